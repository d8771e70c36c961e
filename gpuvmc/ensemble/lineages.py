"""The generations that walkers inherit for forward walking, and how closely they are related."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.ensemble.walkers import Walkers
from gpuvmc.graph.value import Kind, Value, row
from gpuvmc.sampling.forward_walking import GENERATIONS, generation, snapshot
from gpuvmc.systems.model import Model

_ANCESTOR = row("ancestor", Kind.WORD)  # its place in the population when the stretch began
_RELATIVES = row("relatives")


class Lineages:
    """`model` is given if the positions are remembered too."""

    def __init__(self, quantities: Sequence[str], model: Model | None) -> None:
        ages = range(GENERATIONS + 1)
        self._means = [[generation(age, name) for age in ages] for name in quantities]
        snapshots = [snapshot(age, model).rows for age in ages] if model else []
        self._places = list(zip(*snapshots, strict=True))
        self.inherited: list[Value] = [_ANCESTOR, *(own for ring in self._means for own in ring)]
        self.inherited += [own for ring in self._places for own in ring[1:]]
        self.rows = [*self.inherited, _RELATIVES]

    def shift(self, walkers: Walkers, observations: int) -> None:
        """End a stretch of so many observations. The oldest generation is forgotten."""
        rows, xp = walkers.batch.rows, walkers.executor.device.xp
        for ring in [*self._means, *self._places]:
            for older, newer in pairwise(ring[::-1]):
                rows[older.data][...] = rows[newer.data]
        for under_way, newest, *_ in self._means:
            rows[newest.data][...] = rows[under_way.data] / observations
            rows[under_way.data].fill(0)
        size = _population(walkers)
        rows[_ANCESTOR.data].reshape(-1, size)[...] = xp.arange(size, dtype=np.uint32)


def kinship(walkers: Walkers) -> Floats:
    """By own point: the chance that two walkers of a population were one when the stretch began."""
    rows, xp, size = walkers.batch.rows, walkers.executor.device.xp, _population(walkers)
    first = xp.arange(walkers.batch.size // size, dtype=np.int64)[:, None] * size
    ancestors = (first + rows[_ANCESTOR.data].astype(np.int64).reshape(-1, size)).reshape(-1)
    descendants = xp.zeros(walkers.batch.size, np.uint64)
    xp.add.at(descendants, ancestors, np.uint64(1))
    relatives = rows[_RELATIVES.data]
    relatives[...] = descendants.take(ancestors).astype(relatives.dtype) - 1
    pairs = walkers.layout.walkers * (size - 1)
    return np.asarray(walkers.sums(_RELATIVES.data).sum(axis=1) / pairs)


def _population(walkers: Walkers) -> int:
    return walkers.layout.walkers // walkers.layout.superchains
