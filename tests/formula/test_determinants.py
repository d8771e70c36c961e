"""Determinants and their derivatives, against NumPy's and against finite differences."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from gpuvmc import System
from gpuvmc.formula.derivatives import Differentiator
from gpuvmc.formula.expr import name
from gpuvmc.systems.inspection import evaluate, evaluate_field
from gpuvmc.systems.system import description_of
from tests.support.fermions import MIXTURE, mixture_psi, oscillator_matrix, springs
from tests.support.tools import WITH_DETERMINANTS

SYSTEM = System(MIXTURE)
MODEL = description_of(SYSTEM).model
VALUES = {"c": 0.4, "k": 0.6, "q": 0.45}
SEEDS = st.integers(0, 2**32 - 1)


def places(seed):
    return np.random.default_rng(seed).normal(size=(10, 2))


def assert_derivatives_of_psi(x, tolerance):
    """Those of ψ itself, which is smooth at a node, by differences of the fourth order."""
    h, masses = 1e-3, np.repeat([1, 2], [14, 6])
    steps = h * np.arange(-2, 3)[:, None, None, None] * np.eye(20).reshape(20, 10, 2)
    around = mixture_psi(x + steps)
    slope = np.array([1, -8, 0, 8, -1]) @ around / (12 * h)
    bend = np.array([-1, 16, -30, 16, -1]) @ around / (12 * h * h)
    exprs = [MODEL.log_psi, MODEL.sign, MODEL.local_energy, MODEL.potential]
    log_psi, sign, energy, potential = evaluate(MODEL, exprs, x, VALUES)
    psi, gradient = sign * np.exp(log_psi), evaluate_field(MODEL, MODEL.drift, x, VALUES)
    np.testing.assert_allclose(psi, mixture_psi(x), tolerance)
    np.testing.assert_allclose(psi * gradient.ravel(), slope, atol=1e-5 * abs(slope).max())
    kinetic = -(bend / (2 * masses)).sum()
    assert psi * (energy - potential) == pytest.approx(kinetic, abs=1e-4 * abs(bend).max())


@given(SEEDS)
@settings(max_examples=15)
def test_a_sum_of_determinants_in_a_mixture(seed):
    assert_derivatives_of_psi(places(seed), 1e-10)


@pytest.mark.parametrize("distance", [1e-3, -1e-6, 1e-8])
@pytest.mark.parametrize("pair", [(0, 1), (3, 4), (7, 9)])
def test_near_a_node(pair, distance):
    """Exchanging two fermions of like spin changes the sign, so a node lies on the way."""
    start, bend = places(5), 0.3 * places(6)
    end = start.copy()
    end[list(pair)] = start[list(pair[::-1])]

    def path(t):
        return start + t * (end - start) + t * (1 - t) * bend

    node = brentq(lambda t: mixture_psi(path(t)), 0, 1, xtol=1e-15)
    assert_derivatives_of_psi(path(node + distance), 1e-13 / abs(distance))


@pytest.mark.parametrize("first", VALUES)
def test_derivatives_by_parameters(first):
    """Of ln|ψ| and E_L, and of their derivatives by k, which need longer products of matrices."""
    x, h, by_k = np.array([places(seed) for seed in range(3)]), 1e-6, Differentiator(name("k"))
    exprs = [MODEL.log_psi, MODEL.local_energy]
    exprs += map(by_k, exprs.copy())
    below, above = (
        np.array(evaluate(MODEL, exprs, x, VALUES | {first: VALUES[first] + side * h}))
        for side in (-1, 1)
    )
    found = evaluate(MODEL, [*map(Differentiator(name(first)), exprs)], x, VALUES)
    np.testing.assert_allclose(found, (above - below) / (2 * h), 1e-6, 1e-6)


@pytest.mark.parametrize(("up", "down", "dimensions"), [(7, 4, 1), (5, 6, 2), (20, 1, 3)])
def test_the_harmonic_family(up, down, dimensions):
    x = np.random.default_rng(1).normal(size=(5, up + down, dimensions))
    model = description_of(springs(up, down, dimensions)[0]).model
    signs, logs = zip(
        *(np.linalg.slogdet(oscillator_matrix(own, 0.7)) for own in np.split(x, [up], axis=1)),
        strict=True,
    )
    log_psi, sign = evaluate(model, [model.log_psi, model.sign], x, {"alpha": 0.7})
    np.testing.assert_allclose(log_psi, sum(logs), atol=1e-8)
    np.testing.assert_array_equal(sign, np.prod(signs, axis=0))


@given(SEEDS, st.sampled_from([(0, 2), (3, 4), (8, 9)]))
@settings(max_examples=15)
def test_a_singular_matrix_is_never_a_number(seed, pair):
    x = places(seed)
    x[pair[0]] = x[pair[1]]
    assert not np.isfinite(SYSTEM.log_psi(x))
    assert np.isnan(SYSTEM.local_energy(x))


def test_rows_far_out_do_not_underflow():
    lithium, x = System.load("lithium"), np.random.default_rng(3).normal(size=(3, 3))
    far = [x + [[distance, 0, 0], [0, 0, 0], [0, 0, 0]] for distance in (1e6, 1e6 + 1)]
    slope = np.diff(lithium.log_psi(far))[0]
    assert slope == pytest.approx(-lithium.parameters["zeta"].value, abs=1e-5)


@pytest.mark.parametrize("system", WITH_DETERMINANTS)
def test_the_built_in_systems_have_all_their_cusps(system):
    """So E_L has no pole where two electrons meet, or where one meets the nucleus."""
    system = System.load(system)
    x = np.random.default_rng(4).normal(size=(system.particles, system.dimensions))
    # From both sides, since like spins have a node there, with a pole that is odd.
    near = np.multiply.outer([[1e-3, -1e-3], [1e-4, -1e-4]], x[0] / np.linalg.norm(x[0]))
    for place in [x[1], x[-1], *[0] * (system.dimensions == 3)]:
        moved = np.tile(x, (2, 2, 1, 1))
        moved[:, :, 0] = place + near
        assert abs(np.diff(system.local_energy(moved).mean(axis=1))[0]) < 1
