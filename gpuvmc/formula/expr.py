"""The formula node and its algebra.

Sums and products take any number of arguments and collect like terms as they are built. Equal
formulas are one object, so `is` compares them and a shared part is computed once.
"""

from __future__ import annotations

import hashlib
import math
import weakref
from collections.abc import Container, Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gpuvmc.dag import in_order
from gpuvmc.formula.budget import spend

GEOMETRY = ("coordinate", "radius", "separation", "offset")
DISTANCES = ("radius", "separation")
OF_A_MATRIX = ("log_det", "det_sign", "inverse")


class Index(NamedTuple):
    """Any one of the particles from `start` to before `stop`. Indices differ by their `level`."""

    level: int
    start: int
    stop: int

    @property
    def span(self) -> range:
        return range(self.start, self.stop)


Particle = int | Index


class Summation(NamedTuple):
    """A sum's body is a function of `bound` and of the `formals`, and this sum fills those in.

    So Σⱼ g(i, j) and Σⱼ g(k, j) share one body, and renaming an index never has to enter a sum.
    """

    bound: Index
    excluded: tuple[Particle, ...]  # what `bound` skips
    formals: tuple[Index, ...]
    actuals: tuple[Particle, ...]


class Expr:
    """One node of a formula.

    | op           | args      | data                                          |
    |--------------|-----------|-----------------------------------------------|
    | `number`     |           | the float                                     |
    | `name`       |           | the name of a constant or parameter           |
    | `coordinate` |           | (particle, axis)                              |
    | `radius`     |           | (particle, dimensions)                        |
    | `separation` |           | (particle, later particle, dimensions)        |
    | `offset`     |           | (particle, later particle, axis), as xᵢ - xⱼ  |
    | `ordinal`    |           | the index whose number, from 1, this is       |
    | `sum_over`   | the body  | a `Summation`                                 |
    | `matrix`     | orbitals  | the index that they are formulas of           |
    | `log_det`    | a matrix  | and `det_sign` likewise                       |
    | `inverse`    | i, A, B … | k, for the element (k, i) of A⁻¹ B A⁻¹ …      |
    | `sum`        | terms     | (constant, coefficients)                      |
    | `product`    | bases     | exponents                                     |
    | a function   | arguments | `hermite`'s order, or as in `primitives.py`   |
    | an orbital   | x, y, z   | as in `gaussians.py`                          |
    | `ewald`      | lengths   | as in `ewald.py`                              |

    In a periodic box, a separation or an offset is to the nearest image, and has the box's sides
    after its particles.

    `geometry` holds the coordinates, distances, whole sums and matrices that the node depends on,
    and `indices` the indices that it leaves open.
    """

    __slots__ = ("__weakref__", "args", "data", "digest", "geometry", "indices", "op")
    op: str
    args: tuple[Expr, ...]
    data: Any
    digest: bytes
    geometry: frozenset[Expr]
    indices: frozenset[Index]

    def __add__(self, other: Expr | float) -> Expr:
        return total([self, as_expr(other)])

    def __sub__(self, other: Expr | float) -> Expr:
        return total([self, -as_expr(other)])

    def __rsub__(self, other: float) -> Expr:
        return as_expr(other) - self

    def __neg__(self) -> Expr:
        return weighted_sum([(-1.0, self)])

    def __mul__(self, other: Expr | float) -> Expr:
        return product([self, as_expr(other)])

    def __truediv__(self, other: Expr | float) -> Expr:
        return power_product([(self, 1.0), (as_expr(other), -1.0)])

    def __rtruediv__(self, other: float) -> Expr:
        return as_expr(other) / self

    def __pow__(self, exponent: float) -> Expr:
        return power_product([(self, float(exponent))])

    def __repr__(self) -> str:
        return f"Expr({self.digest.hex()})"

    __radd__ = __add__
    __rmul__ = __mul__


Sides = tuple[Expr, ...]  # of a periodic box; open space has none

_NOTHING: frozenset[Any] = frozenset()
_interned: weakref.WeakValueDictionary[bytes, Expr] = weakref.WeakValueDictionary()


def is_collective(expr: Expr) -> bool:
    """Whether it depends on a whole group of particles, through an index of its own."""
    return expr.op in ("sum_over", "matrix")


def node(op: str, args: tuple[Expr, ...] = (), data: Any = None) -> Expr:
    """The one node with this content, without any simplification."""
    # Terms are ordered by this digest. Unlike an address it is the same in every process, so the
    # order of additions, and with it every bit of a result, is too.
    content = repr((op, data)).encode() + b"".join(argument.digest for argument in args)
    digest = hashlib.blake2b(content, digest_size=16).digest()
    expr = _interned.get(digest)
    if expr is None:
        expr = Expr()
        expr.op, expr.args, expr.data, expr.digest = op, args, data, digest
        if is_collective(expr) or not args:
            is_geometry = op in (*GEOMETRY, "matrix") or bool(args and args[0].geometry)
            expr.geometry = frozenset([expr] * is_geometry)
            expr.indices = frozenset(p for p in particles_of(expr) if isinstance(p, Index))
        else:
            expr.geometry = _NOTHING.union(*(argument.geometry for argument in args))
            expr.indices = _NOTHING.union(*(argument.indices for argument in args))
        _interned[digest] = expr
    return expr


def particles_of(leaf: Expr) -> tuple[Particle, ...]:
    """The particles that a coordinate or distance belongs to, or that a sum is taken for."""
    if leaf.op in GEOMETRY:
        return tuple(leaf.data[:-1][:2])
    if leaf.op == "sum_over":
        return tuple(leaf.data.actuals)
    return (leaf.data,) if leaf.op == "ordinal" else ()


def sides_of(leaf: Expr) -> Sides:
    """Of the box that a coordinate or a distance is wrapped by, if any."""
    return tuple(leaf.data[2:-1])


@lru_cache(maxsize=256)  # derivatives ask for the same few again and again
def number(value: float) -> Expr:
    return node("number", data=float(value) + 0.0)  # adding zero turns -0.0 into 0.0


ZERO = number(0)
ONE = number(1)


def as_expr(value: Expr | float) -> Expr:
    return value if isinstance(value, Expr) else number(value)


def name(text: str) -> Expr:
    return node("name", data=text)


def coordinate(particle: Particle, axis: int) -> Expr:
    return node("coordinate", data=(particle, axis))


def radius(particle: Particle, dimensions: int) -> Expr:
    return node("radius", data=(particle, dimensions))


def separation(first: Particle, second: Particle, dimensions: int, sides: Sides = ()) -> Expr:
    if first == second:
        return ZERO
    return node("separation", data=(*sorted((first, second), key=rank), *sides, dimensions))


def offset(first: Particle, second: Particle, axis: int, sides: Sides = ()) -> Expr:
    """One component of the vector from the second particle to the first."""
    if first == second or (isinstance(first, int) and isinstance(second, int) and not sides):
        return coordinate(first, axis) - coordinate(second, axis)
    if rank(first) > rank(second):
        return -offset(second, first, axis, sides)
    return node("offset", data=(first, second, *sides, axis))


def components_of(distance: Expr) -> list[Expr]:
    """Of the vector whose length this radius or separation is."""
    (first, *second), axes = particles_of(distance), range(distance.data[-1])
    if not second:
        return [coordinate(first, axis) for axis in axes]
    return [offset(first, second[0], axis, sides_of(distance)) for axis in axes]


def ordinal(particle: Particle) -> Expr:
    return number(particle + 1) if isinstance(particle, int) else node("ordinal", data=particle)


def rank(particle: Particle) -> tuple[int, ...]:
    """An order for numbered particles and indices together."""
    return (-1, particle) if isinstance(particle, int) else particle


def is_sum_over(expr: Expr) -> bool:
    return expr.op == "sum_over"


def is_matrix(expr: Expr) -> bool:
    return expr.op == "matrix"


def outside_sums(roots: Iterable[Expr], known: Container[Expr] = ()) -> Iterator[Expr]:
    """Like `in_order`, with each sum over particles and each matrix as a leaf."""
    return in_order(roots, known, is_collective)


def names_in(expr: Expr) -> set[str]:
    return {part.data for part in in_order([expr]) if part.op == "name"}


def split_coefficient(expr: Expr) -> tuple[float, Expr]:
    """Write `expr` as a number times the rest."""
    if expr.op == "number":
        return expr.data, ONE
    if expr.op == "sum" and len(expr.args) == 1 and expr.data[0] == 0:
        return expr.data[1][0], expr.args[0]
    return 1.0, expr


def split_sign(expr: Expr) -> tuple[float, Expr]:
    """Like `split_coefficient`, and xᵢ - xⱼ and xⱼ - xᵢ have the same rest.

    A pair's term can then be seen to be symmetric, and is computed once for both particles.
    """
    scale, rest = split_coefficient(expr)
    if rest.op == "sum" and len(rest.indices) > 1 and rest.data[1][0] < 0:
        return -scale, weighted_sum((-weight, term) for weight, term in terms_of(rest))
    return scale, rest


def terms_of(expr: Expr) -> list[tuple[float, Expr]]:
    """The (coefficient, term) pairs that add up to `expr`. A constant is a multiple of ONE."""
    if expr.op != "sum":
        return [] if expr is ZERO else [split_coefficient(expr)]
    constant, coefficients = expr.data
    return ([(constant, ONE)] if constant else []) + list(zip(coefficients, expr.args, strict=True))


def factors_of(expr: Expr) -> list[tuple[Expr, float]]:
    """The (base, exponent) pairs that multiply to `expr`."""
    if expr.op == "product":
        return list(zip(expr.args, expr.data, strict=True))
    return [] if expr is ONE else [(expr, 1.0)]


def weighted_sum(terms: Iterable[tuple[float, Expr]]) -> Expr:
    """Σ coefficient · term. A scaled bracket stays whole, so x - 1000 keeps its digits."""
    collected: dict[Expr, float] = {}
    for weight, expr in terms:
        for coefficient, term in terms_of(expr) if weight == 1 else [split_coefficient(expr)]:
            collected[term] = collected.get(term, 0.0) + weight * coefficient
    spend(len(collected) + 2)
    constant = collected.pop(ONE, 0.0)
    kept = sorted((term for term in collected if collected[term] != 0), key=lambda t: t.digest)
    if not kept:
        return number(constant)
    coefficients = tuple(collected[term] for term in kept)
    if constant == 0 and coefficients == (1.0,):
        return kept[0]
    return node("sum", tuple(kept), (constant + 0.0, coefficients))


def total(terms: Iterable[Expr]) -> Expr:
    return weighted_sum((1.0, term) for term in terms)


def power_product(factors: Iterable[tuple[Expr, float]]) -> Expr:
    """Π base ^ exponent."""
    coefficient = 1.0
    collected: dict[Expr, float] = {}
    for expr, exponent in factors:
        scale, rest = split_sign(expr) if exponent.is_integer() else split_coefficient(expr)
        parts = factors_of(rest)
        # (ab)^½ is a^½ b^½ only when neither is negative.
        if exponent.is_integer() or (scale >= 0 and all(is_nonnegative(b) for b, _ in parts)):
            coefficient *= scale if 1 in (scale, exponent) else _real_power(scale, exponent)
        else:
            parts = [(expr, 1.0)]
        for base, inner in parts:
            collected[base] = collected.get(base, 0.0) + inner * exponent
    spend(len(collected) + 2)
    kept = sorted((base for base in collected if collected[base] != 0), key=lambda b: b.digest)
    if not kept or coefficient == 0:
        return number(coefficient)
    exponents = tuple(collected[base] for base in kept)
    core = kept[0] if exponents == (1.0,) else node("product", tuple(kept), exponents)
    return core if coefficient == 1 else weighted_sum([(coefficient, core)])


def product(factors: Iterable[Expr]) -> Expr:
    kept = [factor for factor in factors if factor is not ONE]
    return kept[0] if len(kept) == 1 else power_product((factor, 1.0) for factor in kept)


def is_nonnegative(expr: Expr) -> bool:
    """True for the nodes that are never negative by their very kind."""
    return expr.op in ("radius", "separation", "exp", "abs", "cosh")


def _real_power(base: float, exponent: float) -> float:
    if math.isnan(base):
        return base
    with np.errstate(all="ignore"):
        return float(np.power(base, exponent))
