"""The app's colours, and lines of styled text. Users' text is never read as markup."""

from collections.abc import Sequence
from functools import lru_cache
from textwrap import wrap

from rich.segment import Segment
from rich.style import Style

Line = list[Segment]

_COLOURS = {  # on a light and on a dark screen
    "paper": ("#fbfbf8", "#14171c"),
    "panel": ("#e8eaed", "#232831"),
    "chosen": ("#cfe3f7", "#25405f"),
    "ink": ("#1c2128", "#d8dee9"),
    "muted": ("#5f6772", "#8b949e"),
    "rule": ("#aab1ba", "#48515e"),
    "blue": ("#005a9e", "#6cb6ff"),
    "orange": ("#b04a00", "#ffb454"),
    "green": ("#1a7040", "#7ddc9a"),
    "pink": ("#a02070", "#f590c8"),
    "violet": ("#6b3fc4", "#c5a3ff"),
    "red": ("#b81f2d", "#ff8b85"),
}


class Look:
    def __init__(self, is_dark: bool) -> None:
        self.is_dark = is_dark
        self.colours = {name: pair[is_dark] for name, pair in _COLOURS.items()}

    def style(
        self, ink: str = "ink", on: str = "paper", bold: bool = False, click: str = ""
    ) -> Style:
        """`click` is the action that a click on the text runs."""
        return _style(self.colours[ink], self.colours[on], bold, click)

    def text(
        self, text: str, ink: str = "ink", on: str = "paper", bold: bool = False, click: str = ""
    ) -> Segment:
        return Segment(printable(text), self.style(ink, on, bold, click))

    def paragraph(self, text: str, width: int, ink: str = "ink", indent: str = "") -> list[Line]:
        lines = wrap(text, max(8, width), subsequent_indent=indent, break_on_hyphens=False)
        return [[self.text(line, ink)] for line in lines]

    def fitted(self, line: Line, width: int, on: str = "paper") -> Line:
        return Segment.adjust_line_length(line, max(0, width), self.style(on=on))

    def framed(
        self,
        lines: Sequence[Line],
        size: tuple[int, int],
        title: str,
        foot: Line | None = None,
        is_active: bool = False,
    ) -> list[Line]:
        (width, height), ink = size, "blue" if is_active else "rule"
        side, inner = self.text("│", ink), width - 2
        head = [self.text(f" {shortened(title, inner - 4)} ", bold=True)]
        foot = foot if foot and Segment.get_line_length(foot) < inner else []
        gaps = ["─" * (inner - 1 - Segment.get_line_length(own)) for own in (head, foot)]
        body = [*lines[: height - 2], *[[]] * (height - 2 - len(lines))]
        return [
            [self.text("╭─", ink), *head, self.text(f"{gaps[0]}╮", ink)],
            *([side, *self.fitted(line, inner), side] for line in body),
            [self.text(f"╰{gaps[1]}", ink), *foot, self.text("─╯", ink)],
        ]


LIGHT, DARK = Look(False), Look(True)


@lru_cache(maxsize=4096)
def _style(colour: str, background: str, bold: bool, click: str) -> Style:
    return Style(
        color=colour, bgcolor=background, bold=bold, meta={"@click": click} if click else None
    )


def printable(text: str) -> str:
    """A file may come from anyone, so nothing in it gets to steer the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def shortened(text: str, width: int) -> str:
    return text if len(text) <= width else text[: max(0, width - 1)] + "…"
