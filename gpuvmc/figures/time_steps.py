"""A diffusion run's energies against the time step, with the line that leads to zero."""

from functools import partial

import numpy as np

from gpuvmc.figures.canvas import Canvas, Section, panels
from gpuvmc.figures.style import (
    axis_label,
    colours,
    panel_for_each_point,
    point_label,
)
from gpuvmc.results.numbers import with_error
from gpuvmc.results.selection import Selection


def time_step_sections(selections: list[Selection]) -> list[Section]:
    shown = panel_for_each_point(
        [s for s in selections if s.result.time_steps],
        "only a result of dmc has time steps; leave out --draw time-steps",
    )
    return [Section(1, len(shown), partial(_draw, shown=shown), 3.8)]


def _draw(canvas: Canvas, shown: list[tuple[Selection, int]]) -> None:
    measured, extrapolated = colours(2)
    for (selection, point), axes in zip(shown, panels(canvas, 1, len(shown))[0], strict=True):
        result, runs = selection.result, selection.result.time_steps
        assert runs is not None and result.vmc is not None
        x, energy, error = runs.time_step[point], result.energy[point], result.error[point]
        axes.errorbar(
            x,
            runs.energy[point],
            runs.error[point],
            fmt="o",
            color=measured,
            capsize=2,
            label="DMC",
        )
        if len(x) > 1:
            slope = runs.slope[point]
            axes.plot([0, x[0]], [energy, energy + slope * x[0]], color=measured, linewidth=0.8)
            label = f"at zero: {with_error(energy, error)}"
            axes.errorbar(0, energy, error, fmt="s", color=extrapolated, capsize=2, label=label)
        exact = result.references["exact"][point] if "exact" in result.references else np.nan
        if np.isfinite(exact):
            axes.axhline(
                exact, color="0.3", linestyle="--", linewidth=1, label=f"exact: {exact:.7g}"
            )
        trial = f"VMC: {with_error(result.vmc.mean[point], result.vmc.error[point])}"
        axes.set_title(
            "\n".join(filter(None, [point_label(selection, point, selection.swept[::-1]), trial]))
        )
        axes.set(
            xlabel=axis_label(result, "time step", "energy", "⁻¹"),
            ylabel=axis_label(result, "energy"),
        )
        axes.legend()
