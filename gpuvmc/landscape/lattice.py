"""One particle in a potential that fills a periodic box, such as an optical lattice."""

from functools import cached_property
from itertools import chain, product
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh, qr

from gpuvmc.arrays import Floats
from gpuvmc.formula.expr import Expr
from gpuvmc.formula.plane_waves import StandingWave, lowest_shells
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.inspection import evaluate_alone

# By dimensions
_MESH = {1: 1024, 2: 96, 3: 32}  # places along each axis
_MOST_RIPPLES = {1: 48, 2: 30, 3: 40}
_MOST_IN_COMPANY = 16  # ripples on a line, where the other particles' noise hides the rest

_BASIS = 400  # waves
_LOWEST_ON_A_LINE = 1e-10  # of the ground state, over its peak; rounding hides what is lower
_ORDERS = 8  # of perturbation theory, which show the waves that a lattice's own bring about
_FAINTEST = 1e-6  # a wave's share of the drift
_MOST_IN_AN_ORBITAL, _MOST_IN_ALL, _LEAST_IN_AN_ORBITAL = 16, 192, 1e-5


class Ripple(NamedTuple):
    """A term of an orbital, or of ln ψ for one particle."""

    wave: StandingWave
    amplitude: Floats  # by point


class Lattice:
    def __init__(self, grid: Grid, potential: Expr, masses: Floats) -> None:
        self._grid, self._potential, self._masses = grid, potential, masses
        self._dimensions = grid.model.dimensions
        self._size = _MESH[self._dimensions]
        self._shares = (np.arange(self._size) + 0.5) / self._size - 0.5

    @cached_property
    def _with_walls(self) -> Floats:
        """V on the mesh, by point."""
        d, found = self._dimensions, []
        mesh = np.array(list(product(self._shares, repeat=d)))
        for point, sides in enumerate(self._grid.sides):
            values = {name: column[point] for name, column in self._grid.columns.items()}
            (own,) = evaluate_alone([self._potential], mesh * sides, values)
            found.append(own.reshape([self._size] * d))
        return np.array(found)

    @cached_property
    def _on_the_mesh(self) -> Floats:
        return np.nan_to_num(self._with_walls, posinf=0, neginf=0)

    @property
    def has_walls(self) -> bool:
        return bool(np.isposinf(self._with_walls).mean() > 2 / self._size)

    @property
    def is_too_fine(self) -> bool:
        """Whether the `ripples` follow less than half of V's variance at some point."""
        potential = self._on_the_mesh.reshape(len(self._grid), -1)
        waves = [self._wave(own.wave) for own in self.ripples]
        followed = sum((potential @ own) ** 2 / (own @ own * len(own)) for own in waves)
        return bool(
            ((followed < potential.var(axis=1) / 2) & (np.ptp(potential, axis=1) > 0)).any()
        )

    @cached_property
    def ripples(self) -> list[Ripple]:
        """The waves that matter most in ln ψ of the ground state, with a first guess at each."""
        # Along an axis, the waves are 1, cos kx, sin kx, cos 2kx and so on.
        kinds = [(0, "cos"), *product(range(1, self._size // 4), ("cos", "sin"))]
        analysis = np.array([self._along(*kind) * (1 + bool(kind[0])) for kind in kinds])

        def amplitudes(values: Floats) -> Floats:
            for _ in range(self._dimensions):
                values = np.tensordot(values, analysis / self._size, (0, 1))
            return values

        guesses, weights, turns = [], [], np.array([n for n, _ in kinds])
        for point, sides in enumerate(self._grid.sides):
            guess, with_overtones = map(amplitudes, self._guesses(point))
            lengths = np.sqrt(sum(own**2 for own in np.ix_(*(turns / side for side in sides))))
            drift = np.abs(with_overtones) * lengths
            guesses.append(guess)
            weights.append(drift / (drift.max() or 1) * (np.ptp(self._on_the_mesh[point]) > 0))
        weight, by_point = np.max(weights, axis=0), np.array(guesses)
        is_crowded = self._dimensions == 1 and self._grid.model.particles > 1
        most = _MOST_IN_COMPANY if is_crowded else _MOST_RIPPLES[self._dimensions]
        strongest = np.argsort(-weight, axis=None, kind="stable")[:most]
        return [
            Ripple(StandingWave(*zip(*(kinds[k] for k in place), strict=True)), by_point[:, *place])
            for place in zip(*np.unravel_index(strongest, weight.shape), strict=True)
            if weight[place] > _FAINTEST
        ]

    def orbitals(self, count: int) -> tuple[list[list[Ripple]], bool]:
        """Sums of waves that span the lowest states, and whether the next state is as low.

        Each is one wave of its own, and a little of those that no other orbital owns.
        """
        waves, found = self._basis[0], [self._states(k, count + 1) for k in range(len(self._grid))]
        is_open = any(own[-1] - own[-2] <= 1e-8 * np.ptp(own) for own, _ in found)
        spans = [states[:, :count] for _, states in found]
        owned = np.sort(qr(spans[len(spans) // 2].T, pivoting=True)[2][:count])
        amplitudes = np.array([own @ np.linalg.pinv(own[owned]) for own in spans]).T
        most = int(np.clip(_MOST_IN_ALL // count, 1, _MOST_IN_AN_ORBITAL))
        orbitals = []
        for own in amplitudes:
            sizes = np.abs(own).max(axis=1)
            kept = np.argsort(-sizes, kind="stable")[:most]
            orbitals.append(
                [Ripple(waves[k], own[k]) for k in kept if sizes[k] > _LEAST_IN_AN_ORBITAL]
            )
        return orbitals, is_open

    @cached_property
    def _basis(self) -> tuple[list[StandingWave], Floats]:
        """The longest waves, and their values on the mesh."""
        sides = self._grid.sides[0]
        waves = list(chain(*lowest_shells(tuple(sides / sides[0]), _BASIS)))
        return waves, np.array([self._wave(own) for own in waves])

    def _states(self, point: int, count: int) -> tuple[Floats, Floats]:
        """The lowest energies, and each state's amplitudes by (wave, state)."""
        waves, basis = self._basis
        norms, k = np.linalg.norm(basis, axis=1), 2 * np.pi / self._grid.sides[point]
        kinetic = np.square([own.wave for own in waves] * k).sum(axis=1) / (2 * self._masses[point])
        matrix = (basis * self._on_the_mesh[point].ravel()) @ basis.T / np.outer(norms, norms)
        energies, states = eigh(matrix + np.diag(kinetic), subset_by_index=(0, count - 1))
        return energies, states / norms[:, None]

    def _guesses(self, point: int) -> tuple[Floats, Floats]:
        """At ln ψ on the mesh: one to start from, and one that has all the waves that matter."""
        if self._dimensions > 1:
            push = 2 * self._masses[point] * self._on_the_mesh[point]
            return _responses(push, self._grid.sides[point])
        state = np.abs(self._states(point, 1)[1][:, 0] @ self._basis[1])
        exact = np.log(state + _LOWEST_ON_A_LINE * state.max())
        return exact, exact

    def _along(self, turns: int, function: str) -> Floats:
        return np.asarray(getattr(np, function)(2 * np.pi * turns * self._shares))

    def _wave(self, wave: StandingWave) -> Floats:
        factors = np.meshgrid(*map(self._along, *wave), indexing="ij")
        return np.asarray(np.prod(factors, axis=0).ravel())


def _responses(push: Floats, sides: Floats) -> tuple[Floats, Floats]:
    """Two guesses at u = ln ψ, from ∇²u = 2m(V - E) - |∇u|². `push` is 2mV.

    The first has about the right depth. The second is mild, so that its higher orders converge.
    """
    k = np.ix_(*(2 * np.pi * np.fft.fftfreq(len(push), side / len(push)) for side in sides))
    squares = sum(own**2 for own in k)

    def solved(laplacian: Floats) -> Floats:
        return np.fft.ifftn(-np.fft.fftn(laplacian) / np.where(squares, squares, np.inf)).real

    first = solved(push)
    u = mild = first / (1 + np.ptp(first) / 2)
    for _ in range(_ORDERS):
        spectrum = np.fft.fftn(u)
        u = mild - solved(
            np.sum([np.fft.ifftn(1j * own * spectrum).real ** 2 for own in k], axis=0)
        )
        u /= max(1, np.ptp(u) / 3)
    return first / np.sqrt(1 + np.ptp(first)), u  # in a deep well, u grows as the root of V
