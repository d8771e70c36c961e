"""What a self-bound system's energy must lie below, and whether it can."""

import numpy as np

from gpuvmc.arrays import Flags, Floats, middle
from gpuvmc.systems.grid import SELF_BOUND
from gpuvmc.systems.probes.cloud import Cloud

_FAR = 1e12  # times the system's size
_STRETCHES = 2.0 ** np.arange(-6, 9)
_SAMPLES = 4096  # pairs, in the configurations that are stretched


def breakup_energy(cloud: Cloud) -> Floats:
    """By point: V with all particles far apart. It is NaN unless they are free to part."""
    self_bound, model = cloud.values[SELF_BOUND.data][:, 0] > 0, cloud.model
    if not self_bound.any():
        return np.full(len(cloud), np.nan)
    log_psi, potential = cloud.evaluate(
        [model.log_psi, model.potential], _FAR * cloud.positions[:, :3]
    )
    walled_in = np.isneginf(log_psi).all(axis=1) & model.has_branches
    return np.where(self_bound & ~walled_in, middle(potential), np.nan)


def may_break_up(energy: Floats, error: Floats, breakup: Floats) -> Flags:
    return np.asarray(energy + 3 * error > breakup)


def never_attracts(cloud: Cloud, breakup: Floats) -> Flags:
    """Whether V is nowhere below its value far away, so that no state is bound."""
    if not np.isfinite(breakup).any() or cloud.model.contact.geometry:
        return np.zeros(len(cloud), bool)
    samples = cloud.positions[:, : max(1, _SAMPLES // cloud.model.particles**2)]
    lowest = [
        cloud.evaluate([cloud.model.potential], k * samples)[0].min(axis=1) for k in _STRETCHES
    ]
    return np.asarray(np.min(lowest, axis=0) >= breakup)
