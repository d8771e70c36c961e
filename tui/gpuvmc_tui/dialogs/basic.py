"""A box with buttons, and the dialogs that need little more."""

import asyncio
from collections.abc import Callable, Iterator, Mapping
from typing import ClassVar, TypeVar

from rich.text import Text
from textual import events, on
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical, VerticalScroll
from textual.screen import ModalScreen
from textual.strip import Strip
from textual.widget import Widget
from textual.widgets import Button, OptionList, Static
from textual.widgets.option_list import Option

import gpuvmc
from gpuvmc_tui.look import printable
from gpuvmc_tui.spelling import Spelling
from gpuvmc_tui.widgets.picture import Picture
from gpuvmc_tui.words import naming_fields

Answer = TypeVar("Answer")


class Dialog(ModalScreen[Answer | None]):
    """Escape and the button Cancel close it with no answer."""

    AUTO_FOCUS = "*"
    MUST_FINISH = False  # whether a job that it has begun keeps it open
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("escape", "press('cancel')"),
        Binding("left", "app.focus_previous"),
        Binding("right", "app.focus_next"),
    ]

    def __init__(self, title: str, buttons: Mapping[str, str]) -> None:
        """`buttons` has their labels by their ids. The first is the usual choice."""
        super().__init__()
        self._title, self._buttons = title, buttons
        self._fault = Static(classes="fault", markup=False)
        self._fault.display = self._is_busy = False

    def content(self) -> Iterator[Widget]:
        raise NotImplementedError

    def compose(self) -> ComposeResult:
        buttons = [
            Button(label, "default" if number else "primary", id=name, compact=True)
            for number, (name, label) in enumerate(self._buttons.items())
        ]
        box = Vertical(*self.content(), self._fault, Horizontal(*buttons), classes="dialog")
        box.border_title = Text(self._title)
        yield box

    def render_line(self, y: int) -> Strip:
        """The app behind it stands still. Textual would draw all of that again for any change."""
        parts = [own for own in self.app.screen_stack[0].children if isinstance(own, Picture)]
        placed = sorted((own.place, k) for k, own in enumerate(parts) if own.place)
        line = Strip.join(parts[k].render_line(y - at.y) for at, k in placed if y in at.line_range)
        return line.adjust_cell_length(self.size.width, parts[0].look.style())

    @on(Button.Pressed)
    def _pressed(self, event: Button.Pressed) -> None:
        self.action_press(str(event.button.id))

    def action_press(self, button: str) -> None:
        if button == "cancel" and not (self._is_busy and self.MUST_FINISH):
            self.close(None)
        elif not self._is_busy:
            self.answer(button)

    def answer(self, button: str) -> None:
        raise NotImplementedError

    def close(self, answer: Answer | None) -> None:
        if self.is_current and self is self.app.screen:  # two keys may come at once
            self.dismiss(answer)

    def complain(self, message: str, sign: str = "✗") -> None:
        self._fault.update(printable(f"{sign} {naming_fields(message)}"))
        self._fault.display = bool(message)

    def attempt(self, doing: str, job: Callable[[], Answer]) -> None:
        """On a thread. If it fails, the dialog stays open with all that was typed."""

        async def run() -> None:
            try:
                self.close(await asyncio.to_thread(job))
            except gpuvmc.GpuvmcError as error:
                self.complain(str(error))
            except Exception as error:  # whatever it was, the runs are still here
                self.complain(f"{type(error).__name__}: {error}")
            self._is_busy = False

        self._is_busy = True
        self.complain(doing, "…")
        self.run_worker(run())


class Ask(Dialog[str]):
    """A button's label starts with its key."""

    def __init__(self, title: str, question: str, buttons: Mapping[str, str]) -> None:
        super().__init__(title, {**buttons, "cancel": "n  Cancel"})
        self._question = question

    def content(self) -> Iterator[Widget]:
        yield Static(printable(self._question), markup=False)

    def on_key(self, event: events.Key) -> None:
        for button, label in self._buttons.items():
            if label.startswith(f"{event.key} "):
                self.action_press(button)

    def answer(self, button: str) -> None:
        self.close(button)


class Page(Dialog[None]):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("enter,q,question_mark", "press('cancel')")]

    def __init__(self, title: str, text: Text) -> None:
        super().__init__(title, {"cancel": "Close"})
        self._text = text

    def content(self) -> Iterator[Widget]:
        yield VerticalScroll(Static(self._text))


class Choose(Dialog[str]):
    def __init__(self, title: str, choices: Mapping[str, Text], current: str) -> None:
        super().__init__(title, {"choose": "Choose", "cancel": "Cancel"})
        self._list = OptionList(*(Option(text, key) for key, text in choices.items()), compact=True)
        self._list.highlighted = list(choices).index(current) if current in choices else 0
        self._words, self._spelling = {key: own.plain for key, own in choices.items()}, Spelling()

    def content(self) -> Iterator[Widget]:
        yield self._list

    def on_key(self, event: events.Key) -> None:
        if event.is_printable and (key := self._spelling.add(event.character or "", self._words)):
            self._list.highlighted = self._list.get_option_index(key)

    @on(OptionList.OptionSelected)
    def _selected(self) -> None:
        self.answer("choose")

    def answer(self, button: str) -> None:
        self.close(chosen.id if (chosen := self._list.highlighted_option) else None)
