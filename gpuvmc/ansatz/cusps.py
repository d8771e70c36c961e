"""The terms of ln ψ that cancel V's poles, as far as ψ does not cancel them already."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from gpuvmc.ansatz.bonds import Channel
from gpuvmc.ansatz.coordinates import Hub
from gpuvmc.arrays import Flags, Floats
from gpuvmc.landscape.field import directions
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.inspection import evaluate

_NEAR = 1e-4 * np.array([1, 2, 4, 8])  # times the hub's radius
_DIGITS = 9  # a cusp that is off by more would give a pole in two dimensions infinite variance


class Remainder(NamedTuple):
    """By point."""

    strength: Floats  # of the pole that the local energy still has
    order: Floats  # ψ vanishes there as this power, as it does between fermions of like spin


def pole_power(hub: Hub) -> float:
    """0 if it has no pole that is the same from all sides."""
    return max((pole.power for pole in hub.poles if pole and pole.is_round), default=0)


def missing_cusps(
    hub: Hub, base: Grid, places: Floats, radii: Floats, frozen: set[str]
) -> Iterator[tuple[str, list[str]]]:
    """Each channel's condition and terms. Parameters that would undo them are put in `frozen`."""
    values, own_parameters = base.by_point, hub.bond.sheet.source.system.parameters.keys()
    for channel in hub.bond.channels if 0 < pole_power(hub) <= 2 else ():
        remainder = remainder_at(hub, channel, base, places, radii, values)
        yield channel.condition, cusp_terms(hub, channel, remainder, radii)
        for key in own_parameters - frozen:
            nudged = values | {key: values[key] * 1.03 + 0.01 * (values[key] == 0)}
            other = remainder_at(hub, channel, base, places, radii, nudged)
            if not np.allclose(other, remainder, rtol=1e-5, atol=0):
                frozen.add(key)


def remainder_at(
    hub: Hub,
    channel: Channel,
    base: Grid,
    places: Floats,
    radii: Floats,
    values: Mapping[str, Floats],
) -> Remainder:
    """With the trial function of `base`, and all other particles at `places`."""
    strength = np.array([pole.strength if pole else 0 for pole in hub.poles])
    if not base.model.log_psi.geometry:
        return Remainder(strength, np.zeros(len(strength)))
    (mover, *partner), power = channel.particles, pole_power(hub)
    ways = directions(base.model.dimensions, 2)[:, None, None]
    near = np.multiply.outer(_NEAR, radii)[:, None, :, None]
    moved = np.broadcast_to(places, (len(_NEAR), 2, *places.shape)).copy()
    start = hub.centres[:, None] + (places[:, :, partner[0]] if partner else 0)
    moved[..., mover, :] = start + near[..., None] * ways
    exprs = [base.model.log_psi, base.model.local_energy]
    log_psi, energy = evaluate(base.model, exprs, moved, values)
    is_sound = np.asarray(np.isfinite(log_psi + energy).all(axis=0))
    # r^n E_L is the strength, and terms that vanish as r, r² and r³ if n is 1.
    powers = np.unique([0, power, 1, 2, 3])[:4]
    found = np.einsum(
        "k,k...->...", np.linalg.inv(_NEAR[:, None] ** powers)[0], energy * near**power
    )
    found, order = (
        _typical(found, is_sound),
        _typical(np.log2(np.e) * np.diff(log_psi, axis=0)[0], is_sound),
    )
    # What is left of a cusp that ψ has, or lacks altogether, is rounding error.
    found = np.where(np.abs(found - strength) < 1e-6 * np.abs(strength), strength, found)
    is_left = (np.abs(found) > 1e-6 * np.abs(strength)) & (strength != 0)
    return Remainder(np.where(is_left, found, 0), np.round(order, 2))


def _typical(values: Floats, is_sound: Flags) -> Floats:
    """By point, from (side, point, sample): the median of the means over both sides, or 0."""
    means = np.where(is_sound, values, 0).sum(axis=0) / is_sound.sum(axis=0)
    known = [own[np.isfinite(own)] for own in means]
    return np.array([np.median(own) if len(own) else 0 for own in known])


def cusp_terms(hub: Hub, channel: Channel, remainder: Remainder, radii: Floats) -> list[str]:
    """Near a pole c/rⁿ, ln ψ is g ln r if n is 2, and k r^(2-n) if it is less."""
    bond, (strength, order), power = hub.bond, remainder, pole_power(hub)
    sheet, words, r = bond.sheet, (*hub.words, channel.label), hub.distance(hub.bond.index)
    freedom, push, terms = bond.dimensions + 2 * order, 2 * bond.masses * strength, []
    if power == 2:
        gained = np.sqrt((freedom / 2 - 1) ** 2 + push) + 1 - freedom / 2
    else:  # on a line, a repulsion as strong as Coulomb's is never crossed
        gained = 1.0 * ((power >= freedom) & (push > 0))
    if (gained := np.where(push != 0, np.nan_to_num(gained), 0)).any():
        terms.append(f"{sheet.number(('order', *words), gained, _DIGITS)} * log({r})")
    slope = np.nan_to_num(push / ((2 - power) * (freedom + 2 * gained - power)), posinf=0, neginf=0)
    if power < 2 and slope.any():
        reach = sheet.number(("size", *hub.words), radii)
        if (slope >= 0).all():  # between heavy particles, so steep a cusp has a very short range
            start = np.minimum(1, 2 / (slope * radii ** (2 - power)))
            reach = f"({sheet.range(('reach', *words), start)} * {reach})"
        pade = f"{r} / (1 + {r} / {reach})"
        pade = pade if power == 1 else f"({pade})^{2 - power:g}"
        terms.append(f"{sheet.number(('cusp', *words), slope, _DIGITS)} * {pade}")
    return terms
