"""The minimum of each curve of a result: which points count, and what can be said of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpuvmc.arrays import Flags, Floats, Ints
from gpuvmc.results.data import Minimum, ResultData
from gpuvmc.results.numbers import counted, with_error
from gpuvmc.statistics.estimates import chi_squared_limit
from gpuvmc.statistics.minimum import Minima, find_minima

_HARMLESS_WARNINGS = ("stopped", "short-warmup")  # the error bar already tells of these
_FEWEST_VALUES = 3


@dataclass
class _Curve:
    """The points that count, in order on a grid, with -1 at its gaps."""

    axes: list[Floats]
    points: Ints
    remark: str  # on its points with warnings


def minima_of(result: ResultData, curves: Sequence[Ints], names: Sequence[str]) -> list[Minimum]:
    """Each curve has a point with an energy, and is a grid of these names."""
    study = _Study(result, names)
    laid_out = [study.lay_out(points) for points in curves]
    by_shape: dict[tuple[int, ...], list[int]] = {}
    for index, curve in enumerate(laid_out):
        by_shape.setdefault(curve.points.shape, []).append(index)
    minima = {}
    for shape, indices in by_shape.items():
        fits = None
        if min(shape) >= _FEWEST_VALUES:
            points = np.array([laid_out[index].points for index in indices])
            axes = [np.array([laid_out[k].axes[a] for k in indices]) for a in range(len(names))]
            energy = np.where(points < 0, np.nan, result.energy[points])
            fits = find_minima(axes, energy, result.error[points])
        for row, index in enumerate(indices):
            minima[index] = study.judge(laid_out[index], fits, row)
    return [minima[index] for index in range(len(curves))]


class _Study:
    def __init__(self, result: ResultData, names: Sequence[str]) -> None:
        self._result, self._names = result, names
        self._places = np.stack([result.column(name) for name in names], -1)
        self._ends = self._places.min(axis=0), self._places.max(axis=0)
        self._measured = np.isfinite(result.energy)
        warned = [any(w.code not in _HARMLESS_WARNINGS for w in own) for own in result.warnings]
        self._trusted: Flags = self._measured & np.isfinite(result.error) & ~np.array(warned)
        # An eigenstate's energy is stationary in every parameter, but not in a constant.
        varies_psi = set(names) <= set(result.metadata["parameters"])
        has_no_variance = np.isnan(result.tau) & (
            result.error <= 1e-6 * np.abs(result.energy) + 1e-12
        )
        self._exact: Flags = self._trusted & has_no_variance & varies_psi

    def lay_out(self, points: Ints) -> _Curve:
        measured, trusted = points[self._measured[points]], points[self._trusted[points]]
        doubtful = 2 * len(trusted) <= len(measured)  # then too few would be left
        points = measured if doubtful else trusted
        places = self._places[points].T
        axes = [np.array(sorted(set(own.tolist()))) for own in places]
        grid = np.full([len(axis) for axis in axes], -1)
        # A repeated value repeats its samples too, so it counts once.
        grid[*(axis.searchsorted(own) for axis, own in zip(axes, places, strict=True))] = points
        left_out = len(measured) - len(points)
        remark = f", without {counted(left_out, 'point')} with warnings" if left_out else ""
        return _Curve(axes, grid, ", from points with warnings" if doubtful else remark)

    def judge(self, curve: _Curve, fits: Minima | None, row: int) -> Minimum:
        points = curve.points[curve.points >= 0]
        energy, error = self._result.energy[points], self._result.error[points]
        point = int(points[energy.argmin()])
        if len(points) > 1 and np.ptp(energy) <= 1e-12 * np.abs(energy).max():
            return self._without("flat", point, f"the energy does not depend on {self._named}")
        exact = points[self._exact[points] & (energy <= (energy + 5 * error).min())]
        if len(exact) == 1 and not self._exact[points].all():
            return self._at_exact(int(exact[0]))
        if fits is None:
            return self._too_few(curve, point)
        favoured = int(curve.points[*fits.lowest[row]])
        if fits.found[row]:
            return self._fitted(curve, fits, row, favoured)
        if _is_flat(self._places[points], energy, error):
            cure = "use more --steps, or a wider range"
            return self._without("flat", point, f"the curve is flat within its errors; {cure}")
        if edge := self._edge(favoured):
            doubt = "" if self._trusted[favoured] else ", but mend its warnings first"
            return self._without("edge", favoured, edge + doubt)
        return self._unresolved(curve, favoured, fits.lowest[row], bool(fits.coarse[row]))

    @property
    def _named(self) -> str:
        return " or ".join(self._names)

    def _values(self, point: int) -> dict[str, float]:
        return dict(zip(self._result.names, self._result.values[point].tolist(), strict=True))

    def _place(self, point: int) -> str:
        places = zip(self._names, self._places[point], strict=True)
        return ", ".join(f"{name} = {value:.10g}" for name, value in places)

    def _without(self, status: str, point: int, reason: str) -> Minimum:
        message = f"no minimum is fitted: {reason}"
        return Minimum(status, point, self._values(point), {}, math.nan, math.nan, message)

    def _at_exact(self, point: int) -> Minimum:
        energy, error = float(self._result.energy[point]), float(self._result.error[point])
        message = f"minimum {with_error(energy, error)} at {self._place(point)}, where ψ is exact"
        certain = dict.fromkeys(self._names, 0.0)
        return Minimum("exact", point, self._values(point), certain, energy, error, message)

    def _fitted(self, curve: _Curve, fits: Minima, row: int, point: int) -> Minimum:
        place = dict(zip(self._names, fits.place[row].tolist(), strict=True))
        errors = dict(zip(self._names, fits.place_error[row].tolist(), strict=True))
        energy, error = float(fits.energy[row]), float(fits.error[row])
        where = ", ".join(f"{name} = {with_error(place[name], errors[name])}" for name in place)
        message = f"fitted minimum {with_error(energy, error)} at {where}{curve.remark}"
        if edge := self._edge(point):
            message += f"; {edge}"
        return Minimum("fitted", point, self._values(point) | place, errors, energy, error, message)

    def _too_few(self, curve: _Curve, point: int) -> Minimum:
        few = [n for n, a in zip(self._names, curve.axes, strict=True) if len(a) < _FEWEST_VALUES]
        cause = f"too few values of {' and '.join(few)} have a usable energy"
        return self._without(
            "too-few", point, f"{cause}; a fit needs three, and does well with seven"
        )

    def _edge(self, point: int) -> str:
        """What to do if the point is at an end of the sweep. A file's bound may forbid going on."""
        cures = []
        for name, value, *ends in zip(self._names, self._places[point], *self._ends, strict=True):
            if value in ends:
                side = ends.index(value)
                if self._result.metadata.get("bounds", {}).get(name, [None, None])[side] == value:
                    cures.append(
                        f"{name} = {value:.10g} is the system's own {('min', 'max')[side]}"
                    )
                else:
                    cures.append(f"extend {name} {('below', 'above')[side]} {value:.10g}")
        return f"the lowest point is at the range's edge; {', and '.join(cures)}" if cures else ""

    def _unresolved(self, curve: _Curve, point: int, index: Ints, coarse: bool) -> Minimum:
        if any(k in (0, length - 1) for k, length in zip(index, curve.points.shape, strict=True)):
            cause, cure = "is next to points that failed or have warnings", "mend those"
        elif coarse:
            cause, cure = "is too far from its neighbours", "use finer steps around it"
        else:
            cause = "is in a valley that is flat within its errors"
            cure = "use more --steps" + ", or hold one parameter fixed" * (len(self._names) > 1)
        reason = f"the lowest point, at {self._place(point)}, {cause}; {cure}"
        return self._without("unresolved", point, reason)


def _is_flat(places: Floats, energy: Floats, error: Floats) -> bool:
    """Whether one number fits them all, with no trend. Chance fails that once in a thousand."""
    with np.errstate(all="ignore"):
        weights = np.maximum(error / error.max(), 1e-12) ** -2.0
        deviations = (energy - np.average(energy, weights=weights)) / error.max()
        offsets = places - np.average(places, axis=0, weights=weights)
        trends = (weights * deviations) @ offsets / np.sqrt(weights @ offsets**2)
        most = chi_squared_limit(len(energy) - 1, 3.2)
        return bool(weights @ deviations**2 < most and (np.abs(trends) < 3.5).all())
