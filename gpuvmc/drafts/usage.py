"""Which names a system's formulas use, even while some of them cannot be read."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

from gpuvmc.errors import InputError
from gpuvmc.formula.notation.latex import LETTERS
from gpuvmc.formula.notation.lexicon import Lexicon
from gpuvmc.formula.notation.reading import Readings
from gpuvmc.formula.syntax import Source, Tree, spell_out
from gpuvmc.formula.vocabulary import ARGUMENT_COUNTS, AXES
from gpuvmc.systems.naming import check_functions, names_with_orders


class Vocabulary(NamedTuple):
    """What is declared, which decides how ax or a(1 + x) is read."""

    names: frozenset[str]
    definitions: tuple[tuple[str, str], ...]
    properties: frozenset[str]
    species: tuple[str, ...]


class Usage(NamedTuple):
    names: tuple[str, ...] = ()  # in the order of their first use
    orders: frozenset[str] = frozenset()  # those in the order of a polynomial
    orbitals: tuple[str, ...] = ()  # what slater(…) is given
    reading: str = ""  # in gpuvmc's own syntax, if it was typed in another
    fault: str = ""


@lru_cache(maxsize=2048)  # each key that is typed asks again about all the formulas
def usage_of(source: Source, vocabulary: Vocabulary) -> Usage:
    declared = vocabulary.names | _greek_factors(source.text, vocabulary)
    try:
        tree = _readings(vocabulary._replace(names=declared)).of(source).tree
        readings = _readings(vocabulary._replace(names=declared | _called_symbols(tree)))
        reading = readings.of(source)
        check_functions(reading.tree, source, readings)
    except InputError as error:
        words = re.findall(r"[^\W\d]\w*", spell_out(source.text))
        known = vocabulary.names | dict(vocabulary.definitions).keys()
        return Usage(tuple(dict.fromkeys(filter(known.__contains__, words))), fault=str(error))
    calls = [part for part in reading.tree.walk() if part.kind == "call"]
    labels = {id(label) for call in calls for label in _labels_in(call)}
    uses = [
        (own.text, order) for own, order in names_with_orders(reading.tree) if id(own) not in labels
    ]
    return Usage(
        tuple(dict.fromkeys(name for name, _ in uses)),
        frozenset(name for name, is_order in uses if is_order),
        tuple(
            call.children[0].text
            for call in calls
            if call.text == "slater" and call.children[0].kind == "name"
        ),
        reading.plain or "",
    )


def reached(roots: Iterable[Usage], definitions: Mapping[str, Usage]) -> list[str]:
    """The names in these formulas, and in the definitions that they lead to."""
    found = dict.fromkeys(name for usage in roots for name in usage.names)
    waiting = list(found)
    for name in waiting:
        new = [own for own in definitions.get(name, Usage()).names if own not in found]
        found |= dict.fromkeys(new)
        waiting += new
    return list(found)


def _readings(vocabulary: Vocabulary) -> Readings:
    return Readings(_lexicon(vocabulary))


@lru_cache(maxsize=8)
def _lexicon(vocabulary: Vocabulary) -> Lexicon:
    names, definitions, properties, species = vocabulary
    sources = {name: Source(name, text) for name, text in definitions}
    return Lexicon(names, (), sources, properties, species)


def _labels_in(call: Tree) -> tuple[Tree, ...]:
    """The arguments that name orbitals or species, and so have no value."""
    if call.text == "slater":
        return call.children
    return call.children[1:] if call.text.startswith(("sum_", "prod_")) else ()


def _called_symbols(tree: Tree) -> set[str]:
    """The D of D(1 - x) is a factor, but the sinn of sinn(x) is a slip."""
    called = {part.text for part in tree.walk() if part.kind == "call"}
    stems = {
        word: re.sub(r"_\w+$|\d+$", "", word) for word in called - {*ARGUMENT_COUNTS, *AXES, "r"}
    }
    return {word for word, stem in stems.items() if len(stem) == 1 or stem in LETTERS}


def _greek_factors(text: str, vocabulary: Vocabulary) -> set[str]:
    """The m and ω of mω², since nobody would spell one name so."""

    def factors() -> Iterator[str]:
        for run in re.findall(r"(?<![\w\\])[A-Za-zΑ-ω]{2,4}(?![A-Za-zΑ-ω_(])", text):
            has_greek = any(unicodedata.name(letter, "").startswith("GREEK") for letter in run)
            if has_greek and spell_out(run) not in vocabulary.names:
                yield from map(spell_out, run)

    return set(factors()) - {*AXES, "r", "pi", "e", "t"}
