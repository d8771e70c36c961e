"""Reconfiguration with many parameters, which make up for one another and reach into the tails."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from gpuvmc.arrays import Flags, Floats, middle
from gpuvmc.ensemble.blocks import Blocks
from gpuvmc.ensemble.following import Averages, Followers
from gpuvmc.ensemble.job import Job
from gpuvmc.formula.expr import Expr
from gpuvmc.methods.optimization.edges import slopes_of
from gpuvmc.methods.optimization.estimator import DerivativeEstimator
from gpuvmc.methods.optimization.goal import Goal
from gpuvmc.methods.optimization.linear_step import linear_step
from gpuvmc.methods.optimization.outskirts import Outskirts
from gpuvmc.methods.optimization.sr import Reconfiguration
from gpuvmc.methods.optimization.sr_step import Derivatives, Step
from gpuvmc.methods.schedule import Schedule
from gpuvmc.sampling.walk import Walk
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.probes.cloud import Cloud

_LEAST_ROOM = 0.4  # a parameter is held if a bound leaves it less than this share of its step
_NEGLIGIBLE_GAIN = 0.1  # error bars of an iteration's energy
_ROUGHER = 5  # times the last variance
_FAR_ROUGHER = 30  # then walkers are trapped, and even a lower energy means nothing
_PRICE = 0.3  # as a share of the energy that ψ still misses
_MOST_RETRIES = 12
_LEAP = 0.5  # as a share of a parameter's size
_MOST_PARTING = 0.05  # as a share of a parameter's value


def missing_energy(cloud: Cloud, averages: Averages) -> Floats:
    """By point: about how far ψ's energy is above the ground state's."""
    (kinetic,) = cloud.evaluate([cloud.model.kinetic_by_gradient], cloud.positions)
    return np.asarray(np.nan_to_num(averages.variance / middle(kinetic), posinf=0))


class LinearSearch(Reconfiguration):
    _outskirts: Outskirts  # around the samples of the present iteration

    def __init__(self, job: Job, grid: Grid, walk: Walk, goal: Goal, schedule: Schedule) -> None:
        estimator = DerivativeEstimator(grid.model, goal, job.settings.precision, is_linear=True)
        super().__init__(job, grid, walk, goal, schedule, estimator)

    @cached_property
    def _slopes(self) -> list[Expr]:
        return slopes_of(self.walk.model, self.goal.vary)

    def measure(self, followers: Followers) -> Blocks[tuple[Averages, Derivatives]]:
        averages, derivatives = yield from super().measure(followers)
        followers.note_places()
        cloud = followers.cloud()
        self._outskirts = Outskirts(cloud, self._slopes)
        derivatives = self.restrained(cloud, averages, derivatives)
        beyond = self.widest**2 * self._outskirts.overlap
        return averages, replace(derivatives, overlap=derivatives.overlap + beyond)

    def restrained(self, cloud: Cloud, averages: Averages, derivatives: Derivatives) -> Derivatives:
        """A change in the outskirts has a price, so that noise cannot afford it."""
        price = _PRICE * missing_energy(cloud, averages)[:, None, None] * self._outskirts.overlap
        return replace(derivatives, curvature=derivatives.curvature + price[:, None])

    def step_within(self, derivatives: Derivatives, held: Flags) -> tuple[Step, Flags]:
        """A smaller radius drops the softest directions first, where halving would keep them."""
        radius, values = self.memory.radius, self.state.values
        # A Gaussian that has next to no weight hardly has a slope by its width, which then leaps.
        leeway = np.where(
            self.start, _LEAP * np.maximum(np.abs(values), np.abs(self.start)), np.inf
        )
        tied = np.zeros(values.shape)
        for _ in range(_MOST_RETRIES):
            overlap = derivatives.overlap + tied[:, :, None] * np.eye(len(tied.T))
            step, bounded = self._within(replace(derivatives, overlap=overlap), held, radius)
            proposed = self.grid(values + step.change).by_point
            if not (defies := self._outskirts.defy(step.change, proposed, self.widest)).any():
                break
            leaps = defies[:, None] & (np.abs(step.change) > leeway)
            tied += leaps * (radius[:, None] / leeway) ** 2
            radius = np.where(defies & ~leaps.any(axis=1), 0.7 * step.length, radius)
        else:
            change = step.change * np.where(defies, 0.1, 1)[:, None]
            step = replace(step, change=change, is_noise=step.is_noise & ~defies)
        # A long series may creep on for ever, by steps that no energy could show.
        gain = -(derivatives.gradient.mean(axis=2) * step.change).sum(axis=1) / 2
        is_free = (step.length < radius / 2) & ~step.is_noise
        creeps = is_free & (gain < _NEGLIGIBLE_GAIN * self.state.history["error"][-1])
        error = np.maximum(step.error, np.abs(step.change) * creeps[:, None])
        return replace(step, error=error, is_noise=step.is_noise | creeps), bounded

    def _within(self, derivatives: Derivatives, held: Flags, radius: Floats) -> tuple[Step, Flags]:
        """A bound must shorten the step as a whole, or the others would make up for nothing."""
        while True:
            step = linear_step(derivatives, ~held, radius, self.job.settings.precision)
            room = (
                np.where(step.change > 0, self.high, self.low) - self.state.values
            ) / step.change
            room = np.where(step.change != 0, room, np.inf)
            if not (is_near := room < _LEAST_ROOM).any():
                share = np.minimum(1, 0.75 * room.min(axis=1, keepdims=True))
                return replace(step, change=share * step.change), held
            held = held | is_near

    def is_a_setback(self, objective: Floats, margin: Floats) -> Flags:
        """A new node or spike may raise the error bar even more than the energy."""
        variances = self.state.history["variance"][-2:]
        most = np.where(objective > self.memory.ceiling, _ROUGHER, _FAR_ROUGHER)
        is_rougher = variances[-1] > most * variances[0]
        return np.asarray(super().is_a_setback(objective, margin) | is_rougher)

    def best(self) -> tuple[Floats, Floats]:
        """By point: the values that were surest to be low, and their energy, error and variance."""
        history, points = self.state.history, np.arange(len(self.start))
        is_trapped = history["variance"] > _FAR_ROUGHER * history["variance"][0]
        ceilings = np.where(is_trapped, np.inf, history["energy"] + 3 * history["error"])
        lowest = np.nan_to_num(ceilings, nan=np.inf).argmin(axis=0)
        figures = [history[key][lowest, points] for key in ("energy", "error", "variance")]
        return history["values"][lowest, points], np.array(figures)

    def parting(self, step: Step, derivatives: Derivatives) -> Floats:
        """The terms of a series are redundant and stay so. Only a little, then, and not from 0."""
        most = _MOST_PARTING * np.abs(self.state.values)
        return np.clip(super().parting(step, derivatives), -most, most)

    def judge(self, going: Flags, settled: Flags, exact: Flags) -> None:
        """It ends where it has measured, after a step at the last level, and not one further."""
        if self.is_at_the_last_level:
            settled = exact | (settled & (self.state.iterations > self.memory.level_began + 1))
            self.state.values[settled] = self.memory.previous[settled]
        super().judge(going, settled, exact)
        if self.state.finished or self.state.iterations >= self.goal.max_iterations:
            unsettled = going & ~self.state.converged
            self.state.values[unsettled] = self.best()[0][unsettled]
