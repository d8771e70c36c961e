"""A result's tables as plain text and as HTML."""

import html
import textwrap
from collections.abc import Sequence

from gpuvmc.results.data import Minimum, ResultData
from gpuvmc.results.table import GAP, Column, Table, name_columns, table_of, time_step_table


def as_text(
    result: ResultData,
    fitted: Sequence[Minimum],
    width: int = 80,
    observables: bool = False,
    notes: bool = True,
) -> str:
    """Observables are shown if asked for, if the file has its own, or if there is one point."""
    table = table_of(result, fitted, notes).fitted(width)
    blocks = [
        _wrapped(table.heading, width),
        *(_panels(table.frames, width) if table.frames else []),
    ]
    if not table.frames or (len(result) > 1 and any(result.warnings)):  # it says whose they are
        blocks += _panels(table.columns, width)
    if result.time_steps is not None and (runs := time_step_table(result)):
        blocks += _panels(runs, width)
    own = set(result.observables) - {"kinetic", "potential"}
    if result.observables and not result.evolution and (observables or own or len(result) == 1):
        blocks += _panels(name_columns(result) + table.observables, width)
    blocks.append(_wrapped(table.footing, width))
    text = "\n\n".join("\n".join(lines) for lines in blocks)
    # A file may come from anyone, so nothing in it gets to steer the terminal.
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def _wrapped(paragraphs: list[str], width: int) -> list[str]:
    wrapper = textwrap.TextWrapper(width, subsequent_indent="   ", break_on_hyphens=False)
    return [line for paragraph in paragraphs for line in wrapper.wrap(paragraph)]


def _panels(columns: list[Column], width: int) -> list[list[str]]:
    """The columns side by side. Those that don't fit go below, after the names again."""
    names = [column for column in columns if column.rank == 0]
    panels: list[list[Column]] = [[]]
    for column in columns:
        if column.rank and sum(c.width + GAP for c in panels[-1]) + column.width > width:
            panels.append(list(names))
        panels[-1].append(column)
    return [_lines(panel) for panel in panels]


def _lines(columns: list[Column]) -> list[str]:
    widths = [column.width for column in columns]
    titles = [column.title for column in columns]
    rules = ["-" * width if title else "" for title, width in zip(titles, widths, strict=True)]
    return [
        (" " * GAP).join(map(str.rjust, cells, widths)).rstrip()
        for cells in (titles, rules, *zip(*(column.cells for column in columns), strict=True))
    ]


def as_html(table: Table) -> str:
    def tagged(tag: str, texts: list[str] | tuple[str, ...]) -> str:
        return "".join(f"<{tag}>{html.escape(text.strip())}</{tag}>" for text in texts)

    columns = table.frames or table.columns
    rows = [tagged("th", [column.title for column in columns])]
    rows += [tagged("td", cells) for cells in zip(*(c.cells for c in columns), strict=True)]
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f"{tagged('p', table.heading)}<table>{body}</table>{tagged('p', table.footing)}"
