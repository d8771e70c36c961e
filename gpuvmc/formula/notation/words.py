"""What a word stands for: a name, a function, a keyword, or several names in a row."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from gpuvmc.errors import quoted
from gpuvmc.formula.notation import latex
from gpuvmc.formula.notation.attempt import Attempt
from gpuvmc.formula.notation.spellings import BARE, CONSTANTS, FUNCTIONS, KEYWORDS, STEPS
from gpuvmc.formula.syntax import spell_out
from gpuvmc.formula.vocabulary import ARGUMENT_COUNTS

RAISED_DIGITS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
RAISED_LETTERS = "ᵃᵇᶜᵈᵉᶠᵍʰⁱʲᵏˡᵐⁿᵒᵖʳˢᵗᵘᵛʷˣʸᶻᵅᵝᵞᵟᶿᵠᵡᴸᴺ"

# Few formulas have subscripts, so these are compiled where they are used.
_LOWERED = "[ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓ]+"
_BRACED = r"\{(?:[^{}]|\{[^{}]{0,40}\}){1,60}\}"
_SUBSCRIPT = rf"_({_BRACED}|\\(?:{'|'.join(latex.FONTS)}){_BRACED}|\\[A-Za-z]+)"
_LETTER_SUBSCRIPT = rf"_[^\W{RAISED_DIGITS}]+"
_SUBSCRIPT_AFTER_POWER = rf"\^(?:\d|{_BRACED})(_(\w|{_BRACED}))"
_FOLLOWING = re.compile(r"(?:\s|\\[,;!:]|\\left\b|\\[bB]igg?l?\b){0,40}\\?(.?)", re.DOTALL)


class Token(NamedTuple):
    """`kind` is number, name, function, constant, symbol, open, close, bar or end, or one of:

    | raised   | a number in superscript, which no later letter can join |
    | fraction | such as ½                                               |
    | frac     | LaTeX's, before its two arguments                       |
    | loop     | LaTeX's sum or product, before its body                 |
    """

    kind: str
    text: str
    position: int
    spaced: bool = False  # from the token before it


class Word(NamedTuple):
    """`letters` are its parts that cannot be cut, such as a Greek letter that is spelt out."""

    letters: Sequence[str]
    start: int
    end: int


class Words:
    def __init__(self, attempt: Attempt) -> None:
        self._attempt, self._lexicon = attempt, attempt.lexicon
        self._text = attempt.source.text
        self.taken: dict[int, int] = {}  # stretches further on that have been read already

    def typed(self, start: int, end: int) -> Word:
        """Letters as they were typed, up to any in superscript, and with their subscript."""
        raw = self._text[start:end]
        if not raw.isascii() and not self._lexicon.is_value(spell_out(raw)):
            raw = raw[0] + re.split(f"[{RAISED_LETTERS}]", raw[1:], maxsplit=1)[0]
            end, raw = start + len(raw), re.sub(_LOWERED, r"_\g<0>", raw)
        if raw[-1] == "_" and len(raw) > 1 and re.compile(_SUBSCRIPT).match(self._text, end - 1):
            raw, end = raw[:-1], end - 1
        letters = raw if raw.isascii() else [spell_out(letter) for letter in raw]
        is_whole = raw.isascii() or "".join(letters) == spell_out(raw)
        return self.with_subscript(Word(letters if is_whole else [spell_out(raw)], start, end))

    def with_subscript(self, word: Word) -> Word:
        letters, start, end = word
        if not self._text.startswith(("_", "^"), end):
            return word
        if found := re.compile(_SUBSCRIPT).match(self._text, end):
            subscript, end = [latex.without_markup(found[1])], found.end()
        elif found := re.compile(_LETTER_SUBSCRIPT).match(self._text, end):
            subscript, end = [*found[0][1:]], found.end()
        elif found := re.compile(_SUBSCRIPT_AFTER_POWER).match(self._text, end):
            subscript = [latex.without_markup(found[2])]
            self.taken[found.start(1)] = found.end(1)
        else:
            return word
        self._attempt.is_plain = False
        return Word([*letters, "_", *map(spell_out, subscript)], start, end)

    def tokens(self, word: Word) -> list[Token]:
        name = "".join(word.letters)
        if self._lexicon.is_value(name):
            self._attempt.is_plain &= name == spell_out(self._text[word.start : word.end])
            return [Token("name", name, word.start)]
        following = self._following(word.end)
        if token := self._built_in(name, word.start, following):
            return [token]
        self._attempt.is_plain = False
        if other := self._lexicon.name_for(name):
            return [Token("name", other, word.start)]
        return self._subscripted(word, following) or self._split(word, following)

    def of_module(self, name: str, position: int) -> Token:
        """After np. or the like, a word is never the user's own."""
        name = CONSTANTS.get(name, name)
        if name in ("pi", "e", "inf"):
            return Token("constant", name, position)
        return Token("function", "module.log" if name == "log" else name, position)

    def _following(self, end: int) -> str:
        found = _FOLLOWING.match(self._text, end)
        following = found[1] if found else ""
        return "^" if following and following in f"⁻{RAISED_DIGITS}{RAISED_LETTERS}" else following

    def _built_in(self, name: str, position: int, following: str) -> Token | None:
        if name in KEYWORDS:
            return Token("symbol", KEYWORDS[name], position)
        is_called = following in ("(", "[", "{")
        if name in BARE or (name in FUNCTIONS and (is_called or name in ARGUMENT_COUNTS)):
            self._attempt.is_plain &= name in ARGUMENT_COUNTS or name in STEPS
            return Token("function", name, position)
        # On its own, E is likelier to be a field or an energy that has been given no value.
        if name in CONSTANTS and (name != "E" or following == "^" or "[" in self._text):
            self._attempt.is_plain = False
            return Token("constant", CONSTANTS[name], position)
        return None

    def _subscripted(self, word: Word, following: str) -> list[Token]:
        """Where the subscript is an argument: x_{i+1}, r_{1,2}, log_2 and the Hermite H_n."""
        stem, _, subscript = "".join(word.letters).rpartition("_")
        at = word.start
        if stem == "log" and (subscript.isdecimal() or self._lexicon.is_value(subscript)):
            return [Token("function", f"log_{subscript}", at)]
        is_order = subscript.isdecimal() or subscript in self._lexicon.declared
        if stem == "H" and is_order and following in ("(", "["):
            return [Token("function", f"hermite_{subscript}", at)]
        is_index = re.fullmatch(r"[1-9][0-9]+|([ij]|[0-9]+)([-+,]([ij]|[0-9]+))+", subscript)
        if (
            not stem.endswith((*"xyzr",))
            or not is_index
            or re.search(r"r_[1-9]{2}$", stem + "_" + subscript)
        ):
            return []
        parts = [
            Token("number" if own.isdigit() else "name" if own.isalpha() else "symbol", own, at)
            for own in re.findall(r"[0-9]+|.", subscript)
        ]
        before = self.tokens(Word(stem, at, at + len(stem)))
        return [*before, Token("open", "(", at), *parts, Token("close", ")", at)]

    def _split(self, word: Word, following: str) -> list[Token]:
        name = "".join(word.letters)
        ways = self._lexicon.splits(word.letters, following)
        if not ways:
            return [Token("name", name, word.start)]
        cause = f"{quoted(name)} splits into names in more than one way"
        way = ways[0] if len(ways) == 1 or self._attempt.choose(word.end - 1, cause) else ways[1]
        tokens = []
        for offset, piece in way:
            position = min(word.start + offset, word.end - 1)
            own = (
                None
                if self._lexicon.is_value(piece)
                else self._built_in(piece, position, following)
            )
            tokens.append(own or Token("name", piece, position))
        return tokens
