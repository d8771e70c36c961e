"""The energy at zero time step, from a weighted straight line."""

from dataclasses import dataclass

import numpy as np

from gpuvmc.statistics.series import Flags, Floats


@dataclass(frozen=True)
class Fit:
    intercept: Floats
    error: Floats
    slope: Floats
    chi_squared: Floats
    is_poor: Flags


def extrapolate(time_steps: Floats, energy: Floats, error: Floats) -> Fit:
    """The arguments are by (point, time step). A single time step is passed through as it is."""
    freedom = time_steps.shape[1] - 2
    undefined = np.full(len(energy), np.nan)
    if freedom < 0:
        return Fit(energy[:, 0], error[:, 0], undefined, undefined, np.zeros(len(energy), bool))
    # An exact ψ has no error to weigh by.
    error = np.maximum(error, 1e-15 * np.abs(energy) + 1e-150)
    weight = error**-2 / (error**-2).sum(axis=1, keepdims=True)
    centre = (weight * time_steps).sum(axis=1, keepdims=True)
    lever = (
        weight
        * (time_steps - centre)
        / (weight * (time_steps - centre) ** 2).sum(axis=1, keepdims=True)
    )
    shares = weight - centre * lever  # of each energy in the intercept
    deviation = energy - energy[:, :1]
    intercept, slope = (
        energy[:, 0] + (shares * deviation).sum(axis=1),
        (lever * deviation).sum(axis=1),
    )
    chi_squared = (((energy - intercept[:, None] - slope[:, None] * time_steps) / error) ** 2).sum(
        axis=1
    )
    # Wilson and Hilferty's approximation to the value that χ² passes once in 2,000 fits.
    ninth = 2 / (9 * max(freedom, 1))
    limit = freedom * (1 - ninth + 3.3 * np.sqrt(ninth)) ** 3 if freedom else np.inf
    fit_error = np.linalg.norm(shares * error, axis=1)
    return Fit(
        intercept, fit_error, slope, chi_squared if freedom else undefined, chi_squared > limit
    )
