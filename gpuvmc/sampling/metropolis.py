"""One Metropolis–Hastings step, of all particles together or of each in turn."""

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
    fault: Value  # whether it had to refuse a place where ψ or E_L is not a number


def move_all(model: Model, move: Move, random: RandomStream) -> Transition:
    here = stored_site(model)
    there, log_bias = move(here, lambda to: site_at(model, to, range(model.particles)), random)
    wanted = random.accepts(2 * (there.log_psi - here.log_psi) + log_bias)
    carried = dict(zip(flat(here.drift), flat(there.drift), strict=True))
    used = set(in_order([wanted]))
    carried = {stored: new for stored, new in carried.items() if stored in used}
    return arrive(model, there.positions, wanted, to_word(wanted), carried)


def move_each(model: Model, move: Move, random: RandomStream) -> Transition:
    positions = list(model.position_rows)
    accepted = constant(0, Kind.WORD)
    for i in range(model.particles):

        def visit(to: Vectors, i: int = i) -> Site:
            return site_at(model, [*positions[:i], *to, *positions[i + 1 :]], range(i, i + 1))

        here = visit([positions[i]])
        there, log_bias = move(here, visit, random)
        wanted = random.accepts(2 * (there.log_psi - here.log_psi) + log_bias)
        pairs = zip(there.positions[0], positions[i], strict=True)
        positions[i] = [select(wanted, new, old) for new, old in pairs]
        accepted += to_word(wanted)
    return arrive(model, positions, None, accepted, {})


def arrive(
    model: Model,
    positions: Vectors,
    wanted: Value | None,
    accepted: Value,
    carried: dict[Value, Value],
) -> Transition:
    """Go to `positions` where that is `wanted` (None: always), unless the physics fails there.

    A walker that stays counts its old local energy again.
    """
    lower = Lowering(positions)
    arrival = dict(zip(flat(model.position_rows), flat(positions), strict=True)) | carried
    arrival |= {LOG_PSI: lower(model.log_psi), LOCAL_ENERGY: lower(model.local_energy)}
    sound = is_finite(arrival[LOG_PSI] + arrival[LOCAL_ENERGY])
    goes, fault = (sound, ~sound) if wanted is None else (wanted & sound, wanted & ~sound)
    updates = {stored: select(goes, new, stored) for stored, new in arrival.items()}
    return Transition(updates, accepted, fault)
