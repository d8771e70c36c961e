"""A syntax tree as LaTeX. It is built from the tree, so none of the typed text can be a command."""

import re

from gpuvmc.formula.notation.latex import LETTERS
from gpuvmc.formula.syntax import Tree
from gpuvmc.formula.vocabulary import OFFSET, POSITION

_BINDING = {"or": 0, "and": 1, "not": 2, "comparison": 3, "sum": 4, "negative": 4, "loop": 5}
_BINDING |= {"product": 6, "fraction": 7, "power": 8, "atom": 9}
_SIGNS = {"<=": r"\leq", ">=": r"\geq", "==": "=", "!=": r"\neq", "and": r"\wedge", "or": r"\vee"}
_NAMES = {"inf": r"\infty", "particles": "N", "hbar": r"\hbar", "omicron": "o"}
_CAPITALS = (
    "Gamma",
    "Delta",
    "Theta",
    "Lambda",
    "Xi",
    "Pi",
    "Sigma",
    "Upsilon",
    "Phi",
    "Psi",
    "Omega",
)
_FUNCTIONS = {
    own: f"\\{own}" for own in ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "min", "max")
}
_FUNCTIONS |= {"log": r"\ln", "ln": r"\ln", "delta": r"\delta", "heaviside": r"\Theta"}
_FUNCTIONS |= {f"a{own}": f"\\arc{own}" for own in ("sin", "cos", "tan")}
_POLYNOMIALS = {"hermite": "H", "laguerre": "L", "legendre": "P"}
_RANGES = {"i": "i", "ij": "i<j", "j": r"j \neq i"}


def latex_of(tree: Tree, within: str = "or") -> str:
    """With brackets, if it binds less tightly than the kind `within`."""
    text, kind = _typeset(tree)
    return _bracketed(text) if _BINDING[kind] < _BINDING[within] else text


def symbol_of(name: str) -> str:
    if found := OFFSET.fullmatch(name):
        return f"{found[1]}_{{ij}}"
    if name in _NAMES:
        return _NAMES[name]
    if POSITION.fullmatch(name):
        return name[0] + f"_{{{name[1:].lstrip('_')}}}" * bool(name[1:])
    if found := re.fullmatch(r"([^\W\d_]+)(?:_([^\W_]+)|(\d+))", name):
        return f"{symbol_of(found[1])}_{{{symbol_of(found[2] or found[3])}}}"
    if name in _CAPITALS or (name in LETTERS and name.islower() and name != "hslash"):
        return f"\\{name}"
    plain = re.sub(r"\W", "", name).replace("_", r"\_")
    return plain if len(plain) == 1 or plain.isdecimal() else rf"\mathrm{{{plain}}}"


def _bracketed(text: str) -> str:
    return rf"\left({text}\right)"


def _typeset(tree: Tree) -> tuple[str, str]:
    """The text, and the kind that it binds as."""
    children = tree.children
    match tree.kind:
        case "number":
            return _number(tree.text)
        case "name":
            return symbol_of(tree.text), "atom"
        case "call":
            return _call(tree)
        case "product":
            return _product(tree)
        case "negative":
            return "-" + latex_of(children[0], "loop"), "negative"
        case "power":
            return f"{latex_of(children[0], 'atom')}^{{{latex_of(children[1])}}}", "power"
        case "sum":
            terms = [
                f"{sign} {latex_of(own, 'loop')}"
                for sign, own in zip(tree.text, children, strict=True)
            ]
            return " ".join([latex_of(children[0], "sum"), *terms[1:]]), "sum"
        case "comparison":  # as a factor, it is 1 where it holds and 0 elsewhere
            signs = ["", *(_SIGNS.get(sign, sign) for sign in tree.text.split())]
            sides = (
                f"{sign} {latex_of(own, 'sum')}" for sign, own in zip(signs, children, strict=True)
            )
            return " ".join(sides).strip(), "comparison"
        case "not":
            return rf"\neg {latex_of(children[0], 'atom')}", "not"
    return f" {_SIGNS[tree.kind]} ".join(latex_of(own, "not") for own in children), tree.kind


def _number(text: str) -> tuple[str, str]:
    digits, _, exponent = text.lower().replace("_", "").partition("e")
    kind = "negative" if text.startswith("-") else "product" if exponent else "atom"
    return (rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits), kind


def _product(tree: Tree) -> tuple[str, str]:
    first, *others = tree.children
    if first.kind == "negative":
        positive = tree._replace(children=(*first.children, *others))
        return "-" + latex_of(positive, "loop"), "negative"
    above, below = (
        [c for c, s in zip(tree.children, tree.text, strict=True) if s == own] for own in "*/"
    )
    if below:
        top, bottom = (
            latex_of(own[0]) if len(own) == 1 else _factors(own) for own in (above, below)
        )
        return rf"\frac{{{top}}}{{{bottom}}}", "fraction"
    return _factors(above), "loop" if _typeset(above[-1])[1] == "loop" else "product"


def _factors(factors: list[Tree]) -> str:
    """A sum over particles reaches to the right, so only the last factor may be a bare one."""
    text = ""
    for place, factor in enumerate(factors, 1):
        own = latex_of(factor, "loop" if place == len(factors) else "product")
        text += (r" \cdot " if re.match(r"[\d.]|\\frac", own) else r"\,") * bool(text) + own
    return text


def _call(tree: Tree) -> tuple[str, str]:
    name, (first, *others) = tree.text, tree.children
    arguments = [latex_of(own) for own in tree.children]
    operator, _, indices = name.partition("_")
    if operator in ("sum", "prod") and indices in _RANGES:
        span = _RANGES[indices] + rf" \in {arguments[-1]}" * bool(others)
        if len(others) == 2 and others[0].text != others[1].text:
            span = rf"i \in {arguments[1]},\, j \in {arguments[2]}"
        return rf"\{operator}_{{{span}}} {latex_of(first, 'loop')}", "loop"
    if name in _POLYNOMIALS and others:
        upper = f"^{{{arguments[1]}}}" * (len(others) == 2)
        return f"{_POLYNOMIALS[name]}_{{{arguments[0]}}}{upper}{_bracketed(arguments[-1])}", "power"
    match name, arguments:
        case "sqrt", [inner]:
            return rf"\sqrt{{{inner}}}", "power"
        case "abs", [inner]:
            return rf"\left|{inner}\right|", "atom"
        case "where", [test, chosen, other]:
            cases = rf"{chosen} & \text{{if }} {test} \\ {other} & \text{{otherwise}}"
            return rf"\begin{{cases}} {cases} \end{{cases}}", "loop"
        case "x" | "y" | "z" | "r", _:
            return f"{name}_{{{','.join(arguments)}}}", "atom"
    function = _FUNCTIONS.get(name) or symbol_of(name.replace("_", "")).replace(
        "mathrm", "operatorname"
    )
    return function + _bracketed(", ".join(arguments)), "power"
