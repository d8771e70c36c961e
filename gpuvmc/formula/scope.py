"""What the names in a system's formulas mean: syntax trees become formula nodes here."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations

from gpuvmc.errors import InputError, quoted, suggestion
from gpuvmc.formula import functions
from gpuvmc.formula.expr import (
    ONE,
    Expr,
    coordinate,
    number,
    power_product,
    product,
    radius,
    separation,
    total,
)
from gpuvmc.formula.syntax import Source, Tree, parse

HIGHEST_HERMITE_ORDER = 40
MOST_EXPANDED_PARTS = 50_000
DEEPEST_EXPANSION = 150

AXES = "xyz"
_LOOPS = ("sum_i", "prod_i", "sum_ij", "prod_ij")
_ARGUMENT_COUNTS = {
    **dict.fromkeys(("exp", "log", "ln", "sqrt", "abs", "sin", "cos", "sinh", "cosh", "tanh"), 1),
    **dict.fromkeys(("sech", *_LOOPS), 1),
    **{"min": 2, "max": 2, "hermite": 2, "where": 3},
}
_POSITION = re.compile(r"([xyzr])(|[1-9]|_i|_j)|(r)([1-9]{2}|_ij)")


def is_reserved(name: str) -> bool:
    return name in (*_ARGUMENT_COUNTS, "pi", "particles") or bool(_POSITION.fullmatch(name))


@dataclass(frozen=True)
class _Place:
    """Where a tree is being read: in which formula, and for which particles i and j."""

    source: Source
    i: int | None = None
    j: int | None = None
    defining: tuple[str, ...] = ()


class Scope:
    """Reads the formulas of one system, which share names, definitions and a size limit."""

    def __init__(
        self,
        particles: int,
        dimensions: int,
        names: Mapping[str, Expr],
        definitions: Mapping[str, Source],
    ) -> None:
        self._particles, self._dimensions = particles, dimensions
        self._names = {"pi": number(math.pi), "particles": number(particles), **names}
        self._definitions = {key: (source, parse(source)) for key, source in definitions.items()}
        self._defined: dict[tuple[str, int | None, int | None], Expr] = {}
        self._parts = self._depth = 0

    def read(self, source: Source) -> Expr:
        return self._build(parse(source), _Place(source))

    def check_unused_definitions(self) -> None:
        """A misspelt name is an error even in a definition that no formula uses."""
        used = {key for key, _, _ in self._defined}
        for key, (source, tree) in self._definitions.items():
            if key not in used:
                self._build(tree, _Place(source, 1, min(2, self._particles), (key,)))

    def _build(self, tree: Tree, place: _Place) -> Expr:
        self._depth += 1
        if self._depth > DEEPEST_EXPANSION:
            problem = f"definitions nest more than {DEEPEST_EXPANSION} deep; flatten them"
            raise place.source.error(tree.position, problem)
        expr = self._by_kind(tree, place)
        self._depth -= 1
        self._parts += 1 + len(expr.args) // 4
        if self._parts > MOST_EXPANDED_PARTS:
            raise InputError(
                f"{place.source.label} expands to more than {MOST_EXPANDED_PARTS:,} parts; "
                "use fewer particles or simpler formulas"
            )
        return expr

    def _by_kind(self, tree: Tree, place: _Place) -> Expr:
        match tree.kind:
            case "number":
                if math.isinf(float(tree.text)):
                    raise place.source.error(tree.position, "this number is too large")
                return number(float(tree.text))
            case "name":
                return self._name(tree, place)
            case "call":
                return self._call(tree, place)
            case "comparison":
                problem = "a comparison belongs in where(a < b, p, q)"
                raise place.source.error(tree.position, problem)
        parts = [self._build(child, place) for child in tree.children]
        match tree.kind:
            case "negative":
                return -parts[0]
            case "power":
                return functions.power(*parts)
            case "sum":
                terms = (p if s == "+" else -p for p, s in zip(parts, tree.text, strict=True))
                return functions.as_ramp(total(terms))
        exponents = [1.0 if symbol == "*" else -1.0 for symbol in tree.text]
        return power_product(zip(parts, exponents, strict=True))

    def _name(self, tree: Tree, place: _Place) -> Expr:
        word = tree.text
        if word in self._names:
            return self._names[word]
        if word in self._definitions:
            return self._definition(tree, place)
        if found := _POSITION.fullmatch(word):
            letter, suffix = (found[1], found[2]) if found[1] else (found[3], found[4])
            return self._position(letter, self._suffix_particles(suffix, tree, place), tree, place)
        if word in ("i", "j"):
            return number(self._suffix_particles(word, tree, place)[0])
        if word == "e":
            return functions.call("exp", ONE)
        if word in _ARGUMENT_COUNTS:
            raise place.source.error(tree.position, f"{word} is a function; write {word}(…)")
        letters = [*AXES[: self._dimensions], "r"]
        positions = letters if self._particles == 1 else [f"{c}_i" for c in letters] + ["r_ij"]
        cure = suggestion(word, [*self._names, *self._definitions, *positions])
        cure = cure if cure.startswith("did") else "declare it among the constants or parameters"
        raise place.source.error(tree.position, f"unknown name {quoted(word)}; {cure}")

    def _definition(self, tree: Tree, place: _Place) -> Expr:
        word = tree.text
        if word in place.defining:
            circle = " → ".join([*place.defining[place.defining.index(word) :], word])
            raise place.source.error(tree.position, f"{circle} is a circle; break it")
        key = (word, place.i, place.j)
        if key not in self._defined:
            source, body = self._definitions[word]
            inner = replace(place, source=source, defining=(*place.defining, word))
            self._defined[key] = self._build(body, inner)
        return self._defined[key]

    def _suffix_particles(self, suffix: str, tree: Tree, place: _Place) -> list[int]:
        if not suffix and self._particles > 1:
            word = tree.text
            problem = f"{word} of which particle? Write {word}1, or {word}_i inside sum_i(…)"
            raise place.source.error(tree.position, problem)
        particles = []
        for mark in suffix.lstrip("_") or "1":
            particle = int(mark) if mark.isdigit() else getattr(place, mark)
            if particle is None:
                loop = "sum_ij(…) or prod_ij(…)" if "j" in suffix else "sum_i(…) or prod_i(…)"
                raise place.source.error(tree.position, f"{tree.text} only works inside {loop}")
            particles.append(particle)
        return particles

    def _position(self, letter: str, particles: list[int], tree: Tree, place: _Place) -> Expr:
        for particle in particles:
            if not 1 <= particle <= self._particles:
                problem = f"there is no particle {particle}; they run from 1 to {self._particles}"
                raise place.source.error(tree.position, problem)
        if len(particles) == 2:
            return separation(particles[0] - 1, particles[1] - 1, self._dimensions)
        if letter == "r":
            return radius(particles[0] - 1, self._dimensions)
        if AXES.index(letter) >= self._dimensions:
            problem = f"there is no {letter} with dimensions = {self._dimensions}; raise that"
            raise place.source.error(tree.position, problem)
        return coordinate(particles[0] - 1, AXES.index(letter))

    def _call(self, tree: Tree, place: _Place) -> Expr:
        word, given = tree.text, len(tree.children)
        if word in (*AXES, "r") and given <= (2 if word == "r" else 1):
            numbers = [self._whole_number(c, place, "a particle's number") for c in tree.children]
            return self._position(word, numbers, tree, place)
        if word not in _ARGUMENT_COUNTS:
            if word in self._names or word in self._definitions or is_reserved(word):
                problem = f"{word} is not a function; write {word} * (…) to multiply"
            else:
                problem = f"unknown function {quoted(word)}; {suggestion(word, _ARGUMENT_COUNTS)}"
            raise place.source.error(tree.position, problem)
        wanted = _ARGUMENT_COUNTS[word]
        if given != wanted and not (word in ("min", "max") and given > wanted):
            problem = f"{word} takes {wanted} argument{'s' * (wanted > 1)}, not {given}"
            raise place.source.error(
                tree.position, problem + "; write decimals as 0.5" * (given > wanted)
            )
        if word in _LOOPS:
            return self._loop(tree, place)
        if word == "where":
            return self._where(tree, place)
        if word == "hermite":
            return self._hermite(tree, place)
        arguments = [self._build(child, place) for child in tree.children]
        if word in ("min", "max"):
            return reduce(lambda a, b: functions.call(word, a, b), arguments)
        if word == "sech":
            return 1 / functions.call("cosh", arguments[0])
        if word == "sqrt":
            return arguments[0] ** 0.5
        return functions.call("log" if word == "ln" else word, arguments[0])

    def _loop(self, tree: Tree, place: _Place) -> Expr:
        everyone = range(1, self._particles + 1)
        if tree.text.endswith("ij"):
            places = [replace(place, i=i, j=j) for i, j in combinations(everyone, 2)]
        else:
            places = [replace(place, i=i) for i in everyone]
        if not places:  # one particle has no pairs, but a misspelling in the body still counts
            self._build(tree.children[0], replace(place, i=1, j=1))
        parts = [self._build(tree.children[0], inner) for inner in places]
        return total(parts) if tree.text.startswith("sum") else product(parts)

    def _where(self, tree: Tree, place: _Place) -> Expr:
        condition, *branches = tree.children
        if condition.kind != "comparison":
            problem = "where needs a comparison first, as in where(x < 0, p, q)"
            raise place.source.error(condition.position, problem)
        left, right, yes, no = (self._build(t, place) for t in (*condition.children, *branches))
        if condition.text in (">", "<="):
            left, right = right, left
        if condition.text in (">=", "<="):
            yes, no = no, yes
        return functions.where(left, right, yes, no)

    def _hermite(self, tree: Tree, place: _Place) -> Expr:
        order = self._whole_number(tree.children[0], place, "a Hermite order")
        if not 0 <= order <= HIGHEST_HERMITE_ORDER:
            problem = f"Hermite order {order} is out of range; use 0 to {HIGHEST_HERMITE_ORDER}"
            raise place.source.error(tree.position, problem)
        return functions.hermite(order, self._build(tree.children[1], place))

    def _whole_number(self, tree: Tree, place: _Place, what: str) -> int:
        expr = self._build(tree, place)
        if expr.op != "number" or not expr.data.is_integer():
            problem = f"{what} must be a whole number, or a name from [integers]"
            raise place.source.error(tree.position, problem)
        return int(expr.data)
