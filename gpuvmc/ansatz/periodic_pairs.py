"""The pair factors of a periodic box.

They are functions of the bent distance s = r - r³/3R², which is flat where r reaches half the box,
R. So cusps, cores and series need no cut-off of their own. Forces that reach further also get
polynomials along the axes, which go on into the corners of the box.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from gpuvmc.ansatz import cores
from gpuvmc.ansatz.bonds import bond_of
from gpuvmc.ansatz.coordinates import Hub
from gpuvmc.ansatz.cusps import missing_cusps
from gpuvmc.ansatz.envelopes import NEEDED, SPARE, amplitude
from gpuvmc.ansatz.rough import Terms
from gpuvmc.ansatz.sheet import Sheet, added, multiplied
from gpuvmc.arrays import Floats, Ints
from gpuvmc.formula.ewald import ewald_nodes, without_ewald
from gpuvmc.formula.vocabulary import AXES
from gpuvmc.landscape.encounter import Encounter
from gpuvmc.landscape.parts import Pair
from gpuvmc.landscape.periodic import BoxLandscape
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.inspection import evaluate
from gpuvmc.systems.probes.cloud import LOG_OF_ZERO

_RADIAL_TERMS, _ODD_TERMS = 7, 3
_SAMPLES = 16
_SHORT = 0.5  # a force's reach over the mean spacing, at which it needs a series of its own
_MOST_THAT_FEEL_CORNERS = 20  # particles; among more, a short force is over by half the box
_STILL_FELT = 0.18  # V's fall over the last quarter, as a share of that before; 1/r³ has 0.24


def side_of(sheet: Sheet, axis: int) -> str:
    """The file's own names for it may mean something else."""
    description = sheet.source.description
    texts = [description.readings.of(own).plain or own.text for own in description.sides]
    return sheet.define(
        ("side", AXES[texts.index(texts[axis])] * (len(set(texts)) > 1)), texts[axis]
    )


@dataclass(frozen=True, eq=False)
class _BentHub(Hub):
    bent: str

    def distance(self, index: str) -> str:
        return self.bent


class PairFactor:
    """Of two families. Each point is written like the one that `points` names for it."""

    def __init__(self, sheet: Sheet, landscape: BoxLandscape, key: Pair, points: Ints) -> None:
        self._sheet, self._landscape, self._key, self._source = sheet, landscape, key, sheet.source
        readings, model = [landscape.pairs[key][k] for k in points], self._source.model
        self._encounters = [landscape.encounters[key][k] for k in points]
        self._bond = bond = bond_of(sheet, landscape.families, key, readings)
        self._sides = [side_of(sheet, axis) for axis in range(model.dimensions)]
        sides = dict.fromkeys(self._sides)
        shortest = f"min({', '.join(sides)})" if len(sides) > 1 else self._sides[0]
        self._half, near = sheet.define(("half", "box"), f"{shortest} / 2"), "r_ij"
        if model.dimensions > 1:
            near = sheet.define(("near", "ij"), f"min(r_ij, {self._half})")
        self._s = sheet.define(("bent", "ij"), self._bent(near))
        poles = [own.poles[0] if own.poles else None for own in readings]
        self._hub = _BentHub(bond, "", np.zeros((len(points), model.dimensions)), poles, self._s)
        shares = np.random.default_rng(0).random((_SAMPLES, model.particles, model.dimensions))
        self._places = (shares - 0.5) * self._source.sides[:, None, None]

    def _bent(self, r: str) -> str:
        return f"{r} * (1 - ({r} / {self._half})^2 / 3)"

    def hard_core(self) -> str:
        """Unless the system's own ψ sees to it."""
        radii, source = self._landscape.hard_cores[self._key], self._source
        first, second = self._landscape.parts.partners(self._key)
        overlapping = self._places.copy()
        overlapping[:, :, first] = overlapping[:, :, second]
        overlapping[:, :, first, 0] += 0.999 * radii[:, None]
        (log_psi,) = evaluate(source.model, [source.model.log_psi], overlapping, source.by_point)
        if not (log_psi[radii > 0] > LOG_OF_ZERO).any():
            return "1"
        # Rounding must not leave ψ a sliver inside.
        radius = self._sheet.number(("wall", self._bond.label), radii * (1 + 1e-13), 15)
        return self._bond.over_all(f"max(0, 1 - {self._bent(radius)} / {self._s})", loop="prod")

    def add_to(self, terms: Terms, base: Grid, frozen: set[str]) -> None:
        """The terms of ln ψ, which will multiply the trial function of `base`."""
        bond, hub, landscape = self._bond, self._hub, self._landscape
        reach = np.array([own.reach or np.inf for own in self._encounters])
        is_short = (reach < _SHORT * landscape.spacing).any()
        reach = np.minimum(reach, landscape.spacing)
        for condition, own in missing_cusps(hub, base, self._places, reach, frozen):
            terms[bond, condition] += own
        role = SPARE if self._source.description.has_psi else NEEDED
        terms[bond, ""] += [*cores.core_terms(hub, role), *cores.core_series(hub)]
        terms[bond, ""] += self._close_up(reach) if is_short else []
        far = np.minimum(landscape.spacing, landscape.half)
        for label, condition, _ in bond.channels:
            series = self._series("a", label, far, np.zeros(_RADIAL_TERMS))
            terms[bond, condition] += [series, *self._corners(label), *self._odd_waves()]

    def _series(self, letter: str, label: str, lengths: Floats, starts: Floats) -> str:
        """t runs from 0 to 1, and falls off as 1/r, as the screened factor of two charges does."""
        sheet, words = self._sheet, (letter, self._bond.label)
        length = sheet.number(("scale", *words), lengths)
        squeezed = f"(1 + 1.5 * {length} / {self._half}) * (1 - {length} / ({length} + {self._s}))"
        t = sheet.define(("t", *words), squeezed)
        # Plain powers cost a third of Legendre's polynomials, and every pair takes them.
        powers = ["1", f"(2 * {t} - 1)", *(f"(2 * {t} - 1)^{k}" for k in range(2, len(starts)))]
        series = (
            multiplied(sheet.coefficient(*words, label, str(k), start=start), power)
            for k, (start, power) in enumerate(zip(starts, powers, strict=True), 1)
        )
        return f"{t}^2 * ({added(series)})"

    def _close_up(self, reach: Floats) -> list[str]:
        """Few walkers would find so short a force, so its terms start from two particles' state."""
        sheet, bond, source = self._sheet, self._bond, self._source
        decay = np.array([own.decay for own in self._encounters])
        most = max(len(family.span) for family in bond.families)
        # Where pairs bind, many of them do the work of one.
        share = np.where(decay, (1 + (bond.families[0] is bond.families[1])) / most, 1)
        starts = np.array(list(map(_fitted, self._encounters, reach, self._landscape.half))).T
        has_others = any(own.poles or own.core for own in bond.readings)
        has_others |= bool(
            self._landscape.hard_cores[self._key].any() or source.description.has_psi
        )
        terms = [self._series("n", "", reach, starts * share * (not has_others))]
        if decay.any():
            role = SPARE if source.description.has_psi else NEEDED
            weight = amplitude(bond, ("tail", bond.label), np.sign(decay), role)
            rate = sheet.number(("rate", bond.label), np.where(decay, decay * share, decay.max()))
            length = sheet.name("scale", "n", bond.label)
            terms.append(f"-{weight} * {rate} * sqrt({self._s}^2 + {length}^2)")
        return terms

    def _corners(self, label: str) -> list[str]:
        """Polynomials of a wave along each axis, which stands in for 1 - cos kx at less cost."""
        sheet, bond, waves = self._sheet, self._bond, []
        if bond.dimensions == 1 or not self._reaches_the_corners:
            return []
        for axis, part, side in zip(AXES, bond.components("ij"), self._sides, strict=False):
            square = f"(2 * {part} / {side})^2"
            waves.append(sheet.define(("wave", axis), f"{square} * (2 - {square})"))
        orders = range(1, len(waves) + 1)
        groups = [[multiplied(*own) for own in combinations(waves, n)] for n in orders]
        groups.append([f"{own}^2" for own in waves])
        if len(set(self._sides)) > 1 or not self._is_round:
            groups = [[own] for group in groups for own in group]
        return [
            f"{sheet.coefficient('c', bond.label, label, str(k))} * ({added(group)})"
            for k, group in enumerate(groups, 1)
        ]

    def _odd_waves(self) -> list[str]:
        """A force may tell left from right, if the particles can be told apart."""
        sheet, bond = self._sheet, self._bond
        if self._is_round or bond.families[0] is bond.families[1]:
            return []
        return [
            multiplied(
                sheet.coefficient("o", bond.label, f"{n}{axis}"),
                f"sin({2 * n} * pi * {part} / {side})",
            )
            for axis, part, side in zip(AXES, bond.components("ij"), self._sides, strict=False)
            for n in range(1, _ODD_TERMS + 1)
        ]

    @property
    def _is_round(self) -> bool:
        force = without_ewald(self._bond.readings[0].field.potential)
        return all(leaf.op != "coordinate" for leaf in force.geometry)

    @property
    def _reaches_the_corners(self) -> bool:
        model = self._source.model
        if model.particles <= _MOST_THAT_FEEL_CORNERS or ewald_nodes(model.potential):
            return True
        way = np.outer([0.5, 0.75, 0.99], np.eye(model.dimensions)[0])
        pairs = zip(self._bond.readings, self._landscape.half, strict=True)
        inner, outer = np.abs([np.diff(own.field(half * way)) for own, half in pairs]).T
        return bool((outer > _STILL_FELT * inner).any())


def _fitted(encounter: Encounter, length: float, half: float) -> Floats:
    """The series that comes closest to their state, beside the tail. It is kept small."""
    r, log_state = encounter.distances, encounter.log_state
    s = r * (1 - (r / half) ** 2 / 3)
    t = (1 + 1.5 * length / half) * s / (s + length)
    weights = np.exp(log_state / 2) * (r > length / 30)
    terms = [t**2 * (2 * t - 1) ** k for k in range(_RADIAL_TERMS)]
    target = (log_state + encounter.decay * np.hypot(s, length)) * weights
    columns = (np.array([*terms, t**0]) * weights).T
    return np.asarray(np.linalg.lstsq(columns, target, rcond=1e-4)[0][:-1])
