"""Inverse trigonometric and special functions, and the polynomials of the hydrogen atom."""

import math
from collections.abc import Callable
from functools import partial

from gpuvmc.errors import InputError
from gpuvmc.formula.expr import DISTANCES, ONE, ZERO, Expr, components_of, factors_of, total
from gpuvmc.formula.functions import call, hermite, where
from gpuvmc.formula.primitives import primitive

HIGHEST_DEGREE = 40


def _tan(u: Expr) -> Expr:
    return call("sin", u) / call("cos", u)


def _sign(u: Expr) -> Expr:
    return where(u, ZERO, -ONE, where(ZERO, u, ONE, ZERO))


def _asin(u: Expr) -> Expr:
    if sides := _triangle_of(u):
        return primitive("atan2", sides[0], sides[1] ** 0.5)
    return primitive("asin", u)


def _acos(u: Expr) -> Expr:
    if sides := _triangle_of(u):
        return primitive("atan2", sides[1] ** 0.5, sides[0])
    return primitive("acos", u)


def _triangle_of(u: Expr) -> tuple[Expr, Expr, Expr] | None:
    """z, x² + y² and r, if u is a cosine such as z/r.

    Near the axis, 1 - u² is mostly rounding error, and may even be negative.
    """
    for distance, exponent in factors_of(u):
        if exponent == -1 and distance.op in DISTANCES:
            vector, along = components_of(distance), u * distance
            if along in vector:
                return along, total(own**2 for own in vector if own is not along), distance
    return None


def _check_degree(family: str, degree: int) -> None:
    if not 0 <= degree <= HIGHEST_DEGREE:
        raise InputError(f"{family} degree {degree} is out of range; use 0 to {HIGHEST_DEGREE}")


def _hermite(degree: int, u: Expr) -> Expr:
    _check_degree("Hermite", degree)
    return hermite(degree, u)


def _laguerre(degree: int, *others: Expr) -> Expr:
    _check_degree("Laguerre", degree)
    order, u = (ZERO, *others)[-2:]
    if order.geometry:
        raise InputError("the k of laguerre(n, k, x) depends on position; put the position last")
    return primitive("laguerre", order, u, data=degree)


def _legendre(degree: int, *others: Expr) -> Expr:
    """With the Condon-Shortley phase."""
    _check_degree("Legendre", degree)
    order, u = (ZERO, *others)[-2:]
    if order.op != "number" or not order.data.is_integer():
        raise InputError(
            "the m of legendre(l, m, x) must be a whole number, or a name from [integers]"
        )
    if order.data < -degree:
        raise InputError(f"Legendre order {order.data:g} is out of range; use {-degree} or more")
    if order.data > degree:
        return ZERO
    m = abs(int(order.data))
    scale = (-1) ** m * math.perm(degree + m, 2 * m) if order.data > 0 else 1
    polynomial = primitive("gegenbauer", u, data=(degree - m, m))
    return scale / math.prod(range(2, 2 * m + 1, 2)) * _sine_power(u, m) * polynomial


def _sine_power(cosine: Expr, exponent: int) -> Expr:
    if sides := _triangle_of(cosine):
        return sides[1] ** (exponent / 2) / sides[2] ** exponent
    return primitive("complement", cosine) ** (exponent / 2) if exponent else ONE


FUNCTIONS: dict[str, Callable[..., Expr]] = {
    **{op: partial(primitive, op) for op in ("atan", "atan2", "erf", "erfc")},
    "tan": _tan,
    "asin": _asin,
    "acos": _acos,
    "sign": _sign,
    "keldysh": partial(primitive, "keldysh", data=(0, 0)),
}
# These take a whole degree first, and may take an order before their argument.
POLYNOMIALS: dict[str, Callable[..., Expr]] = {
    "hermite": _hermite,
    "laguerre": _laguerre,
    "legendre": _legendre,
}
