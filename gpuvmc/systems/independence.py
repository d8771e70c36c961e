"""Whether the orbitals of each determinant are linearly independent. If not, it is 0 everywhere."""

from collections.abc import Mapping

import numpy as np

from gpuvmc.arrays import Flags, Floats, Ints
from gpuvmc.errors import InputError, quoted
from gpuvmc.formula.expr import Expr
from gpuvmc.formula.orbitals import Filling
from gpuvmc.formula.sums import renamed
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.inspection import evaluate_alone

_SIZES = 4.0 ** np.array(sorted(range(-26, 14), key=abs))  # from 1 to a nucleus in metres
_LEAST_NEW_PART = 1e-13  # of an orbital, beside what the earlier ones can make up
_POINTS_AT_ONCE = 256


def has_dependent_orbitals(grid: Grid) -> Flags:
    """By point."""
    fillings = grid.description.fillings
    short = [_independent(own, grid) < len(own.orbitals) for own in fillings]
    return np.asarray(np.any([np.zeros(len(grid), bool), *short], axis=0))


def refuse_dependent_orbitals(grid: Grid) -> None:
    """If they are so at every point. Otherwise, those points fail with a warning."""
    for filling in grid.description.fillings:
        if (independent := _independent(filling, grid).max()) < len(filling.orbitals):
            source = filling.sources[independent]
            raise InputError(
                f"{source.label}, {quoted(source.text)}, is zero or a combination of those before "
                "it; linearly dependent orbitals make ψ zero everywhere, so change it or its values"
            )


def _independent(filling: Filling, grid: Grid) -> Ints:
    """By point: how many of the first orbitals are, in the box where the most are."""
    orbitals = [renamed(own, {filling.particle: 0}) for own in filling.orbitals]
    most = np.full(len(grid), -1)
    places = np.random.default_rng(0).uniform(-1, 1, (8 * len(orbitals) + 64, 1, 3))
    for size in _SIZES:
        open_points = np.flatnonzero(most < len(orbitals))
        for first in range(0, len(open_points), _POINTS_AT_ONCE):
            some = open_points[first : first + _POINTS_AT_ONCE]
            values = {name: column[some, None] for name, column in grid.columns.items()}
            box = np.tile(size * places[..., : grid.model.dimensions], (len(some), 1, 1, 1))
            most[some] = np.maximum(most[some], _leading_rank(orbitals, box, values))
    return np.where(most < 0, len(orbitals), most)  # orbitals that are nowhere a number fail later


def _leading_rank(orbitals: list[Expr], box: Floats, values: Mapping[str, Floats]) -> Ints:
    """By point, and -1 if the orbitals are nowhere in the box all numbers, or are all zero."""
    table = np.stack(evaluate_alone(orbitals, box[..., 0, :], values), axis=-1)
    table[~np.isfinite(table).all(axis=-1)] = 0
    for axis in (1, 2):  # so that neither a small orbital nor a place in the tail counts less
        table /= np.maximum(np.abs(table).max(axis=axis, keepdims=True), 1e-280)
    new_parts = np.abs(np.diagonal(np.linalg.qr(table, mode="r"), axis1=1, axis2=2))
    is_new = new_parts > _LEAST_NEW_PART * np.linalg.norm(table, axis=1)
    leading = np.logical_and.accumulate(is_new, axis=1).sum(axis=1)
    return np.where(table.any(axis=(1, 2)), leading, -1)
