"""Over many independent points, (energy - truth)/error has mean 0 and spread 1."""

import numpy as np
import pytest

import gpuvmc
from tests.support import physics
from tests.support.checks import assert_agrees, assert_calibrated, codes

pytestmark = pytest.mark.statistical

CURVES = {
    "oscillator": (0.25, 0.4, physics.oscillator),
    "hydrogen": (1.1, 1.4, physics.hydrogen),
    "quantum-dot": (0.15, 0.8, np.vectorize(physics.dot)),
}


def sweep(system, points, at_once=1000, **options):
    low, high, energy = CURVES[system]
    alphas = np.linspace(low, high, points)
    results = [
        gpuvmc.run(system, {"alpha": part}, seed=1, densities="none", backend="numpy", **options)
        for part in np.array_split(alphas, -(-points // at_once))
    ]
    found = (np.concatenate([getattr(r, key) for r in results]) for key in ("energy", "error"))
    return *found, energy(alphas), [code for r in results for point in codes(r) for code in point]


@pytest.mark.parametrize(
    "system", ["oscillator", "quantum-dot", pytest.param("hydrogen", marks=pytest.mark.full_only)]
)
@pytest.mark.parametrize("walkers", [1, 8, 1000, 1_000_000])
def test_any_number_of_walkers(system, walkers, size):
    if walkers == 1_000_000:
        points, walkers, steps = size(
            (100, 20_000, 20), (300 if system == "oscillator" else 40, walkers, 20)
        )
    else:
        points, steps = size(200, 300), size(50_000, 1_000_000) // walkers
    energy, error, truth, warnings = sweep(
        system, points, 10**7 // walkers, walkers=walkers, steps=steps
    )
    assert_calibrated(energy, error, truth)
    # Not the largest: one close pass of a nucleus rightly widens a single error bar.
    assert np.quantile(error, 0.98) < 5 / np.sqrt(walkers * steps) and not warnings
    assert_agrees(np.mean(energy - truth), np.linalg.norm(error) / points, 0, 1e-3)


def test_stopping_at_a_target_keeps_the_calibration(size):
    energy, error, truth, _ = sweep("oscillator", size(300, 1000), walkers=1000, target_error=1e-3)
    assert_calibrated(energy, error, truth)
    assert np.all((error <= 1e-3) & (error > 0.6e-3))


def test_without_warmup_the_error_bar_widens_and_says_so():
    """It then rests on 256 samples of a skewed E_L, which shifts the mean of z by about 0.1."""
    energy, error, truth, warnings = sweep("oscillator", 300, walkers=10_000, steps=5, warmup=0)
    assert_calibrated(energy, error, truth)
    assert_agrees(np.mean(energy - truth), np.linalg.norm(error) / len(error), 0, 1e-3)
    assert warnings.count("short-warmup") == len(energy)


@pytest.mark.full_only
def test_more_than_2_to_the_32_samples_count_correctly():
    walkers, steps = 262_147, 16_400
    result = gpuvmc.run("oscillator", {"alpha": 0.4}, walkers=walkers, steps=steps, seed=1)
    assert result.samples[0] == walkers * steps > 2**32
    assert_agrees(result.energy, result.error, 0.5125, 1e-5)
    assert result.variance[0] == pytest.approx(0.0253125, rel=1e-3)
    assert result.acceptance[0] == pytest.approx(0.5, abs=0.03)
