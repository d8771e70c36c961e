"""The panels that show a result. On a small screen, one group of them is visible at a time."""

from collections.abc import Iterator
from textwrap import wrap

from rich.text import Text
from textual import on
from textual.app import ComposeResult
from textual.containers import Container, Vertical
from textual.timer import Timer
from textual.widgets import Static

from gpuvmc_tui import series
from gpuvmc_tui.chart import Chart
from gpuvmc_tui.energy_table import EnergyTable
from gpuvmc_tui.heat_map import HeatMap
from gpuvmc_tui.messages import View

_QUIET_SECONDS = 0.2  # after the last move through the table
_PAUSE_SECONDS = 0.04


class Results(Container):
    def __init__(self) -> None:
        super().__init__(id="results")
        self.view: View | None = None
        self.row = 0
        self._row_was_chosen = False
        self._turns = {1: 0, 2: 0}  # which density is shown, of those with one and with two axes
        self.table, self._details = EnergyTable(), Static(id="details", markup=False)
        self._energies = Vertical(self.table, self._details, id="energies", classes="panel")
        self._charts = {
            key: Chart(key) for key in ("energy", "variance", "line", "path", "parameters")
        }
        self._map = HeatMap()
        self._details_lines = 0
        self._drawing: Iterator[None] = iter(())
        self._timer: Timer | None = None

    def compose(self) -> ComposeResult:
        self._energies.border_title = "Energies"
        yield self._energies
        yield Container(self._charts["energy"], self._charts["variance"], id="curves")
        yield Container(self._charts["line"], self._map, id="densities")
        yield Container(self._charts["path"], self._charts["parameters"], id="history")

    def show(self, view: View, is_new_run: bool = False) -> None:
        if self.view is None:  # a hidden chart is only drawn when its page is turned to
            for chart in self._charts.values():
                chart.show("", [])
        self.view, result = view, view.result
        self._row_was_chosen &= not is_new_run and self.row < len(result)
        if not self._row_was_chosen:
            self.row = next(iter(result.minima), 0)
        self.set_class(result.metadata["method"] != "run", "-has-history")
        self.set_class(not result.swept, "-one-point")
        self.set_class(any(len(d.axes) == 2 for d in result.densities.values()), "-has-map")
        if is_new_run:
            self._energies.border_title = Text(view.table.heading[0])
        self.table.show(view.table)
        self.redraw()

    def move(self, rows: int) -> None:
        if self.view is not None:
            self.row, self._row_was_chosen = (
                max(0, min(len(self.view.result) - 1, self.row + rows)),
                True,
            )
            self.redraw(_QUIET_SECONDS)

    @on(EnergyTable.Picked)
    def _picked(self, event: EnergyTable.Picked) -> None:
        self.move(event.row - self.row)

    def next_density(self, axes: int) -> None:
        self._turns[axes] += 1
        self.redraw()

    def redraw(self, delay: float = _PAUSE_SECONDS) -> None:
        """The table at once. The charts follow one at a time, so that a key can come between."""
        self.table.select(self.row)
        if self.view is not None:
            width = max(40, self._details.size.width)
            lines = [
                line
                for text in self._details_text(self.view).splitlines()
                for line in wrap(text, width)
            ]
            self._details.update("\n".join(lines), layout=len(lines) != self._details_lines)
            self._details_lines = len(lines)
        self._drawing = self._draw_charts()
        if self._timer is not None:
            self._timer.stop()
        self._timer = self.set_timer(delay, self._draw_next)

    def _draw_next(self) -> None:
        if next(self._drawing, False) is None:
            self._timer = self.set_timer(_PAUSE_SECONDS, self._draw_next)

    def _details_text(self, view: View) -> str:
        result, row = view.result, self.row
        if warnings := result.warnings[row]:
            return "\n".join(f"! {warning.code}: {warning.message}" for warning in warnings)
        parts = [
            f"{name} {cells[row].strip()}"
            for name, cells in ((c.title, c.cells) for c in view.table.observables)
        ]
        return "\n".join(filter(None, [" · ".join(parts), view.table.heading[-1]]))

    def _draw_charts(self) -> Iterator[None]:
        charts, row = self._charts, self.row
        if self.view is None:
            for key, chart in charts.items():
                chart.show(
                    {"line": "density", "path": "history"}.get(key, key), [], "Nothing has run yet."
                )
            return
        result = self.view.result
        if self.query_one("#curves").display:
            for quantity in ("energy", "variance"):
                charts[quantity].show(*series.curve(result, row, quantity))
                yield
        if self.query_one("#history").display:
            for key, drawing in zip(
                ("path", "parameters"), series.history(result, row), strict=True
            ):
                charts[key].show(*drawing)
                yield
        if self.query_one("#densities").display:
            yield from self._draw_densities(self.view)

    def _draw_densities(self, view: View) -> Iterator[None]:
        result, row = view.result, self.row
        lines, maps = ([k for k, d in result.densities.items() if len(d.axes) == n] for n in (1, 2))
        if lines:
            self._charts["line"].show(
                *series.density(result, row, lines[self._turns[1] % len(lines)])
            )
            self._charts["line"].border_subtitle = "d: next" * (len(lines) > 1)
        else:
            self._charts["line"].show(
                "density", [], "This result has none." if view.final else "None yet."
            )
        yield
        if maps:
            name = maps[self._turns[2] % len(maps)]
            title = (
                "r12 against r"
                if name == "r_r12"
                else f"particle {name[2:] or 'density'} in the plane"
            )
            self._map.show(
                "mixed: " * (result.time_steps is not None) + title,
                result.densities[name],
                row,
                "No samples yet.",
            )
            self._map.border_subtitle = "m: next" * (len(maps) > 1)
