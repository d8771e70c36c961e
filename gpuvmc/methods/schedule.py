"""How long a variational run is, and at which steps it does what.

All of it follows from one point's own settings, so a point is the same alone as in a sweep.
"""

import math
from dataclasses import dataclass

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.ensemble.blocks import LONGEST_BLOCK
from gpuvmc.ensemble.pilots import Survey
from gpuvmc.options import Settings
from gpuvmc.statistics.series import Series

_DEFAULT_WALKERS = 8192
_DEFAULT_BATCH = 2**22  # over 512 points share this many walkers
_DEFAULT_STEPS = 1000
_FEWEST_DEFAULT_SAMPLES = 10**6
_SAMPLES_BEFORE_FIRST_CHECK = 10**5


@dataclass(frozen=True)
class Schedule:
    walkers: int
    steps: int  # all of them, or with a target error, those before the first check
    warmup: int | None = None
    target_error: float | None = None
    densities: str = "auto"

    @classmethod
    def of(cls, settings: Settings, points: int) -> "Schedule":
        walkers = settings.walkers or min(_DEFAULT_WALKERS, _DEFAULT_BATCH // points)
        if settings.target_error:
            usual = max(32, -(-_SAMPLES_BEFORE_FIRST_CHECK // walkers))
        else:
            usual = max(_DEFAULT_STEPS, -(-_FEWEST_DEFAULT_SAMPLES // walkers))
        return cls(
            walkers,
            settings.steps or usual,
            settings.warmup,
            settings.target_error,
            settings.densities,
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
        return {
            "observe": max(1, min(samples >> 18, 32, longest)),
            "tally": max(1, min(samples >> 17, 256, longest)),
        }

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
