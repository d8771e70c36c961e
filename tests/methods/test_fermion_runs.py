"""Whole runs with fermions, against closed forms, quadrature and published energies."""

import numpy as np
import pytest

import gpuvmc
from gpuvmc import System
from tests.support.checks import (
    assert_agrees,
    assert_calibrated,
    codes,
)
from tests.support.fermions import MIXTURE, bare_atom, springs

pytestmark = pytest.mark.slow

SMALL = {"walkers": 256, "steps": 200, "seed": 1}


def trapped(psi, species, more="", dimensions=1):
    return System(
        f'dimensions = {dimensions}\npotential = "sum_i(r_i^2) / 2"\npsi = "{psi}"\n'
        f"[species.atom]\n{species}\n{more}"
    )


def full(*values):
    return pytest.param(*values, marks=pytest.mark.full_only)


@pytest.mark.parametrize(
    ("particles", "energy"),
    [full(2, 2), full(6, 10), (12, 28), full(20, 60), full(30, 110), full(42, 182), full(56, 280)],
)
def test_closed_shells_without_interaction(particles, energy):
    values = {"particles": particles, "lambda": 0, "alpha": 1, "omega": 0.7}
    result = gpuvmc.run("electron-dot", values, **SMALL)
    assert result.energy[0] == pytest.approx(0.7 * energy, abs=1e-9)
    assert result.variance[0] < 1e-16
    assert codes(result) == [[]] and result.metadata["notes"] == []


@pytest.mark.parametrize(
    ("up", "down", "dimensions", "options"),
    [
        (4, 2, 1, {"sampler": "langevin"}),
        full(3, 3, 2, {"moves": "all", "steps": 4000}),
        full(10, 5, 3, {"sampler": "gaussian"}),
        full(64, 64, 1, {"walkers": 64}),
        full(64, 64, 3, {"walkers": 64}),
    ],
)
def test_away_from_the_exact_frequency(up, down, dimensions, options):
    """By scaling, T grows as alpha and V as its inverse, and each is E/2 at alpha = 1."""
    system, exact = springs(up, down, dimensions, alpha=0.8)
    result = gpuvmc.run(system, **SMALL | options)
    assert_agrees(result.energy, result.error, exact * (0.8 + 1 / 0.8) / 2, 1e-3 * exact)
    assert_agrees(*result.observables["kinetic"], exact * 0.4, 5e-3 * exact)
    assert codes(result) == [[]]


def test_a_self_bound_cluster():
    system, exact = springs(3, 3, 2, k=0.5, alpha=1.2, trap=0)
    result = gpuvmc.run(system, **SMALL)
    assert result.self_bound and codes(result) == [[]]
    assert_agrees(result.energy, result.error, exact * (1.2 + 1 / 1.2) / 2, 0.02)


def test_on_every_executor(where):
    system, exact = springs(3, 1, 2, k=0.25, alpha=0.8)
    result = gpuvmc.run(system, **SMALL | where)
    assert_agrees(result.energy, result.error, exact * (0.8 + 1 / 0.8) / 2, 0.02)


@pytest.mark.parametrize("atom", [(3, 2.6906, 0.6396), full((4, 3.6848, 0.9560))])
def test_bare_determinants_of_atoms(atom, size):
    system, energy = bare_atom(*atom)
    result = gpuvmc.run(system, steps=size(500, 20_000), seed=1)
    assert_agrees(result.energy, result.error, energy, size(4e-3, 1e-3))
    assert codes(result) == [[]]


# Høgberget's thesis (Oslo, 2013): electrons, α, β, and the VMC energy with its error.
DOTS = [
    (6, 0.920368, 0.55734, 20.1902, 4e-4),
    full(12, 0.873605, 0.656703, 65.7905, 7e-4),
    full(20, 0.84, 0.73, 156.062, 1e-3),
]


@pytest.mark.parametrize(("particles", "alpha", "beta", "energy", "error"), DOTS)
def test_optimize_finds_the_published_dots(particles, alpha, beta, energy, error, size):
    start = {"particles": particles, "alpha": 0.5, "beta": 0.1}
    result = gpuvmc.optimize(
        "electron-dot", start, seed=1, walkers=size(512, None), steps=size(1000, None)
    )
    assert_agrees(result.energy, np.hypot(result.error, error), energy, 3 * error)
    np.testing.assert_allclose(result.values[0, :2], [alpha, beta], atol=0.015)
    assert codes(result) == [[]]


def test_parameters_that_move_nodes_get_honest_errors(size):
    """The best node has c = 0, and E_L still has a pole on it."""
    orbitals = 's = ["exp(-r^2 / 2)", "(x * (1 + 0.3 * y^2) + c * y^2) * exp(-r^2 / 2)"]'
    more = f"[orbitals]\n{orbitals}\n[parameters]\nc = 0.3\n[constants]\nrun = 0"
    system = trapped("slater(s)", 'count = 2\nspin = 2\nstatistics = "fermion"', more, 2)
    runs = {"run": np.arange(size(40, 400))}
    result = gpuvmc.optimize(system, runs, walkers=256, steps=2000, seed=1, densities="none")
    best, error = result.values[:, 0], result.values_error[:, 0]
    assert error.max() < 3 * np.median(error) < 0.05
    assert_calibrated(best, error, 0)  # the mirror image of c is -c


def test_a_point_with_dependent_orbitals_fails_alone():
    more = '[orbitals]\ns = ["exp(-a * x^2)", "exp(-x^2 / 2)"]\n[parameters]\na = 1'
    system = trapped("slater(s)", 'count = 2\nspin = 2\nstatistics = "fermion"', more)
    result = gpuvmc.run(system, {"a": [0.4, 0.5]}, **SMALL)
    assert result.status.tolist() == ["ok", "failed"]
    assert "linearly dependent" in result.warnings[1][0].message


def test_determinants_that_cancel_give_no_number():
    more = '[orbitals]\ns = ["1", "x"]\nt = ["1", "x + 1"]'
    psi = f"(slater(s) - slater(t)) * {TRAP}"
    result = gpuvmc.run(trapped(psi, f"{FERMIONS}2\nspin = 2", more), **SMALL)
    assert result.status.tolist() == ["failed"] and codes(result) == [["not-a-number"]]
    assert "does not cancel" in result.warnings[0][0].message


def test_a_parameter_that_cancels_in_the_determinant_is_left_alone():
    more = '[orbitals]\ns = ["exp(-a * x^2)", "(x + b) * exp(-a * x^2)"]\n'
    more += "[parameters]\na = 0.3\nb = 0.7"
    result = gpuvmc.optimize(trapped("slater(s)", f"{FERMIONS}2\nspin = 2", more), **SMALL)
    np.testing.assert_allclose(result.values[0], [0.5, 0.7], 1e-6)
    assert codes(result) == [["no-effect"]]


TRAP, FERMIONS = "exp(-0.4 * sum_i(r_i^2))", 'statistics = "fermion"\ncount = '
SHELLS = '[orbitals]\ns = { family = "harmonic", omega = 0.8 }'


@pytest.mark.parametrize(
    ("psi", "species", "more", "flagged"),
    [
        (TRAP, f"{FERMIONS}3", "", True),
        (f"{TRAP} * (x1 - x2)", f"{FERMIONS}3", "", False),
        (f"{TRAP} * (x1 - x2)", f"{FERMIONS}3\nspin = 3", "", True),
        (f"{TRAP} * exp(0.1 * x1)", f"{FERMIONS}2", "", False),
        (f"{TRAP} * (x1 - x2)", "count = 2", "", True),
        ("slater(s) * exp(0.01 * x4)", f"{FERMIONS}5", SHELLS, True),
        full("abs(slater(s))", f"{FERMIONS}5", SHELLS, True),
        full("slater(s)^3", f"{FERMIONS}5", SHELLS, False),
        full(f"{TRAP} * prod_ij(x_i - x_j)", f"{FERMIONS}6\nspin = 6", "", False),
    ],
)
def test_wrong_symmetry(psi, species, more, flagged):
    assert codes(gpuvmc.run(trapped(psi, species, more), **SMALL)) == [["wrong-symmetry"] * flagged]


def test_a_fractional_power_of_a_determinant_is_right_or_flagged():
    """The two of spin up are in Calogero's state: ⟨Σx²⟩ = (3 + 2g)/2w, ⟨1/x₁₂²⟩ = w/(2g - 1)."""
    g, w = 1.2, 1.2 * 0.8
    result = gpuvmc.run(trapped("slater(s) * abs(slater(s))^0.2", f"{FERMIONS}3", SHELLS), **SMALL)
    truth = (3 + 2 * g) * (w + 1 / w) / 4 - g * (g - 1) * w / (2 * g - 1)
    assert_agrees(result.energy, result.error, truth, 0.03)
    assert (result.energy_estimators, codes(result)) == (["guided"], [[]])
    steep = trapped("slater(s) * abs(slater(s))^-0.4", f"{FERMIONS}3", SHELLS)
    assert "infinite-variance" in codes(gpuvmc.run(steep, **SMALL))[0]


def test_spin_densities_and_pair_distributions():
    """Up fills two states of the oscillator and down one. Their pairs have closed forms too."""
    result = gpuvmc.run(springs(2, 1, 1)[0], walkers=2048, steps=1000, seed=1)
    gauss, root = lambda x: np.exp(-(x**2)) / np.sqrt(np.pi), np.sqrt(2)
    expected = {
        "x.up": lambda x: (0.5 + x**2) * gauss(x),
        "x.down": gauss,
        "r12.like": lambda r: root * r**2 * gauss(r / root),
        "r12.unlike": lambda r: root * (3 + r**2) / 4 * gauss(r / root),
    }
    for name, density in expected.items():
        (edges,), (found,) = result.densities[name].edges[0], result.densities[name].values
        heights, tallies = density((edges[1:] + edges[:-1]) / 2), 2048 * 1000 // 16
        error = np.sqrt(heights / (tallies * np.diff(edges)))  # Poisson's
        assert_agrees(found[heights > 0.01], error[heights > 0.01], heights[heights > 0.01], 0.01)
    np.testing.assert_array_equal(*(result.densities[f"x.{s}"].edges for s in ("up", "down")))
    (pairs,) = gpuvmc.plot(result, draw="r12.like,r12.unlike").axes
    assert pairs.get_legend_handles_labels()[1] == ["like spins", "unlike spins"]


def test_the_spins_of_a_mixture_can_be_drawn():
    result = gpuvmc.run(System(MIXTURE), walkers=64, steps=32, seed=1)
    names = [name for name in result.densities if name.startswith(("r.", "r12."))]
    assert {"r.a.up", "r12.a.a.unlike"} <= set(names)
    panels = gpuvmc.plot(result, draw=",".join(names)).axes
    assert sum(len(axes.get_legend_handles_labels()[1]) for axes in panels) == len(names)


def test_pure_estimates_of_a_few_fermions_on_a_line():
    """Their slowest motion has the trap's frequency, though each may be anywhere in the row."""
    more = f'{SHELLS}\n[observables]\nsquare = "sum_i(x_i^2)"'
    system = trapped("slater(s)", f"{FERMIONS}4\nspin = 4", more)
    result = gpuvmc.dmc(system, estimator="pure", walkers=2048, steps=2000, seed=1)
    assert_agrees(*result.observables["square"], 8, 0.1)
    assert 7 < result.forward_time[0] < 14 and codes(result) == [[]]


def test_diffusion_is_exact_where_the_nodes_are(size):
    system, exact = springs(3, 3, 2, k=0.2, alpha=0.85)
    result = gpuvmc.dmc(system, seed=1, walkers=size(1024, None), steps=size(1000, None))
    assert_agrees(result.energy, result.error, exact, size(0.01, 0.002))
    assert result.vmc.mean[0] > exact + 0.1 and codes(result) == [[]]
    assert result.metadata["fixed_node"]
    assert "upper bound" in result.metadata["notes"][0]


@pytest.mark.full_only
@pytest.mark.parametrize(
    ("system", "values", "energy", "target"),
    [
        ("electron-dot", {}, 20.15932, 3e-4),
        ("electron-dot", {"particles": 12, "alpha": 0.8736, "beta": 0.6567}, 65.7001, 2e-3),
        ("lithium", {}, -7.47806, 5e-4),
    ],
)
def test_published_fixed_node_energies(system, values, energy, target):
    result = gpuvmc.dmc(system, values, target_error=target, seed=1)
    assert_agrees(result.energy, result.error, energy, target)
    assert codes(result) == [[]]


@pytest.mark.full_only
def test_four_determinants_mend_the_nodes_of_beryllium():
    result = gpuvmc.dmc("beryllium", {"c": [0, 1.85]}, target_error=4e-4, seed=1)
    assert_agrees(result.energy[0], result.error[0], -14.65718, 4e-4)
    assert -4 * result.error[1] < result.energy[1] + 14.66736 < 1.5e-3
    assert codes(result) == [[], []]
