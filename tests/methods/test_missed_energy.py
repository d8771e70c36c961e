"""Energy that sampling misses is named, and a problem that follows the cure comes out right."""

import numpy as np
import pytest

import gpuvmc
from gpuvmc.ensemble.pilots import run_pilots
from gpuvmc.sampling.configuration import LOG_PSI
from tests.support.checks import assert_agrees, codes, system_of
from tests.support.random_problems import function_of, variational_energy

pytestmark = pytest.mark.statistical

SMALL = {"walkers": 4096, "steps": 500, "seed": 1, "densities": "none"}
TRAP, BELL = "x^2/2", "exp(-x^2/2)"


def run(potential, psi, *shape, **options):
    return gpuvmc.run(system_of(potential, psi, *shape), **SMALL | options)


def quadrature(potential, psi, *features):
    return variational_energy(function_of(potential), function_of(psi), features)


def assert_right_and_quiet(potential, psi, *features):
    result = run(potential, psi)
    assert_agrees(result.energy, result.error, quadrature(potential, psi, *features), 6e-3)
    assert codes(result) == [[]]


def assert_wrong_and_warned(code, potential, psi, *features):
    result = run(potential, psi)
    assert abs(result.energy[0] - quadrature(potential, psi, *features)) > 5 * result.error[0]
    assert codes(result) == [[code]]


@pytest.mark.parametrize(
    ("psi", "sharp", "wide", "place", "code"),
    [
        ("exp(-x^2/2 - sqrt(x^2 + {}))", 1e-14, 1e-2, 0, "missed-kinetic"),
        ("exp(-x^2/2 - 0.3 * ((x - 0.7)^4 + {})^0.25)", 1e-30, 1e-2, 0.7, "missed-kinetic"),
        ("exp(-x^2/2 - 0.5 * x * tanh(x / {}))", 1e-8, 0.5, 0, "kink"),
    ],
)
def test_a_bend_of_psi_that_is_all_but_a_kink(psi, sharp, wide, place, code):
    assert_wrong_and_warned(code, TRAP, psi.format(sharp), place)
    assert_right_and_quiet(TRAP, psi.format(wide), place)


@pytest.mark.parametrize(
    ("faulty", "cured", "features"),
    [
        (
            ("where(abs(x) < 1, 0, 1e10)", "exp(-10 * x^2)"),
            ("where(abs(x) < 1, 0, 1e10)", "max(0, 1 - x^2)"),
            (-1, 1),
        ),
        (
            ("where(abs(x) < 5e-9, -1e8, 0)", "exp(-x^2)"),
            ("where(abs(x) < 0.05, -10, 0)", "exp(-x^2)"),
            (-0.05, -5e-9, 5e-9, 0.05),
        ),
        (
            ("x^2/2 + 1e7 * exp(-((x - 0.3) / 1e-8)^2)", "exp(-0.4 * x^2)"),
            ("x^2/2 + exp(-((x - 0.3) / 0.1)^2)", "exp(-0.4 * x^2)"),
            (0.3,),
        ),
        (("x^2/2 + (x / 2)^160", "exp(-3 * x^2)"), ("x^2/2 + (x / 2)^160", "exp(-6 * x^2)"), ()),
    ],
    ids=["wall", "well", "barrier", "steep power"],
)
def test_a_potential_that_is_huge_where_walkers_never_go(faulty, cured, features):
    assert_wrong_and_warned("missed-potential", *faulty, *features)
    assert_right_and_quiet(*cured, *features)


@pytest.mark.parametrize(
    ("potential", "psi", "shape", "code"),
    [
        ("where(r < 1, 0, 1e12)", "exp(-12 * r^2)", (1, 3), "missed-potential"),
        (
            "r1^2 + r2^2 + where(r12 < 1e-3, 1e10, 0)",
            "exp(-r1^2 - r2^2)",
            (2, 3),
            "missed-potential",
        ),
        ("r^2/2", "exp(-r^2/2 - sqrt(y^2 + 1e-16))", (1, 2), "missed-kinetic"),
        ("exp(x^2)", "exp(-0.6 * x^2)", (1, 1), "infinite-variance"),
        ("cosh(x)", "sech(x)^0.8", (1, 1), "infinite-variance"),
    ],
)
def test_the_same_in_more_dimensions_and_in_the_tails(potential, psi, shape, code):
    assert codes(run(potential, psi, *shape)) == [[code]]


def test_the_two_kinetic_energies_catch_what_the_probes_miss(monkeypatch):
    monkeypatch.setattr("gpuvmc.ensemble.survey.find_seams", lambda cloud: [])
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
