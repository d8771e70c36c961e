"""Densities: histograms with |ψ|² over them, and heat maps."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from gpuvmc.figures.style import (
    Section,
    axis_label,
    check_panel_count,
    colours,
    panels,
    point_label,
    symbols,
)
from gpuvmc.results.columns import density_names
from gpuvmc.results.result import Result
from gpuvmc.results.selection import Selection

Shown = list[tuple[Selection, int]]

_LINE_TITLES = {"x": "position", "r": "distance from the origin", "r12": "distance within a pair"}


def density_sections(selections: list[Selection], wanted: list[str]) -> list[Section]:
    names = density_names(selections, wanted)
    if not wanted and "x" in names:
        names.remove("r")  # in one dimension it only repeats x
    shown = [(s, point) for s in selections for point in s.representatives()]
    check_panel_count(len(shown), selections[0])
    having = {name: [(s, p) for s, p in shown if name in s.result.densities] for name in names}
    lines = {name: having[name] for name in names if name in _LINE_TITLES}
    sections = [Section(1, len(lines), partial(_draw_lines, lines=lines), 3.4)] * bool(lines)
    maps = {name: having[name] for name in names if name not in lines}
    if len(shown) == 1:
        rows = [[(name, *shown[0]) for name in maps]] * bool(maps)
    else:
        rows = [[(name, *entry) for entry in entries] for name, entries in maps.items()]
    return sections + [Section(1, len(row), partial(_draw_maps, row=row)) for row in rows]


def _label(selection: Selection, point: int) -> str:
    names = [n for n in selection.result.names if n in selection.result.swept][::-1]
    parameters = selection.result.metadata["parameters"]
    return point_label(selection, point, names or ([] if selection.label else parameters[:3]))


def _height_label(result: Result, power: str) -> str:
    name = "mixed-estimate density" if result.metadata["method"] == "dmc" else "probability density"
    return axis_label(result, name, "length", power)


def _visible(result: Result, name: str, point: int, axis: int) -> tuple[float, float]:
    """The part of an axis that holds nearly all of the density."""
    density = result.densities[name]
    heights = np.nan_to_num(density.values[point])
    cumulative = np.cumsum(heights if heights.ndim == 1 else heights.sum(axis=1 - axis))
    first, last = np.searchsorted(cumulative, cumulative[-1] * np.array([2e-4, 1 - 5e-4]))
    edges = density.edges[axis][point]
    return edges[max(0, first - 2)], edges[min(len(edges) - 1, last + 3)]


def _span(ranges: list[tuple[float, float]]) -> tuple[float, float]:
    return min(low for low, _ in ranges), max(high for _, high in ranges)


def _draw_lines(canvas: SubFigure, lines: dict[str, Shown]) -> None:
    for axes, (name, shown) in zip(panels(canvas, 1, len(lines))[0], lines.items(), strict=True):
        for k, ((selection, point), colour) in enumerate(
            zip(shown, colours(len(shown)), strict=True)
        ):
            result, density = selection.result, selection.result.densities[name]
            heights, edges = density.values[point], density.edges[0][point]
            axes.stairs(heights, edges, fill=True, color=colour, alpha=0.18)
            axes.stairs(heights, edges, color=colour, label=_label(selection, point) or "samples")
            if (curve := result.trial_density(name, point)) is not None:
                axes.plot(
                    *curve,
                    "k--",
                    linewidth=0.8,
                    label="normalised |ψ|²" if k == len(shown) - 1 else None,
                )
        axes.set_xlim(_span([_visible(s.result, name, point, 0) for s, point in shown]))
        axes.set_ylim(0, axes.get_ylim()[1] * (1 + 0.08 * min(len(shown), 5)))
        axes.set_xlabel(axis_label(result, name, "length"))
        axes.set_ylabel(_height_label(result, "⁻¹"))
        axes.set_title(_LINE_TITLES[name])
        axes.legend(loc="upper right")


def _draw_maps(canvas: SubFigure, row: list[tuple[str, Selection, int]]) -> None:
    for axes, (name, selection, point) in zip(panels(canvas, 1, len(row))[0], row, strict=True):
        _draw_map(canvas, axes, name, selection, point)
        # Maps of one kind share their axes, so that sizes can be compared.
        alike = [(s.result, n, p) for n, s, p in row if n == name]
        xlim, ylim = (_span([_visible(*entry, axis) for entry in alike]) for axis in (0, 1))
        axes.set(xlim=xlim, ylim=ylim)


def _draw_map(canvas: SubFigure, axes: Axes, name: str, selection: Selection, point: int) -> None:
    result, density = selection.result, selection.result.densities[name]
    xs, ys = (edges[point] for edges in density.edges)
    mesh = axes.pcolormesh(xs, ys, density.values[point].T, cmap="magma", vmin=0, rasterized=True)
    axes.set_facecolor(mesh.get_cmap()(0.0))
    canvas.colorbar(
        mesh, ax=axes, label=_height_label(result, "⁻²").replace("probability ", ""), shrink=0.8
    )
    axes.set_xlabel(axis_label(result, density.axes[0], "length"))
    axes.set_ylabel(axis_label(result, density.axes[1], "length"))
    if name.startswith("xy"):
        axes.set_aspect("equal")
    titles = {"r_r12": symbols("r12 against r"), "xy": "in the plane"}
    what = titles.get(name, f"particle {name.removeprefix('xy')}")
    axes.set_title(f"{what}\n{_label(selection, point)}".strip())
