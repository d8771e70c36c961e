"""What a figure may be asked for. It is checked before a run, without importing Matplotlib."""

import os
import re
from pathlib import Path

from gpuvmc.errors import InputError, quoted, suggestion
from gpuvmc.results.density import kind_of

_DENSITY_KINDS = (
    "x",
    "y",
    "z",
    "r",
    "r12",
    "xy",
    "xy1",
    "xy2",
    "xy3",
    "xy4",
    "r_r12",
    "g_r",
    "s_k",
)
_WORDS = ("energy", "density", "history", "time-steps", "evolution", *_DENSITY_KINDS)
_OF_SPECIES = r"(x|y|z|r|xy|s_k)\.\w+(\.(up|down))?|(r12|g_r)\.(\w+\.\w+(\.(un)?like)?|(un)?like)"
_FORMATS = ("png", "pdf", "svg", "gif")


def figure_format(path: str | os.PathLike[str], may_move: bool = True) -> str:
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in _FORMATS:
        raise InputError(
            f"cannot draw into {quoted(path, 200)}; end the name in .png, .pdf or .svg"
            + ", or in .gif for a motion" * may_move
        )
    if suffix == "gif" and not may_move:
        raise InputError(
            "only a result of evolve can be animated; end the name in .png, .pdf or .svg"
        )
    return suffix


def read_drawing(draw: str | None) -> list[str]:
    return [_read_word(word.strip()) for word in (draw or "").split(",") if word.strip()]


def densities_among(words: list[str]) -> list[str]:
    return [word for word in words if kind_of(word) in _DENSITY_KINDS]


def _read_word(given: str) -> str:
    """A species' name keeps its case. Only the result can tell whether there is such a species."""
    kind, dot, species = given.partition(".")
    word = kind.lower() + dot + species
    if word in _WORDS or re.fullmatch(_OF_SPECIES, word):
        return word
    forms = (
        "for a species write x.NAME, r.NAME, xy.NAME or r12.NAME.OTHER, "
        "and for spins r.up, r.NAME.down, r12.like or r12.NAME.NAME.unlike"
    )
    cure = forms if dot else suggestion(word, _WORDS)
    raise InputError(f"cannot draw {quoted(word)}; {cure}", "draw")
