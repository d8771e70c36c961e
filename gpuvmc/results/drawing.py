"""What a figure may be asked for. It is checked before a run, without importing Matplotlib."""

import os
from pathlib import Path

from gpuvmc.errors import InputError, quoted, suggestion

DENSITY_WORDS = ("x", "r", "r12", "xy", "xy1", "xy2", "xy3", "xy4", "r_r12")
_WORDS = ("energy", "density", "history", "time-steps", *DENSITY_WORDS)
_FORMATS = ("png", "pdf", "svg")


def figure_format(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in _FORMATS:
        raise InputError(
            f"cannot draw into {quoted(path, 200)}; end the name in .png, .pdf or .svg"
        )
    return suffix


def read_drawing(draw: str | None) -> list[str]:
    words = [word.strip().lower() for word in (draw or "").split(",") if word.strip()]
    for word in words:
        if word not in _WORDS:
            raise InputError(f"cannot draw {quoted(word)}; {suggestion(word, _WORDS)}", "draw")
    return words
