"""A run's table, and what is said of its chosen row. Only the visible rows are ever drawn."""

from collections.abc import Callable

from textual import events

from gpuvmc_tui.details import details_of
from gpuvmc_tui.look import Line
from gpuvmc_tui.runs import Run, Runs
from gpuvmc_tui.widgets.picture import Picture, scrolled

_FRAME_AND_HEADER = 3  # lines
_HEIGHT_OF_A_MOTION = 9
_FEWEST_ROWS = 3  # that the details leave room for


class EnergyTable(Picture):
    def __init__(self, runs: Runs, choose_row: Callable[[int], object]) -> None:
        super().__init__("table")
        self._runs, self._choose_row = runs, choose_row
        self._top = self._rows_shown = 0
        self.is_active = False

    def wanted_height(self, width: int) -> int:
        if (run := self._runs.shown) is None:
            return _FRAME_AND_HEADER + 1
        if run.result.evolution:  # its rows keep coming, and must not crowd out its charts
            return _HEIGHT_OF_A_MOTION
        return _FRAME_AND_HEADER + _row_count(run) + len(self._details(run, width))

    def _details(self, run: Run, width: int) -> list[Line]:
        look = self.look
        return [
            [look.text(" "), *line]
            for text, ink in details_of(run, self._runs.overlaid)
            for line in look.paragraph(text, width - 4, ink, "  ")
        ]

    def draw(self, width: int, height: int) -> list[Line]:
        look, run = self.look, self._runs.shown
        if run is None:
            return look.framed(
                [[look.text(" Nothing has run yet.", "muted")]], (width, height), "Table"
            )
        count, room, details = (
            _row_count(run),
            height - _FRAME_AND_HEADER,
            self._details(run, width),
        )
        has_warnings = bool(run.result.warnings[run.point])
        self._rows_shown = min(
            count, max(room - len(details), room * 2 // (5 if has_warnings else 3), _FEWEST_ROWS)
        )
        self._top = scrolled(self._top, run.row - 1, run.row + 1, self._rows_shown, count)
        foot = [look.text(f" row {run.row + 1:,} of {count:,} ", "muted")] * (count > 1)
        if len(details) > room - self._rows_shown:
            foot += [look.text(" i", "orange", bold=True, click="app.details")]
            foot += [look.text(" read all ", "muted", click="app.details")]
        title = f"{run.name} {run.task} · {run.view.table.heading[0]}"
        return look.framed(
            self._rows(run, width - 2) + details, (width, height), title, foot, self.is_active
        )

    def _rows(self, run: Run, width: int) -> list[Line]:
        look, table = self.look, run.view.table.fitted(width - 2)
        columns = table.frames or table.columns
        header = "  ".join(own.title.rjust(own.width) for own in columns)
        lines = [[look.text(f"  {header}".ljust(width), on="panel", bold=True)]]
        for row in range(self._top, self._top + self._rows_shown):
            text = "  ".join(own.cells[row].rjust(own.width) for own in columns)
            marks = "".join(own.cells[row] for own in columns if not own.title)
            ink = "orange" if "!" in marks else "green" if "min" in marks else "ink"
            is_chosen = row == run.row
            text = f"{'▶' if is_chosen else ' '} {text}".ljust(width)
            lines.append([look.text(text, ink, "chosen" if is_chosen else "paper", "min" in marks)])
        return lines

    def on_click(self, event: events.Click) -> None:
        if 0 <= (line := event.y - 2) < self._rows_shown:
            self._choose_row(self._top + line)

    def on_mouse_scroll_down(self) -> None:
        self._roll(1)

    def on_mouse_scroll_up(self) -> None:
        self._roll(-1)

    def _roll(self, rows: int) -> None:
        if self._runs.shown:
            self._choose_row(self._runs.shown.row + rows)


def _row_count(run: Run) -> int:
    return len(run.view.table.frame_rows) or len(run.result)
