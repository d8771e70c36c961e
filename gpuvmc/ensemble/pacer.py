"""The only part of a run that looks at the clock: launch lengths, progress and stopping.

The clock never decides where sums are taken or steps are tuned, so it cannot change a result.
"""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from gpuvmc.executors.base import Batch, Kernel
from gpuvmc.graph.interpreter import Array

_LAUNCH_SECONDS = 0.1  # far below the 2 s of a display watchdog
_LONGEST_LAUNCH_SECONDS = 0.4
_STEPS_WORTH_LOADING = 32  # in a shorter launch, moving walkers to and from memory shows
_FIRST_LAUNCH_SAMPLES = 2**14
_REPORT_SECONDS = 0.05


class Stopped(Exception):  # noqa: N818 (not an error)
    """Raised between two launches, when time is up or the user has asked."""


@dataclass(frozen=True)
class Pace:
    phase: str
    fraction: float | None
    samples_per_second: float | None
    seconds_left: float | None


class Pacer:
    def __init__(self, max_time: float | None, report: Callable[[Pace], None]) -> None:
        self._max_time = max_time or math.inf
        self._report = report
        self._origin = time.perf_counter()
        self._last_report = -math.inf
        self._last_launch: dict[Kernel, tuple[int, int, float]] = {}
        self.stop_requested = False
        self.begin("starting")

    @property
    def seconds(self) -> float:
        """Time on the job, without what went to reports. A pause is a long report."""
        return time.perf_counter() - self._origin

    def begin(self, phase: str, samples: float | None = None, done: float = 0) -> None:
        self._phase, self._phase_start = phase, self.seconds
        self._done_before, self._done = done, 0
        self._left = None if samples is None else samples - done
        self._last_report = -math.inf

    def expect(self, samples_left: float) -> None:
        self._left = samples_left

    def launches(
        self, kernel: Kernel, batch: Batch, table: Array, steps: range, periods: Mapping[str, int]
    ) -> Iterator[range]:
        """Take the steps, and yield each launch's share of them once it is done."""
        while steps:
            self.check()
            span = steps[: self._affordable_steps(kernel, batch.size)]
            began, samples = time.perf_counter(), len(span) * batch.size
            kernel.launch(batch, table, span, periods)
            self._last_launch[kernel] = (batch.size, len(span), time.perf_counter() - began + 1e-9)
            self._done += samples
            self._left = None if self._left is None else max(0, self._left - samples)
            steps = steps[len(span) :]
            yield span

    def check(self) -> None:
        if (now := self.seconds) - self._last_report >= _REPORT_SECONDS:
            self._report(self._pace(now))
            self._origin += self.seconds - now
            self._last_report = now
        if self.stop_requested or now >= self._max_time:
            raise Stopped

    def _affordable_steps(self, kernel: Kernel, walkers: int) -> int:
        if kernel not in self._last_launch:
            return max(1, _FIRST_LAUNCH_SAMPLES // walkers)
        last_walkers, steps, seconds = self._last_launch[kernel]
        per_step = seconds / steps * max(1, walkers / last_walkers)
        wanted = max(_LAUNCH_SECONDS, min(_LONGEST_LAUNCH_SECONDS, _STEPS_WORTH_LOADING * per_step))
        return max(1, int(min(wanted, self._max_time - self.seconds) / per_step))

    def _pace(self, now: float) -> Pace:
        rate = self._done / (now - self._phase_start) if self._done else None
        if self._left is None:
            return Pace(self._phase, None, rate, None)
        done = self._done_before + self._done
        left = None if rate is None else min(self._left / rate, max(0, self._max_time - now))
        return Pace(self._phase, done / max(1, done + self._left), rate, left)
