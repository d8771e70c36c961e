"""A stage's instructions as plain numbers and words, which are the same in every process."""

from collections.abc import Iterator, Mapping

from gpuvmc.graph.operations import Op
from gpuvmc.graph.statements import Block, Load, Loop, Store
from gpuvmc.graph.value import Value


class Spelling:
    """Values are numbered as they appear. `places` says where a kernel finds those it is given."""

    def __init__(self, places: Mapping[Value, object]) -> None:
        self._places = places
        self._numbers: dict[Value, int] = {}

    def of(self, value: Value) -> object:
        if value.op is Op.CONSTANT:
            return value.kind.value, value.data
        if value in self._places:
            return value.kind.value, value.length, self._places[value]
        return self._numbers.setdefault(value, len(self._numbers))

    def of_block(self, block: Block) -> Iterator[object]:
        for item in block:
            if isinstance(item, Value):
                yield item.op.value, item.kind.value, *map(self.of, (item, *item.args))
                continue
            yield type(item).__name__, *map(self.of, item.operands)
            if isinstance(item, Load):
                yield item.result.kind.value, self.of(item.result), self.of(item.array)
            elif isinstance(item, Store):
                yield self.of(item.array)
            elif isinstance(item, Loop):
                yield self.of(item.index), len(item.skipped)
                yield [[own.current.kind.value, *map(self.of, own)] for own in item.carried]
                yield list(self.of_block(item.body))
