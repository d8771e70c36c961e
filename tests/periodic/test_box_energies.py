"""Runs in a box against closed forms, diagonalisation and published values."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import gpuvmc
from tests.support.checks import assert_agrees, assert_calibrated, codes
from tests.support.periodic import (
    fermions,
    free_energy,
    hartree_fock,
    in_a_box,
    motion_on_a_ring,
    polarised_hartree_fock,
    ring,
)
from tests.support.tools import ROOT

pytestmark = pytest.mark.statistical
SUTHERLAND = ROOT / "data/examples/sutherland-ring.toml"
SMALL = {"walkers": 256, "steps": 100, "seed": 1}


def quiet(result):
    assert not any(codes(result))
    return result


def sutherland(g, count, side):
    return (g * np.pi / side) ** 2 * count * (count**2 - 1) / 6


@pytest.mark.parametrize("count", [3, 8])
def test_sutherlands_state_is_exact(count):
    result = quiet(gpuvmc.run(SUTHERLAND, {"particles": count, "g": [1.5, 3], "rho": 0.7}, **SMALL))
    np.testing.assert_allclose(result.energy, sutherland(np.array([1.5, 3]), count, count / 0.7))
    assert (result.variance < 1e-18).all()


@pytest.mark.parametrize(
    ("count", "sides"), [(5, [3]), (9, [4, 5]), (7, [5, 5, 5]), (4, [5, 5, 5])]
)
def test_free_fermions_are_exact(count, sides):
    result = quiet(gpuvmc.run(fermions(count, len(sides), sides, spin=count), **SMALL))
    assert result.energy[0] == pytest.approx(free_energy(count, sides)) and result.variance < 1e-18


def two_on_a_ring(power, g=2, side=2):
    """For Sutherland's ψ with the wrong power a, from ⟨1/sin²⟩ = 2a/(2a - 1)."""
    a = g * power
    return (np.pi / side) ** 2 * (a * a + (g * (g - 1) - a * (a - 1)) * 2 * a / (2 * a - 1))


@pytest.mark.parametrize("sampler", ["uniform", "gaussian", "langevin", "levy"])
@pytest.mark.parametrize("moves", ["all", "particle"])
def test_every_sampler_away_from_the_exact_state(sampler, moves, size):
    options = {"walkers": 1024, "steps": size(200, 5000), "sampler": sampler, "moves": moves}
    result = quiet(gpuvmc.run(SUTHERLAND, {"particles": 2, "power": 1.5}, seed=1, **options))
    assert_agrees(result.energy, result.error, two_on_a_ring(1.5), 0.03)


def test_every_executor_samples_charges_in_plane_waves(where):
    system = fermions(3, 3, [5, 4, 4], spin=3, potential="ewald(1)")
    result = gpuvmc.run(system, walkers=64, steps=64, seed=1, **where)
    assert_agrees(result.energy, result.error, polarised_hartree_fock(3, [5, 4, 4]), 0.01)
    # The longest wave finds an empty state for only one of the three.
    factor = result.densities["s_k"]
    assert_agrees(factor.values[0, 0], factor.error[0, 0], 1 / 3, 0.03)


@pytest.mark.parametrize(
    "count",
    [pytest.param(14, marks=pytest.mark.slow), pytest.param(54, marks=pytest.mark.full_only)],
)
def test_the_bare_determinant_has_the_hartree_fock_energy(count):
    result = quiet(
        gpuvmc.run("electron-gas", {"particles": count, "reach": 0, "rs": [1, 2, 5]}, seed=1)
    )
    expected = [hartree_fock(count, rs) for rs in (1, 2, 5)]
    assert_agrees(result.energy, result.error, expected, 6e-4 * count)


@pytest.mark.full_only
def test_the_error_bars_of_the_electron_gas():
    radii = np.linspace(0.5, 10, 200)
    result = quiet(
        gpuvmc.run("electron-gas", {"reach": 0, "rs": radii}, walkers=64, steps=300, seed=1)
    )
    assert_calibrated(result.energy, result.error, result.references["hartree_fock"])


@pytest.mark.full_only
def test_the_error_bars_of_diffusion_on_a_ring():
    """Four populations, as a liquid gets."""
    values = {"particles": 5, "power": 0.9, "rho": np.linspace(0.5, 2, 40)}
    result = gpuvmc.dmc(SUTHERLAND, values, walkers=512, population=128, steps=1000, seed=1)
    assert_calibrated(result.energy, result.error, result.references["exact"])


def test_g_and_s_of_free_fermions_with_their_error_bars(size):
    """Each point has its own walkers, so a bin's pulls over the points are independent."""
    system = fermions(5, 1, '"L"', spin=5, more="[constants]\nL = 1")
    sides = np.linspace(3, 9, size(100, 600))
    densities = gpuvmc.run(system, {"L": sides}, walkers=64, steps=300, seed=1).densities
    factor, pairs = densities["s_k"], densities["g_r"]
    turns = factor.places * sides[:, None] / (2 * np.pi)
    np.testing.assert_allclose(turns, np.tile(np.arange(1, 11), (len(sides), 1)))
    for turn in (1, 3, 9):
        assert_calibrated(factor.values[:, turn - 1], factor.error[:, turn - 1], min(turn / 5, 1))
    for k in (15, 40, 99):
        exchange = quad(
            lambda u: (np.sin(5 * u) / (5 * np.sin(u))) ** 2, *np.pi / 200 * np.array([k, k + 1])
        )
        assert_calibrated(pairs.values[:, k], pairs.error[:, k], 1 - exchange[0] * 200 / np.pi)


@pytest.mark.parametrize("counts", [(2, 1), (5, 3)])
def test_an_ideal_mixture_has_no_structure(counts):
    species = {name: {"count": count} for name, count in zip("ab", counts, strict=True)}
    system = gpuvmc.System.from_formulas("0", "1", box=[3, 4], dimensions=2, species=species)
    result = quiet(gpuvmc.run(system, walkers=2048, steps=200, seed=1))
    levels = {
        "g_r": 1 - 1 / sum(counts),
        "g_r.a.a": 1 - 1 / counts[0],
        "g_r.a.b": 1,
        "s_k": 1,
        "s_k.a": 1,
    }
    for name, level in levels.items():
        density = result.densities[name]
        assert_agrees(density.values[0, -8:], density.error[0, -8:], level, 0.06)
    assert result.step_size[0] == 2 and "x" not in result.densities


@pytest.mark.parametrize("count", [2, 5])
def test_a_slope_at_half_the_box_is_taken_as_the_kink_that_it_is(count, size):
    """The others are there to make the pair one of many."""
    system = in_a_box("0", "exp(-sum_ij(where(j == 2, r_ij^2 / 2, 0)))", 3, count)
    result = quiet(gpuvmc.run(system, walkers=1024, steps=size(300, 5000), seed=1))
    moments = [quad(lambda r, n=n: r**n * np.exp(-r * r), 0, 1.5)[0] for n in (0, 2)]
    assert result.energy_estimators == ["gradient"]
    assert_agrees(result.energy, result.error, moments[1] / moments[0], 3e-3)


def test_the_slope_is_found_in_a_dense_liquid_too():
    system = in_a_box("0", "exp(-sum_ij((3.07 / r_ij)^5) / 2)", 10.7, 27, 3)
    assert gpuvmc.run(system, walkers=16, steps=16, seed=1).energy_estimators == ["gradient"]


def test_a_guide_zooms_without_leaving_the_box(size):
    """A triangle in each cell has kinks and zeros, and with the reduced mass ½ the energy 3."""
    system = in_a_box("0", "max(0, 1 - r12)", 2.5, 2)
    result = quiet(gpuvmc.run(system, walkers=1024, steps=size(300, 5000), seed=1))
    assert result.energy_estimators == ["guided"]
    assert_agrees(result.energy, result.error, 3, 0.03)
    pairs, r = result.densities["g_r"], (np.arange(100) + 0.5) * 0.0125
    assert_agrees(pairs.values[0, :70:9], pairs.error[0, :70:9], 1.875 * (1 - r[:70:9]) ** 2, 0.1)


@pytest.mark.parametrize("contact", ["delta(r12)", "delta(x1 - x2)", "sum_ij(delta(dx_ij))"])
def test_lieb_and_linigers_pair(contact, size):
    k = brentq(lambda k: k * np.tan(1.5 * k) - 1, 0.01, 1.04)
    system = in_a_box(f"2 * {contact}", f"cos({k} * (r12 - box / 2))", 3, 2)
    result = quiet(gpuvmc.run(system, walkers=1024, steps=size(200, 5000), seed=1))
    assert_agrees(result.energy, result.error, k * k, 1e-3)


def test_contacts_in_a_flat_state_have_their_mean_field_energy():
    system = in_a_box("2 * sum_ij(delta(x_i - x_j)) + sum_i(delta(2 * x_i - 1))", "1", 5, 6)
    assert gpuvmc.run(system, **SMALL).energy[0] == pytest.approx((2 * 15 + 3) / 5)


def test_optimize_finds_sutherlands_power():
    # Differences are noisy, and a small run seldom sees the curvature.
    result = quiet(gpuvmc.optimize(SUTHERLAND, {"particles": 5, "power": 1.3}, seed=1))
    assert_agrees(result.values[0, 0], result.values_error[0, 0], 1, 0.02)


def test_diffusion_in_a_lattice(size):
    system = in_a_box("cos(x)", "exp(-0.5 * cos(x))", "2 * pi", observables={"c": "cos(x)"})
    result = quiet(
        gpuvmc.dmc(system, walkers=4096, steps=size(4000, 20000), estimator="pure", seed=1)
    )
    x, energies, states = ring(np.cos, 2 * np.pi)
    assert_agrees(result.energy, result.error, energies[0], 2e-3)
    assert_agrees(*result.observables["c"], states[:, 0] ** 2 @ np.cos(x), 0.01)


@pytest.mark.slow
def test_diffusion_on_sutherlands_ring(size):
    values = {"particles": 5, "power": 1.15}
    result = quiet(gpuvmc.dmc(SUTHERLAND, values, walkers=2048, steps=size(2000, 20000), seed=1))
    assert_agrees(result.energy, result.error, sutherland(2, 5, 5), 0.03)


def lowest(potential, count=1):
    return ring(potential, 2 * np.pi)[1][:count].sum()


IN_EVERY_CI_RUN = ("band", "Sutherland", "one deep well")
SOLVED = {
    "lattice": (
        lambda: in_a_box("3 * cos(2 * x) + sin(x)", None, "2 * pi"),
        lambda: lowest(lambda x: 3 * np.cos(2 * x) + np.sin(x)),
        1e-6,
    ),
    "one deep well": (
        lambda: in_a_box("-30 * exp(20 * (cos(x) - 1))", None, "2 * pi"),
        lambda: lowest(lambda x: -30 * np.exp(20 * (np.cos(x) - 1))),
        1e-6,
    ),
    "plane": (
        lambda: in_a_box("4 * cos(x) + 2 * cos(2 * y)", None, "2 * pi", 1, 2),
        lambda: lowest(lambda x: 4 * np.cos(x)) + lowest(lambda x: 2 * np.cos(2 * x)),
        1e-4,
    ),
    "band": (
        lambda: fermions(3, 1, '"2 * pi"', 3, "2 * sum_i(cos(3 * x_i))", ""),
        lambda: lowest(lambda x: 2 * np.cos(3 * x), 3),
        1e-4,
    ),
    "free": (lambda: fermions(6, 1, 3, psi=""), lambda: 2 * free_energy(3, [3]), 1e-6),
    "Sutherland": (
        lambda: in_a_box(
            "2 * (pi / box)^2 * sum_ij(1 / sin(pi * (x_i - x_j) / box)^2)", None, 6, 6
        ),
        lambda: sutherland(2, 6, 6),
        1e-3,
    ),
    "rods that ψ ignores": (
        lambda: in_a_box(
            "sum_ij(where(r_ij < 0.3, inf, 0))", "1 + min(r12, 1)^3 * (1 - min(r12, 1))^3", 3, 2
        ),
        lambda: sutherland(1, 2, 2.4),
        1e-3,
    ),
    "a pair in a large box": (
        lambda: in_a_box("-5 * exp(-r12^2)", None, 200, 2),
        lambda: ring(lambda x: -5 * np.exp(-(x**2)), 30, 0.5)[1][0],
        1e-5,
    ),
    "an odd force": (
        lambda: in_a_box("sin(x1 - x2)", None, "2 * pi", 2),
        lambda: ring(np.sin, 2 * np.pi, 0.5)[1][0],
        1e-4,
    ),
    "hard rods": (
        lambda: in_a_box("sum_ij(where(r_ij < 0.3, inf, 0))", None, 5, 5),
        lambda: sutherland(1, 5, 3.5),
        5e-3,
    ),
}


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(n, marks=pytest.mark.slow if n in IN_EVERY_CI_RUN else pytest.mark.full_only)
        for n in SOLVED
    ],
)
def test_solve_from_the_potential_alone(name):
    system, truth, target = SOLVED[name]
    result = quiet(gpuvmc.solve(system(), target_error=target, seed=1))
    assert_agrees(result.energy, result.error, truth(), 1.01 * target, rounding=1e-10)


@pytest.mark.parametrize(
    ("potential", "count", "measured", "mass"),
    [
        pytest.param("g * sum_i(cos(x_i))", 5, "sum_i(cos(x_i)) / 5", 1, marks=pytest.mark.slow),
        pytest.param("g * cos(x)", 1, "cos(x)", 1, marks=pytest.mark.full_only),
        pytest.param("g * cos(r12)", 2, "cos(r12)", 0.5, marks=pytest.mark.full_only),
    ],
)
def test_a_quench_from_the_flat_state(potential, count, measured, mass):
    system = in_a_box(
        potential, "1", "2 * pi", count, constants={"g": 0}, observables={"c": measured}
    )
    evolution = quiet(gpuvmc.evolve(system, time=2, frames=5, quench={"g": 0.5}, seed=1)).evolution
    exact = motion_on_a_ring(
        lambda x: 0.5 * np.cos(x), np.ones_like, np.cos, 2 * np.pi, evolution.time, mass
    )
    assert_agrees(*evolution.observables["c"], exact, 2e-3)
    np.testing.assert_allclose(
        evolution.densities["g_r" if mass < 1 else "x"].edges[0][0, -1], np.pi
    )


@pytest.mark.slow
def test_mcmillans_liquid():
    result = quiet(gpuvmc.run("liquid-helium", target_error=0.64, seed=1))
    energy, error = result.per_particle
    assert_agrees(energy, np.hypot(error, 0.008), -5.729, 0.013)
    assert result.tail_correction.is_included
    assert result.tail_correction.energy / 64 == pytest.approx(-1.309, abs=5e-4)


@pytest.mark.full_only
def test_the_ground_state_of_liquid_helium():
    """Green's function Monte Carlo gave -7.12(2) K an atom."""
    result = quiet(gpuvmc.dmc("liquid-helium", seed=1))
    assert_agrees(result.per_particle.mean, np.hypot(result.per_particle.error, 0.02), -7.12, 0.05)
    pairs = result.densities["g_r"]
    assert pairs.centres[0][0, pairs.values[0].argmax()] == pytest.approx(3.5, abs=0.1)


@pytest.mark.full_only
def test_the_electron_gas_agrees_with_qmcpack():
    result = gpuvmc.solve("electron-gas", time_steps=0.125, target_error=2.5e-4, seed=1)
    assert codes(result) == [["one-time-step"]] and result.vmc.mean < -1.0733
    assert_agrees(result.energy, result.error, -1.11020, 2.6e-4)
    # Screening makes S(k) start as k² over twice the plasma frequency.
    factor = result.densities["s_k"]
    assert factor.values[0, 0] == pytest.approx(
        factor.places[0, 0] ** 2 / (2 * (3 / 125) ** 0.5), 0.1
    )
