"""Writing a stage as ordinary Python, with loops and arrays.

    total = code.variable(0)
    for k in code.each(range(100)):
        total.value += code.load(array, k)

The Python runs once, and the `Trace` notes what it does.
"""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from gpuvmc.graph.operations import Op
from gpuvmc.graph.program import Stage
from gpuvmc.graph.statements import Carry, Load, Loop, Statement, Store, Tally
from gpuvmc.graph.value import Kind, Value, constant, operation, select

Position = int | Value  # in an array: a number, or a loop's index

_serial = itertools.count()


@dataclass(eq=False)
class Variable:
    """Loops carry whatever is assigned to `value` from one turn to the next."""

    value: Value


def local(kind: Kind) -> Value:
    return operation(Op.LOCAL, kind, data=next(_serial))


def _index(position: Position) -> Value:
    return constant(position, Kind.INDEX) if isinstance(position, int) else position


class Trace:
    def __init__(self) -> None:
        self.block: list[Statement] = []  # the innermost one that is open
        self._variables: list[Variable] = []

    def variable(self, initial: Value | float, kind: Kind = Kind.REAL) -> Variable:
        value = initial if isinstance(initial, Value) else constant(initial, kind)
        self._variables.append(variable := Variable(value))
        return variable

    def scratch(self, length: int) -> Value:
        """An array for each walker, for this stage only. It must be written before it is read."""
        return operation(Op.SCRATCH, Kind.REAL, data=next(_serial), length=length)

    def load(self, array: Value, position: Position, kind: Kind = Kind.REAL) -> Value:
        """Only a table can give an index."""
        self.block.append(Load(result := local(kind), array, _index(position)))
        return result

    def store(
        self, array: Value, position: Position, value: Value, only_if: Value | None = None
    ) -> None:
        if only_if is not None:
            value = select(only_if, value, self.load(array, position))
        self.block.append(Store(array, _index(position), value))

    def tally(self, bins: Iterable[Value], amount: Value | None = None) -> None:
        self.block.append(Tally(tuple(bins), constant(1, Kind.WORD) if amount is None else amount))

    def each(
        self,
        span: range,
        skipped: Iterable[Position] = (),
        below: Position | None = None,
        above: Position | None = None,
        independent: bool = False,
    ) -> Iterator[Value]:
        """A loop over `span`, or over the part of it below or above an outer loop's index."""
        start = _index(span.start if above is None else above + 1)
        stop = _index(span.stop if below is None else below)
        turns = len(span) if below is None and above is None else len(span) / 2
        skips = tuple(map(_index, skipped))
        return self._loop(Loop(local(Kind.INDEX), start, stop, skips, (), (), turns, independent))

    def counting(self, stop: Value, turns: float) -> Iterator[Value]:
        """A loop from 0 to before an index from a table, which is `turns` on average."""
        empty = Loop(local(Kind.INDEX), _index(0), stop, (), (), (), turns, independent=True)
        return self._loop(empty)

    def if_any(self, flag: Value, chance: float) -> Iterator[Value]:
        """A loop of one turn, or of none if no walker needs it.

        Walkers that run together all take it, so its body must leave those without the flag alone.
        """
        stop = operation(Op.ANY, Kind.INDEX, flag)
        return self._loop(Loop(local(Kind.INDEX), _index(0), stop, (), (), (), chance))

    def _loop(self, empty: Loop) -> Iterator[Value]:
        outer, variables = self.block, list(self._variables)
        initial = [variable.value for variable in variables]
        current = [local(value.kind) for value in initial]
        for variable, value in zip(variables, current, strict=True):
            variable.value = value
        self.block = []
        yield empty.index
        carried = []
        for variable, first, within in zip(variables, initial, current, strict=True):
            carried.append(carry := Carry(first, within, variable.value, local(first.kind)))
            variable.value = first if carry.updated is within else carry.final
        outer.append(replace(empty, carried=(*carried,), body=(*self.block,)))
        self.block, self._variables = outer, variables

    def stage(self, updates: Mapping[Value, Value] | None = None) -> Stage:
        return Stage(updates or {}, tuple(self.block))
