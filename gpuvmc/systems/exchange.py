"""The particles' statistics, from what ψ does when they are exchanged.

Swapping the first two and moving all along by one generate every permutation. Terms of ln|ψ| that
these leave as they are drop out as formulas, whatever their cut-offs and scales. The rest is
compared as numbers, where |ψ|² has the most weight.
"""

from collections.abc import Mapping
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.dag import in_order
from gpuvmc.formula.expr import Expr, terms_of, weighted_sum
from gpuvmc.formula.sums import has_sums, leaves_in, numbered_particles, renamed
from gpuvmc.systems.box import lengths_of
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.inspection import evaluate
from gpuvmc.systems.model import Model

_SIZES = 2.0 ** np.arange(-56, 40)  # from a nucleus in metres upwards
_PLACES_PER_BOX = 6
_PLACES_COMPARED = 48
_MOST_LANDMARKS = 30
_MOST_OPERATIONS = 3e8  # about half a second; a large system is looked at in fewer places
_LONGEST_STRIDE = 47
_SHARES_OF_THE_GRID = np.array([0, 0.236, 0.382, 0.618, 0.854, 1])  # uneven, to miss its diagonal


def statistics_of(grid: Grid) -> str | None:
    """single, boson, fermion or distinguishable; mixed if some points have each symmetry.

    Fermions that a file declares are taken at its word, and with bosons they are a mixture.
    It is None if ψ is zero wherever it was looked at.
    """
    model = grid.model
    if model.particles == 1:
        return "single"
    if model.has_fermions:
        return "fermion" if all(species.spins for species in model.species) else "mixture"
    if len(model.species) == model.particles:
        return "distinguishable"
    if is_plainly_symmetric(model):
        return "boson"
    points = np.round(_SHARES_OF_THE_GRID * (len(grid) - 1)).astype(int)
    rows = grid.values if len(grid) <= len(points) else grid.values[points]
    found = {_at_point(model, grid.names, tuple(row)) for row in rows} - {None}
    if len(found) > 1:
        return "distinguishable" if "distinguishable" in found else "mixed"
    return found.pop() if found else None


def is_plainly_symmetric(model: Model) -> bool:
    return not _exchanges(model)


def permutations_of(span: range, particles: int) -> dict[tuple[int, ...], int]:
    """Those that generate all others within the span, each with its parity."""
    if len(span) < 2:
        return {}
    first, second, *others = span
    cycles = {(second, first, *others): -1, (second, *others, first): (-1) ** (len(span) - 1)}
    return {(*range(first), *own, *range(span.stop, particles)): p for own, p in cycles.items()}


class _Exchange(NamedTuple):
    order: tuple[int, ...]
    parity: int
    before: Expr  # the terms of ln|ψ| without sums that it changes, and what they become
    after: Expr
    summed: Expr  # the terms with sums that it may change


@lru_cache(maxsize=4)
def _exchanges(model: Model) -> list[_Exchange]:
    """Those within each species. There are none if ψ is symmetric as a formula."""
    terms = [term for term in terms_of(model.log_psi) if not has_sums(term[1])]
    summed = weighted_sum(
        (w, term) for w, term in terms_of(model.log_psi) if has_sums(term) and _tells_apart(term)
    )
    exchanges, symmetric = [], not summed.geometry
    for species in model.species:
        for order, parity in permutations_of(species.span, model.particles).items():
            moved = terms_of(renamed(weighted_sum(terms), dict(enumerate(order))))
            shared = set(terms) & set(moved)
            before, after = (
                weighted_sum(t for t in ts if t not in shared) for ts in (terms, moved)
            )
            exchanges.append(_Exchange(order, parity, before, after, summed))
            symmetric &= before is after and (
                not _tells_apart(model.sign)
                if has_sums(model.sign)
                else renamed(model.sign, dict(enumerate(order))) is model.sign
            )
    return [] if symmetric else exchanges


def _tells_apart(expr: Expr) -> bool:
    return bool(numbered_particles([expr])) or any(q.op == "ordinal" for q in leaves_in([expr]))


@lru_cache(maxsize=32)  # a result is asked for several times a second
def _at_point(model: Model, names: tuple[str, ...], row: tuple[float, ...]) -> str | None:
    values = dict(zip(names, row, strict=True))
    symmetric = antisymmetric = True
    with np.errstate(all="ignore"):
        places = _weighty_places(model, values)
        for order, parity, before, after, summed in _exchanges(model):
            here = evaluate(model, [before, after, summed, model.sign], places, values)
            there = evaluate(model, [summed, model.sign], places[:, order], values)
            old, new, sign, other = here[0] + here[2], here[1] + there[0], here[3], there[1]
            if not (seen := np.isfinite(old)).any():
                return None
            if not np.allclose(old[seen], new[seen], rtol=1e-10, atol=1e-6):
                return "distinguishable"
            symmetric &= bool((other == sign)[seen].all())
            antisymmetric &= bool((other == parity * sign)[seen].all())
    return "boson" if symmetric else "fermion" if antisymmetric else "distinguishable"


def _weighty_places(model: Model, values: Mapping[str, float]) -> Floats:
    """Of random places in boxes of every size, those that break the fewest cut-offs and weigh most.

    Elsewhere, rounding could pass for a lack of symmetry, or hide one.
    """
    boxes = [(start * size, size) for size in _SIZES for start in (-1, 0)]
    boxes += pairwise(_landmarks(model, values))
    if model.box:
        side = float(lengths_of(model.box.sides, values).max())
        boxes = [(-side / 2, side / 2)] * len(boxes)
    every = 1 + int(model.cost(model.sign) * len(boxes) * _PLACES_PER_BOX / _MOST_OPERATIONS)
    low, high = np.repeat(boxes, _PLACES_PER_BOX, axis=0)[:: min(every, _LONGEST_STRIDE)].T
    shares = np.random.default_rng(0).random((len(low), model.particles, model.dimensions))
    places = low[:, None, None] + (high - low)[:, None, None] * shares
    terms = [weight * term for weight, term in terms_of(model.log_psi)] or [model.log_psi]
    logs = np.array(evaluate(model, terms, places, values))
    finite = np.isfinite(logs)
    weight = 2 * logs.sum(axis=0, where=finite) + shares[0].size * np.log(high - low)
    order = np.lexsort([-weight, (~finite).sum(axis=0)])
    return np.asarray(places[order[: max(4, _PLACES_COMPARED // every)]])


def _landmarks(model: Model, values: Mapping[str, float]) -> list[float]:
    """The numbers in ψ, between which a box far from the origin may lie."""
    numbers = {0.0, *values.values()}
    for part in in_order([model.log_psi]):
        if part.op in ("number", "sum"):
            numbers.add(part.data if part.op == "number" else part.data[0])
    largest = sorted({abs(number) for number in numbers if np.isfinite(number)})[-_MOST_LANDMARKS:]
    return sorted({side * number for number in largest for side in (1, -1)})
