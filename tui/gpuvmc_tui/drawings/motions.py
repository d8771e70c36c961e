"""A motion: each quantity against time, and the density both at one moment and over all of them."""

from collections.abc import Iterator

import numpy as np

import gpuvmc
from gpuvmc_tui.drawings.chart import Chart, Series
from gpuvmc_tui.drawings.densities import series_of, shown_together, title_of, weighty
from gpuvmc_tui.drawings.heat_map import HeatMap
from gpuvmc_tui.drawings.naming import energy_of, place_of
from gpuvmc_tui.runs import Snapshot

_NOISE = 6  # error bars
_CENTRE = ("mean_x", "mean_y", "mean_z")


def motion_charts(run: Snapshot, evolution: gpuvmc.Evolution) -> Iterator[Chart]:
    """Those that move come first, and a mean position that only shows noise comes last."""
    (what, divisor), point = energy_of(run.result), run.point
    traces = {
        name: (own.mean[point], own.error[point]) for name, own in evolution.observables.items()
    }
    traces[what] = evolution.energy.mean[point] / divisor, evolution.energy.error[point] / divisor
    traces["residual"] = evolution.residual[point], 0 * evolution.time
    time, now = evolution.time, [run.frame]

    def is_idle(name: str) -> bool:
        mean, error = traces[name]
        return name in _CENTRE and not (abs(mean - mean[0]) > _NOISE * error).any()

    for name in sorted(traces, key=is_idle):
        mean, error = traces[name]
        is_poor = time > evolution.trusted_until[point]
        series = [
            Series(time, mean, error=error),
            Series(time[is_poor], mean[is_poor], "poor-ansatz", colour="red", is_data=False),
            Series(
                time[now],
                mean[now],
                f"t = {time[run.frame]:.4g}",
                "◆",
                colour="orange",
                is_data=False,
            ),
        ]
        kind = f"{name} against time"
        yield Chart(kind, kind + place_of(run.result, point), series, span=(0, time[-1]))


def motion_densities(run: Snapshot, evolution: gpuvmc.Evolution) -> Iterator[Chart | HeatMap]:
    result, point, time = run.result, run.point, evolution.time
    films = {name: np.nan_to_num(own.values[point]) for name, own in evolution.densities.items()}
    reached = max(1, int(evolution.frames_reached[point]))

    def change(names: list[str]) -> float:
        """Rounded, so that noise does not reorder the axes of a round cloud."""
        film = films[names[0]][:reached]
        return -round(
            float(np.ptp(film, axis=0).sum() / (film[0].sum() or 1)) * (names[0][0] in "xyz")
        )

    for names in sorted(shown_together(result, evolution.densities), key=change):
        if not (reach := np.max([films[name].max(axis=0) for name in names], axis=0)).any():
            continue
        density, shown, kind = evolution.densities[names[0]], weighty(reach), title_of(names)
        x, series = density.centres[0][point][shown], []
        for number, name in enumerate(names):
            series += series_of(name, number, x, films[name][run.frame, shown])
        if len(names) == 1:
            start = Series(x, films[names[0]][0, shown], "t = 0", colour="muted", is_data=False)
            series.insert(0, start)
        title = f"{kind} at t = {time[run.frame]:.4g}{place_of(result, point)}"
        yield Chart(kind, title, series, height=reach.max())
        if len(names) == 1:
            film, peak = films[names[0]][:, shown], reach.max()
            axes, ends = ("time", density.axes[0]), ((0, time[-1]), (x[0], x[-1]))
            marks = (("▲", "now", run.frame, 0),)
            title = f"{kind} over time"
            yield HeatMap(title, title, film / peak, axes, ends, ("0", f"{peak:.2g}"), marks=marks)
