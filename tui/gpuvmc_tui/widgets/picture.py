"""A widget that draws all its lines at once, and keeps them until something changes."""

from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget

from gpuvmc_tui.look import DARK, LIGHT, Line, Look


class Picture(Widget):
    ALLOW_SELECT = False
    FOCUS_ON_CLICK = False

    def __init__(self, id: str) -> None:
        super().__init__(id=id)
        self.set_reactive(Widget.auto_links, False)
        self.place: Region | None = None
        self._strips: list[Strip] | None = None
        self.display = False

    @property
    def look(self) -> Look:
        return DARK if self.app.current_theme.dark else LIGHT

    def draw(self, width: int, height: int) -> list[Line]:
        raise NotImplementedError

    def move_to(self, place: Region | None) -> None:
        """None hides it."""
        if place != self.place:
            self.place, self.display = place, place is not None
            if place is not None:
                self.styles.offset = place.offset
                self.styles.width, self.styles.height = place.size
                self.redraw()

    def redraw(self) -> None:
        self._strips = None
        self.refresh()

    def render_line(self, y: int) -> Strip:
        if self._strips is None and self.place is not None:
            (width, height), look = self.place.size, self.look
            lines = self.draw(width, height)
            lines += [[]] * (height - len(lines))
            self._strips = [Strip(look.fitted(line, width), width) for line in lines]
        return self._strips[y] if self._strips and y < len(self._strips) else Strip([])


def scrolled(top: int, first: int, last: int, height: int, total: int) -> int:
    """The least change to the top line that shows the lines from `first` to `last`."""
    return max(0, min(max(top, last + 1 - height), first, total - height))
