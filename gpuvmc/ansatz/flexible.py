"""The polynomials that make a trial function flexible: which bonds get which, of what degree."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from gpuvmc.ansatz import cores, series, three_body
from gpuvmc.ansatz.anatomy import Anatomy
from gpuvmc.ansatz.bonds import Bond
from gpuvmc.ansatz.coordinates import Frame, Squeezed
from gpuvmc.ansatz.rough import Terms
from gpuvmc.ansatz.sheet import added
from gpuvmc.ansatz.three_body import Basis
from gpuvmc.arrays import Floats
from gpuvmc.landscape.landscape import Landscape
from gpuvmc.landscape.reading import Spread

_MOST_CENTRES_IN_PAIRS = 4
_MOST_IN_TRIANGLES = 4  # particles


class Degrees(NamedTuple):
    radial: int
    cartesian: tuple[int, ...]  # in one, two and three dimensions
    step: int
    with_a_centre: int
    triangle: int = 0
    neighbours: int = 0

    def lowered(self) -> "Degrees":
        cartesian = tuple(max(2, own - 2) for own in self.cartesian)
        others = [max(0, own - 1) for own in self[3:]]
        return Degrees(max(2, self.radial - 1), cartesian, max(1, self.step - 1), *others)


# For up to so many vectors: the particles, less one if the system is self-bound.
_DEGREES = {
    1: Degrees(12, (22, 12, 6), 5, 7),
    2: Degrees(7, (14, 8, 4), 4, 5, 5),
    3: Degrees(7, (12, 6, 4), 3, 4, 4, 2),
    12: Degrees(6, (12, 6, 4), 3, 4, 3, 2),
    40: Degrees(6, (12, 6, 4), 3, 2, 0, 1),
    np.inf: Degrees(5, (10, 6, 4), 2, 2),
}


def degrees_for(vectors: int) -> Degrees:
    return next(own for most, own in _DEGREES.items() if vectors <= most)


class FlexibleTerms:
    """On the scales of `positions`, or else of the fields' own states."""

    def __init__(
        self,
        landscape: Landscape,
        anatomies: list[Anatomy],
        positions: Floats | None,
        degrees: Degrees,
    ) -> None:
        self._landscape, self._anatomies = landscape, anatomies
        self._positions, self._degrees = positions, degrees
        held = [own for a in anatomies if a.bond.is_held for own in a.bond.readings]
        self._is_trapped = all(own.outskirts.level == np.inf and not own.attracting for own in held)
        self._bases = {own.bond: self._basis(own) for own in anatomies}

    def of_each_bond(self) -> Terms:
        terms: Terms = defaultdict(list)
        for anatomy in self._anatomies:
            bond, degrees = anatomy.bond, self._degrees
            distances, kinds, frame = self._bases[bond]
            for label, condition, _ in bond.channels:
                terms[bond, condition] += [
                    series.radial_series(own, (bond.label, kind, label), degrees.radial)
                    for own, kind in zip(distances, kinds, strict=True)
                ]
                if frame:
                    degree = degrees.cartesian[bond.dimensions - 1]
                    terms[bond, condition].append(series.cartesian_series(frame, label, degree))
            if anatomy.is_radial:
                terms[bond, ""] += cores.core_series(anatomy.hubs[0])
            sizes = np.array([s.radius(s.mean(s.places)) for s in bond.spreads(self._positions)])
            is_even = all(own.symmetry.is_even for own in bond.readings)
            terms[bond, ""] += series.step_series(bond, 2 * sizes, is_even, degrees.step)
        return terms

    def of_three_bodies(self, written_out: bool) -> list[str]:
        """In an atom or a molecule, the terms with a nucleus leave little for three electrons.

        In a trap it is the other way round.
        """
        particles, degrees, bases = self._landscape.grid.model.particles, self._degrees, self._bases
        has_nuclei = any(own.nuclei for own in self._anatomies if not own.bond.is_pair)
        degree = degrees.with_a_centre if has_nuclei or particles <= 3 else 2
        terms = [term for bond in bases for term in self._with_centres(bond, degree)]
        if has_nuclei or particles < 3 or not (pairs := [bond for bond in bases if bond.is_pair]):
            return terms
        if written_out and particles <= _MOST_IN_TRIANGLES:
            families = self._landscape.families
            return terms + three_body.triangles(pairs[0].sheet, families, bases, degrees.triangle)
        for bond in pairs:
            if (family := bond.families[0]) is bond.families[
                1
            ] and family.span == family.species.span:
                terms += three_body.neighbours(bond, bases[bond].distances[0], degrees.neighbours)
        return terms

    def _with_centres(self, bond: Bond, degree: int) -> list[str]:
        basis, terms = self._bases[bond], []
        for label, condition, _ in bond.channels:
            own = []
            if bond.is_pair:
                own = three_body.pair_and_field(bond, label, self._bases, degree)
            elif len(basis.distances) <= _MOST_CENTRES_IN_PAIRS:
                own = three_body.particle_and_two_centres(bond, basis, self._degrees.with_a_centre)
            if own:
                body = bond.sheet.define(("w", bond.label, label), added(own))
                terms.append(bond.over_all(body, condition))
        return terms

    def _basis(self, anatomy: Anatomy) -> Basis:
        bond, kinds, spreads = anatomy.bond, anatomy.kinds, anatomy.bond.spreads(self._positions)
        meshes = [own.states if self._positions is None else None for own in bond.readings]
        forces = anatomy.where_v_acts(spreads) if self._positions is None else spreads
        distances = []
        for hub, kind in zip(anatomy.hubs, kinds, strict=True):
            first = anatomy.hubs[kinds.index(kind)]
            radii = np.minimum(anatomy.radii(first, spreads), 2 * anatomy.radii(first, forces))
            distances.append(Squeezed(hub, radii, first.words, self._is_trapped))
        is_flat = not any(own.field.potential.geometry for own in bond.readings)
        if anatomy.is_radial or anatomy.has_only_poles or is_flat:
            return Basis(distances, kinds, None)
        if all(meshes):  # nearly as wide as a fit sees
            spreads = [Spread(own.places, own.psi**1.2 * own.volumes) for own in meshes if own]
        frame = Frame(bond, spreads, "")
        if self._positions is None or bond.is_open:  # repulsion may widen a trap's cloud, too
            frame.narrow_to(anatomy.where_v_acts(spreads))
        return Basis(distances, kinds, frame)
