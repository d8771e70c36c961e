"""The process that samples. It takes requests, and the words "pause", "go" and "stop"."""

import queue
import threading
import time
from dataclasses import replace
from typing import Any

import gpuvmc
from gpuvmc_tui.processes.faults import check, field_of, starts_by_solving
from gpuvmc_tui.processes.messages import Failure, Status, View
from gpuvmc_tui.processes.parent import Parent
from gpuvmc_tui.request import Request

_STATUS_SECONDS = 0.25
_VIEW_SECONDS = (0.3, 2.0)  # at first, and at most: the figures settle, and drawing costs the run
_VIEW_SHARE = 0.03  # of the time, at most
_LARGEST_LIVE_DENSITY = 2**21  # bytes; a larger one arrives with the final result
_FOR_BOTH_STAGES = ("seed", "backend", "kernel", "threads", "device", "max_time")


class Sampler:
    def __init__(self) -> None:
        self._requests: queue.SimpleQueue[Request] = queue.SimpleQueue()
        self._going, self._stopping = threading.Event(), threading.Event()
        self._next_status = self._next_view = 0.0
        self._app = Parent(self._hear, niceness=15)

    def serve(self) -> None:
        gpuvmc.run  # noqa: B018 (imported while the user fills in the form)
        while True:
            request = self._requests.get()
            self._next_status = self._next_view = 0.0
            try:
                self._app.send(self._carry_out(request))
            except gpuvmc.InputError as error:
                self._app.send(
                    Failure(check(request, None)[1] | {field_of(error, request): str(error)})
                )
            except gpuvmc.GpuvmcError as error:
                self._app.send(Failure(message=str(error)))
            except Exception as error:  # a fault of ours must not cost the user the app
                self._app.send(Failure.of_ours(error))

    def _carry_out(self, request: Request) -> View | Failure:
        faults, system, values = request.draft.review()
        options: dict[str, Any] = request.options
        if faults or system is None:
            return Failure(faults | check(request, None)[1])
        if not starts_by_solving(request):
            method = getattr(gpuvmc, request.method)
            return View.of(method(system, values, progress=self._watch, **options))
        if faults := check(request, system)[1]:
            return Failure(faults)
        shared: dict[str, Any] = {key: options.get(key) for key in _FOR_BOTH_STAGES}
        ground_state = gpuvmc.solve(system, values, progress=self._watch, no_dmc=True, **shared)
        if self._stopping.is_set() or (ground_state.status == "failed").all():
            return View.of(ground_state)
        return View.of(gpuvmc.evolve(ground_state, progress=self._watch, **options))

    def _hear(self, message: Request | str) -> None:
        if message == "pause":
            self._going.clear()
            return
        if message == "stop":
            self._stopping.set()
        elif isinstance(message, Request):
            self._stopping.clear()
            self._requests.put(message)
        self._going.set()

    def _watch(self, progress: gpuvmc.Progress) -> None:
        now, paused = time.monotonic(), not self._going.is_set()
        if now >= self._next_view or paused:
            self._send_view(progress.result(), paused, now)
        if now >= self._next_status or paused:
            pace = progress.fraction, progress.figures
            self._app.send(Status(progress.phase, *pace, progress.machine, progress.stages, paused))
            self._next_status = now + _STATUS_SECONDS
        if paused:
            self._going.wait()
        if self._stopping.is_set():
            progress.stop()

    def _send_view(self, result: gpuvmc.Result, paused: bool, began: float) -> None:
        small = {
            k: d for k, d in result.densities.items() if d.values.nbytes <= _LARGEST_LIVE_DENSITY
        }
        live = replace(result, densities=small)
        if not paused:  # a fit takes longer than all the rest of a view
            live.fitted_minima = []
        self._app.send(View.of(live, final=False))
        settles = result.metadata["method"] != "evolve"
        usual = min(
            max(_VIEW_SECONDS[0], settles * result.metadata["seconds"] / 6), _VIEW_SECONDS[1]
        )
        self._next_view = began + max(usual, (time.monotonic() - began) / _VIEW_SHARE)


if __name__ == "__main__":
    Sampler().serve()
