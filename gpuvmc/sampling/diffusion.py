"""Importance-sampled diffusion Monte Carlo, after Umrigar, Nightingale and Runge (1993).

A walker drifts and diffuses with an accept/reject step, never crosses a node, and gathers weight
from its local energy. The step size is √(time step / mass).
"""

from collections.abc import Mapping

from gpuvmc.formula.expr import Expr
from gpuvmc.graph.lowering import Lowering
from gpuvmc.graph.program import Program, Stage
from gpuvmc.graph.value import (
    Kind,
    Value,
    add_up,
    constant,
    exp,
    is_finite,
    row,
    select,
    setting,
    to_word,
)
from gpuvmc.sampling.histograms import Histogram, tally_stage
from gpuvmc.sampling.metropolis import arrival_at, is_wanted
from gpuvmc.sampling.moves import langevin_move
from gpuvmc.sampling.random import RandomStream
from gpuvmc.sampling.reweighting import refresh_program
from gpuvmc.sampling.site import LOCAL_ENERGY, SIGN, flat, site_at, stored_site
from gpuvmc.sampling.vmc import ACCEPTED, FAULTS, shift_setting, sum_row
from gpuvmc.systems.model import Model

EFFECTIVE_TIME_STEP = setting("effective.time.step")
ENERGY_CUTOFF = setting("energy.cutoff")
REFERENCE_ENERGY = setting(shift_setting("energy"))

LOG_WEIGHT = row("log.weight")
TICKETS = row("comb.tickets", Kind.WORD)
COMB_OFFSET = row("comb.offset", Kind.WORD)

# Each walker inherits which side of three divides its first ancestor was on. Walkers that mix
# forget that. If one side still grows faster later on, it is a separate pocket with a lower energy.
ORIGINS = {name: row(f"origin.{name}") for name in ("sign", "centre", "spread")}
GROWTH = [f"{kind}.{origin}" for origin in ("all", *ORIGINS) for kind in ("members", "growth")]

_LARGEST_LOG_WEIGHT = 8
_TICKETS_PER_WEIGHT = 2**19  # so that the largest weight still fits in a word


def _added(values: Mapping[str, Value]) -> dict[Value, Value]:
    return {row(sum_row(name)): row(sum_row(name)) + value for name, value in values.items()}


def _clamp(value: Value, limit: Value | float) -> Value:
    return select(value > limit, limit, select(value < -limit, -limit, value))


def _weight() -> Value:
    return exp(_clamp(LOG_WEIGHT, _LARGEST_LOG_WEIGHT))


def drift_taming(model: Model) -> float:
    """Taming bends the energy's curve in the time step, so it is slight unless ψ may have zeros."""
    return 0.5 if model.sign.geometry or model.has_branches else 0.1


def diffusion_program(model: Model, observables: Mapping[str, Expr]) -> Program:
    random, here = RandomStream(), stored_site(model)
    there, log_bias = langevin_move(
        here, lambda to: site_at(model, to, range(model.particles), drift_taming(model)), random
    )
    arrival = arrival_at(model, there.positions) | dict(
        zip(flat(here.drift), flat(there.drift), strict=True)
    )
    wanted = is_wanted(there.log_psi + 0.5 * log_bias, here, random)
    if model.sign.geometry:
        arrival[SIGN] = Lowering(there.positions)(model.sign)
        wanted &= arrival[SIGN] * SIGN > 0
    sound = is_finite(there.log_psi + arrival[LOCAL_ENERGY])
    accepted = wanted & sound
    updates = {stored: select(accepted, new, stored) for stored, new in arrival.items()}

    # The cutoff bounds the branching where E_L diverges, and lifts as the time step goes to zero.
    before, after = (
        _clamp(REFERENCE_ENERGY - e, ENERGY_CUTOFF) for e in (LOCAL_ENERGY, updates[LOCAL_ENERGY])
    )
    updates[LOG_WEIGHT] = LOG_WEIGHT + (before + after) * (0.5 * EFFECTIVE_TIME_STEP)

    # Rejections slow the diffusion down, by the ratio of these two.
    offered = add_up(
        [
            (b - a) * (b - a)
            for a, b in zip(flat(here.positions), flat(there.positions), strict=True)
        ]
    )
    updates |= _added({"offered": offered, "travelled": select(accepted, offered, 0)})
    updates |= {ACCEPTED: ACCEPTED + to_word(accepted), FAULTS: FAULTS + to_word(wanted & ~sound)}

    weight, deviation = _weight(), LOCAL_ENERGY - REFERENCE_ENERGY
    weighted = {"weight": weight, "weight.squared": weight * weight, "energy": weight * deviation}
    weighted["energy.squared"] = weight * deviation * deviation
    weighted["energy.cut"] = weight * (deviation - _clamp(deviation, ENERGY_CUTOFF))
    weighted |= {f"observable.{name}": weight * model.lower(f) for name, f in observables.items()}
    return Program(Stage(updates | random.updates), {"observe": Stage(_added(weighted))})


def divide_setting(origin: str) -> str:
    return f"divide.{origin}"


def divided_by(model: Model) -> dict[str, Expr]:
    return {"sign": model.sign, "centre": model.centre, "spread": model.spread}


def setting_out_program(model: Model, stepping: Program) -> Program:
    """Turns variational walkers into those of `stepping`."""
    sides = {
        ORIGINS[name]: select(model.lower(formula) > setting(divide_setting(name)), 1, 0)
        for name, formula in divided_by(model).items()
    }
    return Program(
        Stage({**refresh_program(model, stepping, drift_taming(model)).step.updates, **sides})
    )


def comb_program() -> Program:
    """Hands the weights over for resampling, with a random offset for the comb, and resets them."""
    random, weight = RandomStream(), _weight()
    updates = {
        TICKETS: to_word(weight * _TICKETS_PER_WEIGHT + 1),
        LOG_WEIGHT: LOG_WEIGHT * 0,
        COMB_OFFSET: random.word(),
    }
    for name, member in ({"all": constant(1)} | ORIGINS).items():
        updates |= _added({f"members.{name}": member, f"growth.{name}": member * (weight - 1)})
    return Program(Stage(updates | random.updates))


def census_program(model: Model, histograms: list[Histogram]) -> Program:
    """Tallies the walkers where they stand. Just after resampling, they all weigh the same."""
    return Program(Stage(), {"tally": tally_stage(model, histograms)})
