"""The file picker."""

import os
from collections.abc import Iterator
from typing import ClassVar

from rich.text import Text
from textual import on
from textual.binding import Binding, BindingType
from textual.containers import Horizontal
from textual.widget import Widget
from textual.widgets import Input, Label, OptionList
from textual.widgets.option_list import Option

from gpuvmc_tui.dialogs.basic import Dialog
from gpuvmc_tui.files import ENDINGS, open_file
from gpuvmc_tui.look import printable
from gpuvmc_tui.processes.messages import View
from gpuvmc_tui.request import Request

_MOLECULE = {"basis": "cc-pvtz", "charge": "0", "spin": "lowest"}  # each with its default
_KINDS = {".toml": "system", ".npz": "result"}
_MOST_LISTED = 500


class Open(Dialog[tuple[Request, View | None]]):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("up", "move(-1)"), Binding("down", "move(1)")]

    def __init__(self, folder: str) -> None:
        super().__init__(
            "Open a system, a molecule or a result", {"open": "Open", "cancel": "Cancel"}
        )
        self._path = Input(
            folder, "type a path, or choose below", compact=True, select_on_focus=False
        )
        self._files = OptionList(compact=True, classes="files")
        self._files.can_focus = False
        self._molecule = {name: Input("", hint, compact=True) for name, hint in _MOLECULE.items()}
        parts = (own for name, entry in self._molecule.items() for own in (Label(name), entry))
        self._geometry = Horizontal(*parts, classes="molecule")
        self._list_files()

    def content(self) -> Iterator[Widget]:
        yield from (self._path, self._files, self._geometry)

    def action_move(self, by: int) -> None:
        self._files.action_cursor_down() if by > 0 else self._files.action_cursor_up()

    @on(Input.Changed)
    def _typed(self, event: Input.Changed) -> None:
        self.complain("")
        if event.input is self._path:
            self._list_files()

    def _list_files(self) -> None:
        folder, start = os.path.split(self._path.value)
        self._files.set_options(_entries(folder, start))
        self._geometry.display = self._chosen.lower().endswith(".xyz")

    @property
    def _chosen(self) -> str:
        option, typed = self._files.highlighted_option, self._path.value.strip()
        if self._files.option_count == 1 and not os.path.exists(os.path.expanduser(typed or ".")):
            option = self._files.get_option_at_index(0)  # the only one that starts so
        return str(option.id) if option else typed

    @on(OptionList.OptionHighlighted)
    def _highlighted(self) -> None:
        self._geometry.display = self._chosen.lower().endswith(".xyz")

    @on(OptionList.OptionSelected)
    def _clicked(self) -> None:
        """A geometry waits for its basis."""
        if not self._chosen.lower().endswith(".xyz"):
            self.action_press("open")

    @on(Input.Submitted)
    def _submitted(self) -> None:
        self.action_press("open")

    def answer(self, button: str) -> None:
        path = self._chosen
        if os.path.isdir(os.path.expanduser(path)):
            folder = os.path.normpath(path)
            self._path.value = "" if folder == "." else os.path.join(folder, "")
            self._path.action_end()
        elif path:
            given = {name: own.value.strip() for name, own in self._molecule.items()}
            molecule = {
                k: text for k, text in given.items() if text and path.lower().endswith(".xyz")
            }
            self.attempt("reading", lambda: open_file(path, molecule))


def _entries(folder: str, start: str) -> list[Option]:
    """Files that can be opened come first, then folders."""
    try:
        with os.scandir(os.path.expanduser(folder or ".")) as listing:
            found = [(own.is_dir(), own.name) for own in listing if own.name.startswith(start)]
    except (OSError, ValueError):
        found = []
    found = [own for own in sorted(found) if start or not own[1].startswith(".")]
    found = [own for own in found if own[0] or own[1].lower().endswith(ENDINGS)][:_MOST_LISTED]
    options = []
    for is_folder, name in found + [(True, "..")] * (not start):
        kind = "" if is_folder else _KINDS.get(os.path.splitext(name)[1].lower(), "molecule")
        text = Text.assemble(printable(name + os.sep * is_folder).ljust(50), (f" {kind}", "dim"))
        options.append(Option(text, os.path.join(folder, name)))
    return options
