"""The only part of a run that looks at the clock: launch lengths, progress, checkpoints, stopping.

The clock never decides where sums are taken or steps are tuned, so it cannot change a result.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from gpuvmc.ensemble.blocks import Block
from gpuvmc.ensemble.communicator import Communicator
from gpuvmc.executors.base import Kernel
from gpuvmc.options import Settings

_LAUNCH_SECONDS = 0.1  # far below the 2 s of a display watchdog
_LONGEST_LAUNCH_SECONDS = 0.6
_STEPS_WORTH_LOADING = 64  # in a shorter launch, moving walkers to and from memory shows
_FIRST_LAUNCH_OPERATIONS = 2**21
_REPORT_SECONDS = 0.05
_CHECKPOINT_SECONDS = 300.0


class Stopped(Exception):  # noqa: N818 (not an error)
    """Raised between two launches, when time is up or the user has asked."""


@dataclass(frozen=True)
class Pace:
    phase: str
    fraction: float | None
    samples_per_second: float | None
    seconds_left: float | None
    stages: tuple[str, ...]


class Pacer:
    def __init__(self, settings: Settings, communicator: Communicator) -> None:
        self.report: Callable[[Pace], None] = lambda pace: None
        self.save: Callable[[], object] = lambda: None
        self.earlier_seconds = 0.0  # before the run was resumed
        self._communicator = communicator
        self._max_time = settings.max_time or math.inf
        self._save_every = settings.checkpoint_every or _CHECKPOINT_SECONDS
        self._origin = time.perf_counter()
        self._last_save = -math.inf
        self._last_launch: dict[Kernel, tuple[int, int, float]] = {}
        self._stop_requested = False
        self.stage = ""  # of a method that has several; it heads each phase
        self._stages: list[str] = []
        self.begin("starting")

    @property
    def seconds(self) -> float:
        """Time on the job, without what went to reports. A pause is a long report."""
        return time.perf_counter() - self._origin

    def has_passed(self, seconds: float) -> bool:
        """The ranks decide as one."""
        return seconds < math.inf and bool(self._communicator.largest([self.seconds > seconds])[0])

    def finish_stage(self, outcome: str) -> None:
        self._stages.append(outcome)

    def request_stop(self) -> None:
        self._stop_requested = True

    def begin(self, phase: str, samples: float | None = None, done: float = 0) -> None:
        self._phase, self._phase_start = phase, self.seconds
        self._lap_start = self._phase_start
        self._done_before, self._done = done, 0
        self._left = None if samples is None else samples - done
        self._last_report = -math.inf

    def expect(self, samples_left: float) -> None:
        self._left = samples_left

    def lap(self) -> float:
        """Seconds since the last lap or the start of the phase, with the work between launches."""
        then, self._lap_start = self._lap_start, self.seconds
        return self._lap_start - then

    @contextmanager
    def outside_laps(self) -> Iterator[None]:
        """For work that is done only once, and so says nothing about the rate of sampling."""
        began = self.seconds
        yield
        self._lap_start += self.seconds - began

    def launches(self, kernel: Kernel, block: Block) -> Iterator[int]:
        """Take the block's steps, and yield the step that each launch has reached."""
        walkers, steps = block.walkers, block.steps
        own = max(1, walkers.batch.size)
        while steps:
            span = steps[: self._between_launches(self._affordable_steps(kernel, block, own))]
            began, samples = time.perf_counter(), len(span) * walkers.size
            kernel.launch(walkers.batch, block.table, span, block.periods)
            self._last_launch[kernel] = (own, len(span), time.perf_counter() - began + 1e-9)
            self._done += samples
            self._left = None if self._left is None else max(0, self._left - samples)
            steps = steps[len(span) :]
            yield span.stop

    def attend(self) -> None:
        """Report, save or stop, in a long stretch of work that takes no steps."""
        self._between_launches(1)

    def _between_launches(self, affordable: int) -> int:
        """Do what is due, and return the next launch's length. The ranks decide as one."""
        now = self.seconds
        due = [
            now - self._last_report >= _REPORT_SECONDS,
            now - self._last_save >= self._save_every,
        ]
        report, save, late, negated = self._communicator.largest(
            [*due, now >= self._max_time, -affordable]
        )
        if report:
            self.report(self._pace(now))
            self._origin += self.seconds - now
            self._last_report = now
        if late or (report and self._communicator.largest([self._stop_requested])[0]):
            raise Stopped
        if save:
            self.save()
            self._last_save = self.seconds
        return int(-negated)

    def _affordable_steps(self, kernel: Kernel, block: Block, walkers: int) -> int:
        if kernel not in self._last_launch:
            return max(
                1, int(_FIRST_LAUNCH_OPERATIONS / walkers / max(128, block.program.step.operations))
            )
        last_walkers, steps, seconds = self._last_launch[kernel]
        per_step = seconds / steps * max(1, walkers / last_walkers)
        wanted = max(_LAUNCH_SECONDS, min(_LONGEST_LAUNCH_SECONDS, _STEPS_WORTH_LOADING * per_step))
        return max(1, int(min(wanted, self._max_time - self.seconds) / per_step))

    def _pace(self, now: float) -> Pace:
        rate = self._done / (now - self._phase_start) if self._done else None
        phase, stages = ": ".join(filter(None, [self.stage, self._phase])), tuple(self._stages)
        if self._left is None:
            return Pace(phase, None, rate, None, stages)
        done = self._done_before + self._done
        left = None if rate is None else min(self._left / rate, max(0, self._max_time - now))
        return Pace(phase, done / max(1, done + self._left), rate, left, stages)
