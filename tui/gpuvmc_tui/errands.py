"""What takes a dialog or two: choosing, opening, saving and quitting."""

import asyncio
import os
from dataclasses import replace
from functools import partial

from rich.text import Text
from textual.app import App

import gpuvmc
from gpuvmc_tui import files
from gpuvmc_tui.dialogs.basic import Ask, Choose, Page
from gpuvmc_tui.dialogs.opening import Open
from gpuvmc_tui.dialogs.saving import Kind, Save
from gpuvmc_tui.keeping import Keeper
from gpuvmc_tui.look import printable
from gpuvmc_tui.request import SYSTEM
from gpuvmc_tui.runs import Run
from gpuvmc_tui.supervisor import Supervisor
from gpuvmc_tui.widgets.desk import Desk

_OWN, _FILE = ":own", ":file"
_CUT_SHORT = "This run was cut short, and the command goes on further, so its numbers will differ."


class Errands:
    """Each coroutine must run in a worker."""

    def __init__(self, app: App[None], desk: Desk, supervisor: Supervisor) -> None:
        self._ask, self._copy = app.push_screen_wait, app.copy_to_clipboard
        self._desk, self._form, self._supervisor, self._runs = (
            desk,
            desk.form,
            supervisor,
            supervisor.runs,
        )
        self.keeper, self._folder = Keeper(desk.form, supervisor.runs), ""

    async def _may_replace_form(self) -> bool:
        if not self.keeper.has_unkept_typing():
            return True
        question = "What you typed has been neither saved nor run, and would be lost."
        buttons = {"save": "s  Save it first", "drop": "y  Replace"}
        answer = await self._ask(Ask("Replace the set-up?", question, buttons))
        return (
            await self._save("Save", [self.keeper.set_up()]) if answer == "save" else bool(answer)
        )

    async def take_up(self, draft: gpuvmc.Draft) -> None:
        if await self._may_replace_form():
            self.keeper.fill_form(self._form.request.with_draft(draft))
            is_empty = not self._form.fields["potential"].text
            self._desk.turn_to("setup", "potential" if is_empty else SYSTEM)

    async def choose_system(self) -> None:
        choices = {
            _OWN: Text("your own: type a potential", "bold"),
            _FILE: Text("open a file…", "bold"),
        }
        for name, title in (await asyncio.to_thread(files.built_in_titles)).items():
            choices[name] = Text.assemble(name.ljust(20), (title, "dim"))
        choice = await self._ask(Choose("Choose a system", choices, self._form.request.draft.name))
        if choice == _FILE:
            await self.open()
        elif choice == _OWN:
            await self.take_up(gpuvmc.Draft())
        elif choice is not None:
            await self.take_up(await asyncio.to_thread(gpuvmc.Draft.load, choice))

    async def open(self) -> None:
        if (opened := await self._ask(Open(self._folder))) is None:
            return
        request, view = opened
        if view is None:
            self._folder = os.path.join(os.path.dirname(request.draft.path or ""), "")
            await self.take_up(request.draft)
            return
        self._runs.add_opened(request, view)
        if not self.keeper.has_unkept_typing():
            self.keeper.fill_form(request)
        self._desk.turn_to("table")

    async def reopen(self, run: Run) -> None:
        if await self._may_replace_form():
            self.keeper.fill_form(replace(run.request, follows_file=False))
            self._desk.turn_to("setup", SYSTEM)
            self._desk.say(f"The set-up is now that of {run.name}.")

    async def remove(self, run: Run) -> None:
        question = Ask(
            f"Remove {run.name}?", "It is not saved, and would be lost.", {"remove": "y  Remove"}
        )
        if run not in self._runs.unsaved or (await self._ask(question)) is not None:
            self._runs.remove(run)

    async def save(self, set_up_first: bool) -> None:
        exports = self.keeper.exports_of(self._runs.shown) if self._runs.shown else []
        await self._save("Save", [self.keeper.set_up(), *exports], 0 if set_up_first else 1)

    async def _save(self, title: str, kinds: list[Kind], first: int = 0) -> bool:
        paths = await self._ask(Save(title, kinds, first))
        self.keeper.follow_the_saved_file()
        if paths:
            self._desk.say(f"Saved {', '.join(paths)}")
        return bool(paths)

    async def copy_command(self, run: Run) -> None:
        find = partial(asyncio.to_thread, files.command_for, run.result, self.keeper.system_files)
        if (command := await find()) is None:
            title = "The command needs this system in a file"
            command = (
                await find() if await self._save(title, [self.keeper.system_of(run)]) else None
            )
        if command is not None:
            self._copy(printable(command))
            text = Text(printable(command) + f"\n\n{_CUT_SHORT}" * run.was_cut_short)
            await self._ask(Page(f"The command of {run.name}, sent to the clipboard", text))

    async def may_quit(self) -> bool:
        is_running = not self._supervisor.is_idle.is_set()
        losses = ["A run is going on."] * is_running
        if names := [run.name for run in self._runs.unsaved if run is not self._supervisor.live]:
            losses.append(f"Not saved: {'runs' if names[1:] else 'run'} {', '.join(names)}.")
        losses += ["The set-up is not saved."] * self.keeper.has_unkept_typing(is_quitting=True)
        if not losses:
            return True
        buttons = {
            "save": f"s  {'Stop, save' if is_running else 'Save'} and quit",
            "quit": "y  Quit without saving",
        }
        answer = await self._ask(Ask("Quit?", " ".join(losses), buttons))
        if answer != "save":
            return answer == "quit"
        self._supervisor.steer("stop")
        await self._supervisor.is_idle.wait()
        kind = self.keeper.all_unsaved()
        return kind is None or await self._save("Save and quit", [kind])
