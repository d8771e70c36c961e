"""What a walker remembers of its ancestors, after Casulleras and Boronat (1995).

A walker's descendants number ψ₀/ψ in the long run. So what today's walkers inherited from long ago
is distributed as ψ₀², and not as ψ ψ₀. A generation is one stretch of that past.
"""

from collections.abc import Mapping

from gpuvmc.graph.value import Value, row
from gpuvmc.graph.vectors import VectorRows
from gpuvmc.sampling.sums import sum_row
from gpuvmc.systems.model import Model

GENERATIONS = 4
AGES = {"halfway": GENERATIONS // 2, "pure": GENERATIONS}  # the generations that are measured


def generation(age: int, quantity: str) -> Value:
    """A lineage's mean over one stretch. Age 0 is the sum over the stretch that is under way."""
    return row(f"generation.{age}.{quantity}")


def snapshot(age: int, model: Model) -> VectorRows:
    """Where an ancestor stood. Age 0 is the walker itself."""
    return model.positions.with_prefix(f"generation.{age}." * (age > 0))


def lineage_updates(values: Mapping[str, Value], weight: Value) -> dict[Value, Value]:
    """One observation: the present is remembered, and the past counts with the present weight."""
    updates = {}
    for quantity, value in values.items():
        updates[generation(0, quantity)] = generation(0, quantity) + value
        for name, age in AGES.items():
            total = row(sum_row(f"{name}.{quantity}"))
            updates[total] = total + weight * generation(age, quantity)
    return updates
