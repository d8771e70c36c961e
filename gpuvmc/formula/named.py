"""The nodes that only derivatives bring, in terms of the functions that a formula can name."""

from gpuvmc.dag import in_order
from gpuvmc.formula.expr import Expr, weighted_sum
from gpuvmc.formula.functions import call, hermite
from gpuvmc.formula.primitives import ERF_SLOPE, primitive
from gpuvmc.formula.sums import substitute


def in_named_functions(expr: Expr) -> Expr:
    """For reading. It is the same function, but may lose digits that `expr` keeps."""
    spelt: dict[Expr, Expr] = {}
    for part in in_order([expr]):
        if (plain := _plainly(part)) is not part:
            spelt[part] = substitute(plain, spelt)
    return substitute(expr, spelt) if spelt else expr


def _plainly(expr: Expr) -> Expr:
    match expr.op, expr.args:
        case "turning", (a, b):
            return a / (a**2 + b**2)
        case "complement", (u,):
            return 1 - u**2
        case "gaussian", (u,):
            return hermite(expr.data, u) * call("exp", -(u**2))
        case "erfc_decay", (u,):
            return ERF_SLOPE * call("exp", -(u**2)) / primitive("erfc", u)
        case "gegenbauer", (u,):
            return weighted_sum(
                (weight, primitive("gegenbauer", u, data=(degree, 0)))
                for degree, weight in enumerate(_in_legendre_polynomials(*expr.data))
            )
    return expr


def _in_legendre_polynomials(degree: int, order: int) -> list[float]:
    """The slope of Pₙ is the sum of (2k + 1) Pₖ over k = n - 1, n - 3, …"""
    weights = [0] * (degree + order) + [1]
    for _ in range(order):
        weights = [(2 * k + 1) * sum(weights[k + 1 :: 2]) for k in range(len(weights) - 1)]
    return [weight / sum(weights) for weight in weights]
