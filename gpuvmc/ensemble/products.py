"""Means of the products of many rows with each other, by matrix products on the device.

A library may choose its order of additions by the shapes that it is given. So each chunk is one
matrix, padded with zeros to the longest chunk's length, and every call takes as many chunks as one
point has. No shape then depends on the number of ranks or of other points, and so no bit does.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.ensemble.walkers import Layout, Walkers
from gpuvmc.graph.interpreter import Array

Factors = Mapping[str, Sequence[str]]  # the rows of each factor, which all have equally many
Pair = tuple[str, str]  # of factors


class Products:
    """For each pair of factors a and b, the matrix of ⟨a_j b_k⟩ over walkers and snapshots."""

    def __init__(self, walkers: Walkers, factors: Factors, pairs: Sequence[Pair]) -> None:
        self._walkers, self._factors, self._pairs = walkers, factors, pairs
        self._xp = xp = walkers.executor.device.xp
        self._snapshots = 0
        layout, starts, width = walkers.layout, walkers.chunk_starts, _width(factors)
        # The last column stays zero, and is what the padding is taken from.
        padding = layout.chunks * layout.longest_chunk
        self._staging = xp.zeros((width, padding + 1), np.float64)
        self._tiles: list[tuple[slice, Array]] = []
        place = xp.arange(layout.longest_chunk, dtype=np.int64)[None, :]
        for first in range(0, len(starts) - 1, layout.chunks):
            bounds = starts.take(first + np.arange(layout.chunks + 1), mode="clip")
            offsets = xp.asarray(bounds - bounds[0])[:, None]
            columns = offsets[:-1] + place
            columns = xp.where(columns < offsets[1:], columns, np.int64(padding))
            self._tiles.append((slice(int(bounds[0]), int(bounds[-1])), columns))
        shape = (len(self._tiles), layout.chunks, width, width)
        self._totals = {pair: xp.zeros(shape, np.float64) for pair in pairs}

    def add(self) -> None:
        """Take in what the rows hold now."""
        xp, rows = self._xp, self._walkers.batch.rows
        for tile, (part, columns) in enumerate(self._tiles):
            by_chunk = {}
            for factor, names in self._factors.items():
                for line, name in enumerate(names):
                    xp.copyto(self._staging[line, : part.stop - part.start], rows[name][part])
                by_chunk[factor] = self._staging.take(columns, axis=1).transpose(1, 0, 2)
            for left, right in self._pairs:
                total = self._totals[left, right][tile]
                total += xp.matmul(by_chunk[left], by_chunk[right].transpose(0, 2, 1))
        self._snapshots += 1

    def means(self, pair: Pair) -> Floats:
        """By (own point, superchain, j, k)."""
        walkers, width = self._walkers, _width(self._factors)
        by_chunk = walkers.executor.device.to_host(self._totals[pair]).reshape(-1, width, width)
        sums = walkers.by_superchain(by_chunk[: len(walkers.chunk_starts) - 1])
        return sums / (self._snapshots * walkers.layout.superchain_sizes[:, None, None])


def device_bytes(layout: Layout, points: int, factors: Factors, pairs: Sequence[Pair]) -> int:
    """What `Products` takes on a device that holds this many points' worth of chunks."""
    width, padded = _width(factors), layout.chunks * layout.longest_chunk
    matrices = (points * len(pairs) + 1) * layout.chunks * width**2
    return 8 * (matrices + (points + (len(factors) + 2) * width) * padded)


def _width(factors: Factors) -> int:
    return len(next(iter(factors.values())))
