"""Whether ψ and V repeat from one box to the next. Walkers never leave the first one."""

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
        here = cloud.positions[:, :_SAMPLES]
        before = np.array(cloud.evaluate(formulas, here))
        allowed = _TOLERANCE * np.ones(before.shape)
        allowed[2] *= np.nan_to_num(before[2], posinf=0).std(axis=1, keepdims=True)
        for moved in _with_one_in_the_next_box(cloud, here):
            after = np.array(cloud.evaluate(formulas, moved))
            same = np.abs(after - before) <= allowed + 1e-9 * np.abs(before)
            broken |= (np.isfinite(before) & ~same).any(axis=2)
    return {"not-periodic:psi": broken[0] | broken[1], "not-periodic:potential": broken[2]}


def _with_one_in_the_next_box(cloud: Cloud, here: Floats) -> list[Floats]:
    """Each sample sends another particle of the group, and they go both ways."""
    model, samples = cloud.model, np.arange(here.shape[1])
    places, ways = [], cloud.sides[:, None] * (-1.0) ** samples[:, None]
    for group in model.groups_for([model.log_psi, model.potential])[:_MOST_MOVERS]:
        movers = np.take(span_of(group), samples // 2, mode="wrap")
        for axis in range(model.dimensions):
            places.append(moved := here.copy())
            moved[:, samples, movers, axis] += ways[..., axis]
    return places
