"""What the energy in seldom visited regions, which `rare.py` finds, means for a run."""

import numpy as np

from gpuvmc.arrays import Flags, Floats

CHANCES = 10.0 ** -np.arange(3, 15.5, 0.5)  # that one independent sample falls into a region

# A region that a run expects to visit only so often may well be missed. What it holds must then be
# within a few error bars.
_FEW_VISITS, _TOLERATED = 4, 4
_UNDERSAMPLED = {4: 2.5, 100: 15}  # visits, and the error bars that they may hold


def is_missed(rare: Floats, independent_samples: Floats, error: Floats) -> dict[str, Flags]:
    """For each warning, the points whose `rare_energy` is too much for a run of this size."""
    parts = _held(rare, _FEW_VISITS / independent_samples)
    too_much = np.abs(parts.sum(axis=1)) > _TOLERATED * error
    is_potential = np.abs(parts[:, 0]) > np.abs(parts[:, 1])
    return {"missed-potential": too_much & is_potential, "missed-kinetic": too_much & ~is_potential}


def with_slight_miss(
    rare: Floats, independent_samples: Floats, error: Floats, slight: Floats
) -> Floats:
    """The error bar, widened by missed energy that is too slight to be worth a warning.

    A nearly exact ψ errs most in its tails, so a run that never gets there sees too little scatter.
    """
    missed = _total_held(rare, _FEW_VISITS / independent_samples)
    matters = (missed > _UNDERSAMPLED[_FEW_VISITS] * error) & (missed <= slight)
    return np.where(matters, np.hypot(error, missed), error)


def is_undersampled(rare: Floats, independent_samples: Floats, error: Floats) -> Flags:
    """Whether such a run would miss energy, or owe most of its error to a few lucky visits."""
    held = [_total_held(rare, n / independent_samples) for n in _UNDERSAMPLED]
    return np.asarray((np.transpose(held) > np.outer(error, [*_UNDERSAMPLED.values()])).any(axis=1))


def _total_held(rare: Floats, chance: Floats) -> Floats:
    """By point: the size of both parts together."""
    return np.asarray(np.abs(_held(rare, chance).sum(axis=1)))


def _held(rare: Floats, chance: Floats) -> Floats:
    """By (point, part)."""
    nearest = np.abs(np.log(np.nan_to_num(chance, nan=1)[:, None] / CHANCES)).argmin(axis=1)
    return rare[np.arange(len(rare)), :, nearest]
