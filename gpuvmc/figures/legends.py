"""Keeping each legend off the data. Matplotlib's best place may still cover some."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.legend import Legend
from matplotlib.path import Path

_PLACES: tuple[Any, ...] = (
    *("upper right", "upper left", "upper center", "lower right", "lower left", "lower center"),
    *("center right", "center left"),
)
_OURS = "gpuvmc-legend"
_CLEARANCE = 7  # points, which is the radius of the largest marker
_MOST_OF_THE_HEIGHT = 0.65  # a taller legend goes beside its panel


def clear_legends(panels: Sequence[Axes]) -> None:
    """A legend takes a free corner, or else room is made for it above the data."""
    for legend in filter(None, (axes.get_legend() for axes in panels)):
        legend.set_gid(_OURS)
        legend.set_in_layout(False)
    # A new panel may shrink those that were drawn into the same figure before.
    figure = panels[0].get_figure(root=True)
    assert figure is not None
    found = ((axes, axes.get_legend()) for axes in figure.axes)
    legends = [(axes, own) for axes, own in found if own and own.get_gid() == _OURS]
    for _ in range(3):  # room that is made changes the ticks, and with them the layout
        if legends and (engine := figure.get_layout_engine()):
            engine.execute(figure)
        legends = [(axes, own) for axes, own in legends if own.get_bbox_to_anchor() is axes.bbox]
        if not sum(_has_changed_the_layout(axes, legend) for axes, legend in legends):
            return


def _has_changed_the_layout(axes: Axes, legend: Legend) -> bool:
    axes.get_xlim(), axes.get_ylim()  # which settles any limits that are still automatic
    paths, gap, frame = list(_paths_of(axes)), _CLEARANCE * axes.figure.dpi / 72, axes.bbox
    for place in _PLACES:
        legend.set_loc(place)
        box = legend.get_window_extent()
        if box.width > frame.width or box.height > frame.height:
            break
        if not any(path.intersects_bbox(box.padded(gap), filled) for path, filled in paths):
            return False
    legend.set_loc("upper right")
    box = legend.get_window_extent()
    free = (box.y0 - 1.5 * gap - frame.y0) / frame.height
    if free < 1 - _MOST_OF_THE_HEIGHT or box.width > frame.width:
        legend.set_loc("upper left")
        legend.set_bbox_to_anchor((1, 1))
        legend.set_in_layout(True)
        return True
    highest = min(frame.y1, max(path.get_extents().y1 for path, _ in paths))
    low, high = axes.get_ylim()
    axes.set_ylim(low, low + (high - low) * max(1.02, (highest - frame.y0) / frame.height / free))
    return True


def _paths_of(axes: Axes) -> Iterator[tuple[Path, bool]]:
    """In pixels, each with whether it is filled. Markers count as the line through them."""
    parts = [(own.get_path(), own.get_transform(), False) for own in axes.lines]
    parts += [(own.get_path(), own.get_transform(), own.get_fill()) for own in axes.patches]
    for own in axes.collections:
        if isinstance(own, LineCollection | PolyCollection):
            is_filled = isinstance(own, PolyCollection)
            parts += [(path, own.get_transform(), is_filled) for path in own.get_paths()]
    for path, transform, is_filled in parts:
        vertices = transform.transform(path.vertices)
        if len(vertices := vertices[np.isfinite(vertices).all(axis=1)]):
            yield Path(np.concatenate([vertices, vertices[-1:]])), is_filled
