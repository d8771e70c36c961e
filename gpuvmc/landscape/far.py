"""V far away: whether it confines, levels off, or falls without limit."""

from typing import NamedTuple

import numpy as np

from gpuvmc.arrays import Flags, Floats
from gpuvmc.landscape.field import Field, directions
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.inspection import evaluate

_DISTANCES = 16.0 ** np.arange(-12, 26)
_MOST_OPERATIONS = 2e7  # for each point, which sets how many directions are tried
_FAR = 1e7  # times the size of the well
_STEEPEST_GROWTH = 6  # anything steeper, such as an exponential, is taken as this power


class Outskirts(NamedTuple):
    level: float  # V's lowest limit, which is infinite in a trap
    charge: float  # V - level goes as this over the distance


def outskirts_of(field: Field, centre: Floats, length: float) -> Outskirts:
    ways, far = directions(field.dimensions), _FAR * length
    stretches = np.linspace(1, 2, 128)[:, None, None]  # for a V that oscillates
    near, middle, last = (
        np.nan_to_num(field(centre + k * far * stretches * ways), nan=np.inf, posinf=np.inf).min()
        for k in (1, 1e3, 1e6)
    )
    if not last - middle <= 0.5 * abs(middle - near) or last == np.inf:
        is_rounding = abs(last - middle) <= 1e-9 * abs(last) + 1e-6 * field.kinetic(length)
        return Outskirts(float(last) if is_rounding and last < np.inf else np.inf, 0)
    charge = (field(centre + far * ways).min() - last) * far
    return Outskirts(
        float(last), float(charge * (abs(charge) > 1e-5 * length * field.kinetic(length)))
    )


def decay_powers(field: Field, centre: Floats, length: float, ways: Floats) -> Floats:
    """For each way: -ln ψ grows as the distance to this power. It is 0 where a wall stands."""
    near, further, far = (field(centre + k * length * ways) for k in (1e3, 1e5, 1e7))
    growth = np.log((far - further) / (further - near)) / np.log(100)
    growth = np.where((far > further) & (growth > 0.05), growth, 0)
    growth = np.where(far < np.inf, np.minimum(growth, _STEEPEST_GROWTH), _STEEPEST_GROWTH)
    return np.asarray(np.round(2 + growth, 1) / 2)


def falls_without_limit(grid: Grid) -> Flags:
    """By point: whether V does, as all particles or one of them move far away."""
    model, random = grid.model, np.random.default_rng(0)
    cost = (model.cost(model.potential) + model.particles) * len(_DISTANCES)
    count = int(np.clip(_MOST_OPERATIONS / cost, 2, 256))
    ways = random.normal(size=(count, model.particles, model.dimensions))
    ways[1::2] = -ways[: count - count % 2 : 2]
    alone = np.eye(model.particles)[np.arange(count) // 2 % model.particles, :, None] > 0
    moves = alone | (np.arange(count) % 8 < 6)[:, None, None]
    places = np.where(moves, np.multiply.outer(_DISTANCES, ways), ways)
    falls = np.zeros(len(grid), bool)
    for point in range(len(grid)):
        values = {name: column[point] for name, column in grid.settings.items()}
        plain, shaken = (
            evaluate(model, [model.potential], places, values, shaken=own)[0]
            for own in (False, True)
        )
        # Terms that cancel leave rounding errors, which grow with the distance too.
        is_sound = np.isclose(plain, shaken, rtol=0.01, atol=0) & (plain < np.inf)
        for profile, sound in zip(plain.T, is_sound.T, strict=True):
            known = profile[sound]
            if len(known) > 12 and known[-1] < 0:
                sinks = (np.diff(known[-12:]) < 0).all() and known[-1] < 1.02 * known[-2]
                falls[point] |= sinks or known[-1] < -100 * np.abs(known[-8:-4]).max() < 0
                falls[point] |= known[-1] == -np.inf
    return falls
