"""The energy that pair forces would add beyond half a periodic box, if the rest were uniform.

    tail = N²/(2V) ∫ v(r) dr, over all that V leaves out

That is the space beyond a cut-off at half the box, or without one, beyond the nearest images.
"""

import math
from functools import lru_cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from gpuvmc.arrays import Flags, Floats
from gpuvmc.dag import in_order
from gpuvmc.formula.ewald import without_ewald
from gpuvmc.formula.expr import ZERO, Expr, radius
from gpuvmc.formula.sums import substitute
from gpuvmc.landscape.parts import Parts
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.inspection import evaluate_alone
from gpuvmc.systems.system import System

_AT_HALF_THE_BOX = (0.9, 1.001)  # a shorter range is the potential's own
_FAR = 137.0 * np.geomspace(1, 100, 8)  # times half the box
_RADIAL_NODES, _FACE_NODES, _BISECTIONS = 48, 12, 40
_SPHERES = {1: 2, 2: 2 * math.pi, 3: 4 * math.pi}


class Tail(NamedTuple):
    """By point."""

    energy: Floats
    constant: Floats  # V's own term, which may stand for it
    diverges: Flags  # V falls off, but too slowly


def tail_of(grid: Grid) -> Tail:
    values = grid.values.copy()
    values[:, : len(grid.system.parameters)] = 0
    return _tail_of(grid.system, values.tobytes(), len(grid))


@lru_cache(maxsize=4)  # each report of a run asks again
def _tail_of(system: System, values: bytes, points: int) -> Tail:
    grid = Grid(system, np.frombuffer(values).reshape(points, -1))
    energy, diverges = np.zeros(points), np.zeros(points, bool)
    groups = [span for species in grid.model.species for span in species.groups]
    with np.errstate(all="ignore"):
        parts = Parts(grid)
        for one, other in combinations_with_replacement(groups, 2):
            if one is other and len(one) < 2:
                continue
            force = without_ewald(parts.between(one[0], other[one is other]))
            if force.geometry == {radius(0, grid.model.dimensions)}:
                integral = _Force(grid, force).beyond()
                pairs = len(one) * len(other) / (1 + (one is other))
                diverges |= np.isinf(integral)
                energy += pairs * np.nan_to_num(integral, posinf=0) / grid.sides.prod(axis=1)
        constant = np.nan_to_num(grid.evaluate(without_ewald(parts.constant)))
    return Tail(np.where(diverges, 0, energy), constant, diverges)


class _Force:
    """A pair potential of the distance. Distances are by (point, sample)."""

    def __init__(self, grid: Grid, potential: Expr) -> None:
        self._grid, self._potential, self._dimensions = grid, potential, grid.model.dimensions
        self._half = grid.sides.min(axis=1, keepdims=True) / 2

    def beyond(self) -> Floats:
        """It is infinite if the potential falls off too slowly, and NaN if not at all."""
        low, high = (share * self._half for share in _AT_HALF_THE_BOX)
        uncut, is_cut = self._potential, np.zeros(len(low), bool)
        for part in in_order([self._potential]):
            if part.op == "where" and part.geometry and ZERO in part.args[2:]:
                inside, outside = (self._at(part, own)[:, 0] for own in (low, high))
                if (ends := (inside != 0) & np.isfinite(inside) & (outside == 0)).any():
                    uncut = substitute(uncut, {part: part.args[2 + (part.args[2] is ZERO)]})
                    is_cut |= ends
        for _ in range(_BISECTIONS * is_cut.any()):
            acts = self._at(self._potential, between := (low + high) / 2) != 0
            low, high = np.where(acts, between, low), np.where(acts, high, between)
        of_a_sphere = _SPHERES[self._dimensions] * self._outwards(uncut, high)[:, 0]
        return np.where(
            is_cut,
            of_a_sphere + self._divergence(uncut),
            self._beyond_the_faces() + self._divergence(self._potential),
        )

    def _at(self, potential: Expr, distances: Floats) -> Floats:
        places = distances[..., None] * np.eye(self._dimensions)[0]
        return evaluate_alone([potential], places, self._grid.by_point)[0]

    def _divergence(self, potential: Expr) -> Floats:
        near = np.abs(self._at(potential, self._half * [1, 1.3])).max(axis=1, keepdims=True)
        far = np.abs(self._at(potential, self._half * _FAR))
        held = far * _FAR ** (self._dimensions + 0.5)
        falls = (far <= 0.1 * near).all(axis=1)
        return np.where(falls, np.where(held[:, -1] <= held[:, 0], 0, np.inf), np.nan)

    def _outwards(self, potential: Expr, starts: Floats) -> Floats:
        """∫ v r^(d-1) dr from each start, by Gauss's rule in 1/r."""
        shares, weights = _gauss(_RADIAL_NODES)
        distances = starts[..., None] / shares
        values = self._at(potential, distances.reshape(len(starts), -1)).reshape(distances.shape)
        return np.asarray((values * distances**self._dimensions * weights / shares).sum(axis=-1))

    def _beyond_the_faces(self) -> Floats:
        """Each ray leaves through a face, and stands for the solid angle of its piece."""
        (shares, weights), d, halves = _gauss(_FACE_NODES), self._dimensions, self._grid.sides / 2
        nodes = np.array(list(np.ndindex(*[_FACE_NODES] * (d - 1))), int)
        on_a_face, total = np.pad(shares[nodes], ((0, 0), (1, 0)), constant_values=1), 0
        for axis in range(d):
            starts = np.linalg.norm(np.roll(on_a_face, axis, axis=1) * halves[:, None], axis=2)
            rays = self._outwards(self._potential, starts) / starts**d
            total += (rays * weights[nodes].prod(axis=1)).sum(axis=1)
        return np.asarray(total * self._grid.sides.prod(axis=1))


def _gauss(nodes: int) -> tuple[Floats, Floats]:
    """Between 0 and 1."""
    places, weights = leggauss(nodes)
    return (places + 1) / 2, weights / 2
