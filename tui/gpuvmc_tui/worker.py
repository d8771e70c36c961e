"""The process that samples. It reads requests and commands, and writes what happens.

In a process of its own, a run never holds up a key press, and quitting never waits for a run.
"""

import os
import pickle
import queue
import signal
import sys
import threading
import time
from dataclasses import replace
from typing import BinaryIO

import gpuvmc
from gpuvmc_tui.messages import Failure, Request, Status, View

_STATUS_SECONDS = 0.25
_VIEW_SECONDS = (0.5, 2.0)  # at first, and at most: the figures settle, and drawing costs the run
_VIEW_SHARE = 0.03  # of the time, at most
_LARGEST_LIVE_DENSITY = 2**21  # bytes; a larger one arrives with the final result


class Worker:
    def __init__(self, incoming: BinaryIO, outgoing: BinaryIO) -> None:
        self._incoming, self._outgoing = incoming, outgoing
        self._requests: queue.SimpleQueue[Request] = queue.SimpleQueue()
        self._going, self._stopping = threading.Event(), threading.Event()
        self._next_status = self._next_view = 0.0

    def serve(self) -> None:
        threading.Thread(target=self._listen, daemon=True).start()
        while True:
            request = self._requests.get()
            self._next_status = self._next_view = 0.0
            try:
                method = getattr(gpuvmc, request.method)
                result = method(
                    request.system, request.values, progress=self._watch, **request.options
                )
                self._send(View.of(result))
            except gpuvmc.GpuvmcError as error:
                self._send(Failure(str(error), getattr(error, "field", None)))
            except Exception as error:  # a fault of ours must not cost the user the app
                self._send(Failure(f"{type(error).__name__}: {error}; please report this"))

    def _listen(self) -> None:
        while True:
            try:
                message = pickle.load(self._incoming)
            except (EOFError, OSError, pickle.UnpicklingError):
                os._exit(0)  # the app is gone
            if message == "pause":
                self._going.clear()
                continue
            if message == "stop":
                self._stopping.set()
            elif isinstance(message, Request):
                self._stopping.clear()
                self._requests.put(message)
            self._going.set()

    def _watch(self, progress: gpuvmc.Progress) -> None:
        now, paused = time.monotonic(), not self._going.is_set()
        if now >= self._next_view or paused:
            result = progress.result()
            small = {
                k: d
                for k, d in result.densities.items()
                if d.values.nbytes <= _LARGEST_LIVE_DENSITY
            }
            live = replace(result, densities=small)
            if not paused:  # a fit takes longer than all the rest of a view
                live.fitted_minima = []
            self._send(View.of(live, final=False))
            usual = min(max(_VIEW_SECONDS[0], result.metadata["seconds"] / 3), _VIEW_SECONDS[1])
            self._next_view = now + max(usual, (time.monotonic() - now) / _VIEW_SHARE)
        if now >= self._next_status or paused:
            executor = f"{progress.kernel} kernel on {progress.backend}"
            pace = progress.fraction, progress.figures
            self._send(Status(progress.phase, *pace, executor, progress.notes, paused))
            self._next_status = now + _STATUS_SECONDS
        if paused:
            self._going.wait()
        if self._stopping.is_set():
            progress.stop()

    def _send(self, message: Status | View | Failure) -> None:
        pickle.dump(message, self._outgoing, pickle.HIGHEST_PROTOCOL)
        self._outgoing.flush()


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(10)  # the kernel takes every core, and keys must still come first
    # Whatever a library prints must not end up among the messages.
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    gpuvmc.run  # noqa: B018 (imported while the user fills in the form)
    Worker(sys.stdin.buffer, channel).serve()
