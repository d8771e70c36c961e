"""A formula's terms by how many particles each is summed over: one, two, or neither."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from gpuvmc.formula.expr import (
    ONE,
    ZERO,
    Expr,
    Index,
    Particle,
    factors_of,
    is_sum_over,
    power_product,
    terms_of,
    total,
)
from gpuvmc.formula.sums import (
    body_at,
    excluded_from,
    has_sums,
    lies_in,
    new_index,
    overlap,
    renamed,
    sum_over,
)

Pair = tuple[Index, Index]


class Orders(NamedTuple):
    """rest + Σᵢ one_body(i) + Σᵢ Σⱼ two_body(i, j), with j ≠ i. A body may hold further sums."""

    rest: Expr
    one_body: dict[Index, Expr]
    two_body: dict[Pair, Expr]

    @classmethod
    def of(cls, expr: Expr) -> "Orders":
        one_body, two_body = defaultdict(list), defaultdict(list)
        sums, rest = _linear_in(expr, has_sums, lambda s: is_sum_over(s) and not s.data.excluded)
        for weight, summed in sums:
            i = new_index(summed.data.bound.span)
            inner_sums, own = _linear_in(weight * body_at(summed, i), has_sums, _is_over_partners)
            one_body[i].append(own)
            for inner_weight, inner in inner_sums:
                j = new_index(inner.data.bound.span, [i])
                pair, body = _in_standard_order(i, j, inner_weight * body_at(inner, j))
                two_body[pair].append(body)
        return cls(
            rest,
            {i: total(bodies) for i, bodies in one_body.items()},
            {pair: total(bodies) for pair, bodies in two_body.items()},
        )

    def map(self, rewrite: Callable[[Expr], Expr]) -> "Orders":
        return Orders(
            rewrite(self.rest),
            {i: rewrite(body) for i, body in self.one_body.items()},
            {pair: rewrite(body) for pair, body in self.two_body.items()},
        )

    def share(self, particle: Particle) -> Expr:
        """The terms of the sums that are this particle's own."""
        own = [
            renamed(body, {i: particle})
            for i, body in self.one_body.items()
            if lies_in(particle, i.span)
        ]
        by_partner = defaultdict(list)
        for pair, body in self.two_body.items():
            for one, other in (pair, pair[::-1]):
                if lies_in(particle, one.span):
                    partner = new_index(other.span, [particle])
                    by_partner[partner].append(renamed(body, {one: particle, other: partner}))
        return total(
            [
                *own,
                *(
                    _with_logs_apart(total(own), partial(sum_over, j, excluded=[particle]))
                    for j, own in by_partner.items()
                ),
            ]
        )

    def total(self) -> Expr:
        singles = [sum_over(i, body) for i, body in self.one_body.items()]
        pairs = [
            _with_logs_apart(body, partial(_over_pairs, pair))
            for pair, body in self.two_body.items()
        ]
        return total([self.rest, *singles, *pairs]) if singles or pairs else self.rest


def _is_over_partners(summed: Expr) -> bool:
    """Whether it runs over all others of a group, as seen from one particle."""
    if not is_sum_over(summed) or len(summed.indices) != 1:
        return False
    (i,) = summed.indices
    return excluded_from(summed) == [i] * overlap(i.span, summed.data.bound.span)


def _in_standard_order(i: Index, j: Index, body: Expr) -> tuple[Pair, Expr]:
    """So that the terms of Σᵢ Σⱼ and of Σⱼ Σᵢ meet, and a cusp cancels its singularity."""
    if overlap(i.span, j.span) or i.start < j.start:
        return (i, j), body
    first, second = j._replace(level=i.level), i._replace(level=j.level)
    return (first, second), renamed(body, {i: second, j: first})


def _over_pairs(pair: Pair, body: Expr) -> Expr:
    return sum_over(pair[0], sum_over(pair[1], body, [pair[0]]))


def _with_logs_apart(body: Expr, summed: Callable[[Expr], Expr]) -> Expr:
    """A sum of nothing but logarithms can be taken as the logarithm of one product."""
    logs, rest = _linear_in(body, lambda e: bool(e.indices), lambda e: e.op in ("log", "log_abs"))
    return total([summed(rest), *(w * summed(log) for w, log in logs)]) if logs else summed(body)


def _linear_in(
    expr: Expr, varies: Callable[[Expr], bool], is_wanted: Callable[[Expr], bool]
) -> tuple[list[tuple[Expr, Expr]], Expr]:
    """The (weight, wanted part) pairs whose weights do not vary, and all else."""
    if not varies(expr):
        return [], expr
    wanted, rest, opened = [], [ZERO], set()
    pending = [(ONE, expr)]
    while pending:
        outer_weight, bracket = pending.pop()
        for coefficient, term in terms_of(bracket):
            factors = factors_of(term)
            weight = coefficient * outer_weight
            others = power_product(f for f in factors if not varies(f[0]))
            match [factor for factor in factors if varies(factor[0])]:
                case [(base, 1.0)] if is_wanted(base):
                    wanted.append((weight * others, base))
                # Each only once, or shared brackets would multiply the terms.
                case [(base, 1.0)] if base.op == "sum" and base not in opened:
                    opened.add(base)
                    pending.append((weight * others, base))
                case _:
                    rest.append(weight * term)
    return wanted, total(rest)
