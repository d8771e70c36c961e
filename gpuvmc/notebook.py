"""In a Jupyter kernel: a progress bar, interrupts that keep the samples, and figures that show."""

import html
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import FrameType
from typing import Any

from gpuvmc.methods.driver import Progress, Watcher

_SECONDS_BEFORE_A_BAR, _SECONDS_BETWEEN_UPDATES = 1.0, 0.25


def kernel_shell() -> Any:
    """IPython's shell, if this is a notebook's. Elsewhere, IPython is not even imported."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return shell if hasattr(shell, "kernel") else None


@contextmanager
def watched(watcher: Watcher | None) -> Iterator[Watcher | None]:
    """A caller's own callback takes the place of the bar."""
    if kernel_shell() is None or threading.current_thread() is not threading.main_thread():
        yield watcher
        return
    bar = _Bar()
    has_begun = is_interrupted = False

    def interrupt(number: int, frame: FrameType | None) -> None:
        nonlocal is_interrupted
        if is_interrupted or not has_begun:
            raise KeyboardInterrupt
        is_interrupted = True

    def watch(progress: Progress) -> None:
        nonlocal has_begun
        has_begun = True
        (watcher or bar)(progress)
        if is_interrupted:
            progress.stop()

    before = signal.signal(signal.SIGINT, interrupt)
    try:
        yield watch
    finally:
        signal.signal(signal.SIGINT, before or signal.SIG_DFL)
        bar.close()


class _Bar:
    """Plain HTML, which needs no widgets and so shows in every front end."""

    def __init__(self) -> None:
        self._due = time.monotonic() + _SECONDS_BEFORE_A_BAR
        self._handle: Any = None

    def __call__(self, progress: Progress) -> None:
        if time.monotonic() < self._due:
            return
        self._due = time.monotonic() + _SECONDS_BETWEEN_UPDATES
        line = " · ".join(filter(None, [progress.phase, *progress.figures.values()]))
        value = "" if progress.fraction is None else f' value="{progress.fraction:.3f}"'
        done = "".join(f"<div>✓ {html.escape(own)}</div>" for own in progress.stages)
        markup = f"{done}<div><progress{value}></progress> {html.escape(line)}</div>"
        bundle = {"text/html": markup, "text/plain": line}
        if self._handle is None:
            self._handle = import_module("IPython.display").display(
                bundle, raw=True, display_id=True
            )
        else:
            self._handle.update(bundle, raw=True)

    def close(self) -> None:
        if self._handle is not None:
            self._handle.update({"text/html": "", "text/plain": ""}, raw=True)


def show_after_this_cell(figure: Any) -> None:
    """As pyplot does, so that the cell may still change it. It is not shown twice."""
    if (shell := kernel_shell()) is None:
        return

    def show(outcome: object) -> None:
        shell.events.unregister("post_run_cell", show)
        if not figure.was_shown:
            import_module("IPython.display").display(figure)

    shell.events.register("post_run_cell", show)
