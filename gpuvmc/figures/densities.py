"""Densities: histograms with |ψ|² over them, and heat maps."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from gpuvmc.figures.canvas import Canvas, Section, colour_bar, panels
from gpuvmc.figures.style import (
    axis_label,
    check_panel_count,
    colours,
    point_label,
    symbols,
    unordered_colours,
)
from gpuvmc.results.columns import density_names
from gpuvmc.results.density import FUNCTIONS, kind_of, species_in, whose
from gpuvmc.results.result import Result
from gpuvmc.results.selection import Selection


class _Entry(NamedTuple):
    """One density at one point."""

    name: str
    selection: Selection
    point: int


_LINE_KINDS = ("x", "y", "z", "r", "r12", *FUNCTIONS)
_TITLES = {"r12": "distance within a pair", "g_r": "pair distribution", "s_k": "structure factor"}
_FROM_CENTRE = "from the centre of mass"
_LINE_HEIGHT = 3.4


def density_sections(selections: list[Selection], wanted: list[str]) -> list[Section]:
    names = density_names(selections, wanted)
    shown = [(s, point) for s in selections for point in s.representatives()]
    check_panel_count(len(shown), selections[0])
    entries = [_Entry(n, s, p) for n in names for s, p in shown if n in s.result.densities]
    entries = [e for e in entries if wanted or not _is_repeat(e.name, e.selection.result)]
    lines = [entry for entry in entries if kind_of(entry.name) in _LINE_KINDS]
    maps = [entry for entry in entries if kind_of(entry.name) not in _LINE_KINDS]
    rows = _grouped(maps, lambda entry: entry.name if len(shown) > 1 else "")
    return [
        *(
            Section(1, len(row), partial(_draw_lines, row=row), _LINE_HEIGHT, _is_by_point(row))
            for row in _line_rows(lines)
        ),
        *(
            Section(1, len(row), partial(_draw_maps, row=row), is_by_point=len(shown) > 1)
            for row in rows
        ),
    ]


def _is_repeat(name: str, result: Result) -> bool:
    """In one dimension r only repeats x, and a species' map repeats those of its particles."""
    if name.startswith("xy") and not species_in(name):
        return any(other.startswith("xy.") for other in result.densities)
    return kind_of(name) == "r" and "x" in result.densities


def _grouped(entries: list[_Entry], key: Callable[[_Entry], Hashable]) -> list[list[_Entry]]:
    groups: dict[Hashable, list[_Entry]] = {}
    for entry in entries:
        groups.setdefault(key(entry), []).append(entry)
    return list(groups.values())


def _line_rows(entries: list[_Entry]) -> list[list[list[_Entry]]]:
    """Rows of panels. A panel compares points or species, since both at once cannot be read."""
    shared, rows = [], []
    for of_kind in _grouped(entries, lambda entry: kind_of(entry.name)):
        by_point = _grouped(of_kind, lambda entry: (id(entry.selection), entry.point))
        if len(by_point) > 1 and _compares_species(of_kind):
            rows.append(by_point)
        else:
            shared.append(of_kind)
    return [shared] * bool(shared) + rows


def _is_by_point(row: list[list[_Entry]]) -> bool:
    return len({kind_of(entries[0].name) for entries in row}) == 1


def _compares_species(entries: list[_Entry]) -> bool:
    return len({entry.name for entry in entries}) > 1


def _whose(name: str, selection: Selection) -> str:
    return whose(name, len(selection.result.species))


def _label(selection: Selection, point: int) -> str:
    names = [n for n in selection.result.names if n in selection.result.swept][::-1]
    parameters = [] if selection.result.coefficients else selection.result.metadata["parameters"]
    return point_label(selection, point, names or ([] if selection.label else parameters[:3]))


def _height_label(result: Result, power: str) -> str:
    name = f"{result.estimator}-estimate density" if result.estimator else "probability density"
    return axis_label(result, name, "length", power)


def _visible(result: Result, name: str, point: int, axis: int) -> tuple[float, float]:
    """The part of an axis that holds nearly all of the density."""
    density = result.densities[name]
    if result.box is not None:
        edges = density.edges[axis][point]
        return 0 if kind_of(name) in FUNCTIONS else edges[0], edges[-1]
    heights = np.nan_to_num(density.values[point])
    cumulative = np.cumsum(heights if heights.ndim == 1 else heights.sum(axis=1 - axis))
    first, last = np.searchsorted(cumulative, cumulative[-1] * np.array([2e-4, 1 - 5e-4]))
    edges = density.edges[axis][point]
    return edges[max(0, first - 2)], edges[min(len(edges) - 1, last + 3)]


def _common_span(entries: list[_Entry], axis: int) -> tuple[float, float]:
    ranges = [_visible(selection.result, name, point, axis) for name, selection, point in entries]
    return min(low for low, _ in ranges), max(high for _, high in ranges)


def _draw_lines(canvas: Canvas, row: list[list[_Entry]]) -> None:
    everything = [entry for entries in row for entry in entries]
    for axes, entries in zip(panels(canvas, 1, len(row))[0], row, strict=True):
        name, selection, point = entries[-1]
        kind, result = kind_of(name), selection.result
        # Panels of one kind share their range and their species' colours.
        alike = [entry for entry in everything if kind_of(entry.name) == kind]
        if _compares_species(alike):
            _draw_species(axes, entries, [entry.name for entry in alike])
            detail = _label(selection, point)
        else:
            _draw_points(axes, entries)
            detail = _whose(name, selection)
        axes.set_xlim(_common_span(alike, 0))
        axes.set_ylim(bottom=0)
        variable, estimate = result.densities[name].axes[0], f", {result.estimator} estimate"
        axes.set_xlabel(axis_label(result, variable, "length", "⁻¹" * (variable == "k")))
        axes.set_ylabel(_height_label(result, "⁻¹"))
        if kind in FUNCTIONS:
            axes.set_ylabel(FUNCTIONS[kind] + estimate * bool(result.estimator))
            axes.set_ylim(0, 1.15 * max(1, *map(_sure_height, entries)))
            axes.axhline(1, color="0.6", linewidth=0.6, zorder=0)
        axes.set_title(f"{_line_title(kind, entries)}\n{detail}".strip())
        axes.legend()


def _sure_height(entry: _Entry) -> float:
    """Few pairs come close, so g(r) may be anything there."""
    density = entry.selection.result.densities[entry.name]
    error = 0 if density.error is None else np.nan_to_num(density.error[entry.point])
    return float(np.nan_to_num(density.values[entry.point] - error).max())


def _line_title(kind: str, entries: list[_Entry]) -> str:
    if kind in _TITLES:
        return _TITLES[kind]
    quantity = "distance" if kind == "r" else "position"
    bound = [entry.selection.result.self_bound for entry in entries]
    if any(bound):
        return f"{quantity} {_FROM_CENTRE}" + "\nif self-bound, else from the origin" * (
            not all(bound)
        )
    return quantity + " from the origin" * (kind == "r")


def _draw_histogram(axes: Axes, entry: _Entry, colour: Any, label: str) -> None:
    density = entry.selection.result.densities[entry.name]
    heights, edges = density.values[entry.point], density.edges[0][entry.point]
    if density.places is not None:
        error = None if density.error is None else density.error[entry.point]
        style = {"color": colour, "label": label, "markersize": 3, "linewidth": 0.7}
        axes.errorbar(density.places[entry.point], heights, error, fmt="o-", **style)
        return
    if kind_of(entry.name) not in FUNCTIONS:
        axes.stairs(heights, edges, fill=True, color=colour, alpha=0.18)
    baseline = None if kind_of(entry.name) in FUNCTIONS else 0
    axes.stairs(heights, edges, color=colour, label=label, baseline=baseline)
    _draw_band(axes, entry, colour)


def _draw_band(axes: Axes, entry: _Entry, colour: Any) -> None:
    """One error bar to either side."""
    density, point = entry.selection.result.densities[entry.name], entry.point
    if density.error is not None and np.isfinite(error := density.error[point]).all():
        heights, edges = density.values[point], density.edges[0][point]
        if kind_of(entry.name) in FUNCTIONS:  # an empty bin near r = 0 would look like a peak
            error = error * (heights > 0)
        axes.stairs(
            heights + error,
            edges,
            baseline=heights - error,
            fill=True,
            color=colour,
            alpha=0.45,
            linewidth=0,
        )


def _draw_points(axes: Axes, entries: list[_Entry]) -> None:
    for entry, colour in zip(entries, colours(len(entries)), strict=True):
        name, selection, point = entry
        _draw_histogram(axes, entry, colour, _label(selection, point) or "samples")
        if (curve := selection.result.trial_density(name, point)) is not None:
            label = "normalised |ψ|²" if entry is entries[-1] else None
            axes.plot(*curve, "k--", linewidth=0.8, label=label)


def _draw_species(axes: Axes, entries: list[_Entry], names: list[str]) -> None:
    own = list(dict.fromkeys(filter(species_in, names)))
    palette = dict(zip(own, unordered_colours(len(own)), strict=True))
    for entry in entries:
        if entry.name in palette:
            # A legend skips a label that starts with _, which a species' name may.
            label = _whose(entry.name, entry.selection)
            label = " " * label.startswith("_") + label
            _draw_histogram(axes, entry, palette[entry.name], label)
        elif kind_of(entry.name) in FUNCTIONS:
            _draw_histogram(axes, entry, "0.35", "all particles")
        else:
            density = entry.selection.result.densities[entry.name]
            heights, edges = density.values[entry.point], density.edges[0][entry.point]
            label = "all pairs" if entry.name == "r12" else "all particles"
            axes.stairs(heights, edges, color="0.35", linewidth=0.6, label=label, zorder=3)
            _draw_band(axes, entry, "0.35")


def _draw_maps(canvas: Canvas, row: list[_Entry]) -> None:
    for axes, entry in zip(panels(canvas, 1, len(row))[0], row, strict=True):
        _draw_map(axes, *entry)
        # Maps of one kind share their axes, so that sizes can be compared.
        alike = [other for other in row if kind_of(other.name) == kind_of(entry.name)]
        axes.set(xlim=_common_span(alike, 0), ylim=_common_span(alike, 1))


def _draw_map(axes: Axes, name: str, selection: Selection, point: int) -> None:
    result, density = selection.result, selection.result.densities[name]
    xs, ys = (edges[point] for edges in density.edges)
    mesh = axes.pcolormesh(xs, ys, density.values[point].T, cmap="magma", vmin=0, rasterized=True)
    axes.set_facecolor(mesh.get_cmap()(0.0))
    colour_bar(axes, mesh, _height_label(result, "⁻²").replace("probability ", ""), shrink=0.8)
    axes.set_xlabel(axis_label(result, density.axes[0], "length"))
    axes.set_ylabel(axis_label(result, density.axes[1], "length"))
    if name.startswith("xy"):
        axes.set_aspect("equal")
    titles = {"r_r12": symbols("r12 against r"), "xy": "in the plane"}
    what = _whose(name, selection) or titles.get(name, f"particle {name.removeprefix('xy')}")
    lines = [what, _FROM_CENTRE * result.self_bound, _label(selection, point)]
    axes.set_title("\n".join(filter(None, lines)))
