"""What each chart shows of a result, for the selected row."""

import numpy as np
from numpy.typing import NDArray

import gpuvmc
from gpuvmc_tui.canvas import Floats
from gpuvmc_tui.chart import Series

Drawing = tuple[str, list[Series], str]  # the title, the series, and a note if there are none

NO_SAMPLES = "No samples."
_MARKERS = "●■▲◆○□△◇"
_COLOURS = ("blue", "orange", "green", "pink")


def describe(result: gpuvmc.Result, point: int, without: str = "") -> str:
    names = [
        name for name in reversed(result.swept) if name != without and name not in result.varied
    ]
    return " ·" * bool(names) + "".join(f" {name}={result.column(name)[point]:g}" for name in names)


def minimum_for(result: gpuvmc.Result, point: int) -> gpuvmc.Minimum | None:
    """Of the curve that this point lies on."""
    constants = [name not in result.metadata["parameters"] for name in result.names]
    best = result.values[[minimum.point for minimum in result.fitted_minima]]
    matches = np.flatnonzero((best == result.values[point])[:, constants].all(axis=1))
    return result.fitted_minima[matches[0]] if len(matches) else None


def _curve_through(result: gpuvmc.Result, point: int) -> tuple[str, NDArray[np.intp]]:
    """The first swept name, and the points that differ from this one only in it."""
    following = result.metadata["parameters"] if result.metadata["method"] != "run" else []
    swept = [name for name in result.swept if name not in following] or result.swept
    if not swept:
        return "", np.array([], np.intp)
    others = [result.names.index(name) for name in swept[1:]]
    points = np.flatnonzero((result.values[:, others] == result.values[point, others]).all(axis=1))
    return swept[0], points[result.column(swept[0])[points].argsort()]


def curve(result: gpuvmc.Result, point: int, quantity: str) -> Drawing:
    name, points = _curve_through(result, point)
    if not name:
        return quantity, [], "A curve needs more than one point."
    x, y = result.column(name)[points], getattr(result, quantity)[points]
    title = f"{quantity} against {name}{describe(result, point, name)}"
    if not np.isfinite(y).any():
        return title, [], NO_SAMPLES
    series = []
    if result.metadata["method"] == "run":
        fine, analytic = result.analytic_curve(
            point, name, x[np.isfinite(y)][0], x[np.isfinite(y)][-1]
        )
        if quantity in analytic:
            series.append(Series(fine, analytic[quantity], "analytic", colour="green"))
    if not series:  # no analytic curve joins the points
        if quantity == "energy" and "exact" in result.references:
            series.append(Series(x, result.references["exact"][points], "exact", colour="green"))
        series.append(Series(x, y))
    error = result.error[points] if quantity == "energy" else 0
    series.append(Series(x, y, "DMC" if result.time_steps else "VMC", "•", error))
    selected = points == point
    series.append(Series(x[selected], y[selected], "row", "◆", colour="orange"))
    if quantity == "energy":
        series.append(Series(*_star(result, points, name), "min", "★", colour="pink"))
    return title, series, ""


def _star(result: gpuvmc.Result, points: NDArray[np.intp], name: str) -> tuple[Floats, Floats]:
    """With several parameters, the fitted minimum lies off this slice, and a point stands in."""
    minimum = minimum_for(result, int(points[0]))
    if minimum and list(minimum.values_error) == [name]:
        return np.array([minimum.values[name]]), np.array([minimum.energy])
    best = points[np.isin(points, [] if minimum and minimum.status == "flat" else result.minima)]
    return result.column(name)[best], result.energy[best]


def density_views(result: gpuvmc.Result, axes: int) -> list[list[str]]:
    """The names that are shown together. Species share a chart, as far as the colours go."""
    names = [name for name, own in result.densities.items() if len(own.axes) == axes]
    by_kind: dict[str, list[str]] = {}
    for name in names:
        if "." in name:
            by_kind.setdefault(name.partition(".")[0], []).append(name)
    most = len(_COLOURS) if axes == 1 else 1
    views = [own[k : k + most] for own in by_kind.values() for k in range(0, len(own), most)]
    return views + [[name] for name in names if "." not in name]


def _whose(name: str) -> str:
    return "–".join(name.split(".")[1:])


def _origin(result: gpuvmc.Result, kind: str) -> str:
    return " from the centre of mass" * (result.self_bound and kind != "r12")


def density(result: gpuvmc.Result, point: int, names: list[str]) -> Drawing:
    kind = names[0].partition(".")[0]
    estimator = f"{result.estimator} " if result.estimator else ""
    origin = _origin(result, kind)  # last, since a narrow panel cuts its title short
    function = {"g_r": "g(r)", "s_k": "S(k)"}.get(kind, f"P({kind})")
    title = f"{estimator}{function}{describe(result, point)}" + f",{origin}" * bool(origin)
    series = []
    for name, colour, marker in zip(names, _COLOURS, _MARKERS, strict=False):
        own = result.densities[name]
        heights, centres = own.values[point], own.centres[0][point]
        if not np.isfinite(heights).all() or not heights.any():
            continue
        first, last = np.flatnonzero(heights > 1e-3 * heights.max())[[0, -1]]
        shown = slice(max(0, first - 1), last + 2)
        x, y = centres[shown], heights[shown]
        if whose := _whose(name):  # markers tell the species apart on a screen without colours
            some = np.linspace(0, len(x) - 1, 7)[1:-1].astype(int)
            series += [
                Series(x, y, colour=colour),
                Series(x[some], y[some], whose, marker, colour=colour),
            ]
            continue
        series.append(Series(x, y, "samples"))
        if (trial := result.trial_density(name, point)) is not None:
            sparse = x[:: max(1, len(x) // 16)]
            series.append(Series(sparse, np.interp(sparse, *trial), "|ψ|²", "○", colour="green"))
    return title, series, NO_SAMPLES


def map_title(result: gpuvmc.Result, name: str) -> str:
    whose = _whose(name) or f"particle {name[2:] or 'density'}"
    origin = _origin(result, name)
    what = f"r12 against r{origin}" if name == "r_r12" else whose + (origin or " in the plane")
    return f"{result.estimator}: {what}" if result.estimator else what


def history(result: gpuvmc.Result, point: int) -> tuple[Drawing, Drawing]:
    """How the energy was arrived at: by iteration, or by time step."""
    place = describe(result, point)
    if (runs := result.time_steps) is not None:
        series = [Series(runs.time_step[point], runs.energy[point], "DMC", "•", runs.error[point])]
        series.append(
            Series(
                np.zeros(1), result.energy[[point]], "at zero", "◆", result.error[[point]], "orange"
            )
        )
        accepted = [Series(runs.time_step[point], runs.acceptance[point], "", "•")]
        return (f"energy against time step{place}", series, NO_SAMPLES), (
            "acceptance against time step",
            accepted,
            NO_SAMPLES,
        )
    if result.history is None:
        return ("history", [], "Optimise, or run DMC, to see one."), ("parameters", [], "")
    iterations = np.arange(1.0, len(result.history.energy) + 1)
    objective = result.metadata["settings"].get("objective", "energy")
    error = result.history.error[:, point] if objective == "energy" else 0
    path = getattr(result.history, objective)[:, point]
    parameters = [
        Series(
            iterations,
            result.history.values[:, point, result.names.index(name)],
            name,
            _MARKERS[k % 8],
            colour=_COLOURS[k % 4],
        )
        for k, name in enumerate(result.varied)
    ]
    return (
        (
            f"{objective} by iteration{place}",
            [Series(iterations, path), Series(iterations, path, "", "•", error)],
            NO_SAMPLES,
        ),
        ("parameters by iteration", parameters, NO_SAMPLES),
    )
