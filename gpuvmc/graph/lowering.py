"""Formulas to machine operations, for one arrangement of the particles."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import reduce
from operator import mul

from gpuvmc.dag import in_order
from gpuvmc.formula.expr import (
    Expr,
    factors_of,
    particles_of,
    power_product,
    split_coefficient,
    terms_of,
)
from gpuvmc.graph.value import Value, add_up, apply, constant, exp, log, select, setting, sqrt

Positions = Sequence[Sequence[Value]]  # by particle, then by axis

_HIGHEST_MULTIPLIED_POWER = 64


class Lowering:
    """Call it with a formula to get that formula's value at `positions`."""

    def __init__(self, positions: Positions = (), names: Callable[[str], Value] = setting) -> None:
        self._positions = positions
        self._names = names
        self._values: dict[Expr, Value] = {}

    def __call__(self, expr: Expr) -> Value:
        for part in in_order([expr], known=self._values):
            self._values[part] = self._rule(part)
        return self._values[expr]

    def _rule(self, expr: Expr) -> Value:
        arguments = [self._values[argument] for argument in expr.args]
        match expr.op:
            case "number":
                return constant(expr.data)
            case "name":
                return self._names(expr.data)
            case "coordinate":
                particle, axis = map(int, expr.data)
                return self._positions[particle][axis]
            case "radius" | "separation":
                vector = self._vector(expr)
                return abs(vector[0]) if len(vector) == 1 else sqrt(_squared_length(vector))
            case "sum":
                return self._sum(expr)
            case "product":
                shared, own = self._split(expr)
                return shared * self._product(own)
            case "where":
                return select(arguments[0] < arguments[1], arguments[2], arguments[3])
            case "min" | "max":
                a, b = arguments
                low, high = (a, b) if expr.op == "min" else (b, a)
                return select(a < b, low, select(b <= a, high, math.nan))
            case "power":
                return _general_power(*arguments)
            case "hermite":
                return _hermite(expr.data, arguments[0])
            case "abs":
                return abs(arguments[0])
            case "log_abs":
                return log(abs(arguments[0]))
            case "frozen" | "bracket":
                return arguments[0]
        return apply(expr.op, arguments[0])

    def _vector(self, distance: Expr) -> Sequence[Value]:
        ends = [self._positions[particle] for particle in particles_of(distance)]
        return ends[0] if len(ends) == 1 else [a - b for a, b in zip(*ends, strict=True)]

    def _split(self, term: Expr) -> tuple[Value, Expr]:
        """A term as the factor that a point's walkers share, and the rest."""
        factors = factors_of(term)
        shared = [self._power(base, exponent) for base, exponent in factors if not base.geometry]
        own = power_product(factor for factor in factors if factor[0].geometry)
        return reduce(mul, shared, constant(1)), own

    def _sum(self, expr: Expr) -> Value:
        """Terms that differ only in their shared factor are one term: (α - 1)/r."""
        weights: dict[Expr, Value] = defaultdict(lambda: constant(0))
        for coefficient, term in terms_of(expr):
            shared, own = self._split(term)
            weights[own] += shared * coefficient
        terms = [(weight, self._product(own)) for own, weight in weights.items()]
        # With a bare term first, every later one is a single fused multiply-add.
        terms.sort(key=lambda t: not (t[0].is_constant(1) or t[1].is_constant(1)))
        result = constant(0)
        for weight, value in terms:
            result = result - value if weight.is_constant(-1) else result + weight * value
        return result

    def _product(self, expr: Expr) -> Value:
        coefficient, rest = split_coefficient(expr)
        powers = [self._power(base, exponent) for base, exponent in factors_of(rest)]
        return reduce(mul, powers, constant(coefficient))

    def _power(self, base: Expr, exponent: float) -> Value:
        value = self(base)
        if not (2 * exponent).is_integer() or abs(exponent) > _HIGHEST_MULTIPLIED_POWER:
            return _general_power(value, constant(exponent))
        if not exponent.is_integer():
            value, exponent = sqrt(value), 2 * exponent
        elif base.op in ("radius", "separation") and exponent > 1:
            squares = _whole_power(_squared_length(self._vector(base)), int(exponent) // 2)
            return squares * value if exponent % 2 else squares
        # Dividing is slow, so all negative powers of a base share one reciprocal.
        return _whole_power(value if exponent > 0 else 1 / value, int(abs(exponent)))


def _squared_length(vector: Sequence[Value]) -> Value:
    return add_up([component * component for component in vector])


def _whole_power(base: Value, exponent: int) -> Value:
    if exponent == 1:
        return base
    half = _whole_power(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half


def _general_power(base: Value, exponent: Value) -> Value:
    """A negative base has a real power only if the exponent is whole."""
    size = select(abs(exponent) <= 0, 1, exp(exponent * log(abs(base))))
    whole = apply("floor", exponent) >= exponent
    even = apply("floor", exponent * 0.5) >= exponent * 0.5
    return select(base < 0, size * select(even, 1, select(whole, -1, math.nan)), size)


def _hermite(order: int, y: Value) -> Value:
    previous, current = constant(1), 2 * y
    for n in range(1, order):
        previous, current = current, 2 * y * current - 2 * n * previous
    return current
