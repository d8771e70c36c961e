"""What takes a dialog or two: choosing, opening, saving and quitting."""

import asyncio
import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from rich.text import Text
from textual.app import App

import gpuvmc
from gpuvmc_tui import files
from gpuvmc_tui.dialogs.basic import Ask, Choose, Page
from gpuvmc_tui.dialogs.opening import Open
from gpuvmc_tui.dialogs.saving import Kind, Save
from gpuvmc_tui.look import printable
from gpuvmc_tui.processes.messages import View
from gpuvmc_tui.request import Request
from gpuvmc_tui.runs import Run
from gpuvmc_tui.session import Session
from gpuvmc_tui.widgets.form import Form

_OWN, _FILE = ":own", ":file"


class Errands:
    """Each method must run in a worker. One that turns to a page returns that page."""

    def __init__(
        self, app: App[None], form: Form, session: Session, say: Callable[[str], object]
    ) -> None:
        self._ask, self._copy = app.push_screen_wait, app.copy_to_clipboard
        self._form, self._session, self._runs, self._say = form, session, session.runs, say
        self._saved_systems: dict[str, str] = {}  # paths by their text
        self._saved_draft: gpuvmc.Draft | None = None  # until the form has taken it up
        self._folder = ""

    def has_unkept_typing(self, only_saved_runs: bool = False) -> bool:
        """A run keeps the system that it was given."""
        draft = self._form.request.draft
        keepers = [run for run in self._runs.all if run.is_saved or not only_saved_runs]
        has_text = any(text.strip() for text in draft.typed.values())
        return has_text and draft.is_edited and all(run.request.draft != draft for run in keepers)

    async def _may_replace_form(self) -> bool:
        if not self.has_unkept_typing():
            return True
        question = "The system in the set-up has been neither saved nor run, and would be lost."
        answer = await self._ask(
            Ask("Replace the set-up?", question, {"save": "s  Save it first", "drop": "y  Replace"})
        )
        return answer == "drop" or (
            answer == "save" and await self._save("Save", [self._system_kind()])
        )

    async def take_up(self, draft: gpuvmc.Draft) -> str | None:
        if not await self._may_replace_form():
            return None
        self._form.fill(self._form.request.with_draft(draft))
        return "setup"

    async def choose_system(self) -> str | None:
        choices = {
            _OWN: Text("your own: type a potential", "bold"),
            _FILE: Text("open a file…", "bold"),
        }
        for name, title in (await asyncio.to_thread(files.built_in_titles)).items():
            choices[name] = Text.assemble(name.ljust(20), (title, "dim"))
        choice = await self._ask(Choose("Choose a system", choices, self._form.request.draft.name))
        if choice is None:
            return None
        if choice == _FILE:
            return await self.open()
        return await self.take_up(
            gpuvmc.Draft() if choice == _OWN else await asyncio.to_thread(gpuvmc.Draft.load, choice)
        )

    async def open(self) -> str | None:
        if (opened := await self._ask(Open(self._folder))) is None:
            return None
        request, view = opened
        if view is None:
            self._folder = os.path.join(os.path.dirname(request.draft.path or ""), "")
            return await self.take_up(request.draft)
        self.keep_opened(request, view)
        if not self.has_unkept_typing():
            self._form.fill(request)
        return "table"

    def keep_opened(self, request: Request, view: View) -> None:
        run = self._runs.add(request, view)
        run.state, run.is_saved = "opened", True

    async def reopen(self, run: Run) -> str | None:
        if not await self._may_replace_form():
            return None
        self._form.fill(replace(run.request, follows_file=False))
        self._say(f"The set-up is now that of {run.name}.")
        return "setup"

    async def remove(self, run: Run) -> None:
        question = Ask(
            f"Remove {run.name}?", "It is not saved, and would be lost.", {"remove": "y  Remove"}
        )
        if run not in self._runs.unsaved or (await self._ask(question)) is not None:
            self._runs.remove(run)

    async def save(self, system_first: bool) -> None:
        kinds = [
            self._system_kind(),
            *(self._run_kinds(self._runs.shown) if self._runs.shown else []),
        ]
        await self._save("Save", kinds, 0 if system_first else 1)

    async def _save(self, title: str, kinds: list[Kind], first: int = 0) -> bool:
        paths = await self._ask(Save(title, kinds, first))
        if (draft := self._saved_draft) is not None:
            self._form.fill(replace(self._form.request, draft=draft, follows_file=True))
            self._saved_systems[draft.text], self._saved_draft = str(draft.path), None
        if paths:
            self._say(f"Saved {', '.join(paths)}")
        return bool(paths)

    def _system_kind(self) -> Kind:
        draft = self._form.request.draft
        is_own = draft.path is not None and draft.path.lower().endswith(".toml")
        name = (
            str(draft.path)
            if is_own
            else f"{'my-' * bool(draft.text and not draft.path)}{draft.name}.toml"
        )

        def write(path: str) -> None:
            self._saved_draft = draft.save(_ending_in(".toml", path))

        caution = ", without its comments" * (is_own and "#" in draft.text and bool(draft.typed))
        return Kind("The set-up, as a system file (.toml)", name, write, caution=caution)

    def _run_kinds(self, run: Run) -> list[Kind]:
        other, result = self._runs.overlaid, run.result
        stem = f"{result.metadata['system']}{f'-{run.number}' * (run.number > 1)}"
        figure = partial(files.export, run.snapshot, other.snapshot if other else None)
        both = f" and {other.name}" if other else ""
        kinds = [
            Kind(f"Run {run.name} with everything (.npz)", f"{stem}.npz", partial(_export, run)),
            Kind("Its table (.csv)", f"{stem}.csv", partial(_export, run)),
            Kind(
                f"A figure of it{both} (.png, .pdf or .svg)", f"{stem}.png", partial(figure, None)
            ),
            Kind(
                f"A figure of the densities of it{both}",
                f"{stem}-density.png",
                partial(figure, "density"),
            ),
        ]
        if result.evolution:
            kinds.append(Kind("An animation (.gif)", f"{stem}.gif", partial(figure, None)))
        elif result.metadata["method"] in ("solve", "optimize") and len(result) == 1:

            def write(path: str) -> None:
                result.save_system(_ending_in(".toml", path))

            kinds.append(
                Kind("Its optimised ψ, as a system file (.toml)", f"{stem}-solved.toml", write)
            )
        return kinds

    async def copy_command(self, run: Run) -> None:
        find = partial(asyncio.to_thread, files.command_for, run.result, self._saved_systems)
        if (command := await find()) is None:
            system = run.result.given_system

            def write(path: str) -> None:
                gpuvmc.Draft(text=system.text).save(_ending_in(".toml", path))
                self._saved_systems[system.text] = path

            kind = Kind(
                f"The system of {run.name} (.toml)", f"{system.name}-{run.number}.toml", write
            )
            if await self._save("The command needs this system in a file", [kind]):
                command = await find()
        if command is not None:
            self._copy(printable(command))
            await self._ask(
                Page(f"This repeats {run.name} (sent to the clipboard)", Text(printable(command)))
            )

    async def may_quit(self) -> bool:
        is_running, unsaved = not self._session.is_idle.is_set(), self._runs.unsaved
        losses = ["A run is going on."] * is_running
        if names := [run.name for run in unsaved if run is not self._session.live]:
            losses.append(f"Not saved: {'runs' if names[1:] else 'run'} {', '.join(names)}.")
        losses += ["The system in the set-up is not saved."] * self.has_unkept_typing(True)
        if not losses:
            return True
        buttons = {
            "save": f"s  {'Stop, save' if is_running else 'Save'} and quit",
            "quit": "y  Quit without saving",
        }
        answer = await self._ask(Ask("Quit?", " ".join(losses), buttons))
        if answer != "save":
            return answer == "quit"
        self._session.steer("stop")
        await self._session.is_idle.wait()
        kind = self._all_unsaved()
        return kind is None or await self._save("Save and quit", [kind])

    def _all_unsaved(self) -> Kind | None:
        runs, system = self._runs.unsaved, self._system_kind()
        if not runs:
            return system if self.has_unkept_typing(True) else None
        writers: dict[str, Callable[[str], object]] = {
            f"{f'-{run.number}' * (len(runs) > 1)}.npz": partial(_export, run) for run in runs
        }
        if self.has_unkept_typing(True):
            writers[".toml"] = system.write

        def paths(path: str) -> list[str]:
            return [os.path.splitext(path)[0] + ending for ending in writers]

        def write(path: str) -> None:
            for own, writer in zip(paths(path), writers.values(), strict=True):
                writer(own)

        label = "All that is not saved: " + ", ".join(f"NAME{ending}" for ending in writers)
        return Kind(label, f"{runs[-1].result.metadata['system']}.npz", write, paths)


def _export(run: Run, path: str) -> None:
    snapshot = run.snapshot
    files.export(snapshot, None, None, path)
    run.is_saved |= path.lower().endswith(".npz") and run.view is snapshot.view


def _ending_in(suffix: str, path: str) -> str:
    if Path(path).suffix.lower() != suffix:
        raise gpuvmc.InputError(f"end the name in {suffix}, or choose something else to save")
    return path
