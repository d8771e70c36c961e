"""The words that have a meaning in every formula."""

import re

AXES = "xyz"

# For each loop, how many species may follow its body.
LOOPS = {"sum_i": 1, "prod_i": 1, "sum_j": 1, "prod_j": 1, "sum_ij": 2, "prod_ij": 2}
_DECLARABLE_FUNCTIONS = {
    **dict.fromkeys(("tan", "atan", "asin", "acos", "erf", "erfc", "sign", "delta"), 1),
    **dict.fromkeys(("heaviside", "ewald"), 1),
    **dict.fromkeys(("atan2", "keldysh", "laguerre", "legendre"), 2),
}
ARGUMENT_COUNTS = {
    **dict.fromkeys(("exp", "log", "ln", "sqrt", "abs", "sin", "cos", "sinh", "cosh", "tanh"), 1),
    **dict.fromkeys(("sech", "slater", *LOOPS), 1),
    **{"min": 2, "max": 2, "hermite": 2, "where": 3},
    **_DECLARABLE_FUNCTIONS,
}
POSITION = re.compile(r"([xyzr])(|[1-9]|_i|_j)|(r)([1-9]{2}|_ij)")
OFFSET = re.compile(r"d([xyz])_ij")
PROPERTY = re.compile(r"(\w+)_([ij])")

# A system may declare these as its own. Every new word goes here, so that files keep working.
_YIELDING = re.compile(
    "|".join(
        [
            *_DECLARABLE_FUNCTIONS,
            rf"inf|slater|sum_j|prod_j|{OFFSET.pattern}|(mass|spin)_[ij]|[eijt]",
        ]
    )
)


def takes(function: str, arguments: int) -> bool:
    extra = arguments - ARGUMENT_COUNTS[function]
    if function in ("min", "max"):
        return extra >= 0
    return 0 <= extra <= (function in ("laguerre", "legendre", "heaviside", "ewald"))


def is_reserved(name: str) -> bool:
    """Whether a system may not declare this name."""
    known = name in (*ARGUMENT_COUNTS, "pi", "particles") or POSITION.fullmatch(name)
    return bool(known) and not _YIELDING.fullmatch(name)


def needs_no_declaration(name: str) -> bool:
    return is_reserved(name) or bool(_YIELDING.fullmatch(name))
