"""Which loops over particles a set of formulas needs, and in what order.

A sum that is the same throughout the loop around it is taken once, before. One that depends on a
single particle, such as a gradient, becomes an array. All sums over the same particles that do not
wait for one another share a pass, and with it their distances.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from enum import Enum, auto
from typing import NamedTuple

from gpuvmc.formula.expr import Expr, Index, Particle, is_sum_over, outside_sums
from gpuvmc.formula.sums import (
    body_at,
    definition_of,
    excluded_from,
    is_double,
    new_index,
    overlap,
    renamed,
    taken_for,
)


class Target(Enum):
    """What the terms of a pass are added to."""

    TOTAL = auto()
    OUTER = auto()  # an array's element for the outer loop's particle
    INNER = auto()


class Term(NamedTuple):
    summed: Expr  # or its definition, for an array
    target: Target
    body: Expr


class Pass(NamedTuple):
    """A loop, or two nested ones. In a `triangle`, the inner one stops at the outer one's index."""

    outer: Index | None
    inner: Index
    skipped: tuple[Particle, ...]
    triangle: bool = False


def plan_passes(
    exprs: Iterable[Expr], bound: Iterable[Index], is_known: Callable[[Expr], bool]
) -> list[tuple[Pass, list[Term]]]:
    """`bound` are the indices that have a value already."""
    planner = _Planner(frozenset(bound), is_known)
    planner.visit(exprs)
    order = sorted(planner.passes, key=lambda key: key[0])
    return [(key[1], planner.passes[key]) for key in order]


class _Planner:
    def __init__(self, bound: frozenset[Index], is_known: Callable[[Expr], bool]) -> None:
        self._bound, self._is_known = bound, is_known
        self._rounds: dict[tuple[Expr, bool], int] = {}
        self.passes: dict[tuple[int, Pass], list[Term]] = defaultdict(list)

    def visit(self, exprs: Iterable[Expr]) -> int:
        """The round of passes after which all that these need is there."""
        sums = [part for part in outside_sums(exprs) if is_sum_over(part)]
        return max((self._round_of(summed) for summed in sums), default=0)

    def _round_of(self, summed: Expr) -> int:
        is_scalar = summed.indices <= self._bound
        if self._is_known(summed):
            return 0
        if not is_scalar and len(summed.data.formals) > 1:  # it is taken where it stands
            index = new_index(summed.data.bound.span, summed.indices | self._bound)
            return self.visit([body_at(summed, index)])
        key = summed if is_scalar else definition_of(summed)
        if (key, is_scalar) not in self._rounds:
            own, terms = self._scalar(summed) if is_scalar else self._pairs(key, key, Target.OUTER)
            self._rounds[key, is_scalar] = done = self.visit(term.body for term in terms) + 1
            self.passes[done, own] += terms
        return self._rounds[key, is_scalar]

    def _scalar(self, summed: Expr) -> tuple[Pass, list[Term]]:
        if is_double(summed):
            return self._pairs(summed, summed.args[0], Target.TOTAL)
        index = new_index(summed.data.bound.span, self._bound)
        terms = [Term(summed, Target.TOTAL, body_at(summed, index))]
        return Pass(None, index, tuple(excluded_from(summed))), terms

    def _pairs(self, key: Expr, inner: Expr, target: Target) -> tuple[Pass, list[Term]]:
        """`inner` is the sum over one particle's partners."""
        own = (key.data.bound if target is Target.TOTAL else key.data.formals[0]).span
        partners = inner.data.bound.span
        # Sums over the pairs of two groups share a pass, whichever group they are taken for.
        turned = not overlap(own, partners) and partners.start < own.start
        a = new_index(partners if turned else own, self._bound)
        b = new_index(own if turned else partners, [a])
        if turned and not inner.data.excluded:
            body = body_at(taken_for(inner, b), a)
            return Pass(a, b, ()), [Term(key, _TURNED[target], body)]
        a, b = (b, a) if turned else (a, b)
        body, skipped = body_at(taken_for(inner, a), b), tuple(excluded_from(taken_for(inner, a)))
        if own != partners or skipped != (a,):
            return Pass(a, b, skipped), [Term(key, target, body)]
        mirrored = renamed(body, {a: b, b: a})
        terms = [Term(key, target, body), Term(key, _TURNED[target], mirrored)]
        return Pass(a, b, (), triangle=True), terms


_TURNED = {Target.TOTAL: Target.TOTAL, Target.OUTER: Target.INNER}
