"""The variational Monte Carlo program: a step, and the sums taken along the way."""

from collections.abc import Mapping
from functools import lru_cache

from gpuvmc.formula.expr import Expr
from gpuvmc.graph.program import Program, Stage
from gpuvmc.graph.trace import Trace
from gpuvmc.graph.value import Kind, Value, row, select, setting, to_word
from gpuvmc.sampling.configuration import LOCAL_ENERGY, LOG_PSI, SIGN
from gpuvmc.sampling.histograms import Histogram, tally_stage
from gpuvmc.sampling.walk import Walk
from gpuvmc.systems.grid import SELF_BOUND
from gpuvmc.systems.model import Model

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


@lru_cache(maxsize=4)  # its cost is asked for before it is run
def step_stage(walk: Walk) -> Stage:
    step = walk.take_step(code := Trace())
    return code.stage(step.updates | summed("energy", step.updates[LOCAL_ENERGY], squares=True))


def probe_stage(model: Model) -> Stage:
    code = Trace()
    spread, centre, sign = model.lowering(code).all([model.spread, model.centre, model.sign])
    sign = SIGN if model.matrices else sign
    return code.stage(
        summed("log_psi", LOG_PSI, squares=True)
        | summed("spread", spread, squares=True)
        | summed("centre", centre * (1 - SELF_BOUND), squares=True)
        | {NEGATIVE: NEGATIVE + to_word(sign < 0)}
    )


def observed_formulas(model: Model, observables: Mapping[str, Expr]) -> dict[str, Expr]:
    own = {f"observable.{name}": formula for name, formula in observables.items()}
    return {"kinetic": model.kinetic_by_gradient, "potential": model.potential, **own}


def observe_stage(model: Model, formulas: Mapping[str, Expr]) -> Stage:
    code = Trace()
    seen = dict(zip(formulas, model.lowering(code).all([*formulas.values()]), strict=True))
    # Both forms have the same mean. The first has infinite variance at a node, and the second at
    # a Coulomb cusp in two dimensions.
    rest = LOCAL_ENERGY - seen["potential"]
    seen["kinetic"] = rest if model.matrices else select(NODELESS > 0, seen["kinetic"], rest)
    return code.stage(all_summed(seen))


def all_summed(values: Mapping[str, Value]) -> dict[Value, Value]:
    sums = [summed(quantity, value) for quantity, value in values.items()]
    return {total: more for updates in sums for total, more in updates.items()}


def vmc_program(walk: Walk, observed: Mapping[str, Expr], histograms: list[Histogram]) -> Program:
    extras = {"probe": probe_stage(walk.model), "observe": observe_stage(walk.model, observed)}
    if histograms:
        extras["tally"] = tally_stage(walk.model, histograms)
    return Program(step_stage(walk), extras)


def carried_rows(program: Program) -> list[Value]:
    """A walker's position, and what it remembers of ψ there."""
    sums = (sum_row(""), square_row(""))
    reals = [row for row in program.step.rows if row.kind is Kind.REAL]
    return [row for row in reals if not row.data.startswith(sums)]
