"""The polynomials that stand in for elementary functions."""

import math


def economised(series: list[float], reach: float, degree: int) -> list[float]:
    """Shorten a power series on [-reach, reach] by subtracting Chebyshev polynomials."""
    chebyshev = [[1.0], [0.0, 1.0]]
    while len(chebyshev) < len(series):
        doubled = [0.0, *(2 * c for c in chebyshev[-1])]
        chebyshev.append([a - b for a, b in zip(doubled, [*chebyshev[-2], 0, 0], strict=True)])
    scaled = [c * reach**k for k, c in enumerate(series)]
    for top in range(len(series) - 1, degree, -1):
        share = scaled[top] / chebyshev[top][top]
        scaled = [c - share * t for c, t in zip(scaled[:top], chebyshev[top], strict=False)]
    return [c / reach**k for k, c in enumerate(scaled)]


def half_log(low: float, degree: int) -> list[float]:
    """½ ln m from `low` to twice that, in powers of the distance from the middle."""
    middle = 1.5 * low
    series = [math.log(middle), *((-1) ** (k + 1) / (k * middle**k) for k in range(1, 30))]
    return [c / 2 for c in economised(series, low / 2, degree)]


def about_zero(coefficients: list[float], middle: float) -> list[float]:
    """A polynomial in x - middle as one in x. That saves a subtraction, and costs some digits."""
    powers = range(len(coefficients))
    return [
        sum(coefficients[k] * math.comb(k, j) * (-middle) ** (k - j) for k in powers[j:])
        for j in powers
    ]
