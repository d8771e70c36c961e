"""What NumPy, SciPy, SymPy, Mathematica and textbooks call gpuvmc's functions."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from gpuvmc.formula.syntax import (
    DEEPEST_NESTING,
    Source,
    Tree,
    call_of,
    chain_of,
    number_at,
    power_of,
    quotient_of,
)
from gpuvmc.formula.vocabulary import ARGUMENT_COUNTS

MOST_CASES = DEEPEST_NESTING - 10

MODULES: tuple[str, ...] = (
    "np",
    "numpy",
    "math",
    "scipy",
    "special",
    "sp",
    "sympy",
    "jnp",
    "jax",
    "cp",
    "cupy",
)
MODULES += ("torch", "mpmath", "mp", "sym", "sc", "sps", "spec")
CONSTANTS = {"Pi": "pi", "True": "True", "E": "e"}
CONSTANTS |= dict.fromkeys(("Infinity", "infinity", "Inf", "infty", "oo"), "inf")
KEYWORDS = {word: word for word in ("and", "or", "not", "if", "else")}
KEYWORDS |= {"AND": "and", "OR": "or", "NOT": "not", "for": "if", "when": "if"}
KEYWORDS |= dict.fromkeys(("otherwise", "elsewhere"), "else")
STEPS = ("theta", "Theta")
INVERSES = {"sin": "asin", "cos": "acos", "tan": "atan"}

_CAPITALISED = "exp sqrt abs sin cos tan sinh cosh tanh sech min max erf erfc sign"
_OTHER_NAMES = {
    "abs": "absolute fabs RealAbs",
    "asin": "arcsin ArcSin",
    "acos": "arccos ArcCos",
    "atan": "arctan",
    "atan2": "arctan2",
    "min": "minimum fmin",
    "max": "maximum fmax",
    "sign": "sgn RealSign",
    "where": "If",
    "delta": "DiracDelta",
    "heaviside": "Heaviside HeavisideTheta UnitStep theta Theta",
    "hermite": "HermiteH eval_hermite",
    "laguerre": "LaguerreL eval_laguerre eval_genlaguerre genlaguerre assoc_laguerre",
    "legendre": "LegendreP eval_legendre assoc_legendre",
}
RENAMED = {word.capitalize(): word for word in _CAPITALISED.split()}
RENAMED |= {other: own for own, others in _OTHER_NAMES.items() for other in others.split()}

_RECIPROCALS = {"cot": "tan", "sec": "cos", "csc": "sin", "coth": "tanh", "csch": "sinh"}
# Textbooks write these without brackets, as in sin x.
BARE = {*_RECIPROCALS, *INVERSES, "arcsin", "arccos", "arctan", "sinh", "cosh", "tanh", "sech"}
BARE |= {"exp", "log", "ln", "sqrt", "erf", "erfc", "sgn"}
WITH_LISTS = ("Piecewise", "select", "piecewise")


class _Rewrite(NamedTuple):
    fewest: int
    most: float
    build: Callable[..., Tree]


def _number(value: int, beside: Tree) -> Tree:
    return number_at(value, beside.position)


def _square(u: Tree) -> Tree:
    return power_of(u, _number(2, u))


def logarithm(u: Tree, base: Tree | None = None) -> Tree:
    natural = call_of("log", u)
    return natural if base is None else quotient_of(natural, call_of("log", base))


def _reciprocal(function: str) -> _Rewrite:
    return _Rewrite(1, 1, lambda u: quotient_of(_number(1, u), call_of(function, u)))


def _joined(kind: str, operators: str) -> _Rewrite:
    return _Rewrite(2, 2, lambda *both: chain_of(kind, operators, *both))


def _arc_tangent(x: Tree, y: Tree | None = None) -> Tree:
    """Mathematica takes x first, and atan2 takes y first."""
    return call_of("atan", x) if y is None else call_of("atan2", y, x)


def _hypotenuse(a: Tree, b: Tree) -> Tree:
    return call_of("sqrt", chain_of("sum", "++", _square(a), _square(b)))


_REWRITES = {
    "power pow Power Pow float_power": _Rewrite(2, 2, power_of),
    "square": _Rewrite(1, 1, _square),
    "hypot": _Rewrite(2, 2, _hypotenuse),
    "add": _joined("sum", "++"),
    "subtract": _joined("sum", "+-"),
    "multiply": _joined("product", "**"),
    "divide Divide Rational": _joined("product", "*/"),
    "negative": _Rewrite(1, 1, lambda u: Tree("negative", "-", u.position, (u,))),
    "Log": _Rewrite(1, 2, lambda *given: logarithm(*reversed(given))),
    "log10 Log10": _Rewrite(1, 1, lambda u: logarithm(u, _number(10, u))),
    "log2 Log2": _Rewrite(1, 1, lambda u: logarithm(u, _number(2, u))),
    "log1p": _Rewrite(1, 1, lambda u: logarithm(chain_of("sum", "++", _number(1, u), u))),
    "expm1": _Rewrite(1, 1, lambda u: chain_of("sum", "+-", call_of("exp", u), _number(1, u))),
    "ArcTan": _Rewrite(1, 2, _arc_tangent),
    "clip": _Rewrite(3, 3, lambda u, low, high: call_of("min", call_of("max", u, low), high)),
    "Ramp": _Rewrite(1, 1, lambda u: call_of("max", _number(0, u), u)),
    "lpmv": _Rewrite(3, 3, lambda order, degree, u: call_of("legendre", degree, order, u)),
    "zeros_like": _Rewrite(1, 1, lambda u: _number(0, u)),
    "ones_like": _Rewrite(1, 1, lambda u: _number(1, u)),
    "Boole float": _Rewrite(1, 1, lambda u: u),
    "And logical_and": _Rewrite(2, math.inf, lambda *given: chain_of("and", "", *given)),
    "Or logical_or": _Rewrite(2, math.inf, lambda *given: chain_of("or", "", *given)),
    "Not logical_not": _Rewrite(1, 1, lambda u: Tree("not", "", u.position, (u,))),
    **{f"{word} {word.capitalize()}": _reciprocal(own) for word, own in _RECIPROCALS.items()},
}
_REWRITTEN = {word: rewrite for words, rewrite in _REWRITES.items() for word in words.split()}
FUNCTIONS = {*ARGUMENT_COUNTS, *RENAMED, *_REWRITTEN, *WITH_LISTS, "Which"}


def plain_call(source: Source, word: str, position: int, given: Sequence[Tree]) -> Tree:
    """A call of any of the `FUNCTIONS`, in gpuvmc's own terms."""
    if word in (*WITH_LISTS, "Which"):
        return cases_of(source, position, _rows(source, word, position, given))
    if word in ("UnitStep", "HeavisideTheta") and len(given) > 1:  # of each argument
        return chain_of("product", "*" * len(given), *(call_of("heaviside", u) for u in given))
    if word not in _REWRITTEN:
        return Tree("call", RENAMED.get(word, word), position, tuple(given))
    fewest, most, build = _REWRITTEN[word]
    if not fewest <= len(given) <= most:
        wanted = fewest if len(given) < fewest else most
        problem = f"{word} takes {wanted} argument{'s' * (wanted > 1)}, not {len(given)}"
        raise source.error(position, problem)
    return build(*given)


Row = tuple[Tree, Tree | None]  # a value and its condition, or None for all other cases


def cases_of(source: Source, position: int, rows: Sequence[Row]) -> Tree:
    """The first row that holds gives the value. Where none does, it is 0."""
    if len(rows) > MOST_CASES:
        raise source.error(position, f"there are more than {MOST_CASES} cases; use fewer")
    if any(condition is None for _, condition in rows[:-1]):
        raise source.error(position, "the case without a condition must come last; move it")
    tree = number_at(0, position)
    for value, condition in reversed(rows):
        tree = value if condition is None else call_of("where", condition, value, tree)
    return tree


def _rows(source: Source, word: str, position: int, given: Sequence[Tree]) -> list[Row]:
    def items(tree: Tree) -> Sequence[Tree]:
        return tree.children if tree.kind == "list" else [tree]

    pairs: Sequence[Sequence[Tree]]
    if word == "Which":
        pairs, rest = [given[k : k + 2][::-1] for k in range(0, len(given), 2)], given[:0]
        form = "Which[x < 0, p, True, q]"
    elif word == "select":
        conditions, values = items(given[0]), items(given[1]) if given[1:] else []
        pairs = list(zip(values, conditions, strict=True)) if len(values) == len(conditions) else []
        rest, form = given[2:], "select([x < 0, x < 1], [p, q], 0)"
    elif word == "piecewise" and len(given) == 3:
        # In NumPy's, the last condition that holds wins.
        conditions, values = items(given[1]), items(given[2])
        pairs = list(zip(values, conditions, strict=False))[::-1] * (len(values) >= len(conditions))
        rest, form = values[len(conditions) :], "piecewise(x, [x < 0, x > 1], [p, q, 0])"
    else:
        # Mathematica has one list of pairs, and SymPy a pair for each argument.
        listed = given[0].children if items(given[0])[0].kind == "list" else given
        pairs = [own.children for own in listed if own.kind == "list"]
        rest = given[len(pairs) if listed is given else 1 :]
        pairs = pairs if listed is given or len(pairs) == len(listed) else []
        form = "Piecewise[{{p, x < 0}, {q, x < 1}}, 0]"
    if not pairs or len(rest) > 1 or any(len(pair) != 2 for pair in pairs):
        raise source.error(position, f"{word} needs values and conditions, as in {form}")
    rows: list[Row] = [(v, None if c.kind == "true" else c) for v, c in pairs]
    return rows + [(value, None) for value in rest if rows[-1][1] is not None]
