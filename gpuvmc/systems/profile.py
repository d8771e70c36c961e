"""V and ψ² along a line, over the stretch where the ground state is likely to be."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.systems.box import lengths_of
from gpuvmc.systems.description import Description
from gpuvmc.systems.inspection import evaluate

_POINTS = 400
_FAINT = 1e-4  # of the highest ψ²
_ACTION = 2 * np.pi  # between the turning points; it holds the two or three lowest states
_MOST_WELLS = 6


class Profile(NamedTuple):
    x: Floats
    potential: Floats
    density: Floats | None  # ψ², with a highest value of 1
    values: dict[str, float]  # of the names


def profile_of(description: Description, values: Mapping[str, float]) -> Profile:
    """The first particle moves along the x axis. Any others stay at fixed, scattered places."""
    model = description.model
    random, shape = np.random.default_rng(1), (model.particles, model.dimensions)
    sides = lengths_of(model.box.sides, values)[0] if model.box else None
    places = random.normal(size=shape) if sides is None else sides * (random.random(shape) - 0.5)
    places[0] = 0

    def along(x: Floats) -> list[Floats]:
        positions = np.repeat(places[None], len(x), axis=0)
        positions[:, 0, 0] = x
        return evaluate(model, [model.potential, model.log_psi], positions, values)

    with np.errstate(all="ignore"):
        if sides is None:
            (mass,) = evaluate(model, model.masses[:1], places, values)
            low, high = _stretch(along, float(mass), description.has_psi)
        else:
            low, high = -sides[0] / 2, sides[0] / 2
        x = np.linspace(low, high, _POINTS)
        potential, log_psi = along(x)
        density = _squared(log_psi) if description.has_psi else None
        return Profile(x, potential, density, dict(values))


def _squared(log_psi: Floats) -> Floats:
    highest: float = log_psi[np.isfinite(log_psi)].max(initial=-np.inf)
    return np.exp(2 * (log_psi - highest))


def _stretch(
    along: Callable[[Floats], list[Floats]], mass: float, has_psi: bool
) -> tuple[float, float]:
    distances = np.geomspace(1e-4, 1e4, 600)
    x = np.concatenate([-distances[::-1], distances])
    potential, log_psi = along(x)
    shown = _in_the_wells(x, potential, mass)
    if has_psi and len(weighty := x[_squared(log_psi) > _FAINT]) and abs(weighty).max() < x[-1]:
        is_wide = len(shown) and np.ptp(shown) > 6 * np.ptp(weighty)
        shown = weighty if is_wide else np.concatenate([shown, weighty])
    if not len(shown):
        return -5, 5
    margin = 0.15 * np.ptp(shown) or 0.03 * abs(shown[0])
    return shown.min() - margin, shown.max() + margin


def _in_the_wells(x: Floats, potential: Floats, mass: float) -> Floats:
    """The places that a particle in one of the lowest states can reach, and any wells nearby."""
    potential = np.where(np.isnan(potential), np.inf, potential)
    levels = np.unique(potential[np.isfinite(potential)])
    far = min(potential[0], potential[-1])
    if not len(levels) or levels[0] >= far:
        return x[:0]
    momenta = np.sqrt(2 * mass * np.maximum(levels[:, None] - potential, 0))
    level = levels[np.searchsorted(momenta @ np.gradient(x), _ACTION, "right").clip(1) - 1]
    allowed = potential <= level
    if abs(x[allowed]).max() > 0.1 * x[-1] or far - level < 0.01 * (level - levels[0]) < 1:
        allowed = potential <= far - 0.02 * (far - levels[0])  # a well too shallow for so many
    if abs(x[allowed]).max() > 0.1 * x[-1]:  # wells without end, as in cos(x)
        return x[:0]
    inner = potential[1:-1]
    wells = x[1:-1][(inner < potential[:-2]) & (inner < potential[2:])]
    wells = wells[abs(wells - x[allowed].mean()) < 30 * np.ptp(x[allowed])]
    return np.concatenate([x[allowed], wells if len(wells) <= _MOST_WELLS else []])
