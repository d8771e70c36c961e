"""From the residual to the time at which ψ can no longer be trusted.

The residual ρ is the rate at which the true wave function leaves the forms that ψ can take, so
∫ρ dt bounds the error. But what leaves is of a high frequency ω, and mostly comes back. What stays
is a shift of the energy by ρ²/ω, which puts the motion out of step.
"""

from dataclasses import dataclass

import numpy as np

from gpuvmc.arrays import Floats, Ints

# These are set so that a Gaussian in a quartic well is flagged before its mean x² is 5% off.
_MOST_LAG = 0.004
_RIPPLE = 3  # what is away at any moment, (ρ/ω)², does as much harm as this many times that lag
_HARMLESS_BOUND = 0.03
# The first ψ's own flaw moves along with it, and does no harm while (ρ/ω)² is under the first of
# these. From the second on it counts in full, as for a packet that should tunnel.
_FLAWS = (1e-3, 1e-2)
_WOBBLE = 0.25  # as a share of that flaw; it is mostly noise
_RESONANT_SHARE = 0.1


@dataclass
class Trust:
    """By point. The residuals are for one coordinate."""

    missing: Floats  # ω, the lowest frequency that ψ's form leaves out
    resonance: Floats  # 1 if the drive is that fast, and near 0 if it is slow
    flaw: Floats  # the part of ρ² that the first ψ had before any drive
    bound: Floats
    lag: Floats
    until: Floats  # NaN as long as it holds

    @classmethod
    def at_first(cls, missing: Floats, drive_frequency: float, flaw: Floats) -> "Trust":
        resonance = np.minimum(drive_frequency / missing, 1) ** 4
        bound, lag = np.zeros((2, len(flaw)))
        return cls(missing, resonance, flaw, bound, lag, np.full(len(flaw), np.nan))

    def add(
        self, points: Ints, time: float, step: float, squared_residual: Floats, swelling: Floats
    ) -> None:
        """`swelling` is the cloud's size over its first. A wider cloud has lower frequencies."""
        if not time:
            self.flaw[points] = np.minimum(self.flaw[points], squared_residual)
        flaw, missing = self.flaw[points], self.missing[points] / np.maximum(swelling, 1) ** 2
        new = np.maximum(np.abs(squared_residual - flaw) - _WOBBLE * flaw, 0)
        shift = (new + np.interp(flaw / missing**2, _FLAWS, (0, 1)) * flaw) / missing
        self.lag[points] += step * (shift + _RESONANT_SHARE * self.resonance[points] * np.sqrt(new))
        self.bound[points] += step * np.sqrt(squared_residual)
        error = self.lag[points] + _RIPPLE * squared_residual / missing**2
        is_lost = (error > _MOST_LAG) & (self.bound[points] > _HARMLESS_BOUND)
        self.until[points[is_lost & np.isnan(self.until[points])]] = time
