"""Stochastic reconfiguration. Iterations grow longer each time that the gradient is only noise."""

from dataclasses import dataclass

import numpy as np

from gpuvmc.arrays import Flags, Floats
from gpuvmc.ensemble.blocks import Blocks
from gpuvmc.ensemble.following import Averages, Followers
from gpuvmc.ensemble.job import Job
from gpuvmc.methods.optimization.estimator import PERIOD, Estimator
from gpuvmc.methods.optimization.goal import Goal
from gpuvmc.methods.optimization.optimizer import Optimizer
from gpuvmc.methods.optimization.sr_step import Derivatives, Step, reconfigure
from gpuvmc.methods.schedule import Schedule
from gpuvmc.sampling.parameter_derivatives import derivative_row
from gpuvmc.sampling.vmc import stepping_program
from gpuvmc.sampling.walk import Walk
from gpuvmc.systems.grid import Grid

_RADIUS = 0.25  # of the trust region: the standard deviation of one step's change in ln|ψ|
_SHORTEST_ITERATION = 32
_MOST_WALKERS = 2**16
_PATIENCE = 6  # iterations at a costly level, before the points that have not settled are left


@dataclass
class _Memory:
    """Arrays are by point, then by varied parameter."""

    radius: Floats  # of the trust region
    previous: Floats  # the values to go back to after a setback
    ceiling: Floats  # an objective above this is a setback
    centres: Floats  # the means that the scores are measured from
    level_began: float = 0.0  # the iteration at which the present level did


class Reconfiguration(Optimizer[_Memory]):
    resolution: Floats | float = 0  # of the parameters, if the estimator has an error of its own

    def __init__(
        self, job: Job, grid: Grid, walk: Walk, goal: Goal, schedule: Schedule, estimator: Estimator
    ) -> None:
        super().__init__(job, grid, walk, goal)
        self._estimator = estimator
        self.program = stepping_program(walk, estimator.stages)
        self.rows = self.program.rows_for(self._estimator.stages)
        self._walkers = min(max(schedule.walkers, self.effort.superchains), _MOST_WALKERS)
        layout, ranks = self.layout(self._walkers), job.communicator.size
        self.overhead = self._estimator.overhead(layout, len(grid), ranks)
        # The longest iteration is an eighth of the final run, and each a quarter of the next.
        self._lengths = [
            max(_SHORTEST_ITERATION, schedule.walkers * schedule.steps // (8 * self._walkers))
        ]
        while self._lengths[0] >= 4 * _SHORTEST_ITERATION:
            self._lengths.insert(0, self._lengths[0] // 4)
        self._lengths = [_SHORTEST_ITERATION, *(n - n % PERIOD for n in self._lengths)]
        # What a given change of the orbitals does to ln|ψ| grows as √N, so the region does too.
        size = max(1, grid.model.particles / 4) if grid.model.matrices else 1
        self.widest = _RADIUS * size**0.5
        self.memory = _Memory(
            radius=np.full(len(grid), self.widest),
            previous=self.state.values.copy(),
            ceiling=np.full(len(grid), np.inf),
            centres=np.zeros(self.state.values.shape),
        )

    def walkers(self, level: int) -> int:
        return self._walkers

    @property
    def steps(self) -> int:
        """Of the next iteration."""
        return self._lengths[self.state.level]

    @property
    def is_at_the_last_level(self) -> bool:
        return self.state.level == len(self._lengths) - 1

    def measure(self, followers: Followers) -> Blocks[tuple[Averages, Derivatives]]:
        return (yield from self._estimator.measure(followers, self.steps, self.memory.centres))

    def is_a_setback(self, objective: Floats, margin: Floats) -> Flags:
        return np.asarray(objective - margin > self.memory.ceiling)

    def iterate(self, followers: Followers) -> Blocks[None]:
        state, memory = self.state, self.memory
        yield from followers.move_to(self.grid())
        averages, derivatives = yield from self.measure(followers)
        state.note(averages)
        objective, error = averages.energy, averages.error
        if self.goal.objective == "variance":
            excess = averages.by_superchain[derivative_row("excess")]
            objective, error = averages.variance, excess.std(axis=1) / np.sqrt(excess.shape[1])
        sound = ~averages.faulty & derivatives.are_finite
        eps = float(np.finfo(self.job.settings.precision).eps)
        margin = 5 * error + eps**0.75 * np.abs(objective)
        going = self.alive(followers) & ~state.converged
        setback = going & (~sound | self.is_a_setback(objective, margin))
        stepping = going & ~setback

        derivatives = derivatives.zeroed_unless(sound)
        step, held = self._step(derivatives)
        parting = self.parting(step, derivatives)
        proposed = self._within_bounds(state.values + step.change + parting, derivatives)
        for _ in range(8):
            if not (unbound := stepping & followers.would_escape(self.grid(proposed))).any():
                break
            proposed[unbound] = (proposed + state.values)[unbound] / 2
        previous, parted = memory.previous, parting.any(axis=1)
        memory.previous = np.where(stepping[:, None], state.values, previous)
        state.values = np.select(
            [stepping[:, None], setback[:, None]], [proposed, previous], state.values
        )
        memory.radius = np.where(
            setback, memory.radius / 4, np.minimum(1.5 * memory.radius, self.widest)
        )
        memory.ceiling = np.where(stepping & ~parted, objective + margin, np.inf)

        # Near an exact ψ the noise vanishes with the gradient, and rounding ends the search.
        vanishing = (step.length < eps**0.75) & ~step.flat.any(axis=1) & ~parted
        rounding = np.maximum(eps * np.abs(proposed), np.abs(step.change) * vanishing[:, None])
        state.error[stepping] = np.maximum(step.error, rounding)[stepping]
        found = (~derivatives.effective, step.redundant, step.flat, held)
        for flags, new in zip(state.verdicts.values(), found, strict=True):
            flags[stepping] = new[stepping]
        if setback.any():  # the walkers may have gone far astray, and new ones are back sooner
            self.followers = None
        is_noise = step.is_noise | (np.abs(step.change) < self.resolution).all(axis=1)
        self.judge(going, stepping & ((is_noise & ~parted) | vanishing), stepping & vanishing)

    def parting(self, step: Step, derivatives: Derivatives) -> Floats:
        """Equal starts, as in e^(-a r₁ - b r₂) + e^(-b r₁ - a r₂), only seem redundant.

        They would stay equal for good, perhaps on a saddle, so the first step pulls them apart.
        """
        if self.state.iterations > 1:
            return np.zeros(step.change.shape)
        rank, count = step.redundant.cumsum(axis=1), step.redundant.sum(axis=1, keepdims=True)
        spread = np.sqrt(np.einsum("pkk->pk", derivatives.overlap))
        return np.where(step.redundant, _RADIUS * (2 * rank - count - 1) / (count * spread), 0)

    def judge(self, going: Flags, settled: Flags, exact: Flags) -> None:
        state, last = self.state, len(self._lengths) - 1
        state.converged |= settled if self.is_at_the_last_level else exact
        patience = _PATIENCE if state.level else 0.6 * self.goal.max_iterations
        if (settled | ~going).all() or state.iterations - self.memory.level_began >= patience:
            state.finished = state.level == last or not (going & ~state.converged).any()
            state.level = min(state.level + 1, last)
            self.memory.level_began = float(state.iterations)

    def _step(self, derivatives: Derivatives) -> tuple[Step, Flags]:
        """A parameter on a bound is held there for as long as it would leave through it."""
        pushed_out = self._outwards * derivatives.gradient.mean(axis=2) < 0
        return self.step_within(derivatives, pushed_out | (self.low == self.high))

    @property
    def _outwards(self) -> Floats:
        return np.asarray(1.0 * (self.state.values >= self.high) - (self.state.values <= self.low))

    def step_within(self, derivatives: Derivatives, held: Flags) -> tuple[Step, Flags]:
        radius = self.memory.radius
        step = reconfigure(derivatives, ~held, radius, self.job.settings.precision)
        if (leaving := self._outwards * step.change > 0).any():
            held |= leaving
            step = reconfigure(derivatives, ~held, radius, self.job.settings.precision)
        return step, held

    def _within_bounds(self, proposed: Floats, derivatives: Derivatives) -> Floats:
        """ψ may not exist on a bound, so go only part of the way unless it is nearly there."""
        values, clipped = self.state.values, np.clip(proposed, self.low, self.high)
        far = np.abs(clipped - values) * np.sqrt(np.einsum("pkk->pk", derivatives.overlap)) > 0.05
        return np.where((clipped != proposed) & far, values + 0.75 * (clipped - values), clipped)
