"""The readings of all of a system's fields, at every point, and what they say of binding."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gpuvmc.formula.expr import Expr
from gpuvmc.landscape.far import falls_without_limit
from gpuvmc.landscape.field import fields_of
from gpuvmc.landscape.parts import Pair, Parts
from gpuvmc.landscape.reading import Reading, read
from gpuvmc.systems.grid import Grid

_MOST_STATES = 4  # of a trap that holds many particles; they show its other wells


class Landscape:
    """Lists of readings are by point."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.parts = grid, Parts(grid)
        self.families = self.parts.families
        self.masses = np.array([grid.evaluate(own.species.mass) for own in self.families])
        self.is_self_bound = bool(grid.self_bound.all())
        self._falls = falls_without_limit(grid)
        self.external = [
            self._read(own, mass, min(grid.model.particles, _MOST_STATES))
            for own, mass in zip(self.parts.external, self.masses, strict=True)
        ]
        self.pairs: dict[Pair, list[Reading]] = {
            (a, b): self._read(own, 1 / (1 / self.masses[a] + 1 / self.masses[b]), 1)
            for (a, b), own in self.parts.pairs.items()
        }

    def _read(self, potential: Expr, masses: NDArray[np.float64], states: int) -> list[Reading]:
        return [read(field, states) for field in fields_of(self.grid, potential, masses)]

    @property
    def only_field(self) -> list[Reading] | None:
        """If the whole system is one vector in one field."""
        particles = self.grid.model.particles
        if particles == 1:
            return self.external[0]
        return next(iter(self.pairs.values())) if particles == 2 and self.is_self_bound else None

    @cached_property
    def failures(self) -> NDArray[np.str_]:
        """By point: the code of what leaves V without a ground state, or ""."""
        fields, points = [*self.external, *self.pairs.values()], range(len(self.grid))
        is_bare = not self.grid.model.has_branches  # or else ψ may keep out of where V is no number
        causes = {
            "not-bounded-below:pole": [any(own[k].collapses for own in fields) for k in points],
            "not-bounded-below": self._falls,
            "not-a-number:potential": [
                is_bare and any(f[k].has_holes for f in fields) for k in points
            ],
            "unbound:no-state": [not self._may_bind(k) for k in points],
        }
        return np.select([np.array(own) for own in causes.values()], [*causes], "")

    def _may_bind(self, point: int) -> bool:
        """Every family must be drawn to a well, or to a family that is."""
        if self.only_field:
            return self.only_field[point].binds
        links = [pair for pair, own in self.pairs.items() if own[point].wells]
        held = {k for k, own in enumerate(self.external) if own[point].wells}
        if self.is_self_bound and links:
            held = set(links[0])
        for _ in self.families:
            held = held.union(*(pair for pair in links if not held.isdisjoint(pair)))
        return len(held) == len(self.families)
