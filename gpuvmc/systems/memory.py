"""What a factor of ψ keeps up to date while particles move one at a time."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from gpuvmc.formula.expr import Expr, Particle, is_sum_over, outside_sums
from gpuvmc.formula.orders import Orders
from gpuvmc.formula.sums import (
    body_at,
    definition_of,
    has_sums,
    is_double,
    lies_in,
    new_index,
    numbered_particles,
    taken_for,
)
from gpuvmc.graph.lowering import Lowering
from gpuvmc.graph.value import Value, select


class Memory:
    """This one keeps nothing. A move calls `recall`, `propose` and `accept`, in that order."""

    def recall(self, lower: Lowering) -> None:
        """Tell `lower` what is kept, so that it does not work that out again."""

    def propose(self, particle: Particle, before: Lowering, after: Lowering) -> None:
        """Tell `after` what it would be after the move. `before` knows where the particle was."""

    def accept(self, accepted: Value) -> None:
        """Keep what was proposed, for the walkers that have moved."""


class KeptSums(Memory):
    """The innermost sums of some formulas: numbers such as Σᵢ xᵢ, and arrays such as Σⱼ g(i, j).

    A move changes one of their terms for each other particle, so it costs O(N).
    """

    def __init__(self, exprs: Sequence[Expr], lower: Lowering) -> None:
        self._code, sums = lower.code, list(dict.fromkeys(_innermost_sums(exprs)))
        lower.prepare(sums)
        self._totals = {s: self._code.variable(lower(s)) for s in sums if not s.indices}
        self._arrays = {s: lower.array_of(s) for s in sums if s.indices}
        self._trial_totals: dict[Expr, Value] = {}
        self._trial_arrays = {s: self._code.scratch(own.length) for s, own in self._arrays.items()}
        self._by_span: dict[range, list[Expr]] = defaultdict(list)
        for summed in self._arrays:
            self._by_span[summed.data.formals[0].span].append(summed)

    def recall(self, lower: Lowering) -> None:
        for summed, known in (self._arrays | {s: t.value for s, t in self._totals.items()}).items():
            lower.assume(summed, known)

    def propose(self, particle: Particle, before: Lowering, after: Lowering) -> None:
        shares = [Orders.of(summed).share(particle) for summed in self._totals]
        changes = zip(self._totals.items(), before.all(shares), after.all(shares), strict=True)
        self._trial_totals = {s: kept.value + (new - old) for (s, kept), old, new in changes}
        for span, sums in self._by_span.items():
            self._propose_arrays(span, sums, particle, before, after)
        for summed, known in (self._trial_totals | self._trial_arrays).items():
            after.assume(summed, known)

    def _propose_arrays(
        self, span: range, sums: list[Expr], particle: Particle, before: Lowering, after: Lowering
    ) -> None:
        code, other, place = self._code, new_index(span, [particle]), after.place_of(particle)
        after.position_of(particle)
        for index in code.each(span, [place]):
            old, new = (lower.with_index(other, index) for lower in (before, after))
            for summed in sums:
                value = code.load(self._arrays[summed], index)
                if lies_in(particle, summed.data.bound.span):
                    term = body_at(taken_for(summed, other), particle)
                    value += new(term) - old(term)
                code.store(self._trial_arrays[summed], index, value)
        if lies_in(particle, span):
            own = after.all([taken_for(summed, particle) for summed in sums])
            for summed, value in zip(sums, own, strict=True):
                code.store(self._trial_arrays[summed], place, value)

    def accept(self, accepted: Value) -> None:
        code = self._code
        for summed, kept in self._totals.items():
            kept.value = select(accepted, self._trial_totals[summed], kept.value)
        for span, sums in self._by_span.items():
            for index in code.each(span):
                for summed in sums:
                    new = code.load(self._trial_arrays[summed], index)
                    code.store(self._arrays[summed], index, new, only_if=accepted)


def _innermost_sums(exprs: Sequence[Expr]) -> Iterator[Expr]:
    for summed in filter(is_sum_over, outside_sums(exprs)):
        body = (summed.args[0] if is_double(summed) else summed).args[0]
        is_plain = len(summed.data.formals) < 2 and not numbered_particles([definition_of(summed)])
        if is_plain and not has_sums(body):
            yield definition_of(summed)
        else:
            yield from _innermost_sums(summed.args)
