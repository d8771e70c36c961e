"""Systematic resampling within populations of fixed size, on the device."""

from collections.abc import Iterable

import numpy as np

from gpuvmc.ensemble.walkers import Walkers
from gpuvmc.sampling.diffusion import COMB_OFFSET, WEIGHT

_TICKETS_PER_WEIGHT = 2.0**24


def resample(walkers: Walkers, inherited: Iterable[str]) -> None:
    """Lay a comb of equal teeth over each population's weights. Each tooth picks a parent.

    Random streams are not inherited, so two copies of a walker part at once.
    """
    xp, rows = walkers.executor.device.xp, walkers.batch.rows
    size = walkers.layout.walkers // walkers.layout.families
    populations = walkers.batch.size // size
    if not populations:
        return
    # Whole numbers add up exactly, so a population cannot feel which others share its batch.
    tickets = (rows[WEIGHT.data].astype(np.float64) * _TICKETS_PER_WEIGHT).astype(np.int64)
    running = xp.cumsum(tickets).reshape(populations, size)
    running = (running - (running[:, :1] - tickets.reshape(populations, size)[:, :1])).astype(
        np.float64
    )
    offset = rows[COMB_OFFSET.data].reshape(populations, size)[:, :1].astype(np.float64) * 2.0**-32
    teeth_so_far = (running / running[:, -1:] * float(size) + offset).astype(np.int64)
    teeth_so_far += xp.arange(0, populations * size, size, dtype=np.int64).reshape(populations, 1)
    passed = xp.zeros(populations * size + 1, np.uint64)
    xp.add.at(passed, teeth_so_far.reshape(-1), np.uint64(1))
    parents = xp.cumsum(passed[:-1]).view(np.int64)
    for name in inherited:
        rows[name][:] = rows[name].take(parents)
