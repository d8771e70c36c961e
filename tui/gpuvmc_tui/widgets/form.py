"""The set-up form. It draws its fields itself, since they come and go with every key."""

from collections.abc import Callable, Mapping
from typing import ClassVar

from textual import events, on
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.geometry import Region
from textual.message import Message

import gpuvmc
from gpuvmc_tui.look import Line, printable
from gpuvmc_tui.processes.messages import Verdict
from gpuvmc_tui.request import SYSTEM, Request
from gpuvmc_tui.spelling import Spelling
from gpuvmc_tui.widgets.editor import Editor
from gpuvmc_tui.widgets.picture import Picture, scrolled
from gpuvmc_tui.widgets.rows import LABEL_WIDTH, heading, lines_of
from gpuvmc_tui.words import choice_of, naming_fields

_KEYS = {
    "tab,down": "step(1)",
    "shift+tab,up": "step(-1)",
    "pagedown": "step(8)",
    "pageup": "step(-8)",
    "right,space": "cycle(1)",
    "left": "cycle(-1)",
    "enter": "enter",
}
_BUTTONS = {"Run": "run", "New": "new", "Open": "open", "Save": "save"}
_MOST_EDITOR_LINES = 8


class Form(Picture, can_focus=True):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding(keys, action, priority=True) for keys, action in _KEYS.items()
    ]

    class Moved(Message):
        """Another field has become the current one."""

    def __init__(self, request: Request, has_changed: Callable[[str], object]) -> None:
        """`has_changed` gets the key of a field that was edited, or "" for a whole new request."""
        super().__init__("form")
        self.editor, self._has_changed = Editor(), has_changed
        self._request, self._fields = request, request.fields()
        self._faults: dict[str, str] = {}  # from the slower checks
        self._points = 0
        self.key: str | None = None  # of the current field
        self._editors_text, self._spelling = "", Spelling()
        self._texts_before: dict[str, str] = {}  # which undoing goes back to
        self._top, self._follows_cursor = 0, True
        self._lines: list[tuple[str | None, Line]] = []  # each with the key of its field
        self._editors_place: Region | None = None

    def compose(self) -> ComposeResult:
        yield self.editor

    @property
    def request(self) -> Request:
        self._take_typing()
        return self._request

    @property
    def fields(self) -> dict[str, gpuvmc.Field]:
        """With all the faults that are known."""
        return {
            own.key: own._replace(fault=own.fault or self._faults.get(own.key, ""))
            for own in self._fields
        }

    @property
    def is_typing(self) -> bool:
        field = self.fields.get(self.key or "")
        return field is not None and not field.choices and field.key != SYSTEM

    def fill(self, request: Request) -> None:
        self._faults, self._texts_before = {}, {}
        self._become(request, "")
        self.go_to(self.key if self.key is None or self.key in self.fields else SYSTEM)

    def set_text(self, key: str, text: str) -> None:
        self._faults = {own: fault for own, fault in self._faults.items() if own not in (key, "")}
        self._become(self._request.edited(key, text), key)

    def _become(self, request: Request, key: str) -> None:
        self._request, self._fields, self._points = request, request.fields(), 0
        self._follows_cursor = True
        self.redraw()
        self._has_changed(key)

    @on(Editor.Changed)
    def _take_typing(self) -> None:
        if self.key is not None and self.editor.text != self._editors_text:
            self._editors_text = self.editor.text
            self.set_text(self.key, self._editors_text)

    def show_verdict(self, verdict: Verdict) -> None:
        """An empty V is no mistake yet, and faults of options stay until their next check."""
        faults = dict(verdict.faults)
        if not self.fields["potential"].text:
            faults.pop("potential", None)
        if verdict.points is None:
            faults |= {key: fault for key, fault in self._faults.items() if key.startswith("--")}
        self.show_faults(faults, verdict.points or 0)

    def show_faults(self, faults: Mapping[str, str], points: int = 0) -> None:
        if (faults, points) != (self._faults, self._points):
            self._faults, self._points = dict(faults), points
            self.redraw()

    def type(self, text: str) -> bool:
        """Whether the current field takes it. Letters pick a choice by how it starts."""
        if self.is_typing:
            self.editor.type(text)
        elif self.key and (choices := self.fields[self.key].choices) and text.isalnum():
            words = {own: choice_of(self.key.removeprefix("--"), own) for own in choices}
            if choice := self._spelling.add(text, words):
                self.set_text(self.key, choice)
            return bool(choice) or text.isalpha()
        return self.is_typing

    def go_to(self, key: str | None) -> None:
        """None leaves the form."""
        self._take_typing()
        self.key, self._follows_cursor, self._spelling = key, True, Spelling()
        if key is not None and self.is_typing:
            self._editors_text = printable(self.fields[key].text)
            before = self._texts_before.setdefault(key, self._editors_text)
            self.editor.take_up(self._editors_text, self.fields[key].hint, before)
        self.redraw()
        self.screen.set_focus(
            None if key is None else self.editor if self.is_typing else self, False
        )
        self.post_message(self.Moved())

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool | None:
        return not (action == "cycle" and self.is_typing)

    def action_step(self, by: int) -> None:
        self._take_typing()
        keys = list(self.fields)
        place = (keys.index(self.key) if self.key in keys else -1) + by
        self.go_to(keys[place % len(keys) if abs(by) == 1 else max(0, min(len(keys) - 1, place))])

    def action_cycle(self, by: int) -> None:
        field = self.fields[self.key or SYSTEM]
        if choices := field.choices:
            place = choices.index(field.text) + by if field.text in choices else 0
            self.set_text(field.key, choices[place % len(choices)])

    async def action_enter(self) -> None:
        await self.app.run_action("choose_system" if self.key == SYSTEM else "run")

    async def on_click(self, event: events.Click) -> None:
        place = self._top + event.y - 1
        if (
            event.widget is self.editor
            or not 0 <= event.y - 1 < self._room
            or place >= len(self._lines)
        ):
            return
        if (key := self._lines[place][0]) is not None:
            await self.app.run_action("page('setup')")
            self.go_to(key)
            self.editor.move_cursor(self.editor.document.end)
            if (choice := event.style.meta.get("choice")) is not None:
                self.set_text(key, choice)
            elif key == SYSTEM:
                await self.action_enter()

    def on_mouse_scroll_down(self) -> None:
        self._roll(2)

    def on_mouse_scroll_up(self) -> None:
        self._roll(-2)

    def _roll(self, lines: int) -> None:
        self._top, self._follows_cursor = self._top + lines, False
        self.redraw()

    def redraw(self) -> None:
        if self.place is not None:
            self._lay_out(self.place.width - 2)
        super().redraw()

    @property
    def _room(self) -> int:
        """The lines that are left for the fields."""
        return (
            max(1, self.place.height - 2 - len(self._foot(self.place.width - 2)))
            if self.place
            else 0
        )

    def _lay_out(self, width: int) -> None:
        look, section, editor_width = self.look, "", max(4, width - LABEL_WIDTH - 1)
        editor_lines = self._editor_lines(editor_width) if self.is_typing else 0
        self._lines = []
        for key, field in self.fields.items():
            if field.section != section:
                self._lines.append((None, heading(section := field.section, look, width)))
            is_current = key == self.key
            self._lines += [
                (key, own)
                for own in lines_of(field, look, width, is_current, editor_lines * is_current)
            ]
        own = [k for k, (key, _) in enumerate(self._lines) if key == self.key and key] or [
            self._top
        ]
        room, total = self._room, len(self._lines)
        if self._follows_cursor and self.key:
            self._top = scrolled(self._top, own[0] - 1, own[-1] + 1, room, total)
        self._top = max(0, min(self._top, total - room))
        y = own[0] - self._top
        lines = min(editor_lines, room - y) if 0 <= y < room else 0
        self._move_editor(
            Region(1 + LABEL_WIDTH, 1 + y, editor_width, lines) if editor_lines else None
        )

    def _editor_lines(self, width: int) -> int:
        self.editor.wrapped_document.wrap(width - 1)  # the last cell is the cursor's
        return min(self.editor.wrapped_document.height, _MOST_EDITOR_LINES)

    def _move_editor(self, place: Region | None) -> None:
        """Scrolled out of sight, it has no height, but keeps the focus."""
        if place != self._editors_place:
            self._editors_place, self.editor.display = place, place is not None
            if place is not None:
                self.editor.styles.offset = place.offset
                self.editor.styles.width, self.editor.styles.height = place.size

    def _foot(self, width: int) -> list[Line]:
        look, buttons = self.look, [self.look.text(" ")]
        for label, action in _BUTTONS.items():
            ink, on = ("paper", "blue") if action == "run" else ("blue", "panel")
            buttons += [look.text(f" {label} ", ink, on, True, f"app.{action}"), look.text(" ")]
        mistakes = sum(bool(own.fault) for own in self.fields.values())
        count, noun = (mistakes, "mistake") if mistakes else (self._points, "point")
        buttons.append(
            look.text(
                f" {count:,} {noun}{'s' * (count > 1)}" * bool(count),
                "red" if mistakes else "muted",
            )
        )
        fault = naming_fields(self._faults.get("", ""))
        lines = look.paragraph(f"✗ {fault}", width - 1, "red", "  ") if fault else []
        return [*([look.text(" "), *line] for line in lines), buttons]

    def draw(self, width: int, height: int) -> list[Line]:
        look, room = self.look, self._room
        lines = [line for _, line in self._lines[self._top : self._top + room]]
        lines += [[]] * (room - len(lines)) + self._foot(width - 2)
        more = "↑" * (self._top > 0) + "↓" * (self._top + room < len(self._lines))
        foot = [look.text(f" {more} more ", "muted")] * bool(more)
        return look.framed(lines, (width, height), "Set-up", foot, self.key is not None)
