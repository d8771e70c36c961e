"""What every part of one run shares: its settings, kernels, clock and notes."""

import os
from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gpuvmc.arrays import Floats
from gpuvmc.ensemble.communicator import Communicator
from gpuvmc.ensemble.kernels import Kernels
from gpuvmc.ensemble.pacer import Pacer
from gpuvmc.ensemble.placement import Placement
from gpuvmc.ensemble.walkers import Walkers
from gpuvmc.errors import InputError
from gpuvmc.executors.base import Executor
from gpuvmc.executors.choice import cpu_executor
from gpuvmc.executors.evaluation import CompiledRunner
from gpuvmc.graph.array_machine import run_on_host
from gpuvmc.graph.interpreter import Array
from gpuvmc.graph.program import Program, Stage
from gpuvmc.options import Settings
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.probes.cloud import Cloud


class Job:
    def __init__(
        self, settings: Settings, is_worth_a_gpu: bool, communicator: Communicator
    ) -> None:
        self.communicator, self.pacer = communicator, Pacer(settings, communicator)
        self.seed = communicator.from_first(
            int.from_bytes(os.urandom(7)) >> 3 if settings.seed is None else settings.seed
        )
        self.settings = replace(settings, seed=self.seed)
        self.notes: list[str] = []
        self.task = ""  # the name of the outermost method
        self._placement = Placement(self.settings, communicator, self.notes)
        self.kernels = Kernels(self._placement.choose(is_worth_a_gpu))

    @property
    def executor(self) -> Executor:
        return self.kernels.executor

    def with_seed(self, seed: int) -> "Job":
        """For work that is the same in every run. It shares this one's clock and kernels."""
        other = copy(self)
        other.seed = seed
        return other

    def note(self, *notes: str) -> None:
        """Each is told once."""
        self.notes += [note for note in dict.fromkeys(notes) if note not in self.notes]

    def fall_back(self, reason: InputError) -> None:
        self.kernels = Kernels(self._placement.fall_back(reason))

    def walkers_to_fill(self, program: Program, points: int) -> int:
        """At each point, for a GPU to be busy. It is 0 on a CPU, or if --walkers is given."""
        if self.settings.walkers or self.executor.device.backend == "numpy":
            return 0
        registers = self.kernels.of(program).registers
        own = self.executor.device.walkers_to_fill(registers, program.bytes_per_walker)
        return self.communicator.from_first(own) // points

    def table(self, program: Program, settings: Mapping[str, ArrayLike], points: int) -> Array:
        return self.executor.upload(program.table(settings, points))

    def apply(
        self, program: Program, walkers: Walkers, table: Array, extras: Iterable[str] = ()
    ) -> None:
        """One launch of a program that looks at walkers where they stand. It is not paced."""
        self.kernels.of(program).launch(walkers.batch, table, range(1), dict.fromkeys(extras, 1))

    def cloud(self, grid: Grid, positions: Floats) -> Cloud:
        """For the probes, which run on the CPU wherever the walkers do."""
        return Cloud(grid.model, positions, grid.by_point, self._run_loops)

    def _run_loops(
        self, stage: Stage, inputs: Mapping[str, Floats], size: int
    ) -> dict[str, Floats]:
        # Large probes take seconds. Ranks on unlike processors might not get here equally often.
        if self.communicator.size == 1:
            self.pacer.attend()
        runner = self._compiled_runner if self.executor.kernel == "fused" else run_on_host
        return runner(stage, inputs, size)

    @cached_property
    def _compiled_runner(self) -> CompiledRunner:
        return CompiledRunner(cpu_executor("auto", "float64", self.executor.threads, []))

    def rounded(self, numbers: Floats) -> Floats:
        """As a kernel will hold them."""
        return numbers.astype(self.settings.precision).astype(np.float64)
