"""Formulas to machine operations, apart from their sums over particles and their matrices."""

import math
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import lru_cache, reduce
from itertools import groupby
from operator import mul

from gpuvmc.formula.expr import (
    DISTANCES,
    OF_A_MATRIX,
    ONE,
    Expr,
    Particle,
    factors_of,
    is_matrix,
    is_sum_over,
    outside_sums,
    particles_of,
    rank,
    sides_of,
    terms_of,
)
from gpuvmc.formula.functions import as_branches
from gpuvmc.formula.primitives import PRIMITIVES
from gpuvmc.graph.cell import Cell
from gpuvmc.graph.ewald import ewald_value
from gpuvmc.graph.operations import Op
from gpuvmc.graph.special import hermite, special_value
from gpuvmc.graph.trace import Position
from gpuvmc.graph.value import (
    TINY,
    Value,
    apply,
    constant,
    exp,
    floor,
    index_to_real,
    log,
    root,
    select,
    setting,
    sqrt,
)

Factors = tuple[tuple[Expr, float], ...]

_HIGHEST_MULTIPLIED_POWER = 64
_MOST_FACTORED = 64


class TermLowering(ABC):
    def __init__(self) -> None:
        self._values: dict[Expr, Value] = {}

    @abstractmethod
    def place_of(self, particle: Particle) -> Position:
        """Its number, or the index of the loop that it is in."""

    @abstractmethod
    def position_of(self, particle: Particle) -> Sequence[Value]: ...

    @abstractmethod
    def _sum_over(self, summed: Expr) -> Value: ...

    @abstractmethod
    def _of_a_matrix(self, expr: Expr) -> Value: ...

    def _value(self, expr: Expr) -> Value:
        if (known := self._values.get(expr)) is not None:
            return known
        for part in outside_sums([expr], known=self._values):
            if is_sum_over(part):
                self._values[part] = self._sum_over(part)
            elif part.op in OF_A_MATRIX:
                self._values[part] = self._of_a_matrix(part)
            elif not is_matrix(part) and part not in self._values:
                self._values[part] = self._rule(part)
        return self._values[expr]

    def _rule(self, expr: Expr) -> Value:
        arguments = [self._values[argument] for argument in expr.args]
        match expr.op:
            case "number":
                return constant(expr.data)
            case "name":
                return setting(expr.data)
            case "ordinal":
                return index_to_real(self.place_of(expr.data)) + 1
            case "coordinate" | "offset":
                return self._vector(expr)[int(expr.data[-1])]
            case "radius" | "separation":
                vector = self._vector(expr)
                return abs(vector[0]) if len(vector) == 1 else root(_squared_length(vector))
            case "sum" | "product":
                return self._sum(expr)
            case "where" | "min" | "max":
                # NaN is neither less nor more, and must not pass for either.
                a, b, if_less, otherwise = (self._values[part] for part in as_branches(expr))
                return select(a < b, if_less, select(b <= a, otherwise, math.nan))
            case "power":
                return _general_power(*arguments)
            case "hermite":
                return hermite(expr.data, arguments[0])
            case op if op in PRIMITIVES:
                return special_value(op, expr.data, arguments)
            case "ewald":
                return ewald_value(expr.data, *arguments)
            case "abs":
                return abs(arguments[0])
            case "log_abs":
                return log(abs(arguments[0]))
            case "frozen" | "bracket":
                return arguments[0]
        return apply(Op(expr.op), arguments[0])

    def _vector(self, leaf: Expr) -> Sequence[Value]:
        ends = [self.position_of(particle) for particle in particles_of(leaf)]
        if len(ends) == 1:
            return ends[0]
        return Cell([self._value(side) for side in sides_of(leaf)]).between(*ends)

    def _sum(self, expr: Expr) -> Value:
        """Terms that differ only in what a point's walkers share are one term: (α - 1)/r."""
        weights: dict[Factors, Value] = defaultdict(lambda: constant(0))
        for coefficient, term in terms_of(expr):
            factors = factors_of(term)
            shared = self._product(tuple(f for f in factors if not f[0].geometry))
            weights[tuple(f for f in factors if f[0].geometry)] += shared * coefficient
        # All sums take the particles in one order, so that what they share is used soon and freed.
        groups = groupby(sorted(weights, key=_particles_in), key=_particles_in)
        return _add_terms(
            [t for _, group in groups for t in self._factored({f: weights[f] for f in group})]
        )

    def _factored(self, weights: dict[Factors, Value]) -> list[tuple[Value, Value]]:
        """Pairs whose products add up to the terms, by Horner's rule on the commonest factor."""
        pairs = []
        while 1 < len(weights) <= _MOST_FACTORED:
            uses = Counter(
                (base, power > 0) for own in weights for base, power in own if power % 1 == 0
            )
            (base, upwards), count = uses.most_common(1)[0] if uses else ((ONE, True), 0)
            if count < 2:
                break
            powers = {
                own: p
                for own in weights
                for b, p in own
                if b is base and (p > 0) == upwards and p % 1 == 0
            }
            common = min(powers.values(), key=abs)
            inner = {_without(own, base, common): weights.pop(own) for own in powers}
            pairs.append((_add_terms(self._factored(inner)), self._power(base, common)))
        return [(weight, self._product(own)) for own, weight in weights.items()] + pairs

    def _product(self, factors: Factors) -> Value:
        """Reciprocals first, since other products are likely to share those."""
        ordered = sorted(factors, key=lambda factor: (factor[1] > 0, len(factor[0].geometry)))
        return reduce(mul, (self._power(base, exponent) for base, exponent in ordered), constant(1))

    def _power(self, base: Expr, exponent: float) -> Value:
        value = self._value(base)
        if not (2 * exponent).is_integer() or abs(exponent) > _HIGHEST_MULTIPLIED_POWER:
            return _general_power(value, constant(exponent))
        if not exponent.is_integer():
            value, exponent = sqrt(value), 2 * exponent
        elif base.op in DISTANCES and exponent > 1:
            squares = _whole_power(_squared_length(self._vector(base)), int(exponent) // 2)
            return squares * value if exponent % 2 else squares
        # Dividing is slow, so all negative powers of a base share one reciprocal.
        return _whole_power(value if exponent > 0 else 1 / value, int(abs(exponent)))


def _without(factors: Factors, base: Expr, power: float) -> Factors:
    lowered = ((b, p - power if b is base else p) for b, p in factors)
    return tuple(factor for factor in lowered if factor[1])


def _add_terms(terms: list[tuple[Value, Value]]) -> Value:
    """With a bare term first, every later one is a single fused multiply-add."""
    bare = [k for k, pair in enumerate(terms[:8]) if any(value.is_constant(1) for value in pair)]
    terms.insert(0, terms.pop(bare[0] if bare else 0))
    result = constant(0)
    for weight, value in terms:
        result = result - value if weight.is_constant(-1) else result + weight * value
    return result


def _particles_in(factors: Factors) -> list[tuple[int, ...]]:
    return _ranks_in(frozenset[Expr]().union(*(base.geometry for base, _ in factors)))


@lru_cache(maxsize=256)
def _ranks_in(leaves: frozenset[Expr]) -> list[tuple[int, ...]]:
    ranks = {rank(particle) for leaf in leaves for particle in particles_of(leaf)}
    return sorted(ranks, reverse=True)


def _squared_length(vector: Sequence[Value]) -> Value:
    """Never quite zero, so that a distance can come from its own reciprocal. It costs nothing."""
    return sum((component * component for component in vector), constant(TINY))


def _whole_power(base: Value, exponent: int) -> Value:
    if exponent == 1:
        return base
    half = _whole_power(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half


def _general_power(base: Value, exponent: Value) -> Value:
    """A negative base has a real power only if the exponent is whole."""
    size = select(abs(exponent) <= 0, 1, exp(exponent * log(abs(base))))
    whole = floor(exponent) >= exponent
    even = floor(exponent * 0.5) >= exponent * 0.5
    return select(base < 0, size * select(even, 1, select(whole, -1, math.nan)), size)
