"""The life of a run: from a request, through the sampler's news, to its place in the list."""

import asyncio
from collections.abc import Callable

from gpuvmc_tui.processes.child import Child
from gpuvmc_tui.processes.messages import Failure, Status, View
from gpuvmc_tui.request import Request
from gpuvmc_tui.runs import Run, Runs

_STATES = {"pause": "pausing", "go": "running", "stop": "stopping"}


class Supervisor:
    def __init__(self, post: Callable[[object], object]) -> None:
        """`post` is called on another thread, with news for `receive`."""

        def has_died(status: int) -> None:
            cause = f"the sampling process ended with status {status}"
            post(Failure(message=f"{cause}; if memory ran out, use fewer walkers"))

        self.runs, self.sampler = Runs(), Child("sampler", post, has_died)
        self.state = "ready"  # or starting, or that of the live run
        self.live: Run | None = None  # from its first view on
        self.is_idle = asyncio.Event()
        self.is_idle.set()
        self.request: Request | None = None

    def start(self, request: Request) -> None:
        self.request, self.state = request, "starting"
        self.is_idle.clear()
        self.sampler.send(request)

    def steer(self, word: str) -> None:
        if not self.is_idle.is_set():
            self.sampler.send(word)
            self._become(_STATES[word])

    def receive(self, news: Status | View | Failure) -> Failure | None:
        """It returns why the run has failed, if it has."""
        if self.request is None:
            return None
        if isinstance(news, Failure):
            return self._end("failed", news)
        if isinstance(news, View):
            return self._receive_view(self.request, news)
        if self.live:
            self.live.status = news
        if news.paused and self.state == "pausing":
            self._become("paused")
        return None

    def _receive_view(self, request: Request, view: View) -> Failure | None:
        if self.live is None:
            self.live = self.runs.add(request, view)
            self._become("running" if self.state == "starting" else self.state)
        else:
            self.live.update(view)
        if not view.final:
            return None
        if (view.result.status == "failed").all():
            failure = (
                None
                if self.live.has_energies
                else Failure({"": view.result.warnings[0][0].message})
            )
            return self._end("failed", failure)
        return self._end("stopped" if self.live.was_cut_short else "done")

    def _become(self, state: str) -> None:
        self.state = state
        if self.live:
            self.live.state = state

    def _end(self, state: str, failure: Failure | None = None) -> Failure | None:
        self._become(state)
        if self.live and failure and not self.live.has_energies:
            self.runs.remove(self.live)
        self.live = self.request = None
        self.state = "failed" if failure else "ready"
        self.is_idle.set()
        return failure
