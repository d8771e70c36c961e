"""Golden-section search, in every point's own interval at once."""

import math
from collections.abc import Callable

import numpy as np

from gpuvmc.arrays import Floats

_RATIO = (math.sqrt(5) - 1) / 2


def golden_section(
    objective: Callable[[Floats], Floats], low: Floats, high: Floats, rounds: int
) -> tuple[Floats, Floats]:
    """The narrowed intervals. An end that has not moved may be the minimum itself."""
    left, right = high - _RATIO * (high - low), low + _RATIO * (high - low)
    at_left, at_right = objective(left), objective(right)
    for _ in range(rounds):
        leftwards = at_left < at_right
        low, high = np.where(leftwards, low, left), np.where(leftwards, right, high)
        new = np.where(leftwards, high - _RATIO * (high - low), low + _RATIO * (high - low))
        at_new = objective(new)
        left, right = np.where(leftwards, new, right), np.where(leftwards, left, new)
        at_left, at_right = (
            np.where(leftwards, at_new, at_right),
            np.where(leftwards, at_left, at_new),
        )
    return low, high
