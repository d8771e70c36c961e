"""Start-up in a periodic box, where no search for ψ's size is needed."""

from collections.abc import Iterator

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.ensemble.job import Job
from gpuvmc.systems.grid import Grid

_JITTERS = (1, 0.3, 0.03)  # of a lattice's cell
_RANDOM_PLACES = 256  # over all particles; a few may be held in a small part of the box


def fill_the_box(job: Job, grid: Grid, pilots: int) -> tuple[Floats, Floats]:
    """For each pilot, the likeliest of a few arrangements, and ln|ψ| there."""
    model, sides = grid.model, grid.sides
    best = np.zeros((len(grid), pilots, model.particles, model.dimensions))
    highest = np.full(best.shape[:2], -np.inf)
    cells = np.array([_cells(model.particles, own) for own in sides])
    for counts in np.unique(cells, axis=0):
        points = np.flatnonzero((cells == counts).all(axis=1))
        some = Grid(grid.system, grid.values[points])
        for shares in _arrangements(job.seed, pilots, model.particles, counts):
            places = (shares % 1 - 0.5) * sides[points, None, None]
            (log_psi,) = job.cloud(some, places).evaluate([model.log_psi], places)
            is_better = (log_psi > highest[points]) & np.isfinite(log_psi)
            best[points] = np.where(is_better[..., None, None], places, best[points])
            highest[points] = np.where(is_better, log_psi, highest[points])
    return best, highest


def _cells(particles: int, sides: Floats) -> Floats:
    """Along each axis: as few as hold a particle each, and as near to cubes as can be."""
    counts, ratios = np.ones(len(sides)), np.round(sides / sides[0], 9)
    while counts.prod() < particles:
        counts[np.argmax(ratios / (counts + 1))] += 1
    return counts


def _arrangements(seed: int, pilots: int, particles: int, counts: Floats) -> Iterator[Floats]:
    """As shares of the sides. Hard cores fit only on a lattice, and on a line only in order."""
    random, shape = np.random.default_rng(seed), (pilots, particles, len(counts))
    sites = np.array(list(np.ndindex(*counts.astype(int))))
    for jitter in _JITTERS:
        order = np.tile(np.arange(len(sites)), (pilots, 1))
        if len(counts) > 1 or jitter != _JITTERS[-1]:
            order = random.permuted(order, axis=1)
        shaken = sites[order[:, :particles]] + jitter * random.random(shape)
        yield shaken / counts + random.random((pilots, 1, len(counts)))
    for _ in range(_RANDOM_PLACES // particles**2):
        yield random.random(shape)
