"""Sums over particles: making them, opening them, and rewriting the formulas that hold them."""

from collections.abc import Iterable, Mapping

from gpuvmc.dag import in_order
from gpuvmc.formula.expr import (
    ONE,
    ZERO,
    Expr,
    Index,
    Particle,
    Summation,
    factors_of,
    is_collective,
    is_matrix,
    is_sum_over,
    node,
    offset,
    ordinal,
    outside_sums,
    particles_of,
    power_product,
    separation,
    sides_of,
    split_coefficient,
)
from gpuvmc.formula.functions import call, rebuilt, where


def span_of(particle: Particle) -> range:
    return range(particle, particle + 1) if isinstance(particle, int) else particle.span


def overlap(first: range, second: range) -> bool:
    return first.start < second.stop and second.start < first.stop


def lies_in(particle: Particle, span: range) -> bool:
    return span.start <= span_of(particle).start and span_of(particle).stop <= span.stop


def moves_with(leaf: Expr, particle: Particle) -> bool:
    """Whether a part of a formula's `geometry` may change when this particle moves."""
    if is_matrix(leaf):
        return lies_in(particle, leaf.data.span)
    return is_sum_over(leaf) or particle in particles_of(leaf)


def new_index(span: range, taken: Iterable[Particle | None] = ()) -> Index:
    level = max((p.level + 1 for p in taken if isinstance(p, Index)), default=0)
    return Index(level, span.start, span.stop)


def any_of(span: range, taken: Iterable[Particle | None] = ()) -> Particle:
    """An index, or the particle itself if there is only one."""
    return span.start if len(span) == 1 else new_index(span, taken)


def sum_over(index: Particle, body: Expr, excluded: Iterable[Particle] = ()) -> Expr:
    """Σ body, over all that `index` stands for but the `excluded`."""
    skipped = [p for p in dict.fromkeys(excluded) if overlap(span_of(p), span_of(index))]
    if isinstance(index, int):
        for other in skipped:
            body = unless_equal(ordinal(index), ordinal(other), body, ZERO)
        return body
    if body is ZERO:
        return ZERO
    if (
        index not in body.indices
        and len(skipped) < 2
        and all(lies_in(p, index.span) for p in skipped)
    ):
        return (len(index.span) - len(skipped)) * body
    actuals = sorted(body.indices.union(p for p in skipped if isinstance(p, Index)) - {index})
    inner: dict[Particle, Index] = {
        outer: outer._replace(level=level) for level, outer in enumerate([index, *actuals])
    }
    bound, *formals = inner.values()
    weight, body = split_coefficient(renamed(body, inner))
    skips = tuple(inner.get(particle, particle) for particle in skipped)
    return weight * node("sum_over", (body,), Summation(bound, skips, (*formals,), (*actuals,)))


def sum_over_pairs(first: Particle, second: Particle, body: Expr) -> Expr:
    """Σ body over i of one group and j of another, or over i < j within one group."""
    if span_of(first) != span_of(second):
        return sum_over(first, sum_over(second, body))
    swapped = renamed(body, {first: second, second: first})
    either_way = where(ordinal(first), ordinal(second), body, swapped)
    return sum_over(first, sum_over(second, either_way, [first])) / 2


def unless_equal(left: Expr, right: Expr, if_unequal: Expr, if_equal: Expr) -> Expr:
    return where(ZERO, call("abs", left - right), if_unequal, if_equal)


def body_at(summed: Expr, particle: Particle) -> Expr:
    """The term of a sum that belongs to this particle."""
    return renamed(summed.args[0], {summed.data.bound: particle, **_filling(summed)})


def split_weight(body: Expr) -> tuple[Expr, Expr]:
    """A term as the constants and parameters that can go in front of its sum, times the rest."""
    coefficient, core = split_coefficient(body)
    factors = factors_of(core)
    weight = power_product(own for own in factors if not (own[0].geometry or own[0].indices))
    if weight is ONE:
        return ONE, body
    return weight, coefficient * power_product(
        own for own in factors if own[0].geometry or own[0].indices
    )


def excluded_from(summed: Expr) -> list[Particle]:
    filling = _filling(summed)
    return [filling.get(particle, particle) for particle in summed.data.excluded]


def opened(summed: Expr, taken: Iterable[Particle] = ()) -> tuple[Index, Expr]:
    """An index that is not in use, and the sum's term for it."""
    index = new_index(summed.data.bound.span, [*summed.indices, *taken])
    return index, body_at(summed, index)


def with_body(summed: Expr, body: Expr) -> Expr:
    """The same sum of another body, which has the indices of the one that it replaces."""
    if body is summed.args[0]:
        return summed
    return renamed(sum_over(summed.data.bound, body, summed.data.excluded), _filling(summed))


def definition_of(summed: Expr) -> Expr:
    """The same for every particle that a sum may be taken for."""
    return node("sum_over", summed.args, summed.data._replace(actuals=summed.data.formals))


def taken_for(summed: Expr, particle: Particle) -> Expr:
    """A sum with one open index, for this particle."""
    return node("sum_over", summed.args, summed.data._replace(actuals=(particle,)))


def is_double(summed: Expr) -> bool:
    """Whether this is Σᵢ Σⱼ with nothing in between, and so a single number."""
    (inner,), outer = summed.args, summed.data
    return (
        is_sum_over(inner)
        and not (outer.formals or outer.excluded)
        and inner.data.actuals == (outer.bound,)
    )


def _filling(summed: Expr) -> dict[Particle, Particle]:
    return dict(zip(summed.data.formals, summed.data.actuals, strict=True))


def renamed(expr: Expr, names: Mapping[Particle, Particle]) -> Expr:
    """With other particles in the place of some, outside the bodies of sums."""
    if all(old == new for old, new in names.items()):
        return expr
    done: dict[Expr, Expr] = {}
    for part in outside_sums([expr]):
        if particles := [names.get(p, p) for p in particles_of(part)]:
            done[part] = _leaf_of(part, particles)
        else:
            done[part] = (
                part if is_collective(part) else rebuilt(part, [done[a] for a in part.args])
            )
    return done[expr]


def _leaf_of(leaf: Expr, particles: list[Particle]) -> Expr:
    match leaf.op:
        case "sum_over":
            return node(leaf.op, leaf.args, leaf.data._replace(actuals=tuple(particles)))
        case "ordinal":
            return ordinal(particles[0])
        case "separation":
            return separation(particles[0], particles[1], leaf.data[-1], sides_of(leaf))
        case "offset":
            return offset(particles[0], particles[1], leaf.data[-1], sides_of(leaf))
    return node(leaf.op, data=(particles[0], leaf.data[-1]))


def substitute(expr: Expr, replacements: Mapping[Expr, Expr]) -> Expr:
    """`expr` with some of its parts replaced, within sums too, and simplified again."""
    done = dict(replacements)
    for part in in_order([expr], known=replacements):
        arguments = [done[argument] for argument in part.args]
        done[part] = (
            with_body(part, arguments[0]) if is_sum_over(part) else rebuilt(part, arguments)
        )
    return done[expr]


def numbered_particles(exprs: Iterable[Expr]) -> set[int]:
    """Those that the formulas single out, as r12 does."""
    numbered: set[int] = set()
    for part in in_order(exprs):
        skipped = part.data.excluded if is_sum_over(part) else ()
        numbered.update(p for p in (*particles_of(part), *skipped) if isinstance(p, int))
    return numbered


def has_sums(expr: Expr) -> bool:
    """A determinant counts as one."""
    return any(map(is_collective, expr.geometry))


def leaves_in(exprs: Iterable[Expr]) -> list[Expr]:
    """The coordinates, distances and particles' numbers, within sums too."""
    return [part for part in in_order(exprs) if not part.args and particles_of(part)]
