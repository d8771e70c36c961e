"""The energy at zero time step, from a weighted straight line."""

from dataclasses import dataclass

import numpy as np

from gpuvmc.arrays import Flags, Floats
from gpuvmc.statistics.estimates import chi_squared_limit

# The true curve bends. At the default time steps of helium and the dot, a straight line ends too
# high by 0.06 of its own rise, or up to 0.13 with another ψ. A fit in this power moves it by 0.10.
_BENT_POWER = 0.8
# As deviations of a normal number. A sound fit passes them once in 2,000 and in 300,000 times.
_DOUBTFUL, _POOR = 3.3, 4.5


@dataclass(frozen=True)
class Fit:
    intercept: Floats
    error: Floats  # from the energies' errors
    bend: Floats  # how far the intercept would move if the curve were bent
    slope: Floats
    is_poor: Flags

    @property
    def total_error(self) -> Floats:
        return np.hypot(self.error, self.bend)


def extrapolate(
    time_steps: Floats, energy: Floats, error: Floats, errors_freedom: Floats | float = np.inf
) -> Fit:
    """The arrays are by (point, time step). A single time step is passed through as it is.

    `errors_freedom` says by point how well each error is known, in degrees of freedom.
    """
    freedom = time_steps.shape[1] - 2
    if freedom < 0:
        zero = np.zeros(len(energy))
        return Fit(energy[:, 0], error[:, 0], zero, zero * np.nan, zero > 0)
    # An exact ψ has no error to weigh by.
    given, error = error, np.maximum(error, 1e-15 * np.abs(energy) + 1e-150)
    deviation = energy - energy[:, :1]
    shares, levers = _line(time_steps, error)
    bent_shares, _ = _line(time_steps**_BENT_POWER, error)
    offset, slope, bend = (
        (k * deviation).sum(axis=1) for k in (shares, levers, shares - bent_shares)
    )
    residuals = (deviation - offset[:, None] - slope[:, None] * time_steps) / error
    chi_squared = (residuals**2).sum(axis=1)
    # Each residual rests on about two of the errors.
    is_doubtful, is_poor = (
        chi_squared > chi_squared_limit(freedom, sigmas, 2 * errors_freedom)
        for sigmas in (_DOUBTFUL, _POOR)
    )
    # A doubtful fit may be bad luck, so it gets a wider error bar in place of a warning.
    widening = np.where(is_doubtful & ~is_poor, np.sqrt(chi_squared / max(freedom, 1)), 1)
    return Fit(
        intercept=energy[:, 0] + offset,
        error=widening * np.linalg.norm(shares * given, axis=1),
        bend=np.abs(bend),
        slope=slope,
        is_poor=is_poor,
    )


def pooled(values: Floats, error: Floats) -> tuple[Floats, Floats]:
    """The weighted mean over the time steps, and its error. Those without an error are left out."""
    weight = np.where(error > 0, error**-2, 0)
    total = weight.sum(axis=1)
    return np.nansum(weight * values, axis=1) / total, total**-0.5


def _line(x: Floats, error: Floats) -> tuple[Floats, Floats]:
    """What each energy is multiplied by, in the intercept and in the slope."""
    weight = error**-2 / (error**-2).sum(axis=1, keepdims=True)
    centre = (weight * x).sum(axis=1, keepdims=True)
    levers = weight * (x - centre) / (weight * (x - centre) ** 2).sum(axis=1, keepdims=True)
    return weight - centre * levers, levers
