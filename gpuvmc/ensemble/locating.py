"""Start-up: find where ψ lies and how wide it is, for every point."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpuvmc.arrays import Flags, Floats, middle
from gpuvmc.ensemble.blocks import Block, Blocks
from gpuvmc.ensemble.job import Job
from gpuvmc.ensemble.spawning import new_walkers
from gpuvmc.ensemble.walkers import Layout
from gpuvmc.sampling.search import CLIMBS, JUMPS_LEFT, LOG_SIZE_RANGE, REACH, search_program
from gpuvmc.sampling.site import LOG_PSI, flat
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.probes.cloud import Cloud
from gpuvmc.systems.probes.tails import escapes

_JUMPS = 128
_WALKING_STEPS = 256


@dataclass(frozen=True)
class Finding:
    positions: dict[str, Floats]  # by row, then (point, pilot)
    reach: Floats
    failure: NDArray[np.str_]  # a warning's code, or ""


def locate_psi(job: Job, grid: Grid, pilots: int) -> Blocks[Finding]:
    model, shape = grid.description.model, (len(grid), pilots)
    coordinates = [row.data for row in flat(model.position_rows)]
    program = search_program(model)
    climbers = np.arange(pilots) % 4 == 3
    starts = {
        CLIMBS.data: np.broadcast_to(1.0 * climbers, shape),
        JUMPS_LEFT.data: np.broadcast_to(float(_JUMPS), shape),
        LOG_PSI.data: np.broadcast_to(-np.inf, shape),
    }
    points = np.arange(len(grid))
    walkers = new_walkers(
        job, grid.values, points, Layout.of(pilots), "search", program.rows, starts
    )
    table = job.table(program, grid.columns, len(grid))
    yield Block(program, walkers, table, range(_JUMPS + _WALKING_STEPS + 16 * len(coordinates)))

    ended = np.array([walkers.sums(name) for name in (REACH.data, *coordinates)])
    worth_keeping = _worth_keeping(walkers.sums(LOG_PSI.data), ended[1:], climbers)
    kept = worth_keeping.sum(axis=1, keepdims=True)
    best_first = np.argsort(~worth_keeping, axis=1, kind="stable")
    chosen = np.take_along_axis(best_first, np.arange(pilots) % np.maximum(kept, 1), axis=1)
    reach, *found = np.take_along_axis(ended, chosen[None], axis=2)
    extent = np.max(np.abs(found), axis=0)
    at_the_limit = (np.abs(np.log(extent)) > LOG_SIZE_RANGE - 3).mean(axis=1) > 0.25
    positions = dict(zip(coordinates, found, strict=True))
    unbound = at_the_limit | escapes(Cloud(model, model.positions_from(positions), grid.by_point))
    failure = np.select([kept[:, 0] == 0, unbound], ["not-found", "not-normalisable"], "")
    return Finding(positions, middle(reach), failure)


def _worth_keeping(log_psi: Floats, found: Floats, climbers: Flags) -> Flags:
    """Not those who got lost. `found` has their coordinates, by (coordinate, point, pilot).

    Of the climbers on a lower peak than the others, only the farthest stays. If it cannot get back,
    the point is flagged: that peak may hold a share of the energy which no walker would see.
    """
    usual = np.sort(log_psi[:, ~climbers], axis=1)
    quartile, median = usual[:, [usual.shape[1] // 4]], usual[:, [usual.shape[1] // 2]]
    plausible = np.isfinite(log_psi) & (log_psi >= median - 6 - len(found) / 2)
    low = plausible & climbers & (log_psi < quartile)
    distance = low * np.abs(found - middle(found)[..., None]).max(axis=0)
    return np.asarray(plausible & (~low | (distance == distance.max(axis=1, keepdims=True))))
