"""Questions and pages that open over the app."""

import os
from pathlib import Path
from typing import ClassVar, TypeVar

from rich.text import Text
from textual import on
from textual.app import ComposeResult
from textual.containers import Horizontal, Vertical, VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Button, Input, OptionList, Static
from textual.widgets.option_list import Option

Answer = TypeVar("Answer")

HELP = """\
[b]Run[/]
  r, F5   run what the form says; Enter in a field does too
  p       pause, and go on
  s       stop, and keep what was measured
[b]Look[/]
  1 to 5  set-up, table, curves, densities, history
  ↑ ↓     choose a row; the plots follow it (or click one)
  d, m    the next density, and the next map
  t       light or dark
[b]Files[/]
  e       export an NPZ, a CSV or a figure
  o       open a system file or a saved NPZ
  c       the command that repeats this run
[b]The form[/]
  Tab and Shift+Tab move, and Escape leaves a field. An empty field takes
  the default shown. Values are 0.4, or 1,2,8, or start:stop:step.
[b]The table[/]
  3.000525(12) is 3.000525 ± 0.000012. "min" marks a curve's best point.
  "!" marks a warning; choose its row to read it."""


class Dialog(ModalScreen[Answer | None]):
    BINDINGS: ClassVar = [("escape", "dismiss", "Close")]

    def __init__(self, title: str) -> None:
        super().__init__()
        self._title = title

    def box(self) -> Vertical:
        box = Vertical(classes="dialog")
        box.border_title, box.border_subtitle = Text(self._title), "Escape closes"
        return box


class Page(Dialog[None]):
    BINDINGS: ClassVar = [("enter,q,question_mark", "dismiss", "Close")]

    def __init__(self, title: str, text: Text) -> None:
        super().__init__(title)
        self._text = text

    def compose(self) -> ComposeResult:
        with self.box(), VerticalScroll():
            yield Static(self._text)

    def on_click(self) -> None:
        self.dismiss()


class Confirm(Dialog[bool]):
    BINDINGS: ClassVar = [("y", "dismiss(True)", "Yes"), ("n", "dismiss(False)", "No")]

    def __init__(self, question: str, action: str) -> None:
        super().__init__("Are you sure?")
        self._question, self._action = question, action

    def compose(self) -> ComposeResult:
        with self.box():
            yield Static(self._question, markup=False)
            with Horizontal(classes="buttons"):
                yield Button("n  Cancel", compact=True)
                yield Button(f"y  {self._action}", variant="error", compact=True)

    @on(Button.Pressed)
    def _answer(self, event: Button.Pressed) -> None:
        self.dismiss(event.button.variant == "error")


class Export(Dialog[tuple[str, str | None]]):
    """Gives the path, and what to draw if it is a figure's."""

    _KINDS: ClassVar = {
        "Everything, as NPZ": (".npz", None),
        "The table, as CSV": (".csv", None),
        "A figure of the energy (.png, .pdf or .svg)": (".png", None),
        "A figure of this row's densities": ("-density.png", "density"),
    }

    def __init__(self, stem: str) -> None:
        super().__init__("Export")
        self._kinds = OptionList(*self._KINDS, compact=True)
        self._kinds.can_focus = False
        self._path = Input(f"{stem}.npz", compact=True)
        self._ending = ".npz"
        self._draw: str | None = None

    BINDINGS: ClassVar = [("up", "move(-1)"), ("down", "move(1)")]

    def compose(self) -> ComposeResult:
        with self.box():
            yield self._kinds
            yield Static("↑ ↓ choose what, and Enter saves it as", classes="hint")
            yield self._path
            yield Horizontal(Button("Save", variant="primary", compact=True), classes="buttons")

    def action_move(self, by: int) -> None:
        self._kinds.highlighted = ((self._kinds.highlighted or 0) + by) % len(self._KINDS)

    @on(OptionList.OptionHighlighted)
    def _chosen(self, event: OptionList.OptionHighlighted) -> None:
        ending, self._draw = list(self._KINDS.values())[event.option_index]
        if ending != self._ending:
            stem = os.path.splitext(self._path.value.removesuffix(self._ending) + ".")[0]
            self._path.value, self._ending = stem + ending, ending

    @on(Input.Submitted)
    @on(Button.Pressed)
    def _save(self) -> None:
        self.dismiss((self._path.value.strip(), self._draw))


class Open(Dialog[str]):
    BINDINGS: ClassVar = [("up", "move(-1)"), ("down", "move(1)")]

    def __init__(self) -> None:
        super().__init__("Open a system file or a saved result")
        self._path = Input(placeholder="type a path, or choose with ↑ ↓", compact=True)
        self._files = OptionList(compact=True)
        self._files.can_focus = False

    def compose(self) -> ComposeResult:
        with self.box():
            yield self._path
            yield self._files

    def action_move(self, by: int) -> None:
        self._files.action_cursor_down() if by > 0 else self._files.action_cursor_up()

    def on_mount(self) -> None:
        self._list_files()

    @on(Input.Changed)
    def _list_files(self) -> None:
        folder, start = os.path.split(self._path.value)
        try:
            entries = sorted(Path(os.path.expanduser(folder or ".")).iterdir())
        except (OSError, ValueError):
            entries = []
        names = [
            entry.name + os.sep * os.path.isdir(entry)
            for entry in entries
            if entry.name.startswith(start) and not entry.name.startswith(".")
            if entry.suffix.lower() in (".npz", ".toml") or os.path.isdir(entry)
        ]
        self._files.set_options(
            Option(Text(name), os.path.join(folder, name)) for name in names[:500]
        )

    @on(Input.Submitted)
    @on(OptionList.OptionSelected)
    def _open(self) -> None:
        chosen = self._files.highlighted_option
        path = str(chosen.id) if chosen else self._path.value.strip()
        if os.path.isdir(os.path.expanduser(path)):
            self._path.value = os.path.join(path, "")
            self._path.action_end()
        elif path:
            self.dismiss(path)
