"""What `solve` reads from V in a periodic box: how pairs meet, and the waves of any lattice."""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuvmc.arrays import Floats
from gpuvmc.formula.expr import Expr
from gpuvmc.formula.plane_waves import StandingWave
from gpuvmc.graph.vectors import VectorRows
from gpuvmc.landscape.far import Outskirts
from gpuvmc.landscape.field import Field, fields_of
from gpuvmc.landscape.parts import Pair, Parts
from gpuvmc.landscape.poles import core_along, pole_at, steep_core
from gpuvmc.landscape.reading import Reading
from gpuvmc.landscape.symmetry import Symmetry
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.inspection import evaluate_at

_HARD = 1e8  # V m r²; a step so high is a wall
_BISECTIONS = 80
_MESH = {1: 1024, 2: 128, 3: 40}  # places along each axis
_MOST_WAVES = {1: 16, 2: 30, 3: 40}
_ORDERS = 8  # of perturbation theory, which show the waves that a lattice's own bring about
_FAINTEST = 1e-6  # a wave's share of the drift


class Ripple(NamedTuple):
    """A term of ln ψ for one particle."""

    wave: StandingWave
    amplitude: Floats  # by point; a first guess


class BoxLandscape:
    """Lists of readings are by point. Everything in a box is bound, so no wells are looked for."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.parts = grid, Parts(grid)
        self.families, model = self.parts.families, grid.model
        self.half = grid.sides.min(axis=1) / 2
        self.spacing = (grid.sides.prod(axis=1) / model.particles) ** (1 / model.dimensions)
        self.masses = np.array([grid.evaluate(own.species.mass) for own in self.families])
        self.pairs: dict[Pair, list[Reading]] = {}
        self.hard_cores: dict[Pair, Floats] = {}  # their radii, or 0
        for (a, b), own in self.parts.pairs.items():
            fields = fields_of(grid, own, 1 / (1 / self.masses[a] + 1 / self.masses[b]))
            self.hard_cores[a, b] = np.array(list(map(_hard_core, fields, self.half)))
            self.pairs[a, b] = list(map(_read, fields, self.half, self.hard_cores[a, b]))

    @property
    def failures(self) -> NDArray[np.str_]:
        collapses = [
            any(f[k].collapses for f in self.pairs.values()) for k in range(len(self.grid))
        ]
        return np.where(collapses, "not-bounded-below:pole", "")

    def ripples(self, family: int) -> list[Ripple]:
        """The waves that matter most in a particle's ground state."""
        if not (potential := self.parts.external[family]).geometry:
            return []
        first, later = _responses(self.grid, potential, self.masses[family])
        largest = later.max(axis=0)
        strongest = np.argsort(-largest, axis=None, kind="stable")[: _MOST_WAVES[largest.ndim]]
        ripples = []
        for place in zip(*np.unravel_index(strongest, largest.shape), strict=True):
            if largest[place] > _FAINTEST * largest.max():
                wave = StandingWave(
                    tuple((int(k) + 1) // 2 for k in place),
                    tuple("sin" if k and k % 2 == 0 else "cos" for k in place),
                )
                ripples.append(Ripple(wave, first[:, *place]))
        return ripples


def _read(field: Field, half: float, hard_core: float) -> Reading:
    origin, core = np.zeros(field.dimensions), None
    pole = pole_at(field, origin) if field.potential.geometry and not hard_core else None
    if field.potential.geometry and not hard_core:
        radii = half * np.geomspace(1e-4, 1, 1200)
        core = steep_core(field, pole) if pole else core_along(field, origin, radii)
    symmetry = Symmetry(origin, True, True, (True,) * field.dimensions)
    return Reading(
        field, [pole] if pole else [], [], half, symmetry, Outskirts(0, 0), [], core, None
    )


def _hard_core(field: Field, half: float) -> float:
    """The least distance that is outside it."""

    def is_inside(r: float) -> bool:
        return bool(field(r * np.eye(field.dimensions)[:1])[0] * field.mass * half**2 > _HARD)

    inner, outer = 1e-6 * half, half
    if not field.potential.geometry or not is_inside(inner) or is_inside(outer):
        return 0
    for _ in range(_BISECTIONS):
        between = (inner + outer) / 2
        inner, outer = (between, outer) if is_inside(between) else (inner, between)
    beyond = field(outer * (1 + 1e-9) * np.eye(field.dimensions)[:1])[0] * field.mass * half**2
    return outer if beyond < _HARD / 2 else 0  # or else V only rises steeply


def _responses(grid: Grid, potential: Expr, masses: Floats) -> tuple[Floats, Floats]:
    """Of ln ψ, by (point, wave along each axis): a guess at each amplitude, and its importance.

    Along an axis, the waves are 1, cos kx, sin kx, cos 2kx and so on. With u = ln ψ, the
    Schrödinger equation is ∇²u = 2m(V - E) - |∇u|², which is solved order by order.
    """
    d, size = grid.model.dimensions, _MESH[grid.model.dimensions]
    shares, turns = (np.arange(size) + 0.5) / size - 0.5, (np.arange(size // 2) + 1) // 2
    angles = 2 * np.pi * np.outer(turns, shares)
    is_sine = (np.arange(len(turns)) % 2 == 0) & (turns > 0)
    analysis = (
        np.where(is_sine[:, None], np.sin(angles), np.cos(angles)) * (1 + (turns > 0))[:, None]
    )
    mesh, layout = np.array(list(product(shares, repeat=d))), VectorRows(1, d, in_arrays=False)

    def amplitudes(values: Floats) -> Floats:
        for _ in range(d):
            values = np.tensordot(values, analysis / size, (0, 1))
        return values

    guesses, weights = [], []
    for point, (sides, mass) in enumerate(zip(grid.sides, masses, strict=True)):
        values = {name: column[point] for name, column in grid.columns.items()}
        (v,) = evaluate_at(layout, [potential], (mesh * sides)[:, None], values)
        v = np.nan_to_num(v, posinf=0, neginf=0).reshape([size] * d)
        k = np.ix_(*(2 * np.pi * np.fft.fftfreq(size, side / size) for side in sides))
        inverse = -1 / np.where(squares := sum(own**2 for own in k), squares, np.inf)
        first = np.fft.ifftn(inverse * np.fft.fftn(2 * mass * v)).real
        # In a deep well, u grows only as the root of V.
        guesses.append(amplitudes(first) / np.sqrt(1 + np.ptp(first)))
        u = mild = first / (1 + np.ptp(first) / 2)
        for _ in range(_ORDERS):
            spectrum = np.fft.fftn(u)
            drift = sum(np.fft.ifftn(1j * own * spectrum).real ** 2 for own in k)
            u = mild - np.fft.ifftn(inverse * np.fft.fftn(drift)).real
            u /= max(1, np.ptp(u) / 3)
        lengths = np.sqrt(sum(own**2 for own in np.ix_(*(turns / side for side in sides))))
        weight = np.abs(amplitudes(u)) * lengths
        weights.append(weight / (weight.max() or 1))
    return np.array(guesses), np.array(weights)
