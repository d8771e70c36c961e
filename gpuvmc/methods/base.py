"""What the methods share: progress reports, stopping early, and a run's metadata."""

import platform
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from gpuvmc.ensemble.job import Job, NoRoomError
from gpuvmc.ensemble.pacer import Pace, Stopped
from gpuvmc.ensemble.settings import Settings
from gpuvmc.results.result import Result
from gpuvmc.systems.grid import Grid
from gpuvmc.version import __version__


@dataclass(frozen=True)
class Progress:
    """How a run is going. The run waits for the callback, so blocking there pauses it."""

    phase: str
    fraction: float | None  # of this phase, if its length is known
    samples_per_second: float | None
    seconds_left: float | None
    backend: str
    kernel: str
    notes: tuple[str, ...]
    result: Callable[[], Result] = field(repr=False)  # what has been measured so far
    stop: Callable[[], None] = field(repr=False)  # end now, and return that


Watcher = Callable[[Progress], object]


class Method(ABC):
    """One run of `run`, `optimize` or `dmc`."""

    name: str

    def __init__(self, job: Job, grid: Grid) -> None:
        self.job, self.grid = job, grid

    @abstractmethod
    def advance(self) -> None:
        """Go on to the end. If this raises `Stopped`, the run is whole and could go on."""

    @abstractmethod
    def result(self) -> Result:
        """What has been measured so far."""

    def metadata(self, walkers: int, samples_per_second: float | None) -> dict[str, Any]:
        job, grid, system = self.job, self.grid, self.grid.system
        sources: dict[str, dict[str, None]] = {}
        for reference in grid.description.references:
            if reference.source and grid.applicable(reference).any():
                sources.setdefault(reference.kind, {})[reference.source] = None
        versions = {"gpuvmc": __version__, "python": platform.python_version()}
        for library in ("numpy", "llvmlite", "cupy"):
            versions |= (
                {library: module.__version__} if (module := sys.modules.get(library)) else {}
            )
        integers = {name: int(quantity.value) for name, quantity in system.integers.items()}
        return {
            "method": self.name,
            "system": system.name,
            "title": system.title,
            "system_file": system.text,
            "parameters": list(system.parameters),
            "integers": integers | {"particles": system.particles},
            "units": dict(system.units),
            "reference_sources": {kind: "; ".join(names) for kind, names in sources.items()},
            "settings": asdict(job.settings),
            "seed": job.seed,
            "walkers": walkers,
            "backend": job.executor.device.backend,
            "kernel": job.executor.kernel,
            "precision": job.executor.precision,
            "threads": job.executor.threads,
            "device": job.executor.device.description,
            "versions": versions,
            "samples_per_second": samples_per_second,
            "seconds": job.pacer.seconds,
            "notes": list(job.notes),
        }


def carry_out(
    start: Callable[[Job], Method], settings: Settings, batch: int, progress: Watcher | None
) -> Result:
    def stop() -> None:
        job.pacer.stop_requested = True

    def result() -> Result:
        # A failed point is NaN throughout, and is reported as failed rather than by NumPy.
        with np.errstate(all="ignore"), job.executor.device.in_use():
            return method.result()

    def report(pace: Pace) -> None:
        if progress is not None:
            place: dict[str, Any] = {
                "notes": tuple(job.notes),
                "backend": job.executor.device.backend,
                "kernel": job.executor.kernel,
            }
            progress(Progress(**asdict(pace) | place, result=result, stop=stop))

    job = Job(settings, batch, report)
    while True:
        device = job.executor.device
        try:
            with np.errstate(all="ignore"), device.in_use():
                method = start(job)
                with suppress(Stopped):
                    method.advance()
            return result()
        except NoRoomError as error:
            reason = error
        except MemoryError:
            cause = f"the {device.name} ran out of memory"
            reason = NoRoomError(f"{cause}; use fewer --walkers or points", "walkers")
        if device.backend == "numpy":
            raise reason
        job.fall_back(reason)
