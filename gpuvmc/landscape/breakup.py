"""The ways in which a system could fall apart, and the smaller systems that they would leave."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.formula.printing import in_one_line
from gpuvmc.landscape.landscape import Landscape
from gpuvmc.landscape.parts import spelled
from gpuvmc.landscape.reading import Reading
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.system import System
from gpuvmc.systems.writer import system_text

_MOST_THAT_SHED_A_PAIR, _MOST_WITH_FRAGMENTS = 6, 20  # particles

Counts = tuple[tuple[int, ...], ...]  # by family: of each spin, the larger number first


@dataclass(frozen=True)
class Fragment:
    counts: Counts
    is_in_the_field: bool

    @property
    def families(self) -> list[int]:
        """Of each of its particles."""
        return [family for family, own in enumerate(self.counts) for _ in range(sum(own))]


@dataclass(frozen=True)
class Channel:
    fragments: tuple[Fragment, ...]
    between: Floats  # by point: the rest of V when they are far apart; infinite if they cannot part


class Breakup:
    def __init__(self, landscape: Landscape) -> None:
        self._landscape, self._grid = landscape, landscape.grid
        self._groups = [
            (k, len(own)) for k, family in enumerate(landscape.families) for own in family.groups
        ]
        self._constant = self._grid.evaluate(landscape.parts.constant)

    def channels(self) -> list[Channel]:
        """There are none unless V's parts tell all, as they do not of a wall that only ψ has."""
        landscape, model = self._landscape, self._grid.model
        if landscape.only_field or not landscape.parts.is_whole or model.has_branches:
            return []
        everyone = self._fragment([count for _, count in self._groups], not landscape.is_self_bound)
        found: dict[tuple[Fragment, ...], Floats] = {}
        for leaving in self._departures() if model.particles <= _MOST_WITH_FRAGMENTS else ():
            staying = [count - gone for (_, count), gone in zip(self._groups, leaving, strict=True)]
            rest, away = self._fragment(staying, everyone.is_in_the_field), self._fragment(leaving)
            across = [
                landscape.pairs[min(a, b), max(a, b)] for a in away.families for b in rest.families
            ]
            across += [landscape.external[a] for a in away.families if rest.is_in_the_field]
            level, charge = np.sum([[own.outskirts for own in field] for field in across], axis=0).T
            size = np.max(
                [[abs(own.outskirts.charge) for own in field] for field in across], axis=0
            )
            # An attraction as long as Coulomb's binds whatever feels it (Zhislin 1960).
            found[rest, away] = np.where(charge < -1e-3 * size, np.inf, self._constant + level)
        if not found:  # otherwise one of those ways costs no more than all of them at once
            found[()] = self._constant + self.scattered(everyone)
        return [Channel(*own) for own in found.items() if (own[1] < np.inf).any()]

    def _departures(self) -> Iterator[list[int]]:
        """How many of each group leave: one particle, or a pair that is bound."""
        landscape, particles = self._landscape, self._grid.model.particles
        sizes = np.array([count for _, count in self._groups])
        one = np.eye(len(sizes), dtype=int)
        yield from one.tolist()
        if 2 + 2 * landscape.is_self_bound <= particles <= _MOST_THAT_SHED_A_PAIR:
            for a, b in combinations_with_replacement(range(len(sizes)), 2):
                pair = landscape.pairs.get((self._groups[a][0], self._groups[b][0]), [])
                if (one[a] + one[b] <= sizes).all() and any(own.binds for own in pair):
                    yield (one[a] + one[b]).tolist()

    def _fragment(self, counts: list[int], is_in_the_field: bool = False) -> Fragment:
        by_family: list[list[int]] = [[] for _ in self._landscape.families]
        for (family, _), count in zip(self._groups, counts, strict=True):
            by_family[family].append(count)
        return Fragment(tuple((*sorted(own, reverse=True),) for own in by_family), is_in_the_field)

    def _fields(self, fragment: Fragment) -> list[list[Reading]]:
        landscape, families = self._landscape, fragment.families
        fields = [landscape.external[k] for k in families if fragment.is_in_the_field]
        return fields + [
            landscape.pairs[a, b] for k, a in enumerate(families) for b in families[k + 1 :]
        ]

    def scattered(self, fragment: Fragment) -> Floats:
        """Its energy with all its particles far apart."""
        counts, landscape = list(map(sum, fragment.counts)), self._landscape
        fields = list(zip(counts, landscape.external, strict=True)) * fragment.is_in_the_field
        for (a, b), field in landscape.pairs.items():
            fields.append((counts[a] * (counts[b] - (a == b)) // (1 + (a == b)), field))
        levels = [n * np.array([own.outskirts.level for own in field]) for n, field in fields if n]
        return np.asarray(np.sum([np.zeros(len(self._grid)), *levels], axis=0))

    def known_energy(self, fragment: Fragment) -> Floats | None:
        """If it has at most one vector, and the mesh of that has a single axis."""
        fields, families = self._fields(fragment), self._landscape.families
        are_alike = any(
            own[0] > 1 for k, own in enumerate(fragment.counts) if families[k].species.spins
        )
        if are_alike or len(fields) > 1 or not all(own.is_precise for f in fields for own in f):
            return None
        bound = [
            np.array([own.states.energy if own.states else np.inf for own in f]) for f in fields
        ]
        return np.asarray(np.min([self.scattered(fragment), *bound], axis=0))

    def grid_of(self, fragment: Fragment) -> Grid:
        """As a system of its own, at the same points."""
        landscape, parts, grid = self._landscape, self._landscape.parts, self._grid
        species: dict[str, dict[str, Any]] = {}
        names, dimensions = {}, grid.model.dimensions
        for k, (family, own) in enumerate(zip(landscape.families, fragment.counts, strict=True)):
            if sum(own):
                names[k] = f"family_{k}"
                species[names[k]] = {"count": sum(own), "mass": in_one_line(family.species.mass)}
                if family.species.spins:
                    species[names[k]] |= {"statistics": "fermion", "spin": own[0] - sum(own[1:])}
        terms = [
            f"sum_i({spelled(parts.external[k], dimensions, False)}, {name})"
            for k, name in names.items()
            if fragment.is_in_the_field
        ]
        for (a, b), part in parts.pairs.items():
            if a in names and b in names:
                among = ", ".join(dict.fromkeys([names[a], names[b]]))
                terms.append(f"sum_ij({spelled(part, dimensions, True)}, {among})")
        constants = {key: grid.columns[key] for key in grid.system.constants}
        keys = {"dimensions": dimensions, "potential": " + ".join(terms)}
        first = {key: column[0] for key, column in constants.items()}
        system = System(system_text(keys, {"species": species, "constants": first}))
        return Grid(system, np.array([*constants.values()]).reshape(-1, len(grid)).T)
