"""What the names in a system's formulas mean: syntax trees become formula nodes here."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import reduce

from gpuvmc.dag import in_order
from gpuvmc.errors import InputError, quoted, suggestion
from gpuvmc.formula import functions, logic, special
from gpuvmc.formula.box import Box
from gpuvmc.formula.ewald import Coulomb
from gpuvmc.formula.expr import (
    Expr,
    Index,
    Particle,
    is_sum_over,
    node,
    number,
    offset,
    ordinal,
    power_product,
    product,
    total,
)
from gpuvmc.formula.loops import Stretch, stretches
from gpuvmc.formula.notation.lexicon import Lexicon
from gpuvmc.formula.notation.reading import Readings
from gpuvmc.formula.orbitals import Determinants, Occupants, Orbitals
from gpuvmc.formula.references import Kind, Place, References
from gpuvmc.formula.sums import lies_in
from gpuvmc.formula.syntax import CONDITIONS, Source, Tree
from gpuvmc.formula.unknown import unknown_function, unknown_name
from gpuvmc.formula.vocabulary import (
    ARGUMENT_COUNTS,
    AXES,
    LOOPS,
    OFFSET,
    POSITION,
    takes,
)

MOST_EXPANDED_PARTS = 50_000
DEEPEST_EXPANSION = 150

# Unless the system has its own. Whoever lets the time run gives a name for t.
_FALLBACKS = {"e": number(math.e), "inf": number(math.inf), "t": number(0)}


class _NeedsNumbersError(Exception):
    """A formula such as x(i + 1) has a meaning only once the loops over these are written out."""

    def __init__(self, indices: frozenset[Index]) -> None:
        self.indices = indices


class Scope:
    """Reads the formulas of one system, which share names, definitions and a size limit.

    A sum has one body for each species and spin. If `written_out`, it has one for each particle.
    """

    def __init__(
        self,
        species: Sequence[Kind],
        dimensions: int,
        names: Mapping[str, Expr],
        definitions: Mapping[str, Source],
        written_out: bool,
        orbitals: Mapping[str, Orbitals] | None = None,
        readings: Readings | None = None,
    ) -> None:
        self._orbitals, self._read_orbitals = orbitals or {}, set[Source]()
        self.determinants = Determinants(dimensions, self._orbital)
        self._species, self._dimensions, self._written_out = species, dimensions, written_out
        self._particles, self._refer = species[-1].span.stop, References(species, dimensions)
        self._names = {"pi": number(math.pi), "particles": number(self._particles), **names}
        self.readings = readings or Readings(Lexicon(names, definitions=definitions))
        self._definitions, self._steps = definitions, logic.Steps()
        for source in definitions.values():  # now, while Python's stack is still shallow
            self.readings.of(source)
        self._defined: dict[tuple[str, Particle | None, Particle | None, bool], Expr] = {}
        self._with_steps: set[str] = set()
        self._parts = self._depth = 0
        self._box: Box | None = None

    def enclose(self, box: Box) -> None:
        """From now on, pairs go to their nearest images."""
        self._box = self.determinants.box = box
        self._refer.sides = box.sides

    def read(self, source: Source) -> Expr:
        depth = self._depth
        try:
            return self._build(self._tree(Place(source)), Place(source))
        except RecursionError:
            raise source.too_deep(0) from None
        finally:
            self._depth = depth

    def _tree(self, place: Place) -> Tree:
        """x(…) is a particle's coordinate wherever it can be, and only otherwise a product."""
        source = place.source
        reading = self.readings.of(source)
        if reading.multiplied_a_position and (numbered := self.readings.numbered(source)):
            depth = self._depth
            try:
                self._build(numbered.tree, place)
            except InputError:
                self._depth = depth
                if self._particles == 1 or place.in_orbital:
                    if reading.refusal:
                        raise self.readings.corrected(reading.refusal, source) from None
                    numbered = reading
            except _NeedsNumbersError:
                self._depth = depth
            self.readings.settle(source, numbered)
            return numbered.tree
        return reading.tree

    def check_unused_definitions(self) -> None:
        """A misspelt name is an error even in a definition or orbital that no formula uses."""
        for orbitals in self._orbitals.values():
            for source in orbitals.sources:
                if source not in self._read_orbitals:
                    place = Place(source, in_orbital=True)
                    self._try_on_any_pair(None, place)
        used = {key for key, *_ in self._defined}
        for key, source in self._definitions.items():
            if key not in used:
                self._try_on_any_pair(None, Place(source, defining=(key,)))

    def _try_on_any_pair(self, part: Tree | None, place: Place) -> None:
        """It need make sense for one choice of species only, since properties differ."""
        errors, depth = [], self._depth
        for first in self._species:
            for second in self._species:
                i, j = first.span[0], second.span[min(1, len(second.span) - 1)]
                try:
                    own = replace(place, i=i, j=j)
                    self._build(part or self._tree(own), own)
                    return
                except InputError as error:
                    errors.append(error)
                    self._depth = depth
        raise errors[0]

    def _build(self, tree: Tree, place: Place) -> Expr:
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
                "use fewer particles, or sums in the place of numbered particles such as x(i + 1)"
            )
        return expr

    def _by_kind(self, tree: Tree, place: Place) -> Expr:
        match tree.kind:
            case "number":
                if math.isinf(float(tree.text)):
                    raise place.source.error(tree.position, "this number is too large")
                return number(float(tree.text))
            case "name":
                return self._name(tree, place)
            case "call":
                return self._call(tree, place)
            case "product":
                return self._product(tree, place)
            case kind if kind in CONDITIONS:
                return self._steps.step(self._test(tree, place))
        parts = [self._build(child, place) for child in tree.children]
        match tree.kind:
            case "negative":
                return -parts[0]
            case "power":
                return functions.power(*parts)
        terms = (p if s == "+" else -p for p, s in zip(parts, tree.text, strict=True))
        return functions.as_ramp(total(terms))

    def _product(self, tree: Tree, place: Place) -> Expr:
        stepped, others = [], []
        for child, symbol in zip(tree.children, tree.text, strict=True):
            met, factor = self._steps.met, self._build(child, place)
            if symbol == "*" and self._steps.met > met:
                stepped.append(factor)
            else:
                others.append((factor, 1.0 if symbol == "*" else -1.0))
        return self._steps.product(stepped, others) if stepped else power_product(others)

    def _name(self, tree: Tree, place: Place) -> Expr:
        word = tree.text
        if word in self._names:
            return self._names[word]
        if word in self._definitions:
            return self._definition(tree, place)
        if found := POSITION.fullmatch(word):
            letter, suffix = (found[1], found[2]) if found[1] else (found[3], found[4])
            particles = self._refer.particles(suffix, tree, place)
            return self._refer.position(letter, particles, tree, place)
        if found := OFFSET.fullmatch(word):
            first, second = self._refer.particles("ij", tree, place)
            return offset(first, second, self._refer.axis(found[1], tree, place), self._refer.sides)
        if word in ("i", "j"):
            return ordinal(self._refer.particles(word, tree, place)[0])
        if word in _FALLBACKS:
            return _FALLBACKS[word]
        key, _, letter = word.rpartition("_")
        if letter in ("i", "j") and any(key in kind.properties for kind in self._species):
            return self._property(tree, place)
        declared = [*self._names, *self._definitions]
        problem = unknown_name(word, declared, self._species, self._dimensions)
        raise self._curable(tree, place, problem)

    def _curable(self, tree: Tree, place: Place, problem: str) -> InputError:
        return self.readings.corrected(place.source.error(tree.position, problem), place.source)

    def _definition(self, tree: Tree, place: Place) -> Expr:
        key = (tree.text, place.i, place.j, place.in_orbital)
        if key not in self._defined:
            met = self._steps.met
            inner = place.entering(tree.text, self._definitions[tree.text], tree)
            self._defined[key] = self._build(self._tree(inner), inner)
            if self._steps.met > met:
                self._with_steps.add(tree.text)
        self._steps.met += tree.text in self._with_steps
        return self._defined[key]

    def _property(self, tree: Tree, place: Place) -> Expr:
        key, _, letter = tree.text.rpartition("_")
        (particle,) = self._refer.particles(letter, tree, place)
        kind = next(kind for kind in self._species if lies_in(particle, kind.span))
        if key == "spin" and kind.spins:
            return number(0.5 if lies_in(particle, kind.spins.get("up", range(0))) else -0.5)
        if key not in kind.properties:
            cure = f"add {key} = … under [species.{kind.name}], or sum over another species"
            raise place.source.error(tree.position, f"{kind.name} has no {key}; {cure}")
        source = kind.properties[key]
        inner = replace(place.entering(source.label, source, tree), i=None, j=None)
        return self._build(self._tree(inner), inner)

    def _call(self, tree: Tree, place: Place) -> Expr:
        word, given = tree.text, len(tree.children)
        if word in (*AXES, "r") and given <= (2 if word == "r" else 1):
            particles = [self._numbered(child, place) for child in tree.children]
            return self._refer.position(word, particles, tree, place)
        if word not in ARGUMENT_COUNTS:
            raise self._curable(tree, place, unknown_function(word, self._names))
        if word in LOOPS:
            return self._loop(tree, place)
        if word == "slater":
            return self._slater(tree, place)
        if not takes(word, given):
            wanted = ARGUMENT_COUNTS[word]
            problem = f"{word} takes {wanted} argument{'s' * (wanted > 1)}, not {given}"
            raise self._curable(tree, place, problem + "; write decimals as 0.5" * (given > wanted))
        if word == "ewald":
            return self._ewald(tree, place)
        if word == "where":
            return self._where(tree, place)
        if word in special.POLYNOMIALS:
            return self._polynomial(tree, place)
        arguments = [self._build(child, place) for child in tree.children]
        if word in special.FUNCTIONS:
            return special.FUNCTIONS[word](*arguments)
        if word == "heaviside":
            return self._steps.heaviside(*arguments)
        if word == "delta":
            return node("delta", (arguments[0],))
        if word in ("min", "max"):
            return reduce(lambda a, b: functions.call(word, a, b), arguments)
        if word == "sech":
            return 1 / functions.call("cosh", arguments[0])
        if word == "sqrt":
            return arguments[0] ** 0.5
        return functions.call("log" if word == "ln" else word, arguments[0])

    def _loop(self, tree: Tree, place: Place) -> Expr:
        (body, *named), kind = tree.children, tree.text.partition("_")[2]
        if len(named) > LOOPS[tree.text]:
            problem = f"{tree.text} takes a formula and at most {LOOPS[tree.text]} species"
            cure = "use one for each" if named[-1].kind == "name" else "write decimals as 0.5"
            raise self._curable(tree, place, f"{problem}; {cure}")
        if others := [own for own in named if own.kind != "name"]:
            problem = "only the name of a species may follow the formula; write decimals as 0.5"
            raise self._curable(others[0], place, problem)
        if nested := [own for own in body.walk() if (own.kind, own.text) == ("call", "ewald")]:
            problem = f"ewald is a sum over all charges already; take it out of {tree.text}(…)"
            raise place.source.error(nested[0].position, problem)
        if kind == "j":
            self._refer.particles("i", tree, place)
        spans = [self._refer.kind(name, place).groups for name in named]
        join = Stretch.sum if tree.text.startswith("sum") else Stretch.product

        def terms(groups: list[Stretch]) -> Expr:
            if not groups:  # one particle has no pairs, but a misspelling in the body still counts
                self._try_on_any_pair(body, place)
            parts = [
                join(own, self._build(body, replace(place, i=own.i, j=own.j))) for own in groups
            ]
            return total(parts) if join is Stretch.sum else product(parts)

        return self._over(kind, spans, terms, body, place)

    def _over(
        self,
        kind: str,
        spans: list[list[range]],
        terms: Callable[[list[Stretch]], Expr],
        body: Tree,
        place: Place,
    ) -> Expr:
        """A loop over these groups, or over all. It is written out if its body needs numbers."""
        spans = spans or [[group for species in self._species for group in species.groups]]
        if not self._written_out:
            groups, depth = stretches(kind, spans, place.i, place.j), self._depth
            try:
                expr = terms(groups)
                # What is the same everywhere is better worked out once, here.
                if expr.geometry or expr.indices or not any(map(is_sum_over, in_order([expr]))):
                    return expr
            except _NeedsNumbersError as needed:
                if needed.indices.isdisjoint(k for stretch in groups for k in stretch.bound):
                    raise
                self._depth = depth
        singly = [[range(k, k + 1) for span in own for k in span] for own in spans]
        if len(singly[0]) * len(singly[-1] if kind == "ij" else [1]) > 2 * MOST_EXPANDED_PARTS:
            problem = "these pairs are too many to write out, as a computed particle number needs"
            raise place.source.error(body.position, f"{problem}; use plain i and j")
        return terms(stretches(kind, singly, place.i, place.j))

    def _ewald(self, tree: Tree, place: Place) -> Expr:
        body, *stated = tree.children
        accuracy = [self._build(own, place) for own in stated]
        try:
            coulomb = Coulomb.of(self._box, self._particles, *accuracy)
        except InputError as error:
            raise place.source.error(tree.position, str(error)) from None

        def charge(particle: Particle) -> Expr:
            if (own := self._build(body, replace(place, i=particle, j=None))).geometry:
                problem = "ewald takes each particle's charge, which cannot depend on position"
                raise place.source.error(body.position, f"{problem}; write ewald(charge_i)")
            return own

        def energies(groups: list[Stretch]) -> Expr:
            return total(own.sum(coulomb.term(own.i, own.j, charge)) for own in groups)

        outside = replace(place, i=None, j=None)
        return total(self._over(kind, [], energies, body, outside) for kind in ("ij", "i"))

    def _slater(self, tree: Tree, place: Place) -> Expr:
        entry, *named = tree.children
        self._refer.fermions([], tree, place)  # that there are none at all comes first
        if place.in_orbital:
            raise place.source.error(tree.position, "slater belongs in psi, not in an orbital")
        if len(named) > 1 or any(own.kind != "name" for own in tree.children):
            cure = "write slater(NAME) or slater(NAME, SPECIES), with a NAME from [orbitals]"
            raise place.source.error(tree.position, f"slater takes names; {cure}")
        if entry.text not in self._orbitals:
            cure = suggestion(entry.text, self._orbitals)
            cure = cure if self._orbitals else f"add {entry.text} = […] under a line [orbitals]"
            raise place.source.error(entry.position, f"no orbitals {quoted(entry.text)}; {cure}")
        return product(
            self.determinants.of(
                self._orbitals[entry.text],
                Occupants(kind.name, spin, span, self.read(kind.properties["mass"])),
            )
            for kind in self._refer.fermions(named, tree, place)
            for spin, span in kind.spins.items()
        )

    def _orbital(self, source: Source, particle: Index) -> Expr:
        self._read_orbitals.add(source)
        place = Place(source, particle, in_orbital=True)
        try:
            return self._build(self._tree(place), place)
        except _NeedsNumbersError:
            return ordinal(particle)  # which is refused, like any use of a particle's number

    def _where(self, tree: Tree, place: Place) -> Expr:
        test = self._test(tree.children[0], place)
        return logic.select(test, *(self._build(branch, place) for branch in tree.children[1:]))

    def _test(self, tree: Tree, place: Place) -> logic.Test:
        return self._steps.test(tree, place.source, lambda part: self._build(part, place))

    def _polynomial(self, tree: Tree, place: Place) -> Expr:
        degree = self._whole_number(tree.children[0], place, f"the degree of {tree.text}")
        others = [self._build(child, place) for child in tree.children[1:]]
        try:
            return special.POLYNOMIALS[tree.text](degree, *others)
        except InputError as error:
            raise place.source.error(tree.position, str(error)) from None

    def _numbered(self, tree: Tree, place: Place) -> Particle:
        if (expr := self._build(tree, place)).op == "ordinal":
            index: Index = expr.data
            return index
        return self._whole_number(tree, place, "a particle's number") - 1

    def _whole_number(self, tree: Tree, place: Place, what: str) -> int:
        expr = self._build(tree, place)
        if expr.indices and not expr.geometry:
            raise _NeedsNumbersError(expr.indices)
        if expr.op != "number" or not expr.data.is_integer():
            problem = f"{what} must be a whole number, or a name from [integers]"
            raise place.source.error(tree.position, problem)
        return int(expr.data)
