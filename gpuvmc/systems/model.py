"""The physics that follows from a potential and a trial function."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuvmc.dag import in_order
from gpuvmc.formula.derivatives import BRANCHING
from gpuvmc.formula.expand import displacements, expand, powered_brackets, separate_terms
from gpuvmc.formula.expr import (
    ZERO,
    Expr,
    coordinate,
    particles_of,
    radius,
    total,
    weighted_sum,
)
from gpuvmc.formula.laplacian import Jet, cartesian, dot, jet_of
from gpuvmc.graph.interpreter import evaluate
from gpuvmc.graph.lowering import Lowering
from gpuvmc.graph.value import Value, row

_MOST_TERMS_TO_EXPAND = 60  # more come from many particles, where expanding never pays


@dataclass(frozen=True)
class Model:
    """H = -∇²/(2m) + V, and ψ = sign · exp(log_psi)."""

    particles: int
    dimensions: int
    mass: Expr
    potential: Expr
    log_psi: Expr
    sign: Expr

    @cached_property
    def _jet(self) -> Jet:
        return jet_of(self.log_psi)

    @cached_property
    def gradient_squared(self) -> Expr:
        return dot(self._jet.gradient, self._jet.gradient)

    @cached_property
    def drift(self) -> list[list[Expr]]:
        """∇ ln|ψ|, by particle and axis."""
        return self.components(self._jet)

    def components(self, jet: Jet) -> list[list[Expr]]:
        components = cartesian(jet.gradient)
        return [[components.get(leaf.data, ZERO) for leaf in axes] for axes in self.coordinates]

    @cached_property
    def local_energy_forms(self) -> list[Expr]:
        """E_L = V - (∇² ln|ψ| + |∇ ln|ψ||²) / (2m): multiplied out, and as a plain sum of terms."""
        direct = self.potential - (self._jet.laplacian + self.gradient_squared) / (2 * self.mass)
        keep = powered_brackets(self.potential, self.log_psi) | displacements(direct)
        plain = weighted_sum(separate_terms(direct, keep))
        return (
            [expand(direct, keep), plain] if len(plain.args) <= _MOST_TERMS_TO_EXPAND else [plain]
        )

    @cached_property
    def local_energy(self) -> Expr:
        forms = self.local_energy_forms
        return min(forms, key=self.cost) if len(forms) > 1 else forms[0]

    def derive(self) -> None:
        """Take the derivatives now, rather than when they are first needed."""
        _ = self.local_energy_forms

    def log_psi_of(self, particle: int) -> Expr:
        """The terms of ln|ψ| that change when this particle moves."""
        return weighted_sum(
            (weight, term)
            for weight, term in self._log_psi_terms
            if any(particle in particles_of(leaf) for leaf in term.geometry)
        )

    @cached_property
    def _log_psi_terms(self) -> list[tuple[float, Expr]]:
        return separate_terms(self.log_psi, displacements(self.log_psi))

    def cost(self, expr: Expr) -> int:
        """The operations that a walker needs for ln|ψ| and this."""
        lower = self.lower
        return sum(not value.per_point for value in in_order([lower(self.log_psi), lower(expr)]))

    @cached_property
    def coordinates(self) -> list[list[Expr]]:
        return [[coordinate(i, k) for k in range(self.dimensions)] for i in range(self.particles)]

    @cached_property
    def position_rows(self) -> list[list[Value]]:
        axes = "xyz"[: self.dimensions]
        return [[row(f"{axis}{i + 1}") for axis in axes] for i in range(self.particles)]

    @cached_property
    def lower(self) -> Lowering:
        """Gives a formula's value where a walker stands."""
        return Lowering(self.position_rows)

    @property
    def spread(self) -> Expr:
        """Σr², which also sees the motions that the local energy is blind to."""
        return total(radius(i, self.dimensions) ** 2 for i in range(self.particles))

    @property
    def centre(self) -> Expr:
        """The sum of all coordinates, which tells mirror images of a well apart."""
        return total(leaf for axes in self.coordinates for leaf in axes)

    @property
    def has_branches(self) -> bool:
        """Whether ψ is made of pieces, so that it may have walls or kinks.

        The shift that keeps a sum of exponentials in range cancels, so its branches do not count.
        """
        shifts = {part for part in in_order([self.log_psi]) if part.op == "frozen"}
        parts = in_order([self.log_psi], known=shifts)
        return any(part.op in (*BRANCHING, "abs") and part.geometry for part in parts)

    def evaluate(
        self,
        exprs: Sequence[Expr],
        positions: NDArray[np.float64],
        values: Mapping[str, ArrayLike],
        jitter: bool = False,
    ) -> list[NDArray[np.float64]]:
        """Formulas on the host, at positions of shape (..., particles, dimensions)."""
        inputs = dict(values)
        for particle, rows in enumerate(self.position_rows):
            inputs |= {row.data: positions[..., particle, axis] for axis, row in enumerate(rows)}
        results = evaluate([self.lower(expr) for expr in exprs], inputs, jitter)
        return [result + np.zeros(positions.shape[:-2]) for result in results]

    def evaluate_vectors(
        self,
        vectors: list[list[Expr]],
        positions: NDArray[np.float64],
        values: Mapping[str, ArrayLike],
    ) -> NDArray[np.float64]:
        """A formula for each particle and axis, in the shape of `positions`."""
        components = self.evaluate([expr for axes in vectors for expr in axes], positions, values)
        return np.stack(components, axis=-1).reshape(positions.shape)

    def positions_from(self, rows: Mapping[str, NDArray[np.float64]]) -> NDArray[np.float64]:
        """The position rows as one array, with two last axes for the particle and the axis."""
        particles = [np.stack([rows[row.data] for row in axes], -1) for axes in self.position_rows]
        return np.stack(particles, axis=-2)
