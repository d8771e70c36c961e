"""Proposals: a random kick for each coordinate, and for some a drift along the quantum force."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from gpuvmc.graph.value import Value, add_up, log, select
from gpuvmc.graph.vectors import Vector
from gpuvmc.sampling.configuration import squared_length
from gpuvmc.sampling.random import RandomStream

_LONGEST_STRETCH = 48


@dataclass(frozen=True)
class Move:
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
    return add_up([select(abs(own) > 1, -math.inf, 0) for own in kick])


UNIFORM = Move(uniform_kick, half_log_density=_within_a_cube)
GAUSSIAN = Move(gaussian_kick, half_log_density=lambda kick: -0.25 * squared_length(kick))
LANGEVIN = replace(GAUSSIAN, drifts=True)


def displacement(kick: Vector, drift: Sequence[Value] | None, step: Value) -> Vector:
    if drift is None:
        return kick
    return [own + (step * step) * v for own, v in zip(kick, drift, strict=True)]


def log_bias(kick: Vector, here: Sequence[Value], there: Sequence[Value], step: Value) -> Value:
    """½ ln q(back)/q(forth) of one particle, from its drifts at both ends."""
    back = displacement(displacement(kick, here, step), there, step)
    return (squared_length(kick) - squared_length(back)) * (0.25 / (step * step))


def log_bias_of_two_sizes(
    move: Move, kick: Vector, shift: Vector, there: Sequence[Value], steps: tuple[Value, Value]
) -> Value:
    """The same, with a step size at each end. The kick and the drift made this `shift`."""
    assert move.half_log_density is not None
    forth, back = steps
    undoing = displacement(shift, there if move.drifts else None, back)
    to_go, to_return = (
        move.half_log_density([own * (1 / step) for own in vector])
        for vector, step in ((kick, forth), (undoing, back))
    )
    return to_return - to_go + len(kick) / 2 * log(forth / back)
