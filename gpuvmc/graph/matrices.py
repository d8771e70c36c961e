"""Small square matrices, one for each walker: their inverses and products."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

from gpuvmc.graph.trace import Position, Trace
from gpuvmc.graph.value import Value, constant, index_to_real, log, select

# Rounding errors in the elements change a determinant by this times 10⁻¹⁶ of itself. Beyond it,
# one that is zero could pass for one that is not.
_WORST_CONDITION = 1e13
_PIVOT_CHANCE = 0.5  # that some walker of a vector chooses a given row


@dataclass(frozen=True)
class Square:
    code: Trace
    array: Value
    size: int
    is_transposed: bool = False

    @classmethod
    def scratch(cls, code: Trace, size: int) -> "Square":
        return cls(code, code.scratch(size * size), size)

    @property
    def transposed(self) -> "Square":
        return replace(self, is_transposed=not self.is_transposed)

    def _place(self, element: tuple[Position, Position]) -> Position:
        row, column = element[::-1] if self.is_transposed else element
        return row * self.size + column

    def __getitem__(self, element: tuple[Position, Position]) -> Value:
        return self.code.load(self.array, self._place(element))

    def __setitem__(self, element: tuple[Position, Position], value: Value) -> None:
        self.code.store(self.array, self._place(element), value)

    def lines(self, below: Position | None = None) -> Iterator[Value]:
        return self.code.each(range(self.size), below=below)

    def along_a_line(self) -> Iterator[Value]:
        """For an innermost loop in which each turn keeps to its own elements."""
        return self.code.each(range(self.size), independent=True)


class Inverse(Protocol):
    """What formulas need to know of a matrix A."""

    @property
    def log(self) -> Value:
        """ln|det A|."""

    @property
    def sign(self) -> Value: ...

    def element(self, orbital: int, particle: Position) -> Value:
        """Of A⁻¹. Particles are counted from the matrix's first."""


class Inverted(NamedTuple):
    log: Value
    sign: Value
    square: Square

    def element(self, orbital: int, particle: Position) -> Value:
        return self.square[orbital, particle]


def inverted(matrix: Square) -> Inverted:
    """A matrix that is singular to within rounding has ln|det| = -∞, and NaN for an inverse."""
    code, inverse = matrix.code, Square.scratch(matrix.code, matrix.size)
    for row in matrix.lines():
        for k in matrix.along_a_line():
            inverse[row, k] = matrix[row, k]
    log_det, sign = _invert_in_place(inverse)

    condition, faults = code.variable(0), code.variable(0)
    for row in matrix.lines():
        for k in matrix.along_a_line():
            element = matrix[row, k]
            condition.value += abs(element * inverse[k, row])
            faults.value += element * 0  # NaN unless every element is a number
    regular = condition.value < _WORST_CONDITION
    for row in matrix.lines():
        for k in matrix.along_a_line():
            inverse[row, k] = select(regular, inverse[row, k], math.nan)
    return Inverted(select(regular, log_det, -math.inf) + faults.value, sign, inverse)


def _invert_in_place(a: Square) -> tuple[Value, Value]:
    """By Gauss–Jordan elimination with partial pivoting. Returns ln|det| and its sign."""
    code, pivot_rows = a.code, a.code.scratch(a.size)
    log_det, sign = code.variable(0), code.variable(1)
    for done in a.lines():
        column = (a.size - 1) - done  # last first, so that the rows still open are those below it
        chosen = _largest_in(a, column)
        code.store(pivot_rows, column, chosen)
        _exchange_rows(a, column, chosen)
        pivot = a[column, column]
        log_det.value += log(abs(pivot))
        flips = (pivot < 0) ^ (chosen < index_to_real(column))
        sign.value = select(flips, -sign.value, sign.value)

        a[column, column] = constant(1)
        for k in a.along_a_line():
            a[column, k] = a[column, k] * (1 / pivot)
        for row in code.each(range(a.size), [column]):
            multiple = a[row, column]
            a[row, column] = constant(0)
            for k in a.along_a_line():
                a[row, k] = a[row, k] - multiple * a[column, k]
    for column in a.lines():
        _exchange_rows(a.transposed, column, code.load(pivot_rows, column))
    return log_det.value, sign.value


def _largest_in(a: Square, column: Value) -> Value:
    """The number of the row, up to the column's own, with the largest element."""
    largest, chosen = (a.code.variable(v) for v in (abs(a[column, column]), index_to_real(column)))
    for row in a.lines(below=column):
        is_larger = (size := abs(a[row, column])) > largest.value
        largest.value = select(is_larger, size, largest.value)
        chosen.value = select(is_larger, index_to_real(row), chosen.value)
    return chosen.value


def _exchange_rows(a: Square, last: Value, chosen: Value) -> None:
    """Each walker has chosen a row of its own, but a loop's index is the same for all."""
    for row in a.lines(below=last):
        is_chosen = abs(index_to_real(row) - chosen) < 0.5
        for _ in a.code.if_any(is_chosen, _PIVOT_CHANCE):
            for k in a.along_a_line():
                one, other = a[row, k], a[last, k]
                a[row, k] = select(is_chosen, other, one)
                a[last, k] = select(is_chosen, one, other)


def multiplied(left: Square, right: Square) -> Square:
    product = Square.scratch(left.code, left.size)
    for row in left.lines():
        for column in left.lines():
            total = left.code.variable(0)
            for k in left.along_a_line():
                total.value += left[row, k] * right[k, column]
            product[row, column] = total.value
    return product
