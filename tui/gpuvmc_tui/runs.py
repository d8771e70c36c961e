"""The runs that the app keeps, and which part of each is being looked at."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

import gpuvmc
from gpuvmc_tui.processes.messages import Status, View
from gpuvmc_tui.request import Request
from gpuvmc_tui.words import TASKS

_LONGEST_TRACE = 200  # views; beyond that, every second one is dropped


class Snapshot(NamedTuple):
    """A run at one moment. Nothing in it changes, so another thread may draw it."""

    name: str
    view: View
    point: int
    frame: int
    trace: tuple[tuple[float, gpuvmc.Estimate], ...]  # the energies after so many seconds

    @property
    def result(self) -> gpuvmc.Result:
        return self.view.result


@dataclass(eq=False)
class Run:
    number: int
    request: Request
    view: View
    state: str = "running"  # or pausing, paused, stopping, done, stopped, failed or opened
    status: Status = field(default_factory=lambda: Status("starting"))
    is_saved: bool = False
    views: int = 0  # how many it has had
    point: int = 0
    frame: int = 0
    was_steered: bool = False  # otherwise it shows the best point and the latest frame
    _trace: list[tuple[float, gpuvmc.Estimate]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.update(self.view)

    @property
    def name(self) -> str:
        return f"#{self.number}"

    @property
    def result(self) -> gpuvmc.Result:
        return self.view.result

    @property
    def task(self) -> str:
        method: str = self.result.metadata["method"]
        return TASKS.get(method, method)

    @property
    def has_energies(self) -> bool:
        result = self.result
        searches = [own.energy for own in [result.history] if own]
        return any(np.isfinite(own).any() for own in [result.energy, *searches])

    @property
    def was_cut_short(self) -> bool:
        return not self.view.final or any("stopped" in dict(own) for own in self.result.warnings)

    @property
    def snapshot(self) -> Snapshot:
        return Snapshot(self.name, self.view, self.point, self.frame, tuple(self._trace))

    def update(self, view: View) -> None:
        self.view, self.is_saved, result = view, False, view.result
        self.views += 1
        if len(self._trace) >= _LONGEST_TRACE:
            del self._trace[1::2]
        self._trace.append(
            (result.metadata["seconds"], gpuvmc.Estimate(result.energy, result.error))
        )
        if not self.was_steered or self.point >= len(result):
            self.point = next(iter(result.minima), 0)
            self.frame = self._last_frame

    @property
    def _last_frame(self) -> int:
        evolution = self.result.evolution
        return max(0, int(evolution.frames_reached[self.point]) - 1) if evolution else 0

    @property
    def row(self) -> int:
        """Of its table, which for a motion has a row for some of the frames."""
        rows = self.view.table.frame_rows
        return (
            max(0, sum(own <= (self.point, self.frame) for own in rows) - 1) if rows else self.point
        )

    def choose_row(self, row: int) -> None:
        self.was_steered = True
        if rows := self.view.table.frame_rows:
            self.point, self.frame = rows[max(0, min(len(rows) - 1, row))]
            self.was_steered = row < len(rows) - 1
        else:
            self.point = max(0, min(len(self.result) - 1, row))

    def step_frame(self, by: int) -> None:
        """Round and round, so that the motion can be played."""
        self.frame, self.was_steered = (self.frame + by) % (self._last_frame + 1), True


class Runs:
    def __init__(self) -> None:
        self.all: list[Run] = []
        self.shown: Run | None = None
        self.pinned: Run | None = None  # it is drawn over whichever is shown
        self._count = 0

    def add(self, request: Request, view: View) -> Run:
        self._count += 1
        self.shown = Run(self._count, request, view)
        self.all.append(self.shown)
        return self.shown

    def add_opened(self, request: Request, view: View) -> None:
        run = self.add(request, view)
        run.state, run.is_saved = "opened", True

    def remove(self, run: Run) -> None:
        place = self.all.index(run)
        self.all.remove(run)
        self._count -= run.number == self._count and not run.has_energies
        if self.pinned is run:
            self.pinned = None
        if self.shown is run:
            self.shown = self.all[max(0, place - 1)] if self.all else None

    def move(self, by: int) -> None:
        if self.shown:
            self.shown = self.all[max(0, min(len(self.all) - 1, self.all.index(self.shown) + by))]

    def lay_over_a_neighbour(self) -> Run | None:
        """The neighbour is shown, so that there is something to compare at once."""
        if len(self.all) > 1:
            self.pinned = self.shown
            self.move(1 if self.shown is self.all[0] else -1)
        return self.pinned

    def toggle_pin(self, run: Run) -> None:
        self.pinned = None if self.pinned is run else run

    @property
    def overlaid(self) -> Run | None:
        return None if self.pinned is self.shown else self.pinned

    @property
    def unsaved(self) -> list[Run]:
        return [run for run in self.all if run.has_energies and not run.is_saved]
