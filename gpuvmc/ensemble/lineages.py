"""The generations that walkers inherit for forward walking, and how closely they are related."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.ensemble.walkers import Walkers
from gpuvmc.graph.value import Kind, Value, row
from gpuvmc.sampling.forward_walking import AGES, GENERATIONS, generation, snapshot
from gpuvmc.systems.model import Model

# A lineage's place in the population when each generation began.
_ANCESTORS = [row(f"ancestor.{age}", Kind.WORD) for age in range(GENERATIONS + 1)]
_FAMILY, _PRODUCT = row("family"), row("family.product")  # room for what is to be added up
_LARGEST_SHARE = 0.75  # of one family; the loss of one that has taken over cannot be measured


class Lineages:
    """`model` is given if the positions are remembered too."""

    def __init__(self, quantities: Sequence[str], model: Model | None) -> None:
        ages = range(GENERATIONS + 1)
        self._means = [[generation(age, name) for age in ages] for name in quantities]
        snapshots = [snapshot(age, model).rows for age in ages] if model else []
        self._places = list(zip(*snapshots, strict=True))
        self.inherited: list[Value] = [*_ANCESTORS, *(own for ring in self._means for own in ring)]
        self.inherited += [own for ring in self._places for own in ring[1:]]
        self.rows = [*self.inherited, _FAMILY, _PRODUCT]

    def shift(self, walkers: Walkers, observations: int) -> None:
        """End a stretch of so many observations. The oldest generation is forgotten."""
        rows, xp = walkers.batch.rows, walkers.executor.device.xp
        for ring in [_ANCESTORS, *self._means, *self._places]:
            for older, newer in pairwise(ring[::-1]):
                rows[older.data][...] = rows[newer.data]
        for under_way, newest, *_ in self._means:
            rows[newest.data][...] = rows[under_way.data] / observations
            rows[under_way.data].fill(0)
        size = _population(walkers)
        rows[_ANCESTORS[0].data].reshape(-1, size)[...] = xp.arange(size, dtype=np.uint32)


def kinship(walkers: Walkers) -> Floats:
    """By own point: the chance that two walkers of a population were one when the stretch began."""
    _note_families(walkers, _ANCESTORS[0], np.linspace(0, 1, _population(walkers)))
    return np.asarray(_means(walkers, _FAMILY).mean(axis=1))


def losses_to_families(walkers: Walkers, quantities: Sequence[str]) -> dict[str, Floats]:
    """By own point: how far the fixed size of the populations lowers each quantity's mean.

    A family with the share p would have had p/(1 - p) in a population without limit. So the mean
    lacks p²/(1 - p) of its distance from the others, which is 1/(1 - p) of that from the mean.
    """
    rows, size = walkers.batch.rows, _population(walkers)
    share = np.minimum(np.arange(size) / size, _LARGEST_SHARE)
    _note_families(walkers, _ANCESTORS[-1], share / (1 - share) ** 2)
    losses, mean_loss = {}, _means(walkers, _FAMILY)
    for name in quantities:
        value = generation(AGES["halfway"], name)  # families arise both before and after it
        rows[_PRODUCT.data][...] = rows[_FAMILY.data] * rows[value.data]
        covariance = _means(walkers, _PRODUCT) - mean_loss * _means(walkers, value)
        losses[name] = covariance.mean(axis=1)
    return losses


def _note_families(walkers: Walkers, ancestor: Value, by_relatives: Floats) -> None:
    """Give each walker the entry for the number of others that have the same ancestor."""
    rows, xp, size = walkers.batch.rows, walkers.executor.device.xp, _population(walkers)
    first = xp.arange(walkers.batch.size // size, dtype=np.int64)[:, None] * size
    ancestors = (first + rows[ancestor.data].astype(np.int64).reshape(-1, size)).reshape(-1)
    descendants = xp.zeros(walkers.batch.size, np.uint64)
    xp.add.at(descendants, ancestors, np.uint64(1))
    table = xp.asarray(by_relatives.astype(rows[_FAMILY.data].dtype))
    rows[_FAMILY.data][...] = table.take(descendants.take(ancestors).astype(np.int64) - 1)


def _means(walkers: Walkers, own: Value) -> Floats:
    """By (own point, population)."""
    return walkers.sums(own.data) / _population(walkers)


def _population(walkers: Walkers) -> int:
    return walkers.layout.walkers // walkers.layout.superchains
