"""Proposals: a random kick for each coordinate, and for some a drift along the quantum force."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from gpuvmc.graph.value import Value
from gpuvmc.graph.vectors import Vector
from gpuvmc.sampling.configuration import squared_length
from gpuvmc.sampling.random import RandomStream

_LONGEST_STRETCH = 48


@dataclass(frozen=True)
class Move:
    kick: Callable[[RandomStream, Value], Value]  # from the step size; it must be symmetric
    drifts: bool = False  # for a time of step size², which needs a Gaussian kick
    stretches: bool = False

    def stretch(self, random: RandomStream) -> Value | float:
        """One move in k is over k times as long, to cross a barrier or a thin halo in one go."""
        return 1 / (abs(random.displacement(1)) + 1 / _LONGEST_STRETCH) if self.stretches else 1


def uniform_kick(random: RandomStream, step: Value) -> Value:
    return random.displacement(step)


def gaussian_kick(random: RandomStream, step: Value) -> Value:
    return step * random.normal()


LANGEVIN = Move(gaussian_kick, drifts=True)


def displacement(kick: Vector, drift: Sequence[Value] | None, step: Value) -> Vector:
    if drift is None:
        return kick
    return [own + (step * step) * v for own, v in zip(kick, drift, strict=True)]


def log_bias(kick: Vector, here: Sequence[Value], there: Sequence[Value], step: Value) -> Value:
    """½ ln q(back)/q(forth) of one particle, from its drifts at both ends."""
    back = displacement(displacement(kick, here, step), there, step)
    return (squared_length(kick) - squared_length(back)) * (0.25 / (step * step))
