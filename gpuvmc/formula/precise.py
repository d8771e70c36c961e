"""Special functions to 25 digits or more, slowly. Numbers and fitted polynomials come from here.

Decimal arithmetic gives the same digits on every machine. Callers work inside `many_digits`.
"""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from decimal import Context, Decimal, localcontext
from functools import cache

_PI = Decimal("3.14159265358979323846264338327950288419716939937510")
_EULER = Decimal("0.57721566490153286060651209008240243104215933593992")

KELDYSH_SERIES_REACH = 1  # in r/r0; beyond it the terms cancel


def many_digits() -> AbstractContextManager[Context]:
    """Without traps, so that infinities and NaN behave as in floats."""
    return localcontext(Context(prec=50, traps=[]))


def power_series(coefficients: Sequence[Decimal], x: Decimal) -> Decimal:
    result = Decimal(0)
    for coefficient in reversed(coefficients):
        result = result * x + coefficient
    return result


def atan_over_argument(square: Decimal) -> Decimal:
    """atan(x)/x for x² ≤ 1, by Euler's series."""
    terms = [1 / (1 + square)]
    for k in range(1, 100):
        terms.append(terms[-1] * square * terms[0] * (2 * k) / (2 * k + 1))
    return sum(terms, Decimal(0))


def erf_over_argument(square: Decimal) -> Decimal:
    """erf(x)/x for x² ≤ 4."""
    terms = [2 / _PI.sqrt()]
    for k in range(1, 60):
        terms.append(-terms[-1] * square / k)
    return sum((term / (2 * k + 1) for k, term in enumerate(terms)), Decimal(0))


def scaled_erfc(x: Decimal) -> Decimal:
    """exp(x²) erfc(x) for x ≥ 0, by Laplace's continued fraction where that converges quickly."""
    if x < 2:
        return (x * x).exp() * (1 - x * erf_over_argument(x * x))
    fraction = x
    for k in range(200, 0, -1):
        fraction = x + k / (2 * fraction)
    return 1 / (_PI.sqrt() * fraction)


def keldysh_integral(by_r: int, by_r0: int, r: Decimal, r0: Decimal) -> Decimal:
    """∫ sⁿ exp(-rs) (1 + r0² s²)^(-by_r0 - ½) ds over s > 0, where n = by_r + 2 by_r0.

    With both orders 0 it is the Keldysh interaction. The others make up its derivatives.
    """
    if r0 < 0 or (r < 0 and r0 != 0) or r.is_nan() or r0.is_nan():
        return Decimal("NaN")
    if r0.is_infinite():
        return 0 * r
    if r == 0:
        return Decimal("Infinity")
    if r < KELDYSH_SERIES_REACH * r0:
        plain, logarithmic = (power_series(own, r / r0) for own in keldysh_series(by_r, by_r0))
        return (plain + logarithmic * (r / r0).ln()) / (r**by_r * r0 ** (2 * by_r0 + 1))
    power = by_r + 2 * by_r0
    terms = (
        weight * s**power / (1 + (s * r0 / r) ** 2).sqrt() ** (2 * by_r0 + 1)
        for s, weight in _decaying_quadrature()
    )
    return sum(terms, Decimal(0)) / r ** (power + 1)


@cache
def keldysh_series(by_r: int, by_r0: int) -> tuple[list[Decimal], list[Decimal]]:
    """The power series A and B, where the integral at r0 = 1 is (A(r) + B(r) ln r)/r^by_r."""
    if not by_r and not by_r0:
        return _struve_minus_bessel()
    # Either step turns the bracket F into (shift F + r F')/divisor.
    plain, logarithmic = keldysh_series(by_r - 1, by_r0) if by_r else keldysh_series(0, by_r0 - 1)
    shift, divisor = (1 - by_r, -1) if by_r else (2 * by_r0 - 1, 2 * by_r0 - 1)
    pairs = list(enumerate(zip(plain, logarithmic, strict=True)))
    return (
        [((k + shift) * a + b) / divisor for k, (a, b) in pairs],
        [(k + shift) * b / divisor for k, (_, b) in pairs],
    )


def _struve_minus_bessel() -> tuple[list[Decimal], list[Decimal]]:
    """π/2 (H₀ - Y₀). The odd powers are those of H₀, and the even ones those of J₀."""
    plain, logarithmic = [], []
    even, odd, harmonic = Decimal(1), Decimal(1), Decimal(2).ln() - _EULER
    for k in range(1, 25):
        plain += [even * harmonic, odd]
        logarithmic += [-even, Decimal(0)]
        even, odd, harmonic = (
            -even / (2 * k) ** 2,
            -odd / (2 * k + 1) ** 2,
            harmonic + Decimal(1) / k,
        )
    return plain, logarithmic


@cache
def _decaying_quadrature() -> list[tuple[Decimal, Decimal]]:
    """Places and weights for ∫ f(s) exp(-s) ds: the trapezoid rule in u, with ln s = u - e⁻ᵘ."""
    step, rule = Decimal("0.1"), []
    for k in range(-42, 51):
        decay = (-k * step).exp()
        s = (k * step - decay).exp()
        rule.append((s, step * s * (1 + decay) * (-s).exp()))
    return rule
