"""A model's formulas at given configurations, with the results on the host."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from gpuvmc.arrays import Floats
from gpuvmc.formula.expr import Expr
from gpuvmc.graph import interpreter
from gpuvmc.graph.array_machine import run_on_host
from gpuvmc.graph.lowering import Lowering, ShakenLowering
from gpuvmc.graph.program import Stage
from gpuvmc.graph.trace import Trace
from gpuvmc.graph.value import row
from gpuvmc.graph.vectors import VectorRows
from gpuvmc.systems.model import Field, Model

# From a stage, its inputs and the number of configurations, to the rows that it changes.
Runner = Callable[[Stage, Mapping[str, Floats], int], dict[str, Floats]]
Names = Mapping[str, ArrayLike]


def evaluate(
    model: Model,
    exprs: Sequence[Expr],
    positions: Floats,
    values: Names,
    runner: Runner = run_on_host,
    shaken: bool = False,
) -> list[Floats]:
    """`positions` has the shape (..., particles, dimensions). `shaken` enlarges rounding errors."""
    return _evaluate(model, exprs, positions, values, runner, shaken)


def evaluate_alone(exprs: Sequence[Expr], vectors: Floats, values: Names) -> list[Floats]:
    """Formulas of one particle. `vectors` has the shape (..., dimensions)."""
    layout = VectorRows(1, vectors.shape[-1], in_arrays=False)
    return _evaluate(layout, exprs, vectors[..., None, :], values)


def _evaluate(
    source: Model | VectorRows,
    exprs: Sequence[Expr],
    positions: Floats,
    values: Names,
    runner: Runner = run_on_host,
    shaken: bool = False,
) -> list[Floats]:
    stage = _formulas_stage(source, tuple(exprs), shaken)
    layout = source.positions if isinstance(source, Model) else source
    rows = _run(layout, stage, positions, values, runner)
    return [rows[own.data] for own in stage.updates]


def evaluate_field(
    model: Model, field: Field, positions: Floats, values: Names, runner: Runner = run_on_host
) -> Floats:
    """A vector for each particle, in the shape of `positions`."""
    stage, layout = _field_stage(model.positions, field)
    return layout.joined(_run(model.positions, stage, positions, values, runner))


@lru_cache(maxsize=128)
def _formulas_stage(source: Model | VectorRows, exprs: tuple[Expr, ...], shaken: bool) -> Stage:
    code, kind = Trace(), ShakenLowering if shaken else Lowering
    lower = (
        source.lowering(code, kind)
        if isinstance(source, Model)
        else kind(code, source.stored(code))
    )
    return code.stage({row(f"out.{k}"): value for k, value in enumerate(lower.all(exprs))})


@lru_cache(maxsize=64)
def _field_stage(positions: VectorRows, field: Field) -> tuple[Stage, VectorRows]:
    code, layout = Trace(), positions.with_prefix("out.")
    lower, vectors = Lowering(code, positions.stored(code)), layout.stored(code)
    lower.prepare([component for _, vector in field for component in vector])
    for particle, vector in field:
        for own in lower.each(particle, vector):
            vectors[own.place_of(particle)] = own.all(vector)
    return code.stage(vectors.updates), layout


def _run(
    layout: VectorRows, stage: Stage, positions: Floats, values: Names, runner: Runner
) -> dict[str, Floats]:
    shape = positions.shape[:-2]
    if not stage.statements:  # NumPy then broadcasts the values by itself
        found = interpreter.evaluate(
            list(stage.updates.values()), {**values, **layout.split(positions)}
        )
        return {
            own.data: new + np.zeros(shape) for own, new in zip(stage.updates, found, strict=True)
        }
    shape = np.broadcast_shapes(shape, *map(np.shape, values.values()))
    flat = np.broadcast_to(positions, (*shape, *positions.shape[-2:])).reshape(
        -1, *positions.shape[-2:]
    )
    inputs = {
        name: np.broadcast_to(np.asarray(own, float), shape).ravel() for name, own in values.items()
    }
    rows = runner(stage, inputs | layout.split(flat), len(flat))
    return {name: own.reshape(own.shape[:-1] + shape) for name, own in rows.items()}
