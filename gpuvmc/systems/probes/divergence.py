"""Whether the energy is finite at all. Samples give a number either way."""

import math
from typing import NamedTuple

import numpy as np

from gpuvmc.arrays import Flags, Floats
from gpuvmc.dag import in_order
from gpuvmc.formula.expr import number
from gpuvmc.systems.model import Model
from gpuvmc.systems.probes.cloud import LOG_OF_ZERO, Cloud
from gpuvmc.systems.probes.poles import Closeup, has_steep_nodes
from gpuvmc.systems.probes.seams import Seam
from gpuvmc.systems.probes.tails import Tails

WALL = number(math.inf)

_LEAST_DECAY = 0.02  # rounding could pass for a smaller power
_SLIGHT_STEP = 1e-2  # of the usual ψ²; such a step comes from constants with too few digits
_STEEPEST_UNANCHORED = 0.75  # a power at a determinant's node, which no zoom move finds
_UNREACHED = 1e-4  # the share of the energy that may lie beyond what floats can hold


class Divergence(NamedTuple):
    """By point."""

    causes: dict[str, Flags]  # for each failure
    slight_step: Flags
    marginal: Flags  # finite, but too much of it lies closer in or further out than floats reach


def find_divergence(
    cloud: Cloud, closeups: list[Closeup], tails: Tails, precision: str
) -> Divergence:
    step, decays = np.zeros(len(cloud)), np.full((2, len(cloud)), np.inf)
    for closeup in closeups:
        step, decays = np.fmax(step, closeup.step), np.fmin(decays, closeup.decays)
    tail, floats = np.fmin(tails.energy, tails.norm), np.finfo(precision)
    causes = {
        "infinite-energy:wall": enters_a_wall(cloud, [closeup.seam for closeup in closeups]),
        "kink:step": step > _SLIGHT_STEP,
        "infinite-energy:pole": decays[0] < _LEAST_DECAY,
        "infinite-energy:zero": decays[1] < _LEAST_DECAY,
        "not-normalisable": tails.norm < _LEAST_DECAY,
        "infinite-energy:tail": tails.energy < _LEAST_DECAY,
    }
    farthest = float(floats.max) ** (1 / 8)  # where x⁸ overflows
    unreached = np.fmax(float(floats.eps) ** decays.min(axis=0), farthest**-tail)
    marginal = (unreached > _UNREACHED) | has_steep_nodes(cloud, _STEEPEST_UNANCHORED)
    return Divergence(causes, step > 0, marginal)


def has_walls(model: Model) -> bool:
    parts = in_order([model.potential])
    return any(p is WALL or (p.op == "sum" and math.inf in (p.data[0], *p.data[1])) for p in parts)


def enters_a_wall(cloud: Cloud, seams: list[Seam]) -> Flags:
    """Whether ψ is not zero where V is infinite: at the samples, or just beyond a seam."""
    entered, model = np.zeros(len(cloud), bool), cloud.model
    if not has_walls(model):
        return entered
    places: list[Floats] = [cloud.positions[None]]
    places += [np.concatenate(list(seam.beside(cloud.size))) for seam in seams]
    for own in places:
        log_psi, potential = cloud.evaluate([model.log_psi, model.potential], own)
        entered |= (np.isposinf(potential) & (log_psi > LOG_OF_ZERO)).any(axis=(0, 2))
    return entered
