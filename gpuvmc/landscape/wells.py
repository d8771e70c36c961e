"""The minima of a field, and how tightly each holds a particle."""

from dataclasses import dataclass

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.landscape.field import Field, both_ways, directions
from gpuvmc.landscape.poles import Pole

_SCALES = 2.0 ** np.arange(-56, 40, 0.5)  # from a nucleus in metres upwards
_STARTS, _ROUNDS = 48, 70
_TRIES = 4.0 ** np.arange(-2, 3)  # times the last step that went downhill
_MOST_WELLS = 8
_DEEP = 20  # times the zero-point energy, for a dip in the floor of a well
_NARROWEST = 1e-5  # of a dip, as a share of that well; anything less is a pole


@dataclass(frozen=True)
class Well:
    centre: Floats
    widths: Floats  # along each axis
    bottom: float
    is_a_dip: bool = False  # then a state in it is far wider than it is


def wells_of(field: Field, poles: list[Pole]) -> list[Well]:
    """Those that may hold the ground state, lowest first, and then narrow dips."""
    ends = _descend(field, _starts(field))
    ends = np.array([*(pole.centre for pole in poles if pole.strength < 0), *ends])
    ends = ends.reshape(-1, field.dimensions)
    ends = ends[np.argsort(np.abs(ends).max(axis=1), kind="stable")]
    ways, minima = both_ways(np.eye(field.dimensions)), ends.copy()
    # A minimum may lie against a wall. The middle of the room is the place to measure from.
    for axis in [*range(field.dimensions)] * 2:
        back, forth = reach(field, ends[:, None], ways[axis]).T
        is_aside = (np.abs(np.log(forth / back)) > 2) & np.isfinite(back + forth)
        ends[:, axis] += np.where(is_aside, (forth - back) / 3, 0)
    widths = reach(field, ends[:, None, None], ways).min(axis=2)
    askew = reach(field, ends[:, None], directions(field.dimensions, 4)).min(axis=1)
    widths = np.where(widths < 1e6 * askew[:, None], widths, askew[:, None])
    around = field(ends[:, None, None] + 0.25 * widths[..., None, None] * ways)
    bottoms = np.nan_to_num(around, nan=np.inf, posinf=np.inf).min(axis=(1, 2))
    zero_point = field.kinetic(widths).sum(axis=1)
    energies = np.where(np.isfinite(widths).all(axis=1), bottoms + zero_point, np.inf)
    wells, dips = list[Well](), list[Well]()
    # Among equals, as in a lattice, those near the origin come first.
    ranks = np.round((energies - energies.min(initial=np.inf)) / zero_point, 3)
    for k in np.argsort(ranks, kind="stable")[: np.isfinite(energies).sum()]:
        is_low = bottoms[k] < (energies + 4 * zero_point)[energies.argmin()]
        if is_low and all((np.abs(ends[k] - own.centre) > own.widths).any() for own in wells):
            wells.append(Well(ends[k], widths[k], float(bottoms[k])))
    wells = wells[:_MOST_WELLS]
    is_deeper = field(minima) < bottoms - _DEEP * zero_point
    for k in np.flatnonzero(is_deeper & np.isfinite(energies))[:_MOST_WELLS]:
        dip = _dip_at(field, minima[k], bottoms[k])
        is_new = all(np.abs(dip.centre - own.centre).max() > dip.widths[0] for own in dips)
        if is_new and dip.widths[0] > _NARROWEST * widths[k].min():
            dips.append(dip)
    return wells + dips


def _dip_at(field: Field, centre: Floats, rim: float) -> Well:
    """A well too narrow to hold a state within it. It may still bind one, as a delta does."""
    bottom = float(field(centre))
    profile = field(centre + _SCALES[:, None, None] * directions(field.dimensions, 4)).min(axis=1)
    width = _SCALES[np.argmax(profile > (bottom + rim) / 2)]
    return Well(centre, np.full(field.dimensions, width), bottom, is_a_dip=True)


def reach(field: Field, start: Floats, ways: Floats) -> Floats:
    """How far along each way V's change matches the kinetic energy, or comes closest to that.

    It is infinite where V is constant.
    """
    shape = np.broadcast_shapes(start.shape, ways.shape)
    lengths = _SCALES.reshape(-1, *[1] * (len(shape) - 1))
    profile = field(start + lengths[..., None] * ways)
    change = np.abs(profile[2:] - profile[:-2])
    change[change < 1e-12 * np.abs(profile[2:])] = 0
    strength = np.nan_to_num(change / field.kinetic(lengths[2:]), nan=np.inf, posinf=np.inf)
    # A pole of 1/r² is as strong on every scale, so it sets none.
    is_scale_free = np.isclose(strength[12], strength[16], rtol=1e-6, atol=0) & (
        strength[12] < np.inf
    )
    strength = np.where(
        is_scale_free, np.maximum(np.abs(strength - strength[12]) - 1e-3, 0), strength
    )
    strength[lengths[2:] < 1e-9 * np.abs(start).max(axis=-1) + np.zeros(shape[:-1])] = 0
    is_enough = strength >= np.minimum(0.5, 0.8 * strength.max(axis=0))
    return np.where(strength.max(axis=0) > 0, _SCALES[2:][is_enough.argmax(axis=0)], np.inf)


def _starts(field: Field) -> Floats:
    """On rays from each landmark, the places that are lower than their neighbours."""
    ways, marks = directions(field.dimensions, 8), field.landmarks
    ways = np.concatenate([ways, *both_ways(np.eye(field.dimensions))[: field.dimensions - 1]])
    places = marks[:, None] + np.multiply.outer(_SCALES, ways)[:, None]
    values = np.nan_to_num(field(places), nan=np.inf, posinf=np.inf)
    padded = np.concatenate([np.full_like(values[:1], np.inf), values])
    # The first of a flat stretch counts if V rises after it, as in a square well.
    rises = np.maximum.accumulate(values[::-1])[::-1] > values + 1e-9 * np.abs(values)
    is_dip = (values[:-1] < padded[:-2]) & (values[:-1] <= values[1:]) & rises[:-1]
    is_dip &= (values[:-1] < padded[:-2] - 1e-9 * np.abs(values[:-1])) | (values[:-1] < values[1:])
    lowest = np.argsort(values[:-1][is_dip], kind="stable")
    spread = np.unique(np.geomspace(1, max(1, len(lowest)), _STARTS).astype(int) - 1)
    dips = places[:-1][is_dip][lowest[spread[: len(lowest)]]]
    return np.concatenate([dips, marks[field(marks) < np.inf][:_STARTS]])


def _descend(field: Field, starts: Floats) -> Floats:
    """A pattern search, which takes walls and steps in its stride. Those that run off are left."""
    if not len(starts):
        return starts
    ways, each = directions(field.dimensions, 8), np.arange(len(starts))
    ways = np.concatenate([ways, *both_ways(np.eye(field.dimensions))])
    moves = np.multiply.outer(_TRIES, ways).reshape(-1, field.dimensions)
    first = reach(field, starts[:, None], ways).min(axis=1)
    here, height, step = starts, field(starts), np.nan_to_num(first, posinf=0) / 16
    for _ in range(_ROUNDS):
        tries = here[:, None] + step[:, None, None] * moves
        heights = np.nan_to_num(field(tries), nan=np.inf, posinf=np.inf)
        best = heights.argmin(axis=1)
        is_lower = heights[each, best] < height
        step = step * np.where(is_lower, _TRIES[best // len(ways)], 1 / 8)
        here = np.where(is_lower[:, None], tries[each, best], here)
        height = np.where(is_lower, heights[each, best], height)
    gone = np.abs(here - starts).max(axis=1) > 1e3 * (first + np.abs(starts).max(axis=1))
    return np.asarray(here[~gone])
