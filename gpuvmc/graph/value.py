"""One machine operation on one walker's data. Steps are ordinary Python over these values.

Unlike a formula, a value is computed exactly as written. Equal values are one object.
`interpreter.py` defines what each operation means.
"""

from __future__ import annotations

import weakref
from enum import Enum, StrEnum
from typing import Any

from gpuvmc.graph.operations import Op

TINY = 2.0**-126  # the smallest normal float32


class Kind(Enum):
    REAL = "real"  # float64 or float32, by the run's precision
    WORD = "word"  # 32 bits, unsigned, wrapping
    FLAG = "flag"
    INDEX = "index"  # of a loop or an array, and the same for all walkers
    # Only the LLVM executor's own arithmetic uses these two.
    BITS = "bits"  # an integer as wide as a REAL
    SINGLE = "single"  # float32, whatever the precision

    @property
    def is_float(self) -> bool:
        return self in (Kind.REAL, Kind.SINGLE)


class Value:
    """`per_point` is true for what all walkers of a point share, so that it can leave the loop.

    A row with a `length` is an array, whose elements are reached by loads and stores.
    """

    __slots__ = ("__weakref__", "args", "data", "kind", "length", "op", "per_point")
    op: StrEnum
    kind: Kind
    args: tuple[Value, ...]
    data: Any
    length: int
    per_point: bool

    def _with(self, op: Op, other: Value | float, kind: Kind | None = None) -> Value:
        return operation(op, kind or self.kind, self, self._like(other))

    def _like(self, other: Value | float) -> Value:
        return other if isinstance(other, Value) else constant(other, self.kind)

    def is_constant(self, number: float) -> bool:
        return self.op is Op.CONSTANT and self.data == number

    def __add__(self, other: Value | float) -> Value:
        other = self._like(other)
        if self.is_constant(0) or other.is_constant(0):
            return other if self.is_constant(0) else self
        return self._with(Op.ADD, other)

    def __sub__(self, other: Value | float) -> Value:
        other = self._like(other)
        if other.is_constant(0) or (self.is_constant(0) and self.kind is not Kind.INDEX):
            return self if other.is_constant(0) else -other
        return self._with(Op.SUBTRACT, other)

    def __mul__(self, other: Value | float) -> Value:
        other = self._like(other)
        if self.is_constant(1) or other.is_constant(1):
            return other if self.is_constant(1) else self
        if self.op == other.op is Op.CONSTANT and self.kind is Kind.REAL:
            return constant(self.data * other.data)
        return self._with(Op.MULTIPLY, other)

    def __truediv__(self, other: Value | float) -> Value:
        return self._with(Op.DIVIDE, other)

    def __rsub__(self, other: float) -> Value:
        return self._like(other) - self

    def __rtruediv__(self, other: float) -> Value:
        return self._like(other) / self

    def __neg__(self) -> Value:
        return constant(-self.data) if self.op is Op.CONSTANT else apply(Op.NEGATIVE, self)

    def __abs__(self) -> Value:
        return apply(Op.ABSOLUTE, self)

    def __lt__(self, other: Value | float) -> Value:
        return self._with(Op.LESS, other, Kind.FLAG)

    def __le__(self, other: Value | float) -> Value:
        return self._with(Op.LESS_EQUAL, other, Kind.FLAG)

    def __gt__(self, other: Value | float) -> Value:
        return self._like(other) < self

    def __ge__(self, other: Value | float) -> Value:
        return self._like(other) <= self

    def __and__(self, other: Value | int) -> Value:
        return self._with(Op.BITWISE_AND, other)

    def __or__(self, other: Value | int) -> Value:
        return self._with(Op.BITWISE_OR, other)

    def __xor__(self, other: Value | int) -> Value:
        return self._with(Op.BITWISE_XOR, other)

    def __invert__(self) -> Value:
        return apply(Op.LOGICAL_NOT, self)

    def __lshift__(self, bits: int) -> Value:
        return self._with(Op.LEFT_SHIFT, bits)

    def __rshift__(self, bits: int) -> Value:
        return self._with(Op.RIGHT_SHIFT, bits)

    def __bool__(self) -> bool:
        raise TypeError("a walker's value is not known while tracing; use select()")

    __radd__ = __add__
    __rmul__ = __mul__


_NEVER_HOISTED = (Op.ROW, Op.SCRATCH, Op.TABLE, Op.LOCAL)
_interned: weakref.WeakValueDictionary[tuple[Any, ...], Value] = weakref.WeakValueDictionary()


def operation(op: StrEnum, kind: Kind, *args: Value, data: Any = None, length: int = 0) -> Value:
    key = (op, kind, repr(data), length, *map(id, args))
    value = _interned.get(key)
    if value is None:
        value = Value()
        value.op, value.kind, value.args, value.data = op, kind, args, data
        value.length = length
        value.per_point = op not in _NEVER_HOISTED and all(argument.per_point for argument in args)
        _interned[key] = value
    return value


def constant(number: float, kind: Kind = Kind.REAL) -> Value:
    return operation(Op.CONSTANT, kind, data=float(number) if kind.is_float else int(number))


def row(name: str, kind: Kind = Kind.REAL, length: int = 0) -> Value:
    """A quantity that each walker stores, or an array of so many."""
    return operation(Op.ROW, kind, data=name, length=length)


def setting(name: str) -> Value:
    """A number that each point has, such as a parameter. It is data, never compiled in."""
    return operation(Op.SETTING, Kind.REAL, data=name)


def apply(op: StrEnum, argument: Value) -> Value:
    return operation(op, argument.kind, argument)


def select(condition: Value, if_true: Value | float, if_false: Value | float) -> Value:
    yes, no = (v if isinstance(v, Value) else constant(v) for v in (if_true, if_false))
    return yes if yes is no else operation(Op.SELECT, yes.kind, condition, yes, no)


def copysign(size: Value, sign: Value) -> Value:
    return operation(Op.COPYSIGN, size.kind, size, sign)


def sqrt(value: Value) -> Value:
    return apply(Op.SQRT, value)


def root(value: Value) -> Value:
    """The square root of a number known to be above zero, which is quicker to take."""
    return apply(Op.ROOT, value)


def exp(value: Value) -> Value:
    return apply(Op.EXP, value)


def log(value: Value) -> Value:
    return apply(Op.LOG, value)


def is_finite(value: Value) -> Value:
    return value * 0 <= 0


def to_real(word: Value) -> Value:
    """A word read as a signed integer."""
    return operation(Op.TO_REAL, Kind.REAL, word)


def index_to_real(index: Value | int) -> Value:
    if isinstance(index, int):
        return constant(index)
    return operation(Op.INDEX_TO_REAL, Kind.REAL, index)


def floor(value: Value) -> Value:
    return apply(Op.FLOOR, value)


def to_word(value: Value) -> Value:
    """A flag as 0 or 1, or the whole part of a real in [0, 2³¹)."""
    return operation(Op.TO_WORD, Kind.WORD, value)


def add_up(values: list[Value]) -> Value:
    return sum(values, constant(0))
