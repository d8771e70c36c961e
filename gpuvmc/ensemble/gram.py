"""The products of neighbouring rows with each other, summed over each point's walkers."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.ensemble.walkers import Walkers
from gpuvmc.graph.value import Kind, Value


def gram_matrices(walkers: Walkers, rows: Sequence[Value]) -> Floats:
    """By (own point, row, row). The rows must lie side by side in the batch, in this order.

    Each chunk is one matrix product in float64, so no bit depends on the number of ranks.
    """
    device, batch, size = walkers.executor.device, walkers.batch, len(rows)
    first, xp = batch.slots[rows[0]], device.xp
    assert batch.slots[rows[-1]] == first + size - 1
    lines = batch.buffers[Kind.REAL][first : first + size]
    products = xp.zeros((len(walkers.chunk_starts) - 1, size, size), np.float64)
    for chunk, (start, stop) in enumerate(pairwise(walkers.chunk_starts.tolist())):
        part = lines[:, start:stop]
        part = part if part.dtype == np.float64 else part.astype(np.float64)
        products[chunk] = xp.matmul(part, part.transpose(1, 0))
    return np.asarray(walkers.by_superchain(device.to_host(products)).sum(axis=1))
