"""The estimators on series whose answer is known: x[t] = ρ x[t-1] + noise, of variance 1."""

import numpy as np
import pytest
from scipy import signal

from gpuvmc.statistics.estimates import Cells
from gpuvmc.statistics.series import Series
from tests.support.checks import assert_calibrated


def chains(points, superchains, steps, rho):
    noise = np.random.default_rng(1).normal(size=(points, superchains, steps))
    noise[..., 1:] *= np.sqrt(1 - rho**2)
    return signal.lfilter([1], [1, -rho], noise)


def binned(x, planned_steps):
    points, superchains, steps = x.shape
    series = Series.empty(["x"], points, superchains, planned_steps)
    while (start := series.steps[0]) < steps:
        block = x[..., start : start + min(series.room(0), steps)]
        series.add(np.arange(points), block.shape[2], {"x": (block.sum(axis=2), block.shape[2])})
    samples = series.observations["x"][:, None, :] * np.ones((superchains, 1))
    return Cells.of(series.sums["x"], samples)


@pytest.mark.parametrize("rho", [0, 0.9])
@pytest.mark.parametrize(("superchains", "steps"), [(1, 20_000), (8, 2500), (63, 300), (256, 5)])
def test_errors_are_calibrated(superchains, steps, rho):
    cells = binned(chains(600, superchains, steps, rho), steps)
    assert_calibrated(cells.mean, cells.error(), 0)


def test_tau_is_one_plus_twice_the_sum_of_correlations():
    cells = binned(chains(100, 2, 50_000, 0.8), 50_000)
    assert np.mean(cells.error() ** 2) * 100_000 == pytest.approx((1 + 0.8) / (1 - 0.8), rel=0.1)


def test_a_series_that_outgrows_its_bins_loses_nothing():
    x = chains(300, 1, 30_001, 0.5)
    cells = binned(x, planned_steps=100)
    assert cells.influence.shape == (300, 1, 512)
    np.testing.assert_allclose(cells.mean, x.mean(axis=(1, 2)), atol=1e-13)
    assert_calibrated(cells.mean, cells.error(), 0)


def test_r_hat_is_quiet_on_many_short_chains_and_sees_disagreement():
    def r_hat(x):
        return binned(x, x.shape[2]).r_hat(x.var(axis=(1, 2)))

    x = chains(20, 256, 20, 0.8)
    assert np.all((r_hat(x) > 1) & (r_hat(x) < 1.04))
    x[:, :128] += 1
    assert np.all(r_hat(x) > 1.08)
    drifting = chains(20, 1, 5000, 0.5) + np.linspace(0, 2, 5000)
    assert np.all(r_hat(drifting) > 1.1)
