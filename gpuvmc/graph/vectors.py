"""A vector for each particle: in registers for a few particles, and in arrays for many."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from gpuvmc.graph.trace import Position, Trace
from gpuvmc.graph.value import Value, add_up, constant, row, select

Vector = list[Value]

_PARTIAL_SUMS = 4  # a processor works on several at once, where one long sum would make it wait


class Vectors(Protocol):
    def __getitem__(self, particle: Position) -> Vector: ...

    def __setitem__(self, particle: Position, vector: Sequence[Value]) -> None: ...

    @property
    def updates(self) -> dict[Value, Value]:
        """What a stage must update for the changes to last."""


@dataclass(frozen=True)
class VectorRows:
    """The rows in which a walker keeps such vectors: x1, y1, x2, … or the arrays x.all, y.all."""

    particles: int
    dimensions: int
    in_arrays: bool
    prefix: str = ""

    @cached_property
    def rows(self) -> list[Value]:
        axes = [self.prefix + axis for axis in "xyz"[: self.dimensions]]
        if self.in_arrays:
            return [row(f"{axis}.all", length=self.particles) for axis in axes]
        return [row(f"{axis}{k + 1}") for k in range(self.particles) for axis in axes]

    def with_prefix(self, prefix: str) -> "VectorRows":
        return replace(self, prefix=prefix)

    def stored(self, code: Trace) -> Vectors:
        return _InArrays(code, self.rows) if self.in_arrays else _InRegisters(self.rows, self)

    def temporary(self, code: Trace) -> Vectors:
        if self.in_arrays:
            return _InArrays(code, [code.scratch(self.particles) for _ in self.rows])
        return _InRegisters([constant(0)] * len(self.rows), self)

    def each(self, code: Trace, span: range | None = None) -> Iterator[Position]:
        """A loop over some particles or all, which is written out if they are in registers."""
        span = range(self.particles) if span is None else span
        return code.each(span) if self.in_arrays and len(span) > 1 else iter(span)

    def split(self, vectors: NDArray[Any]) -> dict[str, NDArray[Any]]:
        """From (…, particle, axis) to the rows, of which an array has the particle first."""
        if self.in_arrays:
            parts = np.moveaxis(vectors, (-1, -2), (0, 1))
        else:
            parts = np.moveaxis(vectors.reshape(*vectors.shape[:-2], len(self.rows)), -1, 0)
        return {own.data: part for own, part in zip(self.rows, parts, strict=True)}

    def joined(self, rows: Mapping[str, NDArray[Any]]) -> NDArray[Any]:
        """The reverse of `split`."""
        parts = np.stack([rows[own.data] for own in self.rows], axis=-1)
        if self.in_arrays:
            return np.moveaxis(parts, 0, -2)
        return parts.reshape(*parts.shape[:-1], self.particles, self.dimensions)


def dot(left: Sequence[Value], right: Sequence[Value]) -> Value:
    terms = [a * b for a, b in zip(left, right, strict=True)]
    parts = min(_PARTIAL_SUMS, 1 + len(terms) // 6)
    return add_up([add_up(terms[k::parts]) for k in range(parts)])


def either(condition: Value, if_true: Sequence[Value], if_false: Sequence[Value]) -> Vector:
    return [select(condition, yes, no) for yes, no in zip(if_true, if_false, strict=True)]


class _InRegisters:
    def __init__(self, values: list[Value], layout: VectorRows) -> None:
        self._values, self._rows, self._dimensions = list(values), values, layout.dimensions

    def _place(self, particle: Position) -> slice:
        assert isinstance(particle, int), "registers have no index"
        return slice(particle * self._dimensions, (particle + 1) * self._dimensions)

    def __getitem__(self, particle: Position) -> Vector:
        return self._values[self._place(particle)]

    def __setitem__(self, particle: Position, vector: Sequence[Value]) -> None:
        self._values[self._place(particle)] = vector

    @property
    def updates(self) -> dict[Value, Value]:
        pairs = zip(self._rows, self._values, strict=True)
        return {old: new for old, new in pairs if new is not old}


class _InArrays:
    def __init__(self, code: Trace, arrays: list[Value]) -> None:
        self._code, self._arrays = code, arrays

    def __getitem__(self, particle: Position) -> Vector:
        return [self._code.load(array, particle) for array in self._arrays]

    def __setitem__(self, particle: Position, vector: Sequence[Value]) -> None:
        for array, component in zip(self._arrays, vector, strict=True):
            self._code.store(array, particle, component)

    @property
    def updates(self) -> dict[Value, Value]:
        return {}
