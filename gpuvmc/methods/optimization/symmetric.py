"""A start where ψ is even in a parameter, as two Gaussians at ±μ are at μ = 0.

Neither ψ nor the energy changes there at first order, so a search would never leave.
"""

from collections.abc import Sequence

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.methods.optimization.edges import are_rounding, slopes_of, with_value
from gpuvmc.systems.probes.cloud import Cloud

_CHANGES = 2.0 ** np.arange(-30, 21)
_ENOUGH = 0.1  # the standard deviation of the change in ln|ψ|


def way_off_symmetry(cloud: Cloud, vary: Sequence[str], low: Floats, high: Floats) -> Floats:
    """By (point, parameter): the least change that alters ψ, for those that have no slope."""
    slopes = slopes_of(cloud.model, vary)
    is_level = np.ptp(cloud.evaluate(slopes, cloud.positions), axis=-1) == 0
    is_idle = is_level | are_rounding(cloud, slopes).T
    changes = np.zeros((len(cloud), len(vary)))
    for k in np.flatnonzero(is_idle.any(axis=1)).tolist():
        value = cloud.values[vary[k]]
        tried = np.where(value + _CHANGES <= high[k], _CHANGES, -_CHANGES)
        samples = cloud.positions.shape[1]
        moved = with_value(cloud, vary[k], np.repeat(value + tried, samples, axis=1))
        places = np.tile(cloud.positions, (1, len(_CHANGES), 1, 1))
        (before,), (after,) = (c.evaluate([cloud.model.log_psi], places) for c in (cloud, moved))
        spread = (after - before).reshape(*tried.shape, samples).std(axis=-1)
        alters = (spread > _ENOUGH) & (value + tried >= low[k])
        first = np.take_along_axis(tried, alters.argmax(axis=1)[:, None], axis=1)[:, 0]
        changes[:, k] = first * (is_idle[k] & alters.any(axis=1))
    return changes
