"""What walkers measure for the energy's derivatives where ψ has kinks or walls that move.

Derivatives at each place would miss what such an edge sweeps over. So the same samples are
reweighted to a stencil of nearby parameters, whose energies then differ by little noise.
"""

import math
from collections.abc import Sequence
from itertools import combinations, combinations_with_replacement

from gpuvmc.formula.derivatives import Differentiator
from gpuvmc.formula.expr import name
from gpuvmc.graph.program import Stage
from gpuvmc.graph.trace import Trace
from gpuvmc.graph.value import exp, row, select
from gpuvmc.sampling.configuration import LOG_PSI
from gpuvmc.sampling.guide import OFFSETS, STORED, Offsets, log_psi_slope, look_beside
from gpuvmc.sampling.sums import ENERGY_SHIFT, sum_row
from gpuvmc.sampling.walk import Walk


def stencil(varied: Sequence[str]) -> list[Offsets]:
    """The centre, six points along each parameter, and two on the diagonal of each pair.

    The gradient comes from the nearest, and the curvature, which is noisier, from the farthest.
    """
    along = [{key: offset} for key in varied for offset in OFFSETS]
    across = [{j: side, k: side} for j, k in combinations(varied, 2) for side in (2, -2)]
    return [{}, *along, *across]


def difference_row(quantity: str, *numbers: int) -> str:
    return sum_row(".".join(["difference", quantity, *map(str, numbers)]))


def differences_stage(walk: Walk, varied: Sequence[str]) -> Stage:
    """Adds up ψ²/g and its product with the energy for each neighbour, and the overlap's terms."""
    code, model, neighbours = Trace(), walk.model, stencil(varied)
    sampled = STORED.score if walk.guide else LOG_PSI
    norms, energies = (code.scratch(len(neighbours)) for _ in range(2))
    for turn in code.each(range(len(neighbours))):
        own = look_beside(model, code, model.positions.stored(code), neighbours, turn)
        is_zero = (own.log_psi <= -math.inf) | (sampled <= -math.inf)
        norm, deviation = (
            exp(2 * (own.log_psi - sampled)),
            own.energy - ENERGY_SHIFT,
        )
        code.store(norms, turn, select(is_zero, 0, norm))
        code.store(energies, turn, select(is_zero, 0, norm * deviation))

    terms = {}
    for number in range(len(neighbours)):
        terms[difference_row("norm", number)] = code.load(norms, number)
        terms[difference_row("energy", number)] = code.load(energies, number)
    weight, energy = (terms[difference_row(quantity, 0)] for quantity in ("norm", "energy"))
    terms[difference_row("square")] = energy * energy
    slopes = model.lowering(code).all([Differentiator(name(key))(model.log_psi) for key in varied])
    scores = [
        select(weight > 0, slope - log_psi_slope(key), 0)
        for key, slope in zip(varied, slopes, strict=True)
    ]
    terms |= {difference_row("score", k): weight * score for k, score in enumerate(scores)}
    for j, k in combinations_with_replacement(range(len(varied)), 2):
        terms[difference_row("overlap", j, k)] = weight * scores[j] * scores[k]
    return code.stage({row(key): row(key) + term for key, term in terms.items()})
