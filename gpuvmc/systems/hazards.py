"""What sampling cannot see, found by looking at the formulas where they break.

Walkers never land on a kink or a singularity, so a run alone would look healthy. From a few
sampled places, Newton's method finds where a denominator or a branch's condition is zero, and ψ
and E_L are compared at two tiny distances from there.
"""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from gpuvmc.arrays import Flags, Floats, middle
from gpuvmc.dag import in_order
from gpuvmc.formula.expr import Expr, factors_of
from gpuvmc.formula.laplacian import jet_of
from gpuvmc.systems.model import Model

_FAR = 1e8  # times the system's size
_NEAR = np.array([1e-6, 1e-8])
_NEWTON_STEPS = 40
_ALIKE = 3  # places of one form that are looked at, such as three of a crowd's pairs
_MOST_PLACES = 30


def escapes(model: Model, positions: Floats, values: Mapping[str, Floats]) -> Flags:
    """Whether |ψ|² fails to decay as a coordinate, a particle or all particles move far away.

    `positions` is by (point, sample, particle, axis), and `values` by (point, 1).
    """
    return _holds_in_some_direction(_far_weights(model, positions, values, _FAR)[1] > 0)


def _far_weights(
    model: Model, positions: Floats, values: Mapping[str, Floats], distance: float
) -> tuple[Floats, Floats]:
    """Places at a distance in units of the system's size, and the log of their share of ∫|ψ|²."""
    particles, dimensions = positions.shape[2:]
    axes = np.eye(dimensions)
    chosen = [*np.eye(particles), np.ones(particles)]
    moves = [(np.outer(who, axis), 1) for who in chosen for axis in axes]
    moves += [(np.outer(who, axes.sum(axis=0)), dimensions) for who in chosen]
    shifts = np.array([side * shift for shift, _ in moves for side in (1, -1)])
    freedom = np.repeat([count for _, count in moves], 2)
    size = middle(np.abs(positions).max(axis=(2, 3)))
    moved = positions[:, :2] + distance * size[:, None, None, None] * shifts[:, None, None]
    (here,), (there,) = (
        model.evaluate([model.log_psi], x, values) for x in (positions[:, :2], moved)
    )
    return moved, 2 * (there - here) + freedom[:, None, None] * np.log(distance)


def _holds_in_some_direction(flags: Flags) -> Flags:
    return np.asarray(flags.all(axis=2).any(axis=0))


def _has_a_heavy_tail(model: Model, positions: Floats, values: Mapping[str, Floats]) -> Flags:
    """Whether ψ decays too slowly for ∫|ψ|² E_L² to converge, as 1/(1 + x²) does in a trap."""
    shares = []
    for distance in (1e3, 1e5):
        moved, log_weight = _far_weights(model, positions, values, distance)
        if not (log_weight > -300).any():
            return np.zeros(len(positions), bool)
        (energy,) = model.evaluate([model.local_energy], moved, values)
        shares.append(log_weight + 2 * np.log(np.abs(energy)))
    return _holds_in_some_direction(np.isfinite(shares[0]) & (shares[1] > shares[0] - 0.5))


def find_hazards(
    model: Model, positions: Floats, values: Mapping[str, Floats], variance: Floats
) -> tuple[Flags, Flags]:
    """By point: whether E_L has infinite variance, and whether ψ has a kink or a step."""
    infinite_variance = _has_a_heavy_tail(model, positions, values)
    kink = np.zeros(len(positions), bool)
    size = np.sqrt(positions.var(axis=1).mean(axis=(1, 2)))[:, None]
    positions = positions[:, :6]
    usual, usual_energy = (
        middle(sampled)[:, None]
        for sampled in model.evaluate([model.log_psi, model.local_energy], positions, values)
    )
    for place in _places(model):
        (zero, found), jet = _zeros_of(model, place, positions, values, size), jet_of(place)
        if not found.any():
            continue
        # By (side, distance, point, sample): both sides, along the line that led to the zero.
        direction = (positions - zero) / _length(positions - zero)[..., None, None]
        offsets = np.multiply.outer(np.outer([1, -1], _NEAR), size)
        near = zero + offsets[..., None, None] * direction
        exprs = [model.log_psi, model.local_energy, place, jet.laplacian]
        log_psi, energy, height, bend = model.evaluate(exprs, near, values)
        steepness = _length(model.evaluate_vectors(model.components(jet), near, values))
        # The function goes as ρ^power, at a distance ρ from a set of this codimension.
        power = np.log(np.abs(height[0, 0] / height[0, 1])) / np.log(_NEAR[0] / _NEAR[1])
        codimension = np.round(power * (bend * height / steepness**2)[0, 0] - power + 2)
        weight = np.exp(2 * (log_psi - usual))
        volume = _NEAR[:, None, None] ** np.clip(codimension, 1, None)

        # Without the usual energy, an E_L that happens to cross zero here would seem to grow.
        squares = np.nan_to_num(weight * (energy**2 + usual_energy**2)).sum(axis=0) * volume
        infinite_variance |= _persists(
            squares, 1e-8 * variance[:, None] + 1e-20 * np.nan_to_num(energy[0, 0]) ** 2, found
        )
        slope = (model.evaluate_vectors(model.drift, near, values) * direction).sum(axis=(-2, -1))
        flux = np.nan_to_num(weight * slope * size)
        for jump in (flux, np.nan_to_num(weight)):
            kink |= _persists(
                np.abs(jump[0] - jump[1]) * volume / _NEAR[:, None, None], 1e-6, found
            )
    return infinite_variance, kink


def _persists(share: Floats, least: Floats | float, found: Flags) -> Flags:
    """Whether something that should vanish on coming a hundred times closer does not."""
    return np.asarray((found & (share[1] > 0.5 * share[0]) & (share[1] > least)).any(axis=1))


def _length(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt((vectors**2).sum(axis=(-2, -1))))


def _places(model: Model) -> list[Expr]:
    """The functions at whose zeros ψ or E_L may not be smooth."""
    places: dict[Expr, None] = {}
    forms: dict[Expr, int] = {}  # the same for formulas that differ only in their particles
    for part in in_order([model.log_psi, model.local_energy]):
        label = part.data if part.op == "name" else None
        forms[part] = hash((part.op, label, *sorted(forms[argument] for argument in part.args)))
        if part.op in ("radius", "separation"):
            places[part] = None
        elif part.op in ("abs", "log", "log_abs", "power"):
            places[part.args[0]] = None
        elif part.op in ("where", "min", "max"):
            places[part.args[0] - part.args[1]] = None
            forms.setdefault(part.args[0] - part.args[1], forms[part])
        elif part.op == "product":
            places |= {base: None for base, power in factors_of(part) if power < 0 or power % 1}
    seen: Counter[int] = Counter()
    chosen = []
    for place in places:
        seen[forms[place]] += 1
        if place.geometry and place.op != "exp" and seen[forms[place]] <= _ALIKE:
            chosen.append(place)
    return chosen[:_MOST_PLACES]


def _zeros_of(
    model: Model, place: Expr, start: Floats, values: Mapping[str, Floats], size: Floats
) -> tuple[Floats, Flags]:
    """Newton's method. A doubled step is tried too, since it finds a square's zero at once."""
    gradient = model.components(jet_of(place))
    x, going = start, np.ones(start.shape[:2], bool)
    found = ~going
    for _ in range(_NEWTON_STEPS):
        (height,) = model.evaluate([place], x, values)
        slope = model.evaluate_vectors(gradient, x, values)
        found |= going & ((height == 0) | (np.abs(height) < 1e-12 * size * _length(slope)))
        step = slope * (height / _length(slope) ** 2)[..., None, None]
        tries = x - np.multiply.outer([1, 2, 0.25], step)
        heights = np.nan_to_num(np.abs(model.evaluate([place], tries, values)[0]), nan=np.inf)
        going &= ~found & (heights.min(axis=0) < 0.9 * np.abs(height))
        if not going.any():
            break
        best = np.take_along_axis(tries, heights.argmin(axis=0)[None, ..., None, None], axis=0)[0]
        x = np.where(going[..., None, None], best, x)
    return x, found
