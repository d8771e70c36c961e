"""A move that multiplies a particle's distance from an anchor, or divides it by as much.

It reaches the narrowest well and the farthest tail in a few steps, where kicks would take millions.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.graph.cell import Cell
from gpuvmc.graph.value import Value, add_up, exp, log, select, setting, sqrt
from gpuvmc.graph.vectors import Vector, either
from gpuvmc.sampling.configuration import squared_length
from gpuvmc.sampling.random import RandomStream
from gpuvmc.systems.probes.anchors import MOST_ANCHORS, Anchor

_COUNT = setting("anchor.count")
_JITTER = 2.0  # e-foldings


class Zoomed(NamedTuple):
    position: Vector
    log_jacobian: Value  # minus infinity if the move is impossible


def _key(slot: int, field: int) -> str:
    return f"anchor.{slot}.{field}"


def anchor_settings(anchors: Sequence[Sequence[Anchor]], dimensions: int) -> dict[str, Floats]:
    """From each point's anchors."""
    table = np.zeros((MOST_ANCHORS, 3 + 2 * dimensions, len(anchors)))
    for point, own in enumerate(anchors):
        for slot, a in enumerate(own):
            table[slot, :, point] = [a.radius, a.of_a_pair, a.depth, *a.centre, *a.axes]
    settings = {_key(*place): table[place] for place in np.ndindex(table.shape[:2])}
    return settings | {_COUNT.data: np.array([float(len(own)) for own in anchors])}


def zoomed(position: Vector, partner: Vector | None, random: RandomStream, cell: Cell) -> Zoomed:
    dimensions, choice = len(position), random.uniform() * _COUNT
    fields = [setting(_key(0, k)) for k in range(3 + 2 * dimensions)]
    for slot in range(1, MOST_ANCHORS):
        fields = either(choice > slot, [setting(_key(slot, k)) for k in range(len(fields))], fields)
    (radius, of_a_pair, depth), centre, axes = (
        fields[:3],
        fields[3:-dimensions],
        fields[-dimensions:],
    )
    if partner is not None:
        centre = [c + of_a_pair * x for c, x in zip(centre, partner, strict=True)]

    # Half of the moves leap by the anchor's depth, inwards or outwards. Half change sides.
    leap, side = random.displacement(1), random.displacement(1)
    growth = select(abs(leap) < 0.5, 0, select(leap < 0, -depth, depth))
    growth += random.displacement(_JITTER)
    factor = select(side < 0, -1, 1) * exp(growth)
    from_centre = cell.between(position, centre)
    if dimensions == 1:
        zoomed_offset, log_jacobian = [from_centre[0] * factor], growth
        moved = [centre[0] + zoomed_offset[0]]
    else:
        offset = [x * axis for x, axis in zip(from_centre, axes, strict=True)]
        distance = sqrt(squared_length(offset))
        stretch = (radius + (distance - radius) * factor) / distance
        zoomed_offset = [own * stretch for own in offset]
        moved = [
            select(axis > 0, c + own, x)
            for x, c, own, axis in zip(position, centre, zoomed_offset, axes, strict=True)
        ]
        log_jacobian = growth + (add_up(axes) - 1) * log(abs(stretch))
        log_jacobian = select((stretch > 0) | (radius <= 0), log_jacobian, -np.inf)
    for own, side in zip(zoomed_offset, cell.sides, strict=False):  # or there would be no way back
        log_jacobian = select(abs(own) < side / 2, log_jacobian, -np.inf)
    return Zoomed(moved, log_jacobian)
