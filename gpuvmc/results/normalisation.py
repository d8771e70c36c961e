"""From tallies to densities, and from the scatter among groups of walkers to their errors."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gpuvmc.arrays import Floats
from gpuvmc.formula.sums import span_of
from gpuvmc.formula.vocabulary import AXES
from gpuvmc.results.density import Density
from gpuvmc.sampling.histograms import PAIR_FUNCTION, Histogram

_BALLS = {1: 2, 2: np.pi, 3: 4 * np.pi / 3}  # of radius 1

Ranges = Mapping[str, Floats]  # by point: the ends of the axes, and the sides of a box


def ranges_in_a_box(sides: Floats, histograms: list[Histogram]) -> dict[str, Floats]:
    """Positions fill the box, and distances end where a sphere no longer fits in it."""
    by_axis, half = dict(zip(AXES, sides.T, strict=False)), sides.min(axis=1) / 2
    ranges = {f"side.{axis}": side for axis, side in by_axis.items()}
    for histogram in histograms:
        for axis, (low, high) in zip(histogram.axes, histogram.ranges, strict=True):
            ranges[high] = by_axis[axis] / 2 if axis in by_axis else half
            ranges[low] = -ranges[high] if axis in by_axis else 0 * half
    return ranges


def normalise(
    histograms: list[Histogram], counts: NDArray[np.uint64] | Floats, ranges: Ranges
) -> dict[str, Density]:
    """`counts` is by (point, group, slot). A point without samples gets NaN.

    A single group gives no error.
    """
    densities, first = {}, 0
    for histogram in histograms:
        slots = counts[..., first : first + histogram.slots].astype(np.float64)
        first += histogram.slots
        form = _structure_factor if histogram.shells else _binned
        densities[histogram.name] = form(histogram, slots[..., :-1], slots[..., -1], ranges)
    return densities


def _binned(histogram: Histogram, inside: Floats, outside: Floats, ranges: Ranges) -> Density:
    edges, volume = [], np.ones((len(inside), 1))
    for ends, bins in zip(histogram.ranges, histogram.shape, strict=True):
        low, high = (ranges[end][:, None] for end in ends)
        edges.append(low + (high - low) * (np.arange(bins + 1) / bins))
        volume = volume * (high - low) / bins
    totals = inside.sum(axis=2)
    beyond = outside.sum(axis=1) / (totals + outside).sum(axis=1)
    if histogram.kind == PAIR_FUNCTION:
        totals, volume = totals + outside, _share_in_a_gas(histogram, edges[0], ranges)
    # The mean from _shares rounds otherwise, and would change the last bits of stored results.
    values = inside.sum(axis=1) / (totals.sum(axis=1, keepdims=True) * volume)
    density = Density(histogram.axes, values.reshape(-1, *histogram.shape), (*edges,), beyond)
    if (error := _shares(inside, totals)[1]) is None:
        return density
    # A few groups may agree by chance, as they do on an empty bin. Counting has its noise even so.
    counting = np.sqrt(np.maximum(inside.sum(axis=1), 1)) / totals.sum(axis=1, keepdims=True)
    return replace(
        density, error=(np.maximum(error, counting) / volume).reshape(density.values.shape)
    )


def _share_in_a_gas(histogram: Histogram, edges: Floats, ranges: Ranges) -> Floats:
    """Of the pairs, in each shell, if each particle saw the others at the mean density N/V."""
    sides = _sides(ranges)
    shells = np.diff(_BALLS[len(sides.T)] * edges ** len(sides.T))
    return np.asarray(shells / sides.prod(axis=1, keepdims=True) * _with_self_pairs(histogram))


def _with_self_pairs(histogram: Histogram) -> float:
    """N²/2 over the N(N - 1)/2 pairs within a kind, and 1 for pairs between two kinds."""
    spans = [list(map(span_of, particles)) for particles, _ in histogram.entries]
    pairs = sum(len(a) * len(b) if a != b else len(a) * (len(a) - 1) / 2 for a, b in spans)
    species = histogram.suffix.split(".")[1:]
    if histogram.spin == ".unlike" or len(set(species)) > 1:
        return 1
    return 1 + len({k for own in spans for span in own for k in span}) / (2 * pairs)


def _structure_factor(
    histogram: Histogram, sums: Floats, samples: Floats, ranges: Ranges
) -> Density:
    waves = np.array([shell[0] for shell in histogram.shells])
    k = np.linalg.norm(2 * np.pi * waves / _sides(ranges)[:, None], axis=2)
    values, error = _shares(sums, samples)
    order = k.argsort(axis=1, kind="stable")
    k, values = (np.take_along_axis(own, order, axis=1) for own in (k, values))
    # A box has only these k. The edges lie between them, for whatever draws bins.
    padded = np.hstack([0 * k[:, :1], k, 2 * k[:, -1:] - k[:, -2:-1]])
    error = None if error is None else np.take_along_axis(error, order, axis=1)
    return Density(
        histogram.axes, values, ((padded[:, 1:] + padded[:, :-1]) / 2,), 0 * values[:, 0], error, k
    )


def _sides(ranges: Ranges) -> Floats:
    return np.transpose([ranges[key] for axis in AXES if (key := f"side.{axis}") in ranges])


def _shares(counts: Floats, totals: Floats) -> tuple[Floats, Floats | None]:
    """Counts over totals by (point, bin), and its error. Groups may be unequal or empty."""
    whole = totals.sum(axis=1, keepdims=True)
    mean, sizes = counts.sum(axis=1) / whole, totals / whole
    if totals.shape[1] == 1:
        return mean, None
    influence = counts / whole[..., None] - sizes[..., None] * mean[:, None]
    freedom = np.where(np.count_nonzero(sizes, axis=1) > 1, 1 - (sizes**2).sum(axis=1), np.nan)
    return mean, np.sqrt((influence**2).sum(axis=1) / freedom[:, None])
