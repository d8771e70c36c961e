"""Each part of a diffusion error bar, against exact energies and closed forms."""

import numpy as np
import pytest

import gpuvmc
from gpuvmc.statistics.extrapolation import extrapolate
from tests.support.checks import assert_agrees, assert_calibrated, codes

pytestmark = [pytest.mark.statistical, pytest.mark.slow]

HELIUM = ("helium", {}, -2.903724377)
DOT = ("quantum-dot", {"lambda": 2}, 3.720562)


def spreading_rate(alpha):
    """How fast the variance of a walker's ln(weight) grows in the oscillator.

    Its descendants go as h = ψ₀/ψ, so that is ⟨h'²⟩, taken over ψψ₀ with ⟨h⟩ = 1.
    """
    mixed, gap = alpha + 0.5, 0.5 - alpha
    return 2 * gap**2 / np.sqrt(mixed * (mixed + 2 * gap) ** 3)


def resampling_noise(alpha):
    """Frequent resampling drops or doubles a walker at the rate |E_L - E|, and adds (h - 1)².

    Both are linear in x², and ⟨|χ² - 1|³⟩ = 8.69.
    """
    return 8.69 * (0.5 - alpha) ** 3 / (4 * (alpha + 0.5) ** 2)


def test_pulls_for_the_oscillator(size):
    alphas = np.linspace(0.38, 0.42, size(60, 200))
    options = {"walkers": 1024, "population": 128, "steps": size(1000, 1500), "seed": 1}
    result = gpuvmc.dmc(
        "oscillator", {"alpha": alphas}, densities="none", backend="numpy", **options
    )
    assert_calibrated(result.energy, result.error, 0.5)
    assert not any(codes(result))
    time_steps = result.time_steps.time_step
    duration = options["steps"] / np.mean(1 / time_steps, axis=1)
    share = 1 + time_steps.mean(axis=1) ** 2 / time_steps.var(axis=1)  # what extrapolating costs
    rate = spreading_rate(alphas) + resampling_noise(alphas)
    ratio = result.error / np.sqrt(share * rate / (4 * 1024 * duration))
    assert_agrees(ratio.mean(), ratio.std() / np.sqrt(len(ratio)), 1, 0.02, rounding=0.05)


@pytest.mark.full_only
@pytest.mark.parametrize(("system", "values", "exact"), [HELIUM, DOT], ids=["helium", "dot"])
def test_pulls_over_seeds(system, values, exact):
    options = {
        "walkers": 8192,
        "steps": 3000,
        "densities": "none",
        "backend": "numpy",
        "threads": 1,
    }
    results = [gpuvmc.dmc(system, values, seed=seed, **options) for seed in range(64)]
    energy, error = (np.array([getattr(r, key)[0] for r in results]) for key in ("energy", "error"))
    print(f"error bars of {np.median(error):.2g}")
    assert_calibrated(energy, error, exact)
    assert np.median(error) < 1e-3
    assert [found for r in results for found in codes(r)[0]] == []


def test_the_error_allows_for_a_bent_curve(size):
    """At such long time steps, a plain straight line misses by many of its own error bars."""
    options = {"steps": size(6000, 20_000), "densities": "none", "backend": "numpy", "seed": 1}
    result = gpuvmc.dmc("oscillator", {"alpha": 0.3}, time_steps="0.4,0.2,0.1,0.05", **options)
    time_step, energy, error, _ = (own[0] for own in result.time_steps)
    line, covariance = np.polyfit(time_step, energy, 1, w=1 / error, cov="unscaled")
    miss = abs(line[1] - 0.5)
    assert miss > 4 * np.sqrt(covariance[1, 1])
    assert_agrees(result.energy, result.error, 0.5, 2 * miss)


@pytest.mark.full_only
@pytest.mark.parametrize(
    ("system", "values", "exact", "usual"), [(*HELIUM, 0.015), (*DOT, 0.029)], ids=["helium", "dot"]
)
def test_the_allowance_covers_the_bend_at_the_usual_time_steps(system, values, exact, usual):
    """The bias is measured where it is large, as sτ - cτ^(3/2), and followed to the usual steps."""
    options = {"steps": 30_000, "densities": "none", "backend": "numpy", "seed": 1}
    result = gpuvmc.dmc(system, values, time_steps=usual * np.array([4, 2.8, 1.4, 1]), **options)
    long, energy, error, _ = (own[0] for own in result.time_steps)
    curve, covariance = np.polyfit(
        long**0.5, (energy - exact) / long, 1, w=long / error, cov="unscaled"
    )
    short = usual / 2.0 ** np.arange(4)[None]
    fit = extrapolate(short, short * np.polyval(curve, short**0.5), np.ones((1, 4)))
    miss = fit.intercept[0]
    miss_error = miss * np.sqrt(covariance[0, 0]) / abs(curve[0])
    print(f"the line misses by {miss:.2g} ± {miss_error:.1g}, and {fit.bend[0]:.2g} is allowed for")
    assert 4 * miss_error < miss < fit.bend[0] < 3 * miss


def test_the_bias_of_small_populations(size):
    """Both the estimate and the true bias have closed forms for the oscillator.

    A population of P forgets the luck in its weights, which costs their spreading rate over 2P.
    Between resamplings it is remembered, while E_L relaxes at the rate 2.
    """
    alpha, population, time_step, cycle = 0.3, 16, 0.02, 44
    forgotten = -np.expm1(-2 * cycle * time_step) / (2 * cycle * time_step)
    options = {"time_steps": time_step, "walkers": 16384, "steps": size(12_000, 40_000), "seed": 1}
    small, large = (
        gpuvmc.dmc("oscillator", {"alpha": alpha}, population=n, **options)
        for n in (population, 2048)
    )
    most = spreading_rate(alpha) / (2 * population)
    measured, error = small.energy - large.energy, np.hypot(small.error, large.error)
    print(f"estimate {small.population_bias} of {most}; bias {measured} of {most * forgotten}")
    variance_error = most * np.sqrt(2 * population / 16384)
    assert_agrees(small.population_bias, variance_error, most, 0.05 * most)
    assert_agrees(measured, error, most * forgotten, most * forgotten / size(4.5, 8))
    assert "population-bias" in codes(small)[0] and codes(large) == [["one-time-step"]]
