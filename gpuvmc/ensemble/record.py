"""Everything that a variational run has added up so far, and the estimates that follow."""

from dataclasses import dataclass

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.ensemble.walkers import Layout, Walkers
from gpuvmc.sampling import vmc
from gpuvmc.sampling.sums import square_row, sum_row
from gpuvmc.sampling.walk import ACCEPTED, FAULTS
from gpuvmc.statistics.estimates import Cells
from gpuvmc.statistics.series import Series

_TOTALS = (square_row("energy"), ACCEPTED.data, FAULTS.data)


@dataclass
class Record:
    series: Series  # of the energy at every step, and of the observables at some
    totals: Floats  # by point: the energy's squares, accepted moves and faults

    @classmethod
    def empty(cls, observed: list[str], points: int, layout: Layout, steps: int) -> "Record":
        series = Series.empty(["energy", *observed], points, layout.superchains, steps)
        return cls(series, np.zeros((len(_TOTALS), points)))

    def copy(self) -> "Record":
        return Record(self.series.copy(), self.totals.copy())

    @property
    def rows(self) -> list[str]:
        return [*map(sum_row, self.series.sums), *_TOTALS]

    def add(self, walkers: Walkers, steps: range, observe_period: int) -> None:
        """Take in the walkers' own sums, which cover `steps`."""
        observations = steps.stop // observe_period - steps.start // observe_period
        at_every_step = ("energy", vmc.WEIGHTS[0])
        block = {
            name: (
                walkers.sums(sum_row(name)),
                len(steps) if name in at_every_step else observations,
            )
            for name in self.series.sums
        }
        self.series.add(walkers.points, len(steps), block)
        self.totals[:, walkers.points] += [walkers.sums(name).sum(axis=1) for name in _TOTALS]

    @property
    def quantities(self) -> list[str]:
        return [name for name in self.series.sums if name not in vmc.WEIGHTS]

    def cells(self, quantity: str, layout: Layout) -> Cells:
        if (weights := self.series.sums.get(vmc.WEIGHTS[quantity != "energy"])) is not None:
            return Cells.of(self.series.sums[quantity], weights)
        samples = self.series.observations[quantity][:, None, :] * layout.superchain_sizes[:, None]
        return Cells.of(self.series.sums[quantity], samples)

    def per_sample(self, layout: Layout) -> Floats:
        """The means of the squared shifted energy, of accepted moves and of faults."""
        samples = self.series.steps * float(layout.walkers)
        means = self.totals / samples
        if (weights := self.series.sums.get(vmc.WEIGHTS[0])) is not None:
            means[0] /= (weights.sum(axis=(1, 2)) / samples) ** 2
        return np.asarray(means)
