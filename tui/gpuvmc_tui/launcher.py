"""From the form to a run: checks as it is typed, the start, and where a failure is said."""

import asyncio
from dataclasses import replace

import gpuvmc
from gpuvmc_tui import files
from gpuvmc_tui.processes.child import Child
from gpuvmc_tui.processes.messages import Failure, Status, Verdict, View
from gpuvmc_tui.request import TASK, Request
from gpuvmc_tui.supervisor import Supervisor
from gpuvmc_tui.widgets.desk import Desk

_FROM_ONE_POINT = ("dmc", "evolve")  # tasks


class Launcher:
    def __init__(self, desk: Desk, supervisor: Supervisor, checker: Child) -> None:
        self._desk, self._form, self._supervisor, self._checker = (
            desk,
            desk.form,
            supervisor,
            checker,
        )
        self._refused: Request | None = None  # the checks must not wipe out why
        self._borrowed: tuple[gpuvmc.Draft, gpuvmc.Draft] | None = None  # before and after

    def form_has_changed(self, key: str) -> None:
        if key == TASK:
            self._borrow_the_chosen_row()
        self._checker.send(self._form.request)
        if key and self._supervisor.state == "failed":
            self._supervisor.state = "ready"
        self._desk.show()

    def _borrow_the_chosen_row(self) -> None:
        """Unless the form has been changed since the run. Another task gives the values back."""
        request, run = self._form.request, self._supervisor.runs.shown
        if request.method not in _FROM_ONE_POINT:
            if self._borrowed and request.draft == self._borrowed[1]:
                self._form.fill(replace(request, draft=self._borrowed[0]))
                self._desk.say("")
        elif run and run.request.draft == request.draft:
            result, fields = run.result, self._form.fields
            names = [name for name in result.swept + result.varied if f"{name}=" in fields]
            if row := {name: f"{result.column(name)[run.point]:.10g}" for name in names}:
                self._borrowed = request.draft, request.draft.with_values(row)
                self._form.fill(replace(request, draft=self._borrowed[1]))
                self._desk.say(f"It starts from the chosen row's {' and '.join(row)}.")

    def start(self, news: str = "") -> None:
        request = self._form.request
        if not self._supervisor.is_idle.is_set():
            news = "A run is going on. Wait for it, or stop it: Escape, then s."
        elif any(own.fault for own in request.fields()):
            self._desk.turn_to_a_fault()
        else:
            self._supervisor.start(request)
            self._form.go_to(None)
        self._desk.say(news, "orange")

    async def start_from_the_file(self) -> None:
        """It may have been edited in another window. What was typed stays on top of it."""
        before = self._form.request
        draft, news = before.draft, ""
        try:
            text = await asyncio.to_thread(files.current_text, before)
        except gpuvmc.InputError as error:
            self._desk.say(f"Nothing was run: {error}. Ctrl+S saves the set-up again.", "red")
            return
        if self._form.request.draft.text != draft.text:  # another system has been chosen since
            return
        if text != draft.text and before.follows_file:
            now = replace(self._form.request.draft, text=text)
            self._form.fill(replace(self._form.request, draft=now))
            lost = [f"{name}={own}" for name, own in draft.values.items() if name not in now.values]
            news = f"{draft.path} has changed, and was read again."
            news += f" It has no place for {' or '.join(lost)}." * bool(lost)
        elif text != draft.text:
            news = f"This runs the result's own copy of {draft.path}, which has changed."
            news += " To run the file as it is now, open it with o."
        self.start(news)

    def receive(self, news: object) -> None:
        desk, supervisor = self._desk, self._supervisor
        if isinstance(news, Verdict):
            self._receive_verdict(news)
        elif isinstance(news, Status | View | Failure):
            request, is_first = (
                supervisor.request,
                supervisor.live is None and isinstance(news, View),
            )
            if failure := supervisor.receive(news):
                self._show_failure(failure, request)
            elif is_first and self._form.key is None and desk.page == "setup":
                desk.turn_to("table")
        desk.show()

    def _receive_verdict(self, verdict: Verdict) -> None:
        self._supervisor.sampler.start()  # not sooner, since it would hold up the first preview
        is_half_typed = "potential" in verdict.faults and self._form.fields["potential"].text != ""
        self._desk.show_preview(verdict.preview, stays=is_half_typed)
        if verdict.request == self._form.request != self._refused:
            self._form.show_verdict(verdict)

    def _show_failure(self, failure: Failure, request: Request | None) -> None:
        """In one place: in the form if its cause is there, and otherwise in the status bar."""
        if failure.message or request != self._form.request:
            self._desk.say(failure.message or next(iter(failure.faults.values())), "red")
        else:
            self._refused = request
            self._form.show_faults(failure.faults)
            self._desk.turn_to_a_fault()
