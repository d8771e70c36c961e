"""A trial function for a landscape: first a rough one, and then a flexible one on its scales."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpuvmc.ansatz import envelopes, series, three_body
from gpuvmc.ansatz.bonds import Bond, bonds_of
from gpuvmc.ansatz.coordinates import Frame, Hub, Squeezed, hubs_of, is_round
from gpuvmc.ansatz.cusps import cusp_terms, pole_power, remainder_at
from gpuvmc.ansatz.document import with_psi
from gpuvmc.ansatz.envelopes import NEEDED, SPARE
from gpuvmc.ansatz.orbitals import determinants_for
from gpuvmc.ansatz.sheet import Sheet, added, multiplied
from gpuvmc.ansatz.three_body import Basis
from gpuvmc.arrays import Flags, Floats
from gpuvmc.formula.expr import names_in
from gpuvmc.formula.syntax import Source
from gpuvmc.landscape.landscape import Landscape
from gpuvmc.landscape.reading import Spread
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.probes.cloud import Cloud
from gpuvmc.systems.probes.tails import escapes

_MOST_COEFFICIENTS = 300
_MOST_CENTRES_IN_PAIRS = 4
_SAMPLES = 16


@dataclass
class Trial:
    grid: Grid
    vary: list[str]
    coefficients: list[str]  # those of `vary` that multiply bounded terms of ln ψ
    held: list[str]  # numbers that are parameters only because they differ between the points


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


class Composer:
    """`sound` says which points have a ground state. The others are written like one that has."""

    def __init__(self, landscape: Landscape, sound: Flags) -> None:
        self._landscape, self._source = landscape, landscape.grid
        self._sheet = sheet = Sheet(self._source)
        self._bonds = bonds_of(landscape, sheet, sound)
        self._hubs = {bond: hubs_of(bond) for bond in self._bonds}
        self._spreads = {bond: self._own_spreads(bond) for bond in self._bonds}
        determinants, self.notes = determinants_for(sheet, self._bonds)
        self._factors = [*self._own_psi(), *determinants, *self._walls()]
        self._base = with_psi(sheet, multiplied(*self._factors))
        self._places = self._scattered()
        self._decays = not escapes(Cloud(self._base.model, self._places, self._base.by_point)).any()
        self._frozen: set[str] = set()
        # The terms of ln ψ, by bond and by the condition of their channel.
        self._rough: dict[tuple[Bond, str], list[str]] = defaultdict(list)
        for bond in self._bonds:
            self._add_cusps(bond)
            self._add_envelopes(bond)

    def rough(self) -> Trial:
        """The system's own ψ with V's walls, cusps and cores, and a tail."""
        return self._trial(self._psi(self._rough, []))

    def flexible(self, positions: Floats | None) -> Trial:
        """On the scales of these samples of the rough one, or else of the field's own state."""
        sheet, model = self._sheet, self._source.model
        vectors = model.particles - self._landscape.is_self_bound
        degrees = next(own for most, own in _DEGREES.items() if vectors <= most)
        for entry in sheet.parameters.values():
            entry.is_varied &= not entry.is_a_range
        written = dict(sheet.definitions), dict(sheet.parameters)
        while True:
            psi = self._flexible_psi(positions, degrees)
            count = sum(own.is_coefficient for own in sheet.parameters.values())
            if count <= _MOST_COEFFICIENTS or degrees == (degrees := degrees.lowered()):
                return self._trial(psi)
            sheet.definitions, sheet.parameters = dict(written[0]), dict(written[1])

    def _own_psi(self) -> list[str]:
        description = self._source.description
        if not description.has_psi:
            return []
        key = "psi" if "psi" in description.formulas else "log_psi"
        typed = description.formulas[key]
        name = self._sheet.define(
            ("own", key), description.readings.of(Source(key, typed)).plain or typed
        )
        return [name if key == "psi" else f"exp({name})"]

    def _walls(self) -> list[str]:
        """ψ falls to zero in a straight line. A ψ that is made of pieces sees to that itself."""
        factors = []
        for bond in [] if self._source.model.has_branches else self._bonds:
            ramps = []
            for number, edges in enumerate(series.edges_of(bond, are_walls=True).values(), 1):
                words = (f"wall{number}", bond.label)
                ramps.append(f"max(0, {series.depth_of(bond, words, edges)})")
                if bond.is_pair:  # it must level off, since a pair may have no tail of its own
                    length = self._sheet.number(("scale", *words), [own.distance for own in edges])
                    ramps[-1] = f"{ramps[-1]} / ({length} + {ramps[-1]})"
            factors += [bond.over_all(multiplied(*ramps), loop="prod")] * bool(ramps)
        return factors

    def _own_spreads(self, bond: Bond) -> list[Spread]:
        """A pair that nothing holds together is as far apart as the system is wide."""
        if bond.is_held:
            return bond.spreads(None)
        held = [own.spreads(None) for own in self._bonds if own.is_held]
        scatter = np.random.default_rng(0).normal(size=(256, bond.dimensions))
        sizes = [max(s.radius(s.mean(s.places)) for s in own) for own in zip(*held, strict=True)]
        return [Spread(size * scatter, np.ones(len(scatter))) for size in sizes]

    def _scattered(self) -> Floats:
        """Configurations of about the right size, by (point, sample, particle, axis)."""
        model, random = self._source.model, np.random.default_rng(0)
        held = [bond for bond in self._bonds if bond.is_held]
        places = np.empty((len(self._source), _SAMPLES, model.particles, model.dimensions))
        for family in self._landscape.families:
            bond = next(own for own in held if family in own.families)
            for point, own in enumerate(self._spreads[bond]):
                shape, shares = (_SAMPLES, len(family.span)), own.shares / own.shares.sum()
                chosen = own.places[random.choice(len(shares), shape, p=shares)]
                blur = 1e-2 * own.radius(own.mean(own.places)) * random.normal(size=chosen.shape)
                places[point][:, family.span] = chosen + blur
        return places

    def _add_cusps(self, bond: Bond) -> None:
        base, values = self._base, self._base.by_point
        for hub, channel in ((h, c) for h in self._hubs[bond] for c in bond.channels):
            if not 0 < pole_power(hub) <= 2:
                continue
            radii = self._radii(hub)
            remainder = remainder_at(hub, channel, base, self._places, radii, values)
            self._rough[bond, channel.condition] += cusp_terms(hub, channel, remainder, radii)
            # The cusp is made up for once, so a parameter that would change it is held.
            for key in self._source.system.parameters.keys() - self._frozen:
                nudged = values | {key: values[key] * 1.03 + 0.01 * (values[key] == 0)}
                other = remainder_at(hub, channel, base, self._places, radii, nudged)
                self._frozen |= set() if np.allclose(other, remainder, 1e-5, 0) else {key}

    def _radii(self, hub: Hub, spreads: list[Spread] | None = None) -> Floats:
        """Among several centres, that of its own atom."""
        radii = hub.radii(spreads or self._spreads[hub.bond])
        if self._attracting(hub.bond)[1:] and (rates := envelopes.coulomb_rates(hub)).all():
            return np.asarray(1.3 / rates)
        return radii

    def _attracting(self, bond: Bond) -> list[Hub]:
        return [hub for hub in self._hubs[bond] if envelopes.coulomb_rates(hub).all()]

    @property
    def _is_trapped(self) -> bool:
        readings = [own for bond in self._bonds if bond.is_held for own in bond.readings]
        return all(own.outskirts.level == np.inf and not own.attracting for own in readings)

    def _is_radial(self, bond: Bond) -> bool:
        return is_round(bond) and len(self._hubs[bond]) == 1

    def _has_only_centres(self, bond: Bond) -> bool:
        """Whether V is nothing but the poles, as in a molecule."""
        for point, reading in enumerate(bond.readings):
            places = self._spreads[bond][point].places
            rest = reading.field(places) - sum(
                own.strength * np.linalg.norm(places - own.centre, axis=1) ** -own.power
                for own in reading.poles
            )
            if not reading.poles or not np.ptp(rest) < 1e-5 * np.ptp(reading.field(places)):
                return False
        return True

    def _kinds(self, bond: Bond) -> list[str]:
        """A label for each hub. Those that have the same surroundings share it."""
        hubs, kinds = self._hubs[bond], dict[object, str]()
        if len(hubs) < 2 or not self._has_only_centres(bond):
            return [hub.label for hub in hubs]

        def seen_from(hub: Hub, other: Hub) -> str:
            apart = np.linalg.norm(hub.centres - other.centres, axis=1)
            return " ".join(f"{x:.6g}" for x in (*apart, *(p.strength for p in other.poles if p)))

        views = [tuple(sorted(seen_from(hub, other) for other in hubs)) for hub in hubs]
        return [kinds.setdefault(view, hub.label) for view, hub in zip(views, hubs, strict=True)]

    def _add_envelopes(self, bond: Bond) -> None:
        terms, hubs, spreads = self._rough[bond, ""], self._hubs[bond], self._spreads[bond]
        if self._is_radial(bond):
            has_own = self._source.description.has_psi
            terms += envelopes.core_terms(hubs[0], SPARE if has_own else NEEDED)
        if not bond.is_held and not (bond.is_pair and self._landscape.is_self_bound):
            return
        role, share = NEEDED if bond.is_held and not self._decays else SPARE, 1.0
        if bond.is_pair:
            counts = [len(own.span) for own in bond.families]
            share = 2 / counts[0] if bond.families[0] is bond.families[1] else 1 / max(counts)
            singles = [b for b in self._bonds if not b.is_pair and b.families[0] in bond.families]
            if singles and all(own.is_held for own in singles):
                role = envelopes.Role(role.start * all(own.binds for own in bond.readings), 0)
        if self._is_radial(bond):
            terms += envelopes.radial_envelope(hubs[0], spreads, role, share)
            return
        if (centres := self._attracting(bond)) and not self._decays:
            kinds = [k for k, hub in zip(self._kinds(bond), hubs, strict=True) if hub in centres]
            sizes = [self._sheet.number(("size", *own.words), self._radii(own)) for own in centres]
            terms.append(envelopes.envelope_of_centres(centres, sizes, kinds))
            role = SPARE
        if not self._has_only_centres(bond):
            terms += envelopes.cartesian_envelope(Frame(bond, spreads, "far"), spreads, role, share)

    def _flexible_psi(self, positions: Floats | None, degrees: Degrees) -> str:
        model = self._source.model
        terms = defaultdict(list, {key: list(own) for key, own in self._rough.items()})
        bases = {bond: self._basis(bond, positions) for bond in self._bonds}
        for bond, (distances, kinds, frame) in bases.items():
            for label, condition, _ in bond.channels:
                terms[bond, condition] += [
                    series.radial_series(own, (bond.label, kind, label), degrees.radial)
                    for own, kind in zip(distances, kinds, strict=True)
                ]
                if frame:
                    degree = degrees.cartesian[model.dimensions - 1]
                    terms[bond, condition].append(series.cartesian_series(frame, label, degree))
            if self._is_radial(bond):
                terms[bond, ""] += envelopes.core_series(self._hubs[bond][0])
            spreads = bond.spreads(positions)
            sizes = np.array([own.radius(own.mean(own.places)) for own in spreads])
            is_even = all(own.symmetry.is_even for own in bond.readings)
            terms[bond, ""] += series.step_series(bond, 2 * sizes, is_even, degrees.step)
        return self._psi(terms, self._three_body(bases, degrees))

    def _three_body(self, bases: dict[Bond, Basis], degrees: Degrees) -> list[str]:
        model, sheet, families = self._source.model, self._sheet, self._landscape.families
        pairs, terms = [bond for bond in bases if bond.is_pair], []
        # In an atom or a molecule, the terms with a nucleus leave little for three electrons. In a
        # trap it is the other way round.
        has_nuclei = any(self._attracting(bond) for bond in bases if not bond.is_pair)
        with_a_centre = degrees.with_a_centre if has_nuclei or model.particles <= 3 else 2
        for bond, basis in bases.items():
            for label, condition, _ in bond.channels:
                own = []
                if bond.is_pair:
                    own = three_body.pair_and_field(bond, label, bases, with_a_centre)
                elif len(basis.distances) <= _MOST_CENTRES_IN_PAIRS:
                    own = three_body.particle_and_two_centres(bond, basis, degrees.with_a_centre)
                if own:
                    body = sheet.define(("w", bond.label, label), added(own))
                    terms.append(bond.over_all(body, condition))
        if not pairs or has_nuclei:
            return terms
        if self._base.model.written_out and model.particles <= 4:
            return terms + three_body.triangles(sheet, families, bases, degrees.triangle)
        for bond in pairs if model.particles > 2 else ():
            if (
                bond.families[0] is bond.families[1]
                and bond.families[0].span == bond.families[0].species.span
            ):
                terms += three_body.neighbours(bond, bases[bond].distances[0], degrees.neighbours)
        return terms

    def _basis(self, bond: Bond, positions: Floats | None) -> Basis:
        spreads, hubs, kinds = bond.spreads(positions), self._hubs[bond], self._kinds(bond)
        # A state that is hardly bound is far wider than its well, which is where the detail is.
        forces = [
            Spread(own.states.places, own.states.force)
            if positions is None and own.states and own.states.force.any()
            else spread
            for own, spread in zip(bond.readings, spreads, strict=True)
        ]
        distances = []
        for hub, kind in zip(hubs, kinds, strict=True):
            first = hubs[kinds.index(kind)]
            radii = np.minimum(self._radii(first, spreads), 2 * self._radii(first, forces))
            distances.append(Squeezed(hub, radii, first.words, self._is_trapped))
        is_flat = not any(own.field.potential.geometry for own in bond.readings)
        if self._is_radial(bond) or self._has_only_centres(bond) or is_flat:
            return Basis(distances, kinds, None)
        if positions is None and all(own.states for own in bond.readings):  # as wide as a fit sees
            meshes = [own.states for own in bond.readings if own.states]
            spreads = [Spread(own.places, own.psi**1.2 * own.volumes) for own in meshes]
        frame = Frame(bond, spreads, "")
        for point, own in enumerate(forces):
            reach = [own.quantile(np.abs(x), 0.9) for x in frame.offsets(point, own.places).T]
            frame.rims[point] = np.minimum(frame.rims[point], 3 * np.array(reach))
        return Basis(distances, kinds, frame)

    def _psi(self, terms: dict[tuple[Bond, str], list[str]], of_three: list[str]) -> str:
        sheet, by_order = self._sheet, {"one": list[str](), "two": [], "three": of_three}
        for (bond, condition), own in terms.items():
            label = next((c.label for c in bond.channels if c.condition == condition), "")
            if own:
                body = sheet.define(("u", bond.label, label), added(own))
                by_order["two" if bond.is_pair else "one"].append(bond.over_all(body, condition))
        orders = [sheet.define((key, "body"), added(own)) for key, own in by_order.items() if own]
        return multiplied(*self._factors, f"exp({added(orders)})")

    def _trial(self, psi: str) -> Trial:
        sheet, model = self._sheet, self._source.model
        grid, entries = with_psi(sheet, psi), sheet.parameters
        # Derivatives cannot follow a parameter that moves the edge of a piece of ψ.
        moving = set().union(*map(names_in, model.conditions))
        own = [key for key in self._source.system.parameters if key not in self._frozen | moving]
        return Trial(
            grid,
            own + [key for key, entry in entries.items() if entry.is_varied],
            [key for key, entry in entries.items() if entry.is_coefficient],
            [key for key, entry in entries.items() if not entry.is_varied],
        )
