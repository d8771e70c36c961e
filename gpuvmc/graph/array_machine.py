"""What statements mean, in terms of an array module `xp`.

A value is an array over walkers. An innermost loop whose turns are independent takes them all at
once, with a first axis for its index, so that a sweep needs N calls and not N².
"""

from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from itertools import pairwise
from operator import add, mul, sub
from threading import get_ident
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuvmc.graph.interpreter import Array, array_function, dtype_of, evaluate
from gpuvmc.graph.operations import Op
from gpuvmc.graph.program import Stage
from gpuvmc.graph.statements import (
    Block,
    Load,
    Loop,
    Statement,
    Store,
    Tally,
    operands_of,
    values_read,
)
from gpuvmc.graph.value import Kind, Value, constant

Known = dict[Value, Any]  # an index is a number, or a slice for all its turns at once
Action = Callable[[Known], None]

CACHED_ELEMENTS = 2**14  # in one array; larger ones leave the processor's cache
_INDEX_ARITHMETIC: dict[str, Callable[[int, int], int]] = {
    Op.ADD: add,
    Op.SUBTRACT: sub,
    Op.MULTIPLY: mul,
}


class ArrayMachine:
    def __init__(
        self,
        xp: Any,
        precision: str,
        stage: Stage,
        tally: Callable[[Array, Array], None] | None = None,
    ) -> None:
        self._xp, self._precision, self._stage, self._tally = xp, precision, stage, tally
        read = [*values_read(stage.instructions), *stage.updates.values()]
        self._constants = {v: self._constant(v) for v in read if v.op is Op.CONSTANT}
        for table in stage.tables:
            self._constants[table] = xp.asarray(table.data.array.astype(precision)[:, None])
        self._actions = self._compile(stage.instructions, stage.updates.values())
        self._walkers = 0

    def run(self, inputs: Mapping[Value, Array], walkers: int) -> dict[Value, Array]:
        """The new values of the stage's updates. Arrays among the `inputs` change in place."""
        self._walkers, known = walkers, {**self._constants, **inputs}
        for array in self._stage.scratch:
            known[array] = self._empty(Kind.REAL, (array.length, walkers))
        for action in self._actions:
            action(known)
        new = self._stage.updates.items()
        return {row: self._copy(row.kind, known[value], (walkers,)) for row, value in new}

    def _constant(self, value: Value) -> Any:
        if value.kind is Kind.INDEX:
            return value.data
        with np.errstate(over="ignore"):
            return dtype_of(value.kind, self._precision).type(value.data)

    def _empty(self, kind: Kind, shape: tuple[int, ...]) -> Array:
        return self._xp.empty(shape, dtype_of(kind, self._precision))

    def _copy(self, kind: Kind, source: Array, shape: tuple[int, ...]) -> Array:
        self._xp.copyto(copy := self._empty(kind, shape), source)
        return copy

    def _shape(self, index: int | slice) -> tuple[int, ...]:
        if isinstance(index, int):
            return (self._walkers,)
        return len(range(index.start, index.stop, index.step or 1)), self._walkers

    def _compile(self, block: Block, kept: Iterable[Value]) -> list[Action]:
        """A value is dropped after its last use, so that the next one gets cached memory."""
        last_user = {value: item for item in block for value in values_read([item])}
        own = {item for item in block if isinstance(item, Value)}.difference(kept)
        stored = {item.array for item in block if isinstance(item, Store)}
        return [
            self._compute(item, [a for a in set(item.args) & own if last_user[a] is item])
            if isinstance(item, Value)
            else self._statement(item, stored)
            for item in block
        ]

    def _compute(self, value: Value, spent: list[Value]) -> Action:
        if value.op is Op.INDEX_TO_REAL:
            return lambda known: known.update({value: self._index_to_real(known[value.args[0]])})
        if value.kind is Kind.INDEX:
            return lambda known: known.update({value: self._index(value, known)})
        function, dtype = array_function(self._xp, value), dtype_of(value.kind, self._precision)

        def compute(known: Known) -> None:
            arguments = [known[argument] for argument in value.args]
            shape = max([(self._walkers,), *(argument.shape for argument in arguments)], key=len)
            known[value] = out = self._xp.empty(shape, dtype)
            function(*arguments, out)
            for argument in spent:
                del known[argument]

        return compute

    def _index(self, value: Value, known: Known) -> int | slice:
        first, *others = (known[argument] for argument in value.args)
        if value.op is Op.ANY:
            return min(1, int(self._xp.flatnonzero(first).size))
        combine, (second,) = _INDEX_ARITHMETIC[value.op], others
        if isinstance(first, int) and isinstance(second, int):
            return combine(first, second)
        turns, number = (first, second) if isinstance(first, slice) else (second, first)
        assert turns is first or value.op is not Op.SUBTRACT, "a slice cannot run backwards"
        stride = (turns.step or 1) * (number if value.op is Op.MULTIPLY else 1)
        return slice(combine(turns.start, number), combine(turns.stop, number), stride)

    def _index_to_real(self, index: int | slice) -> Array:
        dtype = dtype_of(Kind.REAL, self._precision)
        if isinstance(index, int):
            return self._copy(Kind.REAL, dtype.type(index), self._shape(index))
        numbers = self._xp.arange(index.start, index.stop, dtype=dtype)
        return self._copy(Kind.REAL, numbers[:, None], self._shape(index))

    def _statement(self, item: Statement, stored: set[Value]) -> Action:
        if isinstance(item, Loop):
            return self._loop(item)

        def act(known: Known) -> None:
            if isinstance(item, Store):
                self._xp.copyto(known[item.array][known[item.index]], known[item.value])
            elif isinstance(item, Load) and item.array.op is Op.TABLE:
                known[item.result] = self._look_up(item, known)
            elif isinstance(item, Load):
                view = known[item.array][index := known[item.index]]
                stays = isinstance(index, slice) and item.array not in stored
                known[item.result] = view if stays else self._copy(Kind.REAL, view, view.shape)
            elif isinstance(item, Tally) and self._tally is not None:
                for bins in item.bins:
                    self._tally(known[bins], known[item.amount])

        return act

    def _look_up(self, load: Load, known: Known) -> Array | int:
        index, numbers = known[load.index], load.array.data.array
        if load.result.kind is Kind.INDEX:
            return int(numbers[index])
        if isinstance(index, int):
            return self._copy(
                Kind.REAL, self._constant(constant(numbers[index])), self._shape(index)
            )
        return self._copy(Kind.REAL, known[load.array][index], self._shape(index))

    def _loop(self, loop: Loop) -> Action:
        body = self._compile(loop.body, (carry.updated for carry in loop.carried))
        sums = [carry for carry in loop.carried if carry.updated is not carry.current]

        def in_turn(known: Known, stretch: range) -> None:
            for known[loop.index] in stretch:
                for action in body:
                    action(known)
                known.update({carry.current: known[carry.updated] for carry in loop.carried})

        def at_once(known: Known, stretch: range) -> None:
            before = [known[carry.current] for carry in sums]
            known[loop.index] = index = slice(stretch.start, stretch.stop)
            known.update({carry.current: self._constant(constant(0)) for carry in sums})
            for action in body:
                action(known)
            for carry, earlier in zip(sums, before, strict=True):
                terms = self._copy(Kind.REAL, known[carry.updated], self._shape(index))
                known[carry.current] = self._xp.add(total := self._add_up(terms), earlier, total)

        take = at_once if loop.stop.op is not Op.ANY and _has_independent_turns(loop) else in_turn

        def run(known: Known) -> None:
            known.update({carry.current: known[carry.initial] for carry in loop.carried})
            start, stop = known[loop.start], known[loop.stop]
            gaps = sorted({k for s in loop.skipped if start <= (k := known[s]) < stop})
            for before, after in pairwise([start - 1, *gaps, stop]):
                if stretch := range(before + 1, after):
                    take(known, stretch)
            known.update({carry.final: known[carry.current] for carry in loop.carried})

        return run

    def _add_up(self, terms: Array) -> Array:
        """By halves, because the order of a library's own sum depends on the number of walkers."""
        left = len(terms)
        while left > 1:
            half = left // 2
            self._xp.add(terms[:half], terms[left - half : left], terms[:half])
            left -= half
        return terms[0]


def _has_independent_turns(loop: Loop) -> bool:
    """Whether it only adds to what it carries, and each turn keeps to its own elements."""
    stored = {i.array for i in loop.body if isinstance(i, Store) and not loop.independent}
    changing = [carry for carry in loop.carried if carry.updated is not carry.current]
    partial_sums = {carry.current: carry for carry in changing if carry.current.kind is Kind.REAL}
    for item in loop.body:
        if isinstance(item, Loop) or (isinstance(item, Load) and item.result.kind is Kind.INDEX):
            return False
        if isinstance(item, Load | Store) and item.array in stored and item.index is not loop.index:
            return False
        operands = operands_of(item)
        if used := [operand for operand in operands if operand in partial_sums]:
            if not isinstance(item, Value) or len(used) > 1:
                return False
            if item.op is not Op.ADD and (item.op, item.args[0]) != (Op.SUBTRACT, used[0]):
                return False
            partial_sums[item] = partial_sums[used[0]]
    return all(partial_sums.get(carry.updated) is carry for carry in changing)


@lru_cache(maxsize=32)  # the probes run one stage many times
def _host_machine(stage: Stage, thread: int) -> ArrayMachine:
    return ArrayMachine(np, "float64", stage)


def run_on_host(
    stage: Stage, inputs: Mapping[str, NDArray[np.float64]], size: int
) -> dict[str, NDArray[np.float64]]:
    """The rows that a stage changes. `inputs` has rows and settings for `size` configurations."""
    machine = _host_machine(stage, get_ident())
    rows = {
        row.data: np.zeros((row.length, size) if row.length else size) for row in stage.changed_rows
    }
    hoisted = [np.broadcast_to(values, size) for values in evaluate(stage.hoisted, inputs)]
    given = {row: {**inputs, **rows}[row.data] for row in stage.rows}
    given |= dict(zip(stage.hoisted, hoisted, strict=True))
    tile = max(4, CACHED_ELEMENTS // max(1, stage.longest_loop))
    with np.errstate(all="ignore"):
        for start in range(0, size, tile):
            part = slice(start, start + tile)
            own = {value: array[..., part] for value, array in given.items()}
            for row, new in machine.run(own, min(tile, size - start)).items():
                rows[row.data][part] = new
    return rows
