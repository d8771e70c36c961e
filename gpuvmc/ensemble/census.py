"""The densities of a diffusion run. They are tallied in groups, whose scatter is their error.

A group is some of a point's populations. With few populations, each feeds several groups in turn,
for spells that are long enough to be independent.
"""

from collections.abc import Mapping

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.ensemble import densities
from gpuvmc.ensemble.job import Job
from gpuvmc.ensemble.walkers import Walkers
from gpuvmc.graph.program import Program
from gpuvmc.graph.value import Kind
from gpuvmc.sampling.histograms import Histogram

_MOST_GROUPS, _FEWEST_GROUPS = 16, 4
_BUDGET_BYTES = 2**28


def affordable_groups(histograms: list[Histogram], points: int) -> int:
    fitting = _BUDGET_BYTES // densities.count_bytes(histograms, points)
    return min(max(fitting, _FEWEST_GROUPS), _MOST_GROUPS)


class Census:
    """The walkers' tallies are by (point and group, slot). `settings` are by point."""

    def __init__(
        self,
        job: Job,
        program: Program,
        walkers: Walkers,
        settings: Mapping[str, Floats],
        runs: int,
    ) -> None:
        assert walkers.batch.counts is not None
        self._job, self._program, self._walkers = job, program, walkers
        columns, populations = walkers.batch.counts.shape[1], walkers.layout.superchains
        groups = columns // len(next(iter(settings.values())))
        by_group = {name: np.repeat(values, groups) for name, values in settings.items()}
        self._table = job.table(program, by_group, columns)
        self._turns = max(1, groups // populations)
        first = np.arange(populations) * self._turns % groups
        self._first = walkers.by_walker(walkers.points[:, None] // runs * groups + first, Kind.WORD)

    def take(self, spell: int) -> None:
        """Each group passes for a point of its own, so that no kernel needs to know of groups."""
        point = self._walkers.batch.point
        usual = point.copy()
        point[:] = self._first + np.uint32(spell % self._turns)
        self._job.apply(self._program, self._walkers, self._table, ["tally"])
        point[:] = usual
