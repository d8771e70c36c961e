"""Means, error bars and R-hat, from sums in cells of (point, superchain, time bin)."""

from dataclasses import dataclass, replace

import numpy as np

from gpuvmc.arrays import Flags, Floats
from gpuvmc.statistics.series import ENOUGH_SUPERCHAINS

_R_HAT_GROUPS = 16
_LEAST_FREEDOM = 6  # with less, the approximation to F fails


@dataclass(frozen=True)
class Cells:
    """`influence` is what each cell adds to the error of the mean. It adds up to zero."""

    mean: Floats
    influence: Floats
    samples: Floats

    @classmethod
    def of(cls, sums: Floats, samples: Floats) -> "Cells":
        count = _per_point(samples)
        mean = _per_point(sums) / count
        return cls(mean, (sums - mean[:, None, None] * samples) / count[:, None, None], samples)

    def __sub__(self, other: "Cells") -> "Cells":
        return Cells(self.mean - other.mean, self.influence - other.influence, self.samples)

    def drift(self) -> "Cells":
        """The mean of the second half of the time bins, less that of the first."""
        filled = np.count_nonzero(self.samples.any(axis=1), axis=1)
        late = (np.cumsum(self.samples.any(axis=1), axis=1) > filled[:, None] // 2)[:, None]
        sums = self.influence * _per_point(self.samples)[:, None, None]
        second, first = (Cells.of(sums * half, self.samples * half) for half in (late, ~late))
        return replace(second - first, samples=self.samples)

    def error(self) -> Floats:
        return self.error_and_freedom()[0]

    def error_and_freedom(self) -> tuple[Floats, Floats]:
        """The error of the mean, and the degrees of freedom with which that error is known.

        Superchains are independent, so only the bins of one superchain covary.

        Their covariances are added by Geyer's rule: in pairs of lags, for as long as a pair is
        positive. With many superchains, the scatter of their means is enough.
        """
        _, superchains, bins = self.influence.shape
        if superchains >= ENOUGH_SUPERCHAINS:
            scatter = (self.influence.sum(axis=2) ** 2).sum(axis=1)
            freedom = np.full(len(scatter), superchains - 1.0)
            return np.sqrt(scatter * superchains / freedom), freedom
        filled = np.count_nonzero(self.samples[:, 0], axis=1)

        def covariance(lag: int) -> Floats:
            return _per_point(self.influence[..., lag:] * self.influence[..., : bins - lag])

        variance = covariance(0)
        lags = np.zeros(len(variance))
        going = np.ones(len(variance), bool)
        for first in range(0, bins - 1, 2):
            pair = covariance(first + 1) + (covariance(first) if first else 0)
            going &= (pair > 0) | (first == 0)
            if not going.any():
                break
            # The first lag may be negative, but only by chance: it never halves the variance.
            variance += np.where(going, np.maximum(2 * pair, -variance / 2), 0)
            lags[going] = first + 1
        # Deviations from the estimated mean are too small by the share of pairs that were added.
        lags = np.minimum(lags, filled - 1)
        share = (filled * (2 * lags + 1) - lags * (lags + 1)) / (superchains * filled**2)
        return np.sqrt(np.where(share < 1, variance / (1 - share), np.nan)), 1 / share - 1

    def r_hat(self, variance: Floats) -> Floats:
        """Nested R-hat, over 16 groups of superchains; fewer chains are split in time instead."""
        points, superchains, bins = self.influence.shape
        groups = min(_R_HAT_GROUPS, superchains * bins)
        cells = [a.reshape(points, -1) for a in (self.influence, self.samples)]
        starts = np.arange(groups) * (superchains * bins) // groups
        influence, samples = (np.add.reduceat(a, starts, axis=1) for a in cells)
        weight = samples / samples.sum(axis=1, keepdims=True)
        between = np.where(weight > 0, influence**2 / weight, 0).sum(axis=1)
        used = np.count_nonzero(weight, axis=1)
        return np.asarray(np.sqrt(1 + between * used / (used - 1) / (variance - between)))


def _per_point(cells: Floats) -> Floats:
    return np.asarray(cells.reshape(len(cells), -1).sum(axis=1))


def is_constant(mean: Floats, variance: Floats, precision: str) -> Flags:
    """Whether a variance is nothing but rounding, as an exact ψ's is."""
    return np.asarray(variance <= float(np.finfo(precision).eps) ** 1.5 * mean**2)


def floored(error: Floats, mean: Floats, precision: str) -> Floats:
    """float32 rounds the parameters themselves, and no amount of sampling undoes that."""
    if precision == "float64":
        return error
    return np.maximum(error, float(np.finfo(precision).eps) * np.abs(mean))


def only_where(known: Flags, values: Floats) -> Floats:
    """NaN stands for a figure that is unknown or not finite."""
    return np.where(known & np.isfinite(values), values, np.nan)


def chi_squared_limit(
    freedom: int, sigmas: float, errors_freedom: Floats | float = np.inf
) -> Floats:
    """What χ² passes as seldom as a normal number passes `sigmas`.

    With error bars that are estimates themselves, χ²/freedom follows Fisher's F. Its cube root is
    a ratio of two nearly normal numbers (Paulson), which gives a quadratic equation.
    """
    if not freedom:
        return np.asarray(np.inf)
    above, below = 2 / (9 * freedom), 2 / (9 * np.maximum(errors_freedom, _LEAST_FREEDOM))
    square, constant = ((1 - own) ** 2 - sigmas**2 * own for own in (below, above))
    cross = (1 - above) * (1 - below)
    return np.asarray(freedom * ((cross + np.sqrt(cross**2 - square * constant)) / square) ** 3)
