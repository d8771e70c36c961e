"""Launches of the fused CUDA kernel."""

from collections.abc import Mapping

import numpy as np

from gpuvmc.executors.base import Batch, Executor, Kernel, countdowns
from gpuvmc.executors.cuda.device import Gpu
from gpuvmc.executors.cuda.render import KERNEL_NAME, render
from gpuvmc.graph.interpreter import Array
from gpuvmc.graph.program import Program
from gpuvmc.graph.value import Kind


class CudaExecutor(Executor):
    kernel = "fused"
    device: Gpu

    def compile(self, program: Program) -> Kernel:
        return _CudaKernel(self, program)


class _CudaKernel:
    def __init__(self, executor: CudaExecutor, program: Program) -> None:
        self._gpu, self._program = executor.device, program
        self._kernel = self._gpu.xp.RawKernel(render(program, executor.precision), KERNEL_NAME)
        self._kernel.compile()
        # These stand in for the arrays of stages that do not run.
        self._no_row = {k: self._gpu.zeros(1, executor.dtype(k)) for k in (Kind.REAL, Kind.WORD)}
        self._no_counts = self._gpu.xp.zeros((1, 1, 1), np.uint64)

    def launch(self, batch: Batch, table: Array, steps: range, periods: Mapping[str, int]) -> None:
        program = self._program
        counts = self._no_counts if batch.counts is None else batch.counts
        needed = set(program.rows_for(periods))
        # CuPy checks no argument, so every scalar has exactly the type of its parameter.
        arguments = (
            np.int64(batch.size),
            np.int32(len(steps)),
            np.int64(table.shape[1]),
            np.int64(counts.shape[2]),
            batch.point,
            table,
            counts,
            *map(np.int32, countdowns(program, steps, periods)),
            *(batch.rows[r.data] if r in needed else self._no_row[r.kind] for r in program.rows),
        )
        self._gpu.start(self._kernel, batch.size, arguments)
        self._gpu.wait()
