"""What the form says, all of it as typed."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import gpuvmc
from gpuvmc_tui.words import TASKS, label_of

SYSTEM, TASK = ":system", ":task"  # the keys of two fields; an option's is its name after --

_SECTIONS = {
    "task": ("time", "quench", "frames", "vary", "objective", "method", "bracket"),
    "size": ("target_error", "max_time", "walkers", "steps", "warmup", "seed"),
    "sampling": (),  # and any other
    "machine": (
        "backend",
        "kernel",
        "precision",
        "threads",
        "device",
        "checkpoint",
        "checkpoint_every",
    ),
}
_HINTS = {
    "time": "how long, such as 10",
    "quench": "none; such as omega=0.5",
    "vary": "all parameters",
    "target_error": "none",
    "max_time": "none; in seconds",
    "seed": "a fresh one",
    "checkpoint": "none; a file's name",
    "checkpoint_every": "300 seconds",
}
# A file may hold an option that this version lacks. It gets a field, and the check names it.
_UNKNOWN = gpuvmc.Option(tuple(TASKS))


@dataclass(frozen=True)
class Request:
    draft: gpuvmc.Draft
    task: str = ""  # until one is chosen, it depends on whether there is a ψ
    typed_options: Mapping[str, str] = field(default_factory=dict)  # of any task
    follows_file: bool = False  # whether the file is read again before each run

    @classmethod
    def of(cls, draft: gpuvmc.Draft) -> "Request":
        return cls(draft, follows_file=can_be_read_again(draft.path))

    @classmethod
    def repeating(cls, result: gpuvmc.Result) -> "Request":
        values, options = result.arguments()
        return cls(gpuvmc.Draft.of(result.given_system, values), result.metadata["method"], options)

    @classmethod
    def opening(
        cls,
        subject: gpuvmc.System | gpuvmc.Result | gpuvmc.Draft,
        values: Mapping[str, str],
        options: Mapping[str, str],
    ) -> "Request":
        if isinstance(subject, gpuvmc.System):
            subject = gpuvmc.Draft.of(subject)
        start = cls.of(subject) if isinstance(subject, gpuvmc.Draft) else cls.repeating(subject)
        typed = {**start.typed_options, **options}
        return replace(start, draft=start.draft.with_values(values), typed_options=typed)

    @property
    def method(self) -> str:
        return self.task or ("run" if self.draft.has_psi else "solve")

    @cached_property
    def summary(self) -> str:
        """Enough to tell it from the other runs."""
        draft = self.draft
        typed = [f"{name}={text}" for name, text in draft.values.items()]
        typed += [f"particles={count}" for count in [draft.typed.get("particles")] if count]
        is_named = draft.name != "custom" and not draft.is_edited
        return " ".join([draft.name if is_named else f"V = {draft.fields()[0].text}", *typed])

    @property
    def options(self) -> dict[str, str]:
        """Those that were filled in, and that the task takes."""
        typed = {name: text.strip() for name, text in self.typed_options.items()}
        return {name: text for name, text in typed.items() if text and self._takes(name)}

    def _takes(self, option: str) -> bool:
        return option != "mpi" and self.method in gpuvmc.OPTIONS.get(option, _UNKNOWN).methods

    def edited(self, key: str, text: str) -> "Request":
        if key == TASK:
            return replace(self, task=text)
        if key.startswith("--"):
            is_usual = text == self._usual_choice(key[2:])  # which may differ for another task
            return replace(
                self, typed_options={**self.typed_options, key[2:]: text * (not is_usual)}
            )
        return replace(self, draft=self.draft.edited(key, text))

    def with_draft(self, draft: gpuvmc.Draft) -> "Request":
        """For another system. The options stay, but for those with names of the old one."""
        kept = self.typed_options.keys() - {"vary", "bracket", "quench"}
        task = self.task if draft.has_psi else ""
        return replace(
            Request.of(draft), task=task, typed_options={k: self.typed_options[k] for k in kept}
        )

    def fields(self) -> list[gpuvmc.Field]:
        """The formulas and their names come first, since a small screen shows no more."""
        draft = self.draft
        name = os.path.basename(draft.path or draft.name) if draft.text else "your own"
        name += ", edited" * bool(draft.text and draft.is_edited)
        potential, psi, *physics = draft.fields(sweep=self.method == "run")
        values = [own for own in physics if own.key.endswith("=")]
        options = list(self._option_fields())
        return [
            gpuvmc.Field(SYSTEM, "system", "", name),
            gpuvmc.Field(TASK, "task", "", self.method, choices=tuple(TASKS)),
            *(own._replace(section="") for own in (potential, psi)),
            *values,
            *(
                own._replace(section=TASKS.get(self.method, ""))
                for own in options
                if own.section == "task"
            ),
            *(own for own in physics if not own.key.endswith("=")),
            *(own for own in options if own.section != "task"),
        ]

    def _usual_choice(self, option: str) -> str | None:
        known = gpuvmc.OPTIONS.get(option, _UNKNOWN)
        return str(known.default_for(self.method)) if _choices(known) else None

    def _option_fields(self) -> Iterator[gpuvmc.Field]:
        placed = {name for names in _SECTIONS.values() for name in names}
        others = [name for name in {**gpuvmc.OPTIONS, **self.typed_options} if name not in placed]
        for section, names in _SECTIONS.items():
            for name in filter(self._takes, names or others):
                known = gpuvmc.OPTIONS.get(name, _UNKNOWN)
                text = self.typed_options.get(name) or self._usual_choice(name) or ""
                hint = _HINTS.get(name, str(known.default or "automatic"))
                yield gpuvmc.Field(
                    f"--{name}", label_of(name), section, text, hint, _choices(known)
                )


def _choices(option: gpuvmc.Option) -> tuple[str, ...]:
    return ("False", "True") if option.default is False else option.choices


def can_be_read_again(path: str | None) -> bool:
    """A pipe cannot be read twice, and a geometry does not say which basis it was given."""
    path = os.path.expanduser(path or "")
    return os.path.isfile(path) and not path.lower().endswith((".xyz", ".npz"))
