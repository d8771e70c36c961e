"""The array kernel: each operation is one `xp` call on a tile of walkers. It is the reference."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gpuvmc.executors.base import Batch, Executor, Kernel
from gpuvmc.graph.array_machine import ArrayMachine
from gpuvmc.graph.interpreter import Array, array_function
from gpuvmc.graph.operations import Op
from gpuvmc.graph.program import Program, Stage
from gpuvmc.graph.value import Kind, Value

Call = tuple[Callable[..., object], tuple[Any, ...]]

_SCRATCH_BYTES = 2**29
_LIVE_IN_A_LOOP = 32  # values, each with an element for every turn


class ArrayExecutor(Executor):
    kernel = "array"

    def compile(self, program: Program) -> Kernel:
        return _ArrayKernel(self, program)


class _ArrayKernel(Kernel):
    def __init__(self, executor: ArrayExecutor, program: Program) -> None:
        self._executor, self._program = executor, program
        self._tile: _Tile | None = None
        turns = max(stage.longest_loop for stage in program.stages)
        reals = program.scratch_length + _LIVE_IN_A_LOOP * turns
        bytes_per_walker = _Tile(executor, program, 1).allocated_bytes + 8 * reals
        best = 2 * executor.device.tile // max(2, turns)
        self._longest = max(1, min(best, _SCRATCH_BYTES // bytes_per_walker))

    def launch(self, batch: Batch, table: Array, steps: range, periods: Mapping[str, int]) -> None:
        if not batch.size:
            return
        tiles = -(-batch.size // self._longest)
        size = -(-batch.size // tiles)
        if self._tile is None or self._tile.size != size:
            self._tile = None  # frees the old buffers first
            self._tile = _Tile(self._executor, self._program, size)
        with np.errstate(all="ignore"):
            for start in range(0, batch.size, size):
                self._tile.run(batch, table, slice(start, start + size), steps, periods)
        self._executor.device.wait()


class _Tile:
    """A stage without statements becomes a list of calls, bound to buffers that are reused."""

    def __init__(self, executor: ArrayExecutor, program: Program, size: int) -> None:
        self.size = size
        self.allocated_bytes = 0
        self._executor, self._program, self._xp = executor, program, executor.device.xp
        self._inputs = {v: self._allocate(executor.dtype(v.kind), v.length) for v in program.rows}
        self._inputs |= {v: self._allocate(executor.dtype(v.kind)) for v in program.hoisted}
        self._spare: dict[Kind, list[Array]] = defaultdict(list)
        self._bits = np.dtype(f"int{8 * executor.dtype(Kind.REAL).itemsize}")
        self._mask, self._changed = self._allocate(self._bits), self._allocate(self._bits)
        self._plans = {stage: self._plan(stage) for stage in program.stages}
        self._tallied: tuple[Batch, Array] | None = None

    def run(
        self, batch: Batch, table: Array, part: slice, steps: range, periods: Mapping[str, int]
    ) -> None:
        program, point = self._program, batch.point[part]
        used = point.size  # the last tile may be short; its spare lanes compute unused values
        rows = program.rows_for(periods)
        for row in rows:
            self._inputs[row][..., :used] = batch.rows[row.data][..., part]
        for value, line in program.hoisted.items():
            self._inputs[value][:used] = table[line].take(point)
        schedule = [(program.step, 1)] + [(program.extras[k], n) for k, n in periods.items()]
        self._tallied = batch, point
        for step in steps:
            for stage, period in schedule:
                if (step + 1) % period == 0:
                    for function, arguments in self._plans[stage]:
                        function(*arguments)
        for stage, _ in schedule:
            for row in stage.changed_rows:
                batch.rows[row.data][..., part] = self._inputs[row][..., :used]
        self._tallied = None

    def _tally(self, bins: Array, amount: Array) -> None:
        assert self._tallied is not None
        batch, point = self._tallied
        assert batch.counts is not None
        places = point.astype(np.int64) * batch.counts.shape[2] + (
            bins[..., : point.size] if bins.shape else bins
        )
        added = (
            amount[..., : point.size].astype(np.uint64).reshape(-1)
            if amount.shape
            else np.uint64(amount)
        )
        self._xp.add.at(batch.counts[0].reshape(-1), places.reshape(-1), added)

    def _allocate(self, dtype: np.dtype[Any], length: int = 0) -> Array:
        self.allocated_bytes += dtype.itemsize * self.size * max(1, length)
        memory = self._executor.device.zeros(self.size * max(1, length), dtype)
        return memory.reshape(length, self.size) if length else memory

    def _interpret(self, machine: ArrayMachine) -> None:
        for row, new in machine.run(self._inputs, self.size).items():
            self._xp.copyto(self._inputs[row], new)

    def _take(self, kind: Kind) -> Array:
        spare = self._spare[kind]
        return spare.pop() if spare else self._allocate(self._executor.dtype(kind))

    def _plan(self, stage: Stage) -> list[Call]:
        instructions = [item for item in stage.instructions if isinstance(item, Value)]
        if len(instructions) < len(stage.instructions):
            machine = ArrayMachine(self._xp, self._executor.precision, stage, self._tally)
            return [(self._interpret, (machine,))]
        last_use = {arg: index for index, value in enumerate(instructions) for arg in value.args}
        last_use |= dict.fromkeys(stage.updates.values(), len(instructions))
        destination = {value: row for row, value in stage.updates.items()}
        place = dict(self._inputs)
        temporary: set[Value] = set()
        calls: list[Call] = []
        masked = None

        def operand(value: Value) -> Array:
            if value.op is not Op.CONSTANT:
                return place[value]
            with np.errstate(over="ignore"):
                return self._executor.dtype(value.kind).type(value.data)

        for index, value in enumerate(instructions):
            arguments = [operand(argument) for argument in value.args]
            for argument in dict.fromkeys(value.args):
                if argument in temporary and last_use[argument] == index:
                    self._spare[argument.kind].append(place[argument])
            row = destination.get(value)
            if row is not None and last_use.get(row, -1) <= index:
                place[value] = place[row]
            else:
                place[value] = self._take(value.kind)
                temporary.add(value)
            if value.op is Op.SELECT and value.kind is Kind.REAL:
                calls += self._select(arguments, place[value], value.args[0] is not masked)
                masked = value.args[0]
            else:
                calls.append((array_function(self._xp, value), (*arguments, place[value])))

        # Rows change all at once: whatever reads another row's buffer is set aside first.
        stores: list[Call] = []
        for row, value in stage.updates.items():
            source = operand(value)
            if source is not place[row]:
                if value.op is Op.ROW:
                    source = self._allocate(source.dtype)
                    calls.append((self._xp.copyto, (source, place[value])))
                stores.append((self._xp.copyto, (place[row], source)))
        return calls + stores

    def _select(self, arguments: list[Array], out: Array, new_flag: bool) -> list[Call]:
        """By bit operations, because NumPy's `where` branches and a random flag defeats that."""
        xp, mask, changed = self._xp, self._mask, self._changed
        flag, yes, no = arguments[0], *(a.view(self._bits) for a in arguments[1:])
        calls: list[Call] = [(xp.copyto, (mask, flag)), (xp.negative, (mask, mask))]
        return (calls if new_flag else []) + [
            (xp.bitwise_xor, (yes, no, changed)),
            (xp.bitwise_and, (changed, mask, changed)),
            (xp.bitwise_xor, (no, changed, out.view(self._bits))),
        ]
