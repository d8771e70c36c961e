"""The Keldysh interaction and the integrals behind its derivatives, as plain arithmetic.

Each order has fits of its own, so neither H₀ - Y₀ nor a relation between derivatives can cancel.
"""

import math
from decimal import Decimal
from functools import cache

from gpuvmc.formula import precise
from gpuvmc.formula.precise import KELDYSH_SERIES_REACH as _REACH
from gpuvmc.graph.fitting import chebyshev_fitted, chebyshev_series, fitted, polynomial
from gpuvmc.graph.value import TINY, Value, log, select

_STRETCH = 3  # far out, the fit is in t = 3 r0/(r + 3 r0), which is 0 without screening
_LARGEST_T = _STRETCH / (_REACH + _STRETCH)


def keldysh_integral(by_r: int, by_r0: int, r: Value, r0: Value) -> Value:
    """`precise.keldysh_integral` defines it."""
    r0 = select(r0 < 0, math.nan, r0)
    plain, logarithmic, distant = _fits(by_r, by_r0)
    x = r * (1 / r0)
    # In a derivative, the logarithm's factor vanishes at r = 0.
    logarithm = log(x + TINY if by_r else x)
    near = polynomial(x, plain) + polynomial(x * x, logarithmic) * logarithm
    reciprocal = 1 / (r + _STRETCH * r0)
    t = select(r0 > 0, _STRETCH * r0 * reciprocal, 0)
    far = (
        chebyshev_series(t * (2 / _LARGEST_T) - 1, distant)
        if by_r0
        else polynomial(t - _LARGEST_T / 2, distant)
    )
    is_near = r < _REACH * r0
    result, unit = select(is_near, near, far), select(is_near, 1 / r0, reciprocal)
    for factor in [unit] * (2 * by_r0 + 1) + [1 / r] * by_r:
        result = result * factor
    return select(r0 >= math.inf, 0 * r, result)


@cache
def _fits(by_r: int, by_r0: int) -> tuple[list[float], list[float], list[float]]:
    with precise.many_digits():
        plain, logarithmic = precise.keldysh_series(by_r, by_r0)

    def distant(t: Decimal) -> Decimal:
        r = _STRETCH * (1 / t - 1)
        integral = precise.keldysh_integral(by_r, by_r0, r, Decimal(1))
        return integral * r**by_r * (r + _STRETCH) ** (2 * by_r0 + 1)

    order, degree = by_r + by_r0, 33 + by_r + 5 * by_r0
    return (
        fitted(lambda x: precise.power_series(plain, x), _REACH, 13 + order),
        fitted(lambda y: precise.power_series(logarithmic[::2], y), _REACH**2, 7 + order // 2),
        # In derivatives by r0, the powers of t would cancel.
        chebyshev_fitted(distant, _LARGEST_T, degree)
        if by_r0
        else fitted(distant, _LARGEST_T, degree, _LARGEST_T / 2),
    )
