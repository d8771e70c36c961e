"""A plot with axes and a legend.

textual-plot takes several widgets a chart, and on a large screen that kept keys waiting 0.3 s.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from rich.segment import Segment

from gpuvmc_tui.drawings.axis import Axis
from gpuvmc_tui.drawings.canvas import Canvas, Floats
from gpuvmc_tui.look import Line, Look

COLOURS = ("blue", "orange", "green", "pink")
MARKERS = "●■▲◆○□△◇"

_LINE_SYMBOL = "⠤⠤"
_LINES_BELOW = 2  # the axis and its labels, above the legend
_MOST_LEGEND_LINES = 2


@dataclass(frozen=True)
class Series:
    x: Floats
    y: Floats
    label: str = ""
    marker: str = ""  # without one, it is a line
    error: Floats | float = 0.0
    colour: str = "blue"
    is_data: bool = True  # as opposed to a fit, a known value or a mark


@dataclass(frozen=True)
class Chart:
    kind: str  # a short name. Another run's chart of the same kind can be laid over it.
    title: str
    series: list[Series] = field(default_factory=list)
    note: str = "No samples yet."  # in the place of a chart that has nothing to show
    limits: tuple[float, float] = (-np.inf, np.inf)  # of y; what lies beyond gets an arrow
    span: tuple[float, ...] = ()  # x reaches at least these values
    height: float | None = (
        None  # y reaches at least this, so that the axis of a motion stands still
    )

    def lines(self, width: int, height: int, look: Look) -> list[Line]:
        series = [part for part in map(_finite, self.series) if len(part.x)]
        if not series:
            return noted(self.note, width, height, look)
        reach = np.concatenate([p.y + side * p.error for p in series for side in (1, -1)])
        reach = np.append(reach, [] if self.height is None else [0, self.height]).clip(*self.limits)
        x = np.concatenate([self.span, *(part.x for part in series)])
        legend = _legend(series, width, look)
        rows = max(1, height - _LINES_BELOW - len(legend))
        y_axis = _upright_axis(reach, rows)
        if y_axis.note:
            y_axis = _upright_axis(reach, rows := max(1, rows - 1))
        margin = max(map(len, y_axis.labels.values()), default=0) + 1
        columns = max(1, width - margin - 2)
        widest = max(map(len, Axis(x, columns, gap=6).labels.values()), default=0)
        x_axis = Axis(x, columns, gap=max(widest + 3, columns // 9))
        canvas = Canvas(columns, rows, look.style())
        for part in series:
            canvas.pen(look.style(part.colour))
            _plot(canvas, part, x_axis.places(part.x), y_axis, (columns, rows))

        lines = [[look.text(f" {y_axis.note}", "muted")]] if y_axis.note else []
        for row, line in zip(reversed(range(rows)), canvas.lines(), strict=True):
            label = y_axis.labels.get(row, "")
            lines.append(
                [look.text(label.rjust(margin)), look.text("│┤"[bool(label)], "rule"), *line]
            )
        rule = "".join("─┬"[column in x_axis.labels] for column in range(columns))
        scale = f" {x_axis.note}" * bool(x_axis.note)
        below = {margin + 1 + column: label for column, label in x_axis.labels.items()}
        return [
            *lines,
            [
                look.text(" " * margin + "└" + rule[: columns - len(scale)], "rule"),
                look.text(scale, "muted"),
            ],
            [look.text(_centred(below, width))],
            *legend,
        ]


def noted(note: str, width: int, height: int, look: Look) -> list[Line]:
    lines = look.paragraph(note, width - 2, "muted")
    centred = [[look.text(line[0].text.center(width), "muted")] for line in lines]
    return [[]] * ((height - len(lines)) // 2) + centred


def level(x: Floats, y: float, label: str, colour: str) -> Series:
    """A horizontal line across these x."""
    ends = np.array([np.nanmin(x), np.nanmax(x)])
    ends += np.array([-0.5, 0.5]) * (ends[0] == ends[1]) * (abs(ends[0]) or 1)
    return Series(ends, np.full(2, y), label, colour=colour, is_data=False)


def _upright_axis(values: Floats, rows: int) -> Axis:
    return Axis(values, rows, gap=2 if rows < 24 else 3)


def _legend(series: list[Series], width: int, look: Look) -> list[Line]:
    """The gap after a line's last entry takes no room."""
    lines: list[Line] = []
    for part in series:
        if part.label:
            entry = [
                look.text(part.marker or _LINE_SYMBOL, part.colour),
                look.text(f" {part.label}  "),
            ]
            if not lines or Segment.get_line_length(lines[-1] + entry) > width + 2:
                lines.append([])
            lines[-1] += entry
    return [
        [look.text(" " * ((width + 2 - Segment.get_line_length(line)) // 2)), *line]
        for line in lines[:_MOST_LEGEND_LINES]
    ]


def _plot(canvas: Canvas, part: Series, x: Floats, y_axis: Axis, size: tuple[int, int]) -> None:
    (columns, rows), y = size, y_axis.places(part.y)
    if not part.marker:
        canvas.strokes(*_within(x[:-1], y[:-1], x[1:], y[1:], rows))
    # A crowd of markers and bars would hide the curve that they lie on.
    some = slice(None, None, -(-len(x) // max(10, columns * 2 // 3)))
    low, high = (y_axis.places(part.y + side * part.error)[some] for side in (-1, 1))
    x, y = x[some], y[some]
    canvas.strokes(*_within(x, low, x, high, rows))
    if part.marker:
        for marker, own in ((part.marker, (y >= 0) & (y <= rows)), ("↑", y > rows), ("↓", y < 0)):
            canvas.mark(x[own], y[own], marker)


def _within(x0: Floats, y0: Floats, x1: Floats, y1: Floats, top: int) -> tuple[Floats, ...]:
    """The parts of these strokes that lie between 0 and `top`."""
    seen = (np.minimum(y0, y1) <= top) & (np.maximum(y0, y1) >= 0)
    x0, y0, x1, y1 = (own[seen] for own in (x0, y0, x1, y1))
    run = np.divide(x1 - x0, y1 - y0, out=np.zeros(len(x0)), where=y1 != y0)
    start, end = y0.clip(0, top), y1.clip(0, top)
    across = [(x + run * (y - own)).clip(x0, x1) for x, y, own in ((x0, start, y0), (x1, end, y1))]
    return across[0], start, across[1], end


def _centred(labels: dict[int, str], width: int) -> str:
    """Each label around its column, unless it would touch the one before."""
    line = ""
    for column, label in labels.items():
        start = min(column - len(label) // 2, width - len(label))
        if start > len(line):
            line = line.ljust(start) + label
    return line


def _finite(part: Series) -> Series:
    """From left to right. What is too large to take differences of is left out too."""
    kept = np.flatnonzero((abs(part.x) < 1e150) & (abs(part.y) < 1e150))
    kept = kept[part.x[kept].argsort(kind="stable")]
    error = np.nan_to_num(part.error + np.zeros(len(part.x)), posinf=0).clip(0, 1e150)
    return replace(part, x=part.x[kept], y=part.y[kept], error=error[kept])
