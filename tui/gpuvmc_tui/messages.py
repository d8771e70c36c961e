"""What passes between the app and the process that samples."""

from dataclasses import dataclass, field

import gpuvmc


@dataclass(frozen=True)
class Request:
    """All of it as typed. What is left out takes its default."""

    system: gpuvmc.System
    method: str = "run"
    values: dict[str, str] = field(default_factory=dict)
    options: dict[str, str] = field(default_factory=dict)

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
