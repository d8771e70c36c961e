"""The terms of ln ψ that keep a particle out of a hard core."""

import numpy as np

from gpuvmc.ansatz.coordinates import Hub
from gpuvmc.ansatz.envelopes import Role, amplitude


def core_terms(hub: Hub, role: Role) -> list[str]:
    bond, sheet, cores = hub.bond, hub.bond.sheet, [own.core for own in hub.bond.readings]
    if not (known := [own for own in cores if own]):
        return []
    r, filled = hub.distance(bond.index), [own or known[0] for own in cores]
    radius = sheet.number(("radius", *hub.words), [own.radius for own in filled])
    height = amplitude(bond, ("core", *hub.words), np.array([bool(own) for own in cores]), role)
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
