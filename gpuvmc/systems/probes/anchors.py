"""The places that a guided walker zooms in on, because much of the energy lies close to them.

An anchor is a point, a plane or a sphere, for one particle's position or for its offset from
another's. A seam has one if all the ways to it end on such a surface.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpuvmc.arrays import Flags, Floats, middle
from gpuvmc.systems.grid import SELF_BOUND
from gpuvmc.systems.probes.cloud import Cloud, along
from gpuvmc.systems.probes.seams import Seam, find_seams

MOST_ANCHORS = 6

_STARTS = 16
_DEPTHS = np.arange(0.0, 26)  # e-foldings below the system's size; seams are found no more finely
_BEYOND_REACH = np.arange(26.0, 35)  # what lies only there can be seen, but has no anchor
_TAIL_DEPTH = 2.5
_STANDS_OUT = 10  # times the usual share of the energy's square
_LEAST_HELD = 1e-6  # of the usual energy
_GRAINS = 1e4  # of the precision, that a feature must be wide


class Anchor(NamedTuple):
    """|axes · (r - centre)| = radius. With `of_a_pair`, r is the offset from a partner."""

    centre: Floats
    axes: Flags
    radius: float = 0
    of_a_pair: bool = False
    depth: float = _TAIL_DEPTH  # e-foldings between the bulk and where the energy lies

    def distance_to(self, other: "Anchor") -> float:
        if self.of_a_pair != other.of_a_pair or (self.axes != other.axes).any():
            return np.inf
        return float(np.abs(self.centre - other.centre).max() + abs(self.radius - other.radius))


class Anchoring(NamedTuple):
    anchors: list[list[Anchor]]  # by point; the first is the system's centre, for its tails
    loose: list[Seam]  # each `neared` at the points where it has no anchor


def find_anchors(cloud: Cloud, precision: str) -> Anchoring:
    # The starts lie from one end of the cloud to the other, and so meet both walls of a box.
    order = np.argsort(cloud.positions.sum(axis=(2, 3)), axis=1)
    chosen = order[:, np.linspace(0, order.shape[1] - 1, _STARTS).astype(int), None, None]
    starts = np.take_along_axis(cloud.positions, chosen, axis=1)
    spread_out = replace(cloud, positions=np.concatenate([starts, cloud.positions], axis=1))
    anchors, loose = [[_at_the_centre(cloud, k)] for k in range(len(cloud))], []
    seams = [(seam, *_depths(spread_out, seam)) for seam in find_seams(spread_out, _STARTS)]
    for seam, depth, rank in sorted(seams, key=lambda found: -found[2].max()):
        is_loose = np.ones(len(cloud), bool)
        for point in np.flatnonzero(rank > _STANDS_OUT).tolist():
            width = cloud.size[point, 0] * np.exp(-depth[point])
            found = _anchors_of(seam, point, 3 * width, depth[point], cloud.sides[point])
            if found and _is_resolved(seam.end[point][seam.neared[point]], width, precision):
                is_loose[point] = not _add(anchors[point], found, width)
        if is_loose.any():
            loose.append(replace(seam, neared=seam.neared & is_loose[:, None]))
    return Anchoring(anchors, loose)


def _at_the_centre(cloud: Cloud, point: int) -> Anchor:
    dimensions, self_bound = cloud.model.dimensions, bool(cloud.values[SELF_BOUND.data][point, 0])
    centre = middle(cloud.positions[point].reshape(-1, dimensions).T) * (not self_bound)
    return Anchor(centre, np.ones(dimensions, bool), of_a_pair=self_bound)


def _is_resolved(ends: Floats, width: float, precision: str) -> bool:
    return bool(width > _GRAINS * np.finfo(precision).eps * np.abs(ends).max(axis=0).min())


def _add(anchors: list[Anchor], found: list[Anchor], width: float) -> bool:
    """Whether there was room for them."""
    for new in found:
        if not any(
            new.distance_to(a) < 3 * width and abs(new.depth - a.depth) < 3 for a in anchors
        ):
            if len(anchors) == MOST_ANCHORS:
                return False
            anchors.append(new)
    return True


def _depths(cloud: Cloud, seam: Seam) -> tuple[Floats, Floats]:
    """By point: how far in the energy beside a seam lies, and how much its square stands out."""
    model, (usual_log_psi, _, usual_potential) = cloud.model, cloud.usual(seam.starts)
    terms = [model.log_psi, model.kinetic_by_gradient, model.potential]
    _, kinetic, potential = cloud.evaluate(terms, cloud.positions[:, :32])
    usual = middle(kinetic + np.abs(potential - middle(potential)[:, None]))[:, None]
    nearness = np.exp(-np.append(_DEPTHS, _BEYOND_REACH))[:, None, None]
    places = along(seam.end, seam.direction, np.multiply.outer([1, -1], nearness * cloud.size))
    log_psi, kinetic, potential = cloud.evaluate(terms, places)
    excess = (kinetic + np.abs(potential - usual_potential)) / usual
    held = np.nan_to_num(np.exp(2 * (log_psi - usual_log_psi)) * excess * nearness, posinf=0)
    held, beyond = np.split(held, [len(_DEPTHS)], axis=1)
    counts = seam.neared & (held > _LEAST_HELD)
    squares = np.where(counts, held * excess[:, : len(_DEPTHS)], 0)
    # A narrow feature holds most at its own width. A pole has no width, and small leaps suit it.
    peaks = (squares[:, 1:-1] * (held[:, 1:-1] > np.fmax(held[:, :-2], held[:, 2:]))).max(
        axis=(0, 3)
    )
    depth = np.fmax(_DEPTHS[1:-1][peaks.argmax(axis=0)], _TAIL_DEPTH)
    is_deeper = (counts[:, -1] & (held[:, -1] > held[:, -2])).any(axis=(0, 2))
    # Two places in a row, since one alone may have chanced on a pole.
    hidden = np.fmin(beyond[:, 1:], beyond[:, :-1]).max(axis=1)
    is_deeper |= (seam.neared & (hidden > np.fmax(10 * held[:, -1], _LEAST_HELD))).any(axis=(0, 2))
    return np.where(is_deeper, np.inf, depth), squares.max(axis=(0, 1, 3))


def _anchors_of(
    seam: Seam, point: int, tolerance: float, depth: float, sides: Floats
) -> list[Anchor]:
    ends, direction = (own[point][seam.neared[point]] for own in (seam.end, seam.direction))
    moved = (np.abs(direction) > 1e-6).any(axis=0)
    particles, axes = np.flatnonzero(moved.any(axis=1)), moved.any(axis=0)
    if not 0 < len(particles) <= 2:
        return []
    of_a_pair = len(particles) == 2
    places = (ends[:, particles[0]] - of_a_pair * ends[:, particles[-1]]) * axes
    if np.isfinite(sides).all():
        places -= sides * np.floor(places / sides + 0.5)
    lengths = np.linalg.norm(places, axis=1)
    if axes.sum() > 1 and np.ptp(lengths) < tolerance < lengths[0]:
        return [Anchor(0 * places[0], axes, float(lengths[0]), of_a_pair, depth)]
    # Either particle of a pair may be the one that moves.
    centres: list[Floats] = []
    for place in np.concatenate([places, -places]) if of_a_pair else places:
        if all(np.abs(place - centre).max() > tolerance for centre in centres):
            centres.append(place)
    # More than two would be a curved or a periodic seam, of which the starts met only a part.
    return [Anchor(centre, axes, 0, of_a_pair, depth) for centre in centres] * (len(centres) <= 2)
