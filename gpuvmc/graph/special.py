"""The nodes of `formula/primitives.py` as plain arithmetic, which serves every executor."""

import math
from collections.abc import Callable
from decimal import Decimal
from functools import cache
from typing import Any

from gpuvmc.formula import precise, recurrences
from gpuvmc.formula.primitives import ERF_SLOPE
from gpuvmc.graph.fitting import fitted, polynomial
from gpuvmc.graph.keldysh import keldysh_integral
from gpuvmc.graph.value import Value, constant, copysign, exp, floor, log, select, sqrt

_GAUSSIAN_REACH = 28  # beyond it, exp(-x²) is 0 in float64
_ERFC_STRETCH = 3  # erfc is fitted in 3/(3 + x), which brings all x > 0 between 0 and 1


def special_value(op: str, data: Any, arguments: list[Value]) -> Value:
    u = arguments[-1]
    match op:
        case "gaussian":
            return _gaussian(u) * hermite(data, copysign(_within_reach(u), u))
        case "laguerre":
            return _unless_overflowed(recurrences.laguerre(data, *arguments), -u, data)
        case "gegenbauer":
            return _unless_overflowed(recurrences.gegenbauer(data[0], data[1], u), u, data[0])
        case "keldysh":
            return keldysh_integral(data[0], data[1], *arguments)
    return _WITHOUT_DATA[op](*arguments)


def hermite(order: int, y: Value) -> Value:
    previous, current = constant(1), 2 * y
    for n in range(1, order):
        previous, current = current, 2 * y * current - 2 * n * previous
    return current if order else previous


def _unless_overflowed(result: Value, x: Value, degree: int) -> Value:
    """A recurrence that overflows ends in ∞ - ∞."""
    overflowed = ~(result <= math.inf) & (abs(x) > 1)
    return select(overflowed, copysign(constant(math.inf), x) if degree % 2 else math.inf, result)


@cache
def _atan_fit() -> list[float]:
    return fitted(precise.atan_over_argument, 1, 20)


def _first_octant(ratio: Value) -> Value:
    return ratio * polynomial(ratio * ratio, _atan_fit())


def _atan(u: Value) -> Value:
    is_steep = abs(u) > 1
    angle = _first_octant(select(is_steep, 1 / abs(u), abs(u)))
    return copysign(select(is_steep, math.pi / 2 - angle, angle), u)


def _legs(x: Value, y: Value) -> tuple[Value, Value, Value]:
    """The shorter, the longer and their ratio: 0 for two zeros, and 1 for two infinities."""
    is_steep = abs(x) < abs(y)
    short, long = select(is_steep, abs(x), abs(y)), select(is_steep, abs(y), abs(x))
    return short, long, select(long <= short, select(long > 0, 1, 0), short / long)


def _atan2(y: Value, x: Value) -> Value:
    angle = _first_octant(_legs(x, y)[2])
    angle = select(abs(x) < abs(y), math.pi / 2 - angle, angle)
    return copysign(select(copysign(constant(1), x) < 0, math.pi - angle, angle), y)


def _turning(a: Value, b: Value) -> Value:
    """a/(a² + b²), without the squares, which may leave the range."""
    short, long, ratio = _legs(a, b)
    return copysign(select(abs(a) < abs(b), ratio, 1) / (long + short * ratio), a)


def _complement(u: Value) -> Value:
    return (1 - u) * (1 + u)


@cache
def _erf_fit() -> list[float]:
    return fitted(precise.erf_over_argument, 1, 11)


@cache
def _erfc_fit() -> list[float]:
    def smooth(t: Decimal) -> Decimal:
        return precise.scaled_erfc(_ERFC_STRETCH * (1 / t - 1)) / t

    return fitted(smooth, 1, 23, centre=0.5)


def _scaled_erfc(size: Value) -> Value:
    t = _ERFC_STRETCH / (size + _ERFC_STRETCH)
    return t * polynomial(t - 0.5, _erfc_fit())


def _small_erf(u: Value) -> Value:
    return u * polynomial(u * u, _erf_fit())


def _within_reach(u: Value) -> Value:
    """|u|, written so that NaN passes through."""
    return select(abs(u) > _GAUSSIAN_REACH, _GAUSSIAN_REACH, abs(u))


def _gaussian(u: Value) -> Value:
    """exp(-u²) would magnify the rounding of u². The square of `coarse` is exact in float32 too."""
    size = _within_reach(u)
    coarse = floor(size * 64) * (1 / 64)
    return exp(-coarse * coarse) * exp((coarse - size) * (coarse + size))


def _erf(u: Value) -> Value:
    tail = exp(-u * u) * _scaled_erfc(abs(u))
    return select(abs(u) < 1, _small_erf(u), copysign(1 - tail, u))


def _erfc(u: Value) -> Value:
    tail = _gaussian(u) * _scaled_erfc(abs(u))
    return select(abs(u) < 0.5, 1 - _small_erf(u), select(u < 0, 2 - tail, tail))


def _erfc_prefactor(u: Value) -> Value:
    """erfc(u), without its Gaussian where u is positive."""
    scaled = _scaled_erfc(abs(u))
    return select(u < 0, 2 - exp(-u * u) * scaled, scaled)


_WITHOUT_DATA: dict[str, Callable[..., Value]] = {
    "atan": _atan,
    "atan2": _atan2,
    "asin": lambda u: _atan2(u, sqrt(_complement(u))),
    "acos": lambda u: _atan2(sqrt(_complement(u)), u),
    "turning": _turning,
    "complement": _complement,
    "erf": _erf,
    "erfc": _erfc,
    "log_erfc": lambda u: log(_erfc_prefactor(u)) - select(u < 0, 0, u * u),
    "erfc_decay": lambda u: ERF_SLOPE * select(u < 0, exp(-u * u), 1) / _erfc_prefactor(u),
}
