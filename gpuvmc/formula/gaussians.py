"""Molecular orbitals in a basis of Gaussians. Formulas name one, and its numbers stay data.

A `molecular_orbital` node has a particle's x, y and z for its arguments, and a `Part` for its data.
"""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.formula.expr import Expr, Particle, coordinate, node
from gpuvmc.formula.harmonics import Shape

ORBITAL = "molecular_orbital"
VALUE, GRADIENT, LAPLACIAN = "", ("d/dx ", "d/dy ", "d/dz "), "laplacian "
DERIVATIVES = (VALUE, *GRADIENT, LAPLACIAN)


class Shell(NamedTuple):
    """Each polynomial of its shape, times Σ weight · exp(-exponent · r²), around its atom."""

    atom: int
    shape: Shape
    exponents: tuple[float, ...]
    weights: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Basis:
    charges: Floats  # by atom; a ghost atom has shells and no charge
    centres: Floats  # by (atom, axis), in bohr
    shells: tuple[Shell, ...]

    @cached_property
    def spans(self) -> list[slice]:
        """Which basis functions belong to each shell."""
        ends = np.cumsum([0, *(shell.shape.size for shell in self.shells)]).tolist()
        return list(map(slice, ends[:-1], ends[1:]))

    @property
    def size(self) -> int:
        return int(self.spans[-1].stop)

    @property
    def nuclei(self) -> list[int]:
        return [int(atom) for atom in np.flatnonzero(self.charges)]


@dataclass(frozen=True, eq=False, repr=False)
class GaussianOrbitals:
    """Within an atom's cusp radius, a polynomial in r/radius takes the place of its s shells."""

    basis: Basis
    coefficients: Floats  # by (orbital, basis function)
    cusp_radii: Floats  # by atom, and 0 where nothing is corrected
    cusps: Floats  # by (orbital, atom, power)

    @classmethod
    def plain(cls, basis: Basis, coefficients: Floats) -> "GaussianOrbitals":
        atoms = len(basis.charges)
        return cls(basis, coefficients, np.zeros(atoms), np.zeros((len(coefficients), atoms, 0)))

    def __len__(self) -> int:
        return len(self.coefficients)

    def first(self, count: int) -> "GaussianOrbitals":
        return replace(self, coefficients=self.coefficients[:count], cusps=self.cusps[:count])

    @cached_property
    def _digest(self) -> str:
        arrays = (self.basis.centres, self.coefficients, self.cusp_radii, self.cusps)
        content = repr(self.basis.shells).encode() + b"".join(own.tobytes() for own in arrays)
        return hashlib.blake2b(content, digest_size=16).hexdigest()

    def __repr__(self) -> str:
        """Nodes are told apart by this, so it depends on the numbers alone."""
        return f"GaussianOrbitals({self._digest})"


@dataclass(frozen=True)
class Molecule:
    """Its occupied orbitals. If they are restricted, spin down takes the first of spin up's."""

    up: GaussianOrbitals
    down: GaussianOrbitals
    basis_name: str = ""  # if the orbitals were computed here
    note: str = ""  # on how its file was read

    @property
    def basis(self) -> Basis:
        return self.up.basis

    @property
    def charge(self) -> int:
        """With an electron in each orbital."""
        return int(self.basis.charges.sum()) - len(self.up) - len(self.down)

    @property
    def is_restricted(self) -> bool:
        return np.array_equal(self.down.coefficients, self.up.coefficients[: len(self.down)])

    def of_spin(self, spin: str) -> GaussianOrbitals:
        return self.up if spin == "up" else self.down


class Part(NamedTuple):
    orbitals: GaussianOrbitals
    number: int
    derivative: str = VALUE


def orbitals_at(orbitals: GaussianOrbitals, particle: Particle) -> list[Expr]:
    position = tuple(coordinate(particle, axis) for axis in range(3))
    return [node(ORBITAL, position, Part(orbitals, k)) for k in range(len(orbitals))]


def derivative_of_orbital(orbital: Expr, derivative: str) -> Expr:
    assert orbital.data.derivative == VALUE, "only the gradient and the Laplacian are known"
    return node(ORBITAL, orbital.args, orbital.data._replace(derivative=derivative))
