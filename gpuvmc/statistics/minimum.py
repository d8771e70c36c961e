"""The minimum of noisy energies on a grid, with uncertainties, for many grids of one shape."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from gpuvmc.arrays import Flags, Floats, Ints, middle
from gpuvmc.statistics.surfaces import Surfaces, Terms, fit_surfaces, terms_for

_HIGHEST_DEGREES = {1: 6, 2: 6, 3: 5, 4: 4, 5: 4}  # by the number of axes, and 3 for more
_NEWTON_STEPS = 8
_LEAST_CURVATURE = 3.5  # in its own error bars; below that, the position has no error bar
_WIDE_RANGE = 3  # from this ratio of its ends, a positive axis is also tried as a logarithm
# So few values cannot show how far a curve is from a parabola. These shares of the step cover that.
_UNSEEN_SHIFTS = {3: 0.35, 4: 0.12}


@dataclass
class Minima:
    """By grid. The last four mean something only where `found`."""

    found: Flags
    coarse: Flags  # whether the polynomial's own error outweighs the points'
    lowest: Ints  # (grid, axis): the point that the fit favours, or else the surest low one
    place: Floats  # (grid, axis), like the next
    place_error: Floats
    energy: Floats
    error: Floats

    def take(self, own: Ints | Flags, other: "Minima", theirs: Flags) -> None:
        for field in fields(self):
            getattr(self, field.name)[own] = getattr(other, field.name)[theirs]


def find_minima(axes: Sequence[Floats], energy: Floats, error: Floats) -> Minima:
    """`axes` rise, by (grid, value), with three values or more. A missing energy is NaN."""
    highest = _HIGHEST_DEGREES.get(len(axes), 3)
    with np.errstate(all="ignore"):
        minima = _on_the_better_scale(axes, energy, error, highest)
        # Noise can hide the curvature from a quartic, while a cubic still sees it.
        if len(left := np.flatnonzero(~minima.found & ~minima.coarse)) and highest > 3:
            cubic = _on_the_better_scale([a[left] for a in axes], energy[left], error[left], 3)
            minima.take(left[cubic.found], cubic, cubic.found)
    return minima


def _on_the_better_scale(
    axes: Sequence[Floats], energy: Floats, error: Floats, highest: int
) -> Minima:
    """A scale parameter's curve, such as α + 1/α, is much nearer a polynomial in ln α."""
    terms = terms_for(energy.shape[1:], highest)
    minima = _find(terms, axes, energy, error)
    wide = np.stack([(a[:, 0] > 0) & (a[:, -1] >= _WIDE_RANGE * a[:, 0]) for a in axes], -1)
    if wide.any():
        logs = [np.where(own[:, None], np.log(a), a) for a, own in zip(axes, wide.T, strict=True)]
        other = _find(terms, logs, energy, error)
        other.place = np.where(wide, np.exp(other.place), other.place)
        other.place_error *= np.where(wide, other.place, 1)
        # It must be clearly better, or the choice would favour error bars that are too small.
        gain = np.log(minima.place_error / other.place_error).mean(axis=1)
        better = other.found & (~minima.found | (gain > np.log(1.3)))
        minima.take(better, other, better)
    return minima


def _find(terms: Terms, axes: Sequence[Floats], energy: Floats, error: Floats) -> Minima:
    count, shape, grids = len(energy), energy.shape[1:], np.arange(len(energy))
    offset, heights, errors = _conditioned(energy.reshape(count, -1), error.reshape(count, -1))
    indices = np.indices(shape).reshape(len(shape), -1)
    places = np.stack([axis[:, own] for axis, own in zip(axes, indices, strict=True)], -1)

    # The first window lies around a point that may be low by luck, and the second does not.
    surest = best = (heights + 2 * errors).argmin(axis=1)
    for _ in range(2):
        centre, before = indices.T[best], best
        fit = fit_surfaces(
            terms, axes, heights.reshape(-1, *shape), errors.reshape(-1, *shape), centre
        )
        scaled = (places - fit.middle[:, None]) / fit.half_width[:, None]
        usable = (np.abs(scaled) < 1 + 1e-9).all(axis=-1) & np.isfinite(errors)
        fitted = (terms.at(scaled) @ fit.coefficients[..., None])[..., 0]
        best = np.where(usable, fitted, np.inf).argmin(axis=1)
        if (best == before).all():
            break

    found, place, place_error, low, low_error = _bottom(terms, fit, scaled[grids, best], axes)
    ceiling = (heights + 5 * errors).min(axis=1)
    found &= low - 4 * low_error < ceiling  # or it has smoothed over a dip
    # A curve that falls all the way to its end shows a minimum only by bending up before it.
    for k, (axis, index) in enumerate(zip(axes, indices[:, best], strict=True)):
        room = np.minimum(place[:, k] - axis[:, 0], axis[:, -1] - place[:, k])
        found &= ((index > 0) & (index < shape[k] - 1)) | (room > 3 * place_error[:, k])
    coarse = fit.widening > 4
    agrees = ~coarse & ((heights - 5 * errors)[grids, best] <= ceiling)
    lowest = indices.T[np.where(found | agrees, best, surest)]
    return Minima(found, coarse, lowest, place, place_error, low + offset, low_error)


def _conditioned(energy: Floats, error: Floats) -> tuple[Floats, Floats, Floats]:
    """An offset, the energies above it, and errors that are never zero, and infinite at gaps."""
    present = np.isfinite(energy) & np.isfinite(error)
    offset = energy.min(axis=1, where=present, initial=np.inf)
    heights = np.where(present, energy - offset[:, None], 0)
    rounding = 1e-13 * (np.abs(offset) + middle(heights)) + 1e-100
    least = np.maximum(1e-5 * middle(np.where(present, error, 0)), rounding)
    return offset, heights, np.where(present, np.maximum(error, least[:, None]), np.inf)


def _bottom(
    terms: Terms, fit: Surfaces, start: Floats, axes: Sequence[Floats]
) -> tuple[Flags, Floats, Floats, Floats, Floats]:
    """Whether each polynomial has a clear minimum; its place and its height, with their errors."""
    place = start
    for _ in range(_NEWTON_STEPS):
        value = terms.at(place)
        slope = np.einsum("gt,atu->gau", value, terms.slopes)
        bend = np.einsum("gat,btu->gabu", slope, terms.slopes)
        hessian = np.nan_to_num(np.einsum("gabt,gt->gab", bend, fit.coefficients))
        curvatures, directions = np.linalg.eigh(hessian)
        softness = np.where(curvatures > 0, 1 / curvatures, 0)
        inverse = (directions * softness[:, None]) @ directions.transpose(0, 2, 1)
        step = (inverse @ slope @ fit.coefficients[..., None])[..., 0]
        place = np.clip(place - np.clip(step, -0.3, 0.3), -1, 1)

    noise = fit.noise * np.sqrt(fit.widening)[:, None, None]
    along = np.einsum("gak,gbk,gabt->gkt", directions, directions, bend)
    clarity = (curvatures / np.linalg.norm(along @ fit.noise, axis=-1)).min(axis=1)
    found = clarity > np.maximum(_LEAST_CURVATURE * np.sqrt(fit.scatter), np.sqrt(fit.widening))
    found &= (np.abs(step) < 1e-6).all(axis=1)

    # The bottom of a noisy polynomial is too low on average, by what the place's error costs.
    shifts = inverse @ slope @ noise
    sag = np.einsum("gas,gab,gbs->g", shifts, hessian, shifts) / 2
    energy = (value * fit.coefficients).sum(axis=1) + sag / fit.widening
    variance = ((value[:, None] @ noise) ** 2).sum(axis=(1, 2)) + 2 * sag**2

    place = fit.middle + place * fit.half_width
    steps = np.stack([np.diff(axis).max(axis=1) for axis in axes], -1) / fit.half_width
    unseen = steps * [_UNSEEN_SHIFTS.get(axis.shape[1], 0) for axis in axes]
    pushes = np.einsum("gaa->ga", hessian) * unseen  # as errors of the slope
    place_variance = (shifts**2).sum(axis=-1) + ((inverse * pushes[:, None]) ** 2).sum(axis=-1)
    variance += ((pushes * steps / 2) ** 2).sum(axis=1)
    return found, place, np.sqrt(place_variance) * fit.half_width, energy, np.sqrt(variance)
