"""Importance-sampled diffusion Monte Carlo, after Umrigar, Nightingale and Runge (1993).

A walker drifts and diffuses with an accept/reject step, never crosses a node, and gathers weight
from its local energy. The step size is √(time step / mass).
"""

from collections.abc import Mapping
from dataclasses import replace

from gpuvmc.formula.expr import Expr
from gpuvmc.graph.program import Program, Stage
from gpuvmc.graph.trace import Trace
from gpuvmc.graph.value import Kind, Value, constant, exp, row, select, setting, to_word
from gpuvmc.sampling.configuration import LOCAL_ENERGY
from gpuvmc.sampling.forward_walking import GENERATIONS, lineage_updates, snapshot
from gpuvmc.sampling.histograms import Histogram
from gpuvmc.sampling.random import RandomStream
from gpuvmc.sampling.reweighting import refreshed
from gpuvmc.sampling.sums import ENERGY_SHIFT, sum_row
from gpuvmc.sampling.tallies import tally_stage
from gpuvmc.sampling.walk import Walk
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.model import Model

EFFECTIVE_TIME_STEP = setting("effective.time.step")
ENERGY_CUTOFF = setting("energy.cutoff")
REFERENCE_ENERGY = ENERGY_SHIFT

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


def _weight(log_weight: Value = LOG_WEIGHT) -> Value:
    return exp(_clamp(log_weight, _LARGEST_LOG_WEIGHT))


def diffusion_walk(grid: Grid, moves: str) -> Walk:
    """The drift limit bends the energy's curve in τ, so it is slight unless ψ may have zeros."""
    may_vanish = grid.model.sign.geometry or grid.model.has_branches
    walk = Walk.of(grid, "langevin", moves)
    return replace(walk, drift_limit=0.5 if may_vanish else 0.1, fixed_node=True)


def diffusion_program(walk: Walk, observables: Mapping[str, Expr], pure: bool = False) -> Program:
    step = walk.take_step(code := Trace())
    updates = step.updates
    # The cutoff bounds the branching where E_L diverges, and lifts as the time step goes to zero.
    before, after = (
        _clamp(REFERENCE_ENERGY - e, ENERGY_CUTOFF) for e in (LOCAL_ENERGY, updates[LOCAL_ENERGY])
    )
    updates[LOG_WEIGHT] = LOG_WEIGHT + (before + after) * (0.5 * EFFECTIVE_TIME_STEP)
    # Rejections slow the diffusion down, by the ratio of these two.
    updates |= _added({"offered": step.offered, "travelled": step.travelled})
    return Program(code.stage(updates), {"observe": _observe_stage(walk.model, observables, pure)})


def _observe_stage(model: Model, observables: Mapping[str, Expr], pure: bool) -> Stage:
    code, weight, deviation = Trace(), _weight(), LOCAL_ENERGY - REFERENCE_ENERGY
    weighted = {"weight": weight, "weight.squared": weight * weight, "energy": weight * deviation}
    weighted["energy.squared"] = weight * deviation * deviation
    weighted["energy.cut"] = weight * (deviation - _clamp(deviation, ENERGY_CUTOFF))
    values = model.lowering(code).all([*observables.values()])
    weighted |= {name: weight * value for name, value in zip(observables, values, strict=True)}
    remembered = dict(zip(observables, values, strict=True)) if pure else {}
    return code.stage(_added(weighted) | lineage_updates(remembered, weight))


def divide_setting(origin: str) -> str:
    return f"divide.{origin}"


def divided_by(model: Model) -> dict[str, Expr]:
    return {"sign": model.sign, "centre": model.centre, "spread": model.spread}


def setting_out_program(walk: Walk, stepping: Program) -> Program:
    """Turns variational walkers into those of `stepping`."""
    lower = walk.model.lowering(code := Trace())
    sides = {
        ORIGINS[name]: select(lower(formula) > setting(divide_setting(name)), 1, 0)
        for name, formula in divided_by(walk.model).items()
    }
    return Program(code.stage(refreshed(walk, stepping, lower) | sides))


def tickets_for(log_weight: Value) -> dict[Value, Value]:
    """What resampling reads: the weight as a whole number, and a random offset for the comb."""
    random = RandomStream(Trace())
    tickets = to_word(_weight(log_weight) * _TICKETS_PER_WEIGHT + 1)
    return {TICKETS: tickets, COMB_OFFSET: random.word()} | random.updates


def comb_program() -> Program:
    """Hands the weights over for resampling, and resets them."""
    weight = _weight()
    updates = tickets_for(LOG_WEIGHT) | {LOG_WEIGHT: LOG_WEIGHT * 0}
    for name, member in ({"all": constant(1)} | ORIGINS).items():
        updates |= _added({f"members.{name}": member, f"growth.{name}": member * (weight - 1)})
    return Program(Stage(updates))


def census_program(model: Model, histograms: list[Histogram], pure: bool = False) -> Program:
    """Tallies the walkers, or their oldest ancestors. After resampling, all weigh the same."""
    positions = snapshot(GENERATIONS if pure else 0, model)
    return Program(Stage(), {"tally": tally_stage(model, histograms, positions)})
