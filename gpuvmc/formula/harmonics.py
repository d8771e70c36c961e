"""The angular parts of Gaussian shells, as polynomials in x, y and z."""

from collections import defaultdict
from functools import cache
from math import comb, factorial, sqrt
from typing import NamedTuple

Powers = tuple[int, int, int]
Polynomial = dict[Powers, float]

LETTERS = "spdfg"


class Shape(NamedTuple):
    """s and p shells are the same either way, and count as Cartesian."""

    degree: int
    is_spherical: bool = False

    @property
    def polynomials(self) -> list[Polynomial]:
        """Monomials in alphabetical order, or real solid harmonics with m = 0, 1, -1, 2, -2, …"""
        if self.is_spherical:
            return [_solid_harmonic(self.degree, m) for m in orders(self.degree)]
        return [{powers: 1.0} for powers in monomials(self.degree)]

    @property
    def size(self) -> int:
        return len(self.polynomials)


def monomials(degree: int) -> list[Powers]:
    downwards = range(degree, -1, -1)
    return [(a, b, degree - a - b) for a in downwards for b in downwards if a + b <= degree]


def orders(degree: int) -> list[int]:
    return [0, *(side * m for m in range(1, degree + 1) for side in (1, -1))]


@cache
def _solid_harmonic(degree: int, order: int) -> Polynomial:
    """Scaled to the norm of z^degree, with cos mφ for order m and sin mφ for order -m."""
    m, terms = abs(order), defaultdict[Powers, float](float)
    norm = sqrt((2 if m else 1) * factorial(degree + m) * factorial(degree - m))
    norm /= 2**m * factorial(degree)
    for t in range((degree - m) // 2 + 1):  # the power of x² + y²
        weight = norm * (-0.25) ** t * comb(degree, t) * comb(degree - t, m + t)
        for u in range(t + 1):
            for v in range(order < 0, m + 1, 2):  # the power of y in (x + iy)^m
                powers = (2 * (t - u) + m - v, 2 * u + v, degree - 2 * t - m)
                terms[powers] += weight * comb(t, u) * comb(m, v) * (-1) ** (v // 2)
    return {powers: weight for powers, weight in terms.items() if abs(weight) > 1e-12}


def differentiated(polynomial: Polynomial, axis: int) -> Polynomial:
    return {
        (a - (axis == 0), b - (axis == 1), c - (axis == 2)): weight * (a, b, c)[axis]
        for (a, b, c), weight in polynomial.items()
        if (a, b, c)[axis]
    }
