"""How the energy of one point was arrived at: by iteration, by time step, or over the seconds."""

from collections.abc import Iterator

import numpy as np

import gpuvmc
from gpuvmc_tui.drawings.canvas import Floats
from gpuvmc_tui.drawings.chart import COLOURS, MARKERS, Chart, Series, level
from gpuvmc_tui.drawings.naming import energy_of, place_of
from gpuvmc_tui.runs import Snapshot


def history_charts(run: Snapshot) -> Iterator[Chart]:
    result, point = run.result, run.point
    if descent := result.descent:
        yield _descent(result, point, descent)
    if result.history:
        yield from _search(result, point, result.history)
    if result.time_steps:
        yield _time_steps(result, point, result.time_steps)
    if not (descent or result.history or result.time_steps):
        seconds = np.array([own for own, _ in run.trace])
        energy, error = np.array([[own[point] for own in both] for _, both in run.trace]).T
        yield _energy_chart(
            result, point, "against seconds run", _joined(seconds, energy, error, "VMC")
        )


def _joined(x: Floats, y: Floats, error: Floats | float, label: str) -> list[Series]:
    return [Series(x, y), Series(x, y, label, "•", error)]


def _energy_chart(result: gpuvmc.Result, point: int, against: str, series: list[Series]) -> Chart:
    """With the exact energy as a line, where that is known."""
    what, divisor = energy_of(result)
    x = np.concatenate([own.x[np.isfinite(own.y)] for own in series])
    if "exact" in result.references and len(x):
        series = [level(x, result.references["exact"][point], "exact", "green"), *series]
    scaled = [
        Series(s.x, s.y / divisor, s.label, s.marker, s.error / divisor, s.colour, s.is_data)
        for s in series
    ]
    return Chart(f"{what} {against}", f"{what} {against}{place_of(result, point)}", scaled)


def _descent(result: gpuvmc.Result, point: int, descent: gpuvmc.Estimate) -> Chart:
    """The stages after the search follow its last iteration."""
    count = len(descent.mean)
    iterations = np.arange(1.0, count + 1)
    series = _joined(iterations, descent.mean[:, point], descent.error[:, point], "optimising ψ")
    stages = [("VMC", "■", "pink", result.vmc)] * bool(result.samples[point] or result.time_steps)
    stages += [("DMC", "◆", "orange", gpuvmc.Estimate(result.energy, result.error))] * bool(
        result.time_steps
    )
    for after, (label, marker, colour, estimate) in enumerate(stages, 1):
        mean, error = (own[[point]] for own in estimate or ())
        series.append(
            Series(np.array([count + after], float), mean, label, marker, error, colour, False)
        )
    return _energy_chart(result, point, "by iteration", series)


def _search(result: gpuvmc.Result, point: int, history: gpuvmc.History) -> Iterator[Chart]:
    iterations = np.arange(1.0, len(history.energy) + 1)
    if result.metadata["settings"].get("objective") == "variance":
        series, kind = (
            _joined(iterations, history.variance[:, point], 0, ""),
            "variance by iteration",
        )
        yield Chart(kind, kind + place_of(result, point), series)
    series = _joined(iterations, history.energy[:, point], history.error[:, point], "VMC")
    yield _energy_chart(result, point, "by iteration", series)
    paths = history.values[:, point, [result.names.index(name) for name in result.varied]].T
    series = [
        Series(iterations, path, name, MARKERS[k % len(MARKERS)], colour=COLOURS[k % len(COLOURS)])
        for k, (name, path) in enumerate(zip(result.varied, paths, strict=True))
    ]
    yield Chart("parameters", "parameters by iteration", series)


def _time_steps(result: gpuvmc.Result, point: int, runs: gpuvmc.TimeSteps) -> Chart:
    steps, energy = runs.time_step[point], result.energy[[point]]
    ends = np.array([0, steps.max()])
    series = [
        Series(ends, energy + runs.slope[point] * ends, "fit", colour="muted", is_data=False),
        Series(steps, runs.energy[point], "DMC", "•", runs.error[point]),
    ]
    if len(steps) > 1:
        series.append(
            Series(ends[:1], energy, "at zero", "◆", result.error[[point]], "orange", False)
        )
    return _energy_chart(result, point, "against time step", series)
