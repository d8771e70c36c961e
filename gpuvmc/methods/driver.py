"""Carrying a method out: the loop over its blocks, reports, checkpoints and leaving a full GPU."""

from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from gpuvmc.ensemble.blocks import Blocks
from gpuvmc.ensemble.communicator import Communicator
from gpuvmc.ensemble.effort import Effort
from gpuvmc.ensemble.job import Job
from gpuvmc.ensemble.memory import NoRoomError
from gpuvmc.ensemble.pacer import Pace, Stopped
from gpuvmc.errors import OutputError
from gpuvmc.executors.base import Device
from gpuvmc.executors.choice import is_worth_a_gpu
from gpuvmc.methods.base import Method
from gpuvmc.options import Settings
from gpuvmc.results.checkpoint import save_checkpoint
from gpuvmc.results.numbers import duration, machine, per_second
from gpuvmc.results.result import Result
from gpuvmc.sampling.walk import Walk


@dataclass(frozen=True)
class Progress:
    """How a run is going. The run waits for the callback, so blocking there pauses it.

    `result` and `stop` are for use within the callback.
    """

    phase: str
    fraction: float | None  # of this phase, if its length is known
    samples_per_second: float | None
    seconds_left: float | None
    backend: str
    kernel: str
    notes: tuple[str, ...]
    result: Callable[[], Result] = field(repr=False)  # what has been measured so far
    stop: Callable[[], None] = field(repr=False)  # end now, and return that
    stages: tuple[str, ...] = ()  # a line on each stage of `solve` that has ended

    @property
    def machine(self) -> str:
        """The backend and the kernel, in plain words."""
        return machine(self.backend, self.kernel)

    @property
    def figures(self) -> dict[str, str]:
        """The share that is done, the rate and the time left, as text. Unknown ones are empty."""
        fraction, rate, left = self.fraction, self.samples_per_second, self.seconds_left
        return {
            "done": "" if fraction is None else f"{fraction:.0%}",
            "rate": per_second(rate) if rate else "",
            "left": "" if left is None else f"{duration(left)} left",
        }


Watcher = Callable[[Progress], object]


@dataclass(frozen=True)
class Recipe:
    start: Callable[[Job], Method]
    settings: Settings
    walk: Walk
    points: int
    walkers: int  # at each


class Driver:
    def __init__(
        self, recipe: Recipe, communicator: Communicator, progress: Watcher | None
    ) -> None:
        self._recipe, self._progress = recipe, progress
        is_large = is_worth_a_gpu(recipe.points * recipe.walkers, Effort.of(recipe.walk).cost)
        self._job = Job(recipe.settings, is_large, communicator)
        self._job.pacer.report = self._report
        if recipe.settings.checkpoint is not None:
            self._job.pacer.save = self._save

    def carry_out(self) -> Result:
        job = self._job
        while True:
            try:
                with job.communicator.together():  # if one rank has no room, all of them hear of it
                    return self._attempt_on(job.executor.device)
            except NoRoomError as reason:
                if job.executor.device.backend == "numpy":
                    raise
                job.fall_back(reason)

    def _attempt_on(self, device: Device) -> Result:
        # A failed point is NaN throughout, and is reported as failed rather than by NumPy.
        with suppress(MemoryError), np.errstate(all="ignore"), device.in_use():
            return self._attempt()
        cause = f"the {device.name} ran out of memory"
        raise NoRoomError(f"{cause}; use fewer --walkers or points", "walkers")

    def _attempt(self) -> Result:
        self._method = self._recipe.start(self._job)
        try:
            with suppress(Stopped), closing(self._method.blocks()) as blocks:
                self._take(blocks)
            saved = self._job.settings.checkpoint is None or self._save()
            result = self._method.result()
        finally:
            del self._method  # the pacer refers back to here, so the walkers would outlive the run
        if not saved:
            result.metadata["checkpoint_failed"] = True
        return result

    def _take(self, blocks: Blocks[None]) -> None:
        """The one loop of every method. The pacer reports, saves and stops between launches."""
        pacer = self._job.pacer
        for block in blocks:
            with pacer.outside_laps():
                kernel = self._job.kernels.of(block.program)
            for step in pacer.launches(kernel, block):
                block.on_launch(step, pacer.lap())
            del block  # the method may want to free these walkers before it makes others

    def _save(self) -> bool:
        """A run goes on without its checkpoint: the walkers in memory are all the more precious."""
        job = self._job
        result, state = self._method.result(), self._method.state()
        try:
            if job.communicator.rank == 0 and job.settings.checkpoint is not None:
                save_checkpoint(job.settings.checkpoint, result, state)
        except OutputError as error:
            job.note(f"the checkpoint was not updated: {error}")
            return False
        return True

    def _report(self, pace: Pace) -> None:
        if self._progress is not None:
            job = self._job
            facts: dict[str, Any] = asdict(pace) | {"notes": tuple(job.notes)}
            facts |= {"backend": job.executor.device.backend, "kernel": job.executor.kernel}
            self._progress(Progress(**facts, result=self._result, stop=job.pacer.request_stop))

    def _result(self) -> Result:
        with np.errstate(all="ignore"), self._job.executor.device.in_use():
            result = self._method.result()
        result.warnings = [[w for w in point if w.code != "stopped"] for point in result.warnings]
        return result
