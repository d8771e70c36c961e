"""The places where a formula can break or change abruptly, and the way there from a sample.

A seam is the zero of a denominator, of a branch's condition, or of what stands under a root or in
an exponential. Newton's method finds it, however narrow the feature around it is.
"""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuvmc.arrays import Flags, Floats, Ints
from gpuvmc.dag import in_order
from gpuvmc.formula.derivatives import BRANCHING
from gpuvmc.formula.determinants import matrices_in
from gpuvmc.formula.ewald import ewald_nodes
from gpuvmc.formula.expr import (
    DISTANCES,
    GEOMETRY,
    Expr,
    Particle,
    coordinate,
    factors_of,
    is_collective,
    particles_of,
    power_product,
    sides_of,
    terms_of,
    weighted_sum,
)
from gpuvmc.formula.functions import as_branches, call
from gpuvmc.formula.sums import (
    has_sums,
    leaves_in,
    numbered_particles,
    renamed,
    span_of,
    substitute,
)
from gpuvmc.systems.model import Derivatives, Field, Model
from gpuvmc.systems.probes.cloud import Cloud, along, dot, length

NEAR = np.array([1e-6, 1e-8, 1e-10])  # times the system's size

_NEWTON_STEPS, _BISECTIONS = 40, 12
_STEP_MULTIPLES = np.array([1, 2, 4, 8, 0.25])  # a longer step finds the zero of a power sooner
_ALIKE = 3  # seams of one form that are looked at, such as three of a crowd's pairs
_MOST_SEAMS, _MOST_PIECES, _MOST_PARTNERS = 30, 8, 64


@dataclass(frozen=True)
class Seam:
    """Arrays are by (point, start)."""

    function: Expr
    derivatives: Derivatives
    copies: int  # how many there are of this form, for other particles
    end: Floats  # the configuration where Newton's method ended
    direction: Floats  # the unit vector from there back to the start
    distance: Floats  # of the start
    reached: Flags  # whether the function is zero there
    neared: Flags  # or at least far smaller than at the start, as x² + 10⁻¹⁴ is

    @property
    def starts(self) -> int:
        return int(self.reached.shape[1])

    def beside(self, size: Floats) -> Floats:
        """Places by (side, distance, point, start). The first side faces the start."""
        return along(self.end, self.direction, np.multiply.outer(np.outer([1, -1], NEAR), size))

    def of_points(self, points: Ints) -> "Seam":
        arrays: dict[str, Any] = {
            k: own[points] for k, own in vars(self).items() if isinstance(own, np.ndarray)
        }
        return replace(self, **arrays)


def find_seams(cloud: Cloud, starts: int = 6) -> list[Seam]:
    seams = []
    for function, copies in _functions(cloud.model):
        start = cloud.positions[:, :starts]
        if cloud.model.box and not cloud.model.written_out:
            start = _with_the_nearest_partner(cloud, function, start)
        derivatives = cloud.model.derivatives(function)
        end, reached = _newton(cloud, function, derivatives.gradient, start)
        if not reached.all() and (nearer := _by_bisection(cloud, function, ~reached)) is not None:
            again, found = _newton(cloud, function, derivatives.gradient, nearer)
            end = np.where((found & ~reached)[..., None, None], again, end)
            reached = reached | found
        (before,), (after,) = (cloud.evaluate([function], x) for x in (start, end))
        distance = length(start - end)
        neared = (reached | (np.abs(after) < 0.05 * np.abs(before))) & (distance > 0)
        if neared.any():
            direction = (start - end) / distance[..., None, None]
            found = reached & neared
            seams.append(
                Seam(function, derivatives, copies, end, direction, distance, found, neared)
            )
    return seams


def curvature_of(cloud: Cloud, seam: Seam, dimensions: int) -> Floats:
    """In how many directions the seam is curved, and where on the line its centre lies.

    Space grows as that power of the distance from the centre: as r² around a nucleus, and not at
    all around a plane. The seam is taken for a sphere in up to so many `dimensions`.
    """
    if dimensions == 1:
        return np.zeros((2, *seam.neared.shape))
    normals = np.nan_to_num(seam.direction.reshape(*seam.neared.shape, -1)) * seam.neared[..., None]
    spanned = (np.linalg.svd(normals, compute_uv=False) > 1e-3).sum(axis=1, keepdims=True)
    curved = np.clip(spanned, 1, dimensions) - 1.0
    (gradient, laplacian), h = seam.derivatives, 1e-7 * cloud.size
    near = along(seam.end, seam.direction, np.multiply.outer([0.9, 1, 1.1], h))
    slope = dot(cloud.vectors(gradient, near), seam.direction)
    sideways = cloud.evaluate([laplacian], near[1])[0] - (slope[2] - slope[0]) / (0.2 * h)
    centre = h - curved * slope[1] / sideways
    return np.where(np.isfinite(centre), [curved + 0 * centre, centre], 0)


def _with_the_nearest_partner(cloud: Cloud, function: Expr, start: Floats) -> Floats:
    """The same samples, with like particles renumbered so that the way to the seam is short.

    In a dense liquid, a long way would end inside a third particle, where ψ hides everything.
    """
    if has_sums(function) or not (named := numbered_particles([function])):
        return start
    mover, orders = max(named), []
    span = next(own for own in map(span_of, cloud.model.groups) if mover in own)
    for other in [k for k in span if k == mover or k not in named][:_MOST_PARTNERS]:
        orders.append(order := np.arange(cloud.model.particles))
        order[[mover, other]] = other, mover
    choices = np.array([start[:, :, order] for order in orders])
    heights = np.nan_to_num(np.abs(cloud.evaluate([function], choices)[0]), nan=np.inf)
    nearest = heights.argmin(axis=0)[None, ..., None, None]
    return np.asarray(np.take_along_axis(choices, nearest, axis=0)[0])


def _half_box_planes(model: Model) -> list[Expr]:
    """Functions that are zero where a pair's nearest image changes."""
    planes = []
    for leaf in leaves_in([model.log_psi, model.sign]):
        for axis, side in enumerate(sides_of(leaf) if leaf.geometry else ()):
            if leaf.op == "separation" or axis == leaf.data[-1]:
                first, second = (coordinate(particle, axis) for particle in particles_of(leaf))
                planes.append(call("cos", math.pi * (first - second) / side))
    return planes


def _functions(model: Model) -> list[tuple[Expr, int]]:
    """Each with its number of copies. Those that may be singular come before the merely steep."""
    singular = dict.fromkeys(_half_box_planes(model))
    steep: dict[Expr, None] = {}
    shifted: set[Expr] = set()  # by log-sum-exp, whose own branches mark where it turns
    for part in in_order(
        [model.log_psi, model.potential, model.local_energy, *_cuts_of(model.sign)]
    ):
        if part.op == "frozen" or not shifted.isdisjoint(part.args):
            shifted.add(part)
        if part.op in DISTANCES:
            singular[part] = None
        elif part.op in ("abs", "log", "log_abs", "power"):
            inner = part.args[0]
            singular[_without_denominators(inner.args[0] if inner.op == "frozen" else inner)] = None
        elif part.op in BRANCHING:
            singular[_without_denominators(part.args[0] - part.args[1])] = None
        elif part.op == "product":
            singular |= {base: None for base, power in factors_of(part) if power < 0 or power % 1}
        elif part.op in ("exp", "tanh", "cosh", "sinh") and part not in shifted:
            steep[part.args[0]] = None
        elif part.op in ("asin", "acos"):
            singular |= {_without_denominators(part.args[0] + end): None for end in (-1, 1)}
        elif part.op == "keldysh":
            singular[_without_denominators(part.args[0])] = None
        elif part.op == "atan2":
            y, x = part.args
            singular[_without_denominators(y)] = None  # the cut
            if x.geometry and y.geometry:
                singular[x**2 + y**2] = None  # where the cut ends
            else:
                steep[x] = None
        elif part.op in ("atan", "erf", "erfc", "log_erfc"):
            steep[part.args[0]] = None
    taken = numbered_particles([model.log_psi, model.potential])
    # A determinant's node is a simple zero, where nothing breaks.
    pieces = [_base_of(piece) for function in singular for piece in _pieces_of(function)]
    candidates = [
        f for f in [*pieces, *steep] if f.geometry and not (matrices_in([f]) or ewald_nodes(f))
    ]
    functions = dict(_instance(f, taken) for f in candidates if f.op != "exp")
    forms, chosen = _forms(list(functions)), []
    copies: Counter[int] = Counter()
    for function, count in functions.items():
        copies[forms[function]] += count
    seen: Counter[int] = Counter()
    for function in functions:
        seen[forms[function]] += 1
        chosen.append((seen[forms[function]], function))
    # Every form gets a turn before any gets a second.
    kept = [function for turn, function in sorted(chosen, key=lambda c: c[0]) if turn <= _ALIKE]
    return [(function, copies[forms[function]]) for function in kept[:_MOST_SEAMS]]


def _pieces_of(function: Expr) -> list[Expr]:
    """f and g for max(f, g). Newton's method would be lost where a piece is flat."""
    pieces, waiting = list[Expr](), [function]
    while waiting and len(pieces) + len(waiting) <= _MOST_PIECES:
        own = waiting.pop()
        parts = in_order([own], is_leaf=lambda part: part.op == "frozen" or is_collective(part))
        if branching := [part for part in parts if part.op in BRANCHING and part.geometry]:
            outermost = branching[-1]
            waiting += [substitute(own, {outermost: side}) for side in as_branches(outermost)[2:]]
        else:
            pieces.append(own if own is function else _without_denominators(own))
    return [function] if waiting else pieces


def _base_of(function: Expr) -> Expr:
    """f for f^p. Newton's method stops short of a root's zero, beyond which there is no number."""
    if function.op == "power" and not function.args[1].geometry:
        return _without_denominators(function.args[0])
    if function.op == "product" and len(function.args) == 1 and function.data[0] % 1:
        return _without_denominators(function.args[0])
    return function


def _cuts_of(sign: Expr) -> list[Expr]:
    """ψ may jump to minus itself, which ln|ψ| does not show."""
    return [p for p in in_order([sign]) if p.op == "where" and not has_sums(p.args[0])]


def _instance(function: Expr, taken: set[int]) -> tuple[Expr, int]:
    """A part of a sum's body for some particles of its own, and for how many it stands."""
    chosen: dict[Particle, Particle] = {}
    for index in sorted(function.indices):
        free = [k for k in index.span if k not in chosen.values()] or [index.start]
        chosen[index] = min(free, key=lambda k: k in taken)
    spans = Counter(index.span for index in function.indices)
    return renamed(function, chosen), math.prod(math.comb(len(s), n) for s, n in spans.items())


def _without_denominators(function: Expr) -> Expr:
    """r - a for 1 - a/r, which is so flat far from its zero that Newton's method overshoots."""
    terms = terms_of(function)
    if len(terms) == 1 and terms[0][1].op == "sum":  # a bracket with a factor, such as -1
        return _without_denominators(terms[0][1])
    if not 1 < len(terms) <= 4:
        return function
    powers: dict[Expr, float] = {}
    for _, term in terms:
        for base, power in factors_of(term):
            if base.geometry and -power > powers.get(base, 0):
                powers[base] = -power
    common = power_product(powers.items())
    return weighted_sum((weight, term * common) for weight, term in terms) if powers else function


def _forms(functions: list[Expr]) -> dict[Expr, int]:
    """A number that is the same for formulas that differ only in their particles."""
    forms: dict[Expr, int] = {}
    numbers: dict[object, int] = {}
    for part in in_order(functions):
        inner = [forms[argument] for argument in part.args]
        if part.op in GEOMETRY:
            content = part.data[-1]
        elif part.op == "sum":
            content = (part.data[0], *sorted(zip(inner, part.data[1], strict=True)))
        elif part.op == "product":
            content = tuple(sorted(zip(inner, part.data, strict=True)))
        else:
            content = (part.data, *inner)
        forms[part] = numbers.setdefault((part.op, content), len(numbers))
    return forms


def _by_bisection(cloud: Cloud, function: Expr, lost: Flags) -> Floats | None:
    """Places near a change of sign among the samples, for the starts that Newton's method lost.

    It follows a difference of two Gaussians out into their tails.
    """
    signs = np.sign(cloud.evaluate([function], cloud.positions)[0])
    own = signs[:, : lost.shape[1]]
    opposite = own[..., None] * signs[:, None] < 0
    if not (lost & opposite.any(axis=2)).any():
        return None
    near = cloud.positions[:, : lost.shape[1]]
    far = np.take_along_axis(cloud.positions, opposite.argmax(axis=2)[..., None, None], axis=1)
    for _ in range(_BISECTIONS):
        between = (near + far) / 2
        same_side = (cloud.evaluate([function], between)[0] * own > 0)[..., None, None]
        near, far = np.where(same_side, between, near), np.where(same_side, far, between)
    return near


def _newton(cloud: Cloud, function: Expr, gradient: Field, start: Floats) -> tuple[Floats, Flags]:
    x, going = start, np.ones(start.shape[:2], bool)
    found = ~going
    for _ in range(_NEWTON_STEPS):
        (height,) = cloud.evaluate([function], x)
        slope = cloud.vectors(gradient, x)
        steepness = 1 if function.op in GEOMETRY else length(slope)  # a distance has none at zero
        found |= going & ((height == 0) | (np.abs(height) < 1e-12 * cloud.size * steepness))
        tries = along(x, slope, np.multiply.outer(_STEP_MULTIPLES, -height / length(slope) ** 2))
        heights = np.nan_to_num(np.abs(cloud.evaluate([function], tries)[0]), nan=np.inf)
        going &= ~found & (heights.min(axis=0) < 0.9 * np.abs(height))
        if not going.any():
            break
        best = np.take_along_axis(tries, heights.argmin(axis=0)[None, ..., None, None], axis=0)[0]
        x = np.where(going[..., None, None], best, x)
    return x, found
