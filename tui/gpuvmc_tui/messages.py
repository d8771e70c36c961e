"""What passes between the app and the process that samples."""

import os
from contextlib import suppress
from dataclasses import dataclass, field

import gpuvmc


def has_file(system: gpuvmc.System) -> bool:
    """A pipe cannot be read twice, and a geometry does not say which basis it was given."""
    path = os.path.expanduser(system.path or "")
    return os.path.isfile(path) and not path.lower().endswith(".xyz")


@dataclass(frozen=True)
class Request:
    """All of it as typed. What is left out takes its default."""

    system: gpuvmc.System
    method: str = "run"
    values: dict[str, str] = field(default_factory=dict)
    options: dict[str, str] = field(default_factory=dict)
    follows_file: bool = False  # whether the system is read again before each run

    @classmethod
    def of(cls, system: gpuvmc.System) -> "Request":
        method = "run" if system.formulas.keys() & {"psi", "log_psi"} else "solve"
        return cls(system, method, follows_file=has_file(system))

    def resized(self) -> gpuvmc.System:
        """The system with as many particles as were asked for, if it can have them."""
        system = self.system
        with suppress(ValueError):  # `check` says what is wrong
            if (count := int(self.values.get("particles", ""))) != system.particles:
                chosen = {name: quantity.value for name, quantity in system.integers.items()}
                return gpuvmc.System(
                    system.text, system.name, chosen | {"particles": count}, system.path
                )
        return system

    def check(self) -> int:
        return gpuvmc.check(self.method, self.system, self.values, self.options)


@dataclass(frozen=True)
class Status:
    phase: str
    fraction: float | None = None
    figures: dict[str, str] = field(default_factory=dict)
    executor: str = ""
    notes: tuple[str, ...] = ()
    paused: bool = False  # the last view has been sent, and nothing follows until the run goes on


@dataclass(frozen=True)
class View:
    """A result, with whatever about it takes too long to work out between two key presses."""

    result: gpuvmc.Result
    table: gpuvmc.Table
    final: bool

    @classmethod
    def of(cls, result: gpuvmc.Result, final: bool = True) -> "View":
        return cls(result, result.table(), final)


@dataclass(frozen=True)
class Failure:
    message: str
    field: str | None = None
