"""From statements and the values that they need to one order of both, without what is unused."""

from collections import defaultdict
from collections.abc import Container, Sequence
from dataclasses import replace

from gpuvmc.dag import in_order
from gpuvmc.graph.operations import Op
from gpuvmc.graph.statements import Block, Load, Loop, Statement, Store, Tally
from gpuvmc.graph.value import Value

_LARGE = 400  # operations; a smaller stage fits in the first-level cache in any order

Item = Value | Statement


def schedule(statements: Block, outputs: Sequence[Value], given: Container[Value]) -> Block:
    """Each value is computed once, in the outermost loop that has all its arguments."""
    scheduler = _Scheduler(_needed(statements, outputs), given)
    block = scheduler.block(statements, outputs)
    values = [item for item in block if isinstance(item, Value)]
    if len(values) == len(block) > _LARGE:
        return tuple(_distance_by_distance(values))
    return block


def _needed(statements: Block, outputs: Sequence[Value]) -> set[Item]:
    """What the outputs, the tallies and the stores to rows depend on."""
    sources: dict[Item, list[Item]] = defaultdict(list)
    waiting: list[Item] = list(outputs)

    def link(block: Block, around: list[Item]) -> None:
        for item in block:
            sources[item] += around
            if isinstance(item, Loop):
                sources[item] += [item.start, item.stop, *item.skipped]
                for carry in item.carried:
                    sources[carry.current] += [carry.initial, carry.updated, item]
                    sources[carry.final].append(carry.current)
                link(item.body, [item])
            elif isinstance(item, Load):
                sources[item.result] += [item, item.array, item.index]
            elif isinstance(item, Store | Tally):
                sources[item] += item.operands
                if isinstance(item, Store) and item.array.op is Op.SCRATCH:
                    sources[item.array].append(item)
                else:
                    waiting.append(item)

    link(statements, [])
    needed: set[Item] = set()
    while waiting:
        if (item := waiting.pop()) not in needed:
            needed.add(item)
            waiting += sources.get(item, ())
            waiting += item.args if isinstance(item, Value) else ()
    return needed


class _Scheduler:
    def __init__(self, needed: set[Item], given: Container[Value]) -> None:
        self._needed, self._given = needed, given
        self._open: list[list[Item]] = []
        self._depth: dict[Value, int] = {}  # of the open block that has it

    def __contains__(self, value: object) -> bool:
        return value in self._depth or value in self._given

    def block(self, statements: Block, outputs: Sequence[Value]) -> Block:
        self._open.append([])
        for statement in statements:
            if statement in self._needed and not isinstance(statement, Value):
                self._place(statement)
        self._compute(outputs)
        return tuple(self._open.pop())

    def _place(self, statement: Statement) -> None:
        depth = len(self._open) - 1
        if isinstance(statement, Loop):
            carried = tuple(carry for carry in statement.carried if carry.current in self._needed)
            loop = replace(statement, carried=carried)
            self._compute(loop.operands)
            self._depth |= dict.fromkeys([loop.index, *(c.current for c in carried)], depth + 1)
            statement = replace(loop, body=self.block(loop.body, [c.updated for c in carried]))
            self._depth |= dict.fromkeys((carry.final for carry in carried), depth)
        else:
            self._compute(statement.operands)
            if isinstance(statement, Load):
                self._depth[statement.result] = depth
        self._open[depth].append(statement)

    def _compute(self, values: Sequence[Value]) -> None:
        for value in in_order(values, known=self):
            self._depth[value] = max((self._depth.get(a, 0) for a in value.args), default=0)
            if value.args:
                self._open[self._depth[value]].append(value)


def _distance_by_distance(values: list[Value]) -> list[Value]:
    """All that follows from one distance, before the next is taken.

    Otherwise every pair's values would wait in memory from ψ until the local energy.
    """
    latest: dict[Value, int] = {}  # the last distance that a value depends on
    for index, value in enumerate(values, 1):
        inherited = max(latest.get(argument, 0) for argument in value.args)
        latest[value] = index if value.op is Op.ROOT else inherited
    wanted = sorted((value for value in values if latest[value]), key=latest.__getitem__)
    return [value for value in in_order([*wanted, *values]) if value in latest]
