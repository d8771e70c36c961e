"""The tail of a particle that several nuclei or wells share: a sum with a term for each."""

from collections.abc import Sequence

import numpy as np

from gpuvmc.ansatz.bonds import Bond
from gpuvmc.ansatz.coordinates import Hub
from gpuvmc.ansatz.envelopes import NEEDED, coulomb_rates, decay_rate
from gpuvmc.ansatz.sheet import added
from gpuvmc.arrays import Floats
from gpuvmc.formula.vocabulary import AXES


def envelope_of_nuclei(
    hubs: Sequence[Hub], lengths: Sequence[str], names: Sequence[str], is_alone: bool
) -> str:
    """A sum of atomic orbitals. Centres that share a name are alike."""
    sheet, orbitals = hubs[0].bond.sheet, []
    weights = is_alone * _tunnelling(hubs)
    for hub, size, name in zip(hubs, lengths, names, strict=True):
        k, r = names.index(name), hub.distance(hub.bond.index)
        start = weights[k] - weights[0]
        weight = [sheet.parameter(("weight", *hubs[k].words), start)] if k else []
        rate = decay_rate(hubs[k], coulomb_rates(hubs[k]), NEEDED)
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
