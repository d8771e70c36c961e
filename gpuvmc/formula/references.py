"""Which particles, axes and species a formula refers to, in words such as r_ij, x2 or electron."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from gpuvmc.errors import quoted, suggestion
from gpuvmc.formula.expr import Expr, Particle, Sides, coordinate, radius, separation
from gpuvmc.formula.syntax import Source, Tree
from gpuvmc.formula.vocabulary import AXES


@dataclass(frozen=True)
class Kind:
    """A species as formulas see it: its particles, and the text of its properties."""

    name: str
    span: range
    properties: Mapping[str, Source]
    spins: Mapping[str, range] = field(default_factory=dict)  # for fermions: those that any have

    @property
    def groups(self) -> list[range]:
        """Its particles that formulas cannot tell apart."""
        return list(self.spins.values()) or [self.span]


@dataclass(frozen=True)
class Place:
    """Where a tree is being read: in which formula, and for which particles i and j."""

    source: Source
    i: Particle | None = None
    j: Particle | None = None
    defining: tuple[str, ...] = ()
    in_orbital: bool = False  # then a bare x or r can only be that of particle i

    def entering(self, word: str, source: Source, tree: Tree) -> "Place":
        """The place within a definition or a property."""
        if word in self.defining:
            circle = " → ".join([*self.defining[self.defining.index(word) :], word])
            raise self.source.error(tree.position, f"{circle} is a circle; break it")
        return replace(self, source=source, defining=(*self.defining, word))


class References:
    """Finds what a word refers to, or says why the system has no such thing."""

    def __init__(self, species: Sequence[Kind], dimensions: int) -> None:
        self._species, self._dimensions = species, dimensions
        self._particles = species[-1].span.stop
        self.sides: Sides = ()

    def particles(self, suffix: str, tree: Tree, place: Place) -> list[Particle]:
        suffix = suffix or "i" * place.in_orbital
        if not suffix and self._particles > 1:
            word = tree.text
            problem = f"{word} of which particle? Write {word}1, or {word}_i inside sum_i(…)"
            raise place.source.error(tree.position, problem)
        particles = []
        for mark in suffix.lstrip("_") or "1":
            particle = int(mark) - 1 if mark.isdigit() else getattr(place, mark)
            if particle is None:
                if place.in_orbital:
                    problem = f"an orbital is a formula of one particle; put {tree.text} in psi"
                    raise place.source.error(tree.position, problem)
                loop = "sum_i(…) or prod_i(…)"
                loop = "sum_ij(…), prod_ij(…) or sum_i(sum_j(…))" if "j" in suffix else loop
                raise place.source.error(tree.position, f"{tree.text} only works inside {loop}")
            particles.append(particle)
        return particles

    def position(self, letter: str, particles: list[Particle], tree: Tree, place: Place) -> Expr:
        for particle in particles:
            if isinstance(particle, int) and not 0 <= particle < self._particles:
                problem = f"there is no particle {particle + 1}; they run from 1 to"
                raise place.source.error(tree.position, f"{problem} {self._particles}")
        if len(particles) == 2:
            return separation(particles[0], particles[1], self._dimensions, self.sides)
        if letter == "r":
            return radius(particles[0], self._dimensions)
        return coordinate(particles[0], self.axis(letter, tree, place))

    def axis(self, letter: str, tree: Tree, place: Place) -> int:
        if AXES.index(letter) >= self._dimensions:
            problem = f"there is no {letter} with dimensions = {self._dimensions}; raise that"
            raise place.source.error(tree.position, problem)
        return AXES.index(letter)

    def kind(self, name: Tree, place: Place) -> Kind:
        kinds = {kind.name: kind for kind in self._species if kind.name}
        if name.text not in kinds:
            cure = suggestion(name.text, kinds) if kinds else f"declare it as [species.{name.text}]"
            raise place.source.error(name.position, f"unknown species {quoted(name.text)}; {cure}")
        return kinds[name.text]

    def fermions(self, named: Sequence[Tree], tree: Tree, place: Place) -> Sequence[Kind]:
        """The species that slater(…) takes: the one that it names, or else all."""
        kinds = [self.kind(name, place) for name in named] or self._species
        if not any(kind.spins for kind in kinds):
            table = f"[species.{kinds[0].name}]" if named else "[species.NAME] in a system file"
            cure = f'add statistics = "fermion" under {table}'
            raise place.source.error(tree.position, f"slater needs fermions; {cure}")
        return kinds
