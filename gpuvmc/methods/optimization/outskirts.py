"""Places that no walker visits, where a step with many parameters could make ψ anything at all.

ln ψ may change there only in proportion to how far it lies below its usual value. So a peak
cannot rise unseen, and a term that matters only in the tails takes steps of a sensible size.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gpuvmc.arrays import Flags, Floats
from gpuvmc.formula.expr import Expr
from gpuvmc.systems.probes.cloud import Cloud

_STRETCHES = np.array([-4, -2, 0.3, 2, 4, 8, 16])  # of a sample's distance from the middle
_SHARE_OF_THE_DEPTH = 0.3
_DEEPEST_NEW_NODE = 12  # in ln ψ; a ψ with no node may get one only where it is smaller still
_SURPRISE = 0.1  # times the trust radius


class Outskirts:
    """Around the samples of `cloud`. `slopes` are those of ln|ψ| by the parameters."""

    def __init__(self, cloud: Cloud, slopes: Sequence[Expr]) -> None:
        self._wide, self._samples = _widened(cloud), cloud.positions.shape[1]
        self._heights, *own = self._measured([cloud.model.log_psi, *slopes], self._wide)
        self._slopes = np.nan_to_num(own, posinf=0, neginf=0)
        self._old_signs = self._signs(cloud.values)
        self._allowed = 1 + _SHARE_OF_THE_DEPTH * np.abs(self._heights)

    @property
    def overlap(self) -> Floats:
        """By (point, k, l). A step that changes ln ψ there as much as it may has a length of 1."""
        scaled = np.nan_to_num(self._slopes / self._allowed)[..., self._samples :]
        return np.asarray(np.einsum("kps,lps->pkl", scaled, scaled) / scaled.shape[-1])

    def defy(self, change: Floats, values: Mapping[str, Floats], radius: float) -> Flags:
        """By point: whether ln ψ at these values is not what its slopes foretold."""
        (new,) = self._measured([self._wide.model.log_psi], replace(self._wide, values=values))
        rise, foretold = new - self._heights, np.einsum("kps,pk->ps", self._slopes, change)
        surprise = (rise - foretold)[:, : self._samples].std(axis=1)
        rises = (rise > 3 * self._allowed) & np.isfinite(self._heights)
        turns = (self._signs(values) != self._old_signs) & (self._heights > -_DEEPEST_NEW_NODE)
        rises |= turns & (np.ptp(self._old_signs[:, : self._samples], axis=1) == 0)[:, None]
        return np.asarray(rises.any(axis=1) | (surprise > _SURPRISE * radius))

    def _signs(self, values: Mapping[str, Floats]) -> Floats:
        wide = replace(self._wide, values=values)
        return wide.evaluate([wide.model.sign], wide.positions)[0]

    def _measured(self, formulas: Sequence[Expr], cloud: Cloud) -> Floats:
        """From their means over the samples."""
        values = np.array(cloud.evaluate(formulas, cloud.positions))
        return np.asarray(values - values[..., : self._samples].mean(axis=-1, keepdims=True))


def _widened(cloud: Cloud) -> Cloud:
    """The samples, then all particles moved outwards or inwards, and then one of them."""
    samples = cloud.positions
    offsets = samples - samples.mean(axis=1, keepdims=True)
    count, particles = samples.shape[1:3]
    alone = np.eye(particles)[np.arange(count) * particles // count, :, None]
    movers = [1, alone] if particles > 1 else [1]
    moved = [samples + (k - 1) * who * offsets for who in movers for k in _STRETCHES]
    return replace(cloud, positions=np.concatenate([samples, *moved], axis=1))
