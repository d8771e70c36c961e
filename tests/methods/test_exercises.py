"""Kinks, walls, long tails and delta functions give the right energy with an honest error bar."""

import numpy as np
import pytest

import gpuvmc
from tests.support.checks import assert_agrees, assert_calibrated, codes
from tests.support.exercises import EXERCISES, by_quadrature, system_for

pytestmark = pytest.mark.statistical

IN_EVERY_TEST_RUN = [
    "exponential-in-a-trap",
    "triangle-in-a-box",
    "lorentzian-in-a-trap",
    "parabola-between-walls",
    "gaussian-in-a-delta-well",
    "gaussian-for-flat-hydrogen",
]


def copies(name, count, **options):
    """A constant that nothing uses makes independent runs, each with pilots of its own."""
    system, seed = system_for(name, "[constants]\ncopy = 0"), list(EXERCISES).index(name)
    result = gpuvmc.run(system, {"copy": range(count)}, densities="none", seed=seed, **options)
    assert not any(codes(result))
    return result


@pytest.mark.parametrize(
    "name",
    [n if n in IN_EVERY_TEST_RUN else pytest.param(n, marks=pytest.mark.slow) for n in EXERCISES],
)
def test_each_is_right(name):
    truth = EXERCISES[name]["energy"]
    assert by_quadrature(name) == pytest.approx(truth, rel=1e-5)
    result = copies(name, 1, walkers=4096, steps=500)
    assert_agrees(result.energy, result.error, truth, 6e-3 * abs(truth))


@pytest.mark.full_only
def test_the_pulls_have_mean_0_and_spread_1():
    pulls = []
    for name, exercise in EXERCISES.items():
        result = copies(name, 64, walkers=2048, steps=500)
        print(name, end=": ")
        assert_calibrated(result.energy, result.error, exercise["energy"])
        pulls.append((result.energy - exercise["energy"]) / result.error)
    assert_calibrated(np.ravel(pulls), 1, 0)
