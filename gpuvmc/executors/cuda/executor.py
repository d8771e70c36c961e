"""Launches of the fused CUDA kernel."""

from collections.abc import Mapping

import numpy as np

from gpuvmc.executors.base import Batch, Executor, Kernel, countdowns, slots_in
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


class _CudaKernel(Kernel):
    def __init__(self, executor: CudaExecutor, program: Program) -> None:
        self._gpu, self._program = executor.device, program
        self._kernel = self._gpu.xp.RawKernel(render(program, executor.precision), KERNEL_NAME)
        self._kernel.compile()
        self.registers = int(self._kernel.num_regs)
        self._no_counts = self._gpu.xp.zeros((1, 1, 1), np.uint64)
        self._scratch = self._gpu.zeros(1, executor.dtype(Kind.REAL))
        self._shared = executor.upload(program.shared)
        self._slots: dict[tuple[int, ...], Array] = {}

    def launch(self, batch: Batch, table: Array, steps: range, periods: Mapping[str, int]) -> None:
        program, gpu = self._program, self._gpu
        counts = self._no_counts if batch.counts is None else batch.counts
        if (slots := tuple(slots_in(batch, program, periods))) not in self._slots:
            self._slots[slots] = gpu.xp.asarray(np.array([*slots, 0], np.int32))
        if self._scratch.size < (needed := program.scratch_length * batch.stride):
            dtype, self._scratch = self._scratch.dtype, None  # frees the old one first
            self._scratch = gpu.zeros(needed, dtype)
        # CuPy checks no argument, so every scalar has exactly the type of its parameter.
        arguments = (
            np.int64(batch.size),
            np.int32(len(steps)),
            *map(np.int64, (table.shape[1], counts.shape[2], batch.stride)),
            *(batch.point, table, counts, self._slots[slots]),
            *(batch.buffers[Kind.REAL], batch.buffers[Kind.WORD], self._scratch, self._shared),
            *map(np.int32, countdowns(program, steps, periods)),
        )
        gpu.start(self._kernel, batch.size, arguments)
        gpu.wait()
