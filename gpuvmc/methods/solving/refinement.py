"""Reconfiguration for a trial function that `solve` wrote: many parameters, and no error bars."""

from dataclasses import replace

import numpy as np

from gpuvmc.ansatz.trial import Trial
from gpuvmc.arrays import Flags, Floats
from gpuvmc.ensemble.blocks import Blocks
from gpuvmc.ensemble.effort import Effort
from gpuvmc.ensemble.following import Averages
from gpuvmc.ensemble.job import Job
from gpuvmc.ensemble.landing import Landing
from gpuvmc.ensemble.pilots import pilots_from
from gpuvmc.methods.optimization.goal import Goal
from gpuvmc.methods.optimization.linear import LinearSearch, missing_energy
from gpuvmc.methods.optimization.sr_step import Derivatives, Step
from gpuvmc.methods.schedule import Schedule
from gpuvmc.sampling.walk import Walk
from gpuvmc.systems.probes.cloud import Cloud

_FEWEST_WALKERS, MOST_WALKERS = 256, 4096
_SHORT_ITERATION = 1e10  # operations at all points, where the fewest walkers allow
_LONGEST_ITERATION = 128  # steps
_MOST_FOR_A_MOLECULE = 8  # times the usual work
# A coefficient of 1 costs this share of the energy that ψ still misses. Without it, helium's reach
# 120 for a gain of 10⁻⁵ hartree, and ψ is anything at all where no walker has been.
_RESTRAINT = 2e-4
_STIFFER = 300  # for any other parameter, against a change as large as itself
_LEAST_SHARE = 0.5  # of the rough trial function's tail that the flexible one keeps
_AS_GOOD_AS_EXACT = 1e-9  # the variance of E_L, over the square of the lowest gap


class Refinement(LinearSearch):
    """`work` is the operations that its longest iteration may take, unless it is a molecule's."""

    def __init__(self, job: Job, trial: Trial, walk: Walk, work: float, iterations: int) -> None:
        grid, goal = trial.grid, Goal(tuple(trial.vary), max_iterations=iterations)
        cost = Effort.of(walk).cost * len(grid) ** 0.5
        if grid.model.molecular_basis:  # the cores' noise would drown the valence electrons' gain
            cost /= min(grid.model.particles / 2, _MOST_FOR_A_MOLECULE)
        affordable = 2 ** int(np.log2(1 + _SHORT_ITERATION / (64 * cost)))
        walkers = min(max(affordable, _FEWEST_WALKERS), MOST_WALKERS)
        steps = min(int(work / (cost * walkers)), _LONGEST_ITERATION)
        super().__init__(job, grid, walk, goal, Schedule(walkers, 8 * steps))
        self.places: Floats | None = None  # where new pilots start, if they need not search
        self._is_coefficient = np.isin(trial.vary, trial.coefficients)
        # A tail or a core holds where no walker goes, so the coefficients must not take its place.
        self._springs = np.where(
            self._is_coefficient, 1, _STIFFER / np.where(self.start, self.start, 1) ** 2
        )
        self._springs *= self._is_coefficient.any()
        if trial.coefficients:
            self.low = np.where(
                self.low > 0, np.fmax(self.low, _LEAST_SHARE * self.start), self.low
            )
        self.is_exact = np.zeros(len(grid), bool)

    def land_pilots(self, count: int) -> Blocks[Landing]:
        """The probes look at the trial function once, when it is finished."""
        job, grid = self.job, self.grid()
        return (yield from pilots_from(job, grid, self.walk, self.program, count, self.places))

    def leaves_symmetry(self, landing: Landing) -> bool:
        return False

    def parting(self, step: Step, derivatives: Derivatives) -> Floats:
        return np.zeros(step.change.shape)

    def restrained(self, cloud: Cloud, averages: Averages, derivatives: Derivatives) -> Derivatives:
        """A spring holds each term near its start, and the rough tails hold down any new peak."""
        stiffness = np.einsum("pfkk->pk", derivatives.curvature) / derivatives.curvature.shape[1]
        gaps = np.abs(stiffness) / (2 * np.einsum("pkk->pk", derivatives.overlap))
        gaps = np.where(derivatives.effective & (gaps > 0), gaps, np.nan)
        self.is_exact = averages.variance < _AS_GOOD_AS_EXACT * np.fmin.reduce(gaps, axis=1) ** 2
        # What is wrong with ψ varies on the finest scale that it has, which has the largest gap.
        missing = np.nan_to_num(averages.variance / np.fmax.reduce(gaps, axis=1))
        spring = _RESTRAINT * missing[:, None] * self._springs
        pull = spring * (self.state.values - self.start)
        bend = spring[:, :, None] * np.eye(len(pull.T))
        if self._is_coefficient.any():
            price = missing_energy(cloud, averages)[:, None]
            slope, curve = self._outskirts.swelling(self.grid(self.start).by_point, averages.energy)
            pull, bend = pull + price * slope, bend + price[:, None] * curve
        return replace(
            derivatives,
            gradient=derivatives.gradient + pull[:, :, None],
            curvature=derivatives.curvature + bend[:, None],
        )

    def judge(self, going: Flags, settled: Flags, exact: Flags) -> None:
        exact = exact | (going & self.is_exact)
        super().judge(going, settled | exact, exact)
