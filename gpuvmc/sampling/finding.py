"""Finding ψ, whatever its length scale and wherever it lies.

A walker first jumps to places of every size from 10⁻¹⁵ to 10¹⁵, keeping the likelier. Then it
walks, with a reach of its own that grows on success and shrinks on failure. That breaks detailed
balance, so nothing is measured here.
"""

import math

from gpuvmc.graph.lowering import Lowering
from gpuvmc.graph.program import Program
from gpuvmc.graph.trace import Position, Trace
from gpuvmc.graph.value import (
    Value,
    add_up,
    exp,
    floor,
    index_to_real,
    is_finite,
    log,
    row,
    select,
)
from gpuvmc.graph.vectors import Vector, Vectors, either
from gpuvmc.sampling.configuration import LOG_PSI, copy_into, recentre
from gpuvmc.sampling.random import RandomStream
from gpuvmc.systems.grid import SELF_BOUND
from gpuvmc.systems.model import Model

LOG_SIZE_RANGE = 35.0
_LOG_LONGEST_LEAP = 11.5  # from further out, rounding would decide where a walker ends
_FARTHEST_BOX = 16  # times its half-width
_JITTER = 0.1  # of a cell, so that no two particles of a lattice share a coordinate

CLIMBS = row("search.climbs")
JUMPS_LEFT = row("search.jumps")
REACH = row("search.reach")


def scattering_program(model: Model, self_bound: bool) -> Program:
    """For a few particles, each placed at random.

    A climber leaps far out after its jumps, so that a second, distant peak is found too.
    """
    code = Trace()
    random, here, there = (
        RandomStream(code),
        model.positions.stored(code),
        model.positions.temporary(code),
    )
    lost, extent = ~is_finite(LOG_PSI), _extent(here, model, code)
    leaping = (abs(JUMPS_LEFT) < 0.5) & (CLIMBS > 0) & ~lost
    jumping = (JUMPS_LEFT > 0) | lost | leaping
    share = random.uniform()
    size = select(leaping, extent * exp(share * _LOG_LONGEST_LEAP), exp(_any_log_size(share)))
    reach = select(jumping, size, REACH)
    for k in model.positions.each(code):
        there[k] = [select(jumping, 0, x) + random.displacement(1) * reach for x in here[k]]
    if self_bound:
        recentre(there, model, code)
    log_psi = Lowering(code, there)(model.log_psi)
    freedom = (model.particles - SELF_BOUND) * model.dimensions
    log_volume_ratio = freedom * log(_extent(there, model, code) / extent)
    weighted = log_psi + select(jumping, 0.5 * log_volume_ratio, 0)
    goes = is_finite(log_psi) & (lost | leaping | (weighted > random.threshold(LOG_PSI)))
    copy_into(here, there, model, code, only_if=goes)
    updates = _outcome(goes, jumping, log_psi, size * 0.3)
    return Program(code.stage(here.updates | updates | random.updates))


def lattice_program(model: Model) -> Program:
    """For many particles, which at random would overlap. A lattice is moved and stretched."""
    code, axes = Trace(), "xyz"[: model.dimensions]
    random, here, there = (
        RandomStream(code),
        model.positions.stored(code),
        model.positions.temporary(code),
    )
    centre, log_size = ([row(f"search.{part}.{a}") for a in axes] for part in ("centre", "size"))
    lost = ~is_finite(LOG_PSI)
    jumping, any_log_size = (JUMPS_LEFT > 0) | lost, _any_log_size(random.uniform())
    # Walls are often at 0 and L. Where that finds nothing, boxes further out are tried.
    draw = random.uniform()
    further_out = select(lost & (JUMPS_LEFT < 0) & (draw > 0.5), _FARTHEST_BOX * (4 * draw - 3), 0)
    sizes_away = select(draw < 0.25, 1, further_out)
    new_log_size = [select(jumping, any_log_size, s + random.displacement(REACH)) for s in log_size]
    size = [exp(own) for own in new_log_size]
    new_centre = [
        select(jumping, sizes_away * s, c + s * random.displacement(REACH)) * (1 - SELF_BOUND)
        for c, s in zip(centre, size, strict=True)
    ]
    for k in model.positions.each(code):
        site = _lattice_site(k, model)
        there[k] = [c + s * x for c, s, x in zip(new_centre, size, site, strict=True)]
    log_psi = Lowering(code, there)(model.log_psi)
    weighted = log_psi + 0.5 * model.particles * (add_up(new_log_size) - add_up(log_size))
    goes = is_finite(log_psi) & (lost | (weighted > random.threshold(LOG_PSI)))
    copy_into(here, there, model, code, only_if=goes)
    box = centre + log_size
    updates = dict(zip(box, either(goes, new_centre + new_log_size, box), strict=True))
    updates |= _outcome(goes, jumping, log_psi, 0.5)
    updates[REACH] = select(updates[REACH] > 1, 1, updates[REACH])
    return Program(code.stage(here.updates | updates | random.updates))


def _any_log_size(share: Value) -> Value:
    return (share - 0.5) * (2 * LOG_SIZE_RANGE)


def _outcome(
    goes: Value, jumping: Value, log_psi: Value, first_reach: Value | float
) -> dict[Value, Value]:
    adapted = REACH * select(goes, 1.5, 0.87)
    return {
        LOG_PSI: select(goes, log_psi, LOG_PSI),
        REACH: select(jumping, select(goes, first_reach, REACH), adapted),
        JUMPS_LEFT: JUMPS_LEFT - 1,
    }


def _extent(positions: Vectors, model: Model, code: Trace) -> Value:
    largest = code.variable(0)
    for k in model.positions.each(code):
        for x in positions[k]:
            largest.value = select(largest.value < abs(x), abs(x), largest.value)
    return largest.value


def _lattice_site(particle: Position, model: Model) -> Vector:
    """Within ±1. Species and spins are mixed, but on a line, hard cores must keep their order.

    A Slater matrix would be as good as singular with each spin in one half of the line.
    """
    side = next(n for n in range(1, model.particles + 1) if n**model.dimensions >= model.particles)
    sites, number = side**model.dimensions, index_to_real(particle)
    stride = next(n for n in range(int(0.38 * sites), sites) if math.gcd(n, sites) == 1)
    rest, site = number * (stride if model.dimensions > 1 or model.matrices else 1), list[Value]()
    for axis in range(model.dimensions):
        above = floor((rest + 0.5) * (1 / side))
        wobble = (number + 1) * math.sqrt((2, 3, 5)[axis])
        cell = rest - above * side + 0.5 + _JITTER * (wobble - floor(wobble) - 0.5)
        site.append(cell * (2 / side) - 1)
        rest = above
    return site
