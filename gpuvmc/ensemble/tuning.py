"""What the counts of accepted and faulty moves say about a walk and its step size."""

import numpy as np
from numpy.typing import ArrayLike

from gpuvmc.arrays import Flags, Floats
from gpuvmc.options import Settings
from gpuvmc.sampling.walk import Walk


def too_faulty(share: Floats, samples: ArrayLike) -> Flags:
    """A few faults are let pass, since rounding alone can put a walker on a singularity."""
    return np.asarray(share > np.maximum(1e-6, 2 / np.asarray(samples)))


def acceptances(walk: Walk, accepted: Floats) -> Floats:
    """By (kind of move, point), from the moves that were accepted in a step."""
    return np.asarray(accepted / [[kind.per_step] for kind in walk.kinds])


def target_acceptances(walk: Walk, settings: Settings) -> Floats:
    return np.array([[settings.target_acceptance or k.sampler.acceptance] for k in walk.kinds])


def tuned_steps(
    step_sizes: Floats, acceptance: Floats, target: Floats, walk: Walk, sides: Floats
) -> Floats:
    """By (kind of move, point). The acceptance falls about exponentially with the step size.

    A gas may accept nearly every move, but one of half the box already reaches everywhere.
    """
    ratio = np.log(target) / np.log(np.clip(acceptance, 1e-9, 1 - 1e-6))
    gains = [[kind.sampler.tuning_gain] for kind in walk.kinds]
    tuned = step_sizes * np.clip(ratio**gains, 0.25, 4)
    return np.asarray(np.minimum(tuned, sides.max(axis=1) / 2))
