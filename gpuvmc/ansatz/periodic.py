"""The trial function of a periodic box: orbitals for fermions, and factors that repeat.

A pair's terms are functions of the bent distance s = r - r³/3R², which is flat where r reaches
half the box, R. So cusps, cores and series need no cut-off of their own. Forces that reach further
also get polynomials along the axes, which go on into the corners of the box.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from gpuvmc.ansatz import cores
from gpuvmc.ansatz.bonds import Bond, bond_of
from gpuvmc.ansatz.coordinates import Hub
from gpuvmc.ansatz.cusps import missing_cusps
from gpuvmc.ansatz.document import with_psi
from gpuvmc.ansatz.envelopes import NEEDED, SPARE
from gpuvmc.ansatz.orbitals import determinants_for
from gpuvmc.ansatz.rough import Terms
from gpuvmc.ansatz.sheet import Sheet, added, multiplied
from gpuvmc.ansatz.trial import Trial, own_psi, product_of, trial_of
from gpuvmc.arrays import Flags, Floats
from gpuvmc.formula.ewald import ewald_nodes, without_ewald
from gpuvmc.formula.expr import ZERO
from gpuvmc.formula.plane_waves import StandingWave
from gpuvmc.formula.vocabulary import AXES
from gpuvmc.landscape.lattice import Ripple
from gpuvmc.landscape.periodic import BoxLandscape
from gpuvmc.systems.species import Species
from gpuvmc.systems.translation import absolute_part

_RADIAL_TERMS = 7
_SAMPLES = 16
_MOST_THAT_FEEL_CORNERS = 20  # particles; among more, a short force is over by half the box
_STILL_FELT = 0.18  # V's fall over the last quarter, as a share of that before; 1/r³ has 0.24


@dataclass(frozen=True, eq=False)
class _BentHub(Hub):
    bent: str

    def distance(self, index: str) -> str:
        return self.bent


class BoxComposer:
    """`sound` says which points have a ground state. The others are written like one that has."""

    def __init__(self, landscape: BoxLandscape, sound: Flags) -> None:
        self._landscape, self._source = landscape, landscape.grid
        self._sheet, model = Sheet(self._source), self._source.model
        self._points = np.where(sound, np.arange(len(sound)), sound.argmax())
        assert model.box is not None
        self._box = model.box
        self._determinants, self.notes = determinants_for(self._sheet, self._orbitals)

    def trial(self) -> Trial:
        sheet, landscape, model = self._sheet, self._landscape, self._source.model
        are_correlated = landscape.parts.interacts
        are_correlated |= model.has_like_spins and not self._source.uniform.all()
        hubs = {key: self._hub(key) for key in landscape.pairs if are_correlated}
        factors = [*own_psi(sheet), *self._determinants]
        if not self._source.description.has_psi or not model.has_branches:
            factors += [
                self._hard_core(hub, landscape.hard_cores[key]) for key, hub in hubs.items()
            ]
        base, frozen = with_psi(sheet, multiplied(*factors)), set[str]()
        shares = np.random.default_rng(0).random((_SAMPLES, model.particles, model.dimensions))
        places = (shares - 0.5) * self._source.sides[:, None, None]
        terms: Terms = defaultdict(list)
        for hub in hubs.values():
            bond = hub.bond
            for condition, own in missing_cusps(hub, base, places, landscape.spacing, frozen):
                terms[bond, condition] += own
            terms[bond, ""] += cores.core_terms(hub, SPARE if self._has_psi else NEEDED)
            terms[bond, ""] += cores.core_series(hub)
            for label, condition, _ in bond.channels:
                terms[bond, condition] += [self._radial(hub, label), *self._corners(bond, label)]
        for k, lattice in enumerate(landscape.lattices):
            bond = bond_of(sheet, landscape.families, (k,), [])
            terms[bond, ""] += (
                [self._ripple(bond, own) for own in lattice.ripples()] if lattice else []
            )
        return trial_of(sheet, product_of(sheet, factors, terms, []), frozen)

    @property
    def _has_psi(self) -> bool:
        return self._source.description.has_psi

    def _side(self, axis: int) -> str:
        """The file's own names for it may mean something else."""
        first = self._box.sides.index(self._box.sides[axis])
        words = ("side", AXES[first] * (len(set(self._box.sides)) > 1))
        source = self._source.description.sides[first]
        return self._sheet.define(
            words, self._source.description.readings.of(source).plain or source.text
        )

    def _half(self) -> str:
        sides = dict.fromkeys(map(self._side, range(len(self._box.sides))))
        shortest = f"min({', '.join(sides)})" if len(sides) > 1 else next(iter(sides))
        return self._sheet.define(("half", "box"), f"{shortest} / 2")

    def _bent(self, r: str) -> str:
        return f"{r} * (1 - ({r} / {self._half()})^2 / 3)"

    def _hub(self, key: tuple[int, int]) -> _BentHub:
        sheet, landscape = self._sheet, self._landscape
        readings = [landscape.pairs[key][point] for point in self._points]
        bond, near = bond_of(sheet, landscape.families, key, readings), "r_ij"
        if bond.dimensions > 1:
            near = sheet.define(("near", "ij"), f"min(r_ij, {self._half()})")
        poles = [own.poles[0] if own.poles else None for own in readings]
        centres = np.zeros((len(readings), bond.dimensions))
        return _BentHub(bond, "", centres, poles, sheet.define(("bent", "ij"), self._bent(near)))

    def _hard_core(self, hub: _BentHub, radii: Floats) -> str:
        if not radii.any():
            return "1"
        # Rounding must not leave ψ a sliver inside.
        radius = self._sheet.number(("wall", hub.bond.label), radii * (1 + 1e-13), 15)
        return hub.bond.over_all(f"max(0, 1 - {self._bent(radius)} / {hub.bent})", loop="prod")

    def _radial(self, hub: _BentHub, label: str) -> str:
        """t runs from 0 to 1, and falls off as 1/r, as the screened factor of two charges does."""
        sheet, bond, landscape = self._sheet, hub.bond, self._landscape
        length = sheet.number(("scale", bond.label), np.minimum(landscape.spacing, landscape.half))
        stretch = f"(1 + 1.5 * {length} / {self._half()})"
        t = sheet.define(("t", bond.label), f"{stretch} * (1 - {length} / ({length} + {hub.bent}))")
        # Plain powers cost a third of Legendre's polynomials, and every pair takes them.
        powers = ["1", f"(2 * {t} - 1)", *(f"(2 * {t} - 1)^{k}" for k in range(2, _RADIAL_TERMS))]
        series = (
            multiplied(sheet.coefficient("a", bond.label, label, str(k)), power)
            for k, power in enumerate(powers, 1)
        )
        return f"{t}^2 * ({added(series)})"

    def _corners(self, bond: Bond, label: str) -> list[str]:
        """Polynomials of a wave along each axis, which stands in for 1 - cos kx at less cost."""
        if bond.dimensions == 1 or not self._reaches_the_corners(bond):
            return []
        sheet, waves = self._sheet, []
        for axis, part in enumerate(bond.components("ij")):
            square = f"(2 * {part} / {self._side(axis)})^2"
            waves.append(sheet.define(("wave", AXES[axis]), f"{square} * (2 - {square})"))
        orders = range(1, len(waves) + 1)
        groups = [[multiplied(*own) for own in combinations(waves, n)] for n in orders]
        groups.append([f"{own}^2" for own in waves])
        force = without_ewald(bond.readings[0].field.potential)
        if len(set(self._box.sides)) > 1 or any(q.op == "coordinate" for q in force.geometry):
            groups = [[own] for group in groups for own in group]
        return [
            f"{sheet.coefficient('c', bond.label, label, str(k))} * ({added(group)})"
            for k, group in enumerate(groups, 1)
        ]

    def _reaches_the_corners(self, bond: Bond) -> bool:
        if self._source.model.particles <= _MOST_THAT_FEEL_CORNERS:
            return True
        way = np.outer([0.5, 0.75, 0.99], np.eye(bond.dimensions)[0])
        pairs = zip(bond.readings, self._landscape.half, strict=True)
        inner, outer = np.abs([np.diff(own.field(half * way)) for own, half in pairs]).T
        return bool(
            ewald_nodes(self._source.model.potential) or (outer > _STILL_FELT * inner).any()
        )

    def _orbitals(self, species: Species) -> tuple[Any, str]:
        landscape, sheet = self._landscape, self._sheet
        lattice = landscape.lattices[[own.species for own in landscape.families].index(species)]
        if lattice is None:
            return {"family": "plane-waves"}, "plane waves"
        by_count = {len(span): lattice.orbitals(len(span)) for span in species.groups}
        listed = {}
        for count, (orbitals, _) in by_count.items():
            words = ("w", species.name[:10], str(count))
            listed[count] = [
                added(
                    multiplied(
                        sheet.literal((*words, str(k), _label(wave)), size), self._wave(wave)
                    )
                    for wave, size in orbital
                )
                for k, orbital in enumerate(orbitals, 1)
            ]
        is_open = any(own for _, own in by_count.values())
        entry = {spin: listed[len(span)] for spin, span in species.spins.items()}
        return entry, "the lowest states of one particle" + ", whose last shell is open" * is_open

    def _ripple(self, bond: Bond, ripple: Ripple) -> str:
        # Orbitals or the system's own ψ may have it already.
        is_new = absolute_part(self._source.model.log_psi) is ZERO
        is_new &= not (bond.families[0].species.spins and self._source.model.has_like_spins)
        start = is_new * ripple.amplitude
        name = self._sheet.coefficient("b", bond.label, _label(ripple.wave), start=start)
        return multiplied(name, self._wave(ripple.wave))

    def _wave(self, wave: StandingWave) -> str:
        return multiplied(
            *(f"{f}({2 * n} * pi * {AXES[a]}_i / {self._side(a)})" for a, n, f in wave.factors)
        )


def _label(wave: StandingWave) -> str:
    return "".join(f"{function[0]}{n}{AXES[axis]}" for axis, n, function in wave.factors)
