"""The terms of ln ψ that grow without bound: far away, and inside a core.

Each is a parameter near 1, times a number that gives the cloud the size of the field's own state.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpuvmc.ansatz.bonds import Bond
from gpuvmc.ansatz.coordinates import Frame, Hub
from gpuvmc.ansatz.sheet import added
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
        terms.append(f"-{_rate(hub, rates, role)} * {r}^2 / ({size} + {r})")
        role = SPARE if attracts else role
    if (powers > 1).any():
        stretch = [
            p * u**2 * (1 + u**2) ** (p / 2 - 1) for p, u in zip(powers, distances, strict=True)
        ]
        heights = share * _by_virial(bond.dimensions, spreads, stretch)
        height = _amplitude(bond, ("trap", *hub.words), heights, role)
        power = sheet.literal(("power", *hub.words), powers / 2)
        terms.append(f"-{height} * (1 + ({r} / {size})^2)^{power}")
    return terms


def envelope_of_centres(
    hubs: Sequence[Hub], lengths: Sequence[str], names: Sequence[str], is_alone: bool
) -> str:
    """A sum of atomic orbitals. Centres that share a name are alike."""
    sheet, orbitals = hubs[0].bond.sheet, []
    weights = is_alone * _tunnelling(hubs)
    for hub, size, name in zip(hubs, lengths, names, strict=True):
        k, r = names.index(name), hub.distance(hub.bond.index)
        start = weights[k] - weights[0]
        weight = [sheet.parameter(("weight", *hubs[k].words), start)] if k else []
        rate = _rate(hubs[k], coulomb_rates(hubs[k]), NEEDED)
        orbitals.append(added([*weight, f"-{rate} * {r}^2 / ({size} + {r})"]))
    return _log_of_a_sum(orbitals)


def _tunnelling(hubs: Sequence[Hub]) -> Floats:
    """By (hub, point): about ln ψ of a single particle, which the strongest centre holds.

    A search cannot empty a distant centre, since the last few walkers there hardly show in it.
    """
    rates, centres = np.array([*map(coulomb_rates, hubs)]), np.array([h.centres for h in hubs])
    strongest = centres[rates.argmax(axis=0), np.arange(rates.shape[1])]
    distances = np.linalg.norm(centres - strongest, axis=2)
    return np.asarray(-np.sqrt(rates.max(axis=0) ** 2 - rates**2) * distances)


def _log_of_a_sum(exponents: Sequence[str]) -> str:
    return f"log({added(f'exp({own})' for own in exponents)})"


def envelope_of_wells(bond: Bond) -> str | None:
    """A sum of one bell for each. A single envelope would settle in one well and lose the rest."""
    by_point, sheet = [own.separate_wells for own in bond.readings], bond.sheet
    if len(set(map(len, by_point))) > 1 or not by_point[0]:
        return None
    middles = np.array([own.symmetry.centre for own in bond.readings])
    is_mirrored = all(own.symmetry.is_even or any(own.symmetry.mirrors) for own in bond.readings)
    kinds, bells = dict[str, str](), []
    for number, wells in enumerate(zip(*by_point, strict=True), 1):
        label = f"well{number}"
        centres, widths = np.array([(own.centre, own.widths) for own in wells]).swapaxes(0, 1)
        looks = np.round(np.abs(centres - middles) / widths, 2).tobytes().hex()
        kind = kinds.setdefault(looks if is_mirrored else label, label)
        parts = Hub(bond, label, centres, [None] * len(wells)).components(bond.index)
        squares = added(
            f"({part} / {sheet.number(('width', bond.label, label, axis), own)})^2"
            for part, axis, own in zip(parts, AXES, widths.T, strict=False)
        )
        tight = sheet.parameter(("tight", bond.label, kind), *NEEDED)
        fall = f"sqrt(1 + {squares})" if bond.is_open else f"({squares}) / 2"
        weight = [sheet.parameter(("weight", bond.label, kind), 0)] if kind != "well1" else []
        bells.append(added([*weight, f"-{tight} * {fall}"]))
    return _log_of_a_sum(bells)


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
                height = _amplitude(bond, name, share * _by_virial(1, spreads, stretch), its_role)
                ramp = f"(sqrt(1 + {s}^2) {'-+'[side]} {s}) / 2"
                power = sheet.literal(("power", *name), own)
                terms.append(f"-{height} * ({ramp})" + f"^{power}" * (power != "1"))
    return terms


def core_terms(hub: Hub, role: Role) -> list[str]:
    bond, sheet, cores = hub.bond, hub.bond.sheet, [own.core for own in hub.bond.readings]
    if not (known := [own for own in cores if own]):
        return []
    r, filled = hub.distance(bond.index), [own or known[0] for own in cores]
    radius = sheet.number(("radius", *hub.words), [own.radius for own in filled])
    height = _amplitude(bond, ("core", *hub.words), np.array([bool(own) for own in cores]), role)
    if known[0].power:
        power = sheet.literal(("core_power", *hub.words), [own.power for own in filled])
        return [f"-{height} * ({radius} / {r})^{power}"]
    steepness = sheet.number(("steepness", *hub.words), [own.steepness for own in filled])
    return [f"-{height} * exp({steepness} * (1 - ({r} / {radius})^2))"]


def core_series(hub: Hub) -> list[str]:
    """Gentler terms of the same kind, which shape the core's edge."""
    sheet, core = hub.bond.sheet, next((own.core for own in hub.bond.readings if own.core), None)
    if core is None:
        return []
    ratio = f"{hub.distance(hub.bond.index)} / {sheet.name('radius', *hub.words)}"
    if core.power:
        formula, powers = f"1 / ({ratio})", [*range(1, int(np.ceil(core.power)))][-4:]
    else:
        steepness = sheet.name("steepness", *hub.words)
        formula, powers = f"exp({steepness} * (1 - ({ratio})^2) / 8)", [1, 2, 4, 6]
    edge = sheet.define(("edge", *hub.words), formula)
    return [f"{sheet.coefficient('k', *hub.words, str(n))} * {edge}^{n}" for n in powers]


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


def _rate(hub: Hub, rates: Floats, role: Role) -> str:
    return _amplitude(hub.bond, ("decay", *hub.words), rates, role)


def _amplitude(bond: Bond, words: Sequence[str], usual: Floats, role: Role) -> str:
    sheet = bond.sheet
    return f"{sheet.parameter(words, *role)} * {sheet.number(('usual', *words), usual, 6)}"
