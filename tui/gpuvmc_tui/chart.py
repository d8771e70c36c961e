"""A plot with a caption. textual-plot reads its own labels as markup, so users' text stays out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from rich.text import Text
from textual.app import ComposeResult
from textual.containers import Vertical
from textual.widgets import Static
from textual_plot import HiResMode, NumericAxisFormatter, PlotWidget

Floats = NDArray[np.float64]

_COLOURS = {  # on a light and on a dark screen
    "blue": ("#005a9e", "#6cb6ff"),
    "orange": ("#b04a00", "#ffb454"),
    "green": ("#1a7040", "#7ddc9a"),
    "pink": ("#a02070", "#f590c8"),
}
_LINE_SYMBOL = "⠤⠤"


@dataclass(frozen=True)
class Series:
    x: Floats
    y: Floats
    label: str = ""
    marker: str = ""  # without one, it is a line
    error: Floats | None = None
    colour: str = "blue"


class _Ticks(NumericAxisFormatter):
    """No more ticks than there is room for, with labels that stay short at any scale."""

    room = 5

    def get_ticks(self, min_: float, max_: float, max_ticks: int = 8) -> list[float]:
        power = 10.0 ** math.floor(math.log10((max_ - min_) / self.room))
        step = next(k * power for k in (1, 2, 5, 10) if (max_ - min_) / (k * power) <= self.room)
        return [k * step for k in range(math.ceil(min_ / step), math.floor(max_ / step) + 1)]

    def get_labels_for_ticks(self, ticks: Sequence[float]) -> list[str]:
        return [f"{tick:.12g}" for tick in ticks]


class _Plot(PlotWidget, can_focus=False, inherit_bindings=False):
    def __init__(self) -> None:
        super().__init__(allow_pan_and_zoom=False)
        self.x_ticks, self.y_ticks = _Ticks(), _Ticks()
        self.set_reactive(PlotWidget.margin_top, 0)
        self.set_reactive(PlotWidget.margin_bottom, 1)

    def _update_legend(self) -> None:
        """Its own legend is not used, and updating that would lay out the whole screen again."""


class Chart(Vertical):
    def __init__(self, id: str) -> None:
        super().__init__(id=id, classes="panel")
        self._plot, self._legend = _Plot(), Static(classes="legend")
        self._series: list[Series] = []
        self._title = self._note = ""

    def compose(self) -> ComposeResult:
        yield self._plot
        yield self._legend

    def show(self, title: str, series: list[Series], note: str = "") -> None:
        """`note` stands in for the plot when there is nothing to draw."""
        if title != self._title:
            self.border_title, self._title = Text(title), title
        self._series, self._note = [part for part in map(_finite, series) if len(part.x)], note
        self._draw()

    def on_resize(self) -> None:
        self._draw()

    def _draw(self) -> None:
        plot, series = self._plot, self._series
        plot.display = bool(series)
        self._legend.update(self._legend_text() if series else Text(self._note), layout=False)
        if not series or not plot.is_mounted:
            return
        x_range = _padded(np.concatenate([part.x for part in series]), 0.02)
        reach = [
            part.y + side * (0 if part.error is None else part.error)
            for part in series
            for side in (1, -1)
        ]
        y_range = _padded(np.concatenate(reach), 0.05)
        plot.y_ticks.room = max(2, min(6, self.size.height // 3))
        margin = 2 + max(map(len, plot.y_ticks.get_ticks_and_labels(*y_range)[1]), default=1)
        widest = max(map(len, plot.x_ticks.get_ticks_and_labels(*x_range)[1]), default=1)
        plot.x_ticks.room = max(2, min(7, (self.size.width - margin) // (widest + 3)))
        plot.margin_left = margin
        plot.clear()
        plot.set_x_formatter(plot.x_ticks)
        plot.set_y_formatter(plot.y_ticks)
        plot.set_xlimits(*x_range)
        plot.set_ylimits(*y_range)
        for part in series:
            # No more points than the screen has dots, or drawing would hold up the keys.
            every = slice(
                None, None, -(-len(part.x) // max(20, self.size.width * (1 if part.marker else 2)))
            )
            x, y, style = part.x[every], part.y[every], self._colour(part)
            if not part.marker:
                plot.plot(x, y, style, HiResMode.BRAILLE)
            if part.error is not None:
                # A marker fills a whole cell, so a line gets one only where its bar would show.
                cell = (y_range[1] - y_range[0]) / max(1, self.size.height - 4)
                seen = (part.error[every] > cell / 4) | bool(part.marker)
                if seen.any():
                    plot.errorbar(
                        x[seen], y[seen], None, part.error[every][seen], part.marker or "•", style
                    )
            elif part.marker:
                plot.scatter(x, y, part.marker, style)

    def _colour(self, part: Series) -> str:
        return _COLOURS[part.colour][self.app.current_theme.dark]

    def _legend_text(self) -> Text:
        entries = [
            Text.assemble((part.marker or _LINE_SYMBOL, self._colour(part)), f" {part.label}")
            for part in self._series
            if part.label
        ]
        return Text("  ").join(entries)


def _finite(part: Series) -> Series:
    kept = np.isfinite(part.x) & np.isfinite(part.y)
    error = None if part.error is None else np.nan_to_num(part.error[kept])
    return Series(part.x[kept], part.y[kept], part.label, part.marker, error, part.colour)


def _padded(values: Floats, share: float) -> tuple[float, float]:
    low, high = float(values.min()), float(values.max())
    room = max(share * (high - low), 1e-8 * abs(high)) if high > low else 0.1 * abs(high)
    return low - (room or 1), high + (room or 1)
