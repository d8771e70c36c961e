"""The `box` of a system file."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from gpuvmc.arrays import Floats
from gpuvmc.errors import InputError, quoted
from gpuvmc.formula.box import SHAPE_DIGITS, Box, Shape
from gpuvmc.formula.expr import Expr, names_in
from gpuvmc.formula.scope import Scope
from gpuvmc.formula.syntax import Source
from gpuvmc.formula.vocabulary import AXES
from gpuvmc.graph.interpreter import evaluate
from gpuvmc.graph.lowering import Lowering
from gpuvmc.systems.tables import Table, source_of


def split_sides(text: str) -> list[str]:
    """The formulas of "a, min(b, c)", which may stand in brackets, or the numbers of "2x5"."""
    if re.fullmatch(r"[\d.\s]+([x×][\d.\s]+)+", text):
        text = re.sub("[x×]", ",", text)
    parts, depth = [""], 0
    for character in re.sub(r"^\[([^\[\]]*)\]$|^\(([^()]*)\)$", r"\1\2", text.strip()):
        depth += (character in "([{") - (character in ")]}")
        if character == "," and not depth:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts]


def sources_of_sides(top: Table, dimensions: int) -> list[Source]:
    """One for each axis, or none without a box."""
    if "box" not in top:
        return []
    if not isinstance(given := top["box"], list):
        if isinstance(given, str) and len(split_sides(given)) == dimensions > 1:
            cure = 'give several sides as a list, such as ["L", "2 * L"], and write decimals as 0.5'
            raise InputError(f"box is {quoted(given)}, which is no formula; {cure}")
        return [source_of("box", given)] * dimensions
    if len(given) != dimensions:
        cure = "give one side for all axes, or one for each, or set dimensions"
        raise InputError(f"box has {len(given)} sides, but dimensions is {dimensions}; {cure}")
    return [source_of(f"box along {axis}", side) for axis, side in zip(AXES, given, strict=False)]


def names_of_sides(sides: Sequence[Source], declared: Collection[str]) -> dict[str, Source]:
    """What formulas may call them. `box` is the shortest."""
    names = {f"box_{axis}": side for axis, side in zip(AXES, sides, strict=False)}
    if len(set(sides)) > 1:
        each = (f"({side.text})" if key in declared else key for key, side in names.items())
        names["box"] = Source("box", f"min({', '.join(each)})")
    elif sides:
        names["box"] = sides[0]
    return {key: side for key, side in names.items() if key not in declared}


def read_box(
    sources: Sequence[Source],
    scope: Scope,
    constants: Mapping[str, float],
    shapes: tuple[Shape, ...] | None,
) -> Box:
    """Without `shapes`, it has the one that the file's own `constants` give it."""
    sides = tuple(map(scope.read, sources))
    for source, side in zip(sources, sides, strict=True):
        if side.geometry:
            raise InputError(f"{source.label} depends on position; use only constants in it")
        if varied := sorted(names_in(side) - constants.keys()):
            cause = f"{source.label} uses the variational parameter {varied[0]}"
            raise InputError(f"{cause}, so energies could not be compared; move it to [constants]")
    if "t" not in scope.readings.lexicon.declared and "t" in scope.readings.words(*sources):
        raise InputError("the box uses the time t, but cannot change in time; give t a value")
    return Box(sides, shapes or shapes_of(lengths_of(sides, constants)))


def lengths_of(sides: Sequence[Expr], values: Mapping[str, ArrayLike]) -> Floats:
    """By (point, axis), or by (1, axis) if no name is in them. They must all be positive."""
    found = evaluate(Lowering().all(sides), values)
    lengths = np.stack(np.broadcast_arrays(*found), axis=-1).reshape(-1, len(sides))
    if not (valid := (lengths > 0) & (lengths < np.inf)).all():
        names = " and ".join(sorted(set[str]().union(*map(names_in, sides))))
        cure = f"choose values of {names} that make it so" if names else "give it another length"
        cause = f"a side of the box comes to {lengths[~valid][0]:g}"
        raise InputError(f"{cause}, but must be positive and finite; {cure}")
    return lengths


def shapes_of(lengths: Floats) -> tuple[Shape, ...]:
    ratios = np.unique(lengths / lengths[:, :1], axis=0).tolist()
    return tuple(sorted({tuple(float(f"{x:.{SHAPE_DIGITS}g}") for x in own) for own in ratios}))


def spacing_of(sides: Floats, particles: int) -> Floats:
    """The side of one particle's share of the box, from `sides` by (point, axis)."""
    return np.asarray((sides.prod(axis=1) / particles) ** (1 / sides.shape[1]))
