"""Compiles a program for this processor, and shares its launches among threads."""

import ctypes
import functools
import math
import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from gpuvmc.executors.base import PADDING, Batch, Executor, Kernel, countdowns, slots_in
from gpuvmc.executors.host import Host
from gpuvmc.executors.llvm.builder import Target
from gpuvmc.executors.llvm.render import render
from gpuvmc.executors.llvm.statements import workspace_slots
from gpuvmc.graph.interpreter import Array
from gpuvmc.graph.program import Program
from gpuvmc.graph.value import Kind

_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 2, *[ctypes.c_void_p] * 3)
# Registers per value, for steps of up to so many operations. Independent chains hide each other's
# latency, but a long step has enough of its own. `python -m bench widths` measures this.
_REGISTERS_PER_VALUE = ((125, 4), (2000, 2), (math.inf, 1))
_REGISTERS_IN_LOOPS, _LONG_STEP = 2, 20_000  # a shorter step would not repay the compiling
_MOST_LANES = 32  # beyond this, a walker's 32-bit words crowd its reals out of the registers
_QUICK_ACCEPT_UP_TO = 200  # operations; its gain falls from a quarter at 50 to 4% at 150
# A wide kernel takes longer to compile, which pays only with so many walkers, or samples so far.
_MANY_WALKERS, _MANY_SAMPLES = 2**15, 2**25
_OPERATIONS_PER_TASK = 2**23  # a few hundred microseconds: less does not pay for waking a thread
_compiling = threading.Lock()


@dataclass(frozen=True)
class Processor:
    name: str
    features: str

    @property
    def register_bits(self) -> int:
        features = self.features.split(",")
        return 512 if "+avx512f" in features else 256 if "+avx2" in features else 128


@functools.cache
def this_processor() -> Processor:
    llvm.check_jit_execution()
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # some systems don't tell, and then the name implies them
        features = ""
    return Processor(llvm.get_host_cpu_name(), features)


class FusedExecutor(Executor):
    kernel = "fused"
    registers: int | None = None  # per value, in place of the usual number

    def __init__(self, precision: str, threads: int, processor: Processor | None = None) -> None:
        super().__init__(Host(), precision)
        self.threads = threads
        self.processor = processor or this_processor()
        bits = self.processor.register_bits
        self.device.description = f"{self.processor.name}, {bits}-bit vectors"
        self.pool = ThreadPoolExecutor(max(1, threads - 1), "gpuvmc")

    def target(self, registers: int, shared_counts: bool) -> Target:
        bits = self.processor.register_bits
        each = bits // (8 * self.dtype(Kind.REAL).itemsize)
        lanes = self.registers * each if self.registers else min(registers * each, _MOST_LANES)
        return Target(self.precision, lanes, bits, shared_counts)

    def compile(self, program: Program) -> Kernel:
        return _FusedKernel(self, program)


@functools.lru_cache(maxsize=32)
def _machine_code(source: str, processor: Processor) -> tuple[Any, Any]:
    """The function, and the engine that owns its memory."""
    this_processor()
    with _compiling:
        target = llvm.Target.from_triple(llvm.get_process_triple())
        machine = target.create_target_machine(processor.name, processor.features, opt=2, jit=True)
        module = llvm.parse_assembly(source)
        module.verify()
        engine = llvm.create_mcjit_compiler(module, machine)
        engine.finalize_object()
        return _SIGNATURE(engine.get_function_address("kernel")), engine


class _FusedKernel:
    def __init__(self, executor: FusedExecutor, program: Program) -> None:
        self._executor, self._program = executor, program
        self._operations = len(program.step.instructions)
        self._workspace_length = workspace_slots(program)[1]
        self._registers = next(n for most, n in _REGISTERS_PER_VALUE if self._operations <= most)
        self._shared, self._samples = executor.upload(program.shared), 0
        self._workspaces: dict[tuple[int, int], Array] = {}
        self._variants: dict[Target, tuple[Any, Any]] = {}

    def _variant(self, batch: Batch) -> tuple[Any, int]:
        """The function that suits this batch, and its lanes. All variants give the same bits."""
        executor = self._executor
        large = batch.size >= _MANY_WALKERS or (
            batch.size >= PADDING and self._samples >= _MANY_SAMPLES
        )
        shared_counts = batch.counts is not None and len(batch.counts) < executor.threads
        target = executor.target(self._registers if large else 1, shared_counts)
        if self._program.step.longest_loop:
            wide = executor.target(_REGISTERS_IN_LOOPS, shared_counts)
            keeps_all_busy = batch.size >= wide.lanes * executor.threads
            is_long = self._program.step.operations > _LONG_STEP
            target = wide if keeps_all_busy and is_long else executor.target(1, shared_counts)
        elif large and executor.precision == "float64" and self._operations <= _QUICK_ACCEPT_UP_TO:
            target = replace(target, quick_accept=True)
        if target not in self._variants:
            self._variants[target] = _machine_code(
                render(self._program, target), executor.processor
            )
        return self._variants[target][0], target.lanes

    def launch(self, batch: Batch, table: Array, steps: range, periods: Mapping[str, int]) -> None:
        if not batch.size:
            return
        executor, program, counts = self._executor, self._program, batch.counts
        function, lanes = self._variant(batch)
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
            size, dtype = self._workspace_length * lanes, self._executor.dtype(Kind.REAL)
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
