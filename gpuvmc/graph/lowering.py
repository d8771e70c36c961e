"""Formulas to machine operations and loops, for one arrangement of the particles."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from typing import Self

from gpuvmc.dag import in_order
from gpuvmc.formula.expr import (
    OF_A_MATRIX,
    Expr,
    Index,
    Particle,
    is_matrix,
    node,
    outside_sums,
    particles_of,
)
from gpuvmc.formula.gaussians import ORBITAL, Part
from gpuvmc.formula.sums import definition_of, span_of, split_weight
from gpuvmc.graph.gaussians import orbitals_and_derivatives
from gpuvmc.graph.matrices import Inverse, Inverted, Square, inverted, multiplied
from gpuvmc.graph.passes import Pass, Target, Term, plan_passes
from gpuvmc.graph.terms import Factors, TermLowering
from gpuvmc.graph.trace import Position, Trace
from gpuvmc.graph.value import Value, constant
from gpuvmc.graph.vectors import Vectors


class Lowering(TermLowering):
    """Call it with a formula to get that formula's value at `positions`.

    It remembers what it has computed, so particles that have moved need a new one. `names` take
    the place of some of the point's values.
    """

    def __init__(
        self,
        code: Trace | None = None,
        positions: Vectors | None = None,
        names: Mapping[Expr, Value] | None = None,
    ) -> None:
        super().__init__()
        self._names = names or {}
        self._values |= self._names
        self.code, self._positions = code or Trace(), positions
        self._places: dict[Index, Position] = {}
        self._loaded: dict[Particle, Sequence[Value]] = {}
        self._arrays: dict[Expr, Value] = {}
        self._inverses: dict[tuple[Expr, ...], Inverse] = {}  # by (A,), or (A, B) for A⁻¹ B A⁻¹

    def sharing(self, values: dict[Expr, Value]) -> Self:
        """With what other lowerings at the same positions found. That holds only without loops."""
        self._values = values
        return self

    def __call__(self, expr: Expr) -> Value:
        return self.all([expr])[0]

    def all(self, exprs: Sequence[Expr]) -> list[Value]:
        """Formulas that are lowered together share their loops."""
        self.prepare(exprs)
        return [self._value(expr) for expr in exprs]

    def prepare(self, exprs: Sequence[Expr]) -> None:
        """Take the sums and inverses in these. `each` fills in any open indices."""
        for part in in_order(exprs, self._values, is_matrix):
            if part.op in OF_A_MATRIX:
                self._inverse(tuple(filter(is_matrix, part.args)))
        for own, terms in plan_passes(exprs, self._places, self.is_known):
            self._take(own, terms)

    def each(
        self,
        particle: Particle,
        exprs: Sequence[Expr] = (),
        skipped: Iterable[Particle] = (),
        beyond: Particle | None = None,
    ) -> Iterator[Self]:
        """A loop over all that `particle` stands for, in which `exprs` will be lowered."""
        if isinstance(particle, int):
            yield self
        else:
            above = None if beyond is None else self.place_of(beyond)
            yield from self._loop(particle, exprs, skipped, above=above)

    def each_pair(self, i: Particle, j: Particle, exprs: Sequence[Expr] = ()) -> Iterator[Self]:
        """Each pair once, whether the two are of one group or of two."""
        for outer in self.each(i, exprs):
            if isinstance(j, Index) and span_of(i) == j.span:
                yield from outer._loop(j, exprs, below=outer.place_of(i))
            else:
                yield from outer.each(j, exprs)

    def with_index(self, particle: Particle, place: Position) -> Self:
        """For use inside a loop, whose values must not be taken for valid after it."""
        inner = copy(self)
        inner._values, inner._loaded = dict(self._values), dict(self._loaded)
        inner._arrays, inner._places = dict(self._arrays), dict(self._places)
        inner._inverses = dict(self._inverses)
        if isinstance(particle, Index):
            inner._places[particle] = place
        return inner

    def assume(self, summed: Expr, known: Value) -> None:
        """Take a sum from elsewhere: a number, or an array for all particles."""
        if known.length:
            self._arrays[definition_of(summed)] = known
        else:
            self._values[summed] = known

    def assume_inverse(self, matrix: Expr, known: Inverse) -> None:
        self._inverses[(matrix,)] = known

    def filled(self, matrix: Expr) -> Square:
        """With a row for each particle. A new lowering fills it, as the index may be in use."""
        index, square = matrix.data, Square.scratch(self.code, len(matrix.args))
        for own in type(self)(self.code, self._positions, self._names).each(index, matrix.args):
            for k, orbital in enumerate(own.all(matrix.args)):
                square[own.place_of(index) - index.start, k] = orbital
        return square

    def array_of(self, summed: Expr) -> Value:
        """A sum with one open index, for all particles. It must have been prepared."""
        return self._arrays[definition_of(summed)]

    def place_of(self, particle: Particle) -> Position:
        return particle if isinstance(particle, int) else self._places[particle]

    def position_of(self, particle: Particle) -> Sequence[Value]:
        if particle not in self._loaded:
            assert self._positions is not None
            self._loaded[particle] = self._positions[self.place_of(particle)]
        return self._loaded[particle]

    def is_known(self, summed: Expr) -> bool:
        return summed in self._values or definition_of(summed) in self._arrays

    def _sum_over(self, summed: Expr) -> Value:
        return self.code.load(self.array_of(summed), self.place_of(summed.data.actuals[0]))

    def _rule(self, expr: Expr) -> Value:
        if expr.op != ORBITAL:
            return super()._rule(expr)
        # All orbitals of a set share their basis functions, so they are taken together.
        orbitals, position = expr.data.orbitals, [self._values[own] for own in expr.args]
        for derivative, values in orbitals_and_derivatives(self.code, orbitals, position).items():
            for k, value in enumerate(values):
                self._values[node(ORBITAL, expr.args, Part(orbitals, k, derivative))] = value
        return self._values[expr]

    def _inverse(self, chain: tuple[Expr, ...]) -> Inverse:
        if chain not in self._inverses:
            filled = self.filled(chain[-1])
            if len(chain) == 1:
                self._inverses[chain] = inverted(filled)
            else:
                left, right = self._inverse(chain[:-1]), self._inverse(chain[:1])
                assert isinstance(left, Inverted) and isinstance(right, Inverted)
                found = multiplied(left.square, multiplied(filled, right.square))
                self._inverses[chain] = right._replace(square=found)
        return self._inverses[chain]

    def _of_a_matrix(self, expr: Expr) -> Value:
        chain = tuple(filter(is_matrix, expr.args))
        if expr.op != "inverse":
            inverse = self._inverses[chain]
            return inverse.log if expr.op == "log_det" else inverse.sign
        number = expr.args[0]
        place = int(number.data) - 1 if number.op == "number" else self.place_of(number.data)
        return self._inverses[chain].element(expr.data, place - chain[0].data.start)

    def _loop(
        self,
        index: Index,
        exprs: Sequence[Expr],
        skipped: Iterable[Particle] = (),
        below: Position | None = None,
        above: Position | None = None,
    ) -> Iterator[Self]:
        self.prepare(exprs)
        # What is the same in every turn is loaded before the first.
        for part in outside_sums(exprs, known=self._values):
            if part.op == "sum_over" and part.indices <= self._places.keys():
                self._value(part)
            elif part.geometry and not part.args:
                for particle in particles_of(part):
                    if isinstance(particle, int) or particle in self._places:
                        self.position_of(particle)
        for place in self.code.each(index.span, list(map(self.place_of, skipped)), below, above):
            yield self.with_index(index, place)

    def _take(self, own: Pass, terms: list[Term]) -> None:
        split = {t: split_weight(t.body) for t in terms if t.target is Target.TOTAL}
        factors = {t.summed: factor for t, (factor, _) in split.items()}
        terms = [t._replace(body=split[t][1]) if t in split else t for t in terms]
        code, bodies = self.code, [term.body for term in terms]
        totals = {t.summed: code.variable(0) for t in terms if t.target is Target.TOTAL}
        arrays = {
            term.summed: code.scratch(term.summed.data.formals[0].stop)
            for term in terms
            if term.target is not Target.TOTAL
        }
        scattered = [arrays[term.summed] for term in terms if term.target is Target.INNER]
        if not own.triangle:  # there, each element is stored before any is added to it
            for element in code.each(own.inner.span):
                for array in scattered:
                    code.store(array, element, constant(0))
        repeats = Counter(terms)  # a symmetric term is the same from both ends of a pair
        for outer in [self] if own.outer is None else self._loop(own.outer, bodies):
            gathered = {t.summed: code.variable(0) for t in terms if t.target is Target.OUTER}
            place = None if own.outer is None else outer.place_of(own.outer)
            for inner in outer._loop(
                own.inner, bodies, own.skipped, place if own.triangle else None
            ):
                values = inner.all([term.body for term in repeats])
                for (summed, target, _), value in zip(repeats, values, strict=True):
                    if target is Target.INNER:
                        array, partner = arrays[summed], inner.place_of(own.inner)
                        code.store(array, partner, code.load(array, partner) + value)
                    else:
                        (totals if target is Target.TOTAL else gathered)[summed].value += value
            for summed, variable in gathered.items():
                assert place is not None
                code.store(arrays[summed], place, variable.value)
        weights = {term.summed: count for term, count in repeats.items()}
        for summed, total in totals.items():
            self._values[summed] = total.value * self._value(weights[summed] * factors[summed])
        self._arrays |= arrays


class ShakenLowering(Lowering):
    """Makes every term's rounding error larger, which shows how much of a result is rounding."""

    _SHAKE = 1e-14

    def _rule(self, expr: Expr) -> Value:
        value = super()._rule(expr)
        return self._shaken(value, expr.digest) if expr.args or expr.geometry else value

    def _product(self, factors: Factors) -> Value:
        digests = b"".join(base.digest + repr(power).encode() for base, power in factors)
        return self._shaken(super()._product(factors), digests)

    def _shaken(self, value: Value, content: bytes) -> Value:
        return value * (1 + self._SHAKE * math.sin(sum(content) ** 2))
