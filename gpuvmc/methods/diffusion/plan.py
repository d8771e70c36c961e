"""The sizes of a diffusion run: those asked for, and those that follow from the system."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.ensemble.effort import Effort
from gpuvmc.ensemble.walkers import LONGEST_CHUNK, Layout
from gpuvmc.errors import InputError
from gpuvmc.methods.diffusion.scales import scale_of_spread
from gpuvmc.options import (
    MOVE_OPTIONS,
    OPTIONS,
    Options,
    Readers,
    Settings,
    flag,
    one_of,
    positive,
    read_options,
    whole,
)
from gpuvmc.sampling.diffusion import diffusion_walk
from gpuvmc.sampling.walk import Walk
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.values import Values, read_values

OBSERVE_PERIOD = 4
OPERATIONS_A_SECOND = 3e10  # on two cores; sizes go by this, and never by the clock

_USUAL_POPULATION = 1024
_USUAL_POPULATIONS = 16
FEWEST_POPULATIONS = 8
SCARCE_POPULATIONS = 4  # where few walkers are affordable; with 8, the bias matched the error bar
_USUAL_WORK = 7.2e11  # operations for all time steps: half a minute on two cores
_COST_OF_BRANCHING = 120  # in operations, beside those of the step
_LEAST_SHARE = 0.4  # of the usual work, for each of several points
_MANY_WALKERS, _FEWEST_WALKERS = 4096, 16
_AMPLE_STEPS, FEWEST_STEPS = 6000, 200
_RUNS = {20: 4, 150: 3, math.inf: 2}  # time steps, for up to so many particles
# In a larger system the noise may far outgrow the time-step error. Longer steps buy it walkers.
_MOST_WITH_SHORT_TIME_STEPS, _STRETCHES, _ENOUGH_WALKERS = 8, (1, 2, 4), 1024
# Up to here, the optimised dots, Li, Be and Ne have a bias of about 0.2 τ Var(E_L) or less.
_STRETCH_OF_DETERMINANTS = 2
LONGEST_TIME_STEP = 0.025  # in units of 1/(the energy scale)
_RELAXATIONS = (8, 2)  # of the slowest motion: at the longest time step, then at each run's own


class DiffusionOptions(Options, total=False):
    """The keywords of `gpuvmc.dmc`."""

    time_steps: Values | None
    population: int | str | None
    estimator: str | None
    forward_time: float | str | None


def _time_steps(option: str, given: Any) -> tuple[float, ...]:
    values = sorted(set(read_values(flag(option), given)), reverse=True)
    if values[-1] <= 0 or len(values) > 16:
        raise InputError(
            "--time-steps takes up to 16 values above 0, such as 0.02,0.01,0.005", option
        )
    return tuple(values)


READERS: Readers = {
    "time_steps": _time_steps,
    "population": whole(2, LONGEST_CHUNK),
    "estimator": one_of(OPTIONS["estimator"].choices),
    "forward_time": positive,
}


def check_options(own: Mapping[str, Any], settings: Settings, how_it_moves: str) -> None:
    for option in MOVE_OPTIONS:
        if getattr(settings, option) not in (None, "uniform"):
            raise InputError(f"{how_it_moves}; leave out {flag(option)}", option)
    if "forward_time" in own and own.get("estimator") != "pure":
        message = "--forward-time is for pure estimates; add --estimator pure, or leave it out"
        raise InputError(message, "forward_time")


@dataclass(frozen=True)
class Plan:
    walk: Walk
    time_steps: tuple[float, ...] | None
    usual_runs: int  # where no time steps are given
    population: int
    populations: int
    steps: int
    samples: float  # that a run can afford, with its warm-up
    is_given: bool  # some of its sizes are the user's, so the warm-up must not change them
    estimator: str = "mixed"
    forward_time: float | None = None
    may_grow: bool = False  # its populations, once the variational run has shown their bias

    @classmethod
    def read(cls, options: Mapping[str, Any], settings: Settings, grid: Grid) -> "Plan":
        own = read_options(options, READERS)
        check_options(own, settings, "dmc moves by drift and diffusion")
        estimator = own.get("estimator", OPTIONS["estimator"].default)
        walk, particles = diffusion_walk(grid, settings.moves), grid.model.particles
        runs = next(runs for most, runs in _RUNS.items() if particles <= most)
        work = _USUAL_WORK * max(_LEAST_SHARE, 1 / len(grid)) / runs
        samples = work / cost_of_a_sample(walk)
        walkers, steps = _affordable(samples)
        if "population" in own:
            walkers = max(walkers // _USUAL_POPULATION, FEWEST_POPULATIONS) * own["population"]
        walkers = settings.walkers or walkers
        populations = -(-walkers // own.get("population", _USUAL_POPULATION))
        if "population" not in own:
            populations = max(populations, FEWEST_POPULATIONS)
        population = own.get("population", max(2, -(-walkers // populations)))
        steps = settings.steps or (min(steps, 1000) if settings.target_error else steps)
        is_given = (
            settings.walkers or settings.steps or settings.target_error or "population" in own
        )
        sizes = (population, populations, steps, samples, bool(is_given))
        may_grow = bool(grid.model.box) and not (settings.walkers or "population" in own)
        return cls(
            walk, own.get("time_steps"), runs, *sizes, estimator, own.get("forward_time"), may_grow
        )

    def after_warmup(self, warmup: int, time_steps: Floats, variance: Floats) -> "Plan":
        """With as many walkers as can measure for as long as they warm up.

        Fewer walkers for more steps would gain little precision, and lose to the population bias.
        """
        if self.is_given or warmup < self.steps / 10:
            return self
        fewest = _MANY_WALKERS if self.layout.walkers > _MANY_WALKERS else _FEWEST_WALKERS
        affordable = self.samples / (warmup + max(FEWEST_STEPS, warmup))
        walkers = min(self.layout.walkers, max(fewest, _rounded_down(affordable)))
        steps = max(FEWEST_STEPS, min(self.steps, warmup), self.samples / walkers - warmup)
        populations = self.populations if walkers >= _MANY_WALKERS else SCARCE_POPULATIONS
        return replace(
            self,
            population=walkers // populations,
            populations=populations,
            steps=int(round(steps, -1)),
        )

    @property
    def layout(self) -> Layout:
        return Layout(self.population * self.populations, self.populations)

    @property
    def runs(self) -> int:
        """For each point."""
        return len(self.time_steps) if self.time_steps else self.usual_runs

    def time_steps_for(
        self, energy_scale: Floats, relaxation_time: Floats, variance: Floats, target: float | None
    ) -> Floats:
        """By (point, run), each half of the one before."""
        if self.time_steps:
            return np.tile(self.time_steps, (len(energy_scale), 1))
        longest, halvings = LONGEST_TIME_STEP / energy_scale, 0.5 ** np.arange(self.runs)
        model, stretch = self.walk.model, np.ones(len(longest))
        if model.particles > _MOST_WITH_SHORT_TIME_STEPS:
            warmup = np.add(*equilibration(np.outer(longest, halvings), relaxation_time))
            lacking = _ENOUGH_WALKERS / (self.samples / (2 * warmup))
            stretch = np.select([lacking <= k for k in _STRETCHES], _STRETCHES, _STRETCHES[-1])
        if model.matrices:  # a poor ψ bends the energy's curve too much for long steps
            quality = energy_scale / scale_of_spread(variance, model.particles)
            stretch = np.fmax(stretch, np.fmin(1.2 * quality, _STRETCH_OF_DETERMINANTS))
        longest *= stretch
        if target:  # the bias is about 0.7 τ Var(E_L), and a tenth of that stays in the error bar
            longest = np.minimum(longest, (36 if model.matrices else 8) * target / variance)
        return np.outer([float(f"{step:.2g}") for step in longest], halvings)


def cost_of_a_sample(walk: Walk) -> float:
    return _COST_OF_BRANCHING + Effort.of(walk).cost


def _affordable(samples: float) -> tuple[int, int]:
    """The walkers and their steps. Walkers are given up while the steps would be too few."""
    walkers = _USUAL_POPULATIONS * _USUAL_POPULATION
    while walkers > _MANY_WALKERS and walkers * _AMPLE_STEPS > samples:
        walkers //= 2
    walkers = min(walkers, max(_FEWEST_WALKERS, _rounded_down(samples / FEWEST_STEPS)))
    return walkers, max(FEWEST_STEPS, int(samples / walkers) // 100 * 100)


def _rounded_down(walkers: float) -> int:
    """To a number that fills whole vectors: 32, 64, 96, 128, 192, 256, 384 and so on."""
    unit = max(32, 2 ** (int(walkers).bit_length() - 2))
    return int(walkers // unit * unit)


def shares_of_steps(time_steps: Floats) -> Floats:
    """Each run's steps over their average, so that all runs cover the same imaginary time.

    Whatever is still relaxing then shifts them all alike, and cannot pass for a time-step error.
    """
    return np.asarray(1 / time_steps / np.mean(1 / time_steps))


def equilibration(time_steps: Floats, relaxation_time: Floats) -> list[Floats]:
    """The steps of its two parts, by point.

    A long time step projects quickly, and leaves little to do.
    """
    ends = zip(_RELAXATIONS, (1 / time_steps[:, 0], (1 / time_steps).mean(axis=1)), strict=True)
    return [np.ceil(count * relaxation_time * rate) for count, rate in ends]


def cycle(time_steps: Floats, variance: Floats, may_be_brief: bool) -> int:
    """Steps between resamplings: as many as spread the weights by about a third."""
    steps = np.min(0.35 / (time_steps[:, 0] * np.sqrt(variance)))
    if may_be_brief and steps < OBSERVE_PERIOD:
        return 1 if steps < 2 else 2
    return OBSERVE_PERIOD * int(
        np.clip(steps // OBSERVE_PERIOD if np.isfinite(steps) else 16, 1, 16)
    )
