"""The set-up form."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import ClassVar

from rich.text import Text
from textual import events, on, work
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container, Horizontal, VerticalGroup, VerticalScroll
from textual.message import Message
from textual.widgets import Button, Input, Label, Select, Static
from textual.worker import get_current_worker

import gpuvmc
from gpuvmc_tui.messages import Request

_METHODS = {"run": "sweep", "optimize": "optimise", "dmc": "diffusion (DMC)", "solve": "solve"}
_TYPED = {
    "walkers": "automatic",
    "steps": "automatic",
    "target_error": "none",
    "seed": "a fresh one",
    "vary": "all parameters",
    "time_steps": "automatic",
}
_SHOWN = (
    *("walkers", "steps", "target_error", "sampler", "moves", "backend", "precision", "seed"),
    *("method", "objective", "vary", "time_steps", "estimator"),
)
# A file may hold an option that this version lacks. It gets a field, and the check names it.
_UNKNOWN = gpuvmc.Option(tuple(_METHODS))
_OWN, _FROM_FILE = ":own", ":file"


class Entry(Input):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("enter", "submit", "Run")]


class Field(VerticalGroup):
    """A label, something to edit, and room for an error right below."""

    def __init__(self, key: str, label: str, editor: Entry | Select[str]) -> None:
        super().__init__()
        self.key, self.editor, self._label = key, editor, Label(label, markup=False)
        self.error = Static(classes="error", markup=False)

    def compose(self) -> ComposeResult:
        yield from (self._label, self.editor, self.error)

    @on(events.DescendantFocus)
    @on(events.DescendantBlur)
    def _mark_label(self) -> None:
        self._label.set_class(self.has_focus_within, "-current")

    @property
    def text(self) -> str:
        return str(self.editor.value).strip()

    def show_error(self, message: str) -> None:
        if message:
            self.error.update(f"✗ {message}")
        self.set_class(bool(message), "-wrong")


def _select(choices: dict[str, str], value: str) -> Select[str]:
    options = [(Text(label), key) for key, label in choices.items()]
    return Select(options, value=value, allow_blank=False, compact=True)


class Form(VerticalScroll, can_focus=False):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape", "app.leave_field", "Leave field")]

    class DiffusionChosen(Message):
        pass

    class Submitted(Message):
        pass

    class FileWanted(Message):
        pass

    def __init__(self, request: Request) -> None:
        super().__init__(id="form")
        self.border_title = "Set-up"
        self._start = request

    def compose(self) -> ComposeResult:
        request, system = self._start, self._start.system
        names = gpuvmc.built_in_systems()
        is_built_in = system.name in names and system.path is None
        systems = {name: name for name in names} | ({} if is_built_in else {_OWN: system.name})
        chooser = _select(
            systems | {_FROM_FILE: "open a file…"}, system.name if is_built_in else _OWN
        )
        self._system = Field(":system", "system", chooser)
        tasks = _METHODS | {request.method: _METHODS.get(request.method, request.method)}
        self._method = Field(":method", "task", _select(tasks, request.method))
        count = ["particles"] if system.particles > 2 and not system.species else []
        self._values = [
            Field(name, name, Entry(request.values.get(name, ""), compact=True))
            for name in dict.fromkeys(
                [*system.parameters, *system.constants, *system.integers, *count, *request.values]
            )
        ]
        self._options = [
            self._option_field(option, request.options.get(option, ""))
            for option in dict.fromkeys([*_SHOWN, *request.options])
        ]
        self._task_shown = request.method
        self._summary = Static(id="summary", markup=False)
        self._physics, self._described = Static(_physics(system), id="physics"), system
        with Container(id="columns"):
            with VerticalGroup():
                yield self._system
                yield self._physics
                yield from self._values
            with VerticalGroup():
                yield self._method
                yield from self._options
                yield Horizontal(
                    Button("Run", variant="primary", compact=True), self._summary, id="go"
                )
        self.call_after_refresh(self._changed)

    def _option_field(self, option: str, text: str) -> Field:
        label = "search" if option == "method" else option.replace("_", " ")
        known = gpuvmc.OPTIONS.get(option, _UNKNOWN)
        if not known.choices:
            hint = _TYPED.get(option, str(known.default or "default"))
            return Field(option, label, Entry(text, hint, compact=True))
        choices = {choice: choice for choice in (*known.choices, text) if choice}
        return Field(option, label, _select(choices, text or _default(option, self._start.method)))

    async def fill(self, request: Request) -> None:
        had_focus = self.has_focus_within
        self._start = request
        await self.recompose()
        if had_focus:
            self.focus_first()

    def focus_first(self) -> None:
        self._system.editor.focus()

    @property
    def request(self) -> Request:
        method = self._method.text
        options = [field for field in self._options if _takes(method, field.key)]
        return replace(
            self._start, method=method, values=_filled(self._values), options=_filled(options)
        )

    def set_values(self, values: Mapping[str, str]) -> None:
        for field in self._values:
            field.editor.value = values.get(field.key, field.text)

    def show_error(self, message: str, key: str | None) -> None:
        """At its field, or else beside the button. An empty message clears them all."""
        fields = [field for field in (*self._values, *self._options) if field.display]
        wrong = next((field for field in fields if message and field.key == key), None)
        for field in fields:
            field.show_error(message if field is wrong else "")
        self._summary.update("" if wrong or not message else f"✗ {message}")
        self._summary.set_class(bool(message), "-wrong")

    @on(Select.Changed)
    async def _selected(self, event: Select.Changed) -> None:
        if self._method.text != self._task_shown:
            before, self._task_shown = self._task_shown, self._method.text
            for field in self._options:
                if field.key == "estimator" and field.text == _default(field.key, before):
                    field.editor.value = _default(field.key, self._task_shown)
            if self._task_shown == "dmc":
                self.post_message(self.DiffusionChosen())
        system = self._start.system
        shown = (
            system.name
            if system.path is None and system.name in gpuvmc.built_in_systems()
            else _OWN
        )
        if event.select is not self._system.editor or event.value == shown:
            self._changed()
        elif event.value == _FROM_FILE:
            self._system.editor.value = shown
            self.post_message(self.FileWanted())
        else:
            self.app.call_later(self.change_system, gpuvmc.System.load(str(event.value)))

    async def change_system(self, system: gpuvmc.System) -> None:
        options = {key: text for key, text in self.request.options.items() if key != "vary"}
        usual = Request.of(system)
        method = "solve" if usual.method == "solve" else self._method.text  # nothing else can run
        await self.fill(replace(usual, method=method, options=options))

    @on(Input.Changed)
    def _changed(self) -> None:
        method, system = self._method.text, self._start.system
        for field in self._options:
            field.display = _takes(method, field.key)
        quantities = {**system.parameters, **system.constants, **system.integers}
        for field in self._values:
            if isinstance(field.editor, Entry) and (quantity := quantities.get(field.key)):
                swept = method == "run" or field.key in system.constants
                field.editor.placeholder = (swept and quantity.sweep) or f"{quantity.value:g}"
            elif isinstance(field.editor, Entry) and field.key == "particles":
                field.editor.placeholder = str(system.particles)
        self._check(self.request)

    @work(thread=True, exclusive=True)
    def _check(self, request: Request) -> None:
        """On a thread, since a change of particles or integers derives the physics again."""
        system = request.resized()
        try:
            points, message, key = replace(request, system=system).check(), "", None
        except gpuvmc.InputError as error:
            points, message, key = 0, str(error), error.field
        if not get_current_worker().is_cancelled:
            self.call_later(self._checked, request, system, points, message, key)

    def _checked(
        self, request: Request, system: gpuvmc.System, points: int, message: str, key: str | None
    ) -> None:
        if request == self.request:
            self.show_error(message, key)
            if system is not self._described:
                self._physics.update(_physics(system))
                self._described = system
            if points:
                self._summary.update(f"{points:,} point{'s' * (points > 1)}")

    @on(Input.Submitted)
    @on(Button.Pressed)
    def _submit(self) -> None:
        self.post_message(self.Submitted())


def _default(option: str, method: str) -> str:
    return str(gpuvmc.OPTIONS[option].default_for(method))


def _takes(method: str, option: str) -> bool:
    return method in gpuvmc.OPTIONS.get(option, _UNKNOWN).methods


def _filled(fields: Iterable[Field]) -> dict[str, str]:
    return {field.key: field.text for field in fields if field.text}


def _physics(system: gpuvmc.System) -> Text:
    labels = {"potential": "V", "psi": "ψ", "log_psi": "ln ψ"}
    shape = f"{system.particles} particle{'s' * (system.particles > 1)} in {system.dimensions}D"
    if system.species:
        shape += ": " + ", ".join(f"{name} × {count}" for name, count in system.species.items())
    text = Text.assemble((system.title, "bold"), f"\n{shape}")
    for key, formula in list(system.formulas.items())[:12]:
        words = " ".join("".join(c if c.isprintable() else " " for c in formula).split())
        text.append(f"\n{labels.get(key, key)} = ", "bold")
        text.append(words if len(words) < 300 else words[:299] + "…")
    return text
