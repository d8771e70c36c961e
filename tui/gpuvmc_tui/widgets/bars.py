"""The pages along the top, and the keys along the bottom. A click does what the key would."""

from collections.abc import Sequence

from rich.segment import Segment

from gpuvmc_tui.keys import Hint
from gpuvmc_tui.layout import PAGES
from gpuvmc_tui.look import Line
from gpuvmc_tui.widgets.picture import Picture


class PageBar(Picture):
    page = ""

    def draw(self, width: int, height: int) -> list[Line]:
        look = self.look
        line = [look.text(" gpuvmc ", "blue", "panel", bold=True)]
        for number, (page, title) in enumerate(PAGES.items(), 1):
            on, click = "chosen" if page == self.page else "panel", f"app.page('{page}')"
            line += [
                look.text(f" {number}", "orange", on, True, click),
                look.text(f" {title} ", "ink", on, page == self.page, click),
            ]
        return [look.fitted(line, width, "panel")]


class KeyBar(Picture):
    hints: Sequence[Hint] = ()

    def draw(self, width: int, height: int) -> list[Line]:
        """The last two always stay, and of the others as many as fit."""
        look = self.look
        entries = [
            [
                look.text(f" {key}", "orange", bold=True, click=action),
                look.text(f" {label} ", click=action),
            ]
            for key, label, action in self.hints
        ]
        while len(entries) > 2 and sum(map(Segment.get_line_length, entries)) > width + 1:
            del entries[-3]
        return [[part for entry in entries for part in entry]]
