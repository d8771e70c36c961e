"""The gradient and Laplacian over all particles' coordinates, carried forward together.

A gradient is a sparse sum Σ c ∇q over the coordinates and distances q. Since ∇r has length one,
most of the vector algebra is done before any component is written down.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

from gpuvmc.dag import in_order
from gpuvmc.formula.derivatives import BRANCHING, Differentiator, partial
from gpuvmc.formula.expr import (
    ONE,
    ZERO,
    Expr,
    coordinate,
    name,
    node,
    particles_of,
    radius,
    separation,
    total,
    weighted_sum,
)
from gpuvmc.formula.functions import as_branches, call, substitute, where

Gradient = dict[Expr, Expr]


@dataclass(frozen=True)
class Jet:
    gradient: Gradient
    laplacian: Expr


def jet_of(expr: Expr) -> Jet:
    """∇expr and ∇²expr."""
    return _Propagation().jet(expr)


def cartesian(gradient: Gradient) -> dict[tuple[int, int], Expr]:
    """The gradient's components by (particle, axis). Those that vanish are left out."""
    return {
        (particle, axis): component
        for particle, own in _by_particle(gradient).items()
        for axis, component in _components(own, particle).items()
    }


def _components(own: Gradient, particle: int) -> dict[int, Expr]:
    parts = defaultdict(list)
    for leaf, coefficient in own.items():
        # The two particles of a pair share these terms, with opposite signs.
        first = particles_of(leaf)[0]
        for axis, term in _along(coefficient, leaf).items():
            parts[axis].append((1.0 if particle == first else -1.0, term))
    return {axis: weighted_sum(terms) for axis, terms in parts.items()}


def dot(first: Gradient, second: Gradient) -> Expr:
    """∇f · ∇g, summed over the particles."""
    left_by_particle, right_by_particle = _by_particle(first), _by_particle(second)
    terms = []
    for particle, left in left_by_particle.items():
        right = right_by_particle.get(particle, {})
        if len(left) * len(right) <= 4:
            terms += [left[a] * right[b] * _cosine(a, b, particle) for a in left for b in right]
        else:  # the table of cosines grows as the square, the components only in line
            one = _components(left, particle)
            other = one if first is second else _components(right, particle)
            terms += [one[axis] * other[axis] for axis in one if axis in other]
    return total(terms)


def _by_particle(gradient: Gradient) -> dict[int, Gradient]:
    grouped: dict[int, Gradient] = defaultdict(dict)
    for leaf, coefficient in gradient.items():
        for particle in particles_of(leaf):
            grouped[particle][leaf] = coefficient
    return grouped


@lru_cache(maxsize=1024)
def _along(coefficient: Expr, leaf: Expr) -> dict[int, Expr]:
    unit = _unit_vector(leaf, particles_of(leaf)[0])
    return {axis: coefficient * component for axis, component in unit.items()}


@lru_cache(maxsize=1024)
def _unit_vector(leaf: Expr, particle: int) -> dict[int, Expr]:
    """The gradient of a coordinate or distance with respect to one particle, by axis."""
    if leaf.op == "coordinate":
        return {leaf.data[1]: ONE}
    axes = range(leaf.data[-1])
    if leaf.op == "radius":
        return {axis: coordinate(particle, axis) / leaf for axis in axes}
    first, second = particles_of(leaf)
    side = 1 if particle == first else -1
    return {k: side * ((coordinate(first, k) - coordinate(second, k)) / leaf) for k in axes}


def _cosine(a: Expr, b: Expr, particle: int) -> Expr:
    if a is b:
        return ONE
    if "coordinate" in (a.op, b.op):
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
    def __init__(self) -> None:
        self._jets: dict[Expr, Jet] = {}
        self._differentiators: dict[Expr, Differentiator] = {}

    def jet(self, expr: Expr) -> Jet:
        for part in in_order([expr]):
            if len(part.geometry) > 1:
                self._jets[part] = self._chain_rule(part)
        return self._known(expr)

    def _known(self, expr: Expr) -> Jet:
        if expr not in self._jets:
            self._jets[expr] = self._of_one_leaf(expr) if expr.geometry else Jet({}, ZERO)
        return self._jets[expr]

    def _of_one_leaf(self, expr: Expr) -> Jet:
        """∇²f(r) = f'' + (d - 1) f'/r, for each particle that r belongs to."""
        (leaf,) = expr.geometry
        differentiate = self._differentiators.setdefault(leaf, Differentiator(leaf))
        first = differentiate(expr)
        bend = ZERO if leaf.op == "coordinate" else (leaf.data[-1] - 1) / leaf
        count = len(particles_of(leaf))
        laplacian = count * differentiate(first) + count * first * bend
        return Jet({} if first is ZERO else {leaf: first}, laplacian)

    def _chain_rule(self, expr: Expr) -> Jet:
        if expr.op == "frozen":
            return Jet({}, ZERO)
        if expr.op in BRANCHING:
            return self._branches(expr)
        inner = [self._known(argument) for argument in expr.args]
        if expr.op == "sum":
            pairs = list(zip(expr.data[1], inner, strict=True))
            gradient = _combine([(weight * ONE, jet.gradient) for weight, jet in pairs])
            return Jet(gradient, weighted_sum((weight, jet.laplacian) for weight, jet in pairs))

        # ∇²f(u, v, …) = Σ f_u ∇²u + Σ f_uv ∇u·∇v
        moving = [index for index, jet in enumerate(inner) if jet.gradient]
        if len(moving) > 3:
            return self._long_product(expr)
        slopes = {index: partial(expr, index) for index in moving}
        terms = [slopes[index] * inner[index].laplacian for index in moving]
        for a, b in [(index, index) for index in moving] + list(combinations(moving, 2)):
            if (curvature := _second_partial(expr, a, b)) is not ZERO:
                overlap = dot(inner[a].gradient, inner[b].gradient)
                terms.append((1 if a == b else 2) * curvature * overlap)
        return Jet(_combine([(slopes[k], inner[k].gradient) for k in moving]), total(terms))

    def _long_product(self, expr: Expr) -> Jet:
        """Split in halves, because the pairs of n factors would give n² terms."""
        half = len(expr.args) // 2
        u = node("product", expr.args[:half], expr.data[:half])
        v = node("product", expr.args[half:], expr.data[half:])
        for part in (u, v):
            if len(part.geometry) > 1:
                self._jets[part] = self._chain_rule(part)
        of_u, of_v = self._known(u), self._known(v)
        u, v = call("bracket", u), call("bracket", v)
        laplacian = v * of_u.laplacian + u * of_v.laplacian + 2 * dot(of_u.gradient, of_v.gradient)
        return Jet(_combine([(v, of_u.gradient), (u, of_v.gradient)]), laplacian)

    def _branches(self, expr: Expr) -> Jet:
        left, right, if_less, otherwise = as_branches(expr)
        one, other = self._known(if_less), self._known(otherwise)
        gradient = {
            leaf: where(left, right, one.gradient.get(leaf, ZERO), other.gradient.get(leaf, ZERO))
            for leaf in {**one.gradient, **other.gradient}
        }
        return Jet(gradient, where(left, right, one.laplacian, other.laplacian))


def _second_partial(expr: Expr, a: int, b: int) -> Expr:
    """Differentiate with stand-ins for the arguments, so that they count as independent."""
    stand_ins = tuple(name(f"#{index}") for index in range(len(expr.args)))
    first = partial(node(expr.op, stand_ins, expr.data), a)
    second = Differentiator(stand_ins[b])(first)
    return substitute(second, dict(zip(stand_ins, expr.args, strict=True)))
