"""What Ctrl-C, SIGTERM and SIGUSR1 do to a command."""

import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from types import FrameType
from typing import NoReturn

from gpuvmc.launcher import launched_as

INTERRUPTED = 130

_ECHO_SECONDS = 0.1  # faster than a finger: a launcher has passed the same signal on
_PATIENCE_SECONDS = 1.0  # a stop may take this long, so a Ctrl-C within it is only haste
_CLEAR_LINE_AND_SHOW_CURSOR = b"\r\x1b[2K\x1b[?25h"


class Signals:
    """The first signal asks for a clean stop, and a Ctrl-C after it ends the process."""

    def __init__(self) -> None:
        self._reset()

    def _reset(self) -> None:
        self.stop_requested = self.results_at_stake = self.cursor_hidden = False
        self._restorations: ExitStack | None = None

    @contextmanager
    def heard(self, until_exit: bool) -> Iterator[None]:
        """For a whole command. With `until_exit`, no late signal cuts Python's own end short."""
        self._reset()
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        with ExitStack() as self._restorations:
            self._until_exit = until_exit
            if sys.platform != "win32":
                self._catch(signal.SIGUSR1)
            self._catch(signal.SIGINT)
            self._restorations.enter_context(_followed_by(self._await_insistence))
            yield

    def guard_a_run(self) -> None:
        """From here to the command's end, SIGTERM asks for a clean stop too.

        A rank that is done must outlive it, or the launcher kills the one that is still writing.
        """
        self._catch(signal.SIGTERM)

    def _catch(self, number: int) -> None:
        if self._restorations is None:
            return
        before = signal.signal(number, self._on_signal)
        # Python gives a signal that has a handler its default action back as it exits.
        ignored = self._until_exit and number != signal.SIGINT
        after = signal.SIG_IGN if ignored else before or signal.SIG_DFL
        self._restorations.callback(signal.signal, number, after)

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        # With nothing measured yet, there is no reason to wait. SIGUSR1 always waits, so that a
        # scheduler's warning leaves a checkpoint to go on from.
        self.stop_requested = True
        if number in (signal.SIGINT, signal.SIGTERM) and not self.results_at_stake:
            raise KeyboardInterrupt

    def _await_insistence(self, numbers: Iterator[int]) -> None:
        """In a thread of its own, since a handler waits for any call into C, such as LLVM's."""
        first = math.inf
        for number in numbers:
            since = time.monotonic() - first
            first = min(first, time.monotonic())
            if number != signal.SIGINT or since < _ECHO_SECONDS:
                continue
            if since >= _PATIENCE_SECONDS:
                self._quit()
            if not self.stop_requested:  # the first has not even been heard
                time.sleep(_PATIENCE_SECONDS - since)
                if not self.stop_requested:
                    self._quit()

    def _quit(self) -> NoReturn:
        """Without Python's exit, which would wait for LLVM, or tear it down while it works."""
        try:
            from gpuvmc.results.files import abandon_drafts

            abandon_drafts()
            if launched_as()[0] == 0:
                tidying = _CLEAR_LINE_AND_SHOW_CURSOR if self.cursor_hidden else b""
                os.write(2, tidying + b"gpuvmc: note: interrupted\n")
        finally:
            os._exit(INTERRUPTED)


@contextmanager
def _followed_by(listen: Callable[[Iterator[int]], None]) -> Iterator[None]:
    """A thread gets the number of each signal as it arrives, whatever the main thread is doing."""
    with ExitStack() as endings:
        if sys.platform == "win32":  # where only a socket will do
            import socket

            reader, writer = socket.socketpair()
            writer.setblocking(False)
            receive, sender = partial(reader.recv, 1), writer.fileno()
            close_reader, close_writer = reader.close, writer.close
        else:
            reader, sender = os.pipe()
            os.set_blocking(sender, False)
            receive = partial(os.read, reader, 1)
            close_reader, close_writer = partial(os.close, reader), partial(os.close, sender)

        def follow() -> None:
            with suppress(OSError):
                listen(map(ord, iter(receive, b"")))
                close_reader()

        endings.callback(close_writer)  # which ends the thread
        threading.Thread(target=follow, name="gpuvmc-signals", daemon=True).start()
        endings.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(sender))
        yield


signals = Signals()
