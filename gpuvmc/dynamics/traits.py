"""What V and ψ have in common at all times: their symmetries, and whether the trap is harmonic.

All of it is found from values at sampled places, so it does not matter how a formula was written.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from gpuvmc.arrays import Flags, Floats
from gpuvmc.dag import in_order
from gpuvmc.formula.derivatives import BRANCHING
from gpuvmc.formula.expr import Expr
from gpuvmc.landscape.field import directions
from gpuvmc.systems.probes.cloud import LOG_OF_ZERO, Cloud
from gpuvmc.systems.translation import absolute_part

_SAMPLES = 16
_ROUNDING = 1e-9  # of a sum, as a share of its terms
_MOST_PERIODS = 64
_FAR = 128  # times the cloud's size


class Traits:
    """Each holds at all points, and for each of the `potentials`."""

    def __init__(self, cloud: Cloud, potentials: Sequence[Expr]) -> None:
        self._cloud, self._potentials, self._model = cloud, list(potentials), cloud.model
        self._places = cloud.positions[:, :_SAMPLES]
        self._way = self._places[:, ::-1] - self._places  # unlike for every particle
        self._shift = cloud.size[..., None, None] * directions(cloud.model.dimensions)[0]

    def _cancels(self, exprs: Sequence[Expr], terms: Sequence[tuple[float, Floats]]) -> bool:
        """Whether Σ weight · formula(places) is zero."""
        values = np.array([w * np.array(self._cloud.evaluate(exprs, at)) for w, at in terms])
        scale = np.abs(values).sum(axis=0).mean(axis=-1, keepdims=True)
        return bool(np.isfinite(scale).all() and (np.abs(values.sum(0)) <= _ROUNDING * scale).all())

    def _is_kept(self, moved: Floats) -> bool:
        exprs = [*self._potentials, self._model.log_psi]
        return self._cancels(exprs, [(1, self._places), (-1, moved)])

    @cached_property
    def mirrors(self) -> Flags:
        """By axis, about the origin."""
        flips = 1 - 2 * np.eye(self._model.dimensions)
        return np.array([self._is_kept(self._places * flip) for flip in flips])

    @cached_property
    def is_round(self) -> bool:
        dimensions = self._model.dimensions
        turn = np.linalg.qr(np.random.default_rng(0).normal(size=(dimensions, dimensions)))[0]
        if self._model.box:
            return False
        return dimensions > 1 and bool(self.mirrors.all()) and self._is_kept(self._places @ turn)

    @cached_property
    def families(self) -> list[range]:
        """Runs of particles that are treated alike. Among many, those are the species."""
        model = self._model
        cuts = {0, *(own.span.stop for own in model.species)}
        for particle in range(1, model.particles if model.written_out else 0):
            order = np.arange(model.particles)
            order[[particle - 1, particle]] = particle, particle - 1
            is_fermion = model.species[model.species_of(particle)].spins
            if not (is_fermion or self._is_kept(self._places[:, :, order])):
                cuts.add(particle)
        ends = sorted(cuts)
        return list(map(range, ends, ends[1:]))

    def periods(self, axis: int) -> int:
        """How often everything repeats along a side of the box, or 0 if it is uniform there."""
        side = self._cloud.sides[:, None, None] * np.eye(self._model.dimensions)[axis]
        if self._is_kept(self._places + 0.2763 * side):
            return 0
        counts = range(_MOST_PERIODS, 1, -1)
        return next((n for n in counts if self._is_kept(self._places + side / n)), 1)

    @cached_property
    def are_independent(self) -> bool:
        """Whether V and ln|ψ| are sums of a term for each particle."""
        choice = np.random.default_rng(0).random(self._places.shape[1:3])
        first = (choice < np.median(choice, axis=1, keepdims=True))[..., None]
        terms = [
            (one * other, self._places + self._way * np.where(first, one > 0, other > 0))
            for one in (1, -1)
            for other in (1, -1)
        ]
        return self._cancels([*self._potentials, self._model.log_psi], terms)

    def is_polynomial(self, exprs: Sequence[Expr], degree: int) -> bool:
        """Of degree 0, 1 or 2 at most, in all the coordinates."""
        weights = ((1, -1), (1, -2, 1), (1, -3, 3, -1))[degree]
        return self._cancels(
            exprs, [(w, self._places + k * self._way) for k, w in enumerate(weights)]
        )

    @property
    def is_quadratic(self) -> bool:
        return self.is_polynomial(self._potentials, 2)

    @cached_property
    def is_harmonic(self) -> bool:
        """Whether all that acts from outside is at most quadratic. A shift cancels the rest."""
        terms = [
            (sign * weight, self._places + k * self._way + moved * self._shift)
            for sign, moved in ((1, 3), (-1, 0))
            for k, weight in enumerate((1, -2, 1))
        ]
        return self._can_shift and self._cancels(self._potentials, terms)

    @cached_property
    def is_harmonic_far_away(self) -> bool:
        """And smooth, so that ψ has no cusp or edge that must stay where it is."""
        for part in in_order(map(absolute_part, self._potentials)):
            is_a_quotient = part.op == "product" and any(
                base.geometry and power < 0
                for base, power in zip(part.args, part.data, strict=True)
            )
            if is_a_quotient or (part.geometry and part.op in (*BRANCHING, "log")):
                return False
        here, far, farther = (
            np.array(self._cloud.evaluate(self._potentials, self._places + k * self._shift))
            for k in (0, _FAR, 2 * _FAR)
        )
        return self._can_shift and bool(np.allclose((farther - here) / (far - here), 4, rtol=0.1))

    @cached_property
    def is_scale_free(self) -> bool:
        """Whether any other forces go as 1/r², which leaves ψ no cusp of a fixed length."""
        scales = np.array([0.5, 0.7, 1, 1.4, 2])
        weights = np.linalg.svd(scales ** np.array([[-2], [0], [1], [2]]))[2][-1]
        terms = [(w, scale * self._places) for w, scale in zip(weights, scales, strict=True)]
        return self._cancels(self._potentials, terms) and not self._has_hard_cores

    @property
    def _has_hard_cores(self) -> bool:
        return not self._is_allowed(1e-6 * self._places)

    @cached_property
    def _can_shift(self) -> bool:
        return all(self._is_allowed(self._places + k * self._shift) for k in (-30, -3, 3, 30))

    def _is_allowed(self, at: Floats) -> bool:
        model = self._model
        has_edges = any(own.op in BRANCHING for own in in_order([model.log_psi]))
        if not (model.has_branches and has_edges):
            return True
        return bool((self._cloud.evaluate([model.log_psi], at)[0] > LOG_OF_ZERO).all())
