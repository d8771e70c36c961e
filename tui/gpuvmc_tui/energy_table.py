"""The table of energies. Only the visible rows are ever drawn, so its size costs nothing."""

from typing import ClassVar

from rich.segment import Segment
from textual import events
from textual.geometry import Region, Size
from textual.message import Message
from textual.scroll_view import ScrollView
from textual.strip import Strip

import gpuvmc


class EnergyTable(ScrollView, can_focus=True, inherit_bindings=False):
    COMPONENT_CLASSES: ClassVar[set[str]] = {
        "table--header",
        "table--cursor",
        "table--minimum",
        "table--warning",
    }

    class Picked(Message):
        def __init__(self, row: int) -> None:
            super().__init__()
            self.row = row

    def __init__(self) -> None:
        super().__init__(id="table")
        self._table: gpuvmc.Table | None = None
        self._columns: list[tuple[str, list[str], int]] = []
        self._rows = self._cursor = 0

    def show(self, table: gpuvmc.Table) -> None:
        self._table = table
        columns = table.fitted(self.size.width - 4).columns
        self._columns = [(column.title, column.cells, column.width) for column in columns]
        self._rows = len(columns[0].cells)
        self.virtual_size = Size(sum(width + 2 for _, _, width in self._columns), self._rows + 1)
        self.refresh()

    def select(self, row: int) -> None:
        self._cursor = row
        self.scroll_to_region(
            Region(self.scroll_offset.x, row, 1, 2), animate=False, immediate=True
        )
        self.refresh()

    def on_resize(self) -> None:
        if self._table is not None:
            self.show(self._table)
            self.call_after_refresh(lambda: self.select(self._cursor))  # it may move until then

    def on_click(self, event: events.Click) -> None:
        offset = event.get_content_offset(self)
        if (
            offset is not None
            and offset.y > 0
            and (row := offset.y - 1 + self.scroll_offset.y) < self._rows
        ):
            self.post_message(self.Picked(row))

    def render_lines(self, crop: Region) -> list[Strip]:
        self._base_style = self.rich_style  # too slow to look up for every line
        return super().render_lines(crop)

    def render_line(self, y: int) -> Strip:
        row, style = y - 1 + self.scroll_offset.y, self._base_style
        if not self._columns:
            text = " Press r to run." * (y == 0)
        elif y == 0:
            text = "  " + "  ".join(title.rjust(width) for title, _, width in self._columns)
            style += self.get_component_rich_style("table--header", partial=True)
        elif row < self._rows:
            text = "▶ " if row == self._cursor else "  "
            text += "  ".join(cells[row].rjust(width) for _, cells, width in self._columns)
            marks = "" if self._columns[-1][0] else self._columns[-1][1][row]
            for mark, look in (
                ("min" in marks, "minimum"),
                ("!" in marks, "warning"),
                (row == self._cursor, "cursor"),
            ):
                if mark:
                    style += self.get_component_rich_style(f"table--{look}", partial=True)
        else:
            text = ""
        left = self.scroll_offset.x
        return Strip([Segment(text, style)]).crop_extend(left, left + self.size.width, style)
