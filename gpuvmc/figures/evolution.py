"""A motion: the density as a map over position and time, and each quantity against time."""

from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from gpuvmc.arrays import Floats
from gpuvmc.errors import InputError
from gpuvmc.figures.canvas import Canvas, LentAxes, Section, colour_bar, panels
from gpuvmc.figures.style import (
    axis_label,
    check_panel_count,
    colours,
    height_label,
    point_label,
)
from gpuvmc.results.columns import density_names
from gpuvmc.results.data import Estimate, Evolution
from gpuvmc.results.density import whose
from gpuvmc.results.frames import NOISE, is_idle, is_trusted, travel
from gpuvmc.results.selection import Selection

_MOST_IN_A_ROW = 3


class Motion(NamedTuple):
    """One point of a result."""

    selection: Selection
    point: int
    evolution: Evolution

    @property
    def label(self) -> str:
        return point_label(self.selection, self.point, self.selection.swept)

    @property
    def frames(self) -> slice:
        return slice(int(self.evolution.frames_reached[self.point]))

    def series(self, name: str) -> Estimate | None:
        """`name` is an observable's, or with a dot before it one of the two that all runs have."""
        evolution = self.evolution
        own = {
            ".energy": evolution.energy,
            ".residual": (evolution.residual, 0 * evolution.residual),
        }
        if (found := own.get(name) or evolution.observables.get(name)) is None:
            return None
        return Estimate(*(part[self.point, self.frames] for part in found))

    def moves(self, name: str) -> float:
        return travel(series) if (series := self.series(name)) else 0

    def density(self, name: str) -> tuple[Floats, Floats]:
        """Its edges and its values by (frame, bin), without the ends that stay empty."""
        density = self.evolution.densities[name]
        values = np.nan_to_num(density.values[self.point, self.frames])
        seen = np.flatnonzero((values > 2e-3 * values.max(axis=1, keepdims=True)).any(axis=0))
        first, last = (seen[0], seen[-1]) if len(seen) else (0, values.shape[1] - 1)
        return density.edges[0][self.point, first : last + 2], values[:, first : last + 1]


def motions_of(selections: list[Selection]) -> list[Motion]:
    if not all(own.result.evolution for own in selections):
        raise InputError("only results of evolve have a motion; draw the others in a figure apart")
    return [
        Motion(own, int(point), own.result.evolution)
        for own in selections
        for point in own.points
        if own.result.evolution
    ]


def usual_density(motion: Motion) -> str | None:
    """Along the axis where the cloud moves most. If it stays in place, x shows it breathing."""
    axes = [name for name in motion.evolution.densities if name in ("x", "y", "z")]
    if motion.selection.result.box is not None:  # waves in a box leave the mean where it is
        names = axes or [name for name in motion.evolution.densities if name == "g_r"]
        return max(names, key=lambda name: _change_of(motion.density(name)[1]), default=None)
    return max(axes, key=lambda axis: max(motion.moves(f"mean_{axis}"), NOISE), default=None)


def _change_of(density: Floats) -> float:
    return float(np.ptp(density, axis=0).sum() / (density.sum() or 1))


def label_of(motion: Motion, name: str) -> str:
    result, bare = motion.selection.result, name.lstrip(".")
    if name.startswith("."):
        return axis_label(result, bare, "energy")
    if bare in result.metadata["units"] or not (bare == "size" or bare.startswith("mean_")):
        return axis_label(result, bare)
    return axis_label(result, bare.replace("_", " "), "length")


def time_label(motion: Motion) -> str:
    unit = motion.selection.result.metadata["units"].get("energy")
    return "time" + (f"  [ħ/{unit}]" if unit else "").replace("ħ/ħ", "1/")


def evolution_sections(
    selections: list[Selection], words: list[str], wanted: list[str]
) -> list[Section]:
    """`wanted` are the densities among the words."""
    motions, sections = motions_of(selections), []
    names = density_names(selections, wanted) if wanted or "density" in words else []
    if "evolution" in words and len(motions) <= _MOST_IN_A_ROW:
        names = names or list(filter(None, [usual_density(motions[0])]))
    for name in names:
        shown = [own for own in motions if name in own.evolution.densities]
        check_panel_count(len(shown), selections[0])
        sections.append(Section(1, len(shown), partial(_draw_maps, motions=shown, name=name)))
    traces = [".energy"] * ("energy" in words)
    if "evolution" in words:
        traces = [*traces_of(motions), ".energy", ".residual"]
    if traces:
        columns = 2 if len(traces) == 4 else min(len(traces), _MOST_IN_A_ROW)
        rows = -(-len(traces) // columns)
        draw = partial(_draw_traces, motions=motions, names=traces, shape=(rows, columns))
        sections.append(Section(rows, columns, draw, 2.5, is_by_point=False))
    return sections


def traces_of(motions: list[Motion]) -> list[str]:
    found = ((name, own.series(name)) for own in motions for name in own.evolution.observables)
    return list(dict.fromkeys(name for name, own in found if own and not is_idle(name, own)))


def _draw_maps(canvas: Canvas, motions: list[Motion], name: str) -> None:
    for motion, axes in zip(motions, panels(canvas, 1, len(motions))[0], strict=True):
        result, time = motion.selection.result, motion.evolution.time
        edges, values = motion.density(name)
        half = (time[1] - time[0]) / 2
        columns = np.append(time[motion.frames] - half, time[motion.frames][-1] + half)
        mesh = axes.pcolormesh(columns, edges, values.T, cmap="magma", vmin=0, rasterized=True)
        colour_bar(axes, mesh, height_label(result, name), pad=0.02)
        title = ", ".join(filter(None, [whose(name, len(result.species)), motion.label]))
        position = axis_label(result, motion.evolution.densities[name].axes[0], "length")
        axes.set(xlim=time[[0, -1]], xlabel=time_label(motion), ylabel=position, title=title)
        if np.isfinite(until := motion.evolution.trusted_until[motion.point]):
            axes.axvline(until, color="white", linestyle=":", linewidth=1.2)


def draw_trace(axes: Axes, motions: list[Motion], name: str) -> None:
    """With a band of one error bar. It is dotted from where it cannot be trusted."""
    for motion, colour in zip(motions, colours(len(motions)), strict=True):
        if (series := motion.series(name)) is None:
            continue
        (mean, error), time = series, motion.evolution.time[motion.frames]
        trusted = int(is_trusted(motion.evolution)[motion.point, motion.frames].sum())
        axes.fill_between(time, mean - error, mean + error, color=colour, alpha=0.25, linewidth=0)
        axes.plot(time[:trusted], mean[:trusted], color=colour, label=motion.label or None)
        if trusted < len(time):
            label = "poor-ansatz" if len(motions) == 1 else None
            axes.plot(time[trusted - 1 :], mean[trusted - 1 :], ":", color=colour, label=label)
    axes.set(xlabel=time_label(motions[0]), ylabel=label_of(motions[0], name))
    axes.set_xlim(0, max(own.evolution.time[-1] for own in motions))
    if name == ".residual":
        axes.set_ylim(bottom=0)


def _draw_traces(
    canvas: Canvas, motions: list[Motion], names: list[str], shape: tuple[int, int]
) -> None:
    grid = [axes for row in panels(canvas, *shape) for axes in row]
    for axes, name in zip(grid, names, strict=False):
        draw_trace(axes, motions, name)
    for axes in grid[len(names) :]:
        axes.set_visible(False)
    handles, labels = grid[0].get_legend_handles_labels()
    if not 0 < len(labels) <= 12:
        return
    if isinstance(canvas, LentAxes):
        grid[0].legend()
    else:
        canvas.legend(handles, labels, loc="outside lower center", ncols=min(len(labels), 4))
