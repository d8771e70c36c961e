"""Sums over a particle's partners during a sweep, with three terms for each pair and not four.

A move compares the particle's sums before and after it. Each partner that has moved already has
worked out its own term with this particle on the way, and has handed it on.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from gpuvmc.formula.expr import Expr, Index, Particle, is_sum_over, outside_sums
from gpuvmc.formula.sums import (
    body_at,
    excluded_from,
    has_sums,
    lies_in,
    new_index,
    numbered_particles,
    span_of,
    split_weight,
    taken_for,
)
from gpuvmc.graph.lowering import Lowering
from gpuvmc.graph.value import Value, constant, select

_FEWEST_PARTICLES = 5  # with fewer, handing terms on costs as much as it saves


class _Arrays(NamedTuple):
    """Of one sum, with an element for each particle that it is taken for."""

    handed_on: Value  # the terms of all partners that have moved
    before: Value  # the term of the one that is moving
    after: Value


class PartnerSums:
    """`formulas` are what a move works out at both ends, by group in the order of the sweep."""

    def __init__(self, formulas: Mapping[Particle, Sequence[Expr]], lower: Lowering) -> None:
        self._code = code = lower.code
        sums = {
            group: [own for own in _sums_for(group, exprs) if not lower.is_known(own)]
            for group, exprs in formulas.items()
        }
        # One sum that still needs all partners would need all their distances too.
        pays = all(_can_be_handed_on(summed) for own in sums.values() for summed in own)
        pays &= sum(len(span_of(group)) for group in formulas) >= _FEWEST_PARTICLES
        self._sums = sums if pays else {}
        self._arrays: dict[Expr, _Arrays] = {}
        for group, own in self._sums.items():
            for summed in own:
                self._arrays[summed] = _Arrays(*(code.scratch(span_of(group).stop) for _ in "..."))
            for k in code.each(span_of(group)):
                for summed in own:
                    code.store(self._arrays[summed].handed_on, k, constant(0))

    def take_before(self, mover: Particle, lower: Lowering) -> None:
        self._take(mover, lower, has_moved=False)

    def take_after(self, mover: Particle, lower: Lowering) -> None:
        self._take(mover, lower, has_moved=True)

    def _take(self, mover: Particle, lower: Lowering, has_moved: bool) -> None:
        code, place = self._code, lower.place_of(mover)
        totals = {
            summed: code.variable(
                0 if has_moved else code.load(self._arrays[summed].handed_on, place)
            )
            for summed in self._sums.get(mover, ())
        }
        for group in self._sums if has_moved else self._groups_from(mover):
            partner = new_index(group.span, [mover]) if isinstance(group, Index) else group
            if partner == mover:
                continue
            own = {s: _term(s, mover, partner) for s in totals if lies_in(group, s.data.bound.span)}
            theirs = {s: _term(s, partner, mover) for s in self._sums_with(group, mover)}
            terms, is_own_group = [*own.values(), *theirs.values()], group == mover
            skipped = [mover] * (is_own_group and has_moved)
            beyond = mover if is_own_group and not has_moved else None
            for inner in lower.each(partner, terms, skipped, beyond):
                for summed, term in own.items():
                    totals[summed].value += inner(term)
                for summed, term in theirs.items():
                    arrays = self._arrays[summed]
                    array = arrays.after if has_moved else arrays.before
                    code.store(array, inner.place_of(partner), inner(term))
        for summed, total in totals.items():
            lower.assume(summed, total.value * lower(split_weight(summed.args[0])[0]))

    def hand_on(self, mover: Particle, lower: Lowering, accepted: Value) -> None:
        code = self._code
        for group in self._groups_from(mover):
            for k in code.each(
                span_of(group), above=lower.place_of(mover) if group == mover else None
            ):
                for summed in self._sums_with(group, mover):
                    arrays = self._arrays[summed]
                    so_far, before, after = (code.load(array, k) for array in arrays)
                    code.store(arrays.handed_on, k, so_far + select(accepted, after, before))

    def _groups_from(self, mover: Particle) -> list[Particle]:
        return [group for group in self._sums if span_of(group).start >= span_of(mover).start]

    def _sums_with(self, group: Particle, mover: Particle) -> list[Expr]:
        """Those of a group's sums that have a term of the mover's, and are still to be taken."""
        is_to_come = span_of(group).start >= span_of(mover).start
        return [s for s in self._sums[group] if is_to_come and lies_in(mover, s.data.bound.span)]


def _sums_for(group: Particle, exprs: Sequence[Expr]) -> Iterator[Expr]:
    return (own for own in outside_sums(exprs) if is_sum_over(own) and group in own.indices)


def _can_be_handed_on(summed: Expr) -> bool:
    """A sum of logarithms is left whole, since it can be taken as the logarithm of a product."""
    (body,), (own,) = summed.args, summed.indices
    skips_itself = excluded_from(summed) == [own] * lies_in(own, summed.data.bound.span)
    is_local = not has_sums(body) and not numbered_particles([summed])
    return skips_itself and is_local and body.op not in ("log", "log_abs")


def _term(summed: Expr, owner: Particle, partner: Particle) -> Expr:
    return split_weight(body_at(taken_for(summed, owner), partner))[1]
