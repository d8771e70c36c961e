"""Special functions and compound conditions in Python functions."""

import numpy as np
import pytest
from scipy import special

from gpuvmc import InputError, System

POSITIONS = np.random.default_rng(1).normal(size=(40, 2, 3))


def traced(function, **options):
    return System.from_formulas(function, "1", particles=2, dimensions=3, **options)


@pytest.mark.parametrize(
    "function",
    [
        lambda x1, y2: np.tan(x1) + np.arctan(y2 - 1) * np.arctan2(y2, -x1) + np.arctan2(1, x1),
        lambda x1, y2: np.arcsin(np.tanh(x1)) - np.arccos(np.tanh(y2)) ** 2 * np.sign(x1 - y2),
        lambda x1, y2: np.heaviside(x1 - y2, 0.5) + np.heaviside(0 * x1, y2 + 1),
        lambda x1, y2: special.erf(x1) / special.erfc(y2 / 2) + special.eval_hermite(3, x1),
        lambda x1, y2: special.eval_laguerre(3, x1) * special.eval_genlaguerre(2, 0.5, y2),
        lambda x1, y2: special.eval_legendre(4, x1) + special.lpmv(-1, 3, np.sin(y2)),
        lambda x1, y2: np.where(x1 > 1, np.inf, np.where(y2 < -1, -np.inf, x1)),
        lambda x1, y2: np.where((x1 > 0) & (y2 <= 0.5) | ~(x1 + y2 >= -1), x1, 2 - y2),
        lambda x1, y2: np.where(np.logical_or(np.logical_not(x1 < 1), True & (y2 < 0)), 1, y2),
        lambda x1, y2: np.where(np.logical_and(x1 < 1, np.logical_or(y2 < 0, y2 > 1)), x1, 3),
    ],
    ids=range(10),
)
def test_traced_functions_are_numpys_and_scipys(function):
    expected = function(POSITIONS[:, 0, 0], POSITIONS[:, 1, 1])
    np.testing.assert_allclose(traced(function).local_energy(POSITIONS), expected, 1e-11)


def test_whole_arrays_of_positions():
    def potential(positions):
        radii, (x, y, z) = np.linalg.norm(positions, axis=1), positions.T
        terms = special.erf(radii) * np.sign(z) + np.arctan2(y, x) * np.reciprocal(radii)
        terms += np.where((x > 0) & (radii < 2), y, 0) + positions @ np.arange(3.0)
        padded = np.concatenate([terms, [0.5]])
        return np.sum(np.arctan(padded)) + np.linalg.norm(positions[0] - positions[1])

    expected = list(map(potential, POSITIONS))
    np.testing.assert_allclose(traced(potential).local_energy(POSITIONS), expected, 1e-11)


def test_a_degree_may_be_a_name_and_a_wall_survives_the_name_inf():
    def potential(x1, n, inf):
        return np.where(x1 < 0, np.inf, inf * special.eval_laguerre(n, x1))

    system = traced(potential, integers={"n": 3}, constants={"inf": 2})
    np.testing.assert_allclose(system.local_energy(POSITIONS), potential(POSITIONS[:, 0, 0], 3, 2))


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda r1, r2: 1 / np.linalg.norm(r1 - r2), r"r12, or positions"),
        (lambda x1: np.where(x1 > 0 & x1 < 1, 1, 0), "bracket each"),
        (lambda x1: np.where(0 < x1 < 1, 1, 0), "& and |"),
        (lambda x1: 3 * (x1 > 0), "comparison is not a number"),
        (lambda x1: special.gamma(x1), "gamma has no formula"),
    ],
)
def test_mistakes_get_one_line(function, words):
    with pytest.raises(InputError, match=words) as refusal:
        traced(function)
    assert "\n" not in str(refusal.value)
