"""Multiplying out brackets, so that like terms meet and cancel."""

from collections.abc import Container, Iterable

from gpuvmc.dag import in_order
from gpuvmc.formula.expr import ONE, Expr, factors_of, outside_sums, terms_of, weighted_sum

Terms = dict[Expr, float]

MOST_TERMS = 64
_LINEAR: tuple[list[tuple[str, float]], ...] = (
    [],
    [("coordinate", 1.0)],
    [("offset", 1.0)],
    [("sum_over", 1.0)],
)


def expand(expr: Expr, keep: Container[Expr] = ()) -> Expr:
    """`expr` as a flat sum. Brackets in `keep`, and ones that would give many terms, stay whole."""
    expanded: dict[Expr, Terms] = {}
    for part in outside_sums([expr]):
        if part in keep or not part.geometry or part.op not in ("sum", "product"):
            expanded[part] = {term: weight for weight, term in _whole(part)}
        elif part.op == "sum":
            terms: Terms = {}
            for weight, inner in terms_of(part):
                for term, coefficient in expanded.get(inner, {inner: 1.0}).items():
                    terms[term] = terms.get(term, 0.0) + weight * coefficient
            expanded[part] = terms
        else:
            expanded[part] = _multiply_out(part, expanded)
    return weighted_sum((weight, term) for term, weight in expanded[expr].items())


def separate_terms(expr: Expr, keep: Iterable[Expr]) -> list[tuple[float, Expr]]:
    """The terms of `expr`, with factors that are the same everywhere moved into their brackets."""
    separated, pending = [], terms_of(expr)
    opened = set(keep)  # each only once, or shared brackets would multiply the terms
    while pending:
        weight, term = pending.pop()
        match [factor for factor in factors_of(term) if factor[0].geometry]:
            case [(bracket, 1.0)] if bracket.op == "sum" and bracket not in opened:
                opened.add(bracket)
                pending += [(weight * w, term / bracket * inner) for w, inner in terms_of(bracket)]
            case _:
                separated.append((weight, term))
    return separated


def powered_brackets(*exprs: Expr) -> set[Expr]:
    """The sums that are raised to a power. Opening (x² - 10⁶)² would lose digits."""
    products = [part for part in in_order(exprs) if part.op == "product"]
    return {b for part in products for b, power in factors_of(part) if b.op == "sum" and power != 1}


def displacements(expr: Expr) -> set[Expr]:
    """The sums such as x - 1000 and x1 - x2, which may be far smaller than their terms."""
    sums = [part for part in in_order([expr]) if part.op == "sum" and len(terms_of(part)) > 1]
    return {part for part in sums if all(map(_is_linear, part.args))}


def _is_linear(term: Expr) -> bool:
    varying = [(base, exponent) for base, exponent in factors_of(term) if base.geometry]
    return [(base.op, exponent) for base, exponent in varying] in _LINEAR


def _whole(expr: Expr) -> list[tuple[float, Expr]]:
    terms = terms_of(expr)
    return terms if len(terms) <= 1 else [(1.0, expr)]


def _multiply_out(expr: Expr, expanded: dict[Expr, Terms]) -> Terms:
    terms = {ONE: 1.0}
    for base, exponent in factors_of(expr):
        opens = base.op == "sum" and exponent in (1, 2)
        for factor in [expanded[base]] * int(exponent) if opens else [{base**exponent: 1.0}]:
            if len(terms) * len(factor) > MOST_TERMS:
                return {expr: 1.0}
            previous, terms = terms, {}
            for left, left_weight in previous.items():
                for right, right_weight in factor.items():
                    for weight, term in _whole(left * right):
                        terms[term] = terms.get(term, 0.0) + weight * left_weight * right_weight
    return terms
