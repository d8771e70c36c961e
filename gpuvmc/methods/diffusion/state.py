"""What a diffusion run has added up, and how far each of its time steps has come."""

from dataclasses import dataclass, field, replace

import numpy as np

from gpuvmc.arrays import Flags, Floats, Ints
from gpuvmc.ensemble.walkers import Walkers
from gpuvmc.methods.diffusion.plan import OBSERVE_PERIOD
from gpuvmc.sampling.sums import sum_row
from gpuvmc.sampling.walk import ACCEPTED, FAULTS
from gpuvmc.statistics.series import Series
from gpuvmc.systems.probes.chances import CHANCES

TOTALS = [ACCEPTED.data, FAULTS.data]
TOTALS += map(sum_row, ("energy.squared", "weight.squared", "energy.cut"))


@dataclass
class DiffusionState:
    """A run is one point at one time step.

    The shorter a time step, the more steps it takes. `warmup` and the series count their average.
    """

    vmc: Floats  # the variational energy, error and variance, by point
    time_steps: Floats  # (points, runs of each)
    series: Series  # by run
    totals: Floats  # by run
    rare_energy: Floats  # by point, from the variational run's survey, like the next
    breakup_energy: Floats
    shares: Floats  # by time step, like the next two: its steps over the average
    step: Ints  # counted from the start of the warm-up
    recorded: Ints  # the steps after the warm-up that are in the series and the totals
    fitted: dict[str, Floats] = field(default_factory=dict)  # by run
    flags: dict[str, Flags] = field(default_factory=dict)  # warnings known from the start, by point
    biases: dict[str, Floats] = field(default_factory=dict)  # the same, if they pass the error bar
    cycle: int = 1
    warmup: int = 0
    usual_warmup: int = 0  # what it would be without --warmup, which measures the slowest motion
    coarse_steps: int = 0  # the first of the warm-up, which all runs take at the longest time step
    seconds: float = 0
    finished: bool = False
    # By time step: the steps that forward walking adds to the warm-up, to fill its generations.
    filling: Ints = field(default_factory=lambda: np.zeros(1, np.int64))

    @classmethod
    def blank(cls, points: int, runs: int, series: Series) -> "DiffusionState":
        unknown = np.full((3, points), np.nan), np.full((points, runs), np.nan)
        totals = np.zeros((len(TOTALS), points * runs))
        rare = np.zeros((points, 2, len(CHANCES)))
        breakup, steps = np.full(points, np.nan), np.zeros((2, runs), np.int64)
        return cls(*unknown, series, totals, rare, breakup, np.ones(runs), *steps)

    def own_steps(self, average: int) -> Ints:
        """By time step. Even the longest gets enough of them to be observed."""
        fewest = min(average, OBSERVE_PERIOD)
        return np.maximum(np.round(average * self.shares), fewest).astype(np.int64)

    @property
    def warmups(self) -> Ints:
        return self.coarse_steps + self.own_steps(self.warmup - self.coarse_steps) + self.filling

    @property
    def unrecorded(self) -> Ints:
        return np.maximum(self.step - self.warmups - self.recorded, 0)

    def record(self, walkers: list[Walkers], average: int) -> None:
        """Take in the walkers' own sums, which bring the run to this average number of steps."""
        steps = average - int(self.series.steps.max())
        for own, step, new in zip(walkers, self.step, self.unrecorded, strict=True):
            observations = step // OBSERVE_PERIOD - (step - new) // OBSERVE_PERIOD
            block = {name: (own.sums(sum_row(name)), observations) for name in self.series.sums}
            self.series.add(own.points, steps, block)
            self.totals[:, own.points] += [own.sums(name).sum(axis=1) for name in TOTALS]
        self.recorded = self.recorded + self.unrecorded

    def with_open_block(self, walkers: list[Walkers]) -> "DiffusionState":
        """A copy, with what the walkers have added up since the last block."""
        if not self.unrecorded.any():
            return self
        copy = replace(self, series=self.series.copy(), totals=self.totals.copy())
        copy.record(walkers, int(self.series.steps.max() + self.unrecorded.mean()))
        return copy
