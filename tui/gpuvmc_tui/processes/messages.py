"""What the app hears from its processes."""

from dataclasses import dataclass, field

import gpuvmc
from gpuvmc_tui.request import Request


@dataclass(frozen=True)
class Preview:
    profile: gpuvmc.Profile
    is_whole: bool  # the system has no other coordinate
    particles: int
    is_reduced: bool  # the system has more, but too many to draw


@dataclass(frozen=True)
class Verdict:
    """On a request that has not been run. A second one follows, with the slower checks."""

    request: Request
    faults: dict[str, str]
    preview: Preview | None
    points: int | None = None  # the second one has this, and 0 if there are faults


@dataclass(frozen=True)
class Status:
    phase: str
    fraction: float | None = None
    figures: dict[str, str] = field(default_factory=dict)
    machine: str = ""
    stages: tuple[str, ...] = ()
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
    """Either the form's faults, by field, or a message about something else."""

    faults: dict[str, str] = field(default_factory=dict)
    message: str = ""

    @classmethod
    def of_ours(cls, error: Exception) -> "Failure":
        return cls(message=f"{type(error).__name__}: {error}; please report this")
