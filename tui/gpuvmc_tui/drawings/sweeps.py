"""The energy and its variance against the swept names: curves for one, and maps for two."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

import gpuvmc
from gpuvmc_tui.drawings.canvas import Floats
from gpuvmc_tui.drawings.chart import Chart, Series
from gpuvmc_tui.drawings.heat_map import HeatMap
from gpuvmc_tui.drawings.naming import energy_of, place_of

Points = NDArray[np.intp]


def sweep_drawings(result: gpuvmc.Result, point: int) -> Iterator[Chart | HeatMap]:
    following = result.metadata["parameters"] if result.metadata["method"] != "run" else []
    names = [name for name in result.swept if name not in following] or result.swept
    parameters = [name for name in names if name in result.metadata["parameters"]]
    pair = parameters[:2] if len(parameters) > 1 else names[:2] * (not parameters)
    if len(pair) == 2:
        yield _map(result, point, names, pair)
    for name in pair or names[:1]:
        points = _through(result, point, names, name)
        whole = _energy_curve(result, point, name, points)
        near = _near_the_minimum(whole, result.energy[points], result.error[points], result)
        yield near or whole
        if result.time_steps is None:
            yield _curve(result, point, name, points, "variance", 1)
        if near:
            yield replace(whole, kind=f"{whole.kind}, all points")


def minimum_for(result: gpuvmc.Result, point: int) -> gpuvmc.Minimum | None:
    """Of the curve that this point lies on."""
    constants = [name not in result.metadata["parameters"] for name in result.names]
    best = result.values[[minimum.point for minimum in result.fitted_minima]]
    matches = np.flatnonzero((best == result.values[point])[:, constants].all(axis=1))
    return result.fitted_minima[matches[0]] if len(matches) else None


def _through(result: gpuvmc.Result, point: int, names: list[str], *free: str) -> Points:
    """The points that differ from this one only in the `free` names."""
    held = [result.names.index(name) for name in names if name not in free]
    points = np.flatnonzero((result.values[:, held] == result.values[point, held]).all(axis=1))
    return points[result.column(free[0])[points].argsort()]


def _curve(
    result: gpuvmc.Result, point: int, name: str, points: Points, quantity: str, divisor: int
) -> Chart:
    x, y = result.column(name)[points], getattr(result, quantity)[points] / divisor
    kind = f"{energy_of(result)[0] if quantity == 'energy' else quantity} against {name}"
    chart = Chart(kind, kind + place_of(result, point, name))
    if not len(known := x[np.isfinite(y)]):
        return chart
    series = [Series(x, y)]
    if result.metadata["method"] == "run" and "analytic" in result.references:
        fine, analytic = result.analytic_curve(point, name, known[0], known[-1])
        if quantity in analytic:
            series = [
                Series(
                    fine, analytic[quantity] / divisor, "analytic", colour="green", is_data=False
                )
            ]
    if quantity == "energy" and "exact" in result.references and series[0].is_data:
        exact = result.references["exact"][points] / divisor
        series.insert(0, Series(x, exact, "exact", colour="green", is_data=False))
    error = result.error[points] / divisor if quantity == "energy" else 0
    series.append(Series(x, y, "DMC" if result.time_steps else "VMC", "•", error))
    chosen = points == point
    series.append(Series(x[chosen], y[chosen], "row", "◆", colour="orange", is_data=False))
    return replace(chart, series=series)


def _energy_curve(result: gpuvmc.Result, point: int, name: str, points: Points) -> Chart:
    divisor = energy_of(result)[1]
    chart = _curve(result, point, name, points, "energy", divisor)
    x, y = _star(result, points, name)
    star = Series(x, y / divisor, "min", "★", colour="pink", is_data=False)
    return replace(chart, series=[*chart.series, star])


def _star(result: gpuvmc.Result, points: Points, name: str) -> tuple[Floats, Floats]:
    """With several parameters, the fitted minimum lies off this slice, and a point stands in."""
    minimum = minimum_for(result, int(points[0]))
    if minimum and list(minimum.values_error) == [name]:
        return np.array([minimum.values[name]]), np.array([minimum.energy])
    best = points[np.isin(points, [] if minimum and minimum.status == "flat" else result.minima)]
    return result.column(name)[best], result.energy[best]


def _near_the_minimum(
    chart: Chart, energy: Floats, error: Floats, result: gpuvmc.Result
) -> Chart | None:
    """With its axis on the lowest third of the points, if the others would flatten those."""
    order = np.argsort(energy)[: np.isfinite(energy).sum()]
    if len(order) < 6 or order[0] in (0, len(energy) - 1):
        return None
    lowest, noise = order[: max(4, len(order) // 3)], np.nan_to_num(error)
    low, high = (energy - noise)[lowest].min(), (energy + noise)[lowest].max()
    rise, divisor = 2 * (high - low), energy_of(result)[1]
    if not 0 < 1.5 * rise < energy[order[-1]] - low:
        return None
    limits = (low - rise / 2) / divisor, (low + rise) / divisor
    series = [own for own in chart.series if own.label != "exact" or (own.y >= limits[0]).any()]
    return replace(chart, title=f"{chart.title} · near the minimum", series=series, limits=limits)


def _map(result: gpuvmc.Result, point: int, names: list[str], pair: list[str]) -> HeatMap:
    """Its colours go by rank, so that the valley gets as many of them as the hills."""
    points, (what, divisor) = _through(result, point, names, *pair), energy_of(result)
    (xs, i), (ys, j) = (np.unique(result.column(n)[points], return_inverse=True) for n in pair)
    energy, shades = result.energy[points] / divisor, np.zeros((len(xs), len(ys)))
    known, marks, scale = np.sort(energy[np.isfinite(energy)]), [], ("", "")
    if len(known):
        shades[i, j] = (1 - np.searchsorted(known, energy) / len(known)) ** 2
        scale = f"{known[-1]:.5g}", f"{known[0]:.5g}"
        chosen = [("◆", "row", points == point), ("★", "min", np.isin(points, result.minima))]
        marks = [(*mark, int(i[own][0]), int(j[own][0])) for *mark, own in chosen if own.any()]
    kind = f"{what} against {' and '.join(pair)}"
    ends = (xs[0], xs[-1]), (ys[0], ys[-1])
    title = kind + place_of(result, point, *pair)
    return HeatMap(kind, title, shades, tuple(pair), ends, scale, marks=tuple(marks))  # type: ignore[arg-type]
