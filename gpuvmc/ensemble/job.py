"""What every part of one run shares: its settings, kernels, clock and notes."""

import secrets
from collections.abc import Mapping
from dataclasses import replace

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
from gpuvmc.graph.interpreter import Array
from gpuvmc.graph.program import Program
from gpuvmc.options import Settings

LONGEST_BLOCK = 1024  # steps that a walker adds up in the run's precision; then float64 takes over


class Job:
    def __init__(self, settings: Settings, batch: int, communicator: Communicator) -> None:
        """`batch` is the number of walkers at all points together."""
        self.communicator, self.pacer = communicator, Pacer(settings, communicator)
        self.seed = communicator.from_first(
            secrets.randbits(53) if settings.seed is None else settings.seed
        )
        self.settings = replace(settings, seed=self.seed)
        self.notes: list[str] = []
        self.task = ""  # the name of the outermost method
        self._placement = Placement(self.settings, communicator, self.notes)
        self.kernels = Kernels(self._placement.choose(batch))

    @property
    def executor(self) -> Executor:
        return self.kernels.executor

    def fall_back(self, reason: InputError) -> None:
        self.kernels = Kernels(self._placement.fall_back(reason))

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
        kernel = self.kernels.of(program)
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
        """What these rows gain in so many steps, by (row, own point, superchain)."""
        totals = np.zeros((len(names), len(walkers.points), walkers.layout.superchains))
        for done in range(0, steps, LONGEST_BLOCK):
            walkers.clear(names)
            self.advance(program, walkers, table, min(LONGEST_BLOCK, steps - done), periods)
            totals += [walkers.sums(name) for name in names]
        return totals

    def rounded(self, numbers: Floats) -> Floats:
        """As a kernel will hold them."""
        return numbers.astype(self.settings.precision).astype(np.float64)
