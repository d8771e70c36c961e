"""Sums over superchains and bins of time, in memory that does not grow with the steps."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from gpuvmc.arrays import Floats, Ints

ENOUGH_SUPERCHAINS = 64  # their scatter alone gives the error; fewer need the time series too
_CELLS = 512
_LONGEST_FIRST_BIN = 1024
_SHORTEST_HALF = 64  # adding up the walkers' sums more often than this would slow a large run


def time_bins(superchains: int) -> int:
    """At least two, so that the halves of a run can be compared."""
    return 2 if superchains >= ENOUGH_SUPERCHAINS else _CELLS // superchains // 2 * 2


@dataclass
class Series:
    """When a point's bins are full, neighbours merge and bins become twice as long."""

    sums: dict[str, Floats]  # (points, superchains, bins) for each quantity
    observations: dict[str, Floats]  # (points, bins): how many steps went into those sums
    steps: Ints
    bin_length: Ints

    @classmethod
    def empty(
        cls, quantities: Iterable[str], points: int, superchains: int, steps: int
    ) -> "Series":
        bins = time_bins(superchains)
        length = -(-steps // bins)
        length = min(length, _LONGEST_FIRST_BIN) if bins > 2 else max(length, _SHORTEST_HALF)
        sums = {quantity: np.zeros((points, superchains, bins)) for quantity in quantities}
        observations = {quantity: np.zeros((points, bins)) for quantity in sums}
        return cls(sums, observations, np.zeros(points, np.int64), np.full(points, length))

    def copy(self) -> "Series":
        return Series(
            {quantity: sums.copy() for quantity, sums in self.sums.items()},
            {quantity: counts.copy() for quantity, counts in self.observations.items()},
            self.steps.copy(),
            self.bin_length.copy(),
        )

    def room(self, point: int) -> int:
        """The most steps that the next block may have and still lie within one bin."""
        return int(self.bin_length[point] - self.steps[point] % self.bin_length[point])

    def add(self, points: Ints, steps: int, block: Mapping[str, tuple[Floats, int]]) -> None:
        """Add a block of steps to points that have all come equally far.

        `block` has each quantity's sums by (point, superchain), and the number of steps in them.
        """
        index = self.steps[points[0]] // self.bin_length[points[0]]
        if index == next(iter(self.sums.values())).shape[2]:
            for array in (*self.sums.values(), *self.observations.values()):
                pairs = array[points, ..., 0::2] + array[points, ..., 1::2]
                array[points] = np.concatenate([pairs, np.zeros_like(pairs)], axis=-1)
            self.bin_length[points] *= 2
            index //= 2
        for quantity, (sums, observations) in block.items():
            self.sums[quantity][points, :, index] += sums
            self.observations[quantity][points, index] += observations
        self.steps[points] += steps
