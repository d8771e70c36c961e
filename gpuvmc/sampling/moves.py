"""Proposals: a random kick for each coordinate, and for some a drift along the quantum force."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from gpuvmc.graph.value import Value, add_up, select
from gpuvmc.graph.vectors import Vector
from gpuvmc.sampling.configuration import limited, squared_length
from gpuvmc.sampling.random import RandomStream

_LONGEST_STRETCH = 48


class Move(NamedTuple):
    kick: Callable[[RandomStream, Value], Value]  # from the step size; it must be symmetric
    drifts: bool = False  # for a time of step size², which needs a Gaussian kick
    stretches: bool = False
    # ½ ln of a kick's density, in units of the step size. With it, that size may vary from place
    # to place.
    half_log_density: Callable[[Vector], Value] | None = None

    def stretch(self, random: RandomStream) -> Value | float:
        """One move in k is over k times as long, to cross a barrier or a thin halo in one go."""
        return 1 / (abs(random.displacement(1)) + 1 / _LONGEST_STRETCH) if self.stretches else 1


def uniform_kick(random: RandomStream, step: Value) -> Value:
    return random.displacement(step)


def gaussian_kick(random: RandomStream, step: Value) -> Value:
    return step * random.normal()


def _within_a_cube(kick: Vector) -> Value:
    return add_up([select(abs(own) > 1 + 1e-12, -math.inf, 0) for own in kick])


UNIFORM = Move(uniform_kick, half_log_density=_within_a_cube)
GAUSSIAN = Move(gaussian_kick, half_log_density=lambda kick: -0.25 * squared_length(kick))
LANGEVIN = GAUSSIAN._replace(drifts=True)


def displacement(kick: Vector, drift: Sequence[Value] | None, step: Value) -> Vector:
    if drift is None:
        return kick
    return [own + (step * step) * v for own, v in zip(kick, drift, strict=True)]


def log_bias(kick: Vector, here: Sequence[Value], there: Sequence[Value], step: Value) -> Value:
    """½ ln q(back)/q(forth) of one particle, from its drifts at both ends."""
    back = displacement(displacement(kick, here, step), there, step)
    return (squared_length(kick) - squared_length(back)) * (0.25 / (step * step))


class Proposal:
    """One particle's move: first its `shift`, and then `log_bias` where that has led.

    Both take the particle's position and ∇ ln|ψ| there.
    """

    def __init__(self, move: Move, random: RandomStream, step: Value, drift_limit: float) -> None:
        self._move, self._random, self._drift_limit = move, random, drift_limit
        self._step = step * move.stretch(random)

    def shift(self, position: Sequence[Value], gradient: Vector) -> Vector:
        self._drift = limited(gradient, self._step, self._drift_limit)
        self._kick = [self._move.kick(self._random, self._step) for _ in position]
        return displacement(self._kick, self._drift if self._move.drifts else None, self._step)

    def log_bias(self, position: Sequence[Value], gradient: Vector) -> Value | None:
        """½ ln q(back)/q(forth), unless the move is symmetric."""
        there = limited(gradient, self._step, self._drift_limit)
        return log_bias(self._kick, self._drift, there, self._step) if self._move.drifts else None

    def in_steps(self, shift: Vector) -> Value:
        """(displacement/step size)²."""
        return squared_length(shift) * (1 / (self._step * self._step))
