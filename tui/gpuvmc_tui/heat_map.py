"""A two-dimensional density in half-block cells, each of which is two square pixels."""

from functools import cache

import numpy as np
from rich.color import Color
from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual.strip import Strip
from textual.widget import Widget

import gpuvmc

# From dark to light, so that the map reads without its colours.
_ANCHORS = np.array([(0, 0, 4), (81, 18, 124), (183, 55, 121), (252, 137, 97), (252, 253, 191)])
_LEVELS = 32
_COLOURS = [
    Color.from_rgb(
        *(np.interp(level, np.linspace(0, 1, len(_ANCHORS)), part) for part in _ANCHORS.T)
    )
    for level in np.linspace(0, 1, _LEVELS)
]
_MARGIN = 6


@cache
def _cell_style(upper: int, lower: int) -> Style:
    return Style.from_color(_COLOURS[upper], _COLOURS[lower])


class HeatMap(Widget):
    def __init__(self) -> None:
        super().__init__(id="map", classes="panel")
        self._shown: tuple[gpuvmc.Density, int] | None = None
        self._note, self._background = "", Style()
        self._strips: list[Strip] | None = None

    def show(self, title: str, density: gpuvmc.Density | None, point: int, note: str = "") -> None:
        self.border_title, self._note = Text(title), note
        has_samples = density is not None and np.nan_to_num(density.values[point]).any()
        self._shown = (density, point) if density and has_samples else None
        self.on_resize()

    def on_resize(self) -> None:
        self._strips = None
        self.refresh()

    def render_line(self, y: int) -> Strip:
        if self._strips is None:
            self._background = self.rich_style  # slow to look up
            self._strips = self._draw(*self._shown) if self._shown else [self._text(self._note)]
        strip = self._strips[y] if y < len(self._strips) else Strip([])
        return strip.crop_extend(0, self.size.width, self._background)

    def _text(self, text: str, *more: Segment) -> Strip:
        return Strip([Segment(text, self._background), *more])

    def _draw(self, density: gpuvmc.Density, point: int) -> list[Strip]:
        rows = max(1, min(self.size.height - 2, (self.size.width - _MARGIN) // 2))
        heights, ends = density.values[point], []
        for axis in (0, 1):
            # Each pixel is the mean of the bins that it covers, within the part that has weight.
            profile = np.cumsum(density.values[point].sum(axis=1 - axis))
            first, last = np.searchsorted(profile, profile[-1] * np.array([5e-4, 1 - 5e-4]))
            places = np.linspace(first, last + 1, 2 * rows + 1)
            bins = np.arange(len(profile))
            cover = np.minimum(places[1:, None], bins + 1) - np.maximum(places[:-1, None], bins)
            cover = np.maximum(cover, 0) / (places[1] - places[0])
            heights = (cover @ heights).T
            ends.append([f"{density.edges[axis][point, k]:.3g}" for k in (first, last + 1)])
        levels = (heights / heights.max() * (_LEVELS - 1)).round().astype(int).T[::-1]
        labels = {0: ends[1][1], rows // 2: density.axes[1], rows - 1: ends[1][0]}
        strips = [
            self._text(
                f"{labels.get(row, ''):>{_MARGIN - 1}} ",
                *(
                    Segment("▀", _cell_style(a, b))
                    for a, b in zip(*levels[2 * row : 2 * row + 2], strict=True)
                ),
            )
            for row in range(rows)
        ]
        between = max(0, 2 * rows - sum(map(len, ends[0])))
        scale = [Segment(" ", Style(bgcolor=colour)) for colour in _COLOURS[::3]]
        return strips + [
            self._text(" " * _MARGIN + ends[0][0] + density.axes[0].center(between) + ends[0][1]),
            self._text(
                " " * (_MARGIN - 2) + "0 ",
                *scale,
                Segment(f" {heights.max():.2g}", self.rich_style),
            ),
        ]
