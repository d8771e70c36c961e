"""Places that no walker visits, where a step with many parameters could make ψ anything at all.

ln ψ may change there only in proportion to how far it lies below its usual value. So a peak
cannot rise unseen, and a term that matters only in the tails takes steps of a sensible size.
The drift may change only in proportion to itself, or narrow terms would make a comb of ψ.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gpuvmc.arrays import Flags, Floats, middle
from gpuvmc.formula.expr import Expr
from gpuvmc.systems.probes.cloud import Cloud

_STRETCHES = np.array([-4, -2, 0.3, 2, 4, 8, 16])  # of a sample's distance from the middle
_SHARE_OF_THE_DEPTH = 0.3
_DEEPEST_NEW_NODE = 12  # in ln ψ; a ψ with no node may get one only where it is smaller still
_DRIFT_ALLOWED = 3  # times the usual drift
_NUDGE = 1e-5
_PLACES_PER_PARAMETER = 16
_SHALLOW = -10  # in ln ψ
_SURPRISE = 0.1  # times the trust radius
_DEPTH_KEPT, _DEEP_ENOUGH = 0.4, -20  # of ln ψ, as a share and outright


class Outskirts:
    """Around the samples of `cloud`. `slopes` are those of ln|ψ| by the parameters.

    `overlap` is by (point, k, l). A step that changes ψ as much as it may has a length of 1.
    """

    def __init__(self, cloud: Cloud, slopes: Sequence[Expr]) -> None:
        stretched, scattered = _stretched(cloud), _scattered(cloud, len(slopes))
        places = np.concatenate([cloud.positions, stretched, scattered], axis=1)
        self._wide, self._samples = replace(cloud, positions=places), cloud.positions.shape[1]
        formulas = [cloud.model.log_psi, *slopes]
        here = self._measured(formulas, self._wide)
        self._heights, self._slopes = here[0], _finite(here[1:])
        self._old_signs = self._signs(cloud.values)
        self._allowed = 1 + _SHARE_OF_THE_DEPTH * np.abs(self._heights)

        drift, *bends = _finite(self._measured(formulas, _nudged(self._wide)) - here)
        usual = middle(np.abs(drift[:, : self._samples]))[:, None]
        # Far down, a polynomial's terms are huge and cancel. Too many places there would freeze it.
        shallow = 1 / (1 + (self._heights / _SHALLOW) ** 4)
        rises = self._slopes / self._allowed
        self.overlap = (
            _mean_products(rises[..., self._samples :][..., : stretched.shape[1]])
            + _mean_products(shallow * rises)
            + _mean_products(shallow * bends / (np.abs(drift) + _DRIFT_ALLOWED * usual))
        )

    def defy(self, change: Floats, values: Mapping[str, Floats], radius: float) -> Flags:
        """By point: whether ln ψ at these values is not what its slopes foretold."""
        (new,) = self._measured([self._wide.model.log_psi], replace(self._wide, values=values))
        rise, foretold = new - self._heights, np.einsum("kps,pk->ps", self._slopes, change)
        surprise = (rise - foretold)[:, : self._samples].std(axis=1)
        rises = (rise > 3 * self._allowed) & np.isfinite(self._heights)
        turns = (self._signs(values) != self._old_signs) & (self._heights > -_DEEPEST_NEW_NODE)
        rises |= turns & (np.ptp(self._old_signs[:, : self._samples], axis=1) == 0)[:, None]
        return np.asarray(rises.any(axis=1) | (surprise > _SURPRISE * radius))

    def swelling(self, first: Mapping[str, Floats], energy: Floats) -> tuple[Floats, Floats]:
        """How far ψ has risen out of the tails that it had at `first`: a gradient and a curvature.

        Only places where V exceeds the energy count, since a ground state has no peak there.
        """
        wide, model = self._wide, self._wide.model
        (before,) = self._measured([model.log_psi], replace(wide, values=first))
        (potential,) = wide.evaluate([model.potential], wide.positions)
        top = self._heights[:, : self._samples].max(axis=1, keepdims=True)
        ceiling = np.fmax(np.fmax(before, _DEPTH_KEPT * before), _DEEP_ENOUGH) + top
        excess = _finite(np.fmax(self._heights - ceiling, 0)) * (potential > energy[:, None])
        slopes = self._slopes * (excess > 0)
        return (slopes * excess).mean(axis=-1).T, _mean_products(slopes)

    def _signs(self, values: Mapping[str, Floats]) -> Floats:
        wide = replace(self._wide, values=values)
        return wide.evaluate([wide.model.sign], wide.positions)[0]

    def _measured(self, formulas: Sequence[Expr], cloud: Cloud) -> Floats:
        """From their means over the samples."""
        values = np.array(cloud.evaluate(formulas, cloud.positions))
        return np.asarray(values - values[..., : self._samples].mean(axis=-1, keepdims=True))


def _finite(values: Floats) -> Floats:
    return np.asarray(np.nan_to_num(values, posinf=0, neginf=0))


def _mean_products(values: Floats) -> Floats:
    """By (point, k, l), from (k, point, place)."""
    values = _finite(values)
    return np.asarray(np.einsum("kps,lps->pkl", values, values) / values.shape[-1])


def _stretched(cloud: Cloud) -> Floats:
    """The samples with all particles moved outwards or inwards, or one, or their centre."""
    samples = cloud.positions
    offsets = samples - samples.mean(axis=1, keepdims=True)
    count, particles = samples.shape[1:3]
    alone = np.eye(particles)[np.arange(count) * particles // count, :, None]
    together = offsets.mean(axis=2, keepdims=True) * np.sqrt(particles)
    ways = [offsets, alone * offsets, together][: 3 if particles > 1 else 1]
    moved = [samples + (k - 1) * way for way in ways for k in _STRETCHES]
    return np.concatenate(moved, axis=1)


def _scattered(cloud: Cloud, parameters: int) -> Floats:
    """Enough places that no term can slip between them."""
    samples, count = cloud.positions, _PLACES_PER_PARAMETER * parameters
    ways = np.random.default_rng(1).normal(size=(count, *samples.shape[2:]))
    reach = np.geomspace(0.5, 12, count)[:, None, None] * samples.std(axis=1, keepdims=True)
    return np.asarray(samples[:, np.arange(count) % samples.shape[1]] + reach * ways)


def _nudged(cloud: Cloud) -> Cloud:
    """Each place moves a little, in a direction of its own."""
    ways = np.random.default_rng(0).normal(size=cloud.positions.shape[1:])
    spread = np.median(np.abs(np.diff(cloud.positions, axis=1)), axis=1, keepdims=True)
    return replace(cloud, positions=cloud.positions + _NUDGE * spread * ways)
