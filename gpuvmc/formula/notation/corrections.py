"""Whole formulas, ready to paste, for a text that cannot be read as it stands."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, islice

from gpuvmc.formula.notation.attempt import Attempt
from gpuvmc.formula.notation.grammar import parse
from gpuvmc.formula.notation.lexicon import Lexicon
from gpuvmc.formula.notation.plain import plain_text
from gpuvmc.formula.notation.spellings import FUNCTIONS
from gpuvmc.formula.syntax import LONGEST_FORMULA, FormulaError, Source, Tree, chain_of
from gpuvmc.formula.vocabulary import ARGUMENT_COUNTS, LOOPS, takes

_MOST_SHOWN = 4
_MOST_CHARACTERS_TRIED = 3 * LONGEST_FORMULA
_MOST_TRIES = 40
_DECIMAL_COMMA = re.compile(r"(?<![\w.])\d+(,)\d")


def corrections_of(source: Source, lexicon: Lexicon) -> list[str]:
    """The formulas that may have been meant, the likeliest first."""
    return _Search(source, lexicon).formulas(source.text)


def with_corrections(message: str, corrections: list[str]) -> str:
    formulas = [f'"{text}"' for text in corrections]
    if not formulas:
        return message
    lead = " Write" if message.endswith("?") else "; write"
    lead = ", as in" if re.search(r"; (write|remove|add|put)\b", message) else lead
    return f"{message}{lead} {' or '.join(formulas)}"


def near_names(word: str, known: set[str]) -> list[str]:
    """Those that differ only in case or by a _, or else by one slip of the finger."""

    def bare(name: str) -> str:
        return name.lower().replace("_", "")

    same = [name for name in known if bare(name) == bare(word)]
    return same or [
        name for name in known if len(name) > 2 and _is_one_slip(word.lower(), name.lower())
    ]


def _is_one_slip(a: str, b: str) -> bool:
    if abs(len(a) - len(b)) > 1 or len(a) < 2:
        return False
    k = next((k for k, (p, q) in enumerate(zip(a, b, strict=False)) if p != q), min(len(a), len(b)))
    a, b = a[k:], b[k:]
    return a[1:] in (b, b[1:]) or a == b[1:] or a[1::-1] + a[2:] == b


class _Search:
    """Repairs one fault after another, until a text reads well or the allowance is used up."""

    def __init__(self, source: Source, lexicon: Lexicon) -> None:
        self._source, self._lexicon = source, lexicon
        self._characters, self._tries = _MOST_CHARACTERS_TRIED, _MOST_TRIES

    def formulas(self, text: str) -> list[str]:
        attempt = Attempt(replace(self._source, text=text), self._lexicon, by_precedence=False)
        try:
            trees = [self._parsed(attempt)]
        except FormulaError as error:
            return self._first_to_work([*error.repairs, *_with_points(text)])
        if not all(self._has_its_arguments(part) for part in trees[0].walk()):
            return self._first_to_work(list(_with_points(text)))
        for flipped in _other_choices(list(attempt.doubts)):
            try:
                trees.append(self._parsed(replace(attempt, flipped=flipped, doubts={})))
            except FormulaError:
                continue
        is_ambiguous = bool(attempt.doubts) and text == self._source.text
        texts = [self._printed(tree, is_ambiguous) for tree in trees]
        return [own for own in dict.fromkeys(texts) if own and own != self._source.text]

    def _parsed(self, attempt: Attempt) -> Tree:
        self._characters, self._tries = self._characters - len(attempt.source.text), self._tries - 1
        if min(self._characters, self._tries) < 0 or len(attempt.source.text) > LONGEST_FORMULA:
            raise FormulaError("")
        return parse(attempt)

    def _first_to_work(self, texts: list[str]) -> list[str]:
        for text in texts:
            if min(self._characters, self._tries) > 0 and (found := self.formulas(text)):
                return found
        return []

    def _printed(self, tree: Tree, may_lack_values: bool) -> str | None:
        """With each misspelt name mended, and only if the result can be read in turn."""
        mended: dict[tuple[str, str], str | None] = {}
        for part in self._unknown(tree):
            key = (part.kind, part.text)
            if key not in mended and len(mended) < 10:
                mended[key] = self._mended(part)
            if not mended.get(key) and not may_lack_values:
                return None

        def renamed(part: Tree) -> Tree:
            text = mended.get((part.kind, part.text)) or part.text
            children = tuple(map(renamed, part.children))
            if part.kind == "call" and text != part.text and text in self._lexicon.declared:
                factors = (Tree("name", text, part.position), *children)
                return chain_of("product", "*" * len(factors), *factors)
            return part._replace(text=text, children=children)

        text = plain_text(renamed(tree) if mended else tree, self._lexicon.declared)
        if len(text) > LONGEST_FORMULA:
            return None
        attempt = Attempt(replace(self._source, text=text), self._lexicon)
        try:
            again = parse(attempt)
        except FormulaError:
            return None
        if attempt.doubts or not all(self._has_its_arguments(part) for part in again.walk()):
            return None
        return plain_text(again, self._lexicon.declared)

    def _unknown(self, tree: Tree) -> Iterator[Tree]:
        labels = {own for part in tree.walk() if part.text == "slater" for own in part.children}
        for part in tree.walk():
            is_function = part.kind == "call" and part.text in ARGUMENT_COUNTS
            if part.kind in ("name", "call") and not is_function:
                is_known = self._lexicon.is_value(part.text) or part.text in self._lexicon.species
                if not is_known and not (part.kind == "name" and part in labels):
                    yield part

    def _mended(self, part: Tree) -> str | None:
        # E and R are likelier to lack a value than to be e and r.
        known = set(self._lexicon.spellings.values()) - ({"e", "r", "t"} - self._lexicon.declared)
        if part.kind == "call":
            own = near_names(part.text, set(ARGUMENT_COUNTS)) or near_names(part.text, FUNCTIONS)
            near = own + near_names(part.text, self._lexicon.declared) * (len(part.children) == 1)
        else:
            near = near_names(part.text, known | set(self._lexicon.species))
        return near[0] if len(near) == 1 else None

    @staticmethod
    def _has_its_arguments(tree: Tree) -> bool:
        if tree.kind != "call":
            return True
        if tree.text in LOOPS:
            return all(species.kind == "name" for species in tree.children[1:])
        if tree.text in ("x", "y", "z", "r"):
            return len(tree.children) <= 1 + (tree.text == "r")
        return tree.text not in ARGUMENT_COUNTS or takes(tree.text, len(tree.children))


def _other_choices(places: list[int]) -> Iterator[frozenset[int]]:
    """Every other reading if there are few, and else the one that differs everywhere."""
    if 2 ** len(places) > _MOST_SHOWN:
        yield frozenset(places)
        return
    for count in range(1, len(places) + 1):
        yield from map(frozenset, combinations(places, count))


def _with_points(text: str) -> Iterator[str]:
    """With a point for all decimal commas, and then for each of the first few."""
    commas = [found.start(1) for found in _DECIMAL_COMMA.finditer(text)]
    if len(commas) > 1:
        yield _DECIMAL_COMMA.sub(lambda found: found[0].replace(",", "."), text)
    for comma in islice(commas, 4):
        yield f"{text[:comma]}.{text[comma + 1 :]}"
