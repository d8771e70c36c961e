"""The sizes of a diffusion run: those asked for, and those that follow from the system."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.ensemble.effort import Effort
from gpuvmc.ensemble.walkers import LONGEST_CHUNK, Layout
from gpuvmc.errors import InputError
from gpuvmc.options import (
    MOVE_OPTIONS,
    Options,
    Readers,
    Settings,
    flag,
    read_options,
    whole,
)
from gpuvmc.sampling.diffusion import diffusion_walk
from gpuvmc.sampling.walk import Walk
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.values import Values, read_values

OBSERVE_PERIOD = 4

_USUAL_POPULATION = 1024
_USUAL_POPULATIONS = 16
_FEWEST_POPULATIONS = 8
_USUAL_WORK = 1.1e7  # steps × their cost, with the usual walkers: half a minute on two cores
_COST_OF_BRANCHING = 120  # in operations, beside those of the step
_LEAST_SHARE = 0.4  # of the usual work, for each of several points
# As steps get costlier, the walkers are halved until they afford so many steps, stage by stage.
_ECONOMIES = ((4096, 6000), (32, 1500), (16, 200))  # the fewest walkers, and the steps
_TIME_STEP_RATIOS = (1, 0.5, 0.25, 0.125)
_MOST_WITH_FOUR_TIME_STEPS, _LONG_TIME_STEP_RATIOS = 150, (4, 2)  # particles, and what more get
_LONGEST_TIME_STEP = 0.025  # in units of 1/(the energy scale)
_RELAXATIONS = (8, 2)  # of the slowest motion: at the longest time step, then at each run's own


class DiffusionOptions(Options, total=False):
    """The keywords of `gpuvmc.dmc`."""

    time_steps: Values | None
    population: int | str | None


def _time_steps(option: str, given: Any) -> tuple[float, ...]:
    values = sorted(set(read_values(flag(option), given)), reverse=True)
    if values[-1] <= 0 or len(values) > 16:
        raise InputError(
            "--time-steps takes up to 16 values above 0, such as 0.02,0.01,0.005", option
        )
    return tuple(values)


READERS: Readers = {"time_steps": _time_steps, "population": whole(2, LONGEST_CHUNK)}


@dataclass(frozen=True)
class Plan:
    walk: Walk
    time_steps: tuple[float, ...] | None
    ratios: tuple[float, ...]  # of the time steps, where none are given
    population: int
    populations: int
    steps: int

    @classmethod
    def read(cls, options: Mapping[str, Any], settings: Settings, grid: Grid) -> "Plan":
        for option in MOVE_OPTIONS:
            if getattr(settings, option) != getattr(Settings, option):
                raise InputError(
                    f"dmc moves by drift and diffusion; leave out {flag(option)}", option
                )
        own = read_options(options, READERS)
        walk, particles = diffusion_walk(grid, settings.moves), grid.model.particles
        work = _USUAL_WORK * max(_LEAST_SHARE, 1 / len(grid))
        walkers, steps = _affordable(work / (_COST_OF_BRANCHING + Effort.of(walk).cost))
        if "population" in own:
            walkers = max(walkers // _USUAL_POPULATION, _FEWEST_POPULATIONS) * own["population"]
        walkers = settings.walkers or walkers
        populations = -(-walkers // own.get("population", _USUAL_POPULATION))
        if "population" not in own:
            populations = max(populations, _FEWEST_POPULATIONS)
        population = own.get("population", max(2, -(-walkers // populations)))
        steps = settings.steps or (min(steps, 1000) if settings.target_error else steps)
        many = particles > _MOST_WITH_FOUR_TIME_STEPS
        ratios = _LONG_TIME_STEP_RATIOS if many else _TIME_STEP_RATIOS
        return cls(walk, own.get("time_steps"), ratios, population, populations, steps)

    @property
    def layout(self) -> Layout:
        return Layout(self.population * self.populations, self.populations)

    @property
    def runs(self) -> int:
        """For each point."""
        return len(self.time_steps or self.ratios)

    def time_steps_for(
        self, energy_scale: Floats, variance: Floats, target: float | None
    ) -> Floats:
        """By (point, run), longest first."""
        if self.time_steps:
            return np.tile(self.time_steps, (len(energy_scale), 1))
        longest = _LONGEST_TIME_STEP / energy_scale
        if target:  # the bias is about 0.7 τ Var(E_L), and a tenth of that stays in the error bar
            longest = np.minimum(longest, 8 * target / (variance * self.ratios[0]))
        return np.outer([float(f"{step:.2g}") for step in longest], self.ratios)


def _affordable(usual_steps: float) -> tuple[int, int]:
    """The walkers and their steps, from the steps that the usual walkers could afford."""
    walkers, steps = _USUAL_POPULATIONS * _USUAL_POPULATION, usual_steps
    for fewest_walkers, wanted_steps in _ECONOMIES:
        while steps < wanted_steps and walkers > fewest_walkers:
            walkers, steps = walkers // 2, 2 * steps
    return walkers, max(_ECONOMIES[-1][1], int(steps) // 100 * 100)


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


def cycle(time_steps: Floats, variance: Floats) -> int:
    """Steps between resamplings: as many as spread the weights by about a third."""
    steps = np.min(0.35 / (time_steps[:, 0] * np.sqrt(variance)))
    return OBSERVE_PERIOD * int(
        np.clip(steps // OBSERVE_PERIOD if np.isfinite(steps) else 16, 1, 16)
    )
