"""ln|ψ| and the sign of ψ, by rewriting, so that ψ itself is never formed and cannot underflow."""

from functools import reduce
from typing import NamedTuple

from gpuvmc.formula.expr import (
    ONE,
    ZERO,
    Expr,
    factors_of,
    is_collective,
    is_nonnegative,
    number,
    outside_sums,
    power_product,
    product,
    split_coefficient,
    terms_of,
    total,
    weighted_sum,
)
from gpuvmc.formula.functions import call, power, sign, where


class Scaled(NamedTuple):
    """prefactor · exp(exponent). The zeros and the sign are all in the prefactor."""

    prefactor: Expr
    exponent: Expr

    def log_abs(self) -> Expr:
        coefficient, rest = split_coefficient(self.prefactor)
        # A root of something negative must stay NaN, so only whole powers drop the sign.
        logs = [
            (exponent, call("log_abs" if exponent.is_integer() else "log", base))
            for base, exponent in factors_of(rest)
        ]
        return self.exponent + call("log_abs", number(coefficient)) + weighted_sum(logs)

    def sign(self) -> Expr:
        coefficient, rest = split_coefficient(self.prefactor)
        odd = [base for base, exponent in factors_of(rest) if exponent % 2 == 1]
        return product(sign(base) for base in [number(coefficient), *odd])


def pull_out_exponentials(expr: Expr) -> Scaled:
    scaled: dict[Expr, Scaled] = {}
    for part in outside_sums([expr]):
        scaled[part] = Scaled(part, ZERO) if is_collective(part) else _rule(part, scaled)
    return scaled[expr]


def _rule(expr: Expr, scaled: dict[Expr, Scaled]) -> Scaled:
    inner = [scaled[argument] for argument in expr.args]
    if expr.op == "exp":
        return Scaled(ONE, expr.args[0])
    if expr.op == "erfc":
        return Scaled(ONE, call("log", expr))
    if expr.op in ("cosh", "sinh"):
        (u,) = expr.args
        far = Scaled(ONE, call("abs", call("frozen", u)))
        up, down = (call("exp", side - far.exponent) for side in (u, -u))
        return Scaled((up + down if expr.op == "cosh" else up - down) / 2, far.exponent)
    if expr.op == "power" and (inner[0].prefactor is ONE or is_nonnegative(expr.args[0])):
        return Scaled(ONE, expr.args[1] * inner[0].log_abs())
    if all(part.exponent is ZERO for part in inner):
        return Scaled(expr, ZERO)
    match expr.op:
        case "product":
            pairs = list(zip(inner, expr.data, strict=True))
            prefactor = power_product((part.prefactor, exponent) for part, exponent in pairs)
            return Scaled(prefactor, total(exponent * part.exponent for part, exponent in pairs))
        case "power":
            exponent = expr.args[1]
            return Scaled(power(inner[0].prefactor, exponent), exponent * inner[0].exponent)
        case "sum":
            return _log_sum_exp([(w, scaled.get(t, Scaled(t, ZERO))) for w, t in terms_of(expr)])
        case "abs":
            return Scaled(call("abs", inner[0].prefactor), inner[0].exponent)
        case "where":
            left, right = expr.args[:2]
            prefactor = where(left, right, inner[2].prefactor, inner[3].prefactor)
            return Scaled(prefactor, where(left, right, inner[2].exponent, inner[3].exponent))
    return Scaled(expr, ZERO)


def _log_sum_exp(terms: list[tuple[float, Scaled]]) -> Scaled:
    exponents = list(dict.fromkeys(part.exponent for _, part in terms))
    if len(exponents) == 1:
        return Scaled(weighted_sum((w, part.prefactor) for w, part in terms), exponents[0])
    # The shift cancels between prefactor and exponent, so its derivatives need not be taken.
    shift = call("frozen", reduce(lambda a, b: call("max", a, b), exponents))
    shifted = [(w, part.prefactor * call("exp", part.exponent - shift)) for w, part in terms]
    return Scaled(weighted_sum(shifted), shift)
