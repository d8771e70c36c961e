"""Whether ψ has the symmetry that its species declare."""

import numpy as np

from gpuvmc.arrays import Flags
from gpuvmc.systems.exchange import is_plainly_symmetric, permutations_of
from gpuvmc.systems.probes.cloud import Cloud
from gpuvmc.systems.species import STATISTICS

_SAMPLES = 8
_TOLERANCE = 1e-6  # of ln|ψ|


def wrong_symmetry(cloud: Cloud) -> dict[str, Flags]:
    """By point, for bosons and for fermions. Only fermions of like spin can be exchanged."""
    model, here = cloud.model, cloud.positions[:, :_SAMPLES]
    wrong = {statistics: np.zeros(len(cloud), bool) for statistics in STATISTICS}
    if not model.species[0].name or (not model.has_fermions and is_plainly_symmetric(model)):
        return wrong
    log_psi, sign = cloud.evaluate([model.log_psi, model.sign], here)
    for species in model.species:
        for group in species.groups:
            for order, parity in permutations_of(group, model.particles).items():
                new_log, new_sign = cloud.evaluate([model.log_psi, model.sign], here[:, :, order])
                same = np.isclose(new_log, log_psi, rtol=1e-10, atol=_TOLERANCE)
                same &= new_sign == sign * (parity if species.spins else 1)
                wrong[species.statistics] |= (np.isfinite(log_psi) & ~same).any(axis=1)
    return wrong
