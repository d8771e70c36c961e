"""Watching a run: the progress bar, notes as they come, and requests to stop."""

import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

from gpuvmc.cli.signals import signals
from gpuvmc.cli.streams import note
from gpuvmc.methods.driver import Progress

_SECONDS_BEFORE_A_BAR = 0.2  # a shorter run would spend much of its time importing Rich


class Monitor:
    """The command line's progress callback. It also turns a signal into a clean stop."""

    def __init__(self) -> None:
        self._notes_shown: set[str] = set()
        self._stages_shown = 0
        self._bar: Any = None
        self._bar_due = time.monotonic() + _SECONDS_BEFORE_A_BAR
        self._exits = ExitStack()

    @property
    def interrupted(self) -> bool:
        return signals.stop_requested

    def __call__(self, progress: Progress) -> None:
        signals.results_at_stake = True
        self.show_notes(progress.notes)
        if self.interrupted:
            progress.stop()
        if sys.stderr.isatty() and (progress.stages or time.monotonic() > self._bar_due):
            self._draw(progress)

    def show_notes(self, notes: Sequence[str]) -> None:
        """By their text and not their number, since falling back starts the notes anew."""
        for text in notes:
            if text not in self._notes_shown:
                self._notes_shown.add(text)
                note(text)

    def bar_shown(self) -> ExitStack:
        return self._exits

    def _draw(self, progress: Progress) -> None:
        if self._bar is None:
            signals.cursor_hidden = True
            self._bar = self._exits.enter_context(_new_bar())
            self._bar.add_task("", figures="")
        for line in progress.stages[self._stages_shown :]:
            self._bar.console.print(line, markup=False, highlight=False)
        self._stages_shown = len(progress.stages)
        (task,) = self._bar.tasks
        task.total = None if progress.fraction is None else 1.0001
        self._bar.update(
            task.id,
            description=progress.phase,
            completed=progress.fraction or 0,
            figures="  ".join(filter(None, progress.figures.values())),
        )


def _new_bar() -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, TextColumn
    from rich.progress import Progress as Bar

    return Bar(
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=24),
        TextColumn("{task.fields[figures]}", markup=False),
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=5,
        redirect_stdout=False,
    )
