"""How long a variational run is, and at which steps it does what.

All of it follows from one point's own settings, so a point is the same alone as in a sweep.
"""

import math
from typing import NamedTuple

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.ensemble.blocks import LONGEST_BLOCK
from gpuvmc.ensemble.effort import Effort
from gpuvmc.ensemble.survey import Survey
from gpuvmc.options import Settings
from gpuvmc.statistics.series import Series

_DEFAULT_WALKERS = 8192
_DEFAULT_BATCH = 2**22  # over 512 points share this many walkers
_DEFAULT_STEPS, _FEWEST_DEFAULT_STEPS = 1000, 256
_FEWEST_DEFAULT_SAMPLES = 10**6
_SAMPLES_BEFORE_FIRST_CHECK = 10**5
_FINAL_SAMPLES = 4 * 10**8  # after a search, at all points together
_COSTLY_PERIODS = (8, 32)  # each look at all pairs costs a good part of a step


class Schedule(NamedTuple):
    walkers: int
    steps: int  # all of them, or with a target error, those before the first check
    warmup: int | None = None
    target_error: float | None = None
    densities: str = "auto"
    shortest_periods: tuple[int, int] = (1, 1)  # of observing and of tallying

    @classmethod
    def of(cls, settings: Settings, points: int, effort: Effort) -> "Schedule":
        walkers, steps = affordable(effort, _DEFAULT_WALKERS, _DEFAULT_STEPS)
        walkers = settings.walkers or min(walkers, _DEFAULT_BATCH // points)
        if settings.target_error:
            usual = max(32, -(-min(_SAMPLES_BEFORE_FIRST_CHECK, effort.samples // 8) // walkers))
        else:
            usual = max(steps, -(-min(_FEWEST_DEFAULT_SAMPLES, effort.samples) // walkers))
        return cls(
            walkers,
            settings.steps or usual,
            settings.warmup,
            settings.target_error,
            settings.densities,
            _COSTLY_PERIODS if effort.cost > 2000 else (1, 1),
        )

    def next_check(self, step: int) -> int:
        """The first step after `step` at which a run may end."""
        check = self.steps
        while check <= step:
            check += max(16, check // 8)
        return check

    def is_check(self, step: int) -> bool:
        return self.next_check(step - 1) == step

    def block_end(self, series: Series, point: int, longest: int = LONGEST_BLOCK) -> int:
        """Where a point's next measuring block ends: by the next check, and within one time bin."""
        done = int(series.steps[point])
        return min(self.next_check(done), done + min(longest, series.room(point)))

    def periods(self, step: int) -> dict[str, int]:
        """Observables and densities skip steps in a large run, which has samples to spare."""
        horizon = self.next_check(step)
        samples = self.walkers * horizon
        longest = horizon if step < self.steps else max(16, horizon // 9)
        observe, tally = self.shortest_periods
        return {
            "observe": max(1, min(max(samples >> 18, observe), 32, longest)),
            "tally": max(1, min(max(samples >> 17, tally), 256, longest)),
        }

    def samples(self, survey: Survey) -> Floats:
        """By point, about as many as the run will take."""
        planned = np.full(len(survey.tau), self.walkers * float(self.steps))
        if not self.target_error:
            return planned
        needed = survey.energy_tau * survey.variance / self.target_error**2
        return np.asarray(np.fmax(planned, needed))

    def needed_warmup(self, survey: Survey) -> Floats:
        """Steps for an offset of one standard deviation to decay to a tenth of the error bar."""
        independent_samples = self.walkers * float(self.steps) / survey.tau
        if self.target_error:
            independent_samples = np.fmax(
                independent_samples, survey.variance / self.target_error**2
            )
        decay_time = (survey.tau - 1) / 2
        return np.asarray(np.ceil(decay_time * np.log(10 * np.sqrt(1 + independent_samples))))

    def warmup_to_part(self, survey: Survey, superchains: int) -> Floats:
        """Steps until the walkers of a superchain, who start at one place, count as independent."""
        return np.asarray((survey.tau - 1) / 4 * math.log(self.walkers / superchains))


def final_schedule(settings: Settings, points: int, effort: Effort) -> Schedule:
    """For the run that follows a search."""
    schedule = Schedule.of(settings, points, effort)
    if settings.steps or settings.target_error:
        return schedule
    steps = min(min(_FINAL_SAMPLES, 2 * effort.samples) // (points * schedule.walkers), 10**6)
    return schedule._replace(steps=max(schedule.steps, steps))


def affordable(effort: Effort, walkers: int, steps: int) -> tuple[int, int]:
    """At most so many walkers and steps. Walkers are given up first, as steps bring equilibrium."""
    while walkers > effort.superchains and walkers * steps > 1.4 * effort.samples:
        walkers //= 2
    fewest = min(steps, _FEWEST_DEFAULT_STEPS)
    return walkers, steps if walkers * steps <= 1.4 * effort.samples else max(
        fewest, effort.samples // walkers // 32 * 32
    )
