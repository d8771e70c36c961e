"""Programs that look at walkers where they stand, with other values of the parameters."""

import math

from gpuvmc.graph.lowering import Lowering
from gpuvmc.graph.program import Program
from gpuvmc.graph.trace import Trace
from gpuvmc.graph.value import Value, constant, exp, is_finite, row, select, setting
from gpuvmc.graph.vectors import either
from gpuvmc.sampling.configuration import LOCAL_ENERGY, LOG_PSI, SIGN, drift_rows, drifts_into
from gpuvmc.sampling.guide import STORED
from gpuvmc.sampling.inverses import STEPS_UNTIL_FRESH
from gpuvmc.sampling.sums import ENERGY_SHIFT
from gpuvmc.sampling.walk import Walk
from gpuvmc.systems.model import Model

LOG_WEIGHT_SHIFT = setting("shift.log.weight")
REWEIGHTED = ("log", "log.squared", "plain.energy", "weight", "squared", "energy", "energy.squared")


def reweighted_row(quantity: str) -> str:
    return f"reweighted.{quantity}"


def refreshed(walk: Walk, stepping: Program, lower: Lowering) -> dict[Value, Value]:
    """Whatever the walkers of `stepping` remember about ψ, brought up to date."""
    model, drift = walk.model, drift_rows(walk.model).stored(lower.code)
    log_psi, sign, local_energy = lower.all([model.log_psi, model.sign, walk.local_energy])
    if drift_rows(model).rows[0] in stepping.step.rows:
        drifts_into(drift, model, lower, walk.drift_limit)
    log_psi = select(is_finite(log_psi), log_psi, -math.inf)  # then any move is accepted
    fresh = drift.updates | {LOG_PSI: log_psi, SIGN: sign, LOCAL_ENERGY: local_energy}
    fresh[STEPS_UNTIL_FRESH] = constant(0)
    return {key: new for key, new in fresh.items() if key in stepping.step.updates}


def refresh_program(walk: Walk, stepping: Program) -> Program:
    code, model = Trace(), walk.model
    if walk.guide is None:
        return Program(code.stage(refreshed(walk, stepping, model.lowering(code))))
    look = walk.guide.look(model, code, model.positions.stored(code))
    fresh = either(is_finite(look.score + look.energy), look, [*map(constant, (-math.inf, 0, 0))])
    return Program(code.stage(dict(zip(STORED, fresh, strict=True))))


def reweighting_program(model: Model) -> Program:
    """Each sample's weight |ψ_new/ψ_old|² and new local energy, as the rows REWEIGHTED."""
    code = Trace()
    log_psi, local_energy = model.lowering(code).all([model.log_psi, model.local_energy])
    log_weight = 2 * (log_psi - LOG_PSI) - LOG_WEIGHT_SHIFT
    weight = exp(log_weight)
    energy = select(weight <= 0, 0, local_energy - ENERGY_SHIFT)
    values = [log_weight, log_weight * log_weight, energy, weight, weight * weight]
    values += [weight * energy, weight * energy * energy]
    rows = [row(reweighted_row(quantity)) for quantity in REWEIGHTED]
    return Program(code.stage(dict(zip(rows, values, strict=True))))
