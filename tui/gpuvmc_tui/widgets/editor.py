"""The form's one text box, which moves to whichever field is being typed in."""

from dataclasses import replace
from typing import ClassVar

from textual.binding import Binding, BindingType
from textual.widgets import TextArea


class Editor(TextArea):
    # With priority, a key acts before the next one is read, so that fast typing keeps its order.
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("ctrl+a", "select_all", priority=True),
        *(replace(own, priority=True) for own in TextArea.BINDINGS if isinstance(own, Binding)),
    ]

    def __init__(self) -> None:
        super().__init__(compact=True, highlight_cursor_line=False)
        self.cursor_blink, self.display = False, False

    def take_up(self, text: str, hint: str, before: str) -> None:
        """With all of it selected, so that typing replaces it. Undoing leads back to `before`."""
        self.load_text(before)
        if text != before:
            self.replace(text, self.document.start, self.document.end)
            self.history.checkpoint()
        self.placeholder = hint
        self.select_all()

    def type(self, text: str) -> None:
        """A field has one line, however many were pasted."""
        flat = "".join(c if c.isprintable() else " " for c in text.strip("\r\n"))
        self.replace(flat, *self.selection, maintain_selection_offset=False)
