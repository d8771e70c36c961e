"""One adaptive Runge–Kutta step, whose stages all look at the same walkers.

Noise then cancels from the estimate of the step's error. Kutta's 3/8 rule is stable for fast
oscillations, and its stages are at four different times, so the estimate sees a drive too.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuvmc.arrays import Flags, Floats
from gpuvmc.dynamics.wave import Complexes
from gpuvmc.methods.evolution.equations import Rates

_MOST_WEIGHT_LOST = 0.25  # as a share of the effective walkers


class Attempt(NamedTuple):
    state: Complexes
    last: Rates  # at the step's end
    excess: Floats  # by point: the error over what is allowed, or NaN
    has_potential: Flags  # by point


def attempt(
    rates_at: Callable[[float, Complexes], Rates],
    time: float,
    state: Complexes,
    first: Rates,
    step: float,
    tolerance: Floats,
    is_stiff: bool,
) -> Attempt:
    """`tolerance` is by point, and the state by replica. Each point's replicas lie together."""
    k1 = first.velocity
    k2 = (second := rates_at(time + step / 3, state + step * k1 / 3)).velocity
    k3 = (third := rates_at(time + 2 * step / 3, state + step * (k2 - k1 / 3))).velocity
    k4 = (fourth := rates_at(time + step, state + step * (k1 - k2 + k3))).velocity
    reached = state + step * (k1 + 3 * k2 + 3 * k3 + k4) / 8
    last = rates_at(time + step, reached)
    error = step * (k1 - 3 * k2 + 3 * k3 + 3 * k4 - 4 * last.velocity) / 24

    def by_point(values: NDArray[Any]) -> NDArray[Any]:
        return values.reshape(len(tolerance), -1, *values.shape[1:])

    def mean(values: Floats) -> Floats:
        return np.asarray(np.abs(by_point(values).mean(axis=1)))

    # What all replicas share is a bias. The rest averages out, and may be as large as their noise.
    replicas = len(state) // len(tolerance)
    shared = mean(first.squared_length(np.repeat(by_point(error).mean(axis=1), replicas, axis=0)))
    whole = mean(first.squared_length(error))
    noise = step * np.sqrt(mean(first.squared_residual * state.shape[1] / first.effective))
    bias = np.sqrt(np.maximum(shared - 3 * (whole - shared) / replicas, 0))
    # A polynomial's fastest modes hold next to nothing, and are not worth steps of their own.
    excess = bias / (tolerance + is_stiff * noise / np.sqrt(replicas))
    excess = np.maximum(excess, np.sqrt(whole) / (tolerance + noise))
    lost = by_point(1 - last.effective / first.effective).mean(axis=1) / _MOST_WEIGHT_LOST
    # A stage that follows one without a potential has no state either.
    has_potential, is_sound = first.has_potential, np.isfinite(k1).all(axis=1)
    for stage in (second, third, fourth, last):
        has_potential = has_potential & (stage.has_potential | ~is_sound)
        is_sound &= np.isfinite(stage.squared_residual)
    excess = np.maximum(excess, np.maximum(lost, 0) ** 2)
    return Attempt(reached, last, excess, np.asarray(by_point(has_potential).all(axis=1)))


def next_step(step: float, excess: float) -> float:
    """The estimated error goes as the fourth power of the step."""
    factor = 0.85 * max(excess, 1e-9) ** -0.25 if excess < np.inf else 0
    return step * float(np.clip(factor, 0.25, 2))
