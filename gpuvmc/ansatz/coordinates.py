"""Coordinates on a bond's own scale, squeezed into a bounded range for polynomials."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpuvmc.ansatz.bonds import Bond
from gpuvmc.ansatz.sheet import added, multiplied
from gpuvmc.arrays import Floats
from gpuvmc.formula.vocabulary import AXES
from gpuvmc.landscape.poles import Pole
from gpuvmc.landscape.reading import Spread

PLACE_DIGITS = 15  # a cusp must sit on its pole
_ENDS = (0.005, 0.995)  # of a cloud, as quantiles
_LEAST_SLANT = 0.1  # the correlation of two coordinates at which the axes are turned


@dataclass(frozen=True, eq=False)
class Hub:
    """A centre that distances are measured from: a pole, or the middle of a round field."""

    bond: Bond
    label: str
    centres: Floats  # by point
    poles: Sequence[Pole | None]

    @property
    def words(self) -> tuple[str, str]:
        return self.bond.label, self.label

    def distance(self, index: str) -> str:
        """`index` is as in the names of a formula: i, j, ij or 12."""
        if not self.centres.any():
            return f"r{index}" if index.isdigit() else f"r_{index}"
        parts = self.components(index)
        squares = added(f"{part}^2" for part in parts)
        formula = f"abs({parts[0]})" if len(parts) == 1 else f"sqrt({squares})"
        return self.bond.sheet.define(("distance", *self.words, index), formula)

    def components(self, index: str) -> list[str]:
        return _from_centre(self.bond, self.label, self.centres, index, PLACE_DIGITS)

    def radii(self, spreads: Sequence[Spread]) -> Floats:
        return np.array([own.radius(c) for own, c in zip(spreads, self.centres, strict=True)])


def hubs_of(bond: Bond) -> list[Hub]:
    """A pair always has one at zero distance, and it comes first."""
    readings, origin = bond.readings, np.zeros(bond.dimensions)
    fullest = max((own.poles for own in readings), key=len)
    by_point = [own.poles if len(own.poles) == len(fullest) else None for own in readings]
    hubs = [
        (
            np.array([(own or fullest)[k].centre for own in by_point]),
            [own[k] if own else None for own in by_point],
        )
        for k in range(len(fullest))
    ]
    middle = np.array([origin if bond.is_pair else own.symmetry.centre for own in readings])
    has_middle = any(np.array_equal(centres, middle) for centres, _ in hubs)
    if not has_middle and (bond.is_pair or (is_round(bond) and bond.dimensions > 1 and not hubs)):
        hubs.append((middle, [None] * len(readings)))
    hubs.sort(key=lambda hub: bool(hub[0].any()))
    labels = [f"at{k + 1}" * (len(hubs) > 1) for k in range(len(hubs))]
    return [Hub(bond, label, *hub) for label, hub in zip(labels, hubs, strict=True)]


def is_round(bond: Bond) -> bool:
    symmetries = [own.symmetry for own in bond.readings]
    return all(own.is_round and not (bond.is_pair and own.centre.any()) for own in symmetries)


class Squeezed:
    """t = r/(r + L), from 0 to 1. Its terms start as r², and so leave a cusp as it is.

    A cloud in a trap ends too soon to fill that range, so there it is r/√(r² + L²).
    """

    def __init__(self, hub: Hub, lengths: Floats, words: Sequence[str], is_trapped: bool) -> None:
        self.hub, self._sheet, self._is_trapped = hub, hub.bond.sheet, is_trapped
        self._length = self._sheet.number(("scale", *words), lengths)

    def term(self, degree: int, index: str) -> str:
        if not degree:
            return "1"
        formula = multiplied(f"{self._t(index)}^2", self._polynomial(degree, index))
        return self._sheet.define((f"f{degree}", *self.hub.words, index), formula)

    def series(self, coefficients: Sequence[str], index: str) -> str:
        terms = (multiplied(c, self._polynomial(k, index)) for k, c in enumerate(coefficients, 1))
        return f"{self._t(index)}^2 * ({added(terms)})"

    def push(self, degree: int, component: str) -> str:
        """A component of a pair's separation, weakened so that it dies away with the distance."""
        fading = f"(1 - {self._t('ij')}^2)^{degree if self._is_trapped else 2 * degree}"
        return f"{component} / {self._length} * {fading}"

    def _t(self, index: str) -> str:
        r, length = self.hub.distance(index), self._length
        formula = (
            f"{r} / sqrt({r}^2 + {length}^2)"
            if self._is_trapped
            else f"1 - {length} / ({length} + {r})"
        )
        return self._sheet.define(("t", *self.hub.words, index), formula)

    def _polynomial(self, degree: int, index: str) -> str:
        return legendre(self.hub.bond, degree - 1, f"2 * {self._t(index)} - 1")


def legendre(bond: Bond, degree: int, argument: str) -> str:
    return f"{bond.sheet.needs('legendre')}({degree}, {argument})" if degree else "1"


class Frame:
    """A cloud's own axes. Each coordinate s is 1 at its rim, and t = s/√(1 + s²) is within ±1."""

    def __init__(self, bond: Bond, spreads: Sequence[Spread], stem: str) -> None:
        self.bond, self._stem, self._spreads = bond, stem, spreads
        symmetries = [own.symmetry for own in bond.readings]
        self.is_even = all(own.is_even for own in symmetries)
        self.mirrors = np.all([own.mirrors for own in symmetries], axis=0)
        fixed = self.mirrors | self.is_even
        self.centres = np.array(
            [
                np.where(fixed, symmetry.centre, own.mean(own.places))
                for own, symmetry in zip(spreads, symmetries, strict=True)
            ]
        )
        self.axes = np.array([self._principal_axes(point) for point in range(len(spreads))])
        for point, own in enumerate(spreads):  # a faint second well needs as much room as the first
            ends = [[own.quantile(x, share) for share in _ENDS] for x in self.offsets(point).T]
            self.centres[point] += ~fixed * (np.mean(ends, axis=1) @ self.axes[point])
        self.rims = np.array(
            [
                [own.quantile(np.abs(along), 0.99) for along in self.offsets(point).T]
                for point, own in enumerate(spreads)
            ]
        )

    def narrow_to(self, wells: Sequence[Spread]) -> bool:
        """It returns whether the cloud is far wider than these."""
        before = self.rims.copy()
        for point, own in enumerate(wells):
            reach = [own.quantile(np.abs(x), 0.9) for x in self.offsets(point, own.places).T]
            self.rims[point] = np.minimum(self.rims[point], 3 * np.array(reach))
        return bool((self.rims < before / 2).any())

    def offsets(self, point: int, places: Floats | None = None) -> Floats:
        """Along its axes, by (place, axis)."""
        places = self._spreads[point].places if places is None else places
        return np.asarray((places - self.centres[point]) @ self.axes[point].T)

    def _principal_axes(self, point: int) -> Floats:
        spread, axes = self._spreads[point], np.eye(self.bond.dimensions)
        free = np.flatnonzero(~self.mirrors)
        offsets = (spread.places - self.centres[point])[:, free]
        covariance = spread.mean(offsets[:, :, None] * offsets[:, None, :])
        sizes = np.sqrt(np.diag(covariance))
        if (np.abs(np.triu(covariance, 1)) > _LEAST_SLANT * np.outer(sizes, sizes)).any():
            axes[np.ix_(free, free)] = np.linalg.eigh(covariance)[1].T
        return axes

    def s(self, axis: int, index: str) -> str:
        bond, sheet, words = self.bond, self.bond.sheet, (self._stem, self.bond.label, AXES[axis])
        parts = _from_centre(bond, self._stem, self.centres, index, self._digits)
        shares = self.axes[:, axis].T
        along = added(
            multiplied(sheet.literal(("turn", *words, AXES[k]), share), part)
            for k, (share, part) in enumerate(zip(shares, parts, strict=True))
            if share.any()
        )
        rim = sheet.number(("rim", *words), self.rims[:, axis])
        along = along if shares.any(axis=1).sum() == 1 else f"({along})"
        return sheet.define(("s", *words, index), f"{along} / {rim}")

    def term(self, axis: int, degree: int, index: str) -> str:
        if not degree:
            return "1"
        s, words = self.s(axis, index), ("t", self.bond.label, AXES[axis], index)
        return legendre(self.bond, degree, self.bond.sheet.define(words, f"{s} / sqrt(1 + {s}^2)"))

    def allows(self, degrees: Sequence[int]) -> bool:
        """Whether a term of these degrees along the axes has the field's symmetry."""
        is_odd = np.array(degrees) % 2 == 1
        return not (is_odd & self.mirrors).any() and not (self.is_even and is_odd.sum() % 2)

    @property
    def _digits(self) -> int:
        """Enough to place the centre within a millionth of the cloud."""
        return int(np.log10(1 + np.abs(self.centres).max() / self.rims.min())) + 7


def _from_centre(bond: Bond, label: str, centres: Floats, index: str, digits: int) -> list[str]:
    sheet, names = bond.sheet, bond.components(index)
    return [
        f"({name} - {sheet.number(('centre', bond.label, label, axis), own, digits)})"
        if own.any()
        else name
        for name, axis, own in zip(names, AXES, centres.T, strict=False)
    ]
