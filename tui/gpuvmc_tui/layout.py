"""Where each part of the screen goes."""

from collections.abc import Callable
from typing import NamedTuple

from textual.geometry import Region

PAGES = {
    "setup": "Set-up",
    "table": "Results",
    "charts": "Charts",
    "densities": "Density",
    "runs": "Runs",
}

_ROOM_FOR_ALL = (120, 40)
_FORM_WIDTH = (49, 62)  # the least holds the five tasks on one line
_LEAST_DRAWING = (28, 9)


class Needs(NamedTuple):
    """The heights that the parts would like. Those of text depend on the width."""

    status: int
    runs: int
    table: Callable[[int], int]
    guide: Callable[[int], int]
    has_runs: bool
    has_preview: bool
    is_editing: bool  # the form is in use, and its physics is not that of the run shown


def is_roomy(size: tuple[int, int]) -> bool:
    return size[0] >= _ROOM_FOR_ALL[0] and size[1] >= _ROOM_FOR_ALL[1]


def arrange(size: tuple[int, int], page: str, needs: Needs) -> dict[str, Region]:
    """By the id of each part that is shown."""
    top, rest = Region(0, 0, *size).split_horizontal(1)
    rest, keys = rest.split_horizontal(-1)
    body, status = rest.split_horizontal(-needs.status)
    parts = (_all_at_once if is_roomy(size) else _one_page)(body, page, needs)
    parts = {name: own for name, own in parts.items() if own.width > 4 and own.height > 2}
    return {"pages": top, "keys": keys, "status": status, **parts}


def _all_at_once(body: Region, page: str, needs: Needs) -> dict[str, Region]:
    least, most = _FORM_WIDTH
    side, main = body.split_vertical(max(least, min(most, body.width // 3)))
    if not needs.has_runs:
        return {"form": side, **_before_any_run(main, needs)}
    form, runs = side.split_horizontal(-min(needs.runs, side.height // 3))
    if page in ("charts", "densities"):
        return {"form": form, "runs": runs, page: main}
    table, rest = main.split_horizontal(min(needs.table(main.width), main.height // 3))
    if needs.is_editing and needs.has_preview:
        return {"form": form, "runs": runs, "table": table, "preview": rest}
    charts, densities = rest.split_horizontal(rest.height // 2)
    return {"form": form, "runs": runs, "table": table, "charts": charts, "densities": densities}


def _before_any_run(room: Region, needs: Needs) -> dict[str, Region]:
    if not needs.has_preview:
        return {"guide": room}
    if room.height < 2 * _LEAST_DRAWING[1] + 10:
        return {"preview": room}
    preview, guide = room.split_horizontal(-min(needs.guide(room.width), room.height // 2))
    return {"preview": preview, "guide": guide}


def _one_page(body: Region, page: str, needs: Needs) -> dict[str, Region]:
    if page == "setup":
        if body.width < _FORM_WIDTH[0] + _LEAST_DRAWING[0]:
            return {"form": body}
        form, rest = body.split_vertical(max(_FORM_WIDTH[0], body.width // 2))
        return {"form": form, **_before_any_run(rest, needs)}
    if not needs.has_runs:
        return {"runs" if page == "runs" else "table": body}
    if page in ("charts", "densities"):
        return {page: body}
    wanted = min(needs.runs, body.height // 2) if page == "runs" else needs.table(body.width)
    if wanted > body.height - _LEAST_DRAWING[1] + 2 and body.height < 30:
        return {page: body}
    upper, rest = body.split_horizontal(
        min(wanted, body.height - _LEAST_DRAWING[1], body.height * 3 // 5)
    )
    charts, densities = rest.split_vertical(rest.width // 2)
    return {page: upper, "charts": charts, "densities": densities}
