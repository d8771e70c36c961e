"""The functions that formulas may call, and their first derivatives."""

import math
from collections.abc import Callable

import numpy as np

from gpuvmc.formula.expr import (
    OF_A_MATRIX,
    ONE,
    ZERO,
    Expr,
    is_nonnegative,
    node,
    number,
    power_product,
    split_sign,
    terms_of,
    weighted_sum,
)
from gpuvmc.formula.gaussians import ORBITAL
from gpuvmc.formula.primitives import PRIMITIVES, primitive

_ON_NUMBERS: dict[str, Callable[..., float]] = {
    "exp": np.exp,
    "log": np.log,
    "log_abs": lambda value: np.log(np.abs(value)),
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "floor": np.floor,
    "min": np.minimum,
    "max": np.maximum,
    "frozen": float,
    "bracket": float,
}
_PARITIES = dict.fromkeys(("abs", "log_abs", "cos", "cosh"), 1)
_PARITIES |= dict.fromkeys(("sin", "sinh", "tanh", "frozen"), -1)


def call(function: str, *arguments: Expr) -> Expr:
    """Apply a function.

    Two are internal and equal their argument: `frozen` counts as a constant in derivatives, and
    `bracket` keeps a product from being merged into the ones around it.
    """
    if all(argument.op == "number" for argument in arguments):
        with np.errstate(all="ignore"):
            return number(_ON_NUMBERS[function](*(argument.data for argument in arguments)))
    if function == "abs" and is_nonnegative(arguments[0]):
        return arguments[0]
    if function in ("abs", "log_abs") and _is_a_sign(arguments[0]):
        return call(function, ONE)
    if function in _PARITIES and arguments[0].indices:
        scale, rest = split_sign(arguments[0])
        return (_PARITIES[function] if scale < 0 else 1) * node(function, (abs(scale) * rest,))
    if function == "log" and arguments[0].op == "exp":
        return arguments[0].args[0]
    if function == "log" and arguments[0].op == "erfc":
        return primitive("log_erfc", *arguments[0].args)
    return node(function, arguments)


def where(left: Expr, right: Expr, if_less: Expr, otherwise: Expr) -> Expr:
    """`if_less` where left < right, and `otherwise` elsewhere."""
    if left.op == right.op == "number":
        if np.isnan([left.data, right.data]).any():
            return number(np.nan)
        return if_less if left.data < right.data else otherwise
    return if_less if if_less is otherwise else node("where", (left, right, if_less, otherwise))


def as_ramp(expr: Expr) -> Expr:
    """u + |u| as 2 max(0, u). Added up term by term, it would be rounding errors instead of 0."""
    for weight, term in terms_of(expr):
        if term.op == "abs" and weight == 1:
            for u in (term.args[0], weighted_sum((-w, part) for w, part in terms_of(term.args[0]))):
                if expr - term is u:
                    return 2 * call("max", ZERO, u)
    return expr


def sign(expr: Expr) -> Expr:
    if is_nonnegative(expr) or (expr.op == "max" and ZERO in expr.args):
        return ONE
    return expr if _is_a_sign(expr) else where(expr, ZERO, -ONE, ONE)


def parity(count: Expr) -> Expr:
    """(-1)^count, of a whole number."""
    return sign(call("cos", math.pi * count))


def _is_a_sign(expr: Expr) -> bool:
    return expr.op == "det_sign" or (expr.op == "where" and expr.args[2:] == (-ONE, ONE))


def power(base: Expr, exponent: Expr) -> Expr:
    if exponent.op == "number":
        return power_product([(base, exponent.data)])
    if base.op == "exp" or (base.op == "number" and base.data > 0):
        return call("exp", exponent * call("log", base))
    return node("power", (base, exponent))


def hermite(order: int, argument: Expr) -> Expr:
    """The physicists' Hermite polynomial."""
    if order < 2:
        return 2 * argument if order == 1 else ONE
    return node("hermite", (argument,), order)


def slope(expr: Expr) -> Expr:
    """f'(u), for a node f(u) of one argument."""
    (u,) = expr.args
    match expr.op:
        case "exp":
            return expr
        case "log" | "log_abs":
            return 1 / u
        case "abs":
            return sign(u)
        case "sin":
            return call("cos", u)
        case "cos":
            return -call("sin", u)
        case "sinh":
            return call("cosh", u)
        case "cosh":
            return call("sinh", u)
        case "tanh":
            return 1 - expr**2
        case "hermite":
            return 2 * int(expr.data) * hermite(expr.data - 1, u)
        case "frozen" | "floor":
            return ZERO
        case "bracket":
            return ONE
    raise AssertionError(f"no derivative for {expr.op}")


def as_branches(expr: Expr) -> tuple[Expr, Expr, Expr, Expr]:
    """A `where`, `min` or `max` as (left, right, value if left < right, value otherwise)."""
    left, right = expr.args[:2]
    if expr.op == "where":
        return left, right, expr.args[2], expr.args[3]
    return (left, right, left, right) if expr.op == "min" else (left, right, right, left)


def rebuilt(expr: Expr, arguments: list[Expr]) -> Expr:
    """The same operation on other arguments, simplified again."""
    if tuple(arguments) == expr.args:
        return expr
    match expr.op:
        case "sum":
            constant, coefficients = expr.data
            return weighted_sum([(constant, ONE), *zip(coefficients, arguments, strict=True)])
        case "product":
            return power_product(zip(arguments, expr.data, strict=True))
        case "where":
            return where(*arguments)
        case "power":
            return power(*arguments)
        case "hermite":
            return hermite(expr.data, arguments[0])
        case op if op in PRIMITIVES:
            return primitive(op, *arguments, data=expr.data)
        case op if op in ("delta", "ewald", "matrix", ORBITAL, *OF_A_MATRIX):
            return node(op, tuple(arguments), expr.data)
    return call(expr.op, *arguments)
