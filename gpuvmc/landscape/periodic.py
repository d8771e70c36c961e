"""What `solve` reads from V in a periodic box: how pairs meet, and any lattice."""

import numpy as np
from numpy.typing import NDArray

from gpuvmc.arrays import Floats
from gpuvmc.landscape.encounter import Encounter, encounter_of
from gpuvmc.landscape.far import Outskirts
from gpuvmc.landscape.field import Field, fields_of
from gpuvmc.landscape.lattice import Lattice
from gpuvmc.landscape.parts import Pair, Parts
from gpuvmc.landscape.poles import core_along, pole_at, steep_core
from gpuvmc.landscape.reading import Reading
from gpuvmc.landscape.symmetry import Symmetry
from gpuvmc.systems.box import spacing_of
from gpuvmc.systems.grid import Grid

_HARD = 1e8  # V m r²; a step so high is a wall
_BISECTIONS = 80


class BoxLandscape:
    """Lists of readings are by point. Everything in a box is bound, so no wells are looked for."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.parts = grid, Parts(grid)
        self.families, model = self.parts.families, grid.model
        self.half = grid.sides.min(axis=1) / 2
        self.spacing = spacing_of(grid.sides, model.particles)
        self.masses = np.array([grid.evaluate(own.species.mass) for own in self.families])
        self.lattices = [
            Lattice(grid, own, masses) if own.geometry else None
            for own, masses in zip(self.parts.external, self.masses, strict=True)
        ]
        self.pairs: dict[Pair, list[Reading]] = {}
        self.hard_cores: dict[Pair, Floats] = {}  # their radii, or 0
        self.encounters: dict[Pair, list[Encounter]] = {}
        for (a, b), own in self.parts.pairs.items():
            fields = fields_of(grid, own, 1 / (1 / self.masses[a] + 1 / self.masses[b]))
            self.hard_cores[a, b] = np.array(list(map(_hard_core, fields, self.half)))
            self.pairs[a, b] = list(map(_read, fields, self.half, self.hard_cores[a, b]))
            self.encounters[a, b] = list(
                map(encounter_of, fields, self.half, self.hard_cores[a, b])
            )

    @property
    def failures(self) -> NDArray[np.str_]:
        collapses = [
            any(f[k].collapses for f in self.pairs.values()) for k in range(len(self.grid))
        ]
        return np.where(collapses, "not-bounded-below:pole", "")


def _read(field: Field, half: float, hard_core: float) -> Reading:
    origin, pole, core = np.zeros(field.dimensions), None, None
    if field.potential.geometry and not hard_core:
        pole, radii = pole_at(field, origin), half * np.geomspace(1e-4, 1, 1200)
        core = steep_core(field, pole) if pole else core_along(field, origin, radii)
    symmetry = Symmetry(origin, True, True, (True,) * field.dimensions)
    return Reading(
        field, [pole] if pole else [], [], half, symmetry, Outskirts(0, 0), [], core, None
    )


def _hard_core(field: Field, half: float) -> float:
    """The least distance that is outside it."""

    def is_inside(r: float) -> bool:
        return bool(field(r * np.eye(field.dimensions)[:1])[0] * field.mass * half**2 > _HARD)

    inner, outer = 1e-6 * half, half
    if not field.potential.geometry or not is_inside(inner) or is_inside(outer):
        return 0
    for _ in range(_BISECTIONS):
        between = (inner + outer) / 2
        inner, outer = (between, outer) if is_inside(between) else (inner, between)
    beyond = field(outer * (1 + 1e-9) * np.eye(field.dimensions)[:1])[0] * field.mass * half**2
    return outer if beyond < _HARD / 2 else 0  # or else V only rises steeply
