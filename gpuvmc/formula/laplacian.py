"""The gradient and Laplacian with respect to one particle, carried forward together.

A gradient is a sparse sum Σ c ∇q over that particle's coordinates and distances q. Since ∇r has
length one, most of the vector algebra is done before any component is written down. The particle
may be an index, so the body of a sum is differentiated once for all of its terms.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache, lru_cache
from itertools import combinations
from typing import NamedTuple

from gpuvmc.formula.derivatives import BRANCHING, Differentiator, partial
from gpuvmc.formula.determinants import ratio_with_row, row_of
from gpuvmc.formula.expr import (
    DISTANCES,
    ONE,
    ZERO,
    Expr,
    Particle,
    components_of,
    coordinate,
    is_collective,
    is_sum_over,
    name,
    node,
    outside_sums,
    particles_of,
    radius,
    separation,
    sides_of,
    total,
    weighted_sum,
)
from gpuvmc.formula.functions import as_branches, call, where
from gpuvmc.formula.gaussians import GRADIENT, LAPLACIAN, ORBITAL, derivative_of_orbital
from gpuvmc.formula.sums import (
    body_at,
    excluded_from,
    lies_in,
    moves_with,
    opened,
    substitute,
    sum_over,
)

Gradient = dict[Expr, Expr]


class Jet(NamedTuple):
    particle: Particle
    gradient: Gradient
    laplacian: Expr

    def components(self, dimensions: int) -> list[Expr]:
        by_axis = _components(self.gradient, self.particle)
        return [by_axis.get(axis, ZERO) for axis in range(dimensions)]

    @property
    def gradient_squared(self) -> Expr:
        return _dot(self.gradient, self.gradient, self.particle)


def jets_of(shares: Iterable[tuple[Particle, Expr]]) -> list[Jet]:
    """Each formula's jet for its particle.

    An index must stand for particles that no formula singles out, all inside or outside each sum.
    """
    differentiators: dict[Expr, Differentiator] = {}
    return [_Propagation(particle, differentiators).jet(expr) for particle, expr in shares]


def _components(gradient: Gradient, particle: Particle) -> dict[int, Expr]:
    parts = defaultdict(list)
    for leaf, coefficient in gradient.items():
        # The two particles of a pair share these terms, with opposite signs.
        side = 1.0 if particle == particles_of(leaf)[0] else -1.0
        for axis, term in _along(coefficient, leaf).items():
            parts[axis].append((side, term))
    return {axis: weighted_sum(terms) for axis, terms in parts.items()}


def _dot(left: Gradient, right: Gradient, particle: Particle) -> Expr:
    if len(left) * len(right) <= 4:
        return total(left[a] * right[b] * _cosine(a, b, particle) for a in left for b in right)
    # The table of cosines grows as the square, the components only in line.
    one = _components(left, particle)
    other = one if left is right else _components(right, particle)
    return total(one[axis] * other[axis] for axis in one if axis in other)


@lru_cache(maxsize=1024)
def _along(coefficient: Expr, leaf: Expr) -> dict[int, Expr]:
    unit = _unit_vector(leaf, particles_of(leaf)[0])
    return {axis: coefficient * component for axis, component in unit.items()}


@lru_cache(maxsize=1024)
def _unit_vector(leaf: Expr, particle: Particle) -> dict[int, Expr]:
    """The gradient of a coordinate or distance with respect to one particle, by axis."""
    side = 1 if particle == particles_of(leaf)[0] else -1
    if leaf.op not in DISTANCES:
        return {leaf.data[-1]: side * ONE}
    return {axis: side * (part / leaf) for axis, part in enumerate(components_of(leaf))}


def _cosine(a: Expr, b: Expr, particle: Particle) -> Expr:
    if a is b:
        return ONE
    # The nearest images of three particles need not form a triangle.
    if a.op not in DISTANCES or b.op not in DISTANCES or sides_of(a) or sides_of(b):
        along_a, along_b = _unit_vector(a, particle), _unit_vector(b, particle)
        return total(along_a[axis] * along_b[axis] for axis in along_a if axis in along_b)
    # Two sides of a triangle meet at the particle. The law of cosines needs the third.
    far_ends = [other for leaf in (a, b) for other in particles_of(leaf) if other != particle]
    dimensions = a.data[-1]
    if len(far_ends) == 1:
        opposite = radius(far_ends[0], dimensions)
    else:
        opposite = separation(far_ends[0], far_ends[1], dimensions)
    return (a**2 + b**2 - opposite**2) / (2 * a * b)


def _combine(weighted: list[tuple[Expr, Gradient]]) -> Gradient:
    parts = defaultdict(list)
    for weight, gradient in weighted:
        for leaf, coefficient in gradient.items():
            parts[leaf].append(weight * coefficient)
    sums = {leaf: total(terms) for leaf, terms in parts.items()}
    return {leaf: coefficient for leaf, coefficient in sums.items() if coefficient is not ZERO}


class _Propagation:
    """Every open index but the particle's own is taken to stand for another particle."""

    def __init__(self, particle: Particle, differentiators: dict[Expr, Differentiator]) -> None:
        self._particle, self._differentiators = particle, differentiators
        self._jets: dict[Expr, Jet] = {}
        self._moving_leaves = cache(self._find_moving_leaves)

    def jet(self, expr: Expr) -> Jet:
        for part in outside_sums([expr], known=self._jets):
            self._propagate(part)
        return self._known(expr)

    def _find_moving_leaves(self, expr: Expr) -> list[Expr]:
        return [leaf for leaf in expr.geometry if moves_with(leaf, self._particle)]

    def _propagate(self, expr: Expr) -> None:
        leaves = self._moving_leaves(expr)
        if len(leaves) > 1 or any(map(is_collective, leaves)):
            self._jets[expr] = self._chain_rule(expr)

    def _known(self, expr: Expr) -> Jet:
        if expr not in self._jets:
            leaves = self._moving_leaves(expr)
            self._jets[expr] = self._of_one_leaf(expr, *leaves) if leaves else self._jet({}, ZERO)
        return self._jets[expr]

    def _jet(self, gradient: Gradient, laplacian: Expr) -> Jet:
        return Jet(self._particle, gradient, laplacian)

    def _of_one_leaf(self, expr: Expr, leaf: Expr) -> Jet:
        """∇²f(r) = f'' + (d - 1) f'/r."""
        differentiate = self._differentiators.setdefault(leaf, Differentiator(leaf))
        first = differentiate(expr)
        bend = (leaf.data[-1] - 1) / leaf if leaf.op in DISTANCES else ZERO
        return self._jet(
            {} if first is ZERO else {leaf: first}, differentiate(first) + first * bend
        )

    def _chain_rule(self, expr: Expr) -> Jet:
        if is_sum_over(expr):
            return self._sum_over(expr)
        if expr.op == "log_det":
            return self._log_det(expr.args[0])
        if expr.op == ORBITAL:
            slopes = (derivative_of_orbital(expr, along) for along in GRADIENT)
            gradient = dict(zip(expr.args, slopes, strict=True))
            return self._jet(gradient, derivative_of_orbital(expr, LAPLACIAN))
        if expr.op in ("frozen", "det_sign", "matrix"):
            return self._jet({}, ZERO)
        if expr.op in BRANCHING:
            return self._branches(expr)
        inner = [self._known(argument) for argument in expr.args]
        if expr.op == "sum":
            return self._weighted(list(zip(expr.data[1], inner, strict=True)))

        # ∇²f(u, v, …) = Σ f_u ∇²u + Σ f_uv ∇u·∇v
        moving = [index for index, jet in enumerate(inner) if jet.gradient]
        if len(moving) > 3:
            return self._long_product(expr)
        partials = {index: partial(expr, index) for index in moving}
        terms = [partials[index] * inner[index].laplacian for index in moving]
        for a, b in [(index, index) for index in moving] + list(combinations(moving, 2)):
            if (curvature := _second_partial(expr, a, b)) is not ZERO:
                overlap = _dot(inner[a].gradient, inner[b].gradient, self._particle)
                terms.append((1 if a == b else 2) * curvature * overlap)
        return self._jet(_combine([(partials[k], inner[k].gradient) for k in moving]), total(terms))

    def _weighted(self, jets: list[tuple[float, Jet]]) -> Jet:
        gradient = _combine([(weight * ONE, jet.gradient) for weight, jet in jets])
        return self._jet(gradient, weighted_sum((weight, jet.laplacian) for weight, jet in jets))

    def _sum_over(self, summed: Expr) -> Jet:
        """The particle's own term, and what it does to the terms of all the others."""
        particle, excluded = self._particle, excluded_from(summed)
        index, body = opened(summed, [particle])
        term, skipped = self.jet(body), [*excluded, particle]
        gradient = {
            coordinate(particle, axis): sum_over(index, component, skipped)
            for axis, component in _components(term.gradient, particle).items()
        }
        jets = [self._jet(gradient, sum_over(index, term.laplacian, skipped))]
        if lies_in(particle, index.span) and particle not in excluded:
            jets.append(self.jet(body_at(summed, particle)))
        return self._weighted([(1.0, jet) for jet in jets])

    def _log_det(self, matrix: Expr) -> Jet:
        """A determinant is linear in the particle's row, so the derivatives go to the orbitals."""
        particle = self._particle
        orbitals = [self.jet(orbital) for orbital in row_of(matrix, particle)]
        slopes = [_components(jet.gradient, particle) for jet in orbitals]
        gradient = {
            coordinate(particle, axis): ratio_with_row(
                matrix, particle, [own.get(axis, ZERO) for own in slopes]
            )
            for axis in sorted({axis for own in slopes for axis in own})
        }
        curvature = ratio_with_row(matrix, particle, [jet.laplacian for jet in orbitals])
        return self._jet(gradient, curvature - total(g**2 for g in gradient.values()))

    def _long_product(self, expr: Expr) -> Jet:
        """Split in halves, because the pairs of n factors would give n² terms."""
        half = len(expr.args) // 2
        u = node("product", expr.args[:half], expr.data[:half])
        v = node("product", expr.args[half:], expr.data[half:])
        for part in (u, v):
            self._propagate(part)
        of_u, of_v = self._known(u), self._known(v)
        u, v = call("bracket", u), call("bracket", v)
        cross = 2 * _dot(of_u.gradient, of_v.gradient, self._particle)
        gradient = _combine([(v, of_u.gradient), (u, of_v.gradient)])
        return self._jet(gradient, v * of_u.laplacian + u * of_v.laplacian + cross)

    def _branches(self, expr: Expr) -> Jet:
        left, right, if_less, otherwise = as_branches(expr)
        one, other = self._known(if_less), self._known(otherwise)
        gradient = {
            leaf: where(left, right, one.gradient.get(leaf, ZERO), other.gradient.get(leaf, ZERO))
            for leaf in {**one.gradient, **other.gradient}
        }
        return self._jet(gradient, where(left, right, one.laplacian, other.laplacian))


def _second_partial(expr: Expr, a: int, b: int) -> Expr:
    """Differentiate with stand-ins for the arguments, so that they count as independent."""
    stand_ins = tuple(name(f"#{index}") for index in range(len(expr.args)))
    first = partial(node(expr.op, stand_ins, expr.data), a)
    second = Differentiator(stand_ins[b])(first)
    return substitute(second, dict(zip(stand_ins, expr.args, strict=True)))
