"""Whether V and ψ depend only on differences of positions: self-bound, or in a box uniform."""

from collections.abc import Mapping

import numpy as np

from gpuvmc.arrays import Flags, Floats, scattered
from gpuvmc.dag import in_order
from gpuvmc.formula.expr import ZERO, Expr, names_in, terms_of, weighted_sum
from gpuvmc.formula.orders import Orders
from gpuvmc.formula.sums import leaves_in
from gpuvmc.systems.box import lengths_of
from gpuvmc.systems.inspection import evaluate
from gpuvmc.systems.model import Model

_SIZES: Floats = 4.0 ** np.arange(-26.0, 13, dtype=np.float64)  # from a nucleus in metres upwards
_PLACES_PER_SIZE = 3
_TRIES = 256


def absolute_part(expr: Expr) -> Expr:
    """Without the terms that plainly stay the same when all particles shift together."""

    def of_terms(body: Expr) -> Expr:
        return weighted_sum((w, term) for w, term in terms_of(body) if _names_a_position(term))

    return Orders.of(expr).map(of_terms).total()


def _names_a_position(term: Expr) -> bool:
    return any(leaf.op in ("coordinate", "radius") for leaf in leaves_in([term]))


def self_bound_points(model: Model, values: Mapping[str, Floats], points: int) -> Flags:
    """x1 - x2 and Σr² - (Σx)²/N name positions, so they are shifted, in boxes of every size."""
    flags = np.full(points, model.particles > 1)
    physics = (model.potential, model.log_psi, model.sign, model.contact)
    formulas = [absolute_part(expr) for expr in physics]
    # A first look at one size spares nearly all systems the rest.
    for sizes in (np.ones(1), _SIZES):
        if flags.any() and any(formula is not ZERO for formula in formulas):
            own = {name: column[flags, None] for name, column in values.items()}
            flags[flags] = _shift_changes_nothing(model, formulas, own, int(flags.sum()), sizes)
    if flags.any() and formulas[0] is not ZERO:
        own = {name: column[flags, None] for name, column in values.items()}
        flags[flags] = ~_has_a_distant_well(model, formulas[0], own, int(flags.sum()))
    return flags


def uniform_points(model: Model, values: Mapping[str, Floats], points: int) -> Flags:
    assert model.box is not None
    physics = (model.potential, model.log_psi, model.sign, model.contact)
    if not (formulas := [own for own in map(absolute_part, physics) if own.geometry]):
        return np.ones(points, bool)
    random, tries = np.random.default_rng(0), max(2, _TRIES // model.particles)
    shares = random.uniform(-0.5, 0.5, (tries, model.particles, model.dimensions))
    both = np.array([shares, shares + random.random((tries, 1, model.dimensions))])
    sides = np.full((points, model.dimensions), lengths_of(model.box.sides, values))
    by_point = {name: column[:, None] for name, column in values.items()}
    found = np.array(evaluate(model, formulas, both[:, None] * sides[:, None, None], by_point))
    same = np.isclose(found[:, 0], found[:, 1], rtol=1e-6, atol=0, equal_nan=True)
    return np.asarray(same.all(axis=(0, 2)))


def _has_a_distant_well(
    model: Model, potential: Expr, values: Mapping[str, Floats], points: int
) -> Flags:
    """Random places miss a small one, but its centre is among the numbers of its formula."""
    numbers = [0.0, *(values[name][k, 0] for name in sorted(names_in(potential)) for k in (0, -1))]
    for part in in_order([potential]):
        if part.op == "number":
            numbers.append(part.data)
        elif part.op == "sum":
            numbers += [part.data[0] / weight for weight in part.data[1]]
    known, random = np.unique(numbers), np.random.default_rng(0)
    known = known[np.abs(known) < _SIZES[-1]]
    centres = random.choice([*known, *-known], (_TRIES, 1, model.dimensions))
    blur = np.abs(centres).max(axis=2, keepdims=True) * np.geomspace(1e-3, 1, _TRIES)[:, None, None]
    near = blur * random.normal(size=(_TRIES, model.particles, model.dimensions))
    both = np.broadcast_to([[near], [centres + near]], (2, points, *near.shape))
    before, after = evaluate(model, [potential], both, values)[0]
    return np.asarray(~np.isclose(before, after, rtol=1e-3, atol=0, equal_nan=True).all(axis=1))


def _shift_changes_nothing(
    model: Model, formulas: list[Expr], values: Mapping[str, Floats], points: int, sizes: Floats
) -> Flags:
    size = np.repeat(sizes, _PLACES_PER_SIZE)[:, None, None]
    vectors = size * scattered(len(size), 1 + model.particles, model.dimensions)
    places, shifted = vectors[:, 1:], vectors[:, 1:] + vectors[:, :1]
    both = np.broadcast_to(np.array([places, shifted])[:, None], (2, points, *places.shape))
    before, after = np.array(evaluate(model, formulas, both, values)).swapaxes(0, 1)
    with np.errstate(all="ignore"):
        same = np.isclose(before, after, rtol=1e-6, atol=0, equal_nan=True)
        # Terms that cancel leave rounding errors, which are small beside the other places' values.
        usual = np.abs(np.nan_to_num(before, posinf=0, neginf=0))
        usual = usual.reshape(*before.shape[:2], len(sizes), -1).max(axis=-1)
        same |= np.abs(after - before) < 1e-9 * np.repeat(usual, _PLACES_PER_SIZE, axis=-1)
    was_seen = np.isfinite(before[:2]).any(axis=2).all(axis=0) | (len(sizes) == 1)
    return np.asarray(same.all(axis=(0, 2)) & was_seen)
