"""The nodes behind the special functions: their values on numbers, and their partial derivatives.

Derivatives lead only to nodes of this table. Those that a formula cannot name are there because
the plain expression would cancel, overflow or underflow.

| op           | args   | data           | value                                              |
|--------------|--------|----------------|----------------------------------------------------|
| `atan2`      | y, x   |                | and `atan`, `asin`, `acos`, `erf` and `erfc` of u  |
| `turning`    | a, b   |                | a/(a² + b²), the rate at which atan2(b, a) turns   |
| `complement` | u      |                | 1 - u²                                             |
| `gaussian`   | u      | n              | Hₙ(u) exp(-u²)                                     |
| `log_erfc`   | u      |                | ln erfc(u)                                         |
| `erfc_decay` | u      |                | minus the slope of that                            |
| `laguerre`   | k, u   | n              | Lₙᵏ(u)                                             |
| `gegenbauer` | u      | (n, m)         | derivative m of Legendre's Pₙ₊ₘ, scaled to 1 at 1  |
| `keldysh`    | r, r0  | (by r, by r0)  | `precise.keldysh_integral`                         |
"""

import math
from decimal import Decimal
from typing import Any

import numpy as np

from gpuvmc.formula import precise, recurrences
from gpuvmc.formula.expr import ONE, ZERO, Expr, node, number, split_sign, weighted_sum

ERF_SLOPE = 2 / math.sqrt(math.pi)  # at 0

PRIMITIVES = frozenset(
    [
        *("atan2", "atan", "asin", "acos", "turning", "complement"),
        *("erf", "erfc", "gaussian", "log_erfc", "erfc_decay"),
        *("laguerre", "gegenbauer", "keldysh"),
    ]
)
_ODD = ("atan", "asin", "erf")


def primitive(op: str, *arguments: Expr, data: Any = None) -> Expr:
    if op == "laguerre" and data < 2:
        return 1 + arguments[0] - arguments[1] if data else ONE
    if op == "gegenbauer" and data[0] < 2:
        return arguments[0] if data[0] else ONE
    if op == "keldysh" and data == (0, 0) and arguments[1] is ZERO:
        return 1 / arguments[0]
    if all(argument.op == "number" for argument in arguments):
        with np.errstate(all="ignore"), precise.many_digits():
            return number(_on_numbers(op, data, *(np.float64(a.data) for a in arguments)))
    if op in _ODD and arguments[0].indices:
        scale, rest = split_sign(arguments[0])
        return math.copysign(1, scale) * node(op, (abs(scale) * rest,))
    return node(op, arguments, data)


def _on_numbers(op: str, data: Any, *numbers: Any) -> Any:
    u = numbers[-1]
    match op:
        case "atan2" | "atan" | "asin" | "acos" | "erf" | "erfc":
            return (
                math.nan if op in ("asin", "acos") and abs(u) > 1 else getattr(math, op)(*numbers)
            )
        case "turning":
            return numbers[0] / np.hypot(*numbers) / np.hypot(*numbers)
        case "complement":
            return (1 - u) * (1 + u)
        case "gaussian":
            return np.polynomial.hermite.hermval(u, [0] * data + [1]) * np.exp(-u * u)
        case "log_erfc" if u > 0:
            return precise.scaled_erfc(Decimal(u)).ln() - Decimal(u) ** 2
        case "log_erfc":
            return math.log(math.erfc(u))
        case "erfc_decay" if u > 0:
            return ERF_SLOPE / np.float64(precise.scaled_erfc(Decimal(u)))
        case "erfc_decay":
            return ERF_SLOPE * np.exp(-u * u) / math.erfc(u)
        case "laguerre":
            return _unless_overflowed(recurrences.laguerre(data, *numbers), -u, data)
        case "gegenbauer":
            return _unless_overflowed(recurrences.gegenbauer(data[0], data[1], u), u, data[0])
    return precise.keldysh_integral(data[0], data[1], Decimal(numbers[0]), Decimal(u))


def _unless_overflowed(polynomial: float, x: float, degree: int) -> float:
    """A recurrence that overflows ends in ∞ - ∞."""
    return (x * math.inf) ** degree if math.isnan(polynomial) and abs(x) > 1 else polynomial


def primitive_partial(expr: Expr, index: int) -> Expr:
    """The derivative with respect to the argument `index`."""
    first, u = expr.args[0], expr.args[-1]
    match expr.op, index:
        case "atan", _:
            return primitive("turning", ONE, u)
        case "atan2", 0:
            return primitive("turning", u, first)
        case "atan2", 1:
            return -primitive("turning", first, u)
        case "turning", _:
            across = primitive("turning", u, first)
            return -2 * expr * across if index else across**2 - expr**2
        case (("asin" | "acos"), _):
            return (1 if expr.op == "asin" else -1) * primitive("complement", u) ** -0.5
        case "complement", _:
            return -2 * u
        case (("erf" | "erfc"), _):
            return (1 if expr.op == "erf" else -1) * ERF_SLOPE * primitive("gaussian", u, data=0)
        case "gaussian", _:
            return -primitive("gaussian", u, data=expr.data + 1)
        case "log_erfc", _:
            return -primitive("erfc_decay", u)
        case "erfc_decay", _:
            return expr * (expr - 2 * u)
        case "laguerre", 0:
            return weighted_sum(
                (1 / (expr.data - n), primitive("laguerre", first, u, data=n))
                for n in range(expr.data)
            )
        case "laguerre", 1:
            return -primitive("laguerre", first + 1, u, data=expr.data - 1)
        case "gegenbauer", _:
            n, m = expr.data
            rate: float = n * (n + 2 * m + 1) / (2 * m + 2)
            return rate * primitive("gegenbauer", u, data=(n - 1, m + 1))
    by_r, by_r0 = map(int, expr.data)
    if index == 0:
        return -primitive("keldysh", first, u, data=(by_r + 1, by_r0))
    return -(2 * by_r0 + 1) * u * primitive("keldysh", first, u, data=(by_r, by_r0 + 1))
