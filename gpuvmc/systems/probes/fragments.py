"""The energy of a self-bound system's fragments, far apart.

With a fragment moved far away, ψ is a trial function for each of the pieces. So their energy with
it bounds the threshold of break-up from above, and a system that lies higher is not bound.
"""

from itertools import product

import numpy as np

from gpuvmc.arrays import Flags, Floats, Ints
from gpuvmc.systems.model import Model
from gpuvmc.systems.probes.cloud import Cloud

_MOST_PARTICLES = 12  # more would need longer chains than a probe can afford
_FAR = 1e6  # times the system's size
_MOST_SPLITS = 16
_CHAINS = 64
_ROUNDS, _WARMUP_ROUNDS = 80, 30  # a round is a few moves and a measurement
_MOVES_IN_A_ROUND = 6


def fragments_energy(cloud: Cloud, free_to_part: Flags) -> Floats:
    """By point: the lowest over the ways to split, with three error bars added. NaN if none."""
    lowest = np.full(len(cloud), np.nan)
    if 2 < cloud.model.particles <= _MOST_PARTICLES and not cloud.model.contact.geometry:
        splits = _splits(cloud.model)
        for points, part in cloud.parts(np.flatnonzero(free_to_part), len(splits) * _CHAINS):
            lowest[points] = np.fmin.reduce(_Fragments(part, splits).upper_bounds())
    return lowest


def _splits(model: Model) -> Ints:
    """Each particle's fragment, by (split, particle). The rest stay together, or all scatter."""
    spans = [species.span for species in model.species]
    choices = product(*(range(len(span) + 1) for span in spans))
    splits: dict[tuple[int, ...], None] = {}
    for counts in sorted(choices, key=sum):
        leaves = np.concatenate([np.arange(len(s)) < n for s, n in zip(spans, counts, strict=True)])
        if 0 < leaves.sum() < model.particles - 1:
            splits |= dict.fromkeys([tuple(1 * leaves), tuple(leaves * leaves.cumsum())])
    return np.array(list(splits)[:_MOST_SPLITS])


class _Fragments:
    """Arrays are by (split, point, chain), and configurations add (particle, axis)."""

    def __init__(self, cloud: Cloud, splits: Ints) -> None:
        self._cloud, model = cloud, cloud.model
        self._masses = cloud.particle_masses[..., None]
        self._together = 1.0 * (splits[:, :, None] == splits[:, None, :])[:, None, None]
        self._fragment_masses = self._together @ self._masses
        self._size = cloud.radius[:, None, None, None]
        along_x = splits[:, None, None, :, None] * np.eye(model.dimensions)[0]
        starts = cloud.positions[:, np.arange(_CHAINS) % cloud.positions.shape[1]]
        self._positions = starts + _FAR * self._size * along_x
        (self._log_psi,) = cloud.evaluate([model.log_psi], self._positions)
        self._random = np.random.default_rng(0)

    def upper_bounds(self) -> Floats:
        """By (split, point)."""
        step = np.ones((*self._log_psi.shape[:2], 1, 1, 1)) * self._size / 4
        measured = []
        for done in range(_ROUNDS):
            acceptance = np.mean([self._move(step) for _ in range(_MOVES_IN_A_ROUND)], axis=(0, 3))
            if done < _WARMUP_ROUNDS:
                step *= np.exp(2 * (acceptance - 0.4))[..., None, None, None]
            else:
                measured.append(self._energies())
        by_chain = np.mean(measured, axis=0)
        energy, mismatch = by_chain.mean(axis=-1)
        error, mismatch_error = by_chain.std(axis=-1, ddof=1) / _CHAINS**0.5
        # The two forms of the kinetic energy agree only for a smooth ψ² that is being sampled.
        return np.where(np.abs(mismatch) < 4 * mismatch_error, energy + 3 * error, np.nan)

    def _move(self, step: Floats) -> Flags:
        """A Metropolis move that leaves each fragment's centre of mass in place."""
        kick = step * self._random.normal(size=self._positions.shape[2:])
        kick -= self._together @ (self._masses * kick) / self._fragment_masses
        proposed = self._positions + kick
        (log_psi,) = self._cloud.evaluate([self._cloud.model.log_psi], proposed)
        accepted = 2 * (log_psi - self._log_psi) > np.log(self._random.random(_CHAINS))
        self._positions = np.where(accepted[..., None, None], proposed, self._positions)
        self._log_psi = np.where(accepted, log_psi, self._log_psi)
        return np.asarray(accepted)

    def _energies(self) -> list[Floats]:
        """E_L without the fragments' own motion, and its excess over the gradient form."""
        cloud, model, at = self._cloud, self._cloud.model, self._positions
        local, potential = cloud.evaluate([model.local_energy, model.potential], at)
        gradient = cloud.vectors(model.drift, at)
        of_centres = self._masses / self._fragment_masses * (self._together @ gradient)
        motion, internal = (
            (part**2 / (2 * self._masses)).sum(axis=(-2, -1))
            for part in (of_centres, gradient - of_centres)
        )
        return [local + motion, local + motion - potential - internal]
