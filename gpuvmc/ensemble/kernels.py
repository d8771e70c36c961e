"""The kernels of one executor, each compiled when it is first needed."""

from gpuvmc.executors.array import ArrayExecutor
from gpuvmc.executors.base import Executor, Kernel
from gpuvmc.graph.program import Program
from gpuvmc.sampling.random import seeding_program

_FEW_WALKERS = 2**17


class Kernels:
    def __init__(self, executor: Executor) -> None:
        self.executor = executor
        self._seeding = seeding_program()
        self._compiled: dict[tuple[Program, str], Kernel] = {}

    def of(self, program: Program) -> Kernel:
        return self._compile(program, self.executor)

    def seeding(self, walkers: int) -> Kernel:
        """Every kernel gives the same words, and a few walkers are not worth compiling for."""
        if walkers > _FEW_WALKERS:
            return self.of(self._seeding)
        arrays = ArrayExecutor(self.executor.device, self.executor.precision)
        return self._compile(self._seeding, arrays)

    def _compile(self, program: Program, executor: Executor) -> Kernel:
        if (key := (program, executor.kernel)) not in self._compiled:
            self._compiled[key] = executor.compile(program)
        return self._compiled[key]
