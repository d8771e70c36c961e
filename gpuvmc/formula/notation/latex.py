"""LaTeX's commands, Mathematica's named characters, and the signs that they stand for."""

import re
from difflib import get_close_matches

from gpuvmc.errors import quoted
from gpuvmc.formula.syntax import FormulaError, Source

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma "
    "tau upsilon phi chi psi omega"
)
LETTERS = {own: own for word in _GREEK.split() for own in (word, word.capitalize())}
LETTERS |= {f"var{word}": word for word in ("epsilon", "theta", "kappa", "rho", "sigma", "phi")}
LETTERS |= {"hbar": "hbar", "hslash": "hbar", "ell": "l"}

_SIGNS = {
    "*": "cdot times ast",
    "/": "div",
    "<": "lt",
    ">": "gt",
    "<=": "le leq leqslant leqq",
    ">=": "ge geq geqslant geqq",
    "!=": "ne neq",
    "∧": "land wedge",
    "∨": "lor vee",
    "¬": "lnot neg",
    "|": "vert mid Vert",
    "∞": "infty",
    "√": "sqrt",
    "[": "lbrack",
    "]": "rbrack",
    "{": "lbrace",
    "}": "rbrace",
}
SIGNS = {command: sign for sign, commands in _SIGNS.items() for command in commands.split()}
FRACTIONS = ("frac", "tfrac", "dfrac", "cfrac", "sfrac", "nicefrac")
SIZES = {size + side for size in ("big", "Big", "bigg", "Bigg") for side in ("", "l", "r")}
LAYOUT = {"left", "right", "quad", "qquad", "displaystyle", "textstyle", "rm", "limits", *SIZES}
LAYOUT |= {"nonumber", "thinspace", "enspace"}
FONTS = ("mathrm", "operatorname", "text", "textrm", "mathit", "textit", "mbox", "mathop", "hat")
VECTORS = ("vec", "mathbf", "boldsymbol", "bm")
BARS = {"lvert": "open", "lVert": "open", "rvert": "close", "rVert": "close"}

_CALCULUS = "gpuvmc adds the kinetic energy itself, so give only V and ψ"
_SUMS = r"write \sum_i or \sum_{i<j}, which run over all particles"
CURES = dict.fromkeys(("nabla", "partial"), _CALCULUS) | dict.fromkeys(("sum", "prod"), _SUMS)
CURES |= dict.fromkeys(VECTORS, "write r12 for a distance, and x, y and z for components")
CURES |= {"in": "write a range as 0 < x < 1", "pm": "choose + or -", "mp": "choose + or -"}
CURES |= dict.fromkeys(("begin", "end"), r"only \begin{cases} is read")
CURES |= dict.fromkeys(("bar", "tilde"), "use a plain name")

COMMANDS = {*LETTERS, *SIGNS, *FRACTIONS, *LAYOUT, *FONTS, *BARS, *CURES, "over"}
COMMANDS |= {"exp", "log", "ln", "sin", "cos", "tan", "sinh", "cosh", "tanh", "min", "max"}
COMMANDS |= {"arcsin", "arccos", "arctan"}

_CHARACTERS = {"HBar": "hbar", "Infinity": "infty", "LessEqual": "le", "GreaterEqual": "ge"}
_CHARACTERS |= {"NotEqual": "ne", "And": "land", "Or": "lor", "Not": "neg", "Times": "times"}
_CHARACTERS |= {"Sqrt": "sqrt", "Divide": "div", "InvisibleTimes": "times", "ScriptL": "ell"}


def command_for(character: str) -> str | None:
    r"""LaTeX's name for Mathematica's \[Alpha] or \[CapitalOmega]."""
    if character in _CHARACTERS:
        return _CHARACTERS[character]
    letter = character.removeprefix("Capital").removeprefix("Curly")
    letter = letter if character.startswith("Capital") else letter.lower()
    return letter if letter in LETTERS else None


def unknown_command(source: Source, start: int, end: int) -> FormulaError:
    command = source.text[start + 1 : end]
    cause = quoted(source.text[start:end]).replace("\\\\", "\\") + " cannot be read"
    if command in CURES:
        return source.error(start, f"{cause}; {CURES[command]}")
    near = get_close_matches(command[:30], sorted(COMMANDS - CURES.keys()), n=1, cutoff=0.75)
    if not near:
        return source.error(start, f"{cause}; write it in plain letters, or remove it")
    repair = source.edited(start + 1, end, near[0])
    return source.error(start, f"{cause}; did you mean '\\{near[0]}'?", repair)


def without_markup(subscript: str) -> str:
    r"""The letters of a subscript such as {\mathrm{eff}}."""

    def letter(found: re.Match[str]) -> str:
        return LETTERS.get(found[1], "" if found[1] in (*FONTS, *LAYOUT) else found[1])

    return re.sub(r"[{}\s]", "", re.sub(r"\\([A-Za-z]+)", letter, subscript))
