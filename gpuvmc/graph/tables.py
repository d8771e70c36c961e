"""Arrays of numbers that all walkers share, such as a basis set. They are never compiled in."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from gpuvmc.graph.operations import Op
from gpuvmc.graph.trace import Trace
from gpuvmc.graph.value import Kind, Value, operation


class Numbers:
    """The data of a table. Values are told apart by its `repr`."""

    def __init__(self, numbers: ArrayLike) -> None:
        self.array = np.array(numbers, np.float64).ravel()
        self._digest = hashlib.blake2b(self.array.tobytes(), digest_size=16).hexdigest()

    def __repr__(self) -> str:
        return f"Numbers({self._digest})"


def shared_table(numbers: ArrayLike) -> Value:
    data = Numbers(numbers)
    return operation(Op.TABLE, Kind.REAL, data=data, length=len(data.array))


class Records:
    """A table with named fields. One that holds `int`s is read as an index."""

    def __init__(self, records: Sequence[Mapping[str, float]]) -> None:
        self._records = records
        self.table = shared_table([list(own.values()) for own in records])

    def __len__(self) -> int:
        return len(self._records)

    def mean(self, field: str) -> float:
        return sum(own[field] for own in self._records) / len(self)

    def each(self, code: Trace) -> Iterator[dict[str, Value]]:
        fields = self._records[0]
        for number in code.each(range(len(self))):
            yield {
                field: code.load(
                    self.table,
                    number * len(fields) + k,
                    Kind.INDEX if isinstance(example, int) else Kind.REAL,
                )
                for k, (field, example) in enumerate(fields.items())
            }
