"""Finding ψ, whatever its length scale and wherever it lies.

A walker first jumps to places of every size from 10⁻¹⁵ to 10¹⁵, keeping the likelier. Then it
walks, with a reach of its own that grows on success and shrinks on failure. That breaks detailed
balance, so nothing is measured here. A climber leaps far out in between, so that a second, distant
peak is found too.
"""

from functools import reduce

from gpuvmc.graph.lowering import Lowering
from gpuvmc.graph.program import Program, Stage
from gpuvmc.graph.value import Value, exp, is_finite, log, row, select
from gpuvmc.sampling.random import RandomStream
from gpuvmc.sampling.site import LOG_PSI, flat
from gpuvmc.systems.model import Model

LOG_SIZE_RANGE = 35.0
_LOG_LONGEST_LEAP = 11.5  # from further out, rounding would decide where a walker ends

CLIMBS = row("search.climbs")
JUMPS_LEFT = row("search.jumps")
REACH = row("search.reach")


def search_program(model: Model) -> Program:
    random = RandomStream()
    here = flat(model.position_rows)
    lost = ~is_finite(LOG_PSI)
    leaping = (abs(JUMPS_LEFT) < 0.5) & (CLIMBS > 0) & ~lost
    jumping = (JUMPS_LEFT > 0) | lost | leaping
    share = random.uniform()
    any_size = exp((share - 0.5) * (2 * LOG_SIZE_RANGE))
    size = select(leaping, _extent(here) * exp(share * _LOG_LONGEST_LEAP), any_size)
    reach = select(jumping, size, REACH)
    positions = [
        [select(jumping, 0, x) + random.displacement(1) * reach for x in axes]
        for axes in model.position_rows
    ]
    log_psi = Lowering(positions)(model.log_psi)
    volume_ratio = len(here) * log(_extent(flat(positions)) / _extent(here))
    weighted = log_psi + select(jumping, 0.5 * volume_ratio, 0)
    goes = is_finite(log_psi) & (lost | leaping | (weighted > random.threshold(LOG_PSI)))
    updates = {old: select(goes, new, old) for old, new in zip(here, flat(positions), strict=True)}
    updates[LOG_PSI] = select(goes, log_psi, LOG_PSI)
    adapted = REACH * select(goes, 1.5, 0.87)
    updates[REACH] = select(jumping, select(goes, size * 0.3, REACH), adapted)
    updates[JUMPS_LEFT] = JUMPS_LEFT - 1
    return Program(Stage(updates | random.updates))


def _extent(coordinates: list[Value]) -> Value:
    return reduce(lambda a, b: select(a < b, b, a), map(abs, coordinates))
