"""A result's tables as plain text and as HTML."""

import html
import re
import textwrap
from collections.abc import Iterator, Sequence

from gpuvmc.results.data import Minimum, ResultData
from gpuvmc.results.table import GAP, Column, Table, name_columns, table_of, time_step_table

_MOST_HTML_ROWS = 200


def as_text(
    result: ResultData,
    fitted: Sequence[Minimum],
    width: int = 80,
    observables: bool = False,
    notes: bool = True,
) -> str:
    """Observables are shown if asked for, if the file has its own, or if there is one point."""
    table = table_of(result, fitted, notes).fitted(width)
    panels = (lines for own in _tables(result, table, observables) for lines in _panels(own, width))
    blocks = [_wrapped(table.heading, width), *panels, _wrapped(table.footing, width)]
    text = "\n\n".join("\n".join(lines) for lines in blocks)
    # A file may come from anyone, so nothing in it gets to steer the terminal.
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def _tables(result: ResultData, table: Table, observables: bool) -> Iterator[list[Column]]:
    if table.frames:
        yield table.frames
    if not table.frames or (len(result) > 1 and any(result.warnings)):  # it says whose they are
        yield table.columns
    if result.time_steps is not None and (runs := time_step_table(result)):
        yield runs
    own = set(result.observables) - {"kinetic", "potential"}
    if result.observables and not result.evolution and (observables or own or len(result) == 1):
        yield name_columns(result) + table.observables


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


def as_html(result: ResultData, fitted: Sequence[Minimum]) -> str:
    table = table_of(result, fitted)
    tables = "".join(map(_html_table, _tables(result, table, observables=False)))
    content = _tagged("div", table.heading) + tables + _tagged("div", table.footing)
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


def _html_table(columns: list[Column]) -> str:
    rows = [_tagged("td", cells) for cells in zip(*(own.cells for own in columns), strict=True)]
    if len(rows) > _MOST_HTML_ROWS:
        gap = f"… {len(rows) - _MOST_HTML_ROWS:,} more rows; to_pandas() and print() have them all"
        ends = _MOST_HTML_ROWS // 2
        rows[ends:-ends] = [f'<td colspan="{len(columns)}">{gap}</td>']
    head = _tagged("th", [column.title for column in columns])
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def _tagged(tag: str, texts: Sequence[str]) -> str:
    """Notebooks look for mathematics in HTML too, but not across a tag."""
    escaped = (re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(own.strip())) for own in texts)
    return "".join(f"<{tag}>{own}</{tag}>" for own in escaped)
