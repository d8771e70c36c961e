"""The lines of one field of the form."""

from functools import lru_cache
from textwrap import wrap

from rich.segment import Segment
from rich.style import Style

import gpuvmc
from gpuvmc_tui.look import Line, Look, printable, shortened
from gpuvmc_tui.request import SYSTEM, TASK
from gpuvmc_tui.words import choice_of, naming_fields

LABEL_WIDTH = 14

_MOST_LINES = 3  # of a long text, while it is not being edited


@lru_cache(maxsize=2048)
def lines_of(
    field: gpuvmc.Field, look: Look, width: int, is_current: bool, editor_lines: int
) -> tuple[Line, ...]:
    """The editor covers the value of the current field, if that is typed."""
    room = max(4, width - LABEL_WIDTH)
    values = _value(field, look, room, is_current)
    if editor_lines:
        values = (values + [[]] * editor_lines)[:editor_lines]
    label = f"{'▶' if is_current else ' '}{shortened(field.label, LABEL_WIDTH - 2)}".ljust(
        LABEL_WIDTH
    )
    ink = "red" if field.fault else "blue" if is_current else "ink"
    starts = [look.text(label, ink, bold=is_current)] + [look.text(" " * LABEL_WIDTH)] * len(values)
    lines = [[start, *value] for start, value in zip(starts, values, strict=False)]
    remarks = []
    if field.fault:
        remarks = look.paragraph(f"✗ {naming_fields(field.fault)}", width - 2, "red", "  ")
    elif field.reading and field.reading.replace(" ", "") != field.text.replace(" ", ""):
        remarks = look.paragraph(f"read as {field.reading}", width - 2, "muted", "  ")[:_MOST_LINES]
    return (*lines, *([look.text("  "), *line] for line in remarks))


def heading(section: str, look: Look, width: int) -> Line:
    return [look.text(f" {section} ", "muted"), look.text("─" * (width - len(section) - 3), "rule")]


def _value(field: gpuvmc.Field, look: Look, room: int, is_current: bool) -> list[Line]:
    if field.choices and (is_current or field.key == TASK):
        return _choices(field, look, room)
    if field.choices or field.key == SYSTEM:
        text = shortened(choice_of(field.key.removeprefix("--"), field.text), room - 3)
        return [[look.text(f"{text} ▾", on="chosen" if is_current else "paper")]]
    text, ink = (printable(field.text), "ink") if field.text else (field.hint, "muted")
    parts = wrap(text[: room * (_MOST_LINES + 1)], room - 2, break_on_hyphens=False) or [""]
    if len(parts) > _MOST_LINES:
        parts[_MOST_LINES - 1 :] = [parts[_MOST_LINES - 1] + "…"]
    return [[look.text(part.ljust(room - 1), ink, "panel")] for part in parts]


def _choices(field: gpuvmc.Field, look: Look, room: int) -> list[Line]:
    """The chosen one is in brackets, for a screen without colours."""
    lines: list[Line] = [[]]
    for choice in field.choices:
        word, is_chosen = choice_of(field.key.removeprefix("--"), choice), choice == field.text
        style = look.style(on="chosen", bold=True) if is_chosen else look.style("muted")
        part = Segment(f"[{word}]" if is_chosen else word, style + Style(meta={"choice": choice}))
        if sum(len(own.text) for own in lines[-1]) + len(part.text) > room:
            lines.append([])
        lines[-1] += [part, look.text(" ")]
    return lines
