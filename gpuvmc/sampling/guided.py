"""One step of a guided walker: a kick and a zoom for each particle, and then a shift of them all.

The guide is no product of factors, so each move looks at the whole system afresh.
"""

from gpuvmc.graph.trace import Position, Trace
from gpuvmc.graph.value import (
    Kind,
    Value,
    floor,
    index_to_real,
    is_finite,
    select,
    to_word,
)
from gpuvmc.graph.vectors import Vector, VectorRows, Vectors, either
from gpuvmc.sampling.configuration import copy_into, step_size
from gpuvmc.sampling.guide import STORED, Guide
from gpuvmc.sampling.metropolis import SHIFT_SIZE, Transition
from gpuvmc.sampling.moves import Move
from gpuvmc.sampling.random import RandomStream
from gpuvmc.sampling.zoom import zoomed
from gpuvmc.systems.grid import SELF_BOUND
from gpuvmc.systems.model import Model


class GuidedMetropolis:
    """Writes moves into `code`. `finish` takes the walker to where they led."""

    def __init__(self, model: Model, guide: Guide, code: Trace, random: RandomStream) -> None:
        self._model, self._guide, self._code, self._random = model, guide, code, random
        # Arrays let one loop serve all particles, even where formulas are written out.
        self._layout = VectorRows(model.particles, model.dimensions, model.particles > 1)
        self._here = self._layout.temporary(code)
        copy_into(self._here, model.positions.stored(code), model, code)
        self._known = [code.variable(own) for own in (*STORED, STORED.score)]
        self._faults = code.variable(0, Kind.FLAG)

    def move_each(self, move: Move) -> list[Value]:
        """How many kicks of each species were accepted."""
        code, random, here, counts = self._code, self._random, self._here, []
        for number, species in enumerate(self._model.species):
            count = code.variable(0, Kind.WORD)
            for k in self._layout.each(code, species.span):
                kicked = [x + move.kick(random, step_size(number)) for x in here[k]]
                count.value += to_word(self._try_particle(k, kicked))
                self._try_particle(
                    k, *zoomed(here[k], self._partner_of(k), random, self._model.cell)
                )
            counts.append(count.value)
        return counts

    def shift_all(self) -> Value:
        code, shifted = self._code, self._layout.temporary(self._code)
        reach = select(SELF_BOUND > 0, 0, SHIFT_SIZE)
        by = [self._random.displacement(reach) for _ in range(self._model.dimensions)]
        for k in self._layout.each(code):
            shifted[k] = [x + dx for x, dx in zip(self._here[k], by, strict=True)]
        accepted = self._try(shifted, None)
        for k in self._layout.each(code):
            self._here[k] = either(accepted, shifted[k], self._here[k])
        return to_word(accepted)

    def finish(self, positions: Vectors, accepted: list[Value]) -> Transition:
        copy_into(positions, self._here, self._model, self._code)
        updates = {stored: now.value for stored, now in zip(STORED, self._known, strict=False)}
        return Transition(accepted, updates, self._faults.value)

    def _partner_of(self, particle: Position) -> Vector | None:
        """Any other particle, at random."""
        if (others := self._model.particles - 1) == 0:
            return None
        code, chosen = self._code, floor(self._random.uniform() * (others * (1 - 1e-6)))
        chosen += select(chosen < index_to_real(particle), 0, 1)
        partner = [code.variable(0) for _ in range(self._model.dimensions)]
        for k in self._layout.each(code):
            for own, x in zip(partner, self._here[k], strict=True):
                own.value += select(abs(index_to_real(k) - chosen) < 0.5, x, 0)
        return [own.value for own in partner]

    def _try_particle(self, k: Position, new: Vector, log_jacobian: Value | None = None) -> Value:
        old, new = self._here[k], self._model.cell.wrapped(new)
        self._here[k] = new
        accepted = self._try(self._here, log_jacobian)
        self._here[k] = either(accepted, new, old)
        return accepted

    def _try(self, positions: Vectors, log_jacobian: Value | None) -> Value:
        """The Metropolis test on g. A zoom may well overflow, so only other moves count faults."""
        look = self._guide.look(self._model, self._code, positions)
        threshold = self._random.threshold(self._known[-1].value)
        is_sound = is_finite(look.score + look.energy)
        if log_jacobian is None:
            fault = ~(look.log_psi <= threshold) & ~is_sound
            self._faults.value |= fault
        else:
            threshold -= log_jacobian / 2
        accepted = is_sound & (look.score > threshold)
        for known, new in zip(self._known, (*look, look.score), strict=True):
            known.value = select(accepted, new, known.value)
        return accepted
