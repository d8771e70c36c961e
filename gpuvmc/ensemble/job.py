"""What every part of one run shares: its settings, executor, clock and notes."""

import hashlib
import secrets
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuvmc.ensemble.pacer import Pace, Pacer
from gpuvmc.ensemble.settings import Settings
from gpuvmc.ensemble.walkers import Layout, Walkers
from gpuvmc.errors import BackendError, InputError
from gpuvmc.executors.base import Executor, Kernel
from gpuvmc.executors.choice import SMALLEST_GPU_BATCH, cpu_executor, gpu_executor
from gpuvmc.executors.host import Host, usable_cores
from gpuvmc.graph.interpreter import Array
from gpuvmc.graph.program import Program
from gpuvmc.graph.value import Value
from gpuvmc.sampling.random import STATE, seeding_program
from gpuvmc.statistics.series import Floats, Ints
from gpuvmc.systems.grid import Grid

LONGEST_BLOCK = 1024  # steps that a walker adds up in the run's precision; then float64 takes over

_SPARE_BYTES = 12  # for a walker's point, and one temporary row
_MOST_WALKERS_PER_POINT = 2**32  # a walker's number is one word of its stream's key


class NoRoomError(InputError):
    """The walkers do not fit on the device."""


class Job:
    executor: Executor

    def __init__(self, settings: Settings, batch: int, report: Callable[[Pace], None]) -> None:
        """`batch` is the number of walkers at all points together."""
        self.pacer = Pacer(settings.max_time, report)
        self.seed = secrets.randbits(53) if settings.seed is None else settings.seed
        self.settings = replace(settings, seed=self.seed)
        self.notes: list[str] = []
        self._seeding = seeding_program()
        self._kernels: dict[Program, Kernel] = {}
        if not self._needs_gpu and (settings.backend == "numpy" or batch < SMALLEST_GPU_BATCH):
            self._use_cpu()
            return
        try:
            number = settings.device or 0
            self.executor = gpu_executor(settings.kernel, settings.precision, number, self.notes)
        except BackendError as error:
            self.fall_back(error)

    @property
    def _needs_gpu(self) -> bool:
        return self.settings.backend == "cupy" or self.settings.device is not None

    def fall_back(self, reason: InputError) -> None:
        """Go to the CPU, unless the GPU was asked for."""
        if self._needs_gpu:
            raise reason from None
        self.notes[:] = [f"running on the CPU: {reason}"]
        self._use_cpu()

    def _use_cpu(self) -> None:
        settings, threads = self.settings, self.settings.threads or usable_cores()
        self.executor = cpu_executor(settings.kernel, settings.precision, threads, self.notes)
        self._kernels = {}

    def kernel(self, program: Program) -> Kernel:
        if program not in self._kernels:
            self._kernels[program] = self.executor.compile(program)
        return self._kernels[program]

    def table(self, program: Program, settings: Mapping[str, ArrayLike], points: int) -> Array:
        return self.executor.upload(program.table(settings, points))

    def advance(
        self,
        program: Program,
        walkers: Walkers,
        table: Array,
        steps: int,
        periods: Mapping[str, int] | None = None,
    ) -> None:
        kernel = self.kernel(program)
        for _ in self.pacer.launches(kernel, walkers.batch, table, range(steps), periods or {}):
            pass

    def add_up(
        self,
        program: Program,
        walkers: Walkers,
        table: Array,
        steps: int,
        periods: Mapping[str, int],
        names: list[str],
    ) -> Floats:
        """What these rows gain in so many steps, by (row, own point, family)."""
        totals = np.zeros((len(names), len(walkers.points), walkers.layout.families))
        for done in range(0, steps, LONGEST_BLOCK):
            walkers.clear(names)
            self.advance(program, walkers, table, min(LONGEST_BLOCK, steps - done), periods)
            totals += [walkers.sums(name) for name in names]
        return totals

    def new_walkers(
        self,
        grid: Grid,
        points: Ints,
        layout: Layout,
        purpose: str,
        rows: list[Value],
        starts: Mapping[str, Floats],
    ) -> Walkers:
        """Walkers with streams of their own. `starts` has rows by (point of the grid, family)."""
        walkers = Walkers(self.executor, layout, points)
        walkers.keep_rows([*STATE, *(row for row in rows if row.data in starts)])
        walkers.seed(self.kernel(self._seeding), self._keys(grid, purpose))
        walkers.place({name: starts[name][points] for name in walkers.batch.rows if name in starts})
        walkers.keep_rows(rows)
        return walkers

    def _keys(self, grid: Grid, purpose: str) -> NDArray[np.uint32]:
        """96 bits for each point, from its values and not from its place in the grid."""
        prefix = f"{self.seed} {purpose} ".encode()
        digests = [
            hashlib.blake2b(prefix + values.tobytes(), digest_size=12).digest()
            for values in grid.values.astype("<f8")
        ]
        return np.frombuffer(b"".join(digests), "<u4").reshape(-1, 3)

    def check_memory(self, points: int, walkers: int, rows: list[Value], besides: float) -> None:
        """Refuse walkers that would not fit. `besides` is the bytes of the sums, on the host."""
        each = _SPARE_BYTES + sum(self.executor.dtype(row.kind).itemsize for row in rows)
        each *= 2 if self.settings.target_error and points > 1 else 1  # see Walkers.subset
        device = self.executor.device
        needs = (
            [(device, each, besides)]
            if isinstance(device, Host)
            else [(Host(), 0, besides), (device, each, 0)]
        )
        for place, per_walker, fixed in needs:
            free, needed = place.free_memory(), points * walkers * per_walker + fixed
            if free is not None and needed > 0.9 * free:
                fitting = int((0.9 * free - fixed) / (points * each))
                cure = f"use at most {fitting:_} --walkers" if fitting > 0 else "use fewer points"
                raise NoRoomError(
                    f"{points:,} × {walkers:,} walkers need {needed / 1e9:,.1f} GB of memory, but "
                    f"{free / 1e9:.1f} GB is free on the {place.name}; {cure}",
                    "walkers",
                )
        if walkers > _MOST_WALKERS_PER_POINT:
            cause = f"a point can have at most {_MOST_WALKERS_PER_POINT:,} walkers"
            raise InputError(f"{cause}; use more --steps instead", "walkers")
