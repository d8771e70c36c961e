"""What must happen in order, because it touches memory or repeats. Values float between these."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gpuvmc.graph.operations import Op
from gpuvmc.graph.value import Value


@dataclass(frozen=True, eq=False)
class Load:
    result: Value
    array: Value
    index: Value

    @property
    def operands(self) -> tuple[Value, ...]:
        return (self.index,)


@dataclass(frozen=True, eq=False)
class Store:
    array: Value
    index: Value
    value: Value

    @property
    def operands(self) -> tuple[Value, ...]:
        return self.index, self.value


@dataclass(frozen=True, eq=False)
class Tally:
    """Adds a word to each of these bins of the walker's point."""

    bins: tuple[Value, ...]
    amount: Value

    @property
    def operands(self) -> tuple[Value, ...]:
        return *self.bins, self.amount


class Carry(NamedTuple):
    """A value that each turn of a loop hands to the next."""

    initial: Value
    current: Value  # within the loop
    updated: Value
    final: Value  # after the loop


@dataclass(frozen=True, eq=False)
class Loop:
    """`index` runs from `start` to before `stop`, and leaves out what is `skipped`."""

    index: Value
    start: Value
    stop: Value
    skipped: tuple[Value, ...]
    carried: tuple[Carry, ...]
    body: Block
    turns: float  # on average
    independent: bool = False  # a promise that no turn reads or writes what another one writes

    @property
    def operands(self) -> tuple[Value, ...]:
        return self.start, self.stop, *self.skipped, *(carry.initial for carry in self.carried)


Statement = Load | Store | Tally | Loop
Block = tuple[Value | Statement, ...]


def everything_in(block: Iterable[Value | Statement]) -> Iterator[Value | Statement]:
    """With what is in its loops."""
    for item in block:
        yield item
        if isinstance(item, Loop):
            yield from everything_in(item.body)


def operands_of(item: Value | Statement) -> Sequence[Value]:
    return item.args if isinstance(item, Value) else item.operands


def values_read(block: Iterable[Value | Statement]) -> list[Value]:
    """Each argument and operand once, arrays among them."""
    read: dict[Value, None] = {}
    for item in everything_in(block):
        read |= dict.fromkeys(operands_of(item))
        if isinstance(item, Loop):
            read |= dict.fromkeys(carry.updated for carry in item.carried)
        elif isinstance(item, Load | Store):
            read[item.array] = None
    return list(read)


def arrays_in(block: Block, op: Op) -> list[Value]:
    """The scratch arrays, or the tables."""
    return [value for value in values_read(block) if value.length and value.op is op]


def operations_in(block: Block) -> float:
    """How many one walker carries out. A division or a function counts as several."""
    return sum(
        item.turns * (1 + operations_in(item.body)) if isinstance(item, Loop) else _weight(item)
        for item in block
    )


# In multiplications, from the times of the pair loops of the built-in systems with AVX2.
_WEIGHTS: dict[str, int] = {Op.DIVIDE: 4, Op.ROOT: 7, Op.SQRT: 7}
_WEIGHTS |= dict.fromkeys((Op.EXP, Op.LOG, Op.SIN, Op.COS, Op.SINH, Op.COSH, Op.TANH), 24)


def _weight(item: Value | Statement) -> int:
    return _WEIGHTS.get(item.op, 1) if isinstance(item, Value) else 1


def nesting_of(block: Block) -> int:
    """How many loops deep it goes."""
    return max((1 + nesting_of(item.body) for item in block if isinstance(item, Loop)), default=0)
