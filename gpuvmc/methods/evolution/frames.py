"""What is measured at each frame, from the replicas' sums to means and error bars."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpuvmc.arrays import Floats, Ints
from gpuvmc.dynamics.form import Form
from gpuvmc.dynamics.terms import centre
from gpuvmc.formula.vocabulary import AXES
from gpuvmc.results.density import Density
from gpuvmc.results.normalisation import normalise, ranges_in_a_box
from gpuvmc.sampling.histograms import LINE_BINS, Histogram

_REACH = {True: 4.5, False: 7}  # of a histogram, in standard deviations: in a trap, and not
_MAP_BINS = 128


def shown_names(quantities: list[str], is_self_bound: bool) -> list[str]:
    """The energy, the mean position, the size, and the system's observables, whose names win."""
    own = [key.partition(".")[2] for key in quantities if key.startswith("observable.")]
    axes = [key[-1] for key in quantities if key.startswith("first.") and not is_self_bound]
    added = []
    for name in (*(f"mean_{axis}" for axis in axes), "size"):
        while name in own:
            name += "_"
        added.append(name)
    return [*added, *own]


@dataclass(frozen=True)
class Averages:
    """By (…, point, replica)."""

    energy: Floats
    position: Floats  # by axis first, like the variance
    variance: Floats
    observables: Floats
    form: Form

    @classmethod
    def of(cls, sums: Floats, form: Form, points: Ints) -> "Averages":
        """From sums by (row, replica), as `Swarm.measure` gives them."""
        axes = len(form.mirrors)
        means = (sums[1:] / sums[0]).reshape(len(sums) - 1, len(points), -1)
        first, second = means[1 : 1 + 2 * axes : 2], means[2 : 2 + 2 * axes : 2]
        middle = np.array([form.lengths[centre(axis).data][points] for axis in range(axes)])
        return cls(
            means[0], middle[..., None] + first, second - first**2, means[1 + 2 * axes :], form
        )

    @cached_property
    def shown(self) -> Floats:
        """The energy, and then as `shown_names` has them."""
        size = np.sqrt(self.variance.sum(axis=0))
        position = self.position[:0] if self.form.is_self_bound else self.position
        return np.array([self.energy, *position, size, *self.observables])

    def ranges(self, histograms: list[Histogram], sides: Floats) -> Floats:
        """The ends of each histogram, by (histogram, end, point)."""
        if np.isfinite(sides).all():
            fixed = ranges_in_a_box(sides, histograms)
            found = [[fixed[end] for end in own.ranges[0]] for own in histograms]
            return np.array(found).reshape(-1, 2, len(sides))
        middle, variance = self.position.mean(axis=2), self.variance.mean(axis=2)
        reach = _REACH[self.form.is_trapped] * np.sqrt(variance)
        ends = dict(zip(AXES, np.stack([middle - reach, middle + reach], axis=1), strict=False))
        farthest = np.linalg.norm(middle, axis=0) + 1.2 * reach.max(axis=0)
        ends["r"] = np.array([0 * farthest, farthest])
        return np.array([ends[own.kind] for own in histograms]).reshape(-1, 2, len(farthest))


def standard_error(values: Floats) -> Floats:
    """Of the mean over the last axis. Student's factor gives the pulls a spread of 1."""
    count = values.shape[-1]
    return np.asarray(values.std(axis=-1) / np.sqrt(count - 3))


@dataclass
class Frames:
    """A frame that has not been measured is NaN."""

    mean: Floats  # by (quantity, point, frame), with the energy first
    error: Floats
    residual: Floats  # by (point, frame)
    ranges: Floats  # by (histogram, end, point, frame)
    counts: Floats  # by (point, frame, slot)

    @classmethod
    def blank(
        cls, quantities: int, histograms: list[Histogram], points: int, frames: int
    ) -> "Frames":
        shape = (points, frames + 1)
        return cls(
            np.full((quantities, *shape), np.nan),
            np.full((quantities, *shape), np.nan),
            np.full(shape, np.nan),
            np.full((len(histograms), 2, *shape), np.nan),
            np.zeros((*shape, sum(own.slots for own in histograms))),
        )

    def densities_in_a_box(self, histograms: list[Histogram], sides: Floats) -> dict[str, Density]:
        points, frames = self.residual.shape
        ranges = ranges_in_a_box(np.repeat(sides, frames, axis=0), histograms)
        found = normalise(histograms, self.counts.reshape(points * frames, 1, -1), ranges)
        return {
            name: Density(
                own.axes,
                own.values.reshape(points, frames, -1),
                (own.edges[0][::frames],),
                own.outside.reshape(points, frames),
            )
            for name, own in found.items()
        }

    def densities(self, histograms: list[Histogram]) -> dict[str, Density]:
        """Each frame has bins around its own cloud. They are shared out to bins that all have."""
        densities, (points, frames) = {}, self.residual.shape
        counts = self.counts.reshape(points, frames, len(histograms), LINE_BINS + 1)
        for k, (histogram, (low, high)) in enumerate(zip(histograms, self.ranges, strict=True)):
            edges = np.linspace(np.fmin.reduce(low, 1), np.fmax.reduce(high, 1), _MAP_BINS + 1).T
            values, inside = (
                np.full((points, frames, _MAP_BINS), np.nan),
                counts[:, :, k, :-1].sum(2),
            )
            for point, frame in np.argwhere(np.isfinite(self.residual) & (inside > 0)):
                own = np.linspace(low[point, frame], high[point, frame], LINE_BINS + 1)
                below = np.cumsum([0, *counts[point, frame, k, :-1]]) / inside[point, frame]
                shares = np.diff(np.interp(edges[point], own, below))
                values[point, frame] = shares / np.diff(edges[point])
            outside = np.where(
                np.isfinite(self.residual), 1 - inside / counts[:, :, k].sum(2), np.nan
            )
            densities[histogram.name] = Density(histogram.axes, values, (edges,), outside)
        return densities
