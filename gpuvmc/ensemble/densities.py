"""Histograms of a run: which fit in memory, their ranges and their normalisation."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import product

import numpy as np
from numpy.typing import NDArray

from gpuvmc.arrays import Floats
from gpuvmc.ensemble.job import Job
from gpuvmc.ensemble.spawning import count_copies
from gpuvmc.formula.expr import Expr, Particle
from gpuvmc.formula.sums import renamed, span_of
from gpuvmc.graph.interpreter import Array
from gpuvmc.results.density import Density
from gpuvmc.sampling.histograms import Histogram, histograms_of
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.probes.cloud import Cloud

_BUDGET_BYTES = 2**26
_MOST_INSTANCES = {1: 24, 2: 8}  # particles of a group, for an entry of one particle or of two


def choose_histograms(job: Job, grid: Grid, choice: str) -> list[Histogram]:
    if choice == "none":
        return []
    return affordable_histograms(job, histograms_of(grid.model), len(grid), choice, "points")


def affordable_histograms(
    job: Job, wanted: list[Histogram], copies: int, choice: str, of_what: str
) -> list[Histogram]:
    histograms, dropped = wanted * (choice != "none"), []
    while choice == "auto" and count_bytes(histograms, copies) > _BUDGET_BYTES:
        dropped.append(histograms.pop().name)  # the maps come last
    if dropped:
        job.notes.append(
            f"with {copies:,} {of_what}, these densities are left out to save memory: "
            f"{', '.join(reversed(dropped))}; --densities all keeps them"
        )
    return histograms


def count_bytes(histograms: list[Histogram], points: int) -> int:
    return 8 * points * sum(histogram.slots for histogram in histograms)


def new_counts(job: Job, histograms: list[Histogram], points: int, spare: int = 0) -> Array:
    size = count_bytes(histograms, points) + 8 * points * spare
    copies = count_copies(job, size)
    return job.executor.device.xp.zeros((copies, points, size // (8 * points)), np.uint64)


def fit_ranges(cloud: Cloud, histograms: list[Histogram]) -> dict[str, Floats]:
    """The low and high end of every axis, from where the pilots ended."""
    variables: dict[tuple[str, tuple[str, str]], dict[Expr, None]] = defaultdict(dict)
    for histogram in histograms:
        for particles, formulas in histogram.entries:
            for axis, ends, formula in zip(histogram.axes, histogram.ranges, formulas, strict=True):
                variables[axis, ends] |= dict.fromkeys(_instances(formula, particles))
    ranges: dict[str, Floats] = {}
    for (axis, ends), own in variables.items():
        pooled = np.concatenate(cloud.evaluate(list(own), cloud.positions), axis=1)
        ranges |= dict(zip(ends, _range(pooled, is_distance=axis.startswith("r")), strict=True))
    return ranges


def _instances(formula: Expr, particles: tuple[Particle, ...]) -> list[Expr]:
    """For some of the particles or pairs that it stands for, from all over their groups."""
    spans = [span_of(particle) for particle in particles]
    spread_out = [span[:: -(-len(span) // _MOST_INSTANCES[len(spans)])] for span in spans]
    choices = (own for own in product(*spread_out) if list(own) == sorted(set(own)))
    return [renamed(formula, dict(zip(particles, own, strict=True))) for own in choices]


def _range(samples: Floats, is_distance: bool) -> tuple[Floats, Floats]:
    """Wide enough for an exponential tail, and rounded so that like points get like bins."""
    mean, deviation = samples.mean(axis=1), samples.std(axis=1)
    reach = np.maximum((7 if is_distance else 4.5) * deviation, 1e-30)
    unit = 2.0 ** np.floor(np.log2(reach / 4))
    centre = np.where(np.abs(mean) < deviation / 2, 0, np.round(mean / unit) * unit)
    reach = np.ceil(reach / unit) * unit
    return np.maximum(centre - reach, 0 if is_distance else -np.inf), centre + reach


def normalise(
    histograms: list[Histogram], counts: NDArray[np.uint64], ranges: Mapping[str, Floats]
) -> dict[str, Density]:
    """`counts` is by (point, slot). A point without samples gets NaN."""
    densities, first = {}, 0
    for histogram in histograms:
        slots = counts[:, first : first + histogram.slots].astype(np.float64)
        first += histogram.slots
        edges, volume = [], np.ones(len(counts))
        for ends, bins in zip(histogram.ranges, histogram.shape, strict=True):
            low, high = (ranges[end] for end in ends)
            edges.append(low[:, None] + (high - low)[:, None] * (np.arange(bins + 1) / bins))
            volume *= (high - low) / bins
        inside = slots[:, :-1].sum(axis=1)
        values = (slots[:, :-1] / (inside * volume)[:, None]).reshape(-1, *histogram.shape)
        outside = slots[:, -1] / (inside + slots[:, -1])
        densities[histogram.name] = Density(histogram.axes, values, tuple(edges), outside)
    return densities
