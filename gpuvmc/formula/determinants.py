"""Slater determinants as formulas.

A `matrix` node A has a row for each particle of its index, and a column for each orbital. Formulas
use ln|det A|, its sign and the elements of A⁻¹, which is all that derivatives need.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import reduce

from gpuvmc.dag import in_order
from gpuvmc.formula.expr import (
    ONE,
    ZERO,
    Expr,
    Index,
    Particle,
    factors_of,
    is_matrix,
    node,
    ordinal,
    terms_of,
    total,
)
from gpuvmc.formula.functions import call
from gpuvmc.formula.sums import renamed, sum_over

_MOST_EXPONENTIALS = 64  # that brackets are multiplied out to


def determinant(index: Index, orbitals: Sequence[Expr]) -> Expr:
    """det φₖ(rᵢ), of as many orbitals as `index` has particles."""
    if len(orbitals) == 1:
        return renamed(orbitals[0], {index: index.start})
    exponent, entries = _with_common_exponent(orbitals)
    return by_a_matrix(index, entries, sum_over(index, exponent))


def by_a_matrix(index: Index, entries: Sequence[Expr], log_scale: Expr = ZERO) -> Expr:
    """The determinant of just these entries, even if there is only one."""
    matrix = node("matrix", tuple(entries), index)
    return node("det_sign", (matrix,)) * call("exp", log_det(matrix) + log_scale)


def log_det(matrix: Expr) -> Expr:
    return node("log_det", (matrix,))


def _with_common_exponent(orbitals: Sequence[Expr]) -> tuple[Expr, list[Expr]]:
    """A factor that a row's orbitals share leaves the matrix, and no row can then underflow."""
    parts = [_by_exponent(orbital) for orbital in orbitals]
    exponents = list(dict.fromkeys(exponent for own in parts for exponent in own)) or [ZERO]
    common = reduce(lambda a, b: call("max", a, b), exponents)
    if len(exponents) > 1:  # it cancels between the row and the factor, and so do its derivatives
        common = call("frozen", common)
    return common, [
        total(prefactor * call("exp", exponent - common) for exponent, prefactor in own.items())
        if len(exponents) > 1
        else total(own.values())
        for own in parts
    ]


def _by_exponent(expr: Expr) -> dict[Expr, Expr]:
    """As Σ prefactor · exp(exponent). Orbitals made of the same exponentials then share them."""
    collected: dict[Expr, Expr] = defaultdict(lambda: ZERO)
    for weight, term in terms_of(expr):
        parts = [(ZERO, weight * ONE)]
        for base, power in factors_of(term):
            own = {ZERO: base**power}
            if base.op == "exp" and base.geometry:
                own = {power * base.args[0]: ONE}
            elif base.op == "sum" and power == 1 and len(parts) < _MOST_EXPONENTIALS:
                own = _by_exponent(base)
            parts = [(e + f, p * q) for e, p in parts for f, q in own.items()]
        for exponent, prefactor in parts:
            collected[exponent] += prefactor
    return collected


def matrices_in(exprs: Iterable[Expr]) -> list[Expr]:
    """Within sums too."""
    return list(filter(is_matrix, in_order(exprs, is_leaf=is_matrix)))


def row_of(matrix: Expr, particle: Particle) -> list[Expr]:
    return [renamed(orbital, {matrix.data: particle}) for orbital in matrix.args]


def ratio_with_row(matrix: Expr, particle: Particle, row: Sequence[Expr]) -> Expr:
    """det A with this row in the place of the particle's, over det A: Σₖ rowₖ A⁻¹ₖᵢ."""
    own = (ordinal(particle), matrix)
    return call("bracket", total(f * node("inverse", own, k) for k, f in enumerate(row)))


def derivative_of(expr: Expr, change_of: Callable[[Expr], Expr]) -> Expr:
    """Of a node that is a matrix or takes one. `change_of` has the derivatives of its arguments."""
    match expr.op:
        case "matrix":
            return node("matrix", tuple(map(change_of, expr.args)), expr.data)
        case "log_det":  # Jacobi's formula
            (matrix,) = expr.args
            index = matrix.data
            return sum_over(index, ratio_with_row(matrix, index, change_of(matrix).args))
        case "inverse":
            return _derivative_of_inverse(expr, change_of)
    return ZERO


def _derivative_of_inverse(expr: Expr, change_of: Callable[[Expr], Expr]) -> Expr:
    """Of A⁻¹ B A⁻¹ C … A⁻¹, by the product rule and d(A⁻¹) = -A⁻¹ dA A⁻¹."""
    particle, matrix, *between = expr.args

    def element(k: int, changed: Expr, replaced: int) -> Expr:
        chain = (*between[:k], change_of(changed), *between[k + replaced :])
        return ZERO if ZERO in chain else node("inverse", (particle, matrix, *chain), expr.data)

    of_inverses = total(element(k, matrix, 0) for k in range(len(between) + 1))
    return total(element(k, own, 1) for k, own in enumerate(between)) - of_inverses
