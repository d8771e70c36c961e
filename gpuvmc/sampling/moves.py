"""Proposals. A move returns the proposed site, and ln q(back)/q(forth) if it is not symmetric."""

import math
from collections.abc import Callable

from gpuvmc.graph.value import Value, add_up, constant, select
from gpuvmc.sampling.random import RandomStream
from gpuvmc.sampling.site import STEP_SIZE, Site, Vectors, flat

Visit = Callable[[Vectors], Site]
Move = Callable[[Site, Visit, RandomStream], tuple[Site, Value]]


def uniform_move(here: Site, visit: Visit, random: RandomStream) -> tuple[Site, Value]:
    moved = [[x + random.displacement(STEP_SIZE) for x in axes] for axes in here.positions]
    return visit(moved), constant(0)


def gaussian_move(here: Site, visit: Visit, random: RandomStream) -> tuple[Site, Value]:
    moved = [[x + STEP_SIZE * random.normal() for x in axes] for axes in here.positions]
    return visit(moved), constant(0)


def langevin_move(here: Site, visit: Visit, random: RandomStream) -> tuple[Site, Value]:
    """Drift along the quantum force for a time of step size², and diffuse."""
    noise = [[random.normal() for _ in axes] for axes in here.positions]
    there = visit(
        [
            [x + STEP_SIZE * (kick + STEP_SIZE * v) for x, v, kick in zip(*particle, strict=True)]
            for particle in zip(here.positions, here.drift, noise, strict=True)
        ]
    )
    forth = flat(noise)
    drifts = zip(forth, flat(here.drift), flat(there.drift), strict=True)
    back = [kick + STEP_SIZE * v_here + STEP_SIZE * v_there for kick, v_here, v_there in drifts]
    log_bias = (add_up([k * k for k in forth]) - add_up([k * k for k in back])) * 0.5
    return there, select(there.log_psi > -math.inf, log_bias, 0)  # beyond a wall there is no drift
