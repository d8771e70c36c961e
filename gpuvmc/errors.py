"""The exceptions that gpuvmc raises. Each message is one line: the cause, then the cure."""

import difflib
import re
from collections.abc import Iterable


class GpuvmcError(Exception):
    """Base of every error that gpuvmc raises on purpose."""


class InputError(GpuvmcError, ValueError):
    """A system, value, option or file cannot be used.

    `field` is the option or name at fault, where there is a single one.
    """

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class BackendError(InputError):
    """The backend or kernel that was asked for cannot run on this machine."""


class MissingLibraryError(GpuvmcError, ImportError):
    """An optional library is not installed."""


class OutputError(GpuvmcError, OSError):
    """A file could not be written. What was at that path before is untouched."""


def quoted(text: object, longest: int = 60) -> str:
    """A user's text, made safe for a one-line message."""
    shown = str(text)
    return repr(shown if len(shown) <= longest else shown[: longest - 1] + "…")


def first_line(error: BaseException) -> str:
    """What another library's exception says, short enough to quote."""
    lines = [line.strip() for line in str(error).splitlines() if re.search(r"\w", line)]
    return lines[0][:160] if lines else type(error).__name__


def suggestion(word: str, known: Iterable[str]) -> str:
    """The cure for an unknown word: the nearest known one, or else the whole list."""
    choices = list(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word[:100].lower(), by_lower_case, n=1)
    if nearest:
        return f"did you mean '{by_lower_case[nearest[0]]}'?"
    if not choices:
        return "there are none to choose from"
    return "choose from " + ", ".join(choices[:12]) + (", …" if len(choices) > 12 else "")
