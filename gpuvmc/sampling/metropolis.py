"""One Metropolis–Hastings step, of all particles together or of each in turn."""

import math
from dataclasses import dataclass, field

from gpuvmc.formula.expr import Expr, Particle
from gpuvmc.graph.lowering import Lowering
from gpuvmc.graph.trace import Position, Trace
from gpuvmc.graph.value import Kind, Value, constant, is_finite, select, setting, to_word
from gpuvmc.graph.vectors import Vector, Vectors, either
from gpuvmc.sampling.configuration import (
    LOCAL_ENERGY,
    LOG_PSI,
    SIGN,
    copy_into,
    drift_rows,
    drifts_into,
    shift_into,
    squared_length,
    step_size,
)
from gpuvmc.sampling.cores import CuspProposal, ScaledProposal
from gpuvmc.sampling.moves import Move, Proposal, displacement, log_bias
from gpuvmc.sampling.partners import PartnerSums
from gpuvmc.sampling.random import RandomStream
from gpuvmc.systems.grid import SELF_BOUND
from gpuvmc.systems.memory import Memory
from gpuvmc.systems.model import Model
from gpuvmc.systems.translation import absolute_part

SHIFT_SIZE = setting("step.size.shift")


@dataclass
class Transition:
    """What one step does to a walker. Whatever a program leaves unused costs nothing."""

    accepted: list[Value]  # how many moves were, for each species or for all together
    updates: dict[Value, Value] = field(default_factory=dict)  # at least LOG_PSI and LOCAL_ENERGY
    fault: Value = field(default_factory=lambda: constant(0, Kind.FLAG))  # ψ or E_L is not a number
    offered: Value = field(default_factory=lambda: constant(0))  # Σ (displacement/step size)²
    travelled: Value = field(default_factory=lambda: constant(0))  # the same, of accepted moves


class Metropolis:
    """Writes moves into `code`. They change `positions`."""

    def __init__(
        self,
        model: Model,
        local_energy: Expr,
        code: Trace,
        random: RandomStream,
        drift_limit: float = 1,
        fixed_node: bool = False,
    ) -> None:
        self._model, self._code, self._random, self._drift_limit = model, code, random, drift_limit
        self._local_energy, self._diffuses = local_energy, fixed_node
        self._keeps_sign = fixed_node and bool(model.sign.geometry)
        self.positions = model.positions.stored(code)

    def move_all(self, move: Move) -> Transition:
        model, code = self._model, self._code
        drift = drift_rows(model).stored(code)
        trial, kicks, new_drift = (model.positions.temporary(code) for _ in range(3))
        offered, bias = code.variable(0), code.variable(0)
        stretch = move.stretch(self._random)
        for particle, k in model.each_particle(code):
            step = self._step(particle) * stretch
            kicks[k] = kick = [move.kick(self._random, step) for _ in range(model.dimensions)]
            shift = displacement(kick, drift[k] if move.drifts else None, step)
            trial[k] = model.cell.moved(self.positions[k], shift)
            offered.value += squared_length(shift) * (1 / (step * step))

        lower = Lowering(code, trial)
        gradients = [component for _, vector in model.drift for component in vector]
        lower.prepare([model.factored, self._local_energy, model.sign, *gradients])
        arrival = self._arrival(lower)
        score = arrival[LOG_PSI]
        if move.drifts:
            drifts_into(new_drift, model, lower, self._drift_limit)
            for particle, k in model.each_particle(code):
                bias.value += log_bias(kicks[k], drift[k], new_drift[k], self._step(particle))
            score = _biased(score, bias.value)
        if self._keeps_sign:
            arrival[SIGN] = lower(model.sign)
        wanted = self._is_wanted(score, LOG_PSI, arrival.get(SIGN), SIGN)
        accepted = wanted & (arrival[LOCAL_ENERGY] * 0 + score < math.inf)  # false if either is NaN

        copy_into(self.positions, trial, model, code, only_if=accepted)
        if move.drifts:
            copy_into(drift, new_drift, model, code, only_if=accepted)
        # A walker that stays counts its old local energy again.
        updates = {stored: select(accepted, new, stored) for stored, new in arrival.items()}
        return Transition(
            [to_word(accepted)],
            updates | drift.updates,
            wanted ^ accepted,
            offered.value,
            select(accepted, offered.value, 0),
        )

    def move_each(self, move: Move, trial: Vectors, memories: list[Memory]) -> Transition:
        """A sweep of `trial`. `go_to` then takes the walker there."""
        model, code = self._model, self._code
        counts = [code.variable(0, Kind.WORD) for _ in model.species]
        offered, travelled = code.variable(0), code.variable(0)
        looked_at = {
            group: [model.shares[group], *(gradient if move.drifts else ())]
            for group, gradient in model.drift
        }
        partners = PartnerSums(looked_at, _recalling(memories, Lowering(code, trial)))
        for particle, k in model.each_particle(code):
            accepted, distance = self._move_one(move, trial, particle, k, memories, partners)
            counts[model.species_of(particle)].value += to_word(accepted)
            offered.value += distance
            travelled.value += select(accepted, distance, 0)
        return Transition(
            [n.value for n in counts], offered=offered.value, travelled=travelled.value
        )

    def _move_one(
        self,
        move: Move,
        trial: Vectors,
        particle: Particle,
        k: Position,
        memories: list[Memory],
        partners: PartnerSums,
    ) -> tuple[Value, Value]:
        """Whether it was accepted, and (displacement/step size)²."""
        code, proposal = self._code, self._proposal(move, particle)
        before = _recalling(memories, Lowering(code, trial).with_index(particle, k))
        old = before.position_of(particle)
        partners.take_before(particle, before)
        log_here, sign_here, gradient = self._look(before, particle)

        shift = proposal.shift(old, gradient)
        trial[k] = new = self._model.cell.moved(old, shift)
        after = Lowering(code, trial).with_index(particle, k)
        for memory in memories:
            memory.propose(particle, before, after)
        partners.take_after(particle, after)
        score, sign_there, gradient = self._look(after, particle)

        if (bias := proposal.log_bias(new, gradient)) is not None:
            score = _biased(score, bias)
        accepted = self._is_wanted(score, log_here, sign_there, sign_here)
        trial[k] = either(accepted, new, old)
        for memory in memories:
            memory.accept(accepted)
        partners.hand_on(particle, after, accepted)
        return accepted, proposal.in_steps(shift)

    def _proposal(self, move: Move, particle: Particle) -> Proposal:
        basis, step = self._model.molecular_basis, self._step(particle)
        if basis is None or move.half_log_density is None:
            return Proposal(move, self._random, step, self._drift_limit)
        kind = CuspProposal if self._diffuses else ScaledProposal
        return kind(self._code, basis, move, self._random, step)

    def _look(self, lower: Lowering, particle: Particle) -> tuple[Value, Value, Vector]:
        """A particle's share of ln|ψ|, the sign of ψ, and the particle's ∇ ln|ψ|."""
        model = self._model
        share, sign, *gradient = lower.all(
            [model.shares[particle], model.sign, *dict(model.drift)[particle]]
        )
        return share, sign, gradient

    def shift_all(self, trial: Vectors) -> Value:
        """Moves the centre of mass, which moves of one bound particle at a time hardly do."""
        model, code, part = self._model, self._code, absolute_part(self._model.log_psi)
        reach, shifted = select(SELF_BOUND > 0, 0, SHIFT_SIZE), model.positions.temporary(code)
        by = [self._random.displacement(reach) for _ in range(model.dimensions)]
        shift_into(shifted, trial, by, model, code)
        accepted = self._is_wanted(Lowering(code, shifted)(part), Lowering(code, trial)(part))
        copy_into(trial, shifted, model, code, only_if=accepted)
        return to_word(accepted)

    def go_to(self, trial: Vectors, transition: Transition, kept: Memory | None = None) -> None:
        """Unless the physics fails there."""
        lower = Lowering(self._code, trial)
        (kept or Memory()).recall(lower)
        arrival = self._arrival(lower)
        sound = is_finite(arrival[LOG_PSI] + arrival[LOCAL_ENERGY])
        copy_into(self.positions, trial, self._model, self._code, only_if=sound)
        transition.updates = {old: select(sound, new, old) for old, new in arrival.items()}
        transition.fault = ~sound

    def _arrival(self, lower: Lowering) -> dict[Value, Value]:
        log_psi, local_energy = lower.all([self._model.factored, self._local_energy])
        arrival = {LOG_PSI: log_psi, LOCAL_ENERGY: local_energy}
        # A determinant's sign is known here, and would cost the pilots an inversion elsewhere.
        return arrival | ({SIGN: lower(self._model.sign)} if self._model.matrices else {})

    def _is_wanted(
        self, score: Value, log_psi: Value, sign: Value | None = None, old_sign: Value = SIGN
    ) -> Value:
        """The Metropolis test. NaN passes it, so that it is noticed on arrival."""
        wanted = ~(score <= self._random.threshold(log_psi))
        return wanted & (sign * old_sign > 0) if self._keeps_sign and sign is not None else wanted

    def _step(self, particle: Particle) -> Value:
        return step_size(self._model.species_of(particle))


def _recalling(memories: list[Memory], lower: Lowering) -> Lowering:
    for memory in memories:
        memory.recall(lower)
    return lower


def _biased(log_psi: Value, bias: Value) -> Value:
    return log_psi + select(log_psi > -math.inf, bias, 0)  # beyond a wall there is no drift
