"""`optimize` where a parameter moves a wall or a kink, or ψ needs another estimator."""

import numpy as np
import pytest
from scipy import optimize

import gpuvmc
from gpuvmc import System
from tests.support.checks import assert_agrees, assert_calibrated, codes
from tests.support.exercises import one_body

pytestmark = pytest.mark.statistical

QUICK = {"walkers": 4096, "steps": 2000, "seed": 1, "densities": "none"}
TRAP = "sum_i(x_i^2)/2"
PARABOLA = (17.5**0.25, 2 * np.sqrt(5 / 56))  # E = 5/(4a²) + a²/14
TRIANGLE = (30**0.25, 0.3**0.5)  # E = 3/(2a²) + a²/20
COSINE = (np.pi**4 / (np.pi**2 / 12 - 1 / 2)) ** 0.25  # E = π²/(2a²) + a²(1/12 - 1/(2π²))/2


def search(potential, formulas, start, copies=1, **options):
    formulas = {"psi": formulas} if isinstance(formulas, str) else formulas
    system = System.from_formulas(potential, **formulas, parameters=start, constants={"copy": 0})
    return gpuvmc.optimize(system, {"copy": range(copies)}, **QUICK | options)


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("potential", "psi", "start", "best"),
    [
        (TRAP, "1 - min(x^2/a^2, 1)", 1, PARABOLA),
        slow(TRAP, {"log_psi": "where(abs(x) < a, log(1 - x^2/a^2), -inf)"}, 1, PARABOLA),
        slow(TRAP, {"log_psi": "where(abs(x) < a, log(1 - x^2/a^2), -1e30)"}, 5, PARABOLA),
        slow(TRAP, "a^2 - x^2 + abs(a^2 - x^2)", 20, PARABOLA),
        slow(TRAP, "max(0, a^2 - x^2)^2", 1, (33**0.25, (3 / 11) ** 0.5)),
        slow(TRAP, "where(abs(x) < a/2, cos(pi*x/a), 0)", 1, (COSINE, np.pi**2 / COSINE**2)),
        (TRAP, "exp(-a*abs(x))", 3, (0.5**0.25, 0.5**0.5)),
        slow(TRAP, "1/(x^2 + a)", 2, (0.5**0.5, 0.5**0.5)),
        ("-delta(x)", "exp(-a*x^2)", 2, (2 / np.pi, -1 / np.pi)),
        slow("0", "max(0, 1 - x^2)^a", 2, ((2 + 6**0.5) / 4, (5 + 2 * 6**0.5) / 8)),
        slow("0", "(1 - abs(x)^a)*(abs(x) < 1)", 4, ((1 + 6**0.5) / 2, (5 + 2 * 6**0.5) / 8)),
        slow("-1/r", {"psi": "max(0, a - r)^2", "dimensions": 3}, 1, (4, -7 / 16)),
        slow("-1/r", {"psi": "exp(-a*r^2)", "dimensions": 2}, 1, (np.pi / 2, -np.pi / 2)),
        slow(
            TRAP,
            {"psi": "prod_i(max(0, a - abs(x_i)))", "particles": 5},
            1,
            (TRIANGLE[0], 5 * TRIANGLE[1]),
        ),
    ],
)
def test_the_best_value_is_found(potential, psi, start, best):
    result = search(potential, psi, {"a": start})
    assert_agrees(result.values[0, 0], result.values_error[0, 0], best[0], 0.015 * best[0])
    # The energy is that of the value that was found, which lies a little above the least.
    slack = abs(best[1]) * (result.values[0, 0] / best[0] - 1) ** 2 * 4
    assert_agrees(result.energy, result.error, best[1], 2e-3 * abs(best[1]), rounding=slack)
    assert codes(result) == [[]] and "nearby values" in " ".join(result.metadata["notes"])


@pytest.mark.slow
def test_the_uncertainties_of_two_moving_edges_are_honest(size):
    result = search(TRAP, "max(0, a - abs(x - b))", {"a": 1, "b": 1}, size(12, 100), steps=1000)
    assert not any(codes(result)) and result.values_error[:, :2].max() < 0.05
    for column, truth in enumerate([TRIANGLE[0], 0]):
        assert_calibrated(result.values[:, column], result.values_error[:, column], truth)


def test_a_start_that_is_smooth_by_chance():
    def energy(b):
        return one_body("x^2/2 + 3*x^4", f"exp(-x^2/2 - {b}*r)")

    result = search("x^2/2 + 3*x^4", "exp(-x^2/2 - b*abs(x))", {"b": 0})
    best = optimize.minimize_scalar(energy, bounds=(0, 3), options={"xatol": 1e-4}).x
    assert_agrees(result.values[0, 0], result.values_error[0, 0], best, 0.01, rounding=2e-4)


@pytest.mark.slow
def test_bosons_with_an_attractive_contact_force_reach_their_exact_state():
    """McGuire's has the energy -N(N² - 1)/24."""
    psi = {"psi": "exp(-a*sum_ij(r_ij))", "particles": 10}
    result = search("-sum_ij(delta(x_i - x_j))", psi, {"a": 0.3}, walkers=256, steps=200)
    assert [result.values[0, 0], result.energy[0]] == pytest.approx([0.5, -41.25], abs=1e-7)
    assert codes(result) == [[]]


@pytest.mark.slow
def test_an_edge_stops_at_a_wall_of_the_potential():
    result = search("where(abs(x) < 1, 0, inf)", "max(0, a^2 - x^2)", {"a": 0.5})
    assert 1 - 1e-6 < result.values[0, 0] <= 1 and codes(result) == [["at-edge"]]
    assert_agrees(result.energy, result.error, 1.25, 1e-3)


@pytest.mark.slow
def test_golden_section_hands_over_and_keeps_its_bracket():
    result = search(TRAP, "exp(-a*abs(x))", {"a": 2}, method="golden", bracket="1:3")
    assert result.values[0, 0] == 1 and codes(result) == [["at-edge"]]
    assert "not by golden section" in " ".join(result.metadata["notes"])
    assert_agrees(result.energy, result.error, 0.75, 1e-3)


def test_a_jastrow_factor_that_ends_smoothly_takes_the_usual_path():
    psi = {"psi": "exp(-2*(r1+r2) - a/6*max(0, 1 - r12/a)^3)", "particles": 2, "dimensions": 3}
    result = search("-2/r1 - 2/r2 + 1/r12", psi, {"a": 1}, steps=500)
    assert codes(result) == [[]] and "nearby values" not in " ".join(result.metadata["notes"])
    assert -2.9037 < result.energy[0] < -2.87


@pytest.mark.parametrize(
    ("method", "width"), [("sr", {"a": 1}), pytest.param("golden", {}, marks=pytest.mark.slow)]
)
def test_a_symmetric_start_is_left(method, width):
    psi = "exp(-a*(x - mu)^2) + exp(-a*(x + mu)^2)"
    psi = psi if width else psi.replace("a*", "1.3187*")
    result = search("x^4 - 5/2*x^2", psi, {"mu": 0, **width}, method=method)
    assert_agrees(result.energy, result.error, -0.44437, 1e-3, rounding=1e-5)
    assert codes(result) == [[]]
