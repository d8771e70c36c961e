"""Densities as plain columns. Two blank lines end a block, which gnuplot counts by `index`."""

from collections.abc import Iterator, Sequence

import numpy as np

from gpuvmc.errors import InputError, quoted, suggestion
from gpuvmc.results.density import FUNCTIONS, Density, kind_of, species_in
from gpuvmc.results.files import writing
from gpuvmc.results.result import FilePath, Result
from gpuvmc.results.selection import Selection


def density_names(selections: Sequence[Selection], wanted: Sequence[str] = ()) -> list[str]:
    """The densities that these results have, or those of them that the words stand for."""
    present = list(dict.fromkeys(name for s in selections for name in _densities(s.result)))
    if not present:
        raise InputError("the result has no densities; run it again with --densities all")
    names = []
    for word in wanted:
        matches = [n for n in present if _stands_for(word, n)]
        if not matches:
            raise InputError(
                f"the result has no density {quoted(word)}; {suggestion(word, present)}"
            )
        names += matches
    return list(dict.fromkeys(names)) or present


def _densities(result: Result) -> dict[str, Density]:
    """Those that fit on a page. The one in space is for cube files."""
    densities = (result.evolution or result).densities
    return {name: own for name, own in densities.items() if len(own.axes) <= 2}


def _stands_for(word: str, name: str) -> bool:
    """A kind stands for each species' density too, and `xy` for each particle's map."""
    if not species_in(word):
        return word == kind_of(name) or (word == "xy" and name.startswith(word))
    return kind_of(word) == kind_of(name) and sorted(species_in(word)) == sorted(species_in(name))


def as_columns(selections: Sequence[Selection], names: Sequence[str]) -> str:
    blocks = [
        "\n".join(_lines(selection, name, point))
        for name in density_names(selections, names)
        for selection in selections
        if name in _densities(selection.result)
        for point in selection.points
    ]
    return "\n\n\n".join(f"# index {k}: {text}" for k, text in enumerate(blocks)) + "\n"


def save_columns(selections: Sequence[Selection], names: Sequence[str], path: FilePath) -> None:
    text = as_columns(selections, names)
    with writing(path) as file:
        file.write(text.encode())


def _lines(selection: Selection, name: str, point: int) -> Iterator[str]:
    result, density = selection.result, _densities(selection.result)[name]
    axes, heights = density.axes, density.values[point]
    middles = [own[point] for own in density.centres]
    if evolution := result.evolution:
        frames = slice(evolution.frames_reached[point])
        axes, heights, middles = (
            ("time", *axes),
            heights[frames],
            [evolution.time[frames], *middles],
        )
    values = [f"{key}={result.column(key)[point]:.10g}" for key in result.names]
    estimate = f" ({result.estimator} estimate)" if result.estimator else ""
    origin = " from the centre of mass" * (result.self_bound and kind_of(name) != "r12")
    heading = f"density_{name}{estimate}{origin} of {result.metadata['system']} {' '.join(values)}"
    yield "".join(filter(str.isprintable, heading))
    yield f"# {' '.join(axes)} {FUNCTIONS.get(kind_of(name), 'density')}" + " error" * (
        density.error is not None
    )
    cells = np.char.mod("%.6g", heights)
    if density.error is not None:
        cells = np.char.add(cells, np.char.mod(" %.3g", density.error[point]))
    first, *second = middles
    for k, (u, line) in enumerate(zip(first, cells, strict=True)):
        if not second:
            yield f"{u:.10g} {line}"
        else:
            yield from [""] * (k > 0)  # a blank line between scans, as splot wants
            yield from (f"{u:.10g} {v:.10g} {h}" for v, h in zip(second[0], line, strict=True))
