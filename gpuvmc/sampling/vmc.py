"""The variational Monte Carlo program: a step, and the sums taken along the way."""

from collections.abc import Mapping

from gpuvmc.formula.expr import Expr
from gpuvmc.graph.program import Program, Stage
from gpuvmc.graph.value import Kind, Value, row, select, setting, to_word
from gpuvmc.sampling.histograms import Histogram, tally_stage
from gpuvmc.sampling.random import RandomStream
from gpuvmc.sampling.samplers import Sampler
from gpuvmc.sampling.site import LOCAL_ENERGY, LOG_PSI
from gpuvmc.systems.model import Model

ACCEPTED = row("count.accepted", Kind.WORD)
FAULTS = row("count.faults", Kind.WORD)
NEGATIVE = row("count.negative", Kind.WORD)
NODELESS = setting("is.nodeless")

PROBES = ("energy", "log_psi", "spread", "centre")  # what equilibration is judged on


def sum_row(quantity: str) -> str:
    return f"sum.{quantity}"


def square_row(quantity: str) -> str:
    return f"square.{quantity}"


def shift_setting(quantity: str) -> str:
    return f"shift.{quantity}"


def summed(quantity: str, value: Value, squares: bool = False) -> dict[Value, Value]:
    """Sums are of the distance from a shift near the mean, so that no digits cancel later."""
    deviation = value - setting(shift_setting(quantity))
    total, square = row(sum_row(quantity)), row(square_row(quantity))
    return {total: total + deviation} | (
        {square: square + deviation * deviation} if squares else {}
    )


def step_stage(model: Model, sampler: Sampler, moves: str) -> Stage:
    random = RandomStream()
    step = sampler.transition(model, moves, random)
    counts = {ACCEPTED: ACCEPTED + step.accepted, FAULTS: FAULTS + to_word(step.fault)}
    energy = summed("energy", step.updates[LOCAL_ENERGY], squares=True)
    return Stage(step.updates | counts | energy | random.updates)


def probe_stage(model: Model) -> Stage:
    lower = model.lower
    return Stage(
        summed("log_psi", LOG_PSI, squares=True)
        | summed("spread", lower(model.spread), squares=True)
        | summed("centre", lower(model.centre), squares=True)
        | {NEGATIVE: NEGATIVE + to_word(lower(model.sign) < 0)}
    )


def observed_values(model: Model, observables: Mapping[str, Expr]) -> dict[str, Value]:
    lower = model.lower
    # Both forms have the same mean. The first has infinite variance at a node, and the second at
    # a Coulomb cusp in two dimensions.
    by_gradient = lower(model.gradient_squared / (2 * model.mass))
    potential = lower(model.potential)
    kinetic = select(NODELESS > 0, by_gradient, LOCAL_ENERGY - potential)
    parts = {"kinetic": kinetic, "potential": potential}
    return parts | {f"observable.{name}": lower(formula) for name, formula in observables.items()}


def observe_stage(observed: Mapping[str, Value]) -> Stage:
    sums = [summed(quantity, value) for quantity, value in observed.items()]
    return Stage({total: more for updates in sums for total, more in updates.items()})


def vmc_program(
    model: Model,
    sampler: Sampler,
    moves: str,
    observed: Mapping[str, Value],
    histograms: list[Histogram],
) -> Program:
    extras = {"probe": probe_stage(model), "observe": observe_stage(observed)}
    if histograms:
        extras["tally"] = tally_stage(model, histograms)
    return Program(step_stage(model, sampler, moves), extras)


def carried_rows(program: Program) -> list[Value]:
    """A walker's position, and what it remembers of ψ there."""
    sums = (sum_row(""), square_row(""))
    reals = [row for row in program.step.rows if row.kind is Kind.REAL]
    return [row for row in reals if not row.data.startswith(sums)]
