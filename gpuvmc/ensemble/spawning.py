"""Making walkers: new ones with random streams of their own, or those of a checkpoint."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuvmc.arrays import Floats, Ints
from gpuvmc.ensemble.job import Job
from gpuvmc.ensemble.walkers import Layout, Walkers
from gpuvmc.graph.value import Value
from gpuvmc.sampling.random import STATE

_PRIVATE_COPIES_BYTES = 2**29


def new_walkers(
    job: Job,
    values: Floats,
    points: Ints,
    layout: Layout,
    purpose: str,
    rows: list[Value],
    starts: Mapping[str, Floats],
) -> Walkers:
    """`values` and `starts` have all points of the grid. `purpose` is part of the seed."""
    walkers = Walkers(job.executor, job.communicator, layout, points)
    walkers.batch.keep_rows([*STATE, *rows])
    walkers.seed(job.kernels.seeding(walkers.batch.size), _keys(job.seed, values, purpose))
    placed = [name for name in walkers.batch.rows if name in starts]
    walkers.place({name: starts[name][..., points, :] for name in placed})
    return walkers


def restored_walkers(
    job: Job, state: Mapping[str, Any], layout: Layout, rows: list[Value]
) -> Walkers:
    walkers = Walkers(job.executor, job.communicator, layout, state["points"])
    walkers.batch.keep_rows(rows)
    walkers.restore(state, count_copies(job, state["counts"].nbytes) if "counts" in state else 0)
    return walkers


def count_copies(job: Job, size: int) -> int:
    """A copy of the tallies for each thread if that is affordable: sharing one is slower."""
    threads = job.executor.threads
    return threads if threads * size <= _PRIVATE_COPIES_BYTES else 1


def _keys(seed: int, values: Floats, purpose: str) -> NDArray[np.uint32]:
    """96 bits for each point, from its values and not from its place in the grid."""
    prefix = f"{seed} {purpose} ".encode()
    digests = [
        hashlib.blake2b(prefix + own.tobytes(), digest_size=12).digest()
        for own in values.astype("<f8")
    ]
    return np.frombuffer(b"".join(digests), "<u4").reshape(-1, 3)
