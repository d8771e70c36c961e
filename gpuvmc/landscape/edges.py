"""Where a field's formula changes from one piece to another: its hard walls and its steps."""

from dataclasses import dataclass

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.dag import in_order
from gpuvmc.formula.derivatives import BRANCHING
from gpuvmc.formula.expr import Expr, coordinate, factors_of, terms_of, total
from gpuvmc.formula.sums import substitute
from gpuvmc.landscape.field import Field

_MOST_SEAMS = 24
_PLACES, _BISECTIONS = 16, 50
_HARD = 1e6  # a step of this many times the kinetic energy lets ψ in by a thousandth of its size


@dataclass(frozen=True)
class Edge:
    """The zero of a smooth formula. Over `slope`, that is the distance from it."""

    seam: Expr
    slope: float  # it is positive if the formula is so on the side where V is lower
    height: float  # of V's step, which is 0 at a kink and infinite at a hard wall
    distance: float  # from the middle of the field


def edges_of(
    field: Field, places: Floats, centre: Floats, length: float
) -> tuple[list[Edge], bool]:
    """And whether they hold all its walls. `places` lie where the particle may be, and around."""
    potential, seams = field(places), _seams(field)
    is_open = potential < np.nanmin(potential) + _HARD * field.kinetic(length)
    order = np.lexsort([np.linalg.norm(places - centre, axis=1), ~is_open])
    places, potential, is_open = places[order], potential[order], is_open[order]

    def edge_along(seam: Expr) -> Edge | None:
        side = np.sign(field.evaluate(seam, places))
        above, below = (places[side == own][:_PLACES] for own in (1, -1))
        count = min(len(above), len(below))
        return _edge(field, seam, above[:count], below[:count], centre, length) if count else None

    def is_whole(edge: Edge) -> bool:
        """A wall must be one all along its seam."""
        sides = set(np.sign(field.evaluate(edge.seam, places[is_open]))) - {0}
        return edge.height < np.inf or len(sides) == 1

    found = [edge for seam in seams if (edge := edge_along(seam))]
    edges = [edge for edge in found if is_whole(edge)]
    ends = [float(np.sign(edge.slope)) * edge.seam for edge in found if edge not in edges]
    if len(ends) == 2 and field.dimensions == 1:  # of a hard rod
        edges += filter(is_whole, filter(None, [edge_along(_either(*ends))]))
    walls = [field.evaluate(e.seam, places) / e.slope for e in edges if e.height == np.inf]
    is_missed = np.isposinf(potential) & np.all([depth > 0 for depth in walls], axis=0)
    # A steep V overflows too, but not next to where it is low.
    gaps = np.linalg.norm(places[is_missed][:_PLACES, None] - places[is_open], axis=2)
    return edges, not (seams and gaps.min(initial=np.inf) < 0.2 * length)


def _either(a: Expr, b: Expr) -> Expr:
    """Rvachev's function, which is smooth, and positive where either one is."""
    return a + b + (a**2 + b**2) ** 0.5


def _edge(
    field: Field, seam: Expr, above: Floats, below: Floats, centre: Floats, length: float
) -> Edge | None:
    """None if V is smooth there. It bisects between places on the two sides."""
    for _ in range(_BISECTIONS):
        between = (above + below) / 2
        is_above = (field.evaluate(seam, between) > 0)[:, None]
        above, below = np.where(is_above, between, above), np.where(is_above, below, between)
    h, axes = 1e-5 * length, np.eye(field.dimensions)
    forth, back = (field.evaluate(seam, above[:, None] + own * axes) for own in (h, -h))
    slope = np.linalg.norm(gradient := (forth - back) / (2 * h), axis=1)
    beside = above + np.multiply.outer([-2 * h, -h, h, 2 * h], gradient / slope[:, None])
    values, kinetic = field(beside), field.kinetic(length)
    step = np.where(np.isinf(values[1:3]).any(axis=0), values[1] - values[2], 0)
    step += np.nan_to_num(2 * (values[1] - values[2]) - (values[0] - values[3]), posinf=0, neginf=0)
    kink = np.abs(values[0] - values[1] - values[2] + values[3]) / h * length
    k = int(np.nan_to_num(np.abs(step) + np.nan_to_num(kink, posinf=0), posinf=np.inf).argmax())
    if not (abs(step[k]) > 1e-6 * kinetic or kink[k] > 0.05 * kinetic):
        return None
    height = abs(step[k]) if abs(step[k]) < _HARD * kinetic else np.inf
    is_step = abs(step[k]) > 1e-6 * kinetic
    side = np.sign(step[k]) if is_step else np.sign(field.evaluate(seam, centre)) or 1
    distance = np.linalg.norm(above - centre, axis=1).min()
    return Edge(seam, float(side * slope[k]), float(height * is_step), float(distance))


def _seams(field: Field) -> list[Expr]:
    potential = field.potential
    waiting = [_condition(part) for part in in_order([potential]) if _is_branch(part, field)]
    seams: dict[Expr, None] = {}
    while waiting and len(seams) + len(waiting) <= 4 * _MOST_SEAMS:
        seam = waiting.pop(0)
        if inner := [part for part in in_order([seam]) if _is_branch(part, field)]:
            waiting += [substitute(seam, {inner[-1]: own}) for own in _pieces(inner[-1])]
        elif seam.geometry:
            seam = _without_a_cone(seam)
            seams |= {} if total(-w * t for w, t in terms_of(seam)) in seams else {seam: None}
    return list(seams)[:_MOST_SEAMS]


def _is_branch(part: Expr, field: Field) -> bool:
    is_absolute = part.op == "abs" or (part.op == "radius" and field.dimensions == 1)
    return bool(part.geometry) and (is_absolute or part.op in BRANCHING)


def _condition(branch: Expr) -> Expr:
    return branch.args[0] - branch.args[1] if branch.op in BRANCHING else _pieces(branch)[0]


def _pieces(branch: Expr) -> list[Expr]:
    if branch.op in BRANCHING:
        return list(branch.args[-2:])
    inner = branch.args[0] if branch.args else coordinate(0, 0)
    return [inner, -inner]


def _without_a_cone(seam: Expr) -> Expr:
    """a² - r² for a - r, whose tip at the centre would put a cusp into ψ."""
    moving = [weight * term for weight, term in terms_of(seam) if term.geometry]
    bases = [(b, power) for _, t in terms_of(moving[0]) for b, power in factors_of(t) if b.geometry]
    is_distance = len(bases) == 1 and bases[0][1] == (1 if bases[0][0].op == "radius" else 0.5)
    return (seam - moving[0]) ** 2 - moving[0] ** 2 if len(moving) == 1 and is_distance else seam
