"""The particles' statistics, from what ψ does when they are exchanged.

Swapping the first two and moving all along by one generate every permutation. Terms of ln|ψ| that
these leave as they are drop out as formulas, whatever their cut-offs and scales. The rest is
compared as numbers, where |ψ|² has the most weight.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.dag import in_order
from gpuvmc.formula.expr import Expr, node, separation, terms_of, weighted_sum
from gpuvmc.formula.functions import substitute
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.model import Model

_SIZES = 2.0 ** np.arange(-56, 40)  # from a nucleus in metres upwards
_PLACES_PER_BOX = 6
_PLACES_COMPARED = 48
_MOST_LANDMARKS = 30
_SHARES_OF_THE_GRID = np.array([0, 0.236, 0.382, 0.618, 0.854, 1])  # uneven, to miss its diagonal


def statistics_of(grid: Grid) -> str | None:
    """single, boson, fermion or distinguishable; mixed if some points have each symmetry.

    It is None if ψ is zero wherever it was looked at.
    """
    model = grid.description.model
    if model.particles == 1:
        return "single"
    if not _exchanges(model):
        return "boson"
    points = np.round(_SHARES_OF_THE_GRID * (len(grid) - 1)).astype(int)
    rows = grid.values if len(grid) <= len(points) else grid.values[points]
    found = {_at_point(model, grid.names, tuple(row)) for row in rows} - {None}
    if len(found) > 1:
        return "distinguishable" if "distinguishable" in found else "mixed"
    return found.pop() if found else None


@lru_cache(maxsize=4)
def _exchanges(model: Model) -> list[tuple[int, list[Expr]]]:
    """For each exchange: its parity, and the parts of ln|ψ| and the sign before and after it.

    There are none if ψ is symmetric as a formula.
    """
    count, terms = model.particles, terms_of(model.log_psi)
    orders = {(1, 0, *range(2, count)): -1, (*range(1, count), 0): (-1) ** (count - 1)}
    exchanges = []
    for order, parity in orders.items():
        leaves = {
            leaf: _moved(leaf, order) for leaf in model.log_psi.geometry | model.sign.geometry
        }
        moved = terms_of(substitute(model.log_psi, leaves))
        shared = set(terms) & set(moved)
        changed = [weighted_sum(t for t in own if t not in shared) for own in (terms, moved)]
        exchanges.append((parity, [*changed, model.sign, substitute(model.sign, leaves)]))
    symmetric = all(a is b and sign is other for _, (a, b, sign, other) in exchanges)
    return [] if symmetric else exchanges


def _moved(leaf: Expr, order: tuple[int, ...]) -> Expr:
    if leaf.op == "separation":
        return separation(order[leaf.data[0]], order[leaf.data[1]], leaf.data[2])
    return node(leaf.op, data=(order[leaf.data[0]], leaf.data[1]))


@lru_cache(maxsize=32)  # a result is asked for several times a second
def _at_point(model: Model, names: tuple[str, ...], row: tuple[float, ...]) -> str | None:
    values, own = dict(zip(names, row, strict=True)), _apart(model)
    symmetric = antisymmetric = True
    with np.errstate(all="ignore"):
        places = _weighty_places(own, values)
        for parity, parts in _exchanges(model):
            before, after, sign, other = own.evaluate(parts, places, values)
            if not (seen := np.isfinite(before)).any():
                return None
            if not np.allclose(before[seen], after[seen], rtol=1e-10, atol=1e-6):
                return "distinguishable"
            symmetric &= bool((other == sign)[seen].all())
            antisymmetric &= bool((other == parity * sign)[seen].all())
    return "boson" if symmetric else "fermion" if antisymmetric else "distinguishable"


@lru_cache(maxsize=4)
def _apart(model: Model) -> Model:
    """A copy, so that the exchanged formulas stay out of what the run's kernel is built from."""
    return replace(model)


def _weighty_places(model: Model, values: Mapping[str, float]) -> Floats:
    """Of random places in boxes of every size, those that break the fewest cut-offs and weigh most.

    Elsewhere, rounding could pass for a lack of symmetry, or hide one.
    """
    boxes = [(start * size, size) for size in _SIZES for start in (-1, 0)]
    boxes += pairwise(_landmarks(model, values))
    low, high = np.repeat(boxes, _PLACES_PER_BOX, axis=0).T
    shares = np.random.default_rng(0).random((len(low), model.particles, model.dimensions))
    places = low[:, None, None] + (high - low)[:, None, None] * shares
    terms = [weight * term for weight, term in terms_of(model.log_psi)] or [model.log_psi]
    logs = np.array(model.evaluate(terms, places, values))
    finite = np.isfinite(logs)
    weight = 2 * logs.sum(axis=0, where=finite) + shares[0].size * np.log(high - low)
    order = np.lexsort([-weight, (~finite).sum(axis=0)])
    return np.asarray(places[order[:_PLACES_COMPARED]])


def _landmarks(model: Model, values: Mapping[str, float]) -> list[float]:
    """The numbers in ψ, between which a box far from the origin may lie."""
    numbers = {0.0, *values.values()}
    for part in in_order([model.log_psi]):
        if part.op in ("number", "sum"):
            numbers.add(part.data if part.op == "number" else part.data[0])
    largest = sorted({abs(number) for number in numbers if np.isfinite(number)})[-_MOST_LANDMARKS:]
    return sorted({side * number for number in largest for side in (1, -1)})
