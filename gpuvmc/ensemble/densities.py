"""Histograms of a run: which fit in memory, and their ranges."""

from collections import defaultdict
from itertools import product

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.ensemble.job import Job
from gpuvmc.ensemble.spawning import count_copies
from gpuvmc.formula.expr import Expr, Particle
from gpuvmc.formula.sums import renamed, span_of
from gpuvmc.graph.interpreter import Array
from gpuvmc.results.normalisation import ranges_in_a_box
from gpuvmc.sampling.histograms import Histogram, histograms_of
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.probes.cloud import Cloud

_BUDGET_BYTES = 2**26
_MOST_INSTANCES = {1: 24, 2: 8}  # particles of a group, for an entry of one particle or of two


def choose_histograms(job: Job, grid: Grid, choice: str, groups: int = 1) -> list[Histogram]:
    if choice == "none":
        return []
    wanted = histograms_of(grid.model, bool(grid.uniform.all()))
    return affordable_histograms(job, wanted, len(grid), choice, "points", groups)


def affordable_histograms(
    job: Job, wanted: list[Histogram], copies: int, choice: str, of_what: str, groups: int = 1
) -> list[Histogram]:
    histograms, dropped = wanted * (choice != "none"), []
    while choice == "auto" and count_bytes(histograms, copies * groups) > _BUDGET_BYTES:
        dropped.append(histograms.pop().name)  # the maps come last
    if dropped:
        job.note(
            f"with {copies:,} {of_what}, these densities are left out to save memory: "
            f"{', '.join(reversed(dropped))}; --densities all keeps them"
        )
    return histograms


def count_bytes(histograms: list[Histogram], points: int) -> int:
    return 8 * points * sum(histogram.slots for histogram in histograms)


def new_counts(
    job: Job, histograms: list[Histogram], points: int, spare: int = 0, groups: int = 1
) -> Array:
    size = groups * (count_bytes(histograms, points) + 8 * points * spare)
    copies = count_copies(job, size)
    return job.executor.device.xp.zeros((copies, points, size // (8 * points)), np.uint64)


def fit_ranges(cloud: Cloud, histograms: list[Histogram]) -> dict[str, Floats]:
    """The low and high end of every axis, from where the pilots ended."""
    if cloud.model.box:
        return ranges_in_a_box(cloud.sides, histograms)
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
