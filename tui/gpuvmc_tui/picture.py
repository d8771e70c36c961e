"""A panel that draws all its lines at once, and keeps them until something changes."""

from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual.strip import Strip
from textual.widget import Widget

FAINT = Style(dim=True)


class Picture(Widget):
    def __init__(self, id: str) -> None:
        super().__init__(id=id, classes="panel")
        self._title = self._note = ""
        self._strips: list[Strip] | None = None

    def draw(self, width: int, height: int) -> list[list[Segment]]:
        """The lines, or none if there is nothing to show."""
        raise NotImplementedError

    def label(self, title: str, note: str) -> None:
        """`note` stands in for the picture when there is nothing to show."""
        if title != self._title:
            self.border_title = Text(title)
        self._title, self._note = title, note
        self.on_resize()

    def on_resize(self) -> None:
        self._strips = None
        self.refresh()

    def notify_style_update(self) -> None:
        super().notify_style_update()
        self._strips = None

    def render_line(self, y: int) -> Strip:
        if self._strips is None:
            (width, height), base = self.size, self.rich_style  # both are slow to look up
            lines = self.draw(width, height) or [[Segment(self._note.center(width), FAINT)]]
            lines += [[]] * (height - len(lines))
            self._strips = [
                Strip(Segment.apply_style(line, base)).adjust_cell_length(width, base)
                for line in lines
            ]
        return self._strips[y] if y < len(self._strips) else Strip([])
