"""Where the pilot chains have ended, and taking some of them further."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpuvmc.arrays import Flags, Floats, Ints
from gpuvmc.ensemble.job import Job
from gpuvmc.ensemble.spawning import new_walkers
from gpuvmc.ensemble.survey import Survey
from gpuvmc.ensemble.walkers import Layout, Walkers
from gpuvmc.graph.program import Program
from gpuvmc.sampling.configuration import LOG_PSI
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.probes.cloud import Cloud


class Landing(NamedTuple):
    """Where the pilots ended."""

    survey: Survey
    rows: dict[str, Floats]  # by (…, point, pilot)
    cloud: Cloud


def pilots_at(
    job: Job, grid: Grid, program: Program, rows: dict[str, Floats], points: Ints, purpose: str
) -> Walkers:
    """The pilots of some points, where they have landed and with new random numbers."""
    count = rows[LOG_PSI.data].shape[-1]
    layout = Layout(count, count)
    return new_walkers(job, grid.values, points, layout, purpose, program.step.rows, rows)


def power_of_two_above(numbers: Floats) -> Floats:
    return np.asarray(2 ** np.ceil(np.log2(numbers)))


def groups_of(chosen: Flags, *sizes: Floats) -> Iterator[tuple[tuple[int, ...], Ints]]:
    """The chosen points by their sizes, so that none depends on the others in a sweep."""
    by_point = np.transpose(sizes)
    for own in sorted(set(map(tuple, by_point[chosen].tolist()))):
        yield tuple(map(int, own)), np.flatnonzero(chosen & (by_point == own).all(axis=1))
