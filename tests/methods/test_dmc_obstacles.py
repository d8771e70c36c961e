"""What keeps diffusion from the ground state is named, and the cure that is named works."""

import numpy as np
import pytest
from scipy import optimize, special

import gpuvmc
from tests.support.checks import assert_agrees, codes, system_of
from tests.support.random_problems import function_of, ground_state
from tests.support.tools import BUILT_IN, ROOT

pytestmark = [pytest.mark.statistical, pytest.mark.slow]

SMALL = {"walkers": 2048, "population": 256, "steps": 2000, "seed": 1, "densities": "none"}
TRAP = "sum_i(r_i^2) / 2"
WELLS = "min((x - 2.5)^2 / 2, (x + 2.5)^2 / 2 + 0.02)"


def dmc(potential, psi, *shape, **options):
    return gpuvmc.dmc(system_of(potential, psi, *shape), **SMALL | options)


def beyond_a_node(place):
    """The oscillator's lowest energy for x < place, from Weber's equation."""
    return 0.5 + optimize.brentq(lambda v: special.pbdv(v, -place * np.sqrt(2))[0], 0.5, 1.5)


def outside_a_sphere(radius):
    """The lowest s state of a trap in three dimensions, where u = rψ obeys the same equation."""
    return 0.5 + optimize.brentq(lambda v: special.pbdv(v, radius * np.sqrt(2))[0], 0.5, 3.1)


def test_a_node_that_is_off_by_a_hair():
    result = dmc(TRAP, "(x - 0.002) * exp(-0.45 * x^2)", steps=8000)
    assert beyond_a_node(0.002) == pytest.approx(1.497745, abs=1e-6)
    assert result.energy[0] - 4 * result.error[0] > 1.497745
    assert codes(result) == [["unequal-pockets"]]
    symmetric = dmc(TRAP, "x * exp(-0.45 * x^2)")
    assert_agrees(symmetric.energy, symmetric.error, 1.5, 1e-3)
    assert codes(symmetric) == [[]]


@pytest.mark.parametrize(
    ("potential", "psi", "shape", "truth", "warmup"),
    [
        (TRAP, "(x - 0.02) * exp(-0.45 * x^2)", (1, 1), lambda: beyond_a_node(0.02), 20_000),
        (TRAP, "(r^2 - 1.52) * exp(-0.48 * r^2)", (1, 3), None, None),
        (
            WELLS,
            "exp(-(x - 2.5)^2 / 2.1) + exp(-(x + 2.5)^2 / 2.1)",
            (1, 1),
            lambda: ground_state(function_of(WELLS))[0],
            20_000,
        ),
        pytest.param(
            TRAP,
            "(x - 0.002) * exp(-0.45 * x^2)",
            (1, 1),
            lambda: 1.497745,
            200_000,
            marks=pytest.mark.full_only,
        ),
    ],
    ids=["node", "nodal sphere", "two wells", "nearly symmetric node"],
)
def test_a_long_warmup_lets_the_lower_pocket_win(potential, psi, shape, truth, warmup):
    assert codes(dmc(potential, psi, *shape)) == [["unequal-pockets"]]
    if truth:
        cured = dmc(potential, psi, *shape, warmup=warmup)
        assert_agrees(cured.energy, cured.error, truth(), 1e-3)
        assert codes(cured) == [[]]


def test_halves_that_disagree():
    """A warm-up of no steps is known to be short. That the energy still falls is measured."""
    hasty = {"warmup": 0, "steps": 600, "time_steps": "0.01,0.005"}
    for seed in range(1, 7):
        result = dmc(TRAP, "exp(-0.15 * x^2)", **hasty, seed=seed)
        assert codes(result) == [["short-equilibration", "drift"]]
    cured = dmc(TRAP, "exp(-0.15 * x^2)", warmup=3000, steps=3000, time_steps="0.01,0.005")
    assert_agrees(cured.energy, cured.error, 0.5, 0.015)
    assert codes(cured) == [[]]


@pytest.mark.parametrize(
    ("potential", "psi", "shape", "exact"),
    [
        (TRAP, "max(0, 1 - x^2)", (1, 1), 0.5),
        (TRAP, "where(abs(x) < 2, cos(pi * x / 4), 0)", (1, 1), 0.5),
        (TRAP, "abs(x1 - x2) * exp(-(x1^2 + x2^2) / 2.1)", (2, 1), 1),
        ("-1 / r", "max(0, 1 - r / 3) * exp(-2 * r / 3)", (1, 3), -0.5),
        (TRAP, f"max(0, 1 - 0.1 / r12) * exp(-{TRAP})", (2, 3), 3),
        (TRAP, "max(0, 1 - r^2 / 9) * exp(-0.4 * r^2)", (1, 3), 1.5),
        (TRAP, "max(0, 1 - sum_i(r_i^2) / 12) * exp(-0.4 * sum_i(r_i^2))", (3, 3), 4.5),
        ("where(abs(x) < 1, 0, 1e4)", "max(0, 1 - x^2)", (1, 1), 1.21644),
    ],
)
def test_a_zero_of_psi_where_v_has_no_wall(potential, psi, shape, exact):
    result = dmc(potential, psi, *shape)
    assert codes(result) == [["extra-wall"]] and result.energy[0] - 4 * result.error[0] > exact


@pytest.mark.parametrize(
    ("potential", "psi", "shape", "truth"),
    [
        (TRAP, "exp(-0.7 * x^2)", (1, 1), lambda: 0.5),
        (TRAP, "max(0, 1 - x^2 / 49) * exp(-0.4 * x^2)", (1, 1), lambda: 0.5),
        ("-1 / r", "max(0, 1 - r / 10) * exp(-0.9 * r)", (1, 3), lambda: -0.5),
        (TRAP, "max(0, 1 - sum_i(r_i^2) / 144) * exp(-0.49 * sum_i(r_i^2))", (24, 3), lambda: 36),
        (
            "x^2 / 2 + where(abs(x) < 1, 0, 1e20)",
            "max(0, 1 - x^2)",
            (1, 1),
            lambda: optimize.brentq(lambda e: special.hyp1f1(0.25 - e / 2, 0.5, 1), 1, 2),
        ),
        (
            "where(abs(x) < 1, 0, 1e20)",
            "where(abs(x) < 1, cos(pi * x / 2), 0)",
            (1, 1),
            lambda: np.pi**2 / 8,
        ),
        (
            f"{TRAP} + where(r12 < 0.1, 1e20, 0)",
            f"max(0, 1 - 0.1 / r12) * exp(-{TRAP})",
            (2, 3),
            lambda: 1.5 + outside_a_sphere(0.1 / np.sqrt(2)),
        ),
    ],
    ids=[
        "no zero",
        "a distant cut-off",
        "a distant sphere",
        "a hypersphere",
        "a box",
        "an exact box",
        "a hard core",
    ],
)
def test_a_wall_that_v_has_or_that_costs_nothing(potential, psi, shape, truth):
    result = dmc(potential, psi, *shape)
    assert_agrees(result.energy, result.error, truth(), 3e-3)
    assert codes(result) == [[]]


@pytest.mark.parametrize(
    ("potential", "faulty", "cured", "dimensions", "exact"),
    [
        ("-1 / r", "r * exp(-0.9 * r)", "exp(-0.9 * r)", 3, -0.5),
        (TRAP, "r^2 * exp(-0.45 * r^2)", "exp(-0.45 * r^2)", 2, 1),
        ("0", "max(0, 1 - x^2)^2", "max(0, 1 - x^2)", 1, np.pi**2 / 8),
        (f"{TRAP} + 1 / r^2", "r^2 * exp(-0.45 * r^2)", "r * exp(-0.45 * r^2)", 3, 2.5),
    ],
)
def test_a_zero_that_is_flatter_than_v_allows(potential, faulty, cured, dimensions, exact):
    assert codes(dmc(potential, faulty, 1, dimensions))[0][0] == "poor-coverage"
    result = dmc(potential, cured, 1, dimensions)
    assert_agrees(result.energy, result.error, exact, 3e-3)
    assert codes(result) == [[]]


def test_a_zero_that_is_only_a_little_flatter_than_a_pole_wants():
    result = dmc(f"{TRAP} + 1 / r^2", "r^1.2 * exp(-0.45 * r^2)", 1, 3)
    assert_agrees(result.energy, result.error, 2.5, 3e-3)
    assert codes(result) == [[]]


def test_peaks_that_walkers_cannot_cross():
    potential, peak = "(x^2 - 4)^2 + 0.05 * x", "exp(-2.7 * (x + 1.95)^2)"
    ((warning,),) = dmc(potential, f"{peak} + exp(-2.7 * (x - 1.95)^2)").warnings
    assert warning.code == "slow-mixing" and "one peak" in warning.message
    cured = dmc(potential, peak)
    assert_agrees(cured.energy, cured.error, ground_state(function_of(potential))[0], 3e-3)
    assert codes(cured) == [[]]


def test_a_well_that_psi_does_not_cover():
    potential = "min(x^2 / 2, (x - 9)^2 / 2 - 0.1)"
    assert codes(dmc(potential, "exp(-0.45 * x^2)")) == [["poor-coverage"]]
    cured = dmc(potential, "exp(-0.45 * (x - 9)^2)")
    assert_agrees(cured.energy, cured.error, 0.4, 1e-3)
    assert codes(cured) == [[]]


def test_a_shell_of_a_cluster_that_psi_does_not_cover():
    potential = "sum_ij(-3 * exp(-r_ij^2 / 4) - 5 * exp(-(r_ij - 7)^2))"
    result = dmc(potential, "exp(-0.3 * sum_ij(r_ij^2))", 3, 3, steps=400)
    assert "poor-coverage" in codes(result)[0]


@pytest.mark.full_only
@pytest.mark.parametrize(
    "system",
    [*BUILT_IN, *sorted((ROOT / "data/examples").glob("*.toml"))],
    ids=lambda system: getattr(system, "stem", system),
)
def test_what_we_ship_has_no_obstacle(system):
    result = gpuvmc.dmc(system, **SMALL)
    print(result)
    about_size = {"too-short", "population-bias"}
    assert {code for point in codes(result) for code in point} <= about_size
