"""Polynomials through the points around a place on a grid, for many grids of one shape at once.

Windows of every size are tried with several degrees. A fit's covariance is widened by what it
leaves unexplained, and by what the next degrees would add, judging from its last two. The fit that
then knows the slope best is kept: a wide one for noisy points, and a narrow one for precise points.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from gpuvmc.arrays import Floats, Ints

_SMALLEST_WINDOWS = (5, 7)
_WINDOW_RATIO = 1.5
_CONVERGENCE = 0.7  # at 1, the terms would be trusted to go on shrinking as fast as they have
_RIDGE = 1e-7  # leaves a term that the points cannot fix with a vast error, rather than none


class Terms:
    """The products of powers that a grid of some shape can tell apart, by rising degree."""

    def __init__(self, shape: tuple[int, ...], highest: int) -> None:
        axes = range(len(shape))
        every = (
            tuple(chosen.count(axis) for axis in axes)
            for degree in range(highest + 1)
            for chosen in combinations_with_replacement(axes, degree)
        )
        kept = [powers for powers in every if all(np.less(powers, shape))]
        self.powers = np.array(kept)
        self.degrees = self.powers.sum(axis=1)
        # Multiplying the terms by one of these differentiates them along its axis.
        self.slopes = np.zeros((len(shape), len(kept), len(kept)))
        for term, powers in enumerate(kept):
            for axis in np.flatnonzero(powers):
                lower = tuple(power - (k == axis) for k, power in enumerate(powers))
                self.slopes[axis, kept.index(lower), term] = powers[axis]

    def up_to(self, degree: int) -> int:
        return int((self.degrees <= degree).sum())

    def at(self, places: Floats) -> Floats:
        """From (…, axis) to (…, term)."""
        table = np.ones((*places.shape[:-1], len(self.powers)))
        for axis, powers in enumerate(self.powers.T):
            rising = np.vander(places[..., axis].ravel(), powers.max() + 1, increasing=True)
            table *= rising[:, powers].reshape(table.shape)
        return table


terms_for = cache(Terms)


@dataclass
class Surfaces:
    """A polynomial for each grid, in coordinates that run from -1 to 1 over its window."""

    middle: Floats  # (grid, axis), like the next
    half_width: Floats
    coefficients: Floats  # (grid, term)
    noise: Floats  # (grid, term, source); times its transpose, it is their covariance
    widening: Floats  # of that covariance, for the polynomial's own error
    scatter: Floats  # the part of the widening that the residuals show
    doubt: Floats  # the log of the slope's variance, by which fits are compared

    def keep_better(self, other: "Surfaces") -> None:
        better = other.doubt < self.doubt
        for field in fields(self):
            getattr(self, field.name)[better] = getattr(other, field.name)[better]


def fit_surfaces(
    terms: Terms, axes: Sequence[Floats], heights: Floats, errors: Floats, centre: Ints
) -> Surfaces:
    """`axes` are by (grid, value), and `centre` by (grid, axis). An infinite error is a gap."""
    fits = (
        fit
        for window in _windows(heights.shape[1:])
        for fit in _fit_window(terms, axes, heights, errors, centre, window)
    )
    best = next(fits)
    for fit in fits:
        best.keep_better(fit)
    return best


def _windows(shape: tuple[int, ...]) -> list[tuple[int, ...]]:
    shares = _WINDOW_RATIO ** -np.arange(np.log(max(shape)) / np.log(_WINDOW_RATIO))
    windows = (
        tuple(min(length, max(least, round(share * length))) for length in shape)
        for share in shares
        for least in _SMALLEST_WINDOWS
    )
    return list(dict.fromkeys(windows))


def _fit_window(
    terms: Terms,
    axes: Sequence[Floats],
    heights: Floats,
    errors: Floats,
    centre: Ints,
    window: tuple[int, ...],
) -> Iterator[Surfaces]:
    shape, grids = heights.shape[1:], np.arange(len(heights))[:, None]
    first = np.clip(centre - np.array(window) // 2, 0, np.subtract(shape, window))
    indices = first.T[..., None] + np.indices(window).reshape(len(shape), 1, -1)
    places = np.stack([axis[grids, own] for axis, own in zip(axes, indices, strict=True)], -1)
    middle, half_width = (places[:, -1] + places[:, 0]) / 2, (places[:, -1] - places[:, 0]) / 2
    weights = 1 / errors[grids, *indices]

    # One triangle holds the fits of all degrees, and its last column what each term explains.
    size = len(terms.powers)
    design = terms.at((places - middle[:, None]) / half_width[:, None])
    rows = np.concatenate([design, heights[grids, *indices][..., None]], -1) * weights[..., None]
    faintest = weights.min(axis=1, where=weights > 0, initial=weights.max())
    ridge = _RIDGE * faintest[:, None, None] * np.diag([*np.ones(size), 0])
    triangle = np.asarray(np.linalg.qr(np.concatenate([rows, ridge], axis=1), mode="r"))
    inverse, explained = np.linalg.inv(triangle[:, :size, :size]), triangle[..., -1]
    squares, count = explained**2, (weights > 0).sum(axis=1)

    here = np.stack([axis[grids[:, 0], own] for axis, own in zip(axes, centre.T, strict=True)], -1)
    slopes = np.einsum("gt,atu->gau", terms.at((here - middle) / half_width), terms.slopes)
    limits = [m - 1 for m, n in zip(window, shape, strict=True) if m < n]
    highest = min([int(terms.degrees[-1]), *limits])
    for degree in range(min(4, highest), highest + 1):
        used, below = terms.up_to(degree), terms.up_to(max(2, degree - 2))
        left_over = squares[:, used:].sum(axis=1) / np.maximum(count - used, 1)
        if (following := terms.up_to(degree + 1)) > used:  # many points would dilute this term
            left_over = np.maximum(left_over, squares[:, used:following].mean(axis=1))
        last = squares[:, below:used].sum(axis=1)
        earlier = squares[:, terms.up_to(max(1, degree - 4)) : below].sum(axis=1)
        to_come = last * (last / np.maximum(np.maximum(earlier, last), 1)) ** _CONVERGENCE
        widening = np.maximum(1, np.maximum(left_over, to_come))
        noise = inverse * (np.arange(size) < used)
        variance = ((slopes @ noise) ** 2).sum(axis=-1) * widening[:, None] / half_width**2
        yield Surfaces(
            middle.copy(),
            half_width.copy(),
            (noise @ explained[:, :size, None])[..., 0],
            noise,
            widening,
            np.maximum(1, left_over),
            np.log(variance).sum(axis=1),
        )
