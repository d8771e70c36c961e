"""Lines in Braille dots, and markers over them. Places count cells from the bottom left."""

import numpy as np
from numpy.typing import NDArray
from rich.segment import Segment
from rich.style import Style

Floats = NDArray[np.float64]

_BRAILLE = 0x2800
_DOT_BITS = np.array([[1, 8], [2, 16], [4, 32], [64, 128]], np.uint32)  # by row and column


class Canvas:
    """Whatever is drawn last gives a cell its colour."""

    def __init__(self, width: int, height: int, paper: Style) -> None:
        self._width, self._height = width, height
        self._dots, self._markers, self._pens = np.zeros((3, height, width), np.uint32)
        self._styles = [paper]

    def pen(self, style: Style) -> None:
        self._styles.append(style)

    def _in_dots(self, x: Floats, y: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        down = (4 * (self._height - y)).clip(0, 4 * self._height - 1)
        across = (2 * x).clip(0, 2 * self._width - 1)
        return down.astype(np.intp), across.astype(np.intp)

    def strokes(self, x0: Floats, y0: Floats, x1: Floats, y1: Floats) -> None:
        """A straight line from each (x0, y0) to its (x1, y1)."""
        lengths = np.maximum(2 * abs(x1 - x0), 4 * abs(y1 - y0))
        counts = np.ceil(lengths).astype(np.intp) + 2
        own = np.repeat(np.arange(len(counts)), counts)
        along = (np.arange(len(own)) - (counts.cumsum() - counts)[own]) / (counts - 1)[own]
        down, across = self._in_dots(
            x0[own] + along * (x1 - x0)[own], y0[own] + along * (y1 - y0)[own]
        )
        cells = down // 4, across // 2
        np.bitwise_or.at(self._dots, cells, _DOT_BITS[down % 4, across % 2])
        self._pens[cells] = len(self._styles) - 1

    def mark(self, x: Floats, y: Floats, marker: str) -> None:
        down, across = self._in_dots(x, y)
        cells = down // 4, across // 2
        self._markers[cells], self._pens[cells] = ord(marker), len(self._styles) - 1

    def lines(self) -> list[list[Segment]]:
        dots = np.where(self._dots, self._dots + _BRAILLE, ord(" "))
        lines = []
        for codes, pens in zip(
            np.where(self._markers, self._markers, dots), self._pens, strict=True
        ):
            text = "".join(map(chr, codes.tolist()))
            starts = [0, *(np.flatnonzero(np.diff(pens)) + 1).tolist()]
            runs = zip(starts, [*starts[1:], None], strict=True)
            lines.append([Segment(text[a:b], self._styles[pens[a]]) for a, b in runs])
        return lines
