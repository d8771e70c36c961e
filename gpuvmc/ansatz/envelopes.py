"""The terms of ln ψ that make it fall without bound, far from a single well.

Each is a parameter near 1, times a number that gives the cloud the size of the field's own state.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpuvmc.ansatz.bonds import Bond
from gpuvmc.ansatz.coordinates import Frame, Hub
from gpuvmc.arrays import Floats
from gpuvmc.formula.vocabulary import AXES
from gpuvmc.landscape.far import decay_powers
from gpuvmc.landscape.field import both_ways, directions
from gpuvmc.landscape.reading import Spread


class Role(NamedTuple):
    """How much of an envelope ψ starts with, and the least that keeps it normalisable."""

    start: float
    low: float


NEEDED, SPARE = Role(1, 0.02), Role(0, 0)
_FAINT = 1e-3  # what is left of a role that another term plays for all but the last stretch


def radial_envelope(hub: Hub, spreads: Sequence[Spread], role: Role, share: float) -> list[str]:
    """`share` is less than 1 where many pairs do the work of one."""
    bond, radii = hub.bond, hub.radii(spreads)
    sheet, r, way = bond.sheet, hub.distance(bond.index), directions(bond.dimensions)[:1]
    powers = np.array([_powers(bond, point, hub.centres, way)[0] for point in range(len(radii))])
    size, terms = sheet.number(("size", *hub.words), radii), []
    distances = [
        np.linalg.norm(own.places - centre, axis=1) / radius
        for own, centre, radius in zip(spreads, hub.centres, radii, strict=True)
    ]
    attracts = any(pole and pole.strength < 0 for pole in hub.poles)
    if attracts or (powers <= 1).all():
        stretch = [u**2 * (u + 2) / (1 + u) ** 2 for u in distances]
        rates = share * _by_virial(bond.dimensions, spreads, stretch) / radii
        if (coulomb := coulomb_rates(hub)).all() and (powers <= 1).all():
            rates = share * coulomb
        terms.append(f"-{decay_rate(hub, rates, role)} * {r}^2 / ({size} + {r})")
        role = SPARE if attracts else role
    if (powers > 1).any():
        stretch = [
            p * u**2 * (1 + u**2) ** (p / 2 - 1) for p, u in zip(powers, distances, strict=True)
        ]
        heights = share * _by_virial(bond.dimensions, spreads, stretch)
        height = amplitude(bond, ("trap", *hub.words), heights, role)
        power = sheet.literal(("power", *hub.words), powers / 2)
        terms.append(f"-{height} * (1 + ({r} / {size})^2)^{power}")
    return terms


def cartesian_envelope(
    frame: Frame, spreads: Sequence[Spread], role: Role, share: float, is_narrow: bool
) -> list[str]:
    """A smooth ramp on each side of each axis, to the power that V asks for there.

    Around a well that `is_narrow`, ln ψ first falls in a straight line, whatever comes further out.
    """
    bond, terms = frame.bond, []
    sheet, points = bond.sheet, range(len(spreads))
    powers = np.array([_powers(bond, k, frame.centres, both_ways(frame.axes[k])) for k in points])
    for axis in range(bond.dimensions):
        s, is_mirrored = frame.s(axis, bond.index), frame.mirrors[axis] or frame.is_even
        along = [frame.offsets(k)[:, axis] / frame.rims[k, axis] for k in points]
        for side in (0, 1):
            words = ("tail", bond.label, AXES[axis], "" if is_mirrored else ("low", "high")[side])
            far = np.maximum(powers[:, axis, 0 if is_mirrored else side], 1)
            parts = [(words, far, role if powers[:, axis, side].any() else SPARE)]
            if is_narrow and (far > 1).any():
                near = (("near", *words[1:]), np.ones(len(far)), Role(role.start, 0))
                parts = [near, (words, far, Role(*np.multiply(parts[0][2], _FAINT)))]
            for name, own, its_role in parts:
                stretch = [
                    p * u * (_ramp(u) ** p - _ramp(-u) ** p) / np.hypot(1, u)
                    for p, u in zip(own, along, strict=True)
                ]
                height = amplitude(bond, name, share * _by_virial(1, spreads, stretch), its_role)
                ramp = f"(sqrt(1 + {s}^2) {'-+'[side]} {s}) / 2"
                power = sheet.literal(("power", *name), own)
                terms.append(f"-{height} * ({ramp})" + f"^{power}" * (power != "1"))
    return terms


def _powers(bond: Bond, point: int, centres: Floats, ways: Floats) -> Floats:
    """As `decay_powers`, and 0 where a wall ends the way."""
    reading = bond.readings[point]
    length = reading.length if reading.length < np.inf else 1
    powers = decay_powers(reading.field, centres[point], length, ways)
    has_walls = any(edge.height == np.inf for edge in reading.edges)
    beyond = reading.field(centres[point] + 30 * length * ways)
    is_hard = beyond > reading.field(centres[point]) + 1e6 * reading.field.kinetic(length)
    return np.where(has_walls & (is_hard | (beyond == np.inf)), 0, powers)


def _ramp(s: Floats) -> Floats:
    return np.asarray((np.hypot(1, s) + s) / 2)


def _by_virial(dimensions: int, spreads: Sequence[Spread], stretch: Sequence[Floats]) -> Floats:
    """Under ψ = exp(-a e), the mean of r·∇e is d/2a. `stretch` is r·∇e at each place."""
    return dimensions / (2 * np.array([s.mean(e) for s, e in zip(spreads, stretch, strict=True)]))


def coulomb_rates(hub: Hub) -> Floats:
    """By point: the decay of a hydrogen-like state, or 0."""
    charges = [-own.strength * (own.power == 1) if own else 0 for own in hub.poles]
    return np.maximum(2 * hub.bond.masses * charges / max(1, hub.bond.dimensions - 1), 0)


def decay_rate(hub: Hub, rates: Floats, role: Role) -> str:
    return amplitude(hub.bond, ("decay", *hub.words), rates, role)


def amplitude(bond: Bond, words: Sequence[str], usual: Floats, role: Role) -> str:
    sheet = bond.sheet
    return f"{sheet.parameter(words, *role)} * {sheet.number(('usual', *words), usual, 6)}"
