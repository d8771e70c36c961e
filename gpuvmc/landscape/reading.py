"""All that is known of one field at one point, before any walker moves."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.landscape.edges import Edge, edges_of
from gpuvmc.landscape.far import Outskirts, outskirts_of
from gpuvmc.landscape.field import Field, directions
from gpuvmc.landscape.mesh import States, lowest_states
from gpuvmc.landscape.poles import Core, Pole, core_of, poles_of
from gpuvmc.landscape.symmetry import Symmetry, symmetry_of
from gpuvmc.landscape.wells import Well, reach, wells_of

_SCATTERED = 2000
_APART = 3  # two wells, over the sum of their widths


@dataclass(frozen=True)
class Spread:
    """Where a vector is found: places, each with its share."""

    places: Floats
    shares: Floats

    def mean(self, values: Floats) -> Floats:
        return np.asarray(np.average(values, axis=0, weights=self.shares))

    def radius(self, centre: Floats) -> float:
        """The geometric mean of the distance, which a long tail does not sway."""
        distances = np.linalg.norm(self.places - centre, axis=1)
        return float(np.exp(self.mean(np.log(distances + 0.1 * self.mean(distances)))))

    def quantile(self, values: Floats, share: float) -> float:
        return float(np.quantile(values, share, weights=self.shares, method="inverted_cdf"))


@dataclass(frozen=True)
class Reading:
    field: Field
    poles: list[Pole]
    wells: list[Well]  # none, if the field only repels
    length: float  # of its lowest well, or of its repulsion; infinite if it is constant
    symmetry: Symmetry
    outskirts: Outskirts
    edges: list[Edge]
    core: Core | None
    states: States | None  # if it has wells
    has_holes: bool = False  # V is not a number near them
    has_odd_walls: bool = False  # which `edges` lacks

    @property
    def binds(self) -> bool:
        """As far as is known."""
        return self.states.is_bound if self.states else bool(self.wells)

    @property
    def is_precise(self) -> bool:
        """Whether its mesh has a single axis, and so the energy to about five digits."""
        return self.symmetry.is_round or self.field.dimensions == 1

    @property
    def attracting(self) -> list[Pole]:
        return [pole for pole in self.poles if pole.strength < 0]

    @property
    def separate_wells(self) -> list[Well]:
        """From left to right, if there are several and a particle hardly passes between them."""
        wells = sorted(self.wells, key=lambda own: [*np.round(own.centre / self.length, 2)])
        is_ring = self.symmetry.is_round and self.field.dimensions > 1
        if len(wells) < 2 or is_ring or self.attracting or any(own.is_a_dip for own in wells):
            return []
        are_apart = all(
            np.linalg.norm((a.centre - b.centre) / (a.widths + b.widths)) > _APART
            for a, b in combinations(wells, 2)
        )
        return wells * are_apart

    @property
    def collapses(self) -> bool:
        return any(pole.collapses(self.field) for pole in self.poles)

    def spread(self, is_alone: bool) -> Spread:
        """Of its own states. In company, a well that hardly binds one may well bind several."""
        states, random = self.states, np.random.default_rng(0)
        wells = self.wells or [Well(self.symmetry.centre, np.array(self.length), 0)]
        scatter = random.normal(size=(256, self.field.dimensions))
        places = np.concatenate([well.centre + 2 * well.widths * scatter for well in wells])
        around = Spread(places, np.where(self.field(places) < np.inf, 1, 1e-9))
        if states is None or not states.is_bound:
            return around
        own, centre = Spread(states.places, states.density), self.symmetry.centre
        return own if is_alone or own.radius(centre) < 3 * around.radius(centre) else around


@lru_cache(maxsize=64)  # the points of a sweep share the fields that its constants are not in
def read(field: Field, states: int) -> Reading:
    """With so many of its lowest states."""
    poles, dimensions = poles_of(field), field.dimensions
    falls_in = any(pole.collapses(field) for pole in poles)
    wells = wells_of(field, poles) if field.potential.geometry and not falls_in else []
    if wells:
        length = float(np.exp(np.log(wells[0].widths).mean()))
        level = outskirts_of(field, wells[0].centre, length).level
        wells = [
            w for w in wells if w.bottom < level - 1e-9 * (field.kinetic(length) + abs(w.bottom))
        ]
    places = [well.centre for well in wells] or [pole.centre for pole in poles]
    start = places[0] if places else np.zeros(dimensions)
    if not wells:
        length = _range_of(field, start, poles)
    if length == np.inf:
        symmetry = Symmetry(start, True, True, (True,) * dimensions)
        outskirts = Outskirts(float(field(start + 1)), 0)
        return Reading(field, poles, [], length, symmetry, outskirts, [], None, None)

    symmetry = symmetry_of(field, wells or [Well(start, np.array(length), 0)], length)
    centre, outskirts = symmetry.centre, outskirts_of(field, start, length)
    is_radial = symmetry.is_round and dimensions > 1
    found = None
    # No lattice that can be afforded resolves a pole.
    if wells and (is_radial or dimensions == 1 or not any(pole.strength < 0 for pole in poles)):
        found = lowest_states(field, wells, outskirts.level, states, centre if is_radial else None)
    random = np.random.default_rng(0)
    around = np.array(places or [start])[random.integers(len(places) or 1, size=_SCATTERED)]
    distances = length * np.geomspace(0.01, 30, _SCATTERED)[:, None]
    scattered = around + distances * random.normal(size=around.shape)
    edges, are_all = edges_of(field, scattered, start, length)
    at_poles = [np.linalg.norm(pole.centre - start) for pole in poles]
    edges = [e for e in edges if e.height == np.inf or not np.isclose(e.distance, at_poles).any()]
    core = None
    if symmetry.is_round:
        central = [pole for pole in poles if np.array_equal(pole.centre, centre)]
        size = length + float(np.linalg.norm(start - centre))
        core = core_of(field, centre, central[0] if central else None, size)
    has_holes = bool(np.isnan(field(scattered[distances[:, 0] < 3 * length])).mean() > 0.01)
    flaws = has_holes, not are_all
    return Reading(field, poles, wells, length, symmetry, outskirts, edges, core, found, *flaws)


def _range_of(field: Field, start: Floats, poles: list[Pole]) -> float:
    """Of a repulsion: as far as it outweighs the kinetic energy, or where it comes closest."""
    ways = directions(field.dimensions, 2)
    if poles and poles[0].power > 2:
        return float((2 * field.mass * abs(poles[0].strength)) ** (1 / (poles[0].power - 2)))
    if poles and poles[0].power == 2:
        return 1.0  # it has no scale of its own
    if np.isposinf(field(start + 1e-20 * ways)).all():  # a hard core
        radii = 2.0 ** np.arange(-56, 40, 0.25)
        return float(radii[np.isfinite(field(start + np.outer(radii, ways[0]))).argmax()])
    return float(reach(field, start[None], ways).min())
