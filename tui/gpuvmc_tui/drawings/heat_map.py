"""A map in half-block cells, each of which is two square pixels."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from rich.color import Color
from rich.segment import Segment
from rich.style import Style

from gpuvmc_tui.drawings.canvas import Floats
from gpuvmc_tui.drawings.chart import noted
from gpuvmc_tui.look import Line, Look

# From dark to light, so that the map reads without its colours.
_ANCHORS = np.array([(0, 0, 4), (81, 18, 124), (183, 55, 121), (252, 137, 97), (252, 253, 191)])
_LEVELS = 24
_COLOURS = [
    Color.from_rgb(*(np.interp(level, np.linspace(0, 1, len(_ANCHORS)), own) for own in _ANCHORS.T))
    for level in np.linspace(0, 1, _LEVELS)
]


@cache
def _cell(upper: int, lower: int) -> Segment:
    return Segment("▀", Style.from_color(_COLOURS[upper], _COLOURS[lower]))


@dataclass(frozen=True)
class HeatMap:
    kind: str
    title: str
    shades: Floats  # by bin across and then up, from 0 for the darkest to 1 for the lightest
    axes: tuple[str, ...]
    ends: tuple[tuple[float, float], ...]  # of each axis
    scale: tuple[str, str]  # what the darkest and the lightest stand for
    is_square: bool = False
    marks: tuple[tuple[str, str, int, int], ...] = ()  # a symbol, its meaning, and its two bins

    def lines(self, width: int, height: int, look: Look) -> list[Line]:
        if not self.shades.any():
            return noted("No samples yet.", width, height, look)
        across, up = ([f"{end:.3g}" for end in own] for own in self.ends)
        margin = 1 + max(map(len, [*up, self.axes[1][:8]]))
        rows, columns = max(1, height - 2), max(1, width - margin - 1)
        if self.is_square:
            rows = max(1, min(rows, columns // 2))
            columns, margin = 2 * rows, max(margin, (width - 2 * rows) // 2)
        labels = {rows // 2: self.axes[1][:8], 0: up[1], rows - 1: up[0]}
        lines = [
            [look.text(f"{labels.get(row, '')} ".rjust(margin)), *Segment.simplify(cells)]
            for row, cells in enumerate(self._cells(columns, rows))
        ]
        between = self.axes[0].center(max(0, columns - sum(map(len, across))))
        bar = [Segment(" ", Style(bgcolor=colour)) for colour in _COLOURS[::3]]
        key = [look.text(f"{self.scale[0]} "), *bar, look.text(f" {self.scale[1]}")]
        key += [look.text(f"  {symbol} {meaning}") for symbol, meaning, *_ in self.marks]
        indent = look.text(" " * ((width - Segment.get_line_length(key)) // 2))
        return [*lines, [look.text(" " * margin + across[0] + between + across[1])], [indent, *key]]

    def _cells(self, columns: int, rows: int) -> list[Line]:
        shades = self.shades
        for pixels in (columns, 2 * rows):  # each is the mean of the bins that it covers
            places, bins = np.linspace(0, len(shades), pixels + 1), np.arange(len(shades))
            cover = np.minimum(places[1:, None], bins + 1) - np.maximum(places[:-1, None], bins)
            shades = (np.maximum(cover, 0) / places[1] @ shades).T
        levels = (shades.clip(0, 1) * (_LEVELS - 1)).round().astype(int).T[::-1]
        cells = [list(map(_cell, *pair)) for pair in levels.reshape(rows, 2, -1).tolist()]
        for symbol, _, i, j in self.marks:
            column = int((i + 0.5) / self.shades.shape[0] * columns)
            row = rows - 1 - int((j + 0.5) / self.shades.shape[1] * rows)
            shade = levels[2 * row, column]
            ink = _COLOURS[0 if shade > _LEVELS // 2 else -1]
            cells[row][column] = Segment(symbol, Style.from_color(ink, _COLOURS[shade]))
        return cells
