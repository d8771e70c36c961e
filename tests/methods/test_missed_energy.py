"""Energy that |ψ|² hardly ever visits is found by another estimator, or else named."""

import numpy as np
import pytest

import gpuvmc
from gpuvmc.ensemble.findings import run_pilots
from gpuvmc.sampling.configuration import LOG_PSI
from tests.support.checks import assert_agrees, codes, system_of
from tests.support.exercises import one_body
from tests.support.random_problems import function_of, variational_energy

pytestmark = pytest.mark.statistical

SMALL = {"walkers": 4096, "steps": 500, "seed": 1, "densities": "none"}
TRAP, BELL = "x^2/2", "exp(-x^2/2)"


def run(potential, psi, *shape, **options):
    return gpuvmc.run(system_of(potential, psi, *shape), **SMALL | options)


def quadrature(potential, psi, *features):
    return variational_energy(function_of(potential), function_of(psi), features)


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.slow)


def assert_right_and_quiet(potential, psi, *features, estimator="local-energy"):
    result = run(potential, psi)
    assert_agrees(result.energy, result.error, quadrature(potential, psi, *features), 6e-3)
    assert (result.energy_estimators, codes(result)) == ([estimator], [[]])


@pytest.mark.parametrize(
    ("psi", "sharp", "wide", "place"),
    [
        ("exp(-x^2/2 - sqrt(x^2 + {}))", 1e-14, 1e-2, 0),
        ("exp(-x^2/2 - 0.3 * ((x - 0.7)^4 + {})^0.25)", 1e-30, 1e-2, 0.7),
        ("exp(-x^2/2 - 0.5 * x * tanh(x / {}))", 1e-8, 0.5, 0),
    ],
)
def test_a_bend_of_psi_that_is_all_but_a_kink(psi, sharp, wide, place):
    assert_right_and_quiet(TRAP, psi.format(sharp), place, estimator="gradient")
    assert_right_and_quiet(TRAP, psi.format(wide), place)


@pytest.mark.parametrize(
    ("potential", "psi", "features", "dimensions"),
    [
        ("where(abs(x) < 1, 0, 1e10)", "exp(-10 * x^2)", [1], 1),
        ("where(abs(x) < 5e-9, -1e8, 0)", "exp(-x^2)", [5e-9], 1),
        ("x^2/2 + 1e7 * exp(-((x - 0.3) / 1e-8)^2)", "exp(-0.4 * x^2)", [0.3], 1),
        slow("x^2/2 + (x / 2)^160", "exp(-3 * x^2)", [], 1),
        slow("cosh(x)", "sech(x)^0.8", [], 1),
        slow("exp(x^2)", "exp(-0.6 * x^2)", [], 1),
        slow("where(r < 1, 0, 1e12)", "exp(-12 * r^2)", [1], 3),
        ("where(abs(r - 1) < 1e-7, 1e7, 0)", "exp(-r^2)", [1 - 1e-7, 1 + 1e-7], 3),
    ],
)
def test_a_potential_that_is_huge_where_psi_squared_never_goes(
    potential, psi, features, dimensions
):
    result, truth = (
        run(potential, psi, 1, dimensions),
        one_body(potential, psi, features, dimensions),
    )
    assert_agrees(result.energy, result.error, truth, 0.02 * abs(truth))
    assert (result.energy_estimators, codes(result)) == (["guided"], [[]])


@pytest.mark.slow
def test_a_tiny_hard_core_between_two_particles():
    """The distance is √2 r, and the centre has the energy 9/4."""
    result = run("r1^2 + r2^2 + where(r12 < 1e-3, 1e10, 0)", "exp(-r1^2 - r2^2)", 2, 3)
    core = 1e-3 / 2**0.5
    truth = 2.25 + one_body(f"r^2 + where(r < {core}, 1e10, 0)", "exp(-r^2)", [core], 3)
    assert_agrees(result.energy, result.error, truth, 0.1)
    assert codes(result) == [[]]


@pytest.mark.parametrize(
    ("potential", "psi", "shape", "options", "code"),
    [
        ("where(abs(sin(3*x)) < 1e-8, 1e8, 0)", BELL, (1, 1), {}, "missed-potential"),
        ("where(abs(x - 1) < 1e-13, 1e13, 0)", BELL, (1, 1), {}, "missed-potential"),
        (
            "where(abs(x - 1) < 1e-7, 1e7, 0)",
            BELL,
            (1, 1),
            {"precision": "float32"},
            "missed-potential",
        ),
        ("0", "exp(-r^2) * (2 + tanh((x + y) / 1e-7))", (1, 2), {}, "missed-kinetic"),
        ("0", "max(0, 1 - x^2)^0.55", (1, 1), {}, "infinite-variance"),
        slow(
            "sum_ij(1 / r_ij)", "exp(-sum_i(r_i^2))", (9, 2), {"walkers": 256}, "infinite-variance"
        ),
    ],
)
def test_what_no_estimator_reaches_is_named(potential, psi, shape, options, code):
    assert codes(run(potential, psi, *shape, **options))[0][0] == code


def test_a_spike_too_narrow_to_zoom_in_on_is_named_wherever_the_pilots_stand():
    system = gpuvmc.System.from_formulas(
        "where(abs(x - c) < 1e-13, 1e13, 0)", BELL, constants={"c": 1}
    )
    result = gpuvmc.run(system, {"c": "0.9:1.2:0.02"}, walkers=1024, steps=200, seed=1)
    assert codes(result) == [["missed-potential"]] * 16


def test_the_two_kinetic_energies_catch_what_the_probes_miss(monkeypatch):
    monkeypatch.setattr("gpuvmc.ensemble.probing.find_seams", lambda cloud, starts: [])
    assert codes(run(TRAP, "exp(-x^2/2 - sqrt(x^2 + 1e-18))")) == [["kinetic-mismatch"]]
    assert_right_and_quiet(TRAP, "exp(-x^2/2 - sqrt(x^2 + 1))")


def test_the_two_halves_catch_a_start_that_the_pilots_trusted(monkeypatch):
    def displaced(*arguments):
        landing = yield from run_pilots(*arguments)
        x = landing.rows["x1"] + 8
        return landing._replace(rows=landing.rows | {"x1": x, LOG_PSI.data: -0.4 * x**2})

    monkeypatch.setattr("gpuvmc.methods.sweep.run_pilots", displaced)
    assert "drift" in codes(run(TRAP, "exp(-0.4 * x^2)", warmup=0))[0]
    cured = run(TRAP, "exp(-0.4 * x^2)", warmup=500)
    assert_agrees(cured.energy, cured.error, 0.5125, 1e-3)
    assert codes(cured) == [[]]


@pytest.mark.parametrize(
    ("potential", "psi"),
    [
        ("where(sqrt(x) >= 1, 1, 0) + x^2/2", BELL),
        ("where(1 < x^0.5, 1, 0) + x^2/2", BELL),
        ("max(log(x), 0) + x^2/2", BELL),
        (TRAP, f"{BELL} * where(log(x) < 9, 1, 1 + x^2)"),
    ],
)
def test_a_condition_does_not_swallow_a_nan(potential, psi, where):
    result = run(potential, psi, walkers=500, steps=50, **where)
    assert codes(result) == [["not-a-number"]] and np.isnan(result.energy[0])


def test_a_nan_in_the_branch_that_is_not_taken_is_harmless():
    assert_right_and_quiet("where(x > 0, sqrt(x), 0) + x^2/2", BELL, 0)
    assert_right_and_quiet("where(sqrt(max(x, 0)) >= 1, 1, 0) + x^2/2", BELL, 1)


@pytest.mark.parametrize(
    "psi",
    [
        f"r * {BELL}",
        f"x^2 * {BELL}",
        f"sqrt((x - 1)^2) * {BELL}",
        "sech(x)",
        "exp(-(x - 1)^2) + exp(-(x + 1)^2)",
    ],
)
def test_kinetic_and_potential_energy_where_psi_touches_zero_or_only_seems_to_branch(psi):
    result, plain = run(TRAP, psi), psi.replace("r *", "abs(x) *")
    kinetic = quadrature("0", plain, 0, 1)
    assert_agrees(*result.observables["kinetic"], kinetic, 2e-3)
    assert_agrees(*result.observables["potential"], quadrature(TRAP, plain, 0, 1) - kinetic, 2e-3)
    assert codes(result) == [[]]


@pytest.mark.parametrize("psi", ["max(0, 1 - x^2)", "exp(-x^2)", "x * sech(x)"])
def test_no_potential_has_no_potential_energy(psi):
    result = run("0", psi)
    assert result.observables["potential"].mean[0] == 0
    assert result.observables["kinetic"].mean[0] == pytest.approx(result.energy[0], rel=1e-12)
