"""Partial derivatives with respect to one leaf: a name, a coordinate or a distance."""

from gpuvmc.dag import in_order
from gpuvmc.formula.determinants import derivative_of
from gpuvmc.formula.expand import expand
from gpuvmc.formula.expr import (
    OF_A_MATRIX,
    ONE,
    ZERO,
    Expr,
    factors_of,
    power_product,
    product,
    terms_of,
    total,
    weighted_sum,
)
from gpuvmc.formula.functions import as_branches, call, power, slope, where
from gpuvmc.formula.primitives import PRIMITIVES, primitive_partial
from gpuvmc.formula.sums import with_body

BRANCHING = ("where", "min", "max")


class Differentiator:
    """∂/∂leaf with all other leaves held fixed. It remembers every part that it has met."""

    def __init__(self, leaf: Expr) -> None:
        self._known = {leaf: ONE}

    def __call__(self, expr: Expr) -> Expr:
        for part in in_order([expr], known=self._known):
            self._known[part] = self._rule(part)
        return self._known[expr]

    def _rule(self, expr: Expr) -> Expr:
        inner = [self._known[argument] for argument in expr.args]
        if all(change is ZERO for change in inner):
            return ZERO
        if expr.op == "sum":
            return weighted_sum(zip(expr.data[1], inner, strict=True))
        if expr.op == "sum_over":
            return with_body(expr, inner[0])
        if expr.op in ("matrix", *OF_A_MATRIX):
            return derivative_of(expr, self._known.__getitem__)
        if expr.op in BRANCHING:
            left, right, if_less, otherwise = as_branches(expr)
            return where(left, right, self._known[if_less], self._known[otherwise])
        if expr.op == "product" and (quotient := _quotient_rule(expr, inner)):
            return quotient
        return total(
            partial(expr, index) * change
            for index, change in enumerate(inner)
            if change is not ZERO
        )


def partial(expr: Expr, index: int) -> Expr:
    """The derivative of a product or smooth function with respect to its argument `index`."""
    if expr.op == "product":
        factors = factors_of(expr)
        base, exponent = factors[index]
        factors[index] = (base, exponent - 1)
        return exponent * power_product(factor for factor in factors if factor[1] != 0)
    if expr.op == "power":
        base, exponent_expr = expr.args
        if index == 0:
            return exponent_expr * power(base, exponent_expr - 1)
        return expr * call("log_abs", base)
    return primitive_partial(expr, index) if expr.op in PRIMITIVES else slope(expr)


def _quotient_rule(expr: Expr, inner: list[Expr]) -> Expr | None:
    """The derivative of u/v as (u'v - uv')/v², if that numerator shrinks to a single term.

    This turns the derivative of a Padé factor r/(1 + ar) into 1/(1 + ar)².
    """
    moving = [index for index, change in enumerate(inner) if change is not ZERO]
    if len(moving) != 2:
        return None
    (u, m, du), (v, n, dv) = ((expr.args[k], expr.data[k], inner[k]) for k in moving)
    if m * n > 0 or any(not _is_small(part) for part in (u, v)):
        return None
    numerator = expand(m * du * v + n * u * dv)
    if len(terms_of(numerator)) > 1:
        return None
    return product([numerator, power_product([(expr, 1.0), (u, -1.0), (v, -1.0)])])


def _is_small(expr: Expr, depth: int = 4) -> bool:
    return not expr.args or (
        depth > 0 and len(expr.args) <= 4 and all(_is_small(part, depth - 1) for part in expr.args)
    )
