"""The panels that show a result. On a small screen, one group of them is visible at a time."""

import asyncio
from collections.abc import Iterator
from textwrap import wrap

from rich.text import Text
from textual import on, work
from textual.app import ComposeResult
from textual.containers import Container, Vertical
from textual.widget import Widget
from textual.widgets import Static

from gpuvmc_tui import series
from gpuvmc_tui.chart import Chart
from gpuvmc_tui.energy_table import EnergyTable
from gpuvmc_tui.heat_map import HeatMap
from gpuvmc_tui.messages import View
from gpuvmc_tui.picture import Picture

_QUIET_SECONDS = 0.2  # after the last move through the table
_PAUSE_SECONDS = 0.04


class _Details(Static):
    """Wrapped here, so that the screen is laid out again only if the number of lines changes."""

    _text, _lines = "", 0

    def show(self, text: str) -> None:
        width = max(40, self.size.width)
        lines = [line for paragraph in text.splitlines() for line in wrap(paragraph, width)]
        self.update("\n".join(lines), layout=len(lines) != self._lines)
        self._text, self._lines = text, len(lines)

    def on_resize(self) -> None:
        self.show(self._text)


class Results(Container):
    def __init__(self) -> None:
        super().__init__(id="results")
        self.view: View | None = None
        self.row, self._problem = 0, ""
        self._row_was_chosen = False
        self._turns = {1: 0, 2: 0}  # which density is shown, of those with one and with two axes
        self.table, self._details = EnergyTable(), _Details(id="details", markup=False)
        self._energies = Vertical(self.table, self._details, id="energies", classes="panel")
        self._charts = {
            key: Chart(key) for key in ("energy", "variance", "line", "path", "parameters")
        }
        self._map = HeatMap("map")
        charts = self._charts
        self.pages: dict[str, Widget] = {
            "table": self._energies,
            "curves": Container(charts["energy"], charts["variance"], id="curves"),
            "densities": Container(charts["line"], self._map, id="densities"),
            "history": Container(charts["path"], charts["parameters"], id="history"),
        }

    def compose(self) -> ComposeResult:
        self._energies.border_title = "Energies"
        for key, chart in self._charts.items():
            title = {"line": "density", "path": "history"}.get(key, key)
            chart.show(title, [], "Nothing has run yet.")
        yield from self.pages.values()

    def show(self, view: View, is_new_run: bool = False) -> None:
        self.view, result = view, view.result
        self._row_was_chosen &= not is_new_run and self.row < len(result)
        if not self._row_was_chosen:
            self.row = next(iter(result.minima), 0)
        self.set_class(result.metadata["method"] != "run", "-has-history")
        self.set_class(not result.swept, "-one-point")
        self.set_class(any(len(d.axes) == 2 for d in result.densities.values()), "-has-map")
        if is_new_run:
            self._energies.border_title = Text(view.table.heading[0])
        if (problem := view.table.heading[1]) != self._problem:
            self._energies.border_subtitle, self._problem = Text(problem), problem
        self.table.show(view.table)
        self._redraw()

    def move(self, rows: int) -> None:
        if self.view is not None:
            self.row = max(0, min(len(self.view.result) - 1, self.row + rows))
            self._row_was_chosen = True
            self._redraw(_QUIET_SECONDS)

    @on(EnergyTable.Picked)
    def _picked(self, event: EnergyTable.Picked) -> None:
        self.move(event.row - self.row)

    def next_density(self, axes: int) -> None:
        self._turns[axes] += 1
        self._redraw()

    def _redraw(self, delay: float = _PAUSE_SECONDS) -> None:
        """The table at once. The charts follow one at a time, so that a key can come between."""
        self.table.select(self.row)
        if self.view is not None:
            self._details.show(self._details_text(self.view))
            self._draw_pictures(self.view, delay)

    @work(exclusive=True, description="draw")  # the default is the slow repr of the arguments
    async def _draw_pictures(self, view: View, delay: float) -> None:
        await asyncio.sleep(delay)
        for picture in self._fill_pictures(view):
            if picture.region:
                await asyncio.sleep(_PAUSE_SECONDS)

    def _details_text(self, view: View) -> str:
        result, row = view.result, self.row
        lines = [f"! {warning.code}: {warning.message}" for warning in result.warnings[row]]
        if minimum := series.minimum_for(result, row):
            lines.append(minimum.message)
        lines += [*view.table.remarks, *(f"note: {note}" for note in result.metadata["notes"])]
        if not result.warnings[row]:
            parts = [f"{own.title} {own.cells[row].strip()}" for own in view.table.observables]
            lines += [" · ".join(parts), view.table.heading[-1]]
        return "\n".join(filter(None, lines))

    def _fill_pictures(self, view: View) -> Iterator[Picture]:
        """Yields each as soon as it has its new content."""
        result, row = view.result, self.row
        drawings = {key: series.curve(result, row, key) for key in ("energy", "variance")}
        drawings["path"], drawings["parameters"] = series.history(result, row)
        line, plane = (self._density(view, axes) for axes in (1, 2))
        missing = "This result has none." if view.final else "None yet."
        drawings["line"] = series.density(result, row, line) if line else ("density", [], missing)
        for key, drawing in drawings.items():
            self._charts[key].show(*drawing)
            yield self._charts[key]
        if plane:
            title = series.map_title(result, plane[0])
            self._map.show(title, result.densities[plane[0]], row, series.NO_SAMPLES)

    def _density(self, view: View, axes: int) -> list[str]:
        """Whose turn it is, of those with so many axes. Its panel says if there are more."""
        views = series.density_views(view.result, axes)
        panel, key = (self._charts["line"], "d") if axes == 1 else (self._map, "m")
        if (hint := f"{key}: next" if len(views) > 1 else None) != panel.border_subtitle:
            panel.border_subtitle = hint
        return views[self._turns[axes] % len(views)] if views else []
