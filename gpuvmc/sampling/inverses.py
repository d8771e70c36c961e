"""The inverses of ψ's Slater matrices, which a walker keeps from one step to the next.

With the inverse, the ratio for moving one particle costs O(N), and the Sherman–Morrison update
after it O(N²). The inverses are worked out afresh at fixed steps, before rounding errors gather.
"""

import math
from functools import reduce
from operator import or_
from typing import NamedTuple

from gpuvmc.formula.determinants import row_of
from gpuvmc.formula.expr import Expr, Particle
from gpuvmc.formula.sums import lies_in
from gpuvmc.graph.lowering import Lowering
from gpuvmc.graph.matrices import Inverted, Square, inverted
from gpuvmc.graph.trace import Position, Trace
from gpuvmc.graph.value import (
    Value,
    constant,
    floor,
    index_to_real,
    is_finite,
    log,
    row,
    select,
)
from gpuvmc.graph.vectors import Vectors, dot
from gpuvmc.sampling.configuration import step_size
from gpuvmc.systems.memory import Memory
from gpuvmc.systems.model import Model

# Whoever changes a walker's positions or parameters sets this to 0, as it is in a new walker.
STEPS_UNTIL_FRESH = row("inverse.steps.left")

_STEPS_BETWEEN = 64
# An update multiplies the rounding errors by one over the ratio. Within a sum of determinants,
# nothing keeps walkers from a single one's nodes.
_SMALLEST_SAFE_RATIO = 1e-4


class KeptInverses(Memory):
    """`positions` must be those of the walker. With `every_step`, it is moved between steps."""

    def __init__(self, model: Model, code: Trace, positions: Vectors, every_step: bool) -> None:
        self._code, self._period = code, 1 if every_step else _STEPS_BETWEEN
        self._kept = [_KeptInverse(code, matrix, k) for k, matrix in enumerate(model.matrices)]
        self._moved: list[_KeptInverse] = []
        self._is_spoilt = code.variable(constant(1) < 0)
        due = code.variable(STEPS_UNTIL_FRESH < 1)
        for _ in code.if_any(due.value, 1 / self._period):
            # A walker that is on a node has no inverse. It steps aside, and tries again.
            for attempt in code.each(range(2)):
                for _ in code.if_any(due.value, 1 / 2):
                    lower = Lowering(code, positions)
                    singular = [own.recompute(lower, due.value) for own in self._kept]
                    due.value &= reduce(or_, singular) & (index_to_real(attempt) < 1)
                    _step_aside(positions, model, code, due.value)

    def recall(self, lower: Lowering) -> None:
        for own in self._kept:
            lower.assume_inverse(own.matrix, own.inverse)

    def propose(self, particle: Particle, before: Lowering, after: Lowering) -> None:
        self.recall(after)
        self._moved = [own for own in self._kept if lies_in(particle, own.span)]
        for own in self._moved:
            own.propose(particle, after)

    def accept(self, accepted: Value) -> None:
        for own in self._moved:
            own.accept(accepted)
            self._is_spoilt.value |= accepted & ~(abs(own.proposal.ratio) > _SMALLEST_SAFE_RATIO)

    def updates(self, fault: Value) -> dict[Value, Value]:
        """After a fault, the walker is back where the sweep began."""
        left = select(STEPS_UNTIL_FRESH < 1, self._period, STEPS_UNTIL_FRESH) - 1
        updates = {STEPS_UNTIL_FRESH: select(fault | self._is_spoilt.value, 0, left)}
        return reduce(or_, (own.updates for own in self._kept), updates)


class _Proposal(NamedTuple):
    """A matrix with one row replaced. Only that particle's elements of the inverse are known."""

    log: Value
    sign: Value
    ratio: Value
    place: Position
    orbitals: list[Value]
    elements: list[Value]

    def element(self, orbital: int, particle: Position) -> Value:
        assert particle is self.place or particle == self.place
        return self.elements[orbital]


class _KeptInverse:
    proposal: _Proposal

    def __init__(self, code: Trace, matrix: Expr, number: int) -> None:
        self._code, self.matrix, self.span = code, matrix, matrix.data.span
        name, size = f"inverse.{number + 1}", len(self.span)
        # A particle's elements lie side by side, since an update takes one particle at a time.
        self._square = Square(code, row(name, length=size * size), size).transposed
        self._rows = row(f"{name}.log"), row(f"{name}.sign")
        self._log, self._sign = map(code.variable, self._rows)

    @property
    def inverse(self) -> Inverted:
        return Inverted(self._log.value, self._sign.value, self._square)

    @property
    def updates(self) -> dict[Value, Value]:
        return dict(zip(self._rows, (self._log.value, self._sign.value), strict=True))

    def recompute(self, lower: Lowering, due: Value) -> Value:
        """Returns whether the matrix is singular."""
        fresh, kept = inverted(lower.filled(self.matrix)), self._square
        for particle in kept.lines():
            for k in kept.along_a_line():
                kept[k, particle] = select(due, fresh.square[k, particle], kept[k, particle])
        self._log.value = select(due, fresh.log, self._log.value)
        self._sign.value = select(due, fresh.sign, self._sign.value)
        return ~is_finite(fresh.log)

    def propose(self, particle: Particle, after: Lowering) -> None:
        place = after.place_of(particle) - self.span.start
        orbitals = after.all(row_of(self.matrix, particle))
        ratio = dot(orbitals, elements := self._elements_of(place))
        self.proposal = _Proposal(
            self._log.value + log(abs(ratio)),
            select(ratio < 0, -self._sign.value, self._sign.value),
            ratio,
            place,
            orbitals,
            [element * (1 / ratio) for element in elements],
        )
        after.assume_inverse(self.matrix, self.proposal)

    def accept(self, accepted: Value) -> None:
        """The Sherman–Morrison formula. A walker that stays subtracts zeros."""
        new, kept = self.proposal, self._square
        own = [select(accepted, element, 0) for element in new.elements]
        for other in self._code.each(range(kept.size), [new.place], independent=True):
            overlap = select(accepted, dot(new.orbitals, self._elements_of(other)), 0)
            for k, element in enumerate(own):
                kept[k, other] -= overlap * element
        for k, element in enumerate(own):
            kept[k, new.place] = select(accepted, element, kept[k, new.place])
        self._log.value = select(accepted, new.log, self._log.value)
        self._sign.value = select(accepted, new.sign, self._sign.value)

    def _elements_of(self, particle: Position) -> list[Value]:
        return [self._square[k, particle] for k in range(self._square.size)]


def _step_aside(positions: Vectors, model: Model, code: Trace, goes: Value) -> None:
    """By a fraction of a step, in directions that have no pattern."""
    for _ in code.if_any(goes, 0):
        for particle, k in model.each_particle(code):
            step, number = step_size(model.species_of(particle)), index_to_real(k) + 1
            turns = [number * number * math.sqrt(prime) for prime in (2, 3, 5)]
            positions[k] = [
                select(goes, x + step * (turn - floor(turn) - 0.5), x)
                for x, turn in zip(positions[k], turns, strict=False)
            ]
