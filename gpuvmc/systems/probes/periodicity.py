"""Whether ψ and V repeat from one box to the next. Walkers never leave the first one."""

from collections.abc import Iterator

import numpy as np

from gpuvmc.arrays import Flags, Floats
from gpuvmc.formula.expr import ZERO
from gpuvmc.formula.sums import span_of
from gpuvmc.systems.probes.cloud import Cloud
from gpuvmc.systems.translation import absolute_part

_SAMPLES = 32
_MOST_MOVERS = 24
_TOLERANCE = 1e-5  # of ln|ψ|, and of V as a share of its spread; a typed 2π may have six digits


def breaks_periodicity(cloud: Cloud) -> dict[str, Flags]:
    """For each warning, by point."""
    model = cloud.model
    if model.box is None:
        return {}
    formulas = [absolute_part(own) for own in (model.log_psi, model.sign, model.potential)]
    broken = np.zeros((3, len(cloud)), bool)
    if any(own is not ZERO for own in formulas):
        (potential,) = cloud.evaluate(formulas[2:], cloud.positions[:, :_SAMPLES])
        allowed = np.full((3, len(cloud), 1), _TOLERANCE)
        allowed[2, :, 0] *= np.nan_to_num(potential, posinf=0).std(axis=1)
        for here, moved in _with_one_in_the_next_box(cloud):
            before, after = (np.array(cloud.evaluate(formulas, own)) for own in (here, moved))
            is_far = np.abs(after - before) > allowed + 1e-8 * np.fmin(
                np.abs(before), np.abs(after)
            )
            broken |= (is_far | (np.isfinite(before) & np.isnan(after))).any(axis=2)
    return {"not-periodic:psi": broken[0] | broken[1], "not-periodic:potential": broken[2]}


def _with_one_in_the_next_box(cloud: Cloud) -> Iterator[tuple[Floats, Floats]]:
    """Places before and after. Each sends another particle of a group, along another way.

    Samples would miss a term of short range, so some have it next to a partner, or the origin.
    """
    model, rows, random = cloud.model, np.arange(3 * _SAMPLES), np.random.default_rng(0)
    sampled, sides = cloud.positions[:, rows % cloud.positions.shape[1]], cloud.sides[:, None]
    nearness = random.permutation(np.geomspace(1e-3, 0.3, len(rows)))[:, None]
    beside = (
        sides.min(axis=2, keepdims=True)
        * nearness
        * random.normal(size=(len(rows), model.dimensions))
    )
    ways = np.eye(model.dimensions)[rows // 3 % model.dimensions] * random.choice(
        [-1, 1], (len(rows), 1)
    )
    for group in model.groups_for([model.log_psi, model.potential])[:_MOST_MOVERS]:
        movers, here = random.choice(span_of(group), len(rows)), sampled.copy()
        partners = (movers + 1 + rows // 3 % max(1, model.particles - 1)) % model.particles
        starts = [sampled[:, rows, movers], sampled[:, rows, partners] + beside, beside]
        here[:, rows, movers] = np.choose(rows[:, None] % 3, starts)
        moved = here.copy()
        moved[:, rows, movers] += ways * sides
        yield here, moved
