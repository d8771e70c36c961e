"""The names that a system declares, and how a run of letters such as mωx splits into them."""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import cache, cached_property

from gpuvmc.formula.notation.spellings import BARE, FUNCTIONS
from gpuvmc.formula.syntax import Source, spell_out
from gpuvmc.formula.vocabulary import ARGUMENT_COUNTS, OFFSET, POSITION

LONGEST_RUN = 60  # letters

_COUNTING = ("i", "j", "particles")
_SAME_LETTERS = {"hbar": "ħ", "ħ": "hbar", "l": "ell", "epsilon": "varepsilon", "phi": "varphi"}
_SAME_LETTERS |= {own: other for other, own in _SAME_LETTERS.items()}


def is_position(word: str) -> bool:
    return bool(POSITION.fullmatch(word) or OFFSET.fullmatch(word))


class Lexicon:
    """A declared name wins over any spelling that the parser knows."""

    def __init__(
        self,
        names: Collection[str],
        integers: Collection[str] = (),
        definitions: Mapping[str, Source] | None = None,
        properties: Collection[str] = (),
        species: Collection[str] = (),
    ) -> None:
        self.definitions, self.species = definitions or {}, species
        self.declared = {*names, *self.definitions}
        self._values = self.declared | {f"{key}_{n}" for key in properties for n in "ij"}
        self._whole = {*integers, *_COUNTING}
        self._is_formula: dict[str, bool] = {}
        self._splits: dict[tuple[tuple[str, ...], str], list[list[tuple[int, str]]]] = {}

    def is_value(self, word: str) -> bool:
        return word in self._values or word in _OWN_VALUES or is_position(word)

    def is_real(self, word: str) -> bool:
        """Whether it may be other than a whole number, and so cannot number a particle."""
        return word not in self._whole

    def is_formula(self, word: str) -> bool:
        """Whether it is a definition that may depend on position."""
        if word in self.definitions and word not in self._is_formula:
            words = re.findall(r"[^\W\d]\w*", spell_out(self.definitions[word].text))
            self._is_formula[word] = any(
                own in self.definitions or not (own in self.declared or own in _FIXED)
                for own in words
            )
        return self._is_formula.get(word, False)

    def varies(self, word: str) -> bool:
        return is_position(word) or self.is_formula(word)

    def name_for(self, word: str) -> str | None:
        """The name that a subscript spells in another way, as V_0 does V0."""
        return self.spellings.get(word)

    @cached_property
    def spellings(self) -> dict[str, str]:
        others = {}
        for name in sorted(self._values):
            stem = name.rstrip("0123456789")
            if stem != name:
                number = name[len(stem) :]
                others[stem[:-1] + number if stem[-1] == "_" else f"{stem}_{number}"] = name
            if name in _SAME_LETTERS:
                others[_SAME_LETTERS[name]] = name
        return others | _own_spellings() | {name: name for name in self._values}

    @cached_property
    def _beginnings(self) -> set[str]:
        words = [*self.spellings, *FUNCTIONS, "E"]
        return {word[:end] for word in words for end in range(1, len(word) + 1)}

    def splits(self, letters: Sequence[str], following: str) -> list[list[tuple[int, str]]]:
        """At most two ways to read `letters` as known names, each with the letter that it is at.

        `following` is the next character, since a function or E may need its bracket or power.
        """
        if len(letters) > LONGEST_RUN:
            return []
        if (key := (tuple(letters), following)) not in self._splits:
            self._splits[key] = self._ways(letters, following)
        return self._splits[key]

    def _ways(self, letters: Sequence[str], following: str) -> list[list[tuple[int, str]]]:
        ways: dict[int, list[list[tuple[int, str]]]] = {len(letters): [[]]}
        for start in reversed(range(len(letters))):
            found, piece = [], ""
            for end in range(start + 1, len(letters) + 1):
                if (piece := piece + letters[end - 1]) not in self._beginnings:
                    break
                if name := self._piece(piece, following if end == len(letters) else ""):
                    # Nobody writes k² as kk, so that is a slip.
                    rests = [rest for rest in ways[end] if not rest or rest[0][1] != name]
                    found += [[(start, name), *rest] for rest in rests]
            ways[start] = sorted(found, key=len)[:2]
        return ways[0]

    def _piece(self, piece: str, following: str) -> str | None:
        if piece in self.spellings:
            return self.spellings[piece]
        if piece in BARE or (piece in FUNCTIONS and following in ("(", "[")):
            return piece
        return piece if (piece, following) == ("E", "^") else None


_OWN_VALUES = {"pi", "e", "inf", "t", *_COUNTING}
_FIXED = {"pi", "e", "t", "particles", *ARGUMENT_COUNTS}


@cache
def _own_spellings() -> dict[str, str]:
    """Without i and j, since xi and rij are likelier to be x_i and r_ij than products."""
    digits = "123456789"
    names = ["pi", "e", "t", "r_ij", "dx_ij", "dy_ij", "dz_ij"]
    names += [letter + suffix for letter in "xyzr" for suffix in ("", "_i", "_j")]
    numbered = [(letter, digit) for letter in "xyzr" for digit in digits]
    numbered += [("r", first + second) for first in digits for second in digits]
    spellings = {f"{a}{mark}{b}": a + b for a, b in numbered for mark in ("", "_")}
    return spellings | {name: name for name in names}
