r"""LaTeX that has been through a TOML or Python string, where the \t of \tau became a tab."""

import re
from dataclasses import replace

from gpuvmc.formula.notation.latex import COMMANDS
from gpuvmc.formula.notation.lexicon import Lexicon
from gpuvmc.formula.notation.words import RAISED_DIGITS
from gpuvmc.formula.syntax import Source, spell_out

_LETTERS = {"\a": "a", "\b": "b", "\f": "f", "\n": "n", "\r": "r", "\t": "t", "\v": "v"}
_ESCAPED = re.compile(f"([{''.join(_LETTERS)}])(?=([A-Za-z]+)([^\\W{RAISED_DIGITS}]*))")
_UNEQUAL = re.compile(r"(?<=[\w)}|]) *\ne *[\w\\]")


def with_backslashes(source: Source, lexicon: Lexicon) -> Source:
    """A line that begins with one of the system's own names stays as it is."""
    text = source.text

    def restored(found: re.Match[str]) -> str:
        control, rest, tail = found.groups()
        command, at = _LETTERS[control] + rest, found.start()
        if command not in COMMANDS:
            return control
        if command == "ne":
            is_latex = (
                bool(_UNEQUAL.search(text, max(at - 3, 0), at + 5)) and not tail[:1].isalpha()
            )
        elif control.isspace() and lexicon.is_value(spell_out(rest + tail)):
            if lexicon.is_value(command + tail):
                cause = f"this may be \\{command}, or {control!r} and then {rest}"
                cure = "put LaTeX in 'single quotes', or a space before the name"
                raise source.error(at + 1, f"{cause}; {cure}")
            is_latex = text[at - 1 : at] == "{"
        else:
            is_latex = True
        return "\\" + _LETTERS[control] if is_latex else control

    return source if text.isprintable() else replace(source, text=_ESCAPED.sub(restored, text))
