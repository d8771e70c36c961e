"""The variational Monte Carlo program: a step, and the sums taken along the way."""

from collections.abc import Mapping
from functools import lru_cache

from gpuvmc.formula.expr import Expr
from gpuvmc.graph.program import Program, Stage
from gpuvmc.graph.trace import Trace
from gpuvmc.graph.value import Kind, Value, log, row, select, setting, sqrt, to_word
from gpuvmc.sampling.configuration import LOCAL_ENERGY, LOG_PSI, SIGN
from gpuvmc.sampling.guide import EXCESS, STRENGTH, USUAL_SPREAD, WEIGHT, weight_of
from gpuvmc.sampling.histograms import Histogram
from gpuvmc.sampling.sums import square_row, sum_row, summed
from gpuvmc.sampling.tallies import tally_stage
from gpuvmc.sampling.walk import Walk
from gpuvmc.systems.contacts import split_contacts
from gpuvmc.systems.grid import SELF_BOUND, UNIFORM
from gpuvmc.systems.model import Model

NEGATIVE = row("count.negative", Kind.WORD)
NODELESS = setting("is.nodeless")

PROBES = ("energy", "log_psi", "spread", "centre")  # what equilibration is judged on
WEIGHTS = ("weight", "weight of observations")  # a guided walk's sums, at every step and at some


@lru_cache(maxsize=4)  # its cost is asked for before it is run
def step_stage(walk: Walk) -> Stage:
    step = walk.take_step(code := Trace())
    weight = weight_of(step.updates[EXCESS]) if walk.guide else 1
    sums = summed("energy", step.updates[LOCAL_ENERGY], squares=True, weight=weight)
    return code.stage(step.updates | sums | _weight_sum(WEIGHTS[0], weight))


def _weight_sum(quantity: str, weight: Value | float) -> dict[Value, Value]:
    total = row(sum_row(quantity))
    return {total: total + weight} if isinstance(weight, Value) else {}


def probe_stage(walk: Walk) -> Stage:
    code, model = Trace(), walk.model
    spread, centre, sign = model.lowering(code).all([model.spread, model.centre, model.sign])
    if walk.guide:  # its tails may leave these no variance, and nothing asks for its sign
        centre /= sqrt(spread + USUAL_SPREAD)
        spread, sign = log(1 + spread / USUAL_SPREAD), STRENGTH
    elif model.matrices:
        sign = SIGN
    return code.stage(
        summed("log_psi", LOG_PSI, squares=True)
        | summed("spread", spread, squares=True)
        | summed("centre", centre * (1 - (UNIFORM if model.box else SELF_BOUND)), squares=True)
        | {NEGATIVE: NEGATIVE + to_word(sign < 0)}
    )


def observed_formulas(model: Model, observables: Mapping[str, Expr]) -> dict[str, Expr]:
    own = {
        f"observable.{name}": model.with_contact(
            *split_contacts(name, formula, model.dimensions, model.box)
        )
        for name, formula in observables.items()
    }
    return {"kinetic": model.kinetic_by_gradient, "potential": model.whole_potential, **own}


def observe_stage(walk: Walk, formulas: Mapping[str, Expr]) -> Stage:
    code, model, weight = Trace(), walk.model, WEIGHT if walk.guide else 1
    seen = dict(zip(formulas, model.lowering(code).all([*formulas.values()]), strict=True))
    # Both forms have the same mean. The first has infinite variance at a node, and the second at
    # a Coulomb cusp in two dimensions.
    rest = LOCAL_ENERGY - seen["potential"]
    seen["kinetic"] = rest if model.matrices else select(NODELESS > 0, seen["kinetic"], rest)
    sums = _weight_sum(WEIGHTS[1], weight)
    for quantity, value in seen.items():
        sums |= summed(quantity, value, weight=weight)
    return code.stage(sums)


def stepping_program(walk: Walk, extras: dict[str, Stage]) -> Program:
    """With the stage that pilots need."""
    return Program(step_stage(walk), {"probe": probe_stage(walk), **extras})


def vmc_program(walk: Walk, observed: Mapping[str, Expr], histograms: list[Histogram]) -> Program:
    extras = {"observe": observe_stage(walk, observed)}
    if histograms:
        extras["tally"] = tally_stage(
            walk.model, histograms, None, WEIGHT if walk.guide else None, bool(walk.model.box)
        )
    return stepping_program(walk, extras)


def carried_rows(program: Program) -> list[Value]:
    """A walker's position, and what it remembers of ψ there."""
    sums = (sum_row(""), square_row(""))
    reals = [row for row in program.step.rows if row.kind is Kind.REAL]
    return [row for row in reals if not row.data.startswith(sums)]
