"""Systematic resampling within populations of fixed size, on the device."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpuvmc.ensemble.walkers import Walkers
from gpuvmc.graph.interpreter import Array
from gpuvmc.sampling.diffusion import COMB_OFFSET, TICKETS


def resample(walkers: Walkers, inherited: Sequence[str]) -> None:
    """Walkers without offspring become copies of those with several.

    Random streams are not inherited, so two copies part at once.
    """
    device, rows = walkers.executor.device, walkers.batch.rows
    xp, size = device.xp, walkers.layout.walkers // walkers.layout.superchains
    tile = size * max(1, device.tile // size)
    for start in range(0, walkers.batch.size, tile):
        part = slice(start, start + tile)
        tickets, offsets = (
            rows[row.data][part].reshape(-1, size) for row in (TICKETS, COMB_OFFSET)
        )
        offspring = _offspring(xp, tickets, offsets[:, :1]).reshape(-1)
        childless = offspring == 0
        vacant = xp.flatnonzero(childless)
        # Each population has as many spare children as vacancies, so none crosses to another.
        spare = xp.cumsum(offspring - 1 + childless)
        parents = xp.searchsorted(spare, xp.arange(vacant.size, dtype=np.int64), side="right")
        for name in inherited:
            row = rows[name][..., part]
            row[..., vacant] = row.take(parents, axis=-1)


def _offspring(xp: Any, tickets: Array, offsets: Array) -> Array:
    """How many teeth of an even comb, laid over its population's tickets, fall on each walker."""
    # Whole numbers add up exactly, so a population cannot feel which others share its batch.
    running = xp.cumsum(tickets.astype(np.int64), axis=1)
    teeth = (
        running / running[:, -1:] * float(tickets.shape[1]) + offsets.astype(np.float64) * 2.0**-32
    )
    so_far = teeth.astype(np.int64)
    so_far[:, 1:] = so_far[:, 1:] - so_far[:, :-1]
    return so_far
