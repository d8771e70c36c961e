"""A potential of one vector, and the places that its formula singles out."""

from dataclasses import dataclass
from functools import cached_property
from itertools import islice, product

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.dag import in_order
from gpuvmc.formula.derivatives import BRANCHING
from gpuvmc.formula.expr import Expr, names_in
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.inspection import evaluate_alone

_MOST_LANDMARKS = 200
_ASKEW = np.array([0.83, -0.47, 0.61])


@dataclass(frozen=True)
class Field:
    """What one particle feels, or two particles with their reduced mass."""

    potential: Expr
    dimensions: int
    mass: float
    constants: tuple[tuple[str, float], ...]

    def __call__(self, vectors: Floats) -> Floats:
        return self.evaluate(self.potential, vectors)

    def evaluate(self, expr: Expr, vectors: Floats) -> Floats:
        return evaluate_alone([expr], vectors, dict(self.constants))[0]

    def kinetic(self, length: Floats | float) -> Floats:
        """The energy that it takes to be held within this length."""
        return np.asarray(1 / (2 * self.mass * np.square(length)))

    @cached_property
    def centres(self) -> Floats:
        """The origin, and the vertex of each part such as x - a or x² + (y - b)².

        There are as many whatever the constants. An axis that a part lacks is NaN.
        """
        parts = [part for part in in_order([self.potential]) if part.geometry]
        inner = [p for p in parts if p.op == "sum"]
        inner += [p.args[0] - p.args[1] for p in parts if p.op in BRANCHING]
        return np.array([np.zeros(self.dimensions), *map(self._vertex, inner[:_MOST_LANDMARKS])])

    @cached_property
    def landmarks(self) -> Floats:
        """The centres, and the places that take each coordinate from any of them."""
        axes = [np.unique(own[np.isfinite(own)]) for own in self.centres.T]
        whole = self.centres[np.isfinite(self.centres).all(axis=1)]
        return np.unique([*whole, *islice(product(*axes), _MOST_LANDMARKS)], axis=0)

    def _vertex(self, expr: Expr) -> Floats:
        """Along each axis, the zero of a straight line or the turn of a parabola."""
        vertex, step = np.zeros(self.dimensions), 1.0
        # The second look, from nearby and on the right scale, has all the digits.
        for _ in range(2):
            start = np.nan_to_num(vertex)
            along = np.multiply.outer([-1, 0, 1, 2.5], np.eye(self.dimensions))
            back, here, forth, beyond = self.evaluate(expr, start + step * along)
            slope, bend = (forth - back) / 2, forth + back - 2 * here
            size = np.abs(back) + np.abs(forth)
            fits = np.abs(here + 2.5 * slope + 2.5**2 * bend / 2 - beyond) <= 1e-9 * size
            shift = np.where(np.abs(bend) > 1e-13 * size, -slope / bend, -here / slope)
            vertex = np.where(fits & np.isfinite(shift), start + step * shift, np.nan)
            step = float(np.nan_to_num(np.abs(vertex)).max()) or 1.0
        return np.array([0.0 if abs(x) < 1e-14 * step else float(f"{x:.15g}") for x in vertex])


def fields_of(grid: Grid, potential: Expr, masses: Floats) -> list[Field]:
    """By point."""
    columns, dimensions, names = grid.columns, grid.model.dimensions, sorted(names_in(potential))
    return [
        Field(potential, dimensions, mass, tuple((n, float(columns[n][point])) for n in names))
        for point, mass in enumerate(masses.tolist())
    ]


def directions(dimensions: int, count: int = 24) -> Floats:
    """Unit vectors of no special kind, in opposite pairs."""
    if dimensions == 1:
        return np.array([[1.0], [-1.0]])
    vectors = np.random.default_rng(0).normal(size=(count // 2, dimensions))
    vectors[0] = _ASKEW[:dimensions]
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.concatenate([vectors, -vectors])


def both_ways(axes: Floats) -> Floats:
    """By (axis, side, component), the negative side first."""
    return np.stack([-axes, axes], axis=1)
