"""A trial function for a landscape: first a rough one, and then a flexible one on its scales."""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial

from gpuvmc.ansatz.anatomy import Anatomy
from gpuvmc.ansatz.bonds import bonds_of
from gpuvmc.ansatz.document import with_psi
from gpuvmc.ansatz.flexible import FlexibleTerms, degrees_for
from gpuvmc.ansatz.orbitals import determinants_for, orbitals_in_open_space
from gpuvmc.ansatz.rough import RoughTerms, Terms, wall_factors
from gpuvmc.ansatz.sheet import Sheet, added, multiplied
from gpuvmc.arrays import Flags, Floats
from gpuvmc.formula.expr import names_in
from gpuvmc.formula.syntax import Source
from gpuvmc.landscape.landscape import Landscape
from gpuvmc.systems.grid import Grid

_MOST_COEFFICIENTS = 300


@dataclass
class Trial:
    grid: Grid
    vary: list[str]
    coefficients: list[str]  # those of `vary` that multiply bounded terms of ln ψ
    held: list[str]  # numbers that are parameters only because they differ between the points


class Composer:
    """`sound` says which points have a ground state. The others are written like one that has."""

    def __init__(self, landscape: Landscape, sound: Flags) -> None:
        self._landscape, self._source = landscape, landscape.grid
        self._sheet = sheet = Sheet(self._source)
        bonds = bonds_of(landscape, sheet, sound)
        self._anatomies = [Anatomy(bond, bonds) for bond in bonds]
        determinants, self.notes = determinants_for(
            sheet, partial(orbitals_in_open_space, bonds=bonds)
        )
        self._factors = [*own_psi(sheet), *determinants]
        if not self._source.model.has_branches:  # a ψ of several pieces sees to the walls itself
            self._factors += [factor for bond in bonds for factor in wall_factors(bond)]
        self._base = with_psi(sheet, multiplied(*self._factors))
        self._rough = RoughTerms(landscape, self._anatomies, self._base)

    def rough(self) -> Trial:
        """The system's own ψ with V's walls, cusps and cores, and a tail."""
        return self._trial(self._psi({}, []))

    def flexible(self, positions: Floats | None) -> Trial:
        """On the scales of these samples of the rough one, or else of the field's own state."""
        sheet = self._sheet
        degrees = degrees_for(self._source.model.particles - self._landscape.is_self_bound)
        for entry in sheet.parameters.values():
            entry.is_varied &= not entry.is_a_range
        definitions, parameters = sheet.definitions, sheet.parameters
        while True:
            sheet.definitions, sheet.parameters = dict(definitions), dict(parameters)
            terms = FlexibleTerms(self._landscape, self._anatomies, positions, degrees)
            psi = self._psi(
                terms.of_each_bond(), terms.of_three_bodies(self._base.model.written_out)
            )
            count = sum(own.is_coefficient for own in sheet.parameters.values())
            if count <= _MOST_COEFFICIENTS or degrees == degrees.lowered():
                return self._trial(psi)
            degrees = degrees.lowered()

    def _psi(self, flexible: Terms, of_three: list[str]) -> str:
        terms: Terms = defaultdict(list)
        for key, own in [*self._rough.terms.items(), *flexible.items()]:
            terms[key] += own
        return product_of(self._sheet, self._factors, terms, of_three)

    def _trial(self, psi: str) -> Trial:
        return trial_of(self._sheet, psi, self._rough.frozen)


def own_psi(sheet: Sheet) -> list[str]:
    """The system's own trial function as a factor, if it has one."""
    description = sheet.source.description
    if not description.has_psi:
        return []
    key = "psi" if "psi" in description.formulas else "log_psi"
    typed = description.formulas[key]
    name = sheet.define(("own", key), description.readings.of(Source(key, typed)).plain or typed)
    return [name if key == "psi" else f"exp({name})"]


def product_of(sheet: Sheet, factors: list[str], terms: Terms, of_three: list[str]) -> str:
    """ψ, from its factors and the terms of its logarithm."""
    by_order = {"one": list[str](), "two": [], "three": of_three}
    for (bond, condition), own in terms.items():
        label = next((c.label for c in bond.channels if c.condition == condition), "")
        if own:
            body = sheet.define(("u", bond.label, label), added(own))
            by_order["two" if bond.is_pair else "one"].append(bond.over_all(body, condition))
    orders = [sheet.define((key, "body"), added(own)) for key, own in by_order.items() if own]
    return multiplied(*factors, f"exp({added(orders)})")


def trial_of(sheet: Sheet, psi: str, frozen: set[str]) -> Trial:
    source, entries = sheet.source, sheet.parameters
    # Derivatives cannot follow a parameter that moves the edge of a piece of ψ.
    fixed = frozen.union(*map(names_in, source.model.conditions))
    own = [key for key in source.system.parameters if key not in fixed]
    return Trial(
        with_psi(sheet, psi),
        own + [key for key, entry in entries.items() if entry.is_varied],
        [key for key, entry in entries.items() if entry.is_coefficient],
        [key for key, entry in entries.items() if not entry.is_varied],
    )
