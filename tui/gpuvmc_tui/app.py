"""The app: its layout, its keys, and the life of a run."""

import asyncio
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np
from rich.text import Text
from textual import events, on, work
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal
from textual.message import Message
from textual.notifications import SeverityLevel
from textual.widget import Widget
from textual.widgets import Tab, Tabs

import gpuvmc
from gpuvmc_tui import dialogs, files
from gpuvmc_tui.form import Form
from gpuvmc_tui.key_bar import KeyBar
from gpuvmc_tui.messages import Failure, Request, Status, View
from gpuvmc_tui.results import Results
from gpuvmc_tui.runner import Runner
from gpuvmc_tui.status import StatusBar

_PAGES = {
    "setup": "Set-up",
    "table": "Table",
    "curves": "Curves",
    "densities": "Densities",
    "history": "History",
}
_ROOM_FOR_ALL = (160, 40)
_MOVES = {"up": -1, "down": 1, "pageup": -15, "pagedown": 15, "home": -(10**6), "end": 10**6}
_BUSY = ("running", "pausing", "paused", "stopping")


class _News(Message):
    def __init__(self, content: Status | View | Failure) -> None:
        super().__init__()
        self.content = content


class GpuvmcApp(App[None]):
    TITLE = "gpuvmc"
    CSS_PATH = "app.tcss"
    ENABLE_COMMAND_PALETTE = False
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("r", "run", "Run"),
        Binding("f5", "run", show=False),
        Binding("p", "pause", "Pause"),
        Binding("p", "go_on", "Go on"),
        Binding("s", "stop", "Stop"),
        Binding("e", "export", "Export"),
        Binding("o", "open", "Open"),
        Binding("c", "command", "Command"),
        Binding("t", "theme", "Theme"),
        Binding("question_mark,f1", "help", "Help"),
        Binding("q", "quit", "Quit"),
        Binding("ctrl+c", "quit", show=False),
        *(Binding(key, f"move({rows})", show=False) for key, rows in _MOVES.items()),
        Binding("d", "density(1)", show=False),
        Binding("m", "density(2)", show=False),
        *(Binding(str(k), f"page('{page}')", show=False) for k, page in enumerate(_PAGES, 1)),
    ]

    def __init__(
        self,
        subject: gpuvmc.System | gpuvmc.Result,
        values: Mapping[str, str] | None = None,
        options: Mapping[str, str] | None = None,
    ) -> None:
        """`values` and `options` are text for the form."""
        super().__init__()
        self.animation_level = "none"
        self._opened = View.of(subject) if isinstance(subject, gpuvmc.Result) else None
        start = (
            Request.of(subject)
            if isinstance(subject, gpuvmc.System)
            else files.request_for(subject)
        )
        self.form = Form(
            replace(
                start,
                values={**start.values, **(values or {})},
                options={**start.options, **(options or {})},
            )
        )
        self.results, self.bar = Results(), StatusBar()
        self.runner = Runner(lambda content: self.post_message(_News(content)))
        self._tabs = Tabs(
            *(
                Tab(f"{k} {title}", id=f"to-{page}")
                for k, (page, title) in enumerate(_PAGES.items(), 1)
            )
        )
        self._tabs.can_focus = False
        self._body = Horizontal(self.form, self.results, id="body")
        self._page, self._asked = "setup", start  # what the form said for the results shown
        self._notes_shown: set[str] = set()
        self._has_new_samples = False
        self._starting, self._file_news = asyncio.Lock(), ""

    def compose(self) -> ComposeResult:
        yield self._tabs
        yield self._body
        yield self.bar
        yield KeyBar()

    def on_mount(self) -> None:
        self.runner.start()
        self._show_page()
        if self._opened is not None:
            self._show_saved(self._opened)

    def on_unmount(self) -> None:
        self.runner.close()

    def on_resize(self, event: events.Resize) -> None:
        self.set_class(all(np.greater_equal(event.size, _ROOM_FOR_ALL)), "-roomy")
        self.call_later(self._show_page)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool | None:
        state = self.bar.state
        return {
            "run": state not in _BUSY,
            "open": state not in _BUSY,
            "pause": state == "running",
            "go_on": state in ("pausing", "paused"),
            "stop": state in _BUSY and state != "stopping",
            "export": self.results.view is not None,
            "command": self.results.view is not None,
        }.get(action, True)

    def say(self, message: str, severity: SeverityLevel = "information") -> None:
        self.notify(
            message, severity=severity, markup=False, timeout=4 if severity == "information" else 10
        )

    def _become(self, state: str, message: str = "") -> None:
        self.bar.state, self.bar.message = state, message
        if state not in _BUSY:
            self.bar.status = None
        self.bar.refresh()
        self.refresh_bindings()

    def action_page(self, page: str) -> None:
        self._tabs.active = f"to-{page}"
        self._turn_to(page)

    @on(Tabs.TabActivated)
    def _tab_chosen(self) -> None:
        if (page := self._tabs.active.removeprefix("to-")) != self._page:
            self._turn_to(page)

    def _turn_to(self, page: str) -> None:
        self._page = page
        self._show_page()
        if page == "setup":
            self.form.focus_first()
        else:
            self.screen_stack[0].set_focus(self.results.table if page == "table" else None)

    def _show_page(self) -> None:
        """Not by a class on the body, which would have Textual restyle every widget."""
        shown: dict[Widget, bool] = {
            self.form: self._page == "setup",
            self.results: self._page != "setup",
        }
        shown |= {group: page == self._page for page, group in self.results.pages.items()}
        for widget, is_shown in shown.items():
            if is_shown or self.has_class("-roomy"):
                widget.styles.display = None
            else:
                widget.display = False

    def action_leave_field(self) -> None:
        self.set_focus(None)

    def action_move(self, rows: int) -> None:
        if self.form.has_focus_within:
            self.action_focus_next() if rows > 0 else self.action_focus_previous()
        else:
            self.results.move(rows)

    def action_density(self, axes: int) -> None:
        self.results.next_density(axes)

    def action_theme(self) -> None:
        self.theme = "textual-light" if self.current_theme.dark else "textual-dark"

    def action_help(self) -> None:
        self.push_screen(dialogs.Page("Keys", Text.from_markup(dialogs.HELP)))

    def action_command(self) -> None:
        if self.results.view is not None:
            command = "".join(
                c if c.isprintable() else " " for c in self.results.view.result.command()
            )
            self.copy_to_clipboard(command)
            self.push_screen(
                dialogs.Page("This repeats the run (sent to the clipboard)", Text(command))
            )

    async def _may_drop_results(self, action: str) -> bool:
        if not self.bar.unsaved:
            return True
        question = "These results are not saved, and would be lost. The key e exports them."
        return bool(await self.push_screen_wait(dialogs.Confirm(question, action)))

    @on(Form.Submitted)
    @work
    async def action_run(self) -> None:
        async with self._starting:  # two keys at once must not fill the form at once
            request = await self._checked_request()
        if request is None:
            return
        if self.bar.state in _BUSY:
            self.say("A run is going on. Stop it first, with s.")
            return
        if self.bar.unsaved:
            if not await self._may_drop_results("Run again"):
                return
            # The file may have been saved while the question was open.
            async with self._starting:
                if (request := await self._checked_request()) is None:
                    return
        self._has_new_samples, self._notes_shown = False, set()
        self.bar.status = Status("starting")
        self._asked = request
        self.clear_notifications()
        self.runner.send(request)
        self._become("running")
        self.action_page("table")
        await self._say_which_system_runs(request)

    async def _checked_request(self) -> Request | None:
        """What the form says, with the system's file as it is now. A fault is shown instead."""
        typed = self.form.request
        try:
            request = await asyncio.to_thread(files.with_current_file, typed)
        except gpuvmc.InputError as error:
            self.clear_notifications()
            self.say(f"Nothing was run: {error}", "error")
            return None
        if request is not typed:
            await self.form.fill(request)
            dropped = [f"{k}={text}" for k, text in typed.values.items() if k not in request.values]
            self._file_news = f"{request.system.path} has changed, and was read again."
            self._file_news += f" It has no place for {' or '.join(dropped)}." * bool(dropped)
        try:
            await asyncio.to_thread(request.check)
        except gpuvmc.InputError as error:
            self.form.show_error(str(error), error.field)
            if not self.form.display:
                self.action_page("setup")
            return None
        return request

    async def _say_which_system_runs(self, request: Request) -> None:
        news, self._file_news = self._file_news, ""
        if news and request.follows_file:
            self.say(news, "warning")
        elif await asyncio.to_thread(files.is_behind_its_file, request):
            kept = f"This runs the result's own copy of {request.system.path}, which has changed."
            self.say(f"{kept} To run the file as it is now, open it with o.", "warning")

    @on(Form.DiffusionChosen)
    def _start_diffusion_from_row(self) -> None:
        """Unless the form has been changed since the run."""
        view, now = self.results.view, self.form.request
        if view is None or (now.system, now.values) != (self._asked.system, self._asked.values):
            return
        row = zip(view.result.names, view.result.values[self.results.row], strict=True)
        varying = {*view.result.swept, *view.result.varied}
        if values := {name: f"{value:.10g}" for name, value in row if name in varying}:
            self.form.set_values(values)
            self.say(f"Diffusion starts from the chosen row's {' and '.join(values)}.")

    def action_pause(self) -> None:
        self.runner.send("pause")
        self._become("pausing")

    def action_go_on(self) -> None:
        self.runner.send("go")
        self._become("running")

    def action_stop(self) -> None:
        self.runner.send("stop")
        self._become("stopping")

    @on(_News)
    def _receive(self, news: _News) -> None:
        match news.content:
            case Status() as status:
                self.bar.status = status
                self._show_notes(status.notes)
                if status.paused and self.bar.state == "pausing":
                    self._become("paused")
            case View() as view:
                self._receive_view(view)
            case Failure(message, key):
                self._become("failed", message)
                self.form.show_error(message, key)
                self.say(message, "error")
        self.bar.refresh()

    def _receive_view(self, view: View) -> None:
        """The last run's results stay on the screen until this one has something to show."""
        result = view.result
        measured = _has_energies(result)
        if measured or self.results.view is None or not _has_energies(self.results.view.result):
            if self.results.view is None:
                self.call_later(self.refresh_bindings)
            self.results.show(view, is_new_run=not self._has_new_samples)
            self.bar.view, self.bar.unsaved, self._has_new_samples = view, measured, True
        if view.final:
            self._show_notes(result.metadata["notes"])
            if (result.status == "failed").all():
                self._become("failed", message := result.warnings[0][0].message)
                self.say(message, "error")
            else:
                self._become(
                    "stopped" if any("stopped" in dict(w) for w in result.warnings) else "done"
                )

    def _show_notes(self, notes: tuple[str, ...]) -> None:
        for note in set(notes) - self._notes_shown:
            self._notes_shown.add(note)
            self.say(note, "warning")

    @work
    async def action_export(self) -> None:
        assert self.results.view is not None
        answer = await self.push_screen_wait(
            dialogs.Export(self.results.view.result.metadata["system"])
        )
        if answer is None:
            return
        path, draw = answer
        question = dialogs.Confirm(f"{path} exists already.", "Overwrite")
        if os.path.exists(os.path.expanduser(path)) and not await self.push_screen_wait(question):
            return
        view = self.results.view
        try:
            await asyncio.to_thread(files.export, view.result, self.results.row, path, draw)
        except Exception as error:  # whatever it was, the results are still here
            self.say(str(error), "error")
            return
        if path.lower().endswith(".npz") and view is self.results.view:
            self.bar.unsaved = False
            self.bar.refresh()
        self.say(f"Saved {path}")

    @on(Form.FileWanted)
    @work
    async def action_open(self) -> None:
        if not (path := await self.push_screen_wait(dialogs.Open())):
            return
        try:
            opened = await asyncio.to_thread(files.open_file, path)
            request = files.request_for(opened.result) if isinstance(opened, View) else None
        except gpuvmc.GpuvmcError as error:
            self.say(str(error), "error")
            return
        if isinstance(opened, gpuvmc.System):
            await self.form.change_system(opened)
            self.action_page("setup")
        elif self.bar.state in _BUSY:
            self.say("A run is going on. Stop it first, with s.")
        elif request and await self._may_drop_results("Open"):
            self._asked = request
            await self.form.fill(request)
            self._show_saved(opened)

    def _show_saved(self, view: View) -> None:
        self.results.show(view, is_new_run=True)
        self.bar.view, self.bar.unsaved = view, False
        self._become("opened")
        self.call_after_refresh(self.action_page, "table")

    async def action_quit(self) -> None:
        if not isinstance(self.screen, dialogs.Confirm):
            self._quit_if_allowed()

    @work
    async def _quit_if_allowed(self) -> None:
        if await self._may_drop_results("Quit"):
            self.runner.close()  # first, so that closing has the cores to itself
            self.exit()


def _has_energies(result: gpuvmc.Result) -> bool:
    energies = [result.energy, *([result.history.energy] if result.history else [])]
    return any(np.isfinite(own).any() for own in energies)
