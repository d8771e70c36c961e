"""The points of a run: every combination of the names' values."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from gpuvmc.arrays import Flags, Floats
from gpuvmc.errors import InputError
from gpuvmc.formula.expr import ZERO, Expr, name
from gpuvmc.formula.sums import substitute
from gpuvmc.graph.interpreter import evaluate
from gpuvmc.graph.lowering import Lowering
from gpuvmc.graph.value import setting
from gpuvmc.systems.box import lengths_of
from gpuvmc.systems.description import REFERENCE_KINDS, Description, Reference
from gpuvmc.systems.model import Model
from gpuvmc.systems.system import System, assign, description_of, shaped_for
from gpuvmc.systems.translation import self_bound_points, uniform_points
from gpuvmc.systems.values import MOST_POINTS, Values, read_values

SELF_BOUND = setting("is.self.bound")  # 1 or 0. Users' names have no dot, so none can clash.
UNIFORM = setting("is.uniform")


@dataclass(frozen=True)
class Grid:
    """A column of `values` for each name: the parameters, the constants, then the integers."""

    system: System
    values: Floats

    def __post_init__(self) -> None:
        object.__setattr__(self, "system", shaped_for(self.system, self.columns))

    def __len__(self) -> int:
        return len(self.values)

    @property
    def description(self) -> Description:
        return description_of(self.system)

    @property
    def model(self) -> Model:
        return self.description.model

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.system.parameters, *self.system.constants, *self.system.integers)

    @property
    def columns(self) -> dict[str, Floats]:
        return dict(zip(self.names, self.values.T, strict=True))

    @property
    def by_point(self) -> dict[str, Floats]:
        """The settings, shaped to go with arrays by (point, sample)."""
        return {key: column[:, None] for key, column in self.settings.items()}

    @property
    def settings(self) -> dict[str, Floats]:
        """What every kernel is told of the points."""
        flags = {SELF_BOUND: self.self_bound, UNIFORM: self.uniform}
        return self.columns | {key.data: own.astype(np.float64) for key, own in flags.items()}

    @property
    def self_bound(self) -> Flags:
        """By point, since a constant may switch a trap off."""
        return self._is_free_to_shift & (self.model.box is None)

    @property
    def uniform(self) -> Flags:
        """By point: whether it is in a periodic box, and no place there is special."""
        return self._is_free_to_shift & (self.model.box is not None)

    @property
    def _is_free_to_shift(self) -> Flags:
        constants = self.values[:, len(self.system.parameters) :]
        return _is_free_to_shift(self.system, constants.tobytes(), len(self))

    @property
    def sides(self) -> Floats:
        """Of the box, by (point, axis). In open space they are infinite."""
        box = self.model.box
        lengths = lengths_of(box.sides, self.columns) if box else np.inf
        return np.full((len(self), self.model.dimensions), lengths)

    @property
    def masses(self) -> Floats:
        """By (species, point)."""
        return np.array([self.evaluate(mass) for mass in self.model.masses])

    def evaluate(self, expr: Expr) -> Floats:
        """A formula of the constants and parameters, at every point."""
        return np.full(len(self), evaluate([Lowering()(expr)], self.columns)[0])

    def model_without_zeros(self) -> Model:
        """The model without the terms whose constant is zero at every point, as in lambda=0."""
        model = self.model
        zeros = {name(key): ZERO for key in self.system.constants if not self.columns[key].any()}
        return replace(
            model,
            log_psi=substitute(model.log_psi, zeros),
            potential=substitute(model.potential, zeros),
        )

    def applicable(self, reference: Reference) -> NDArray[np.bool_]:
        columns = self.columns
        matches = [columns[key] == value for key, value in reference.when.items()]
        return np.asarray(np.all([np.ones(len(self), bool), *matches], axis=0))

    def known_energies(self) -> dict[str, Floats]:
        """For each kind of reference that applies anywhere: its value, or NaN, at every point."""
        known: dict[str, Floats] = {}
        for reference in reversed(self.description.references):  # the first in the file wins
            energy = self.evaluate(reference.energy)
            holds = self.applicable(reference) & np.isfinite(energy)
            if holds.any():
                known[reference.kind] = np.where(holds, energy, known.get(reference.kind, np.nan))
        return {kind: known[kind] for kind in REFERENCE_KINDS if kind in known}


@lru_cache(maxsize=4)  # a search asks again for each new set of parameters
def _is_free_to_shift(system: System, constants: bytes, points: int) -> Flags:
    """For parameters of no special value, so that the answer holds throughout a search."""
    names = [*system.constants, *system.integers]
    values = dict(zip(names, np.frombuffer(constants).reshape(points, len(names)).T, strict=True))
    for k, (key, quantity) in enumerate(system.parameters.items()):
        values[key] = np.full(points, (quantity.value or 1) * (1 + 0.0137 / (k + 1)))
    model = description_of(system).model
    return (uniform_points if model.box else self_bound_points)(model, values, points)


def make_grid(system: System, values: Mapping[str, Values] | None, sweep: bool = True) -> Grid:
    """The first parameter varies fastest, so that each curve is a run of rows.

    A name that is not given takes the file's sweep, if `sweep` is true, and else its value.
    """
    system, given = assign(system, values)
    axes = []
    for key, quantity in {**system.parameters, **system.constants, **system.integers}.items():
        swept = quantity.sweep if sweep or key in system.constants else None
        axes.append(given.get(key) or read_values(key, swept or quantity.value))
    count = math.prod(map(len, axes))
    if count > MOST_POINTS:
        raise InputError(f"the grid has {count:,} points, over {MOST_POINTS:,}; use coarser steps")
    table, stride = np.empty((count, len(axes))), 1
    for column, axis in enumerate(axes):
        table[:, column] = np.array(axis)[np.arange(count) // stride % len(axis)]
        stride *= len(axis)
    check_masses(grid := Grid(system, table))
    return grid


def check_masses(grid: Grid) -> None:
    for species, mass in zip(grid.model.species, grid.masses, strict=True):
        if not (valid := (mass > 0) & (mass < np.inf)).all():
            what = "the mass" + f" of {species.name}" * bool(species.name)
            raise InputError(
                f"{what} comes to {mass[~valid][0]:g}; choose values that make it positive"
            )
