"""One Metropolis–Hastings step, of all particles together or of each in turn."""

import math
from dataclasses import dataclass

from gpuvmc.dag import in_order
from gpuvmc.graph.lowering import Lowering
from gpuvmc.graph.value import Kind, Value, constant, is_finite, select, to_word
from gpuvmc.sampling.moves import Move
from gpuvmc.sampling.random import RandomStream
from gpuvmc.sampling.site import LOCAL_ENERGY, LOG_PSI, Site, Vectors, flat, site_at, stored_site
from gpuvmc.systems.model import Model


@dataclass(frozen=True)
class Transition:
    """What one step does to a walker."""

    updates: dict[Value, Value]  # at least the positions, LOG_PSI and LOCAL_ENERGY
    accepted: Value  # how many moves were accepted
    fault: Value  # whether it came upon a place where ψ or E_L is not a number


def move_all(model: Model, move: Move, random: RandomStream) -> Transition:
    here = stored_site(model)
    there, log_bias = move(here, lambda to: site_at(model, to, range(model.particles)), random)
    score = there.log_psi + 0.5 * log_bias
    carried = dict(zip(flat(here.drift), flat(there.drift), strict=True))
    used = set(in_order([score]))
    arrival = arrival_at(model, there.positions) | {
        old: new for old, new in carried.items() if old in used
    }
    wanted = is_wanted(score, here, random)
    accepted = wanted & (arrival[LOCAL_ENERGY] * 0 + score < math.inf)  # false if either is NaN
    # A walker that stays counts its old local energy again.
    updates = {stored: select(accepted, new, stored) for stored, new in arrival.items()}
    return Transition(updates, to_word(accepted), wanted ^ accepted)


def is_wanted(score: Value, here: Site, random: RandomStream) -> Value:
    """The Metropolis test. NaN passes it, so that it is noticed on arrival."""
    return ~(score <= random.threshold(here.log_psi))


def move_each(model: Model, move: Move, random: RandomStream) -> Transition:
    positions = list(model.position_rows)
    count = constant(0, Kind.WORD)
    for i in range(model.particles):

        def visit(to: Vectors, i: int = i) -> Site:
            return site_at(model, [*positions[:i], *to, *positions[i + 1 :]], range(i, i + 1))

        here = visit([positions[i]])
        there, log_bias = move(here, visit, random)
        accepted = is_wanted(there.log_psi + 0.5 * log_bias, here, random)
        pairs = zip(there.positions[0], positions[i], strict=True)
        positions[i] = [select(accepted, new, old) for new, old in pairs]
        count += to_word(accepted)
    return go_to(model, positions, count)


def go_to(model: Model, positions: Vectors, accepted: Value) -> Transition:
    """Unless the physics fails there."""
    arrival = arrival_at(model, positions)
    sound = is_finite(arrival[LOG_PSI] + arrival[LOCAL_ENERGY])
    return Transition(
        {old: select(sound, new, old) for old, new in arrival.items()}, accepted, ~sound
    )


def arrival_at(model: Model, positions: Vectors) -> dict[Value, Value]:
    """A walker's rows, if it were at `positions`."""
    lower = Lowering(positions)
    rows = dict(zip(flat(model.position_rows), flat(positions), strict=True))
    return rows | {LOG_PSI: lower(model.log_psi), LOCAL_ENERGY: lower(model.local_energy)}
