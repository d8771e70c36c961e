"""A plot with axes and a legend.

textual-plot takes several widgets a chart, and on a large screen that kept keys waiting 0.3 s.
"""

from dataclasses import dataclass, replace

import numpy as np
from rich.segment import Segment
from rich.style import Style

from gpuvmc_tui.axis import Axis
from gpuvmc_tui.canvas import Canvas, Floats
from gpuvmc_tui.picture import FAINT, Picture

_COLOURS = {  # on a light and on a dark screen
    "blue": ("#005a9e", "#6cb6ff"),
    "orange": ("#b04a00", "#ffb454"),
    "green": ("#1a7040", "#7ddc9a"),
    "pink": ("#a02070", "#f590c8"),
}
_LINE_SYMBOL = "⠤⠤"
_LINES_BELOW = 2  # the axis and its labels, above the legend


@dataclass(frozen=True)
class Series:
    x: Floats
    y: Floats
    label: str = ""
    marker: str = ""  # without one, it is a line
    error: Floats | float = 0.0
    colour: str = "blue"


class Chart(Picture):
    _series: tuple[Series, ...] = ()

    def show(self, title: str, series: list[Series], note: str = "") -> None:
        self._series = tuple(part for part in map(_finite, series) if len(part.x))
        self.label(title, note)

    def draw(self, width: int, height: int) -> list[list[Segment]]:
        if not self._series:
            return []
        reach = [part.y + side * part.error for part in self._series for side in (1, -1)]
        legend, x = self._legend(width), np.concatenate([part.x for part in self._series])
        rows = max(1, height - _LINES_BELOW - len(legend))
        y_axis = Axis(np.concatenate(reach), rows, gap=2 if rows < 24 else 3)
        margin = max(map(len, y_axis.labels.values()), default=0) + 1
        columns = max(1, width - margin - 2)
        widest = max(map(len, Axis(x, columns, gap=6).labels.values()), default=0)
        x_axis = Axis(x, columns, gap=max(widest + 3, columns // 9))
        canvas = Canvas(columns, rows)
        for part in self._series:
            canvas.pen(self._style(part))
            _plot(canvas, part, x_axis, y_axis, most_markers=max(10, columns * 2 // 3))

        lines = []
        for row, line in zip(reversed(range(rows)), canvas.lines(), strict=True):
            label = y_axis.labels.get(row, "")
            lines.append([Segment(label.rjust(margin)), Segment("│┤"[bool(label)], FAINT), *line])
        rule = "".join("─┬"[column in x_axis.labels] for column in range(columns))
        below = {margin + 1 + column: label for column, label in x_axis.labels.items()}
        return [
            *lines,
            [Segment(" " * margin + "└" + rule, FAINT)],
            [Segment(_centred(below, width))],
            *legend,
        ]

    def _style(self, part: Series) -> Style:
        return Style(color=_COLOURS[part.colour][self.app.current_theme.dark])

    def _legend(self, width: int) -> list[list[Segment]]:
        """On as many lines as it needs. The gap after a line's last entry takes no room."""
        lines: list[list[Segment]] = [[]]
        for part in self._series:
            if part.label:
                symbol = Segment(part.marker or _LINE_SYMBOL, self._style(part))
                entry = [symbol, Segment(f" {part.label}  ")]
                if lines[-1] and Segment.get_line_length(lines[-1] + entry) > width + 2:
                    lines.append([])
                lines[-1] += entry
        return [
            [Segment(" " * ((width + 2 - Segment.get_line_length(line)) // 2)), *line]
            for line in lines
        ]


def _plot(canvas: Canvas, part: Series, x_axis: Axis, y_axis: Axis, most_markers: int) -> None:
    x, y = x_axis.places(part.x), y_axis.places(part.y)
    if not part.marker:
        canvas.strokes(x[:-1], y[:-1], x[1:], y[1:])
    # A crowd of markers and bars would hide the curve that they lie on.
    some = slice(None, None, -(-len(x) // most_markers))
    low, high = (y_axis.places(part.y + side * part.error)[some] for side in (-1, 1))
    canvas.strokes(x[some], low, x[some], high)
    if part.marker:
        canvas.mark(x[some], y[some], part.marker)


def _centred(labels: dict[int, str], width: int) -> str:
    """Each label around its column, unless it would touch the one before."""
    line = ""
    for column, label in labels.items():
        start = min(column - len(label) // 2, width - len(label))
        if start > len(line):
            line = line.ljust(start) + label
    return line


def _finite(part: Series) -> Series:
    kept = np.isfinite(part.x) & np.isfinite(part.y)
    error = np.nan_to_num(part.error + np.zeros(len(kept)), posinf=0)
    return replace(part, x=part.x[kept], y=part.y[kept], error=error[kept])
