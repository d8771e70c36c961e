"""A guiding function that is wider than ψ², after Attaccalite and Sorella (2008).

Walkers sample g = ψ² (1 + sA), where A = |∇ ln ψ|²/2m + |V - V₀| is how much energy a place holds.
A sample then weighs ψ²/g, and its weighted energy is bounded: at a wall, at a pole, in a narrow
well and far out in a tail. The strength s is tuned until the mean weight is ½.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gpuvmc.formula.expr import Expr, name
from gpuvmc.graph.lowering import Lowering
from gpuvmc.graph.trace import Trace
from gpuvmc.graph.value import Value, exp, index_to_real, log, row, select, setting
from gpuvmc.graph.vectors import Vectors
from gpuvmc.sampling.configuration import LOCAL_ENERGY, LOG_PSI
from gpuvmc.systems.model import Model

STRENGTH = setting("guide.strength")  # 0 at a point that needs no guide
USUAL_POTENTIAL = setting("guide.potential")
USUAL_SPREAD = setting("guide.spread")

EXCESS = row("guide.excess")


def weight_of(excess: Value) -> Value:
    return 1 / (1 + STRENGTH * excess)


WEIGHT = weight_of(EXCESS)

Offsets = Mapping[str, int]  # of some parameters, in units of their `spacing`
OFFSETS = (1, -1, 2, -2, 4, -4)  # those that a search looks at, along each parameter


def spacing(parameter: str) -> Value:
    return setting(f"spacing.{parameter}")


def log_psi_slope(parameter: str) -> Value:
    """About ⟨∂ ln|ψ|/∂θ⟩, which only changes ψ's norm."""
    return setting(f"log.psi.slope.{parameter}")


class Look(NamedTuple):
    """What a guided walker remembers of a place."""

    log_psi: Value
    excess: Value
    energy: Value

    @property
    def score(self) -> Value:
        """½ ln g."""
        return (
            self.log_psi + select(self.log_psi > -math.inf, log(1 + STRENGTH * self.excess), 0) / 2
        )


STORED = Look(LOG_PSI, EXCESS, LOCAL_ENERGY)


class Guide(NamedTuple):
    """A parameter that moves a wall is `covered`: g is then summed over ψ's neighbours in it."""

    covered: tuple[str, ...] = ()

    def look(self, model: Model, code: Trace, positions: Vectors) -> Look:
        if not self.covered:
            return look_at(model, Lowering(code, positions))
        neighbours = [{key: side} for key in self.covered for side in OFFSETS[-2:]]
        largest, norm, excess, energy = map(code.variable, (-math.inf, 0, 0, 0))
        for turn in code.each(range(len(neighbours))):
            own = look_beside(model, code, positions, neighbours, turn)
            is_zero, higher = own.log_psi <= -math.inf, own.log_psi > largest.value
            ratio = select(is_zero, 0, exp(-2 * abs(own.log_psi - largest.value)))
            earlier, new = select(higher, ratio, 1), select(higher, 1, ratio)
            largest.value = select(higher, own.log_psi, largest.value)
            norm.value = norm.value * earlier + new
            excess.value = excess.value * earlier + select(is_zero, 0, new * own.excess)
            energy.value = energy.value * earlier + select(is_zero, 0, new * own.energy)
        log_psi = largest.value + log(norm.value / len(neighbours)) / 2
        return Look(log_psi, excess.value / norm.value, energy.value / norm.value)


def look_at(model: Model, lower: Lowering) -> Look:
    terms = [model.factored, model.kinetic_by_gradient, model.whole_potential, model.local_energy]
    log_psi, kinetic, potential, energy = lower.all(terms)
    return Look(log_psi, kinetic + abs(potential - USUAL_POTENTIAL), energy)


def look_beside(
    model: Model, code: Trace, positions: Vectors, neighbours: Sequence[Offsets], turn: Value
) -> Look:
    """With the parameters of one of the neighbours, and with about the same norm as ψ's own."""
    names: dict[Expr, Value] = {}
    shift: Value | float = 0
    for key in dict.fromkeys(key for offsets in neighbours for key in offsets):
        change = 0 * spacing(key)
        for number, offsets in enumerate(neighbours):
            if key in offsets:
                is_its_turn = abs(index_to_real(turn) - number) < 0.5
                change = select(is_its_turn, offsets[key] * spacing(key), change)
        names[name(key)] = setting(key) + change
        shift = shift + change * log_psi_slope(key)
    look = look_at(model, Lowering(code, positions, names))
    return look._replace(log_psi=look.log_psi - shift)
