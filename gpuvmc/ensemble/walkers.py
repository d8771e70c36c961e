"""The walkers of many points as one batch, and the way their sums are added up.

A point's walkers form up to 256 superchains: groups that each start at one place, and are
statistically independent. Users read "walker groups". A superchain is cut into chunks, and a chunk
is always added up whole and in one order, whoever holds it.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuvmc.arrays import Floats, Ints
from gpuvmc.ensemble.communicator import Communicator
from gpuvmc.executors.base import Batch, Executor, Kernel
from gpuvmc.graph.interpreter import Array
from gpuvmc.graph.value import Kind
from gpuvmc.sampling.random import STATE

MOST_SUPERCHAINS = 256
LONGEST_CHUNK = 4096


@dataclass(frozen=True)
class Layout:
    """How the walkers of one point are divided."""

    walkers: int
    superchains: int

    @property
    def chunks_per_superchain(self) -> int:
        return -(-self.walkers // (self.superchains * LONGEST_CHUNK))

    @property
    def chunks(self) -> int:
        return self.superchains * self.chunks_per_superchain

    @property
    def longest_chunk(self) -> int:
        return -(-self.walkers // self.chunks)

    @cached_property
    def bounds(self) -> Ints:
        whole, rest = divmod(self.walkers, self.chunks)
        chunk = np.arange(self.chunks + 1, dtype=np.int64)
        return chunk * whole + chunk * rest // self.chunks

    @cached_property
    def superchain_sizes(self) -> Ints:
        return np.diff(self.bounds[:: self.chunks_per_superchain])


class Walkers:
    def __init__(
        self, executor: Executor, communicator: Communicator, layout: Layout, points: Ints
    ) -> None:
        """`points` are columns of the table, in rising order. Ranks take the chunks in turn."""
        self.executor, self._communicator, self.layout, self.points = (
            executor,
            communicator,
            layout,
            points,
        )
        self._device, self._xp = executor.device, executor.device.xp
        self._holders = (
            points[:, None] * layout.chunks + np.arange(layout.chunks)
        ) % communicator.size
        self._place, self._chunk = np.nonzero(self._holders == communicator.rank)
        self._sizes = np.diff(layout.bounds)[self._chunk]
        self._starts = np.concatenate([np.zeros(1, np.int64), np.cumsum(self._sizes)])
        self._bounds = self._xp.asarray(self._starts)
        self.batch = Batch(executor, int(self._starts[-1]))
        self.batch.point[:] = executor.upload(points[self._place], Kind.WORD).take(self._owners())

    @property
    def size(self) -> int:
        """On all ranks together."""
        return len(self.points) * self.layout.walkers

    @property
    def chunk_starts(self) -> Ints:
        """Where each of this rank's chunks starts in the batch, and where the last one ends."""
        return self._starts

    def _owners(self) -> Array:
        """Each walker's chunk."""
        first_walkers = self._xp.zeros(int(self._starts[-1]), np.int64)
        first_walkers[self._bounds[1:-1]] = 1
        return self._xp.cumsum(first_walkers)

    def place(self, rows: Mapping[str, Floats]) -> None:
        """Give a superchain's walkers equal values, from arrays by (…, own point, superchain)."""
        owners, superchain = self._owners(), self._chunk // self.layout.chunks_per_superchain
        for name, values in rows.items():
            by_chunk = self.executor.upload(values[..., self._place, superchain])
            self.batch.rows[name][...] = by_chunk.take(owners, axis=-1)

    def by_walker(self, values: NDArray[Any], kind: Kind) -> Array:
        """From an array by (own point, superchain) to one by this rank's walker."""
        superchain = self._chunk // self.layout.chunks_per_superchain
        return self.executor.upload(values[self._place, superchain], kind).take(self._owners())

    def seed(self, kernel: Kernel, keys: NDArray[np.uint32]) -> None:
        """Start each walker's stream from its number and its point's key."""
        xp, upload = self._xp, self.executor.upload
        number, *key_rows = (self.batch.rows[word.data] for word in STATE)
        offsets = self.layout.bounds[self._chunk] - self._starts[:-1]
        number[:] = upload(offsets, Kind.WORD).take(self._owners())
        number += xp.arange(self.batch.size, dtype=np.uint32)
        for row, words in zip(key_rows, keys.T, strict=True):
            row[:] = upload(words, Kind.WORD).take(self.batch.point)
        kernel.launch(self.batch, upload(np.zeros((1, len(keys)))), range(1), {})

    def sums(self, name: str) -> Floats:
        """A row added up by (own point, superchain)."""
        row, longest = self.batch.rows[name], self.layout.longest_chunk
        return self.by_superchain(self._device.chunk_sums(row, self._bounds, longest))

    def values(self, name: str) -> Floats:
        """A row by (…, own point, walker), where each superchain is a single walker."""
        by_walker = self.by_superchain(self._device.to_host(self.batch.rows[name]).T)
        return np.moveaxis(by_walker, (0, 1), (-2, -1))

    def firsts(self, name: str) -> Floats:
        """A row by (…, own point, superchain), of each superchain's first walker."""
        row = self._device.to_host(self.batch.rows[name].take(self._bounds[:-1], axis=-1))
        is_first = self._chunk % self.layout.chunks_per_superchain == 0
        return np.moveaxis(self.by_superchain((row * is_first).T), (0, 1), (-2, -1))

    def by_superchain(self, by_chunk: Floats) -> Floats:
        """From sums by (this rank's chunk, …) to all ranks' sums by (own point, superchain, …)."""
        layout, rest = self.layout, by_chunk.shape[1:]
        sums = np.zeros((*self._holders.shape, *rest))
        sums[self._place, self._chunk] = by_chunk
        shape = (len(self.points), layout.superchains, layout.chunks_per_superchain, *rest)
        # One rank has each chunk and the others add zero, so their number cannot change a bit.
        return np.asarray(self._communicator.add(sums).reshape(shape).sum(axis=2))

    def on_grid(self, sums: Floats, points: int) -> Floats:
        """Sums by (…, own point, superchain), with NaN for the grid's points without walkers."""
        spread = np.full((*sums.shape[:-2], points, sums.shape[-1]), np.nan)
        spread[..., self.points, :] = sums
        return spread

    def counts(self) -> NDArray[np.uint64]:
        """The tallies, by (point of the grid, bin)."""
        assert self.batch.counts is not None
        return self._communicator.add(self._device.to_host(self.batch.counts.sum(axis=0)))

    def clear(self, names: Iterable[str]) -> None:
        for name in names:
            self.batch.rows[name].fill(0)

    def subset(self, points: Ints) -> Walkers:
        """A copy of the walkers of some points, so that the others can rest."""
        if len(points) == len(self.points):
            return self
        part = Walkers(self.executor, self._communicator, self.layout, points)
        chosen = self._belonging_to(points)
        part.batch.keep_rows(self.batch.slots)
        for name, row in self.batch.rows.items():
            part.batch.rows[name][...] = row[..., chosen]
        part.batch.counts = self.batch.counts
        return part

    def absorb(self, part: Walkers) -> None:
        """Take back a subset that has moved on."""
        if part is not self:
            chosen = self._belonging_to(part.points)
            for name, row in self.batch.rows.items():
                row[..., chosen] = part.batch.rows[name]

    def state(self) -> dict[str, Any]:
        """A copy on the host, the same for any number of ranks. The first rank gets the rows."""
        rows = {name: self._gathered(row) for name, row in self.batch.rows.items()}
        tallies = {} if self.batch.counts is None else {"counts": self.counts()}
        return {"points": self.points, "rows": rows, **tallies}

    def restore(self, state: Mapping[str, Any], copies: int) -> None:
        own = self._held_by(self._communicator.rank)
        for name, row in self.batch.rows.items():
            stored = state["rows"][name][..., own].astype(row.dtype, casting="no")
            row[...] = self._xp.asarray(stored.reshape(row.shape))
        if "counts" in state:
            counts = np.zeros((copies, *state["counts"].shape), np.uint64)
            counts[0] = state["counts"] if self._communicator.rank == 0 else 0
            self.batch.counts = self._xp.asarray(counts)

    def _gathered(self, row: Array) -> NDArray[Any]:
        shares = self._communicator.gather(self._device.to_host(row))
        whole = np.empty((*row.shape[:-1], self.size if shares else 0), row.dtype)
        for rank, share in enumerate(shares):
            whole[..., self._held_by(rank)] = share.reshape(*row.shape[:-1], -1)
        return whole

    def _held_by(self, rank: int) -> NDArray[np.bool_]:
        return np.repeat(self._holders == rank, np.diff(self.layout.bounds), axis=1).ravel()

    def _belonging_to(self, points: Ints) -> Array:
        wanted = np.zeros(self.points[-1] + 1, bool)
        wanted[points] = True
        return self._xp.asarray(wanted).take(self.batch.point)
