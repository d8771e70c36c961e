"""V as what acts on one particle and what acts between two, for each family of particles."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations_with_replacement

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.formula.expand import displacements, powered_brackets, separate_terms
from gpuvmc.formula.expr import (
    ZERO,
    Expr,
    Index,
    coordinate,
    is_sum_over,
    offset,
    particles_of,
    radius,
    separation,
    total,
)
from gpuvmc.formula.orders import Orders
from gpuvmc.formula.printing import in_one_line
from gpuvmc.formula.sums import (
    body_at,
    excluded_from,
    has_sums,
    leaves_in,
    numbered_particles,
    renamed,
    substitute,
)
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.inspection import evaluate
from gpuvmc.systems.species import Species

_SIZES = np.repeat(16.0 ** np.arange(-13, 7), 2)  # from a nucleus in metres upwards
_MOST_TOLD_APART = 20  # particles; one that V singles out needs factors of its own

Pair = tuple[int, int]  # of families, the earlier one first


@dataclass(frozen=True, eq=False)
class Family:
    """A run of particles of one species that V treats alike."""

    span: range
    species: Species

    @property
    def groups(self) -> list[range]:
        """Its particles of each spin."""
        shared = [
            range(max(own.start, self.span.start), min(own.stop, self.span.stop))
            for own in self.species.groups
        ]
        return [own for own in shared if own]


class Parts:
    """Each part is a formula of the first particle: its position, or that from its partner.

    A term that is of neither kind counts for each of its particles, with the others at the origin.
    That is enough to tell where they are held.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid, self._model = grid, grid.model
        self._orders = Orders.of(self._model.potential)
        self.is_whole = True  # V is exactly its constant, one-body and pair parts
        self.families = [
            Family(span, own) for own in self._model.species for span in self._runs_in(own.span)
        ]
        self.constant = total(self._numbered.get((), []))
        self.pairs: dict[Pair, Expr] = {}
        self.external = [self._on(family.span.start) for family in self.families]
        for a, b in combinations_with_replacement(range(len(self.families)), 2):
            if a != b or len(self.families[a].span) > 1:
                self._add_pair(a, b)
        if grid.self_bound.all():  # then what seems to act on one particle acts between them
            for a, b in self.pairs if any(own.geometry for own in self.external) else ():
                self.pairs[a, b] += self.external[a] / (self._model.particles - 1)
                self.is_whole = False
            self.external = [ZERO] * len(self.families)

    @property
    def interacts(self) -> bool:
        return not self.is_whole or any(own.geometry for own in self.pairs.values())

    def partners(self, pair: Pair) -> tuple[int, int]:
        """Two particles that stand for these families."""
        first, second = (self.families[k].span.start for k in pair)
        return first, second + (first == second)

    @cached_property
    def _numbered(self) -> dict[tuple[int, ...], list[Expr]]:
        """The terms outside sums, by their particles. One with a sum inside belongs to all."""
        rest, terms = self._orders.rest, defaultdict(list)
        for weight, term in separate_terms(rest, displacements(rest) | powered_brackets(rest)):
            owners = range(self._model.particles) if has_sums(term) else numbered_particles([term])
            terms[tuple(sorted(owners))].append(weight * term)
        return terms

    def _runs_in(self, span: range) -> Iterator[range]:
        start, is_small = span.start, self._model.particles <= _MOST_TOLD_APART
        ordinals = any(leaf.op == "ordinal" for leaf in leaves_in([self._model.potential]))
        if is_small and (ordinals or numbered_particles([self._model.potential])):
            for particle in span[1:]:
                order = np.arange(self._model.particles)
                order[[particle - 1, particle]] = particle, particle - 1
                if not self._is_kept(
                    self._model.potential, partial(np.take, indices=order, axis=-2)
                ):
                    yield range(start, particle)
                    start = particle
        yield range(start, span.stop)

    def _on(self, particle: int) -> Expr:
        terms = [
            renamed(body, {i: particle})
            for i, body in self._orders.one_body.items()
            if particle in i.span
        ]
        for owners, own in self._numbered.items():
            is_pair = len(owners) == 2 and not any(map(has_sums, own))
            if particle in owners and not is_pair:
                terms += own
        self.is_whole &= not any(has_sums(t) or len(numbered_particles([t])) > 1 for t in terms)
        return self._alone(total(terms), particle)

    def between(self, first: int, second: int) -> Expr:
        """The pair part of two particles, the earlier one first."""
        return self._alone(total(self._terms_of_pair(first, second)[0]), first)

    def _terms_of_pair(self, first: int, second: int) -> tuple[list[Expr], list[Expr]]:
        """Those of their separation alone, and the others."""
        terms = [own for own in self._numbered.get((first, second), []) if not has_sums(own)]
        for (i, j), body in self._orders.two_body.items():
            for one, other in ((first, second), (second, first)):
                if one in i.span and other in j.span:
                    terms.append(renamed(body, {i: one, j: other}))
        whole = total(terms)
        relative, others = list[Expr](), list[Expr]()
        for own in [whole] if self._is_relative(whole) else terms:
            (relative if self._is_relative(own) else others).append(own)
        return relative, others

    def _add_pair(self, a: int, b: int) -> None:
        first, second = self.partners((a, b))
        relative, others = self._terms_of_pair(first, second)
        self.pairs[a, b] = self._alone(total(relative), first)
        self.is_whole &= not others
        self.external[a] += self._alone(total(others), first)
        if a != b:
            self.external[b] += self._alone(total(others), second)

    def _is_relative(self, expr: Expr) -> bool:
        def shifted(places: Floats) -> Floats:
            return places + 0.37 * places[..., :1, ::-1]

        return not has_sums(expr) and self._is_kept(expr, shifted)

    def _is_kept(self, expr: Expr, moved: Callable[[Floats], Floats]) -> bool:
        """Whether a formula stays the same when the particles are moved so, at every point."""
        model, random = self._model, np.random.default_rng(0)
        shape = (len(_SIZES), model.particles, model.dimensions)
        sizes = self._grid.sides[:, None, None] if model.box else _SIZES[:, None, None]
        places = sizes * random.uniform(-1, 1, shape)
        places = np.broadcast_to(places, (len(self._grid), *shape))
        before, after = (
            evaluate(model, [expr], own, self._grid.by_point)[0] for own in (places, moved(places))
        )
        return bool(np.isclose(before, after, rtol=1e-7, atol=0, equal_nan=True).all())

    def _alone(self, expr: Expr, particle: int) -> Expr:
        """With the others at the origin, and this particle as the first."""
        while sums := [leaf for leaf in expr.geometry if is_sum_over(leaf)]:
            expr = substitute(expr, {own: _share_of(own, particle) for own in sums})
        alone: dict[Expr, Expr] = {}
        for leaf in leaves_in([expr]):
            if particle not in particles_of(leaf):
                alone[leaf] = ZERO
            elif leaf.op == "offset":
                side = 1 if particle == particles_of(leaf)[0] else -1
                alone[leaf] = side * coordinate(0, leaf.data[-1])
            else:
                kind = coordinate if leaf.op == "coordinate" else radius
                alone[leaf] = kind(0, leaf.data[-1])
        return substitute(expr, alone)


def spelled(part: Expr, dimensions: int, is_pair: bool) -> str:
    """As the body of a sum over i, or over pairs."""
    ends = (Index(0, 0, 2), Index(1, 0, 2))[: 1 + is_pair]
    distance: Callable[..., Expr] = separation if is_pair else radius
    component: Callable[..., Expr] = offset if is_pair else coordinate
    own = {coordinate(0, axis): component(*ends, axis) for axis in range(dimensions)}
    return in_one_line(
        substitute(part, own | {radius(0, dimensions): distance(*ends, dimensions)}), 2
    )


def _share_of(summed: Expr, particle: int) -> Expr:
    """A sum, with one other particle standing for all the others."""
    members = [k for k in summed.data.bound.span if k not in excluded_from(summed)]
    others = [k for k in members if k != particle]
    own = [body_at(summed, particle)] if particle in members else []
    return total([*own, *(len(others) * body_at(summed, k) for k in others[:1])])
