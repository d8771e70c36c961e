"""What a figure is of: its system, and the values that none of its axes or legends gives."""

from textwrap import wrap

from gpuvmc.figures.style import symbols
from gpuvmc.results.result import Result
from gpuvmc.results.selection import Selection

_MOST_TITLES, _MOST_VALUES, _MOST_LINES = 2, 12, 2
_LETTERS_AN_INCH = 10


def caption_of(selections: list[Selection], inches: float) -> list[str]:
    titles = list(dict.fromkeys(_title(selection.result) for selection in selections))
    titles = titles if len(titles) <= _MOST_TITLES else []
    width = int(inches * _LETTERS_AN_INCH)
    lines = [line for own in titles for line in wrap(own, width, max_lines=_MOST_LINES)]
    return lines + fixed_values(selections, inches)


def fixed_values(selections: list[Selection], inches: float) -> list[str]:
    """Where results differ in a value, their labels have it."""
    each = [_fixed_in(selection) for selection in selections]
    swept = {name for selection in selections for name in selection.swept}
    entries = (
        f"{symbols(name)} = {value}" + f" ({selection.label})" * (name in swept)
        for selection, fixed in zip(selections, each, strict=True)
        for name, value in fixed.items()
        if all(own.get(name, value) == value for own in each)
    )
    shared = list(dict.fromkeys(entries))
    lines: list[str] = []
    for entry in shared[:_MOST_VALUES] + ["…"] * (len(shared) > _MOST_VALUES):
        if lines and len(lines[-1]) + len(entry) < inches * _LETTERS_AN_INCH:
            lines[-1] += f", {entry}"
        else:
            lines.append(entry)
    return lines


def _fixed_in(selection: Selection) -> dict[str, str]:
    """The constants come first, in case the parameters are too many."""
    result, units = selection.result, selection.result.metadata["units"]
    names = [
        n for n in result.names if n not in {*selection.swept, *result.coefficients, *result.varied}
    ]
    fixed = {"particles": str(result.particles)} if result.particles > 2 else {}
    for name in sorted(names, key=lambda name: name in result.metadata["parameters"]):
        fixed[name] = (
            f"{result.column(name)[selection.points[0]]:.6g} {units.get(name, '')}".strip()
        )
    return fixed


def _title(result: Result) -> str:
    quench = result.metadata["settings"].get("quench") or {}
    changes = symbols(", ".join(f"{name} → {value:g}" for name, value in quench.items()))
    return str(result.metadata["title"]) + f": {changes}" * bool(changes)
