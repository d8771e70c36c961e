"""The formula node and its algebra.

Sums and products take any number of arguments and collect like terms as they are built. Equal
formulas are one object, so `is` compares them and a shared part is computed once.
"""

from __future__ import annotations

import hashlib
import math
import weakref
from collections.abc import Iterable
from typing import Any

import numpy as np

from gpuvmc.dag import in_order
from gpuvmc.formula.budget import spend

GEOMETRY = ("coordinate", "radius", "separation")


class Expr:
    """One node of a formula.

    | op           | args      | data                                          |
    |--------------|-----------|-----------------------------------------------|
    | `number`     |           | the float                                     |
    | `name`       |           | the name of a constant or parameter           |
    | `coordinate` |           | (particle, axis)                              |
    | `radius`     |           | (particle, dimensions)                        |
    | `separation` |           | (particle, later particle, dimensions)        |
    | `sum`        | terms     | (constant, coefficients)                      |
    | `product`    | bases     | exponents                                     |
    | a function   | arguments | the order for `hermite`, else None            |

    `geometry` holds the coordinates and distances that the node depends on.
    """

    __slots__ = ("__weakref__", "args", "data", "digest", "geometry", "op")
    op: str
    args: tuple[Expr, ...]
    data: Any
    digest: bytes
    geometry: frozenset[Expr]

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

    __radd__ = __add__
    __rmul__ = __mul__


_interned: weakref.WeakValueDictionary[bytes, Expr] = weakref.WeakValueDictionary()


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
        own = [expr] if op in GEOMETRY else []
        expr.geometry = frozenset(own).union(*(argument.geometry for argument in args))
        _interned[digest] = expr
    return expr


def number(value: float) -> Expr:
    return node("number", data=float(value) + 0.0)  # adding zero turns -0.0 into 0.0


ZERO = number(0)
ONE = number(1)


def as_expr(value: Expr | float) -> Expr:
    return value if isinstance(value, Expr) else number(value)


def name(text: str) -> Expr:
    return node("name", data=text)


def coordinate(particle: int, axis: int) -> Expr:
    return node("coordinate", data=(particle, axis))


def radius(particle: int, dimensions: int) -> Expr:
    return node("radius", data=(particle, dimensions))


def separation(first: int, second: int, dimensions: int) -> Expr:
    if first == second:
        return ZERO
    return node("separation", data=(min(first, second), max(first, second), dimensions))


def particles_of(leaf: Expr) -> tuple[int, ...]:
    """The particles that a coordinate or distance belongs to."""
    return tuple(leaf.data[:-1])


def names_in(expr: Expr) -> set[str]:
    return {part.data for part in in_order([expr]) if part.op == "name"}


def split_coefficient(expr: Expr) -> tuple[float, Expr]:
    """Write `expr` as a number times the rest."""
    if expr.op == "number":
        return expr.data, ONE
    if expr.op == "sum" and len(expr.args) == 1 and expr.data[0] == 0:
        return expr.data[1][0], expr.args[0]
    return 1.0, expr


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
        scale, rest = split_coefficient(expr)
        parts = factors_of(rest)
        # (ab)^½ is a^½ b^½ only when neither is negative.
        if exponent.is_integer() or (scale >= 0 and all(is_nonnegative(b) for b, _ in parts)):
            coefficient *= scale if exponent == 1 else _real_power(scale, exponent)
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
