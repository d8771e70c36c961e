"""Whether ψ decays, and whether it decays fast enough for the energy to have an error bar."""

from typing import NamedTuple

import numpy as np

from gpuvmc.arrays import Flags, Floats
from gpuvmc.formula.sums import span_of
from gpuvmc.systems.grid import SELF_BOUND
from gpuvmc.systems.probes.cloud import Cloud

_FAR, _TAIL = 1e8, 1e5  # times the system's size
_ASKEW = np.array([1, 0.77, 0.53])


def escapes(cloud: Cloud) -> Flags:
    """Whether |ψ|² fails to decay as a coordinate, a particle or all particles move far away."""
    if cloud.model.box:
        return np.zeros(len(cloud), bool)
    return np.asarray((_far_weights(cloud, _FAR)[1] > 0).all(axis=2).any(axis=0))


def is_cut_off(cloud: Cloud) -> Flags:
    """Whether ψ is zero somewhere near the samples. Unlike a seam, that takes no search."""
    if not cloud.model.has_branches:
        return np.zeros(len(cloud), bool)
    centre = cloud.positions.mean(axis=1, keepdims=True)
    stretched = [centre + factor * (cloud.positions[:, :64] - centre) for factor in (1.5, 3)]
    (log_psi,) = cloud.evaluate([cloud.model.log_psi], np.array(stretched))
    return np.asarray(np.isneginf(log_psi).any(axis=(0, 2)))


class Tails(NamedTuple):
    """By point: beyond a distance R, each integral falls as R to minus this power, or faster."""

    norm: Floats  # ∫|ψ|²
    energy: Floats  # ∫|ψ|² (|V| + |∇ ln ψ|²/2m)
    variance: Floats  # ∫|ψ|² E_L²

    @property
    def heavy(self) -> Flags:
        """Whether the last one diverges, as it does for 1/(1 + x²) in a trap."""
        return np.asarray(self.variance < 0.1)


def tails_of(cloud: Cloud) -> Tails:
    """In the direction where each is longest."""
    if cloud.model.box:
        return Tails(*np.full((3, len(cloud)), np.inf))
    moved, log_weight = _far_weights(cloud, _TAIL)
    is_zero = np.isneginf(log_weight)
    overflows = (np.isinf(cloud.evaluate([cloud.model.potential], moved)[0]) & ~is_zero).any()
    if not overflows and not (log_weight > -500).any():
        return Tails(*np.full((3, len(cloud)), np.inf))
    # A potential that grows exponentially is judged at the farthest places where it is a number.
    distances = np.geomspace(_TAIL, 3, 30) if overflows else np.array([_TAIL, _TAIL / 100])
    shares = np.array([_log_shares(cloud, distance) for distance in distances])
    first = np.isfinite(shares[:-1]).argmax(axis=0)[None]
    outer, inner = (np.take_along_axis(shares, first + k, axis=0)[0] for k in (0, 1))
    powers = (inner - outer) / np.log(distances[0] / distances[1])
    powers = np.where(np.isfinite(powers) & ~is_zero, powers, np.inf)
    return Tails(*powers.max(axis=3).min(axis=1))


def _log_shares(cloud: Cloud, distance: float) -> Floats:
    """Of each integral, the largest at a few places, since a tail may oscillate."""
    model, shares = cloud.model, []
    for stretch in (1, 1.0137, 1.0311, 1.0519):
        moved, log_weight = _far_weights(cloud, stretch * distance)
        terms = [model.potential, model.kinetic_by_gradient, model.local_energy]
        potential, kinetic, energy = np.abs(cloud.evaluate(terms, moved))
        logs = [np.zeros(energy.shape), np.log(potential + kinetic), 2 * np.log(energy)]
        shares.append(log_weight + logs)
    return np.asarray(np.max(shares, axis=0))


def _far_weights(cloud: Cloud, distance: float) -> tuple[Floats, Floats]:
    """Places at a distance in units of the system's size, and the log of their share of ∫|ψ|²."""
    positions = cloud.positions
    particles, dimensions = positions.shape[2:]
    start, axes = positions[:, :2], np.eye(dimensions)
    chosen = [np.arange(particles) == span_of(k).start for k in cloud.model.groups]
    # Only a direction of no special kind stands for all of a particle's.
    ways = [(axis, 1) for axis in axes]
    ways += [(np.ones(dimensions), 1), (_ASKEW[:dimensions], dimensions)] * (dimensions > 1)
    moves = [(np.outer(who, way), n) for who in [*chosen, np.ones(particles)] for way, n in ways]
    shifts = np.array([side * shift for shift, _ in moves for side in (1, -1)])
    freedom = np.repeat([count for _, count in moves], 2)[:, None, None] + np.zeros(start.shape[:2])
    far = distance * cloud.radius[:, None, None, None]
    moved = start + far * shifts[:, None, None]
    # A self-bound system is free to move as a whole. It must decay as it grows, though.
    self_bound = cloud.values[SELF_BOUND.data] > 0
    as_a_whole = np.abs(shifts).sum(axis=2).all(axis=1)
    freedom[np.outer(as_a_whole, self_bound)] = -np.inf
    if particles > 1:
        moved = np.concatenate([moved, [distance * start]])
        growing = np.broadcast_to((particles - self_bound) * dimensions, start.shape[:2])
        freedom = np.concatenate([freedom, [growing]])
    if self_bound.any():  # walkers that have split in two have a part on each side of the centre
        parted = start + far * (start[..., :1] > 0) * axes[0]
        moved = np.concatenate([moved, [parted]])
        parting = np.broadcast_to(np.where(self_bound, 1, -np.inf), start.shape[:2])
        freedom = np.concatenate([freedom, [parting]])
    (here,), (there,) = (cloud.evaluate([cloud.model.log_psi], x) for x in (start, moved))
    return moved, 2 * (there - here) + freedom * np.log(distance)
