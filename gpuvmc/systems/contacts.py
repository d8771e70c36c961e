"""Delta functions on a line, which no walker ever lands on.

δ(x) is the second derivative of |x|/2. So all deltas of a formula are ∇²U for one function U, and
integrating by parts gives their mean as -2⟨∇U·∇ ln|ψ|⟩, to which every sample adds.

On a ring of length L, δ(x) repeats. It is then 1/L, plus the second derivative of |x|/2 - x²/2L.
"""

import math

from gpuvmc.dag import in_order
from gpuvmc.errors import InputError
from gpuvmc.formula.box import Box
from gpuvmc.formula.derivatives import BRANCHING, Differentiator
from gpuvmc.formula.expr import (
    DISTANCES,
    ONE,
    ZERO,
    Expr,
    coordinate,
    name,
    number,
    particles_of,
    radius,
    total,
)
from gpuvmc.formula.functions import call, where
from gpuvmc.formula.sums import substitute

_STAND_IN = name("#delta")
_MOST_DELTAS = 200


def deltas_in(*exprs: Expr) -> list[Expr]:
    return [part for part in in_order(exprs) if part.op == "delta"]


def refuse_deltas(what: str, *exprs: Expr) -> None:
    if deltas_in(*exprs):
        raise InputError(f"{what} has a delta function; use delta(…) only in V and observables")


def split_contacts(what: str, expr: Expr, dimensions: int, box: Box | None) -> tuple[Expr, Expr]:
    """The formula without its deltas, and their U."""
    if not (deltas := deltas_in(expr)):
        return expr, ZERO
    if dimensions > 1:
        raise InputError(
            f"{what} has a delta function in {dimensions} dimensions, where an attractive point "
            "has no lowest energy, a repulsive one has no effect, and sheets are not supported; "
            "use a narrow well such as where(r < b, -V0, 0), or one dimension, where a shell is "
            "delta(x - a) with u = rψ for x > 0"
        )
    if len(deltas) > _MOST_DELTAS:
        raise InputError(f"{what} has over {_MOST_DELTAS} delta functions; use sum_i or sum_ij")
    # ψ is zero inside a wall, so a delta may as well go on through it.
    open_expr, parts, uniform, means = _without_walls(expr), [], {}, {}
    level = ZERO
    conditions = [side for p in in_order([expr]) if p.op in BRANCHING for side in p.args[:2]]
    for delta in deltas:
        strength, (argument,) = Differentiator(delta)(open_expr), delta.args
        if deltas_in(strength, argument, *conditions):
            cause = f"{what} has a power, product or function of delta(…), which has no meaning"
            raise InputError(f"{cause}; add it as a term, as in x^2/2 + g*delta(x)")
        primitive, means[delta] = _primitive(what, argument, box)
        if strength.geometry:
            parts.append((height := _at_the_root(what, strength, argument)) * primitive)
            level, means[delta] = level + height * means[delta], ZERO
        else:
            uniform[delta] = _STAND_IN * primitive
    parts.append(Differentiator(_STAND_IN)(substitute(open_expr, uniform)))
    smooth = substitute(expr, means)
    return (smooth + level if box else smooth), total(parts)


def _without_walls(expr: Expr) -> Expr:
    wall = number(math.inf)
    while walled := [p for p in in_order([expr]) if p.op == "where" and wall in p.args[2:]]:
        yes, no = walled[0].args[2:]
        expr = substitute(expr, {walled[0]: no if yes is wall else yes})
    return expr


def _primitive(what: str, argument: Expr, box: Box | None) -> tuple[Expr, Expr]:
    """The U of one delta, and the constant that it leaves.

    Its argument is linear in the coordinates, or in one distance.
    """
    if (steepness := _squared_gradient(argument)) is not None:
        if box:
            return _on_a_ring(argument, steepness, box)
        return call("abs", argument) / (2 * steepness), ZERO
    for distance in in_order([argument]):
        steepness = _squared_gradient(_signed(distance))
        outer = substitute(argument, {distance: _STAND_IN})
        slope = Differentiator(_STAND_IN)(outer)
        if steepness is None or outer.geometry or _STAND_IN in in_order([slope]):
            continue
        # δ(|u| - t) is δ(u - t) + δ(u + t), but δ(|u|) is δ(u) by custom.
        t = -substitute(outer, {_STAND_IN: ZERO}) / slope
        if box:
            ends = (_on_a_ring(_signed(distance) + own, steepness, box) for own in (t, -t))
            is_reached = where(t, box.sides[0] / 2, ONE, ZERO)
            share = where(ZERO, t, is_reached, where(t, ZERO, ZERO, ONE / 2)) / call("abs", slope)
            (first, mean), (second, _) = ends
            return share * (first + second), 2 * share * mean
        both = where(ZERO, t, call("max", distance, t), where(t, ZERO, ZERO, distance / 2))
        return both / (call("abs", slope) * steepness), ZERO
    raise InputError(
        f"{what} has a delta of something that is not linear in the positions; write a term for "
        "each place, as in delta(x - a) + delta(x + a), or delta(x1 - x2) for a contact force"
    )


def _on_a_ring(argument: Expr, steepness: Expr, box: Box) -> tuple[Expr, Expr]:
    movers = {particle for leaf in argument.geometry for particle in particles_of(leaf)}
    period = box.sides[0] * (steepness / len(movers)) ** 0.5
    nearest = argument - period * call("floor", argument / period + 0.5)
    return (call("abs", nearest) - nearest**2 / period) / (2 * steepness), 1 / period


def _signed(distance: Expr) -> Expr:
    """The u of a distance |u|, or zero for anything else."""
    if distance.op in DISTANCES:
        return _difference(distance)
    return distance.args[0] if distance.op == "abs" else ZERO


def _difference(leaf: Expr) -> Expr:
    first, *second = (coordinate(particle, 0) for particle in particles_of(leaf))
    return first - total(second)


def _squared_gradient(expr: Expr) -> Expr | None:
    """Of a linear function of the coordinates. Any other has none."""
    expr = substitute(expr, {q: _difference(q) for q in expr.geometry if q.op == "offset"})
    if not expr.geometry or any(leaf.op != "coordinate" for leaf in expr.geometry):
        return None
    slopes = [Differentiator(leaf)(expr) for leaf in expr.geometry]
    is_linear = not any(part.op in BRANCHING and part.geometry for part in in_order([expr]))
    return (
        total(s**2 for s in slopes) if is_linear and not any(s.geometry for s in slopes) else None
    )


def _at_the_root(what: str, strength: Expr, argument: Expr) -> Expr:
    """f(x) δ(x - a) is f(a) δ(x - a)."""
    if len(argument.geometry) == 1 and not argument.indices:
        (x,) = argument.geometry
        if x.op == "coordinate" and _squared_gradient(argument) is not None:
            root = -substitute(argument, {x: ZERO}) / Differentiator(x)(argument)
            strength = substitute(strength, {x: root, radius(x.data[0], 1): call("abs", root)})
    if strength.geometry:
        cause = f"the strength of a delta in {what} depends on position"
        raise InputError(f"{cause}; make it a term of its own, as in V + g*delta(x1 - x2)")
    return strength
