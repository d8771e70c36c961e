"""Choosing what to save, and where."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from typing import ClassVar, NamedTuple

from textual import on
from textual.binding import Binding, BindingType
from textual.widget import Widget
from textual.widgets import Button, Input, OptionList, Static

from gpuvmc_tui.dialogs.basic import Dialog


class Kind(NamedTuple):
    """Something that can be saved."""

    label: str
    name: str  # of its file, at first
    write: Callable[[str], object]  # it is called on a thread
    paths: Callable[[str], list[str]] = lambda path: [path]  # that `write` would write
    caution: str = ""  # about overwriting


def stem_of(path: str) -> str:
    """Without an ending of letters. The .5 of well_b1.5 is part of the name."""
    return re.sub(r"\.[A-Za-z]+$", "", path)


class Save(Dialog[list[str]]):
    """It gives the paths that were written."""

    MUST_FINISH = True
    BINDINGS: ClassVar[list[BindingType]] = [Binding("up", "move(-1)"), Binding("down", "move(1)")]

    def __init__(self, title: str, kinds: Sequence[Kind], first: int = 0) -> None:
        super().__init__(title, {"save": "Save", "cancel": "Cancel"})
        self._kinds, self._kind = kinds, kinds[first]
        self._list = OptionList(*(own.label for own in kinds), compact=True, markup=False)
        self._list.can_focus, self._list.highlighted = False, first
        self._path = Input(self._kind.name, compact=True)
        self._may_overwrite: str | None = None

    def content(self) -> Iterator[Widget]:
        yield self._list
        yield Static(
            "↑ ↓ choose what, and Enter saves it as" if self._kinds[1:] else "Enter saves it as",
            classes="hint",
        )
        yield self._path

    def action_move(self, by: int) -> None:
        self._list.highlighted = ((self._list.highlighted or 0) + by) % len(self._kinds)

    @on(OptionList.OptionHighlighted)
    def _chosen(self, event: OptionList.OptionHighlighted) -> None:
        """A name that the user has typed stays, and only gets the new ending."""
        before, self._kind = self._kind, self._kinds[event.option_index]
        if self._path.value == before.name:
            self._path.value = self._kind.name
        elif self._kind is not before:
            self._path.value = stem_of(self._path.value) + self._ending

    @property
    def _ending(self) -> str:
        return os.path.splitext(self._kind.name)[1]

    @on(Input.Changed)
    def _typed(self) -> None:
        self._may_overwrite, self.query_one("#save", Button).label = None, "Save"
        self.complain("")

    @on(Input.Submitted)
    def _submitted(self) -> None:
        self.action_press("save")

    def answer(self, button: str) -> None:
        kind, path = self._kind, self._path.value.strip()
        if not path:
            self.complain("type a name for the file")
            return
        is_folder = path.endswith(os.sep) or os.path.isdir(os.path.expanduser(path))
        if is_folder:
            path = os.path.join(path, os.path.basename(kind.name))
        path += self._ending * (stem_of(path) == path)
        paths = kind.paths(path)
        taken = [own for own in paths if os.path.exists(os.path.expanduser(own))]
        if taken and self._may_overwrite != path:
            self._may_overwrite, self.query_one("#save", Button).label = path, "Overwrite"
            self.complain(
                f"{', '.join(taken)} exists already; Enter overwrites it{kind.caution}", "!"
            )
            return

        def write() -> list[str]:
            kind.write(path)
            return paths

        self.attempt("saving", write)
