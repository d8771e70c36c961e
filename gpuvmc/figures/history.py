"""How an optimisation went: the objective and each parameter, iteration by iteration."""

from functools import partial

import numpy as np
from matplotlib.ticker import MaxNLocator

from gpuvmc.figures.canvas import Canvas, Section, panels
from gpuvmc.figures.style import (
    axis_label,
    colours,
    panel_for_each_point,
    point_label,
    symbols,
)
from gpuvmc.results.numbers import with_error
from gpuvmc.results.selection import Selection


def history_sections(selections: list[Selection]) -> list[Section]:
    shown = panel_for_each_point(
        [s for s in selections if s.result.history],
        "only a result of optimize has a history; leave out --draw history",
    )
    return [Section(2, len(shown), partial(_draw, shown=shown), 2.5)]


def _draw(canvas: Canvas, shown: list[tuple[Selection, int]]) -> None:
    for (selection, point), top, bottom in zip(
        shown, *panels(canvas, 2, len(shown), sharex="col"), strict=True
    ):
        result, history = selection.result, selection.result.history
        assert history is not None and result.values_error is not None
        varied, iterations = result.varied, np.arange(1, len(history.energy) + 1)
        (colour,) = colours(1)
        if result.metadata["settings"].get("objective") == "variance":
            top.plot(iterations, history.variance[:, point], "o-", color=colour, markersize=3)
            top.axhline(
                result.variance[point],
                color="0.3",
                linestyle="--",
                linewidth=1,
                label=f"final {result.variance[point]:.4g}",
            )
            top.set_ylabel(axis_label(result, "variance", "energy", "²"))
        else:
            top.errorbar(
                iterations,
                history.energy[:, point],
                history.error[:, point],
                fmt="o-",
                color=colour,
                markersize=3,
            )
            final = f"final {with_error(result.energy[point], result.error[point])}"
            top.axhline(result.energy[point], color="0.3", linestyle="--", linewidth=1, label=final)
            top.set_ylabel(axis_label(result, "energy"))
        for name, colour in zip(varied, colours(len(varied)), strict=True):
            k = result.names.index(name)
            best = with_error(result.values[point, k], result.values_error[point, k])
            label = f"{symbols(name)} = {best}"
            bottom.plot(
                iterations,
                history.values[:, point, k],
                "o-",
                color=colour,
                markersize=3,
                label=label,
            )
        top.set_title(
            point_label(selection, point, [n for n in selection.swept if n not in varied])
        )
        bottom.set(
            xlabel="iteration",
            ylabel=axis_label(result, varied[0]) if len(varied) == 1 else "parameters",
        )
        bottom.xaxis.set_major_locator(MaxNLocator(integer=True))
        top.legend()
        bottom.legend()
