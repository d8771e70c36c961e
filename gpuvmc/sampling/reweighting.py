"""Programs that look at walkers where they stand, with other values of the parameters."""

import math

from gpuvmc.graph.program import Program, Stage
from gpuvmc.graph.value import exp, is_finite, row, select, setting
from gpuvmc.sampling.site import LOCAL_ENERGY, LOG_PSI, SIGN, flat, site_at, stored_site
from gpuvmc.sampling.vmc import shift_setting
from gpuvmc.systems.model import Model

LOG_WEIGHT_SHIFT = setting("shift.log.weight")
REWEIGHTED = ("log", "log.squared", "plain.energy", "weight", "squared", "energy", "energy.squared")


def reweighted_row(quantity: str) -> str:
    return f"reweighted.{quantity}"


def refresh_program(model: Model, stepping: Program, taming: float = 1) -> Program:
    """Brings up to date whatever the walkers of `stepping` remember about ψ."""
    lower = model.lower
    here = site_at(model, model.position_rows, range(model.particles), taming)
    fresh = dict(zip(flat(stored_site(model).drift), flat(here.drift), strict=True))
    log_psi = select(is_finite(here.log_psi), here.log_psi, -math.inf)  # then any move is accepted
    fresh |= {LOG_PSI: log_psi, SIGN: lower(model.sign), LOCAL_ENERGY: lower(model.local_energy)}
    return Program(Stage({key: new for key, new in fresh.items() if key in stepping.step.updates}))


def reweighting_program(model: Model) -> Program:
    """Each sample's weight |ψ_new/ψ_old|² and new local energy, as the rows REWEIGHTED."""
    lower = model.lower
    log_weight = 2 * (lower(model.log_psi) - LOG_PSI) - LOG_WEIGHT_SHIFT
    weight = exp(log_weight)
    energy = select(weight <= 0, 0, lower(model.local_energy) - setting(shift_setting("energy")))
    values = [log_weight, log_weight * log_weight, energy, weight, weight * weight]
    values += [weight * energy, weight * energy * energy]
    rows = [row(reweighted_row(quantity)) for quantity in REWEIGHTED]
    return Program(Stage(dict(zip(rows, values, strict=True))))
