"""Energy and variance against the swept names: curves for one name, and maps for two."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from gpuvmc.arrays import Floats, Ints
from gpuvmc.errors import InputError
from gpuvmc.figures.canvas import Canvas, Section, colour_bar, panels
from gpuvmc.figures.style import (
    axis_label,
    check_panel_count,
    colours,
    point_label,
    symbols,
)
from gpuvmc.results.minima import minima_of
from gpuvmc.results.numbers import with_error
from gpuvmc.results.result import Minimum
from gpuvmc.results.selection import Selection

_MOST_SIDE_BY_SIDE = 4
_MOST_IN_LEGEND = 12


@dataclass(frozen=True)
class _Sheet:
    """Points that differ only in one or two names."""

    selection: Selection
    names: list[str]
    points: Ints
    label: str
    minimum: Minimum

    def column(self, name: str) -> Floats:
        return self.selection.result.column(name)[self.points]


def has_energy_axis(selection: Selection) -> bool:
    return bool(_axis_names(selection))


def _axis_names(selection: Selection) -> list[str]:
    metadata = selection.result.metadata
    parameters = [name for name in selection.swept if name in metadata["parameters"]]
    constants = [name for name in selection.swept if name not in parameters]
    return (parameters[:2] if metadata["method"] == "run" or not constants else []) or constants[:1]


def energy_sections(selections: list[Selection], band: bool, room: int) -> list[Section]:
    """`room` is the number of panels that may stand side by side."""
    sheets = []
    for selection in selections:
        metadata = selection.result.metadata
        names = (
            _axis_names(selection) or metadata["parameters"][: not selection.result.coefficients]
        )
        if not names:
            cure = "use --draw density" if selection.result.densities else "leave out the figure"
            raise InputError(f"there is no parameter to draw the energy against; {cure}")
        follow = metadata["parameters"] if metadata["method"] != "run" else []
        others = [name for name in selection.swept if name not in (*names, *follow)]
        parts = selection.split_by(others)
        for points, minimum in zip(parts, minima_of(selection.result, parts, names), strict=True):
            points = points[np.argsort(selection.result.column(names[0])[points], kind="stable")]
            label = point_label(selection, points[0], others)
            sheets.append(_Sheet(selection, names, points, label, minimum))
    curves = [sheet for sheet in sheets if len(sheet.names) == 1]
    maps = [sheet for sheet in sheets if len(sheet.names) == 2]
    # Different constants mean different energy scales, so each gets a panel while there is room.
    if len(selections) < len(curves) <= min(room, _MOST_SIDE_BY_SIDE):
        groups = [[curve] for curve in curves]
    else:
        axes = dict.fromkeys(curve.names[0] for curve in curves)
        groups = [[curve for curve in curves if curve.names[0] == name] for name in axes]
    check_panel_count(max(len(maps), len(groups)), selections[0])
    sections = [
        Section(2, len(groups), partial(_draw_curves, groups=groups, band=band), 3.0),
        Section(2, len(maps), partial(_draw_maps, sheets=maps), 3.2),
    ]
    return [section for section in sections if section.columns]


def _draw_curves(canvas: Canvas, groups: list[list[_Sheet]], band: bool) -> None:
    top, bottom = panels(canvas, 2, len(groups), sharex="col", height_ratios=[3, 2])
    for curves, energy_axes, variance_axes in zip(groups, top, bottom, strict=True):
        for curve, colour in zip(curves, colours(len(curves)), strict=True):
            _draw_curve(curve, energy_axes, variance_axes, colour, band, alone=len(curves) == 1)
        result = curves[0].selection.result
        energy_axes.set_ylabel(axis_label(result, "energy"))
        variance_axes.set_ylabel(axis_label(result, "variance", "energy", "²"))
        variance_axes.set_xlabel(axis_label(result, curves[0].names[0]))
        variance_axes.set_ylim(bottom=0)
        energy_axes.set_title(curves[0].label if len(curves) == 1 else "")
        handles, labels = energy_axes.get_legend_handles_labels()
        entries = list(dict(zip(labels, handles, strict=True)).items())
        shown = entries[:: -(-len(entries) // _MOST_IN_LEGEND)]
        energy_axes.legend([handle for _, handle in shown], [label for label, _ in shown])


def _draw_curve(
    curve: _Sheet, top: Axes, bottom: Axes, colour: Any, band: bool, alone: bool
) -> None:
    result, points, (name,) = curve.selection.result, curve.points, curve.names
    x, energy, error = curve.column(name), result.energy[points], result.error[points]
    fine, analytic = result.analytic_curve(int(points[0]), name, x[0], x[-1])
    if result.metadata["method"] != "run":
        analytic = {}  # it is for one trial function, and these points are not
    size = 4 if len(x) < 50 else 1.5
    for axes, key in ((top, "energy"), (bottom, "variance")):
        if key in analytic:
            axes.plot(fine, analytic[key], color=colour, linewidth=1, alpha=0.6, label="analytic")
        else:
            axes.plot(x, getattr(result, key)[points], color=colour, linewidth=0.6, alpha=0.4)
    label = ("DMC" if result.time_steps else "VMC") if alone else curve.label
    top.errorbar(
        x, energy, error, fmt="o", color=colour, markersize=size, capsize=size / 2, label=label
    )
    bottom.plot(x, result.variance[points], "o", color=colour, markersize=size)
    if band:
        width = np.sqrt(result.variance[points])
        top.fill_between(
            x,
            energy - width,
            energy + width,
            color=colour,
            alpha=0.15,
            linewidth=0,
            label="± √variance",
        )
    for kind, style in (("exact", "--"), ("estimate", ":")):
        known = result.references.get(kind, np.full(len(result), np.nan))[points]
        if np.isfinite(known).any():
            source = result.metadata["reference_sources"].get(kind) if kind == "estimate" else None
            mark = "_" if np.isnan(known).any() else ""
            top.plot(x, known, style, marker=mark, color="0.3", linewidth=1, label=source or kind)
    if doubtful := [k for k, point in enumerate(points) if result.warnings[point]]:
        top.plot(
            x[doubtful], energy[doubtful], "x", color="black", markersize=8, label="has a warning"
        )
    minimum = curve.minimum
    # Against a constant, only a minimum inside the range means something, such as a bond length.
    telling = name in result.metadata["parameters"] or x[0] < minimum.values[name] < x[-1]
    if telling and len(x) > 1 and minimum.status != "flat":
        is_known = bool(minimum.values_error)
        top.plot(
            minimum.values[name],
            minimum.energy if is_known else result.energy[minimum.point],
            "*",
            color="black",
            markerfacecolor="gold" if is_known else "none",
            markersize=12,
            zorder=3,
            label=_caption(curve) if alone else "minimum" if is_known else "lowest point",
        )


def _caption(sheet: _Sheet) -> str:
    minimum, result = sheet.minimum, sheet.selection.result
    if minimum.status == "flat":
        return "flat within its errors"
    place = ", ".join(
        f"{symbols(name)} = {with_error(minimum.values[name], error)}"
        if (error := minimum.values_error.get(name))
        else f"{symbols(name)} = {minimum.values[name]:.4g}"
        for name in sheet.names
    )
    if minimum.values_error:
        return f"minimum {with_error(minimum.energy, minimum.error)}\nat {place}"
    lowest = with_error(result.energy[minimum.point], result.error[minimum.point])
    return f"lowest point {lowest}\nat {place}" + ", the range's edge" * (minimum.status == "edge")


def _round_levels(heights: Floats) -> Floats:
    """Closer together near the minimum, and each with no more digits than it needs."""
    lowest, levels = np.nanmin(heights), np.nanquantile(heights, [0.05, 0.2, 0.45, 0.75])
    return np.unique(
        [
            round(own, -int(np.floor(np.log10((own - lowest) / 3))))
            for own in levels[levels > lowest]
        ]
    )


def _draw_maps(canvas: Canvas, sheets: list[_Sheet]) -> None:
    top, bottom = panels(canvas, 2, len(sheets))
    for sheet, *pair in zip(sheets, top, bottom, strict=True):
        result = sheet.selection.result
        (xs, i), (ys, j) = (
            np.unique(sheet.column(name), return_inverse=True) for name in sheet.names
        )
        for axes, key, power in zip(pair, ("energy", "variance"), ("", "²"), strict=True):
            heights = np.full((len(ys), len(xs)), np.nan)
            heights[j, i] = getattr(result, key)[sheet.points]
            mesh = axes.pcolormesh(
                xs, ys, heights, shading="nearest", cmap="viridis_r", rasterized=True
            )
            colour_bar(axes, mesh, axis_label(result, key, "energy", power))
            if min(heights.shape) > 2 and np.nanmax(heights) > np.nanmin(heights):
                levels = _round_levels(heights)
                lines = axes.contour(
                    xs, ys, heights, levels, colors="black", linewidths=0.5, linestyles="solid"
                )
                for label in axes.clabel(lines, fmt="%.10g", fontsize=8):
                    label.set_path_effects([withStroke(linewidth=2, foreground="white")])
            if sheet.minimum.status != "flat":
                axes.plot(
                    *(sheet.minimum.values[name] for name in sheet.names),
                    "*",
                    color="black",
                    markerfacecolor="gold" if sheet.minimum.values_error else "white",
                    markersize=12,
                )
            axes.set_xlabel(axis_label(result, sheet.names[0]))
            axes.set_ylabel(axis_label(result, sheet.names[1]))
        caption = "★ " * (sheet.minimum.status != "flat") + _caption(sheet)
        pair[0].set_title("\n".join(filter(None, [sheet.label, caption])))
