"""From walkers' sums and snapshots to an objective's gradient and curvature, and the overlap.

The formulas are in sampling/parameter_derivatives.py.
"""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from gpuvmc.arrays import Floats, middle
from gpuvmc.ensemble.blocks import Blocks, Snapshots
from gpuvmc.ensemble.following import Averages, Followers
from gpuvmc.ensemble.memory import Overhead
from gpuvmc.ensemble.products import Products, device_bytes
from gpuvmc.ensemble.walkers import Layout
from gpuvmc.formula.derivatives import Differentiator
from gpuvmc.formula.expr import name
from gpuvmc.graph.program import Stage
from gpuvmc.methods.optimization.edges import are_rounding
from gpuvmc.methods.optimization.goal import Goal
from gpuvmc.methods.optimization.sr_step import Derivatives
from gpuvmc.sampling.parameter_derivatives import (
    NEAR_A_NODE,
    VARIANCE_CENTRE,
    bend_centre,
    derivative_row,
    derivative_stages,
    moving_nodes,
    score_centre,
    snapshot_row,
)
from gpuvmc.systems.model import Model

PERIOD = 4  # steps between measurements, since neighbours are alike

# Noise in the matrices can slow a search, but cannot move its end. With 8,192 walkers, 128
# snapshots an iteration made the search for helium's parameters a third slower.
_MATRIX_SAMPLES = 2**18
_FEWEST_SNAPSHOTS, _MOST_SNAPSHOTS = 32, 128
_MOST_PRODUCTS, _FEWEST_LINEAR = 2**31, 16  # a third of a second, but at least so many snapshots
_HOST_COPIES = 5  # of the superchains' matrices that are alive at once while a step is found
_METRIC, _CROSS, _OWN = ("score", "score"), ("score", "partner"), ("energy", "energy")


class Estimator(Protocol):
    stages: dict[str, Stage]

    def overhead(self, layout: Layout, points: int, ranks: int) -> Overhead: ...

    def measure(
        self, followers: Followers, steps: int, centres: Floats
    ) -> Blocks[tuple[Averages, Derivatives]]: ...


class DerivativeEstimator:
    """If `is_linear`, it measures for `linear_step`: all on the same samples, and as they fall."""

    def __init__(self, model: Model, goal: Goal, precision: str, is_linear: bool = False) -> None:
        self._is_linear = is_linear
        stages = derivative_stages(model, goal.vary, goal.objective)
        self.stages = {"derivatives": stages.sums, "snapshot": stages.snapshot}
        self._second, self._precision = stages.second, precision
        self._centred = stages.centred
        self._node_slopes = {
            goal.vary.index(key): Differentiator(name(key))(model.log_psi)
            for key in moving_nodes(model, goal.vary)
        }
        self._of_variance = goal.objective == "variance"
        self._parameters = range(len(goal.vary))
        self._pairs = [_METRIC, _CROSS, _OWN] if self._of_variance else [_METRIC, _CROSS]
        self._factors = {
            factor: [snapshot_row(factor, k) for k in self._parameters] for _, factor in self._pairs
        }

    def overhead(self, layout: Layout, points: int, ranks: int) -> Overhead:
        return Overhead(
            host=8 * _HOST_COPIES * points * layout.chunks * len(self._parameters) ** 2,
            device=device_bytes(layout, -(-points // ranks), self._factors, self._pairs),
            cure="use fewer points, or --vary fewer parameters",
        )

    def measure(
        self, followers: Followers, steps: int, centres: Floats
    ) -> Blocks[tuple[Averages, Derivatives]]:
        """`centres` are the scores' means by (point, parameter), and are brought up to date."""
        # A short pass first finds the means that the long one measures from.
        short = PERIOD * (followers.relaxation // PERIOD + 1)
        first = yield from self._sample(followers, short, centres, None, None)
        products = Products(followers.walkers, self._factors, self._pairs)
        period = self._snapshot_period(steps, followers.walkers.layout)
        snapshots = Snapshots("snapshot", period, products.add)
        averages = yield from self._sample(followers, steps, centres, first, snapshots)

        def matrix(pair: tuple[str, str]) -> Floats:
            on_grid = np.full((len(centres), *(own := products.means(pair)).shape[1:]), np.nan)
            on_grid[followers.walkers.points] = own
            return on_grid

        means = averages.by_superchain
        score = self._vector(means, "score").mean(axis=2)
        overlap = (matrix(_METRIC).mean(axis=1) - _outer(score)) / 4
        gradient, curvature = self._covariance(means, "energy", "deviation"), matrix(_CROSS)
        if not self._is_linear:
            curvature = (curvature + curvature.swapaxes(2, 3)) / 2
        for j, k in self._second:
            for ends in {(j, k), (k, j)}:
                curvature[..., ends[0], ends[1]] += means[derivative_row("second", j, k)]
        if self._of_variance:  # the energy that it is measured from moves too
            of_energy = gradient.mean(axis=2)
            moved = 2 * means[derivative_row("deviation")][:, None, :] * of_energy[..., None]
            gradient = self._covariance(means, "variance", "excess") - moved
            curvature += 2 * (matrix(_OWN) - _outer(of_energy)[:, None])
        rounding = 30 * np.finfo(self._precision).eps * np.abs(centres)
        effective = np.einsum("pkk->pk", overlap) > rounding**2
        if self._node_slopes:
            slopes = list(self._node_slopes.values())
            effective[:, list(self._node_slopes)] &= ~are_rounding(followers.cloud(), slopes)
        return averages, Derivatives(gradient, curvature, overlap, effective)

    def _sample(
        self,
        followers: Followers,
        steps: int,
        centres: Floats,
        first: Averages | None,
        snapshots: Snapshots | None,
    ) -> Blocks[Averages]:
        settings = {score_centre(k): centres[:, k] for k in self._parameters}
        unknown = np.zeros(len(centres))
        settings[VARIANCE_CENTRE.data] = first.variance if first else unknown
        for pair in self._centred:
            row = derivative_row("bend", *pair)
            settings[bend_centre(pair)] = (
                first.by_superchain[row].mean(axis=1) if first else unknown
            )
        if self._node_slopes:
            settings[NEAR_A_NODE.data] = _near_a_node(followers, steps)
        period = snapshots.period if snapshots and self._is_linear else PERIOD
        averages = yield from followers.sample(steps, {"derivatives": period}, settings, snapshots)
        offsets = self._vector(averages.by_superchain, "score").mean(axis=2)
        centres += np.nan_to_num(offsets, posinf=0, neginf=0)
        return averages

    def _snapshot_period(self, steps: int, layout: Layout) -> int:
        count = min(max(_MATRIX_SAMPLES // layout.walkers, _FEWEST_SNAPSHOTS), _MOST_SNAPSHOTS)
        if self._is_linear:  # the gradient has no other samples
            affordable = _MOST_PRODUCTS // (layout.walkers * len(self._parameters) ** 2)
            count = min(max(affordable, _FEWEST_LINEAR), 2 * _MOST_SNAPSHOTS)
        return PERIOD * -(-steps // (PERIOD * count))

    def _vector(self, means: Mapping[str, Floats], quantity: str) -> Floats:
        """By (point, parameter, superchain)."""
        return np.stack([means[derivative_row(quantity, k)] for k in self._parameters], axis=1)

    def _covariance(self, means: Mapping[str, Floats], product: str, factor: str) -> Floats:
        """Each superchain's ⟨f s⟩ - ⟨f⟩⟨s⟩, linearised about the means of all."""
        f, s = means[derivative_row(factor)][:, None, :], self._vector(means, "score")
        f_all, s_all = f.mean(axis=2, keepdims=True), s.mean(axis=2, keepdims=True)
        return np.asarray(self._vector(means, product) - f * s_all - f_all * s + f_all * s_all)


def _near_a_node(followers: Followers, steps: int) -> Floats:
    """A share k^(-3/2) of the samples has |∇ ln ψ|² above k times its median.

    Fading those out leaves a bias of less than that share, so it shrinks with the noise, as 1/√n.
    """
    cloud, independent = followers.cloud(), followers.walkers.layout.walkers * steps / (8 * PERIOD)
    (steepness,) = cloud.evaluate([cloud.model.kinetic_by_gradient], cloud.positions)
    return np.asarray(max(10, independent ** (1 / 3)) * middle(steepness))


def _outer(vectors: Floats) -> Floats:
    return vectors[:, :, None] * vectors[:, None, :]
