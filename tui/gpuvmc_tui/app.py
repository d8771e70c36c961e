"""The app: it joins the form, the runs and the parts of the screen, and carries out the keys."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import ClassVar

from rich.text import Text
from textual import actions, events, on, work
from textual.app import App, ComposeResult
from textual.binding import BindingType
from textual.message import Message
from textual.theme import Theme

import gpuvmc
from gpuvmc_tui import files, keys
from gpuvmc_tui.details import details_of
from gpuvmc_tui.dialogs.basic import Page
from gpuvmc_tui.errands import Errands
from gpuvmc_tui.look import DARK, LIGHT, Look, printable
from gpuvmc_tui.processes.child import Child
from gpuvmc_tui.processes.messages import Failure, Status, Verdict, View
from gpuvmc_tui.request import SYSTEM, TASK, Request
from gpuvmc_tui.runs import Run
from gpuvmc_tui.session import Session
from gpuvmc_tui.widgets.desk import Desk
from gpuvmc_tui.widgets.form import Form
from gpuvmc_tui.widgets.guide import EXAMPLES
from gpuvmc_tui.words import naming_fields

_FRAME_SECONDS = 0.1  # of a motion that is played


class _News(Message):
    def __init__(self, content: object) -> None:
        super().__init__()
        self.content = content


class GpuvmcApp(App[None]):
    TITLE = "gpuvmc"
    CSS_PATH = "app.tcss"
    AUTO_FOCUS = None
    ENABLE_COMMAND_PALETTE = False
    BINDINGS: ClassVar[list[BindingType]] = keys.BINDINGS

    def __init__(
        self,
        subject: gpuvmc.System | gpuvmc.Result | gpuvmc.Draft,
        values: Mapping[str, str] | None = None,
        options: Mapping[str, str] | None = None,
    ) -> None:
        """`values` and `options` are text for the form."""
        super().__init__()
        self.animation_level = "none"
        for look in (LIGHT, DARK):
            self.register_theme(_theme(look))
        self.theme = _theme(DARK).name
        if isinstance(subject, gpuvmc.Result):
            start = Request.repeating(subject)
        else:
            start = Request.of(
                gpuvmc.Draft.of(subject) if isinstance(subject, gpuvmc.System) else subject
            )
        draft, typed = (
            start.draft.with_values(values or {}),
            {**start.typed_options, **(options or {})},
        )
        self.form = Form(replace(start, draft=draft, typed_options=typed), self._form_has_changed)
        self.session = Session(lambda news: self.post_message(_News(news)))
        self.checker = Child("checker", lambda news: self.post_message(_News(news)), lambda _: None)
        self.runs, self.desk = self.session.runs, Desk(self.form, self.session, self._choose_row)
        self.errands = Errands(self, self.form, self.session, self.say)
        self._refused: Request | None = None  # the checks must not wipe out why
        self._is_on_an_errand = self._is_playing = False
        if isinstance(subject, gpuvmc.Result):
            self.errands.keep_opened(start, View.of(subject))

    def compose(self) -> ComposeResult:
        yield from self.desk.parts

    def on_mount(self) -> None:
        self._player = self.set_interval(_FRAME_SECONDS, partial(self.action_frame, 1), pause=True)
        self.action_page("table" if self.runs.shown else "setup")
        if any(own.fault for own in self.form.fields.values()):
            self.form.go_to_first_fault()
            self._show()
        self.call_after_refresh(self._form_has_changed, "")  # the first screen comes first

    def on_unmount(self) -> None:
        self.session.sampler.close()
        self.checker.close()

    def on_resize(self, event: events.Resize) -> None:
        self.desk.size = event.size
        self._show()

    async def on_event(self, event: events.Event) -> None:
        """Typing goes straight into the editor, so that it keeps its order among the other keys."""
        if isinstance(event, events.Key | events.Paste) and not event.is_forwarded:
            text = event.text if isinstance(event, events.Paste) else event.character
            is_text = isinstance(event, events.Paste) or event.is_printable
            if text and is_text and self.focused is self.form.editor:
                self.form.editor.type(text)
                return
        await super().on_event(event)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool | None:
        if len(self.screen_stack) > 1:
            return action.startswith("focus")
        return self._is_possible(action, parameters)

    def _is_possible(self, action: str, parameters: tuple[object, ...]) -> bool:
        state, run, in_form = self.session.state, self.runs.shown, self.form.key is not None
        if action == "steer":
            allowed = {"pause": ("running",), "go": ("pausing", "paused")}
            return state in allowed.get(
                str(parameters[0]), ("starting", "running", "pausing", "paused")
            )
        return {
            "leave_form": in_form,
            "in_list": self.desk.page == "runs" and run is not None,
            **dict.fromkeys(("move", "enter_form"), not in_form),
            **dict.fromkeys(("frame", "play"), bool(run and run.result.evolution and not in_form)),
            **dict.fromkeys(("export", "command", "details", "overlay", "reopen"), run is not None),
            "remove": run is not None and run is not self.session.live,
        }.get(action, True)

    def say(self, message: str, ink: str = "ink") -> None:
        self.desk.status.message, self.desk.status.ink = naming_fields(message), ink
        self._show()

    @on(Form.Moved)
    def _show(self) -> None:
        hints = keys.WHILE_TYPING if self.form.is_typing else keys.OTHERWISE
        hints = [*keys.AMONG_THE_RUNS * (self.desk.page == "runs"), *hints]
        is_busy = not self.session.is_idle.is_set()
        self.desk.show(
            [
                (key, label, f"app.{action}")
                for key, label, action in dict.fromkeys(hints)
                if not (is_busy and action == "run") and self._allows(action)
            ]
        )

    def _allows(self, action: str) -> bool:
        _, name, parameters = actions.parse(action)
        return self._is_possible(name, parameters)

    # The form

    def _form_has_changed(self, key: str) -> None:
        request = self.form.request
        if key == TASK and request.method in ("dmc", "evolve"):
            self._start_from_the_chosen_row(request)
        self.checker.send(self.form.request)
        if key:
            self.session.state = "ready" if self.session.state == "failed" else self.session.state
        self._show()

    def _start_from_the_chosen_row(self, request: Request) -> None:
        """Unless the form has been changed since the run."""
        if (run := self.runs.shown) is None or run.request.draft != request.draft:
            return
        varying = run.result.swept + run.result.varied
        varying = [name for name in dict.fromkeys(varying) if f"{name}=" in self.form.fields]
        for name in varying:
            self.form.set_text(f"{name}=", f"{run.result.column(name)[run.point]:.10g}")
        if varying:
            self.say(f"It starts from the chosen row's {' and '.join(varying)}.")

    def action_enter_form(self) -> None:
        self.action_page("setup")

    def action_leave_form(self) -> None:
        self.form.go_to(None)
        if self.runs.shown and self.desk.is_roomy:
            self.desk.page = "table"
        self._show()

    def action_next_field(self) -> None:
        self.form.action_step(1)

    def action_new(self) -> None:
        """At once if nothing is at stake, so that the very next key is the formula's first."""
        if self.errands.has_unkept_typing():
            self._errand(partial(self.errands.take_up, gpuvmc.Draft()))
        else:
            self.form.fill(self.form.request.with_draft(gpuvmc.Draft()))
            self._arrive_at("setup")

    def action_example(self, number: int) -> None:
        self._errand(partial(self.errands.take_up, gpuvmc.Draft(list(EXAMPLES.values())[number])))

    # Running

    def action_run(self) -> None:
        request = self.form.request
        if not self.session.is_idle.is_set():
            self.say("A run is going on. Wait for it, or stop it: Escape, then s.", "orange")
        elif request.draft.path is None:
            self._start(request)
        else:
            self._start_from_the_file()

    @work(exclusive=True, group="starting")
    async def _start_from_the_file(self) -> None:
        typed = self.form.request
        try:
            request = await asyncio.to_thread(files.with_current_file, typed)
        except gpuvmc.InputError as error:
            self.say(f"Nothing was run: {error}", "red")
            return
        news, path = "", typed.draft.path
        if request is not typed:
            self.form.fill(
                replace(
                    self.form.request,
                    draft=replace(self.form.request.draft, text=request.draft.text),
                )
            )
            lost = [
                f"{k}={text}"
                for k, text in typed.draft.values.items()
                if k not in request.draft.values
            ]
            news = f"{path} has changed, and was read again."
            news += f" It has no place for {' or '.join(lost)}." * bool(lost)
        elif await asyncio.to_thread(files.is_behind_its_file, request):
            news = f"This runs the result's own copy of {path}, which has changed."
            news += " To run the file as it is now, open it with o."
        if self.session.is_idle.is_set():
            self._start(request, news)

    def _start(self, request: Request, news: str = "") -> None:
        self.session.start(request)
        if any(own.fault for own in request.fields()):  # the sampler will add the others
            self.action_page("setup")
            self.form.go_to_first_fault()
        else:
            self.form.go_to(None)
        self.say(news, "orange")

    def action_steer(self, word: str) -> None:
        self.session.steer(word)
        self._show()

    @on(_News)
    def _receive(self, news: _News) -> None:
        if isinstance(verdict := news.content, Verdict):
            self._receive_verdict(verdict)
        elif isinstance(news.content, Status | View | Failure):
            was_live, request = self.session.live, self.session.request
            newest = self.runs.all[-1:]
            if failure := self.session.receive(news.content):
                self._show_failure(failure, request)
            elif not was_live and self.runs.all[-1:] != newest and self.form.key is None:
                self.desk.page = "table" if self.desk.page in ("setup", "runs") else self.desk.page
        self._show()

    def _receive_verdict(self, verdict: Verdict) -> None:
        self.session.sampler.start()  # not sooner, since it would hold up the first preview
        is_half_typed = "potential" in verdict.faults and self.form.fields["potential"].text != ""
        self.desk.show_preview(verdict.preview, stays=is_half_typed)
        if verdict.request == self.form.request != self._refused:
            self.form.show_verdict(verdict)

    def _show_failure(self, failure: Failure, request: Request | None) -> None:
        """In one place: in the form if its cause is there, and otherwise in the status bar."""
        if failure.message or request != self.form.request:
            self.say(failure.message or next(iter(failure.faults.values())), "red")
            return
        self._refused = request
        self.form.show_faults(failure.faults)
        if (
            len(self.screen_stack) == 1
            and not self.form.fields.get(self.form.key or SYSTEM, self.form.fields[SYSTEM]).fault
        ):
            self.action_page("setup")
            self.form.go_to_first_fault()

    # Looking

    def action_page(self, page: str) -> None:
        self.desk.page = page
        self.form.go_to((self.form.key or SYSTEM) if page == "setup" else None)
        self._show()

    def action_move(self, rows: int) -> None:
        if self.desk.page == "runs":
            self.action_other_run(rows)
        elif self.desk.page == "setup" and self.desk.table.place is None:
            self.action_enter_form()
        elif self.runs.shown:
            self._choose_row(self.runs.shown.row + rows)

    def _choose_row(self, row: int) -> None:
        if self.runs.shown:
            self.runs.shown.choose_row(row)
        self.action_page("table" if self.desk.page in ("setup", "runs") else self.desk.page)

    def action_frame(self, by: int) -> None:
        if self.runs.shown:
            self.runs.shown.step_frame(by)
            self._show()

    def action_play(self) -> None:
        self._is_playing = not self._is_playing
        self._player.resume() if self._is_playing else self._player.pause()

    def action_turn(self, gallery: str) -> None:
        self.desk.galleries[gallery].action_turn()

    def action_map(self) -> None:
        self.desk.galleries["densities"].turn_to_a_map()

    def action_theme(self) -> None:
        self.theme = _theme(LIGHT if self.current_theme.dark else DARK).name
        for part in self.desk.parts:
            part.redraw()

    def action_help(self) -> None:
        self.push_screen(Page("Keys", Text.from_markup(keys.HELP)))

    def action_details(self) -> None:
        if run := self.runs.shown:
            lines = [
                *run.view.table.heading[:-1],
                *(text for text, _ in details_of(run, self.runs.overlaid)),
            ]
            self.push_screen(Page(f"About {run.name}", Text("\n".join(map(printable, lines)))))

    # The list of runs

    async def action_in_list(self, action: str) -> None:
        """For the keys that mean something else in the form."""
        await self.run_action(action)

    def action_other_run(self, by: int) -> None:
        self.runs.move(by)
        self._show()

    def action_show_run(self, place: int) -> None:
        self.runs.shown = self.runs.all[place]
        self.action_page("runs")

    def action_pin(self, place: int) -> None:
        self.runs.toggle_pin(self.runs.all[place])
        self._show()

    def action_overlay(self) -> None:
        """The run before it is shown instead, so that there is something to compare at once."""
        run, runs = self.runs.shown, self.runs
        if run is None or runs.pinned is not None:
            runs.pinned = None
        elif len(runs.all) < 2:
            self.say("An overlay needs two runs. Change something in the set-up, and run again.")
        else:
            runs.pinned = run
            runs.move(1 if run is runs.all[0] else -1)
            self.say(
                f"{run.name} is drawn over the run shown. [ and ] show another, and x ends it."
            )
        self._show()

    # Errands

    def _errand(self, errand: Callable[[], Awaitable[str | None]]) -> None:
        async def run() -> None:
            page = await errand()
            self._is_on_an_errand = False
            self._arrive_at(page) if page else self._show()

        if not self._is_on_an_errand:
            self._is_on_an_errand = True
            self.run_worker(run())

    def _arrive_at(self, page: str) -> None:
        self.action_page(page)
        if page == "setup":
            self.form.go_to(SYSTEM if self.form.fields["potential"].text else "potential")
        self._show()

    def _errand_for_the_run(self, errand: Callable[[Run], Awaitable[str | None]]) -> None:
        if self.runs.shown:
            self._errand(partial(errand, self.runs.shown))

    def action_choose_system(self) -> None:
        self._errand(self.errands.choose_system)

    def action_open(self) -> None:
        self._errand(self.errands.open)

    def action_save(self) -> None:
        self._errand(partial(self.errands.save, True))

    def action_export(self) -> None:
        self._errand(partial(self.errands.save, False))

    def action_command(self) -> None:
        self._errand_for_the_run(self.errands.copy_command)

    def action_reopen(self) -> None:
        self._errand_for_the_run(self.errands.reopen)

    def action_remove(self) -> None:
        self._errand_for_the_run(self.errands.remove)

    async def action_quit(self) -> None:
        async def quit_if_allowed() -> None:
            if await self.errands.may_quit():
                self.on_unmount()  # first, so that closing has the cores to itself
                self.exit()

        self._errand(quit_if_allowed)


def _theme(look: Look) -> Theme:
    """For the dialogs and the editor, which Textual draws."""
    colours = look.colours
    return Theme(
        f"gpuvmc-{'dark' if look.is_dark else 'light'}",
        primary=colours["blue"],
        accent=colours["orange"],
        error=colours["red"],
        foreground=colours["ink"],
        background=colours["paper"],
        surface=colours["panel"],
        dark=look.is_dark,
    )
