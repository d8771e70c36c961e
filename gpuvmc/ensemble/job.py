"""What every part of one run shares: its settings, executor, clock and notes."""

import hashlib
import secrets
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuvmc.arrays import Floats, Ints
from gpuvmc.ensemble.pacer import Pacer
from gpuvmc.ensemble.team import Team
from gpuvmc.ensemble.walkers import Layout, Walkers
from gpuvmc.errors import BackendError, InputError
from gpuvmc.executors.array import ArrayExecutor
from gpuvmc.executors.base import Device, Executor, Kernel
from gpuvmc.executors.choice import SMALLEST_GPU_BATCH, cpu_executor, gpu_executor, gpu_for
from gpuvmc.executors.host import Host
from gpuvmc.graph.interpreter import Array
from gpuvmc.graph.program import Program
from gpuvmc.graph.value import Value
from gpuvmc.options import Settings
from gpuvmc.sampling.random import STATE, seeding_program

LONGEST_BLOCK = 1024  # steps that a walker adds up in the run's precision; then float64 takes over

_FEW_WALKERS = 2**17
_PRIVATE_COPIES_BYTES = 2**29
_SPARE_BYTES = 12  # for a walker's point, and one temporary row
_MOST_WALKERS_PER_POINT = 2**32  # a walker's number is one word of its stream's key


class NoRoomError(InputError):
    """The walkers do not fit on the device."""


class Job:
    executor: Executor

    def __init__(self, settings: Settings, batch: int, team: Team) -> None:
        """`batch` is the number of walkers at all points together."""
        self.team, self.pacer = team, Pacer(settings, team)
        self.seed = team.from_first(
            secrets.randbits(53) if settings.seed is None else settings.seed
        )
        self.settings = replace(settings, seed=self.seed)
        self.notes: list[str] = []
        self.task = ""  # the name of the outermost method
        self._seeding = seeding_program()
        self._kernels: dict[tuple[Program, str], Kernel] = {}
        if not self._needs_gpu and (settings.backend == "numpy" or batch < SMALLEST_GPU_BATCH):
            self._use_cpu()
            return
        fault = None
        try:
            number = gpu_for(team.local_rank) if settings.device is None else settings.device
            self.executor = gpu_executor(settings.kernel, settings.precision, number, self.notes)
        except BackendError as error:
            if self._needs_gpu:
                raise
            fault = str(error)
        # One slow rank would hold all the others back, so they stay or leave together.
        if reason := team.complaint(fault):
            self.fall_back(BackendError(reason, "backend"))

    @property
    def _needs_gpu(self) -> bool:
        return self.settings.backend == "cupy" or self.settings.device is not None

    def fall_back(self, reason: InputError) -> None:
        """Go to the CPU, unless the GPU was asked for. All ranks must do so at once."""
        if self._needs_gpu:
            raise reason from None
        self.notes[:] = [f"running on the CPU: {reason}"]
        self._use_cpu()

    def _use_cpu(self) -> None:
        settings, threads = self.settings, self.settings.threads or self.team.cores()
        faults: list[str] = []
        self.executor = cpu_executor(settings.kernel, settings.precision, threads, faults)
        if reason := self.team.complaint(faults[0] if faults else None):
            self.notes.append(reason)
            self.executor = cpu_executor("array", settings.precision, threads, faults)
        self._kernels = {}

    def kernel(self, program: Program, executor: Executor | None = None) -> Kernel:
        executor = executor or self.executor
        if (key := (program, executor.kernel)) not in self._kernels:
            self._kernels[key] = executor.compile(program)
        return self._kernels[key]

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
        for _ in self.pacer.launches(kernel, walkers, table, range(steps), periods or {}):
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
        values: Floats,
        points: Ints,
        layout: Layout,
        purpose: str,
        rows: list[Value],
        starts: Mapping[str, Floats],
    ) -> Walkers:
        """Walkers with streams of their own. `values` and `starts` are by point of the grid."""
        walkers = Walkers(self.executor, self.team, layout, points)
        walkers.keep_rows([*STATE, *(row for row in rows if row.data in starts)])
        walkers.seed(self._seeding_kernel(walkers.batch.size), self._keys(values, purpose))
        walkers.place({name: starts[name][points] for name in walkers.batch.rows if name in starts})
        walkers.keep_rows(rows)
        return walkers

    def _seeding_kernel(self, walkers: int) -> Kernel:
        """Every kernel gives the same words, and a few walkers are not worth compiling for."""
        arrays = ArrayExecutor(self.executor.device, self.executor.precision)
        return self.kernel(self._seeding, arrays if walkers <= _FEW_WALKERS else None)

    def restored_walkers(
        self, state: Mapping[str, Any], layout: Layout, rows: list[Value]
    ) -> Walkers:
        walkers = Walkers(self.executor, self.team, layout, state["points"])
        walkers.keep_rows(rows)
        walkers.restore(
            state, self.count_copies(state["counts"].nbytes) if "counts" in state else 0
        )
        return walkers

    def count_copies(self, size: int) -> int:
        """A copy of the tallies for each thread if that is affordable: sharing one is slower."""
        return self.executor.threads if self.executor.threads * size <= _PRIVATE_COPIES_BYTES else 1

    def rounded(self, numbers: Floats) -> Floats:
        """As a kernel will hold them."""
        return numbers.astype(self.settings.precision).astype(np.float64)

    def _keys(self, values: Floats, purpose: str) -> NDArray[np.uint32]:
        """96 bits for each point, from its values and not from its place in the grid."""
        prefix = f"{self.seed} {purpose} ".encode()
        digests = [
            hashlib.blake2b(prefix + own.tobytes(), digest_size=12).digest()
            for own in values.astype("<f8")
        ]
        return np.frombuffer(b"".join(digests), "<u4").reshape(-1, 3)

    def check_memory(self, points: int, walkers: int, rows: list[Value], besides: float) -> None:
        """Refuse walkers that would not fit. `besides` is the bytes of the sums, on the host."""
        device, team = self.executor.device, self.team
        each = (
            _SPARE_BYTES + sum(self.executor.dtype(row.kind).itemsize for row in rows)
        ) / team.size
        needs: list[tuple[Device, float, float]] = [
            (Host(), 0, besides * team.local_size),
            (device, each, 0),
        ]
        if isinstance(device, Host):
            each *= team.local_size
            needs = [(device, each, besides * team.local_size)]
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
