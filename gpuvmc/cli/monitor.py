"""Watching a run: the progress bar, notes as they come, and Ctrl-C."""

import math
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from types import FrameType
from typing import Any

from gpuvmc.cli.streams import note
from gpuvmc.methods.driver import Progress


class Monitor:
    """The command line's progress callback. It also turns Ctrl-C and SIGTERM into a clean stop."""

    def __init__(self) -> None:
        self.interrupted = False
        self._notes_shown = 0
        self._started = False
        self._first_signal = math.inf
        self._bar: Any = None
        self._exits = ExitStack()

    def __call__(self, progress: Progress) -> None:
        self._started = True
        self.show_notes(progress.notes)
        if self.interrupted:
            progress.stop()
        if sys.stderr.isatty():
            self._draw(progress)

    def show_notes(self, notes: Sequence[str]) -> None:
        for text in notes[self._notes_shown :]:
            note(text)
        self._notes_shown = len(notes)

    @contextmanager
    def signals_caught(self) -> Iterator[None]:
        with ExitStack() as restorations:
            if threading.current_thread() is threading.main_thread():
                for number in (signal.SIGINT, signal.SIGTERM):
                    restorations.callback(
                        signal.signal, number, signal.signal(number, self._on_signal)
                    )
            yield

    def bar_shown(self) -> ExitStack:
        return self._exits

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        # With nothing measured yet, there is no reason to wait. A second Ctrl-C gives up the
        # results, unless it follows so fast that a launcher has only passed the first one on.
        insists = number == signal.SIGINT and time.monotonic() - self._first_signal > 1
        if not self._started or insists:
            raise KeyboardInterrupt
        self._first_signal = min(self._first_signal, time.monotonic())
        self.interrupted = True

    def _draw(self, progress: Progress) -> None:
        if self._bar is None:
            self._bar = self._exits.enter_context(_new_bar())
            self._bar.add_task("", figures="")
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
