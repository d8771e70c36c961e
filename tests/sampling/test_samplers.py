"""One table of samplers, and the same tests for each."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats

import gpuvmc
from gpuvmc.sampling.samplers import SAMPLERS
from tests.support import physics
from tests.support.checks import assert_agrees, assert_calibrated, codes, system_of

pytestmark = pytest.mark.statistical

MOVING = [name for name, sampler in SAMPLERS.items() if sampler.move]


def assert_density(result, name, weight, point=0):
    """Bin by bin, against a density that need not be normalised."""
    density = result.densities[name]
    edges, shares = (
        density.edges[0][point],
        density.values[point] * np.diff(density.edges[0][point]),
    )
    expected = np.array([integrate.quad(weight, a, b)[0] for a, b in pairwise(edges)])
    expected /= expected.sum()
    tallies = result.metadata["walkers"]  # each is tallied once
    full = expected * tallies > 50
    chi_squared = tallies * np.sum((shares - expected)[full] ** 2 / expected[full])
    assert abs(chi_squared - full.sum()) < 4 * np.sqrt(2 * full.sum()) and full.sum() > 30
    assert density.outside[point] < 2e-3


def snapshot(system, values, size, **options):
    """So many walkers that a tally is taken only at the last step."""
    return gpuvmc.run(
        system, values, walkers=size(2**17, 2**21), steps=4, seed=1, backend="numpy", **options
    )


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_the_oscillators_distribution(sampler, size):
    result = snapshot("oscillator", {"alpha": 0.3}, size, sampler=sampler)
    assert_density(result, "x", stats.norm(0, 1 / np.sqrt(1.2)).pdf)


@pytest.mark.parametrize("sampler", MOVING)
def test_distributions_with_nodes_and_a_cusp(sampler, size):
    result = snapshot("oscillator", {"alpha": 0.4, "n": 2}, size, sampler=sampler)
    assert_density(result, "x", lambda x: (3.2 * x**2 - 2) ** 2 * np.exp(-0.8 * x**2))
    result = snapshot("hydrogen", {"alpha": 1.2}, size, sampler=sampler)
    assert_density(result, "r", lambda r: r**2 * np.exp(-2.4 * r))


@pytest.mark.parametrize("moves", ["all", "particle"])
@pytest.mark.parametrize("sampler", MOVING)
def test_the_dots_pair_distribution(sampler, moves, size):
    result = snapshot(
        "quantum-dot", {"alpha": 0.3, "lambda": 2}, size, sampler=sampler, moves=moves
    )
    assert_density(result, "r12", lambda r: physics.dot_pair_weight(r, 0.3, 2))


@pytest.mark.parametrize("moves", ["all", "particle"])
@pytest.mark.parametrize("sampler", MOVING)
def test_energies_do_not_depend_on_the_step_size(sampler, moves, size, monkeypatch):
    # Short steps seldom reach the tails, which would bring in a guide with moves of its own.
    monkeypatch.setattr("gpuvmc.methods.sweep.causes_for_another", lambda *arguments: {})
    for acceptance in (0.9, 0.5, 0.1):
        options = {"sampler": sampler, "moves": moves, "target_acceptance": acceptance, "seed": 1}
        result = gpuvmc.run(
            "helium-screened", {"zeta": 1.5}, walkers=size(8192, 2**17), steps=500, **options
        )
        assert_agrees(result.energy, result.error, physics.helium_screened(1.5), size(0.012, 8e-3))
        assert result.acceptance[0] == pytest.approx(acceptance, abs=0.04)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_whole_runs_on_every_executor(where, sampler):
    result = gpuvmc.run(
        "oscillator", {"alpha": 0.3}, walkers=1000, steps=200, seed=1, sampler=sampler, **where
    )
    assert_agrees(result.energy, result.error, physics.oscillator(0.3), 3e-3)


@pytest.mark.parametrize("moves", ["all", "particle"])
@pytest.mark.parametrize("sampler", MOVING)
def test_hard_walls(sampler, moves):
    box = system_of("0", "prod_i(max(0, 1 - x_i^2))", 2)
    result = gpuvmc.run(box, walkers=2000, steps=300, seed=1, sampler=sampler, moves=moves)
    assert_agrees(result.energy, result.error, 2.5, 0.01)


def test_direct_samples_are_independent(size):
    alphas = np.linspace(0.2, 0.4, size(200, 1000))
    result = gpuvmc.run(
        "oscillator", {"alpha": alphas}, walkers=1000, steps=50, seed=1, sampler="direct"
    )
    assert_calibrated(result.energy, result.error, physics.oscillator(alphas))
    assert result.tau.mean() == pytest.approx(1, abs=0.03) and not result.warmup.any()


def test_direct_recognises_a_shifted_correlated_gaussian():
    observed = '[observables]\nmean = "x1"\ncross = "(x1 - 1) * x2"'
    system = system_of("0", "exp(-(x1 - 1)^2) * exp(-x2^2 + (x1 - 1) * x2)", 2, more=observed)
    result = gpuvmc.run(system, seed=1, sampler="direct")
    assert_agrees(*result.observables["mean"], 1, 2e-3)
    assert_agrees(*result.observables["cross"], np.linalg.inv([[4, -2], [-2, 4]])[0, 1], 1e-3)
    free = gpuvmc.run("quantum-dot", {"lambda": 0, "alpha": 1}, steps=10, sampler="direct")
    assert free.energy[0] == pytest.approx(2) and codes(free) == [[]]


@pytest.mark.parametrize(
    "psi", ["exp(-r)", "x * exp(-x^2)", "exp(-x^4)", "exp(-x^2) * where(x > 0, 1, 2)"]
)
def test_direct_refuses_what_is_not_gaussian(psi):
    with pytest.raises(gpuvmc.InputError, match="not quadratic"):
        gpuvmc.run(system_of("x^2", psi), sampler="direct")
