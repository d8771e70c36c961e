"""A two-dimensional density in half-block cells, each of which is two square pixels."""

from functools import cache

import numpy as np
from rich.color import Color
from rich.segment import Segment
from rich.style import Style

import gpuvmc
from gpuvmc_tui.picture import Picture

# From dark to light, so that the map reads without its colours.
_ANCHORS = np.array([(0, 0, 4), (81, 18, 124), (183, 55, 121), (252, 137, 97), (252, 253, 191)])
_LEVELS = 32
_COLOURS = [
    Color.from_rgb(
        *(np.interp(level, np.linspace(0, 1, len(_ANCHORS)), part) for part in _ANCHORS.T)
    )
    for level in np.linspace(0, 1, _LEVELS)
]


@cache
def _cell_style(upper: int, lower: int) -> Style:
    return Style.from_color(_COLOURS[upper], _COLOURS[lower])


class HeatMap(Picture):
    _shown: tuple[gpuvmc.Density, int] | None = None

    def show(self, title: str, density: gpuvmc.Density, point: int, note: str = "") -> None:
        self._shown = (density, point) if np.nan_to_num(density.values[point]).any() else None
        self.label(title, note)

    def draw(self, width: int, height: int) -> list[list[Segment]]:
        if self._shown is None:
            return []
        density, point = self._shown
        profiles = [np.cumsum(density.values[point].sum(axis=1 - axis)) for axis in (0, 1)]
        # Only the part that has weight is shown.
        spans = [np.searchsorted(p, p[-1] * np.array([5e-4, 1 - 5e-4])) + [0, 1] for p in profiles]
        ends = [[f"{end:.3g}" for end in density.edges[k][point, spans[k]]] for k in (0, 1)]
        least_margin = 1 + max(map(len, [*ends[1], density.axes[1]]))
        rows = max(1, min(height - 2, (width - least_margin) // 2))
        heights = density.values[point]
        for first, stop in spans:  # each pixel is the mean of the bins that it covers
            places, bins = np.linspace(first, stop, 2 * rows + 1), np.arange(len(heights))
            cover = np.minimum(places[1:, None], bins + 1) - np.maximum(places[:-1, None], bins)
            heights = (np.maximum(cover, 0) / (places[1] - places[0]) @ heights).T
        levels = (heights / heights.max() * (_LEVELS - 1)).round().astype(int).T[::-1]
        labels = {0: ends[1][1], rows // 2: density.axes[1], rows - 1: ends[1][0]}
        margin = max(least_margin, (width - 2 * rows) // 2)
        lines = [
            [Segment(f"{labels.get(row, '')} ".rjust(margin))]
            + [Segment("▀", _cell_style(a, b)) for a, b in zip(upper, lower, strict=True)]
            for row, (upper, lower) in enumerate(levels.reshape(rows, 2, -1).tolist())
        ]
        between = max(0, 2 * rows - sum(map(len, ends[0])))
        scale = [Segment(" ", Style(bgcolor=colour)) for colour in _COLOURS[::3]]
        return [
            *lines,
            [Segment(" " * margin + ends[0][0] + density.axes[0].center(between) + ends[0][1])],
            [Segment("0 ".rjust(margin)), *scale, Segment(f" {heights.max():.2g}")],
        ]
