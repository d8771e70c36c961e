"""The flexible factors of a moving ψ: quadratics, and polynomials or in a box waves."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement, product
from operator import mul

from gpuvmc.dynamics.form import Form
from gpuvmc.formula.box import Box
from gpuvmc.formula.expr import (
    ONE,
    Expr,
    Sides,
    coordinate,
    name,
    offset,
    radius,
    separation,
    total,
)
from gpuvmc.formula.expr import product as multiplied
from gpuvmc.formula.functions import call
from gpuvmc.formula.loops import Stretch, stretches
from gpuvmc.formula.special import POLYNOMIALS
from gpuvmc.formula.vocabulary import AXES
from gpuvmc.systems.model import Model

_legendre = POLYNOMIALS["legendre"]


def centre(axis: int) -> Expr:
    """Of the first cloud. It is 0 along an axis in which that is symmetric."""
    return name(f"centre.{AXES[axis]}")


def periods(axis: int) -> Expr:
    """How often V and ψ repeat along this side of a box. It is 0 if they are uniform there."""
    return name(f"periods.{AXES[axis]}")


@dataclass(frozen=True)
class Bond:
    """The positions of one family's particles, or the separations of two families' pairs."""

    spans: tuple[range, ...]
    loops: list[Stretch]
    box: Box | None

    @property
    def is_pair(self) -> bool:
        return len(self.spans) == 2

    def length(self, what: str) -> Expr:
        return name(".".join([what, *(str(span.start) for span in self.spans)]))

    def summed(self, by_loop: list[list[Expr]]) -> list[Expr]:
        """Each of some terms, over all the bond's particles or pairs."""
        return [total(map(Stretch.sum, self.loops, own)) for own in zip(*by_loop, strict=True)]

    def vector(self, loop: Stretch, dimensions: int) -> list[Expr]:
        assert loop.i is not None
        if loop.j is None:
            return [coordinate(loop.i, axis) for axis in range(dimensions)]
        return [offset(loop.i, loop.j, axis, self._sides) for axis in range(dimensions)]

    def distance(self, loop: Stretch, dimensions: int) -> Expr:
        assert loop.i is not None
        if loop.j is None:
            return radius(loop.i, dimensions)
        return separation(loop.i, loop.j, dimensions, self._sides)

    @property
    def _sides(self) -> Sides:
        return self.box.sides if self.box else ()


def polynomial_bonds(model: Model, form: Form) -> list[Bond]:
    singles = [(span,) for span in form.spans] if form.has_singles else []
    pairs = combinations_with_replacement(form.spans, 2) if form.has_pairs else ()
    return _bonds(model, [*singles, *pairs])


def _bonds(model: Model, members: Iterable[tuple[range, ...]]) -> list[Bond]:
    def groups(span: range) -> list[range]:
        if model.written_out:
            return [range(k, k + 1) for k in span]
        return model.species[model.species_of(span.start)].groups

    bonds = [
        Bond(spans, stretches("ij"[: len(spans)], list(map(groups, spans)), None, None), model.box)
        for spans in members
    ]
    return [bond for bond in bonds if bond.loops]


def quadratics(model: Model, form: Form) -> list[Expr]:
    """Each family's place and widths, and the products of the families' places."""
    axes, is_odd, terms, sums = range(model.dimensions), ~form.mirrors, [], []
    allowed = [(a, b) for a in axes for b in axes if a == b or (is_odd[a] and is_odd[b])]

    def of_two(u: Sequence[Expr], v: Sequence[Expr]) -> list[Expr]:
        products = [u[a] * v[b] for a, b in allowed]
        return [total(products)] if form.is_round else list(dict.fromkeys(products))

    if form.is_self_bound:  # then only the pairs' widths have a meaning
        for bond in _bonds(model, combinations_with_replacement(form.spans, 2)):
            vectors = [bond.vector(loop, model.dimensions) for loop in bond.loops]
            terms += bond.summed([of_two(own, own) for own in vectors])
        return terms
    for bond in _bonds(model, [(span,) for span in form.spans]):
        vectors = [
            [x if form.mirrors[a] else x - centre(a) for a, x in enumerate(own)]
            for own in (bond.vector(loop, model.dimensions) for loop in bond.loops)
        ]
        summed = bond.summed([[*own, *of_two(own, own)] for own in vectors])
        sums.append((len(bond.spans[0]), summed[: len(axes)]))
        terms += [summed[a] for a in axes if is_odd[a]] + summed[len(axes) :]
    for (count, u), (_, v) in combinations_with_replacement(sums, 2):
        terms += of_two(u, v) if u is not v or count > 1 else []
    return terms


def polynomials(bond: Bond, loop: Stretch, dimensions: int, form: Form) -> list[Expr]:
    """The first is 1. None of them changes a cusp."""
    if bond.box:
        return [ONE, *_periodic(bond, bond.box, loop, form)]
    is_alone = dimensions > 1 and form.families[-1] == 2 and not form.has_singles
    is_radial = form.is_round or (bond.is_pair and not is_alone)
    terms = [ONE]
    # Next to a cusp, the detail is in the distance.
    if is_radial or bond.is_pair or (dimensions > 1 and not form.is_trapped):
        terms += _radial(bond, bond.distance(loop, dimensions), form)
    if not is_radial:
        terms += _cartesian(bond, bond.vector(loop, dimensions), form)
    return terms


def _periodic(bond: Bond, box: Box, loop: Stretch, form: Form) -> Iterator[Expr]:
    """Sines and cosines, and for a pair also polynomials that are flat at half the box."""
    dimensions, degree = len(box.sides), form.cartesian_degree
    counts = [ONE if bond.is_pair else periods(axis) for axis in range(dimensions)]
    varies = [own is ONE or form.lengths[own.data].any() for own in counts]
    if bond.is_pair:
        half, r = box.shortest / 2, bond.distance(loop, dimensions)
        near = call("min", r, half) if dimensions > 1 else r
        bent, length = near * (1 - (near / half) ** 2 / 3), bond.length("radius")
        t = (1 + 1.5 * length / half) * (1 - length / (length + bent))
        yield from (t**2 * _legendre(n, 2 * t - 1) for n in range(form.radial_degree))
        # What those leave, the corners and any odd force, only a few particles feel.
        degree = {2: min(degree, 4), 3: 2, 4: 2}.get(form.families[-1], 1)
    vector = bond.vector(loop, dimensions)
    phases = [math.tau * n * x / side for n, x, side in zip(counts, vector, box.sides, strict=True)]
    are_alike = bond.is_pair and bond.spans[0] == bond.spans[1]
    for wave in product(*(range(1 + degree * own) for own in varies)):
        kinds = [
            ("cos", "sin")[: 1 + bool(n and not is_even)]
            for n, is_even in zip(wave, form.mirrors, strict=True)
        ]
        for functions in product(*kinds) if 0 < sum(wave) <= degree else ():
            is_known = bond.is_pair and functions == ("cos",)
            if not (is_known or (are_alike and functions.count("sin") % 2)):
                yield multiplied(map(call, functions, map(mul, wave, phases)))


def _radial(bond: Bond, r: Expr, form: Form) -> list[Expr]:
    length = bond.length("radius")
    t = r / (r**2 + length**2) ** 0.5 if form.is_trapped else 1 - length / (length + r)
    return [t**2 * _legendre(degree, 2 * t - 1) for degree in range(form.radial_degree)]


def _cartesian(bond: Bond, vector: Sequence[Expr], form: Form) -> Iterator[Expr]:
    squeezed, are_alike = [], bond.is_pair and bond.spans[0] == bond.spans[1]
    for axis, x in enumerate(vector):
        along = x if form.mirrors[axis] or are_alike else x - bond.length(f"centre.{AXES[axis]}")
        s = along / bond.length(f"rim.{AXES[axis]}")
        squeezed.append(s / (1 + s**2) ** 0.5)
    orders = [range(0, form.cartesian_degree + 1, 1 + is_even) for is_even in form.mirrors.tolist()]
    for degrees in product(*orders):
        if 0 < sum(degrees) <= form.cartesian_degree and not (are_alike and sum(degrees) % 2):
            yield multiplied(map(_legendre, degrees, squeezed))
