"""Start-up: find where ψ lies and how wide it is, for every point."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuvmc.arrays import Flags, Floats, Ints, middle
from gpuvmc.ensemble.blocks import Block, Blocks
from gpuvmc.ensemble.filling import fill_the_box
from gpuvmc.ensemble.job import Job
from gpuvmc.ensemble.spawning import new_walkers
from gpuvmc.ensemble.walkers import Layout, Walkers
from gpuvmc.sampling import finding
from gpuvmc.sampling.configuration import LOG_PSI
from gpuvmc.sampling.walk import Walk
from gpuvmc.systems.box import spacing_of
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.independence import has_dependent_orbitals
from gpuvmc.systems.probes.cloud import LOG_OF_ZERO
from gpuvmc.systems.probes.divergence import enters_a_wall
from gpuvmc.systems.probes.tails import escapes

_MOST_SCATTERED = 20  # particles; more start on a lattice
_JUMPS = 128
_WALKING_STEPS = 256
_LATTICE_JUMPS = 48
_LATTICE_ROUND, _MOST_LATTICE_ROUNDS = 32, 16
_SETTLED_REACH = 0.15  # of the lattice's size


@dataclass(frozen=True)
class Location:
    positions: Floats  # by (point, pilot, particle, axis)
    reach: Floats
    failure: NDArray[np.str_]  # a warning's code, or ""


class _Search(NamedTuple):
    positions: Floats
    reach: Floats  # by point
    share: Floats  # of the pilots that found ψ


def locate_psi(job: Job, grid: Grid, walk: Walk, pilots: int) -> Blocks[Location]:
    particles = grid.model.particles
    if grid.model.box:
        return _in_a_box(job, grid, pilots)
    found = yield from _search(job, grid, walk, pilots, on_lattice=particles > _MOST_SCATTERED)
    # Between walls, or with hard cores, even a few random particles rarely all fit.
    if 2 < particles <= _MOST_SCATTERED and (is_rare := found.share < 0.5).any():
        again = yield from _search(job, grid, walk, pilots, on_lattice=True)
        better = is_rare & (again.share > found.share)
        for own, other in zip(found, again, strict=True):
            own[better] = other[better]
    log_extent = np.log(np.abs(found.positions).max(axis=(2, 3)))
    at_the_limit = (np.abs(log_extent) > finding.LOG_SIZE_RANGE - 3).mean(axis=1) > 0.25
    cloud = job.cloud(grid, found.positions)
    causes = {
        "not-found:orbitals": has_dependent_orbitals(grid),
        "not-found": found.share == 0,
        "infinite-energy:wall": enters_a_wall(cloud, []),
        "not-normalisable": at_the_limit | escapes(cloud),
    }
    failure = np.select([*causes.values()], [*causes], "")
    return Location(found.positions, found.reach, failure)


def _in_a_box(job: Job, grid: Grid, pilots: int) -> Location:
    places, log_psi = fill_the_box(job, grid, pilots)
    is_found = log_psi > LOG_OF_ZERO
    positions = places[np.arange(len(grid))[:, None], _filled_up(is_found)]
    causes = {
        "not-found:orbitals": has_dependent_orbitals(grid),
        "not-found:box": ~is_found.any(axis=1),
        "infinite-energy:wall": enters_a_wall(job.cloud(grid, positions), []),
    }
    spacing = spacing_of(grid.sides, grid.model.particles)
    return Location(positions, spacing / 2, np.select([*causes.values()], [*causes], ""))


def _filled_up(kept: Flags) -> Ints:
    """By (point, pilot): the pilots that are kept, over and over."""
    turns = np.arange(kept.shape[1]) % np.maximum(kept.sum(axis=1, keepdims=True), 1)
    return np.take_along_axis(np.argsort(~kept, axis=1, kind="stable"), turns, axis=1)


def known_places(job: Job, grid: Grid, places: Floats, pilots: int) -> Location:
    """With no search. `places` are by (point, sample, particle, axis)."""
    cloud = job.cloud(grid, places[:, np.arange(pilots) % places.shape[1]])
    (log_psi,) = cloud.evaluate([grid.model.log_psi], cloud.positions)
    failure = np.where(np.isfinite(log_psi).any(axis=1), "", "not-found")
    return Location(cloud.positions, cloud.size[:, 0], failure)


def _search(job: Job, grid: Grid, walk: Walk, pilots: int, on_lattice: bool) -> Blocks[_Search]:
    model, shape = grid.model, (len(grid), pilots)
    climbers = (np.arange(pilots) % 4 == 3) & (not on_lattice)
    program = (
        finding.lattice_program(model)
        if on_lattice
        else finding.scattering_program(model, walk.self_bound)
    )
    starts = {
        finding.CLIMBS.data: np.broadcast_to(1.0 * climbers, shape),
        finding.JUMPS_LEFT.data: np.full(shape, _LATTICE_JUMPS if on_lattice else _JUMPS, float),
        LOG_PSI.data: np.broadcast_to(-np.inf, shape),
    }
    points, layout = np.arange(len(grid)), Layout(pilots, pilots)
    walkers = new_walkers(job, grid.values, points, layout, "search", program.rows, starts)
    block = partial(Block, program, table=job.table(program, grid.settings, len(grid)))
    if on_lattice:
        yield from _fit_lattices(block, walkers)
    else:
        coordinates = model.particles * model.dimensions
        yield block(walkers, steps=range(_JUMPS + _WALKING_STEPS + 16 * coordinates))

    ended = model.positions.joined({r.data: walkers.values(r.data) for r in model.positions.rows})
    by_coordinate = np.moveaxis(ended.reshape(*shape, -1), -1, 0)
    log_psi = walkers.values(LOG_PSI.data)
    worth_keeping = _worth_keeping(log_psi, by_coordinate, climbers)
    chosen = _filled_up(worth_keeping)
    positions = ended[points[:, None], chosen]
    reach = walkers.values(finding.REACH.data)[points[:, None], chosen]
    if on_lattice:  # between the cloud's size, which suits a gas, and the spacing, as in a liquid
        reach = 2 * positions.std(axis=2).mean(axis=2) / model.particles ** (0.5 / model.dimensions)
    return _Search(
        positions, middle(reach), np.isfinite(log_psi).mean(axis=1) * worth_keeping.any(axis=1)
    )


def _fit_lattices(block: Callable[..., Block], walkers: Walkers) -> Blocks[None]:
    """Each point goes on until most of its lattices have stopped changing, and no longer."""
    yield block(walkers, steps=range(_LATTICE_JUMPS))
    active = walkers
    for _ in range(_MOST_LATTICE_ROUNDS):
        yield block(active, steps=range(_LATTICE_ROUND))
        walkers.absorb(active)
        found = np.isfinite(active.values(LOG_PSI.data))
        settled = found & (active.values(finding.REACH.data) < _SETTLED_REACH)
        if not len(going := active.points[2 * settled.sum(axis=1) <= found.sum(axis=1)]):
            return
        active = walkers.subset(going)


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
