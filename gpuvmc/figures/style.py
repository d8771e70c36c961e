"""How figures look, and how their axes and curves are named."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from matplotlib import colormaps, rcParams, style

from gpuvmc.errors import InputError
from gpuvmc.results.density import FUNCTIONS, kind_of
from gpuvmc.results.result import Result
from gpuvmc.results.selection import Selection

_STYLE: dict[Any, Any] = {
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "legend.fontsize": 8.5,
    "legend.framealpha": 0.85,
    "savefig.dpi": 150,
}
# These say how a file stores its text, which journals have rules for. They cannot change the look.
_LEFT_TO_THE_USER: tuple[Any, ...] = ("pdf.fonttype", "ps.fonttype", "svg.fonttype")
MOST_PANELS = 12

# Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")


def own_style() -> AbstractContextManager[None]:
    """Matplotlib's defaults and ours. The layout and colours are made for no other settings."""
    return style.context(["default", _STYLE, {key: rcParams[key] for key in _LEFT_TO_THE_USER}])


def check_panel_count(count: int, selection: Selection) -> None:
    if count > MOST_PANELS:
        name = selection.swept[-1] if selection.swept else "NAME"
        raise InputError(
            f"that would be {count:,} panels in a row, and {MOST_PANELS} fit; "
            f"save the run with -o, and choose points as in gpuvmc plot FILE.npz {name}=VALUES"
        )


def panel_for_each_point(selections: list[Selection], refusal: str) -> list[tuple[Selection, int]]:
    shown = [(selection, int(point)) for selection in selections for point in selection.points]
    if not shown:
        raise InputError(refusal)
    check_panel_count(len(shown), selections[0])
    return shown


def colours(count: int) -> list[Any]:
    return list(
        _COLOURS[:count]
        if count <= len(_COLOURS)
        else colormaps["viridis"](np.linspace(0, 0.9, count))
    )


def unordered_colours(count: int) -> list[Any]:
    """For curves whose neighbours in the legend are no more alike than any others."""
    if count <= len(_COLOURS):
        return colours(count)
    pairs = colormaps["tab20"](np.r_[:14, 16:20])  # grey is for all particles together
    return list(np.resize(np.concatenate([pairs[::2], pairs[1::2]]), (count, 4)))


def symbols(text: str) -> str:
    """With spelt-out Greek letters as letters."""

    def letter(word: re.Match[str]) -> str:
        case = "CAPITAL" if word[0].istitle() else "SMALL"
        try:
            return unicodedata.lookup(
                f"GREEK {case} LETTER {word[0].upper().replace('LAMBDA', 'LAMDA')}"
            )
        except KeyError:
            return {"hbar_omega": "ħω", "r12": "r₁₂"}.get(word[0], word[0])

    return re.sub(r"[\w-]+", letter, text)


def axis_label(result: Result, name: str, unit_of: str | None = None, power: str = "") -> str:
    unit = result.metadata["units"].get(unit_of or name)
    if unit and power:
        unit = _raised(str(unit), power)
    return symbols(name) + (f"  [{unit}]" if unit else "")


def _raised(unit: str, power: str) -> str:
    """As a person would write it: the inverse square of √(ħ/mω) is mω/ħ."""
    if root := re.fullmatch(r"√\((\w+)/(\w+)\)", unit):
        above, below = root.groups()
        return {"²": f"{above}/{below}", "⁻¹": f"√({below}/{above})", "⁻²": f"{below}/{above}"}[
            power
        ]
    base = unit if re.fullmatch("[A-Za-zÅµ]+", unit) else f"({unit})"
    return {"²": f"{base}²", "⁻¹": f"per {unit}", "⁻²": f"per {base}²"}[power]


def height_label(result: Result, name: str) -> str:
    """Of a density. g(r) and S(k) have no unit."""
    return FUNCTIONS.get(kind_of(name)) or axis_label(result, "density", "length", "⁻¹")


def point_label(selection: Selection, point: int, names: Sequence[str]) -> str:
    values = [f"{name} = {selection.result.column(name)[point]:.4g}" for name in names]
    return symbols(", ".join(filter(None, [selection.label, *values])))
