"""Formula text to tokens, which are the same for plain text, NumPy, Mathematica and LaTeX."""

import re
import unicodedata

from gpuvmc.formula.notation import latex
from gpuvmc.formula.notation.attempt import Attempt
from gpuvmc.formula.notation.left_side import left_side
from gpuvmc.formula.notation.spellings import FUNCTIONS, MODULES
from gpuvmc.formula.notation.words import RAISED_DIGITS, RAISED_LETTERS, Token, Word, Words
from gpuvmc.formula.syntax import FormulaError, spell_out

_FRACTIONS = "¼-¾⅐-⅞"
_NOT_LETTERS = RAISED_DIGITS + _FRACTIONS
_TOKEN = re.compile(
    rf"""(?P<space>(?:[\s\u200b\ufeff]+|(?<=\s)\#\ [^\n]*)+)
       | (?P<number>(?:[0-9]+(?:_[0-9]{{3}})*(?:\{{,\}}[0-9]+|\.?[0-9]*)|\.[0-9]+)
                   (?:(?:[eE]|\*\^)[-+−]?[0-9]+)?)
       | (?P<infinity>float\(["']inf(?:inity)?["']\))
       | (?P<cast>\.astype\((?:np\.)?(?:float|int)\d*\))
       | (?P<module>(?:(?:{"|".join(MODULES)})\.){{1,3}}(?P<member>[A-Za-z]\w*))
       | (?P<subscript>Subscript\[(?P<stem>\w+|\\\[\w+\]),\ ?(?P<index>\w+)\])
       | (?P<word>[^\W\d{_NOT_LETTERS}][^\W{_NOT_LETTERS}]*)
       | (?P<raised>[⁻⁺⁽{RAISED_DIGITS}][⁻⁺⁽⁾ᐟ{RAISED_DIGITS}{RAISED_LETTERS}]*)
       | (?P<fraction>[{_FRACTIONS}])
       | (?P<command>\\(?:\[(?P<character>[A-Z][A-Za-z]+)\]|[A-Za-z]+|.))
       | (?P<sign>\*\*|[<>=!]=|&&|\.[*/^]|.)""",
    re.VERBOSE | re.DOTALL,
)
_PLAIN_SIGNS = {own: own for own in [*"+-*/^,<>", "<=", ">=", "==", "!="]}
_PLAIN_SIGNS |= {"**": "^", "·": "*", "⋅": "*", "×": "*", "∗": "*", "÷": "/", "−": "-", "–": "-"}
_PLAIN_SIGNS |= {"≤": "<=", "≥": ">=", "≠": "!=", "&": "and", "&&": "and", "~": "!", "!": "!"}
_OTHER_SIGNS = {"∧": "and", "∨": "or", "¬": "!", "⁄": "/", "∕": "/", "∙": "*", "•": "*", "—": "-"}
_OTHER_SIGNS |= {"⩽": "<=", "⩾": ">=", "‐": "-", "‑": "-", "\u2062": "*"}
_OTHER_SIGNS |= {".*": "*", "./": "/", ".^": "^"}
_BRACKETS = dict.fromkeys("([{", "open") | dict.fromkeys(")]}", "close")
_BRACKETS |= dict.fromkeys("|∣‖", "bar")
_ENDS_OPERAND = ("number", "name", "constant", "close", "raised", "fraction", "bar")

# Compiling these would slow every start, so it waits until a formula needs them.
_CASES = r"\{[dr]?cases\*?\}"
_TABLE = r"\{(?:array|matrix|aligned)\}"
_BEGIN_CASES = rf"\\begin{_CASES}|\\left\\\{{\s*\\begin{_TABLE}(\{{[lcr ]+\}})?"
_END_CASES = rf"\\end{_CASES}|\\end{_TABLE}\s*\\right\."
_LAYOUT = r"\\(begin|end)\{(equation|displaymath|math)\*?\}|\\(label|hspace)\{[^{}]*\}"
_ROW = r"\\\\(\[[\d.]+(pt|ex|em|mm)\])?"
_SIDED_BAR = r"\\(left|right|[bB]igg?[lr])\s*(\\?\||\\[lr]?[vV]ert(?![A-Za-z]))"
_LOOP = r"""(?x)(?:\\(sum|prod)(?:\\limits)?|([∑∏]))_
        (?:(?P<i>i|\{i(?:\ ?=\ ?1)?\})
          |(?P<ij>\{(?:i\ ?<\ ?j|j\ ?>\ ?i)\})
          |(?P<j>\{j\ ?(?:\\neq?|≠)\ ?i\}))
        (?:\^N|\^\{N\})?(?!\^)"""
_VECTOR = rf"\{{?\\(?:{'|'.join(latex.VECTORS)})\s?\{{?r\}}{{0,2}}_\{{?([1-9ij])\}}?\}}?"
_DISTANCE = rf"{_VECTOR}\s*-\s*{_VECTOR}(?=\s*(\\right)?(\\?\||\\r?[vV]ert))"
_FONT = r"\*?\s*\{([^{}]*)\}"
_RAISED = f"[⁻⁺⁽⁾ᐟ{RAISED_DIGITS}{RAISED_LETTERS}]+"
_END_OF_SENTENCE = r"[.,;](?:[\s$}`]|\\[,;!\])]|\\end\{equation\*?\}){0,20}\Z"
_CURES = {
    "%": "write hundredths as 0.01; there is no remainder",
    **dict.fromkeys("'′", "there are no derivatives, so write the function out"),
    ".": "write decimals as 0.5, and * to multiply",
    ":": "write cases as where(x < 0, p, q)",
    "?": "write cases as where(x < 0, p, q)",
    "±": "choose + or -",
}


def tokens_of(attempt: Attempt) -> list[Token]:
    return _Scanner(attempt).tokens()


class _Scanner:
    def __init__(self, attempt: Attempt) -> None:
        self._attempt, self._source, self._text = attempt, attempt.source, attempt.source.text
        self._words = Words(attempt)
        self._tokens: list[Token] = []
        self._spaced, self._is_latex = False, re.search(r"\\[a-z]", self._text) is not None
        self._has_cases_in_words = "for" in self._text or "if" in self._text
        self._depth = self._open_cases = 0
        self._arguments: list[int] = []  # the depth of each that a \frac still waits for

    def tokens(self) -> list[Token]:
        position, taken = 0, self._words.taken
        if side := left_side(self._source):
            taken[side.start], self._attempt.is_plain = side.stop, False
        while position < len(self._text):
            position = taken[position] if position in taken else self._scan(position)
        return [*self._tokens, Token("end", "", len(self._text))]

    def _add(self, kind: str, text: str, position: int) -> None:
        self._depth += (kind == "open") - (kind == "close")
        self._tokens.append(Token(kind, text, position, self._spaced))
        self._spaced = False

    def _after(self, *kinds: str) -> bool:
        return bool(self._tokens) and self._tokens[-1].kind in kinds

    def _match(self, pattern: str, start: int) -> re.Match[str] | None:
        return re.compile(pattern).match(self._text, start)

    def _scan(self, start: int) -> int:
        """Reads one thing, and says where the next begins."""
        found = _TOKEN.match(self._text, start)
        assert found is not None
        kind, text, end = found.lastgroup, found[0], found.end()
        if kind == "space":
            self._spaced = True
            self._attempt.is_plain &= "#" not in text
            return end
        if self._arguments and self._arguments[-1] == self._depth:
            if kind in ("number", "word"):  # without braces, an argument is one character
                return self._argument(start, kind)
            if text in "{([" or text[1:] in latex.LETTERS:
                self._arguments.pop()
        if kind == "number":
            typed = text.replace("−", "-")
            plain = typed.replace("*^", "e").replace("{,}", ".").replace("_", "")
            self._attempt.is_plain &= plain == typed
            self._add(kind, plain, start)
        elif kind == "word":
            return self._typed(start, end)
        elif kind == "sign":
            return self._sign(text, start, end)
        elif kind == "raised":
            self._raised(text, start)
        else:
            self._attempt.is_plain = False
            return self._foreign(found)
        return end

    def _foreign(self, found: re.Match[str]) -> int:
        kind, start, end = found.lastgroup, found.start(), found.end()
        if kind == "command":
            return self._command(
                latex.command_for(found["character"] or "") or found[0][1:], start, end
            )
        if kind == "subscript":
            stem = latex.command_for(found["stem"][2:-1]) if "[" in found["stem"] else found["stem"]
            return self._word(Word([spell_out(stem or "?"), "_", found["index"]], start, end))
        if kind == "module":
            self._add(*self._words.of_module(found["member"], start)[:3])
        elif kind == "infinity":
            self._add("constant", "inf", start)
        elif kind == "fraction":
            self._add("fraction", unicodedata.normalize("NFKC", found[0]), start)
        return end

    def _argument(self, start: int, kind: str) -> int:
        self._arguments.pop()
        self._add("open", "{", start)
        end = start + 1
        if kind == "number" and self._text[start] != ".":
            self._add("number", self._text[start], start)
        else:
            end = self._word(
                self._words.with_subscript(Word([spell_out(self._text[start])], start, end))
            )
        self._add("close", "}", start)
        return end

    def _typed(self, start: int, end: int) -> int:
        typed, following = self._text[start:end], self._text[end : end + 1]
        if typed.isascii() and following not in "^{\\" and self._attempt.lexicon.is_value(typed):
            self._add("name", typed, start)  # the usual case, which needs none of what follows
            return end
        if self._text[start] in RAISED_LETTERS and self._after(*_ENDS_OPERAND, "function"):
            run = self._match(_RAISED, start)
            assert run is not None
            self._raised(run[0], start)
            return run.end()
        name, before = spell_out(typed), [own.text for own in self._tokens[-2:]]
        if before == ["slater", "("] or (
            before[1:] == [","]
            and name in self._attempt.lexicon.species
            and self._text[end : end + 200].lstrip()[:1] in ",)"
        ):
            self._add("name", name, start)
            return end
        return self._word(self._words.typed(start, end))

    def _word(self, word: Word) -> int:
        for token in self._words.tokens(word):
            self._add(*token[:3])
        return word.end

    def _raised(self, text: str, start: int) -> None:
        exponent = unicodedata.normalize("NFKC", text).replace("−", "-").replace("ᐟ", "/")
        if re.fullmatch("-?[0-9]+(-[0-9]+)*", exponent):
            for own in re.findall("-?[0-9]+", exponent):
                self._add("symbol", "^", start)
                self._add("raised", own, start)
            return
        self._add("symbol", "^", start)
        self._attempt.is_plain = False
        self._add("open", "(", start)
        for own in re.findall(r"[0-9]+|.", exponent.replace("ɑ", "α")):
            if own.isdigit() and self._after("name", "close"):  # as in e⁻ˣ²
                self._add("symbol", "^", start)
            kind = "raised" if own.isdigit() else "name" if own.isalpha() else "symbol"
            self._add(_BRACKETS.get(own, kind), spell_out(own), start)
        self._add("close", ")", start)

    def _sign(self, text: str, start: int, end: int) -> int:
        in_cases = self._open_cases > 0
        if text in ",.;" and self._match(_END_OF_SENTENCE, start) and self._tokens:
            self._attempt.is_plain = False
        elif text in "$`\u2061" or (text == "~" and self._is_latex):
            self._attempt.is_plain, self._spaced = False, True
        elif text == ";" and self._has_cases_in_words:
            self._add("symbol", ",", start)
            self._attempt.is_plain = False
        elif in_cases and text in "&.;:":
            self._add("symbol", "&" if text == "&" else ",", start)
        elif text in _PLAIN_SIGNS:
            self._add("symbol", _PLAIN_SIGNS[text], start)
        elif text in _BRACKETS:
            self._attempt.is_plain &= text in "()|"
            self._add(_BRACKETS[text], text, start)
        else:
            self._attempt.is_plain = False
            if text in "∑∏":
                return self._command("sum", start, end)
            if text not in (*_OTHER_SIGNS, "√", "∞"):
                raise self._meaningless(text, start)
            special = {"√": ("function", "√"), "∞": ("constant", "inf")}
            self._add(*special.get(text) or ("symbol", _OTHER_SIGNS[text]), start)
        return end

    def _meaningless(self, character: str, start: int) -> FormulaError:
        cure, repairs = _CURES.get(character, "remove it"), []
        if character == "=" and (self._depth or self._after("symbol")):
            cure, repairs = "write == to compare", [self._source.edited(start, start, "=")]
            if self._text[start + 1 : start + 2] in ("<", ">"):
                cure = "write <= or >="
                repairs = [self._source.edited(start, start + 2, self._text[start + 1] + "=")]
        elif character == "=":
            cure = "give only the right-hand side"
        elif character == "." and (prefix := re.search(r"[A-Za-z]+$", self._text[:start][-20:])):
            cure = f"remove {prefix[0] + character!r}"
            repairs = [self._source.edited(start - len(prefix[0]), start + 1)]
        elif character in "\"'“”‘’" and not self._tokens:
            repairs = [self._text.strip().strip("\"'“”‘’")]
        problem = f"{character!r} has no meaning in a formula; {cure}"
        return self._source.error(start, problem, *repairs)

    def _command(self, command: str, start: int, end: int) -> int:
        if after := self._construct(start):
            return after
        if command in latex.LETTERS or command in FUNCTIONS - {"sqrt"}:
            is_own = command in self._attempt.lexicon.declared
            word = Word([command if is_own else latex.LETTERS.get(command, command)], start, end)
            return self._word(self._words.with_subscript(word))
        if command in latex.SIGNS or command in ("{", "}", "|"):
            return self._sign(latex.SIGNS.get(command, command), start, end)
        if command in latex.FONTS and (found := self._match(_FONT, end)):
            return self._in_font(found, start)
        if command in latex.FRACTIONS:
            self._add("frac", command, start)
            self._arguments += [self._depth] * 2
        elif command in latex.BARS:
            self._add(latex.BARS[command], "|", start)
        elif command == "over":
            self._add("symbol", "over", start)
        elif command in latex.LAYOUT or command in (*latex.FONTS, *",;:! \n()[]"):
            self._spaced |= command not in ("left", "right", "!", *latex.SIZES)
        else:
            raise latex.unknown_command(self._source, start, end)
        return end

    def _construct(self, start: int) -> int:
        """Where a construct of several parts ends, if one begins here, and else 0."""
        if found := self._match(_BEGIN_CASES, start):
            self._add("open", "cases", start)
            self._open_cases += 1
        elif found := self._match(_END_CASES, start):
            self._add("close", "cases", start)
            self._open_cases -= 1
        elif found := self._match(_ROW, start):
            if not self._open_cases:
                single = self._text.replace("\\\\", "\\")
                raise self._source.error(start, "a backslash is doubled; write it once", single)
            self._add("symbol", "row", start)
        elif found := self._match(_SIDED_BAR, start):
            self._add("open" if found[1] == "left" or found[1][-1] == "l" else "close", "|", start)
        elif found := self._match(_LOOP, start):
            loop = found[1] or ("sum" if found[2] == "∑" else "prod")
            self._add("loop", f"{loop}_{found.lastgroup}", start)
        elif (
            self._tokens
            and self._tokens[-1].text == "|"
            and (found := self._match(_DISTANCE, start))
        ):
            pair = "".join(sorted(found.group(1, 2)))
            self._add("name", f"r{pair}" if pair.isdigit() else f"r_{pair}", start)
        else:
            found = self._match(_LAYOUT, start)
        return found.end() if found else 0

    def _in_font(self, found: re.Match[str], start: int) -> int:
        content = found[1].strip()
        if content == "e":  # upright, it is never a charge
            self._add("constant", "e", start)
        elif content.isalpha():
            word = Word([spell_out(letter) for letter in content], start, found.end())
            return self._word(self._words.with_subscript(word))
        else:
            self._words.taken[found.end(1)] = found.end()
            return found.start(1)
        return found.end()
