"""The "V(x) =" before a formula, which only names it."""

import re

from gpuvmc.formula.syntax import Source, spell_out

_LEFT_SIDE = r"""(?x)(?:[\s$`{]|\\[(\[](?![A-Z][a-z]+\])|\\displaystyle|\\begin\{equation\*?\})*+
        (?P<side>
          (?P<log>\\?(?:ln|log)\b\s*)?
          (?:\\(?:hat|mathrm)\s?)?
          (?P<name>\\\[\w+\]|\{?\\?[^\W\d²][^\W²]*+\}?)
          (?:_?\{(?:[^{}]|\{[^{}]*\})*\}|_\\?\w+)?\s*
          (?:(?:\\left)?[(\[](?!\d+[^\W\d])[^=+*/^<>()-]*[)\]])?\s*
          &?(?P<sign>:=|=(?![=<>])|≡|∝|\\equiv|\\propto)
        )"""
_IN_PYTHON = r"\s*(?P<side>(\w+ *= *)?lambda [\w, ]+:|(def \w+\([\w, ]*\):\s*)return )"
_LONGEST = 200


def left_side(source: Source) -> range | None:
    """Where it stands, if there is one. It must be the quantity that the formula is given for."""
    if not re.search(r"[=:≡∝\\]", source.text):  # which spares compiling the patterns
        return None
    if found := re.compile(_IN_PYTHON).match(source.text, 0, _LONGEST):
        return range(*found.span("side"))
    found = re.compile(_LEFT_SIDE).match(source.text, 0, _LONGEST)
    if found is None or found["name"] in ("x", "r"):
        return None
    name, start = spell_out(found["name"]).lower(), found.start("side")
    is_psi = re.match(r"\W*(capital)?psi", name) is not None
    is_log = bool(found["log"]) or name.startswith(("log", "ln"))
    if is_log and source.key == "psi":
        raise source.error(start, "this is the logarithm of ψ; give it as log_psi or --log-psi")
    if is_psi and not is_log and source.key in ("log_psi", "potential"):
        raise source.error(start, "this is ψ itself; give it as psi or --psi")
    if name == "v" and source.key in ("psi", "log_psi"):
        raise source.error(start, "this is the potential; give it as potential or --potential")
    if found["sign"] in ("∝", r"\propto") and source.key != "psi":
        raise source.error(start, "only ψ may leave out a factor; write = and the whole formula")
    return range(*found.span("side"))
