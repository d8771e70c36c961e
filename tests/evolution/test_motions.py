"""Motions with a known answer: closed forms, and the split-operator method."""

import shlex

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gpuvmc
from data import motions
from data.motions import LINE, breathing, quartic_square, split_operator, swinging
from tests.support.checks import assert_agrees, assert_calibrated, codes, system_of
from tests.support.tools import ROOT

pytestmark = pytest.mark.statistical

EXAMPLES = ROOT / "data/examples/evolve"
QUICK = {"walkers": 4096, "steps": 24, "frames": 6, "seed": 1}


def of(result, name, point=0):
    evolution = result.evolution
    mean, error = evolution.energy if name == "energy" else evolution.observables[name]
    return mean[point], error[point]


@pytest.mark.parametrize(
    "name",
    [
        "quenched-oscillator",
        "driven-oscillator",
        pytest.param("calogero", marks=pytest.mark.slow),
        pytest.param("kohn-mode", marks=pytest.mark.slow),
    ],
)
def test_the_exact_motions_are_followed_for_three_periods(cli, size, name):
    path = EXAMPLES / f"{name}.toml"
    options = shlex.join(shlex.split(path.read_text("utf-8").partition("\n")[0])[4:])
    options += " --frames 12" + size(" --walkers 2048 --steps 60", "")
    (point,) = cli(f"evolve {path} {options} --seed 1 --json").json["points"]
    observable, exact = motions.EXAMPLES[name]
    found, truth = (
        point["evolution"]["observables"][observable],
        exact(np.array(point["evolution"]["time"])),
    )
    assert point["warnings"] == [] and point["status"] == "ok" and len(truth) == 13
    assert_agrees(found["mean"], found["error"], truth, size(0.04, 0.01) * np.ptp(truth) / 2)


def test_it_runs_on_every_executor(where):
    """The nodes of this state move with the frame, and the mass is quenched too."""
    system = system_of(
        "k * x^2 / 2", "hermite(2, x) * exp(-x^2 / 2)", more='mass = "m"\n[constants]\nk = 1\nm = 1'
    )
    options = {"walkers": 1024, "replicas": 16, "steps": 40, "frames": 2, "seed": 1}
    result = gpuvmc.evolve(system, time=2, quench={"k": 0.5, "m": 2}, **options, **where)
    assert codes(result) == [[]] and result.evolution.residual.max() < 1e-5
    assert_agrees(*of(result, "size"), 2.5**0.5, 0.03)  # √(km) is as before, so it is at rest
    assert_agrees(*of(result, "energy"), 1.25, 1e-9, 1e-9)


@pytest.mark.slow
def test_fermions_with_polynomials_run_on_every_executor(where):
    """Two free ones on a line, of which the centre swings and the size breathes."""
    system = gpuvmc.System.from_formulas(
        "w^2 * sum_i(x_i^2) / 2",
        "slater(shells)",
        constants={"w": 1},
        species={"atom": {"count": 2, "statistics": "fermion", "spin": 2}},
        orbitals={"shells": {"family": "harmonic", "omega": 1}},
    )
    options = {"walkers": 1024, "replicas": 16, "steps": 24, "frames": 1, "seed": 1}
    result = gpuvmc.evolve(system, time=1, quench="w=0.7", flexible="always", **options, **where)
    assert codes(result) == [[]] and result.metadata["motion"]["coefficients"] > 5
    assert_agrees(*of(result, "size"), breathing(1, 0.7, result.evolution.time) ** 0.5, 0.02)


def test_float32_follows_a_drive_for_every_point_of_a_sweep():
    system = system_of("x^2/2 - 0.3x sin(Ωt)", "exp(-x^2/2)", more="[constants]\nOmega = 1")
    result = gpuvmc.evolve(system, {"Omega": [0.5, 2]}, time=6, precision="float32", **QUICK)
    assert (
        codes(result) == [[], []] and "flexible factors were added" in result.metadata["notes"][-1]
    )
    for point, omega in enumerate([0.5, 2]):
        truth = swinging(0.3, omega, result.evolution.time)
        assert_agrees(*of(result, "mean_x", point), truth, 0.006)


def test_a_pulse_far_shorter_than_a_step_is_felt():
    system = system_of("x^2/2 - x * where(abs(t - 1.1) < 0.005, 100, 0)", "exp(-x^2/2)")
    result = gpuvmc.evolve(system, time=3, **QUICK)
    time = result.evolution.time
    assert_agrees(*of(result, "mean_x"), np.sin(time - 1.1) * (time > 1.1), 0.006)


def test_a_released_packet_spreads_and_its_density_is_a_gaussian():
    system = system_of("w^2 * x^2 / 2", "exp(-x^2/2)", more="[constants]\nw = 1")
    result = gpuvmc.evolve(system, time=3, quench={"w": 0}, **QUICK | {"steps": 200})
    variance = (1 + result.evolution.time**2) / 2
    assert_agrees(*of(result, "size"), variance**0.5, 0.005)
    density = result.evolution.densities["x"]
    x = (density.edges[0][0, 1:] + density.edges[0][0, :-1]) / 2
    truth = np.exp(-(x**2) / (2 * variance[:, None])) / np.sqrt(2 * np.pi * variance[:, None])
    assert np.abs(density.values[0] - truth).sum(axis=1).max() * (x[1] - x[0]) < 0.04


def test_a_weak_force_beside_a_quench_is_followed_or_flagged():
    more = "[constants]\nw = 1\nF = 0\n[parameters]\na = 0.5"
    system = system_of("w^2 * x^2 / 2 - F * x", "exp(-a * x^2)", more=more)
    options = QUICK | {"time": 4, "quench": {"w": 0.8, "F": 0.04}}
    result = gpuvmc.evolve(system, **options)
    truth = 0.04 * (1 - np.cos(0.8 * result.evolution.time)) / 0.8**2
    assert_agrees(*of(result, "mean_x"), truth, 0.007)
    assert gpuvmc.evolve(system, flexible="never", **options).evolution.trusted_until[0] < 2


@pytest.mark.parametrize("particles", [2, pytest.param(5, marks=pytest.mark.slow)])
def test_a_self_bound_system_on_springs_breathes(particles):
    potential, psi = "k * sum_ij(r_ij^2) / 2 / particles", "exp(-sum_ij(r_ij^2) / 2 / particles)"
    system = system_of(potential, psi, particles, more="[constants]\nk = 1")
    result = gpuvmc.evolve(system, time=4, quench={"k": 0.25}, **QUICK)
    assert codes(result) == [[]] and list(result.observables) == ["size"]
    truth = breathing((particles - 1) / 2 / particles, 0.5, result.evolution.time) ** 0.5
    assert_agrees(*of(result, "size"), truth, 0.01)


def test_coupled_particles_exchange_their_breathing():
    system = system_of(
        "(x1^2 + x2^2)/2 + k * (x1 - x2)^2/2",
        "exp(-(x1^2 + x2^2)/2)",
        2,
        more='[constants]\nk = 0\n[observables]\nspring = "k * (x1 - x2)^2"',
    )
    result = gpuvmc.evolve(system, time=4, quench={"k": 1.5}, **QUICK)
    assert_agrees(*of(result, "spring"), breathing(1.5, 2, result.evolution.time), 0.03)
    assert_agrees(*of(result, "energy"), 1.75, 0.015)


@pytest.mark.parametrize(
    ("name", "values", "energy", "size"),
    [("oscillator", {"alpha": 0.5, "n": 1}, 1.5, 1.5), ("hydrogen", {"alpha": 1}, -0.5, 3)],
)
def test_an_eigenstate_stays_put(name, values, energy, size):
    result = gpuvmc.evolve(name, values, time=30, **QUICK | {"frames": 3})
    assert codes(result) == [[]] and result.evolution.residual.max() < 1e-6
    assert_agrees(*of(result, "energy"), energy, 1e-10)
    assert_agrees(*of(result, "size"), size**0.5, 0.02)


@pytest.mark.slow
def test_noise_does_not_heat_a_system_without_a_drive(size):
    """The error bar grows with the time over the walkers. The energy is by quadrature."""
    result = gpuvmc.evolve(
        "helium",
        time=size(20, 60),
        walkers=size(8192, 32768),
        steps=size(1000, 250),
        frames=4,
        seed=1,
    )
    assert_agrees(*of(result, "energy"), -2.878175, 0.004)


@pytest.mark.slow
def test_a_bare_gaussian_is_flagged_before_it_is_five_percent_off():
    for g, time in ((0.2, 6), (0.4, 2), (1, 1)):
        options = QUICK | {"frames": 50, "steps": 20, "walkers": 16384}
        result = gpuvmc.evolve(
            EXAMPLES / "quartic-quench.toml", time=time, quench={"g": g}, **options
        )
        (mean, error), evolution = of(result, "square"), result.evolution
        truth = quartic_square(g, evolution.time)
        is_off = np.abs(mean - truth) > 0.05 * truth + 2 * error
        assert codes(result) == [["poor-ansatz"]] and is_off.any()
        assert (
            0
            < evolution.trusted_until[0]
            < evolution.time[(np.abs(mean / truth - 1) > 0.05).argmax()]
        )


def test_a_bare_gaussian_obeys_its_own_equation_of_motion():
    """Its width σ has the acceleration 1/4σ³ - σ - 12gσ³. Here the rates are noisy."""
    options = QUICK | {"walkers": 65536, "steps": 8}
    result = gpuvmc.evolve(EXAMPLES / "quartic-quench.toml", time=6, quench="g=0.3", **options)

    def rates(time, state):
        return state[1], 1 / (4 * state[0] ** 3) - state[0] - 12 * 0.3 * state[0] ** 3

    width = solve_ivp(rates, (0, 6), [0.5**0.5, 0], t_eval=result.evolution.time, rtol=1e-9).y[0]
    assert_agrees(*of(result, "size"), width, 0.005)
    assert_agrees(*of(result, "energy"), 0.5 + 0.75 * 0.3, 0.01)


def test_a_weak_quench_of_a_bare_gaussian_is_right_and_not_flagged():
    result = gpuvmc.evolve(
        EXAMPLES / "quartic-quench.toml", time=6, quench="g=0.02", **QUICK | {"steps": 150}
    )
    assert codes(result) == [[]] and result.evolution.residual.min() > 0.01
    assert_agrees(*of(result, "square"), quartic_square(0.02, result.evolution.time), 0.006)


def test_a_packet_that_should_tunnel_is_flagged():
    system = system_of("(x^2 - 2)^2/2", "exp(-a*(x - b)^2)", more="[parameters]\na = 1.2\nb = 1.2")
    assert codes(gpuvmc.evolve(system, time=2, **QUICK)) == [["poor-ansatz"]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("before", "after"),
    [(0.1, 0.3), *(pytest.param(*g, marks=pytest.mark.full_only) for g in ((0, 0.1), (0.1, 1)))],
)
def test_the_result_of_solve_follows_a_quartic_quench_to_one_percent(size, before, after):
    system = gpuvmc.System.load(EXAMPLES / "quartic-quench.toml")
    start = gpuvmc.solve(system, {"g": before}, no_dmc=True, steps=10, seed=1)
    psi = np.exp(start.system.log_psi(LINE, dict(zip(start.names, start.values[0], strict=True))))
    sizes = size({"time": 2.5, "frames": 4, "walkers": 8192}, {"time": 4 * np.pi, "frames": 20})
    result = gpuvmc.evolve(start, quench={"g": after}, seed=1, **sizes)
    (mean, error), truth = of(result, "square"), quartic_square(after, result.evolution.time, psi)
    assert codes(result) == [[]] and (error < 0.004 * truth).all()
    np.testing.assert_allclose(mean, truth, rtol=0.01)
    weights = psi**2 / (psi @ psi)
    energy = start.energy[0] + (after - before) * weights @ LINE**4
    # The manual's limit: after the strongest quench, the time steps damp the fastest modes.
    assert_agrees(*of(result, "energy"), energy, 0.01 * energy, 0.005 * energy * (after == 1))


@pytest.mark.full_only
def test_a_drive_in_an_anharmonic_well_follows_the_split_operator():
    system = system_of("x^2/2 + x^4/10 - 0.4 * x * sin(t)", "exp(-0.56 * x^2 - 0.02 * x^4)")
    result = gpuvmc.evolve(system, time=8, frames=16, seed=1)
    densities = split_operator(
        lambda t: LINE**2 / 2 + LINE**4 / 10 - 0.4 * LINE * np.sin(t),
        np.exp(-0.56 * LINE**2 - 0.02 * LINE**4),
        result.evolution.time,
    )
    assert codes(result) == [[]]
    assert_agrees(*of(result, "mean_x"), densities @ LINE, 0.003, rounding=0.003)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["quench", "noise"])
def test_the_pulls_at_the_last_frame_have_spread_one(size, case):
    """Points of a sweep are as independent as seeds. In `noise`, ψ has a fixed flaw, and most of
    the error bar is what the replicas have gathered on the way.
    """
    psi = "exp(-a * (x - b)^2)" if case == "quench" else "exp(-a * (x - b)^2) * exp(-y^2)"
    system = gpuvmc.System.from_formulas(
        "w^2 * r^2 / 2 - 0.3 * x",
        psi,
        dimensions=1 + (case == "noise"),
        parameters={"a": 0.5, "b": 0},
        constants={"w": 1, "copy": 0},
    )
    omega = 0.7 if case == "quench" else 1
    sizes = {"walkers": 2048, "steps": 20 if case == "quench" else 400, "frames": 1}
    copies = {"copy": np.arange(size(50, 400))}
    result = gpuvmc.evolve(
        system, copies, time=6, quench={"w": omega}, flexible="never", seed=1, **sizes
    )
    mean, error = result.observables["mean_x"]
    assert error.max() < 0.03 and (
        case == "quench"
        or error.mean() > 3 * result.evolution.observables["mean_x"].error[:, 0].mean()
    )
    assert_calibrated(mean, error, 0.3 * (1 - np.cos(6 * omega)) / omega**2)
