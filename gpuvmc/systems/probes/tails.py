"""Whether ψ decays, and whether it decays fast enough for the energy to have an error bar."""

import numpy as np

from gpuvmc.arrays import Flags, Floats, middle
from gpuvmc.systems.probes.cloud import Cloud

_FAR = 1e8  # times the system's size


def escapes(cloud: Cloud) -> Flags:
    """Whether |ψ|² fails to decay as a coordinate, a particle or all particles move far away."""
    return _holds_in_some_direction(_far_weights(cloud, _FAR)[1] > 0)


def has_a_heavy_tail(cloud: Cloud) -> Flags:
    """Whether ψ decays too slowly for ∫|ψ|² E_L² to converge, as 1/(1 + x²) does in a trap."""
    shares = []
    for distance in (1e3, 1e5):
        moved, log_weight = _far_weights(cloud, distance)
        if not (log_weight > -300).any():
            return np.zeros(len(cloud), bool)
        (energy,) = cloud.evaluate([cloud.model.local_energy], moved)
        shares.append(log_weight + 2 * np.log(np.abs(energy)))
    return _holds_in_some_direction(np.isfinite(shares[0]) & (shares[1] > shares[0] - 0.5))


def _far_weights(cloud: Cloud, distance: float) -> tuple[Floats, Floats]:
    """Places at a distance in units of the system's size, and the log of their share of ∫|ψ|²."""
    positions = cloud.positions
    particles, dimensions = positions.shape[2:]
    axes = np.eye(dimensions)
    chosen = [*np.eye(particles), np.ones(particles)]
    moves = [(np.outer(who, axis), 1) for who in chosen for axis in axes]
    moves += [(np.outer(who, axes.sum(axis=0)), dimensions) for who in chosen]
    shifts = np.array([side * shift for shift, _ in moves for side in (1, -1)])
    freedom = np.repeat([count for _, count in moves], 2)
    size = middle(np.abs(positions).max(axis=(2, 3)))
    moved = positions[:, :2] + distance * size[:, None, None, None] * shifts[:, None, None]
    (here,), (there,) = (
        cloud.evaluate([cloud.model.log_psi], x) for x in (positions[:, :2], moved)
    )
    return moved, 2 * (there - here) + freedom[:, None, None] * np.log(distance)


def _holds_in_some_direction(flags: Flags) -> Flags:
    return np.asarray(flags.all(axis=2).any(axis=0))
