"""As many drawings as have room. They are made on a thread, so that no key waits for one."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
from textual import work

from gpuvmc_tui.drawings.choice import Drawing
from gpuvmc_tui.drawings.heat_map import HeatMap
from gpuvmc_tui.look import Line, Look, shortened
from gpuvmc_tui.widgets.picture import Picture

_PAINTER = ThreadPoolExecutor(1, "painter")


class Gallery(Picture):
    def __init__(self, id: str, key: str, smallest: tuple[int, int]) -> None:
        """`key` turns to the next drawing, and `smallest` is the size of one with neighbours."""
        super().__init__(id)
        self._key, self._smallest = key, smallest
        self._make: Callable[[], list[Drawing]] = list
        self.drawings: list[Drawing] = []
        self._lines: list[Line] = []
        self._first = 0
        self._is_stale = self._is_painting = False

    def show(self, make: Callable[[], list[Drawing]], from_the_first: bool = False) -> None:
        self._make, self._first = make, 0 if from_the_first else self._first
        self.redraw()

    def action_turn(self) -> None:
        self._first = (self._first + 1) % max(1, len(self.drawings))
        self.redraw()

    def turn_to_a_map(self) -> None:
        maps = [k for k, own in enumerate(self.drawings) if isinstance(own, HeatMap)]
        self._first = next((k for k in maps if k > self._first), maps[0] if maps else self._first)
        self.redraw()

    def draw(self, width: int, height: int) -> list[Line]:
        return list(self._lines)

    def redraw(self) -> None:
        self._is_stale = True
        if self.place is not None and not self._is_painting:
            self._is_painting = True
            self._paint()

    @work(description="paint")
    async def _paint(self) -> None:
        while self._is_stale and self.place is not None:
            self._is_stale = False
            self.drawings, self._lines = await asyncio.get_running_loop().run_in_executor(
                _PAINTER, self._painted, self._make, self.place.size, self.look
            )
            super().redraw()
        self._is_painting = False

    def _painted(
        self, make: Callable[[], list[Drawing]], size: tuple[int, int], look: Look
    ) -> tuple[list[Drawing], list[Line]]:
        try:
            with np.errstate(all="ignore"):
                drawings = make()
                return drawings, self._tiled(drawings, size, look) if drawings else []
        except Exception as error:  # a fault of ours must not cost the user the runs
            note = f"This cannot be drawn: {type(error).__name__}: {error}; please report this"
            return [], look.framed(look.paragraph(note, size[0] - 2, "red"), size, "fault")

    def _tiled(self, drawings: list[Drawing], size: tuple[int, int], look: Look) -> list[Line]:
        (width, height), count = size, len(drawings)
        rows = min(count, max(1, height // self._smallest[1]))
        columns = max(1, min(count // rows, width // self._smallest[0]))
        first = self._first % count * (rows * columns < count)
        waiting = drawings[first:] + drawings[:first]
        lines: list[Line] = []
        for top, bottom in _parts(height, rows):
            tiles = []
            for left, right in _parts(width, columns):
                own, tile = waiting.pop(0), (right - left, bottom - top)
                foot = self._foot(waiting, tile[0], look) if (right, bottom) == size else None
                tiles.append(
                    look.framed(own.lines(tile[0] - 2, tile[1] - 2, look), tile, own.title, foot)
                )
            lines += [[part for line in row for part in line] for row in zip(*tiles, strict=True)]
        return lines

    def _foot(self, hidden: list[Drawing], width: int, look: Look) -> Line:
        if not hidden:
            return []
        more = f" +{len(hidden) - 1}" * (len(hidden) > 1)
        text = f" next: {shortened(hidden[0].kind, width - 18)}{more} "
        return [
            look.text(f" {self._key}", "orange", bold=True, click="turn"),
            look.text(text, "muted", click="turn"),
        ]


def _parts(length: int, count: int) -> list[tuple[int, int]]:
    return list(pairwise(length * k // count for k in range(count + 1)))
