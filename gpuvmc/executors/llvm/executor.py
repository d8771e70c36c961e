"""Compiles a program for this processor, and shares its launches among threads."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gpuvmc.executors.base import PADDING, Batch, Executor, Kernel, countdowns, slots_in
from gpuvmc.executors.host import Host
from gpuvmc.executors.llvm.machine_code import MachineCode, machine_code
from gpuvmc.executors.llvm.processor import Processor, this_compiler, this_processor
from gpuvmc.executors.llvm.target import Target
from gpuvmc.graph.interpreter import Array
from gpuvmc.graph.program import Program
from gpuvmc.graph.value import Kind

if TYPE_CHECKING:
    from concurrent.futures import ThreadPoolExecutor

# Registers per value, for steps of up to so many operations. Independent chains hide each other's
# latency, but a long step has enough of its own. `python -m bench widths` measures this.
_REGISTERS_PER_VALUE = ((125, 4), (2000, 2), (math.inf, 1))
_REGISTERS_IN_LOOPS = 2
_LARGEST_WIDE_ARRAY = 6000  # elements; a larger one would leave the first-level cache
_MOST_LANES = 32  # beyond this, a walker's 32-bit words crowd its reals out of the registers
_QUICK_ACCEPT_UP_TO = 200  # operations; its gain falls from a quarter at 50 to 4% at 150
# A wide kernel takes longer to compile, which pays only with so many walkers, or samples so far.
_MANY_WALKERS, _MANY_SAMPLES = 2**15, 2**25
_OPERATIONS_PER_TASK = 2**23  # a few hundred microseconds: less does not pay for waking a thread


class FusedExecutor(Executor):
    kernel = "fused"
    registers: int | None = None  # per value, in place of the usual number

    def __init__(self, precision: str, threads: int, processor: Processor | None = None) -> None:
        super().__init__(Host(), precision)
        self.threads = threads
        self.processor = processor or this_processor()
        bits = self.processor.register_bits
        self.device.description = f"{self.processor.name}, {bits}-bit vectors"
        self.libraries = {"llvmlite": this_compiler().version}

    @cached_property
    def pool(self) -> "ThreadPoolExecutor":
        from concurrent.futures import ThreadPoolExecutor

        return ThreadPoolExecutor(self.threads - 1, "gpuvmc")

    def target(self, registers: int, shared_counts: bool) -> Target:
        bits = self.processor.register_bits
        each = bits // (8 * self.dtype(Kind.REAL).itemsize)
        lanes = self.registers * each if self.registers else min(registers * each, _MOST_LANES)
        is_amd = self.processor.name.startswith("znver")
        return Target(self.precision, lanes, bits, is_amd, shared_counts)

    def compile(self, program: Program) -> Kernel:
        return _FusedKernel(self, program)


class _FusedKernel(Kernel):
    def __init__(self, executor: FusedExecutor, program: Program) -> None:
        self._executor, self._program = executor, program
        self._operations = len(program.step.instructions)
        self._registers = next(n for most, n in _REGISTERS_PER_VALUE if self._operations <= most)
        self._shared, self._samples = executor.upload(program.shared), 0
        self._workspaces: dict[tuple[int, int], Array] = {}
        self._variants: dict[Target, MachineCode] = {}

    def _target_for(self, batch: Batch) -> Target:
        """All of them give the same bits."""
        executor, step = self._executor, self._program.step
        shared_counts = batch.counts is not None and len(batch.counts) < executor.threads
        if step.longest_loop:
            target, quick = executor.target(_REGISTERS_IN_LOOPS, shared_counts), True
            keeps_all_busy = batch.size >= target.lanes * executor.threads
            largest = max((row.length for row in step.rows), default=0) * target.lanes
            if not keeps_all_busy or largest > _LARGEST_WIDE_ARRAY:
                target = executor.target(1, shared_counts)
        else:
            large = batch.size >= _MANY_WALKERS or (
                batch.size >= PADDING and self._samples >= _MANY_SAMPLES
            )
            target = executor.target(self._registers if large else 1, shared_counts)
            quick = large and self._operations <= _QUICK_ACCEPT_UP_TO
        return target._replace(quick_accept=quick and executor.precision == "float64")

    def launch(self, batch: Batch, table: Array, steps: range, periods: Mapping[str, int]) -> None:
        if not batch.size:
            return
        executor, program, counts = self._executor, self._program, batch.counts
        if (target := self._target_for(batch)) not in self._variants:
            self._variants[target] = machine_code(program, target, executor.processor)
        function, lanes = self._variants[target].function, target.lanes
        self._samples += batch.size * len(steps)
        starts = {kind: (b.ctypes.data, b.strides[0]) for kind, b in batch.buffers.items()}
        rows = zip(program.rows, slots_in(batch, program, periods), strict=True)
        arguments = np.array(
            [len(steps), table.shape[1], 0 if counts is None else counts.shape[2], batch.stride]
            + [batch.point.ctypes.data, table.ctypes.data, self._shared.ctypes.data]
            + countdowns(program, steps, periods)
            + [starts[row.kind][0] + slot * starts[row.kind][1] for row, slot in rows],
            np.uint64,
        )
        tasks = list(self._tasks(batch.size, len(steps), lanes))
        queue = iter(tasks)

        def work(thread: int) -> None:
            own_counts = None if counts is None else counts[thread % len(counts)].ctypes.data
            room = self._workspace(thread, lanes)
            for start, stop in queue:  # ctypes releases the GIL
                function(start, stop, arguments.ctypes.data, own_counts, room)

        helpers = [
            executor.pool.submit(work, k) for k in range(1, min(executor.threads, len(tasks)))
        ]
        try:
            work(0)
        finally:  # even on Ctrl-C, the arrays must outlive the threads that write to them
            for helper in helpers:
                helper.result()

    def _workspace(self, thread: int, lanes: int) -> int:
        """The address of room for the arrays of one vector of walkers."""
        if (thread, lanes) not in self._workspaces:
            size, dtype = self._program.workspace_length * lanes, self._executor.dtype(Kind.REAL)
            self._workspaces[thread, lanes] = self._executor.device.zeros(size, dtype)
        return int(self._workspaces[thread, lanes].ctypes.data)

    def _tasks(self, walkers: int, steps: int, lanes: int) -> Iterator[tuple[int, int]]:
        """Ranges of walkers that shrink towards the end, so that all threads finish together."""
        threads = self._executor.threads
        work = (1 + self._program.step.operations) * steps
        smallest = max(1, int(_OPERATIONS_PER_TASK / work))
        start = 0
        while start < walkers:
            share = walkers if threads == 1 else max(smallest, (walkers - start) // (2 * threads))
            stop = min(walkers, start - (-share // lanes) * lanes)
            yield start, stop
            start = stop
