"""What parameters do to ψ's edges, kinks and zeros, which derivatives at each place cannot see."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpuvmc.arrays import Flags, Floats
from gpuvmc.formula.derivatives import Differentiator
from gpuvmc.formula.expr import Expr, name, names_in
from gpuvmc.systems.model import Model
from gpuvmc.systems.probes.cloud import Cloud
from gpuvmc.systems.probes.divergence import enters_a_wall, has_walls
from gpuvmc.systems.probes.poles import Closeup, closeups_of, find_poles
from gpuvmc.systems.probes.seams import find_seams

_BISECTIONS = 32
_ROUNDING_SAMPLES = 32


def moving_parameters(model: Model, vary: Sequence[str]) -> Flags:
    """Those that may move a border between ψ's pieces."""
    compared = set().union(*map(names_in, model.conditions))
    return np.array([key in compared for key in vary])


def slopes_of(model: Model, vary: Sequence[str]) -> list[Expr]:
    """∂ ln|ψ|/∂θ for each parameter."""
    return [Differentiator(name(key))(model.log_psi) for key in vary]


def are_rounding(cloud: Cloud, slopes: list[Expr]) -> Flags:
    """By (point, slope). Adding some of one orbital to another leaves a determinant as it is.

    The slope by that share is then rounding error, which shaking changes altogether.
    """
    here = cloud.positions[:, :_ROUNDING_SAMPLES]
    plain, shaken = (np.array(cloud.evaluate(slopes, here, own)) for own in (False, True))
    return np.asarray((shaken - plain).std(axis=-1) > 0.1 * plain.std(axis=-1)).T


def with_value(cloud: Cloud, key: str, value: Floats) -> Cloud:
    return replace(cloud, values={**cloud.values, key: value})


def unseen_by_derivatives(cloud: Cloud, vary: Sequence[str]) -> str | None:
    """What the parameters do that would mislead a search, as a nudge to them shows."""
    closeups = closeups_of(cloud, find_seams(cloud))
    for here in closeups:
        for key in vary if (here.is_edge | here.is_zero).any() else ():
            nudged = Closeup(_nudged(cloud, [key]), here.seam)
            if (here.is_edge & ~nudged.is_edge).any():
                return f"{key} moves the edge where ψ becomes zero"
            if (here.is_zero & nudged.is_zero & (np.abs(nudged.power - here.power) > 1e-5)).any():
                return f"{key} sets the power with which ψ falls to zero"
    # A start may be smooth by chance, as exp(-b|x|) is with b = 0.
    if cloud.model.has_branches or (closeups and cloud.model.dimensions == 1):
        nearby = _nudged(cloud, vary)
        closeups = closeups_of(nearby, find_seams(nearby))
        if find_poles(nearby, closeups, np.ones(len(cloud))).kink.any():
            return "ψ has a kink"
    return None


def _nudged(cloud: Cloud, keys: Sequence[str]) -> Cloud:
    """Each by another share, so that no relation between them survives."""
    for number, key in enumerate(keys):
        value, share = cloud.values[key], 1e-2 / (1 + 0.37 * number)
        cloud = with_value(cloud, key, value + share * np.where(value == 0, cloud.size, value))
    return cloud


def room_between_walls(cloud: Cloud, key: str, reach: Floats) -> list[Floats]:
    """By point, the lowest and highest value within `reach` that keep ψ out of V's hard walls."""
    ends = [np.full(len(cloud), side * np.inf) for side in (-1, 1)]
    if not (has_walls(cloud.model) and reach.any()):
        return ends
    seams, value = find_seams(cloud, 16), cloud.values[key][:, 0]

    def enters(change: Floats) -> Flags:
        return enters_a_wall(with_value(cloud, key, (value + change)[:, None]), seams)

    for end, side in zip(ends, (-1, 1), strict=True):
        inside, outside = np.zeros(len(cloud)), side * reach
        for _ in range(_BISECTIONS if (is_walled := enters(outside)).any() else 0):
            entered = enters(between := (inside + outside) / 2)
            inside, outside = np.where(entered, [inside, between], [between, outside])
        end[is_walled] = (value + inside * (1 - 1e-7))[is_walled]
    return ends
