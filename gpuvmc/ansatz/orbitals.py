"""Determinants for fermions whose ψ has none: of the file's orbitals, a trap's or an atom's."""

from collections.abc import Callable, Sequence
from itertools import combinations, product
from typing import Any

import numpy as np

from gpuvmc.ansatz.bonds import Bond
from gpuvmc.ansatz.coordinates import Frame, hubs_of, is_round
from gpuvmc.ansatz.sheet import Sheet, added, multiplied
from gpuvmc.arrays import Floats
from gpuvmc.errors import InputError
from gpuvmc.formula.special import HIGHEST_DEGREE
from gpuvmc.formula.vocabulary import AXES
from gpuvmc.landscape.reading import Reading, Spread
from gpuvmc.systems.species import Species

_HIGHEST_POWER = 8  # of a coordinate; higher ones are too much alike
_HARMONICS = {
    "s": {"": "1"},
    "p": {"x": "{x}", "y": "{y}", "z": "{z}"},
    "d": {
        "xy": "{x} * {y}",
        "xz": "{x} * {z}",
        "yz": "{y} * {z}",
        "x²-y²": "({x}^2 - {y}^2)",
        "z²": "(2 * {z}^2 - {x}^2 - {y}^2)",
    },
}
_SUBSHELLS = ("1s", "2s", "2p", "3s", "3p", "4s", "3d", "4p")  # in the order that atoms fill them
_ATOMIC = [(shell, part) for shell in _SUBSHELLS for part in _HARMONICS[shell[1]]]


def determinants_for(
    sheet: Sheet, choose: Callable[[Species], tuple[Any, str]]
) -> tuple[list[str], list[str]]:
    """The factors that ψ needs, and the notes. `choose` gives orbitals, and them in words."""
    description, factors, notes = sheet.source.description, [], []
    model, listed = description.model, list(description.orbitals)
    for species in [] if model.sign.geometry else model.species:
        if not species.spins or max(map(len, species.groups)) < 2:
            continue
        if listed:
            if len(listed) > 1 and species.name not in listed:
                cure = f'say which to take, as in psi = "slater({listed[0]})"'
                raise InputError(f"the file has {len(listed)} sets of [orbitals] and no ψ; {cure}")
            name = species.name if species.name in listed else listed[0]
        else:
            name = sheet.name("shells", species.name[:10])
            sheet.orbitals[name], note = choose(species)
            notes.append(f"[species.{species.name}] has no orbitals, so solve chose {note}")
        factors.append(f"{sheet.needs('slater')}({name}, {species.name})")
    return factors, notes


def orbitals_in_open_space(species: Species, bonds: Sequence[Bond]) -> tuple[list[str], str]:
    own = [bond for bond in bonds if all(family.species is species for family in bond.families)]
    count = max(map(len, species.groups))
    if own and not own[0].is_pair and own[0].is_held:
        readings = own[0].readings
        is_atom = all([p.power for p in r.attracting] == [1] for r in readings)
        if is_atom and is_round(own[0]) and own[0].dimensions == 3 and count <= len(_ATOMIC):
            return _of_an_atom(own[0], own[1:], species)
        is_plain = all(not r.attracting and _has_one_well(r) for r in readings)
        if (own[0].dimensions == 1 or is_plain) and (found := _of_a_trap(own[0], species)):
            return found
    has_nuclei = any(reading.attracting for bond in bonds for reading in bond.readings)
    example = '"exp(-r_i)", "x_i * exp(-r_i)"' if has_nuclei else '"1", "x_i"'
    raise InputError(
        f"the fermions of [species.{species.name}] need orbitals, which solve chooses only for a "
        "trap on a line, a trap with one well, or a single atom; add lines such as [orbitals] and "
        f"shells = [{example}]"
    )


def _has_one_well(reading: Reading) -> bool:
    """A ring counts as one, and so do several minima on one floor."""
    return reading.symmetry.is_round or not any(
        reading.field((a.centre + b.centre) / 2) > max(a.bottom, b.bottom)
        for a, b in combinations(reading.wells, 2)
    )


def _of_a_trap(bond: Bond, species: Species) -> tuple[list[str], str] | None:
    """The polynomials alone set the nodes. The other factors do the rest."""
    count, dimensions = max(map(len, species.groups)), bond.dimensions
    spreads = [
        Spread(own.states.places, own.states.psi**2 * own.states.volumes)
        if own.states and own.binds
        else own.spread(is_alone=True)
        for own in bond.readings
    ]
    frame = Frame(bond, spreads, "shell")
    frequencies = 1 / spreads[0].mean(frame.offsets(0) ** 2)
    frequencies = np.round(frequencies / frequencies.min(), 1) ** (not is_round(bond))
    quanta = product(range(min(count, HIGHEST_DEGREE + 1)), repeat=dimensions)
    states = sorted(quanta, key=lambda own: (round(np.dot(own, frequencies), 6), own[::-1]))
    if len(states := states[:count]) < count:
        return None
    orbitals = [
        multiplied(*(f"hermite({n}, 2 * {frame.s(k, 'i')})" for k, n in enumerate(own) if n))
        for own in states
    ]
    if bond.is_open and max(map(sum, states)) <= _HIGHEST_POWER:
        orbitals = _of_an_open_well(frame, states, species)
    if dimensions == 1:
        return orbitals, "the oscillator's; on a line their nodes are exact, and so is DMC"
    names = ", ".join(f"n{axis}" for axis in AXES[:dimensions])
    taken = _taken(species, [str(own) for own in states])
    return orbitals, f"the oscillator's, with ({names}) = {taken}"


def _of_an_open_well(frame: Frame, states: list[tuple[int, ...]], species: Species) -> list[str]:
    """Deeper states have shorter tails. On a line these are the powers of one rising function."""
    sheet, words = frame.bond.sheet, (frame.bond.label, species.name[:10])
    axes = [frame.s(axis, "i") for axis in range(frame.bond.dimensions)]
    rate = sheet.parameter(("deeper", *words), 0.5, 0)
    fall = sheet.define(
        ("fall", *words), f"{rate} * sqrt({added(['1', *(f'{s}^2' for s in axes)])})"
    )
    top = max(map(sum, states))
    return [
        multiplied(
            *(s + f"^{n}" * (n > 1) for s, n in zip(axes, own, strict=True) if n),
            f"exp(-{top - sum(own)} * {fall})" if sum(own) < top else "1",
        )
        for own in states
    ]


def _of_an_atom(bond: Bond, pairs: Sequence[Bond], species: Species) -> tuple[list[str], str]:
    """Hydrogen's, with the nuclear cusp inside and a screened charge outside."""
    sheet, (hub,) = bond.sheet, hubs_of(bond)
    charge = -bond.masses * [own.attracting[0].strength for own in bond.readings]
    repulsion = np.zeros(len(charge))
    for pair in pairs:
        repulsion = bond.masses * [max(0, own.outskirts.charge) for own in pair.readings]
    nucleus, r = sheet.number(("charge", bond.label), charge, 12), hub.distance("i")
    place = dict(zip(AXES, hub.components("i"), strict=True))
    filled = [shell for group in species.groups for shell, _ in _ATOMIC[: len(group)]]
    orbitals = []
    for shell, part in _ATOMIC[: max(map(len, species.groups))]:
        radial = f"exp(-{nucleus} * {r})"
        if shell != "1s":
            seen = np.maximum(
                charge - repulsion * _screening(shell, filled), 0.15 * charge / int(shell[0])
            )
            radial = _radial(bond, shell, r, nucleus, charge, seen)
        orbitals.append(multiplied(_HARMONICS[shell[1]][part].format(**place), radial))
    return orbitals, "hydrogen-like ones, " + _taken(species, [s + part for s, part in _ATOMIC])


def _radial(bond: Bond, shell: str, r: str, nucleus: str, charge: Floats, seen: Floats) -> str:
    sheet, n, momentum = bond.sheet, int(shell[0]), "spd".index(shell[1])
    words, nodes = (bond.label, shell), "1"
    zeta = sheet.parameter(("zeta", *words), seen / n, 0.02 * float(seen.min()) / n)
    reach = sheet.parameter(("reach", *words), 2 * n / charge, 0.01 / float(charge.max()))
    slope = f"{nucleus} / {momentum + 1}"
    if degree := n - momentum - 1:
        inner = sheet.parameter(("inner", *words), (3 * charge + seen) / 4, 0)
        nodes = f"{sheet.needs('laguerre')}({degree}, {2 * momentum + 1}, 2 * {inner} * {r} / {n})"
        slope = f"({nucleus} - {inner}) / {momentum + 1} + {inner} / {n}"
    exponent = f"-{zeta} * {r} - ({slope} - {zeta}) * {r} / (1 + {r} / {reach})"
    return sheet.define(("radial", *words), multiplied(nodes, f"exp({exponent})"))


def _screening(shell: str, filled: Sequence[str]) -> float:
    """By Slater's rules."""
    n, inner = int(shell[0]), 1 if shell[1] == "d" else 0.85
    shares = {n: 0.35, n - 1: inner}
    return sum(shares.get(int(own[0]), int(own[0]) < n) for own in filled) - 0.35


def _taken(species: Species, names: Sequence[str]) -> str:
    listed = {spin: " ".join(names[: len(span)]) for spin, span in species.spins.items()}
    if len(set(listed.values())) < len(listed):
        return f"{listed['up']} for each spin"
    return " and ".join(f"{own} for spin {spin}" for spin, own in listed.items())
