"""The app: it puts the parts together, and hands each key to the one that it is for."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from functools import partial
from typing import ClassVar

from rich.text import Text
from textual import events, on
from textual.app import App, ComposeResult
from textual.binding import BindingType
from textual.message import Message
from textual.theme import Theme
from textual.worker import Worker

import gpuvmc
from gpuvmc_tui import keys
from gpuvmc_tui.details import details_of
from gpuvmc_tui.dialogs.basic import Page
from gpuvmc_tui.errands import Errands
from gpuvmc_tui.launcher import Launcher
from gpuvmc_tui.look import DARK, LIGHT, Look, printable
from gpuvmc_tui.processes.child import Child
from gpuvmc_tui.processes.messages import View
from gpuvmc_tui.request import Request
from gpuvmc_tui.runs import Run
from gpuvmc_tui.supervisor import Supervisor
from gpuvmc_tui.widgets.desk import Desk
from gpuvmc_tui.widgets.form import Form
from gpuvmc_tui.widgets.guide import EXAMPLES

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
        start, post = Request.opening(subject, values or {}, options or {}), self._post
        self.form = Form(start, lambda key: self.launcher.form_has_changed(key))
        self.supervisor, self.checker = Supervisor(post), Child("checker", post, lambda _: None)
        self.runs, self.desk = self.supervisor.runs, Desk(self.form, self.supervisor)
        self.launcher: Launcher = Launcher(self.desk, self.supervisor, self.checker)
        self.errands = Errands(self, self.desk, self.supervisor)
        self._opening: Worker[None] | None = None  # an errand whose dialog is not yet up
        self._is_playing = False
        if isinstance(subject, gpuvmc.Result):
            self.runs.add_opened(Request.repeating(subject), View.of(subject))

    def compose(self) -> ComposeResult:
        yield from self.desk.parts

    def on_mount(self) -> None:
        self._player = self.set_interval(_FRAME_SECONDS, partial(self.action_frame, 1), pause=True)
        self.desk.turn_to("table" if self.runs.shown else "setup")
        if any(own.fault for own in self.form.fields.values()):
            self.desk.turn_to_a_fault()
        self.call_after_refresh(self.launcher.form_has_changed, "")  # the first screen comes first

    def on_unmount(self) -> None:
        self.supervisor.sampler.close()
        self.checker.close()

    def on_resize(self, event: events.Resize) -> None:
        self.desk.size = event.size
        self.desk.show()

    @on(Form.Moved)
    def _moved(self) -> None:
        self.desk.show()

    def _post(self, news: object) -> None:
        self.post_message(_News(news))

    @on(_News)
    def _receive(self, news: _News) -> None:
        self.launcher.receive(news.content)

    async def on_event(self, event: events.Event) -> None:
        """Typing goes straight into the form, so that it keeps its order among the other keys."""
        if isinstance(event, events.Key | events.Paste) and not event.is_forwarded:
            await self._wait_for_the_dialog()
            if len(self.screen_stack) == 1 and self._takes_as_text(event):
                return
        await super().on_event(event)

    def _takes_as_text(self, event: events.Key | events.Paste) -> bool:
        if isinstance(event, events.Key):
            return event.is_printable and self.form.type(event.character or "")
        if self.form.is_typing:
            return self.form.type(event.text)
        self.desk.say("To paste, go to a field first; n starts a new potential.")
        return True

    async def _wait_for_the_dialog(self) -> None:
        """Keys that follow at once upon the one that opens it are meant for it."""
        errand, self._opening = self._opening, None
        for _ in range(100 if errand else 0):
            if (errand and errand.is_finished) or (len(self.screen_stack) > 1 and self.focused):
                return
            await asyncio.sleep(0.01)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool | None:
        if len(self.screen_stack) > 1:
            return action.startswith("focus")
        return keys.is_possible(action, parameters, self.desk.situation)

    def action_run(self) -> None:
        if self.form.request.draft.path is None:
            self.launcher.start()
        else:
            self.run_worker(self.launcher.start_from_the_file(), group="starting", exclusive=True)

    def action_steer(self, word: str) -> None:
        self.supervisor.steer(word)
        self.desk.show()

    def action_page(self, page: str) -> None:
        self.desk.turn_to(page)

    def action_enter_form(self) -> None:
        self.desk.turn_to("setup")

    def action_leave_form(self) -> None:
        self.desk.leave_form()

    def action_next_field(self) -> None:
        self.form.action_step(1)

    def action_move(self, rows: int) -> None:
        self.desk.move(rows)

    def action_frame(self, by: int) -> None:
        if self.runs.shown and self.runs.shown.result.evolution:
            self.runs.shown.step_frame(by)
            self.desk.show()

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
            title, _, *method, _ = run.view.table.heading
            lines = [title, *(text for text, _ in details_of(run, self.runs.overlaid)), *method]
            self.push_screen(Page(f"About {run.name}", Text("\n".join(map(printable, lines)))))

    async def action_in_list(self, action: str) -> None:
        """For the keys that mean something else in the form."""
        await self.run_action(action)

    def action_other_run(self, by: int) -> None:
        self.runs.move(by)
        self.desk.show()

    def action_show_run(self, place: int) -> None:
        self.runs.shown = self.runs.all[place]
        self.desk.turn_to("runs")

    def action_pin(self, place: int) -> None:
        self.runs.toggle_pin(self.runs.all[place])
        self.desk.show()

    def action_overlay(self) -> None:
        if self.runs.pinned:
            self.runs.pinned, message = None, ""
        elif run := self.runs.lay_over_a_neighbour():
            message = (
                f"{run.name} is drawn over the run shown. [ and ] show another, and x ends it."
            )
        else:
            message = "An overlay needs two runs. Change something in the set-up, and run again."
        self.desk.say(message)

    def _errand(self, errand: Callable[[], Awaitable[None]]) -> None:
        """It takes the place of one that is still waiting, as for a run to stop."""

        async def run() -> None:
            await errand()
            self.desk.show()

        self._opening = self.run_worker(run, group="errand", exclusive=True)

    def _errand_for_the_run(self, errand: Callable[[Run], Awaitable[None]]) -> None:
        if self.runs.shown:
            self._errand(partial(errand, self.runs.shown))

    def action_new(self) -> None:
        self._errand(partial(self.errands.take_up, gpuvmc.Draft()))

    def action_example(self, number: int) -> None:
        self._errand(partial(self.errands.take_up, gpuvmc.Draft(list(EXAMPLES.values())[number])))

    def action_choose_system(self) -> None:
        self._errand(self.errands.choose_system)

    def action_open(self) -> None:
        self._errand(self.errands.open)

    def action_save(self) -> None:
        self._errand(partial(self.errands.save, set_up_first=True))

    def action_export(self) -> None:
        self._errand(partial(self.errands.save, set_up_first=False))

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
