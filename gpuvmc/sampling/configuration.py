"""What a walker remembers of the place where it stands, and the operations on all its particles."""

from collections.abc import Sequence

from gpuvmc.graph.lowering import Lowering
from gpuvmc.graph.trace import Trace
from gpuvmc.graph.value import Value, add_up, root, row, setting
from gpuvmc.graph.vectors import Vector, VectorRows, Vectors, either
from gpuvmc.systems.grid import SELF_BOUND
from gpuvmc.systems.model import Model

LOG_PSI = row("log.psi")
SIGN = row("psi.sign")
LOCAL_ENERGY = row("local.energy")


def step_size(species: int = 0) -> Value:
    return setting("step.size" + f".{species + 1}" * (species > 0))


def drift_rows(model: Model) -> VectorRows:
    return model.positions.with_prefix("drift.")


def squared_length(vector: Sequence[Value]) -> Value:
    return add_up([component * component for component in vector])


def limited(velocity: Sequence[Value], step: Value, drift_limit: Value | float) -> Vector:
    """One particle's ∇ ln|ψ|, limited near nodes after Umrigar, Nightingale and Runge (1993).

    It is unchanged where it is small, and carries the particle at most √(2/drift_limit) steps.
    """
    factor = 2 / (1 + root(1 + squared_length(velocity) * (2 * drift_limit * step * step)))
    return [component * factor for component in velocity]


def drifts_into(target: Vectors, model: Model, lower: Lowering, drift_limit: float) -> None:
    for particle, gradient in model.drift:
        step = step_size(model.species_of(particle))
        for own in lower.each(particle, gradient):
            target[own.place_of(particle)] = limited(own.all(gradient), step, drift_limit)


def copy_into(
    target: Vectors, source: Vectors, model: Model, code: Trace, only_if: Value | None = None
) -> None:
    for k in model.positions.each(code):
        target[k] = source[k] if only_if is None else either(only_if, source[k], target[k])


def shift_into(target: Vectors, source: Vectors, by: Vector, model: Model, code: Trace) -> None:
    for k in model.positions.each(code):
        target[k] = [x + shift for x, shift in zip(source[k], by, strict=True)]


def recentre(positions: Vectors, model: Model, code: Trace) -> None:
    """Puts a self-bound system's centre of mass at the origin, which changes neither ψ nor V."""
    centre = Lowering(code, positions).all(model.centre_of_mass)
    shift_into(positions, positions, [x * -SELF_BOUND for x in centre], model, code)
