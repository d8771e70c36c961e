"""What a method must offer, and the record of how a run was made."""

import platform
import sys
from abc import ABC, abstractmethod
from dataclasses import asdict
from typing import Any

from gpuvmc.ensemble.blocks import Blocks
from gpuvmc.ensemble.job import Job
from gpuvmc.executors.base import Executor
from gpuvmc.landscape.tail import tail_of
from gpuvmc.results.checkpoint import Tree
from gpuvmc.results.result import Result
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.notes import notes_on
from gpuvmc.systems.problem import problem_of
from gpuvmc.version import __version__

_NOT_PART_OF_A_RUN = ("checkpoint", "checkpoint_every", "mpi")  # repeating it needs none of them
_LONG_RANGED = (
    "a pair force falls off too slowly to be cut off at half the box, so the energy per particle "
    "has no limit in a large box; for charges in 3D, write ewald(charge_i) in its place"
)


class Method(ABC):
    """One run. Between any two launches, it can be looked at and saved."""

    name: str
    reports_tail_correction = True

    def __init__(self, job: Job, grid: Grid) -> None:
        self.job, self.grid = job, grid
        # A method may hold another, and is made again after a fall back to the CPU.
        job.task = job.task or self.name
        if job.task == self.name:
            notes = notes_on(grid, job.task in ("optimize", "solve"), job.task == "evolve")
            notes += [_LONG_RANGED] if grid.model.box and tail_of(grid).diverges.any() else []
            job.note(*notes)

    @abstractmethod
    def blocks(self) -> Blocks[None]:
        """The steps from the present state to the end. The driver may stop at any launch."""

    @abstractmethod
    def result(self) -> Result:
        """What has been measured so far."""

    @abstractmethod
    def state(self) -> Tree:
        """All that `restore` needs. It may be of an earlier moment, since a run repeats exactly."""

    @abstractmethod
    def restore(self, state: Tree, extended: bool) -> None:
        """`extended` says that the run's length or schedule may have changed since."""

    def metadata(
        self, walkers: int, samples_per_second: float | None, grid: Grid | None = None
    ) -> dict[str, Any]:
        job, grid = self.job, grid or self.grid
        system = grid.system
        sources: dict[str, dict[str, None]] = {}
        for reference in grid.description.references:
            if reference.source and grid.applicable(reference).any():
                sources.setdefault(reference.kind, {})[reference.source] = None
        integers = {name: int(quantity.value) for name, quantity in system.integers.items()}
        return {
            "method": self.name,
            "system": system.name,
            **problem_of(grid),
            **(_tail_correction(self.grid) if self.reports_tail_correction else {}),
            "system_path": system.path,
            "system_file": system.text,
            "parameters": list(system.parameters),
            "integers": integers | {"particles": system.particles},
            "units": dict(system.units),
            "reference_sources": {kind: "; ".join(names) for kind, names in sources.items()},
            "settings": {
                k: v for k, v in asdict(job.settings).items() if k not in _NOT_PART_OF_A_RUN
            },
            "seed": job.seed,
            "walkers": walkers,
            "backend": job.executor.device.backend,
            "kernel": job.executor.kernel,
            "precision": job.executor.precision,
            "threads": job.executor.threads,
            "device": job.executor.device.description,
            "ranks": job.communicator.size,
            "versions": library_versions(job.executor),
            "samples_per_second": samples_per_second,
            "seconds": job.pacer.earlier_seconds + job.pacer.seconds,
            "notes": list(job.notes),
        }


def _tail_correction(grid: Grid) -> dict[str, Any]:
    if not (grid.model.box and (tail := tail_of(grid)).energy.any()):
        return {}
    return {"tail_correction": {"energy": tail.energy.tolist(), "constant": tail.constant.tolist()}}


def library_versions(executor: Executor) -> dict[str, str]:
    loaded = {name: sys.modules.get(name) for name in ("numpy", "llvmlite", "cupy")}
    versions = {name: module.__version__ for name, module in loaded.items() if module}
    versions |= executor.libraries
    return {"gpuvmc": __version__, "python": platform.python_version(), **versions}
