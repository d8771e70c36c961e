"""A formula's text and its syntax tree. The text is only ever parsed, never run as Python."""

import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from gpuvmc.errors import InputError, quoted

LONGEST_FORMULA = 10_000
DEEPEST_NESTING = 50

COMPARISONS = ("<", ">", "<=", ">=", "==", "!=")
CONDITIONS = ("comparison", "and", "or", "not")


def spell_out(name: str) -> str:
    """A name with its Greek letters and subscripts in plain letters: α₁ becomes alpha1."""
    if name.isascii():
        return name
    return "".join(map(_spelt, unicodedata.normalize("NFKC", name)))


@lru_cache(maxsize=1024)
def _spelt(letter: str) -> str:
    match unicodedata.name(letter, "").replace("LAMDA", "LAMBDA").split():
        case ["GREEK", case, "LETTER", word]:
            return word.lower() if case == "SMALL" else word.capitalize()
    return letter


class FormulaError(InputError):
    """A fault at one place in a formula. `repairs` are whole texts that may be what was meant."""

    def __init__(self, message: str, repairs: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.repairs = repairs


@dataclass(frozen=True)
class Source:
    """A formula's text, and what to call it in a message."""

    label: str
    text: str

    @property
    def key(self) -> str:
        """The same for a file's log_psi and for the option --log-psi."""
        return self.label.lstrip("-").replace("-", "_")

    def error(self, position: int, problem: str, *repairs: str) -> FormulaError:
        rest = " ".join(self.text[position:].split())
        place = f"character {position + 1} ({quoted(rest, 20)})" if rest else "the end"
        return FormulaError(f"{self.label}, at {place}: {problem}", repairs)

    def too_deep(self, position: int) -> FormulaError:
        return self.error(position, f"nested more than {DEEPEST_NESTING} deep; flatten the formula")

    def edited(self, start: int, end: int, new: str = "") -> str:
        return self.text[:start] + new + self.text[end:]


class Tree(NamedTuple):
    """A number, a name, or an operation on other trees, whichever way it was spelt.

    `kind` is number, name, call, sum, product, negative, power, or one of the `CONDITIONS`. For a
    sum or product, `text` has the operator before each child. For a comparison, it has those
    between the children, with spaces.
    """

    kind: str
    text: str
    position: int
    children: tuple["Tree", ...] = ()

    def walk(self) -> Iterator["Tree"]:
        """This tree and all within it, from left to right."""
        waiting = [self]
        while waiting:
            tree = waiting.pop()
            yield tree
            waiting += reversed(tree.children)


def call_of(function: str, *arguments: Tree) -> Tree:
    return Tree("call", function, arguments[0].position, arguments)


def chain_of(kind: str, operators: str, *children: Tree) -> Tree:
    """A sum, product, `and` or `or`. Of a single child, it is that child."""
    if len(children) == 1:
        return children[0]
    return Tree(kind, operators, children[0].position, children)


def quotient_of(numerator: Tree, denominator: Tree) -> Tree:
    return chain_of("product", "*/", numerator, denominator)


def power_of(base: Tree, exponent: Tree) -> Tree:
    return Tree("power", "^", base.position, (base, exponent))


def number_at(value: int, position: int) -> Tree:
    return Tree("number", str(value), position)
