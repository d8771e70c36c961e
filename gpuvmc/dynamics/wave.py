"""A complex ψ that moves, as two real formulas: ln|ψ| and the phase.

    ψ = ψ₀ · exp(Σₖ cₖ Oₖ) · Π_bonds Σₖ cₖ fₖ

Each cₖ is complex. Oₖ is ∂ ln ψ₀/∂θₖ for a parameter of the user's, or a quadratic. The
polynomials fₖ stand outside the exponential, since a wave that interferes with itself has zeros.

All formulas are of the coordinates ξ in a frame that may follow the cloud:

    x = centre + shift + size · (ξ - centre)
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gpuvmc.arrays import Floats
from gpuvmc.dynamics.form import Form
from gpuvmc.dynamics.terms import centre, polynomial_bonds, polynomials, quadratics
from gpuvmc.formula.derivatives import Differentiator
from gpuvmc.formula.expr import ONE, ZERO, Expr, Particle, coordinate, name, total
from gpuvmc.formula.functions import call
from gpuvmc.formula.laplacian import Jet, jets_of
from gpuvmc.formula.primitives import primitive
from gpuvmc.formula.sums import leaves_in, substitute, sum_over
from gpuvmc.formula.vocabulary import AXES
from gpuvmc.systems.factors import factorise
from gpuvmc.systems.model import Model

Complexes = NDArray[np.complex128]
Complex = tuple[Expr, Expr]  # a real and an imaginary part

SIZE = name("frame.size")


def shift(axis: int) -> Expr:
    return name(f"frame.shift.{AXES[axis]}")


def _coefficient(number: int) -> Complex:
    return name(f"real.{number}"), name(f"imaginary.{number}")


class Wave:
    """Its state is a vector: the coefficients, the shifts, and the logarithm of the size."""

    def __init__(self, hamiltonian: Model, form: Form) -> None:
        self.form = form
        first = hamiltonian.log_psi
        terms = [Differentiator(name(key))(first) for key in form.parameters.tolist()]
        terms += quadratics(hamiltonian, form) if form.has_quadratics else []
        self.exponents = self.coefficients = len(terms)  # how many of them there are
        self.factors: list[slice] = []  # the coefficients of each polynomial
        self._modulus, self.phase = self._combined(terms, 0)
        # Cusps and cores belong to V, so ψ₀'s pair distances must not swell with the frame.
        distances = [own for own in leaves_in([first]) if own.op == "separation"]
        pinned = {own: SIZE * own for own in distances if form.pins_pairs}
        self._modulus += substitute(first, pinned) if pinned else first
        for bond in polynomial_bonds(hamiltonian, form):
            for loop in bond.loops:
                terms = polynomials(bond, loop, hamiltonian.dimensions, form)
                real, imaginary = self._combined(terms, self.coefficients)
                self._modulus += loop.sum(call("log", real**2 + imaginary**2)) / 2
                self.phase += loop.sum(primitive("atan2", imaginary, real))
            self.factors.append(slice(self.coefficients, self.coefficients + len(terms)))
            self.coefficients += len(terms)
        self.shifted_axes = np.flatnonzero(~form.mirrors).tolist() if form.shifts else []
        self.model = replace(hamiltonian, log_psi=self._modulus)

    @staticmethod
    def _combined(terms: list[Expr], first: int) -> Complex:
        real, imaginary = (
            total(_coefficient(k)[part] * term for k, term in enumerate(terms, first))
            for part in (0, 1)
        )
        return real, imaginary

    @property
    def frame_coordinates(self) -> int:
        return len(self.shifted_axes) + self.form.dilates

    def start(self, points: int) -> Complexes:
        state = np.zeros((points, self.coefficients + self.frame_coordinates), complex)
        state[:, [own.start for own in self.factors]] = 1
        return state

    def size(self, state: Complexes) -> Floats:
        return np.exp(state[:, -1].real) if self.form.dilates else np.ones(len(state))

    def rise(self, change: Complexes, slopes: Complexes) -> Floats:
        """Of ln|ψ| in the frame, from the mean slopes of ln ψ at fixed places of the laboratory."""
        rise = (change * slopes).sum(axis=1).real
        volume = self.model.particles * self.model.dimensions * change[:, -1].real
        return np.asarray(rise - volume / 2 if self.form.dilates else rise)

    def settings(self, state: Complexes) -> dict[str, Floats]:
        settings = {SIZE.data: self.size(state)}
        for k, column in enumerate(state.T[: self.coefficients]):
            real, imaginary = _coefficient(k)
            settings |= {real.data: column.real, imaginary.data: column.imag}
        for axis, column in zip(self.shifted_axes, state.T[self.coefficients :], strict=False):
            settings[shift(axis).data] = column.real
        return settings

    @cached_property
    def tangents(self) -> list[Complex]:
        """∂ ln ψ/∂cₖ. It is holomorphic in cₖ, so ln|ψ| alone has both parts."""
        parts = map(_coefficient, range(self.coefficients))
        return [
            (Differentiator(real)(self._modulus), -Differentiator(imaginary)(self._modulus))
            for real, imaginary in parts
        ]

    @cached_property
    def _jets(self) -> list[tuple[Jet, Jet]]:
        """Of ln|ψ| and of the phase, for each group of particles."""
        factors = factorise(self.phase, ONE)
        shares = ((k, total(own.share(k) for own in factors)) for k in self.model.groups)
        return list(zip(self.model.jets, jets_of(shares), strict=True))

    @cached_property
    def kinetic_energy(self) -> Complex:
        """-Σ ∇²ψ/(2mψ), for ψ = exp(R + iΦ)."""
        dimensions, real, imaginary = self.model.dimensions, [], []
        for r, phi in self._jets:
            overlap = _dot(r.components(dimensions), phi.components(dimensions))
            real.append(r.laplacian + r.gradient_squared - phi.gradient_squared)
            imaginary.append(phi.laplacian + 2 * overlap)
        scale = -(SIZE**-2) if self.form.dilates else -ONE
        return (
            scale * self.model.over_twice_the_mass(real),
            scale * self.model.over_twice_the_mass(imaginary),
        )

    def _flows(self, particle: Particle) -> list[list[Expr]]:
        """How a particle moves with each coordinate of the frame."""
        axes = range(self.model.dimensions)
        flows = [[ONE if own == axis else ZERO for own in axes] for axis in self.shifted_axes]
        outwards = [coordinate(particle, axis) - centre(axis) for axis in axes]
        return flows + [outwards] * self.form.dilates

    @cached_property
    def frame_tangents(self) -> list[Complex]:
        """Σ flow · ∇ ln ψ. The imaginary part is the momentum of that flow."""

        def along(flow: int, jets: Iterable[Jet]) -> Expr:
            return total(
                sum_over(
                    jet.particle,
                    _dot(self._flows(jet.particle)[flow], jet.components(self.model.dimensions)),
                )
                for jet in jets
            )

        of_modulus, of_phase = zip(*self._jets, strict=True)
        parts = [(along(k, of_modulus), along(k, of_phase)) for k in range(self.frame_coordinates)]
        if self.form.pins_pairs:
            parts[-1] = parts[-1][0] - SIZE * Differentiator(SIZE)(self._modulus), parts[-1][1]
        return parts

    @property
    def swells_inwardly(self) -> bool:
        """Whether the frame's size is that of the particles around their own centre of mass.

        In a harmonic trap that centre breathes at its own pace, and the quadratics follow it.
        """
        return self.form.dilates and self.form.has_pairs and not self.form.has_singles

    @cached_property
    def inertia(self) -> list[Expr]:
        """M = Σm, X = Σmξ along each shifted axis, Σmξ², and the centre's part of Σξ·∇Φ."""
        model, axes = self.model, range(self.model.dimensions)
        masses = {k: model.masses[model.species_of(k)] for k in model.groups}
        whole = total(sum_over(k, mass) for k, mass in masses.items())
        if not self.form.dilates:
            return [whole] * bool(self.shifted_axes)
        first, second = (
            [
                total(
                    sum_over(k, m * (coordinate(k, a) - centre(a)) ** n) for k, m in masses.items()
                )
                for a in axes
            ]
            for n in (1, 2)
        )
        spread, outflow = total(second), ZERO
        if self.swells_inwardly:
            flows = [(phi.particle, phi.components(len(axes))) for _, phi in self._jets]
            momentum = [total(sum_over(k, flow[a]) for k, flow in flows) for a in axes]
            spread, outflow = spread - _dot(first, first) / whole, _dot(first, momentum) / whole
        return [whole, *(first[a] for a in self.shifted_axes), spread, outflow]


def _dot(left: Iterable[Expr], right: Iterable[Expr]) -> Expr:
    return total(a * b for a, b in zip(left, right, strict=True))
