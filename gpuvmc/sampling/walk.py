"""How a system's walkers move: the one step that every method takes."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from gpuvmc.arrays import Floats
from gpuvmc.graph.lowering import Lowering
from gpuvmc.graph.trace import Trace
from gpuvmc.graph.value import Kind, Value, constant, row, to_word
from gpuvmc.sampling.configuration import copy_into, recentre, step_size
from gpuvmc.sampling.direct import draw_directly
from gpuvmc.sampling.inverses import KeptInverses
from gpuvmc.sampling.metropolis import SHIFT_SIZE, Metropolis, Transition
from gpuvmc.sampling.random import RandomStream
from gpuvmc.sampling.samplers import SAMPLERS, Sampler
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.memory import Memory
from gpuvmc.systems.model import Model

ACCEPTED = row("count.accepted", Kind.WORD)
FAULTS = row("count.faults", Kind.WORD)

_SHIFTS_ACCEPTED = row("count.accepted.shift", Kind.WORD)
_FEW_PARTICLES = 4  # their own moves carry the centre of mass far enough


class MoveKind(NamedTuple):
    """Moves whose step size is tuned by their own acceptance."""

    step_sizes: list[Value]
    accepted: Value
    per_step: int
    sampler: Sampler


@dataclass(frozen=True)
class Walk:
    model: Model
    sampler: Sampler
    by_particle: bool
    self_bound: bool = False  # at any point
    trapped: bool = True  # at any point
    drift_limit: float = 1
    fixed_node: bool = False

    @classmethod
    def of(cls, grid: Grid, sampler: str, moves: str) -> "Walk":
        chosen = SAMPLERS[sampler]
        model = grid.model if chosen.move else grid.model_without_zeros()
        by_particle = moves == "particle" and chosen.move is not None and model.particles > 1
        return cls(
            model, chosen, by_particle, bool(grid.self_bound.any()), not grid.self_bound.all()
        )

    @property
    def moves_per_step(self) -> int:
        return self.model.particles if self.by_particle else 1

    @property
    def _shifts(self) -> bool:
        is_needed = self.trapped and self.model.particles > _FEW_PARTICLES
        # A shift would change every row of a Slater matrix at once.
        return is_needed and self.by_particle and not (self.fixed_node or self.model.matrices)

    @cached_property
    def kinds(self) -> list[MoveKind]:
        """The first is the one whose step size a result reports."""
        species, sampler = self.model.species, self.sampler
        steps = [step_size(k) for k in range(len(species))]
        kinds = [MoveKind(steps, ACCEPTED, self.moves_per_step, sampler)]
        if self.by_particle and len(species) > 1:
            kinds = [
                MoveKind([step], row(f"count.accepted.{k + 1}", Kind.WORD), len(own.span), sampler)
                for k, (step, own) in enumerate(zip(steps, species, strict=True))
            ]
        return (
            kinds
            + [MoveKind([SHIFT_SIZE], _SHIFTS_ACCEPTED, 1, SAMPLERS["uniform"])] * self._shifts
        )

    @property
    def kinds_of_particle_moves(self) -> int:
        """The one other kind, if there is one, shifts all particles together."""
        return len(self.kinds) - self._shifts

    def step_settings(self, sizes: Floats) -> dict[str, Floats]:
        """From the step sizes by (kind, point)."""
        pairs = zip(self.kinds, sizes, strict=True)
        return {step.data: size for kind, size in pairs for step in kind.step_sizes}

    def take_step(self, code: Trace) -> Transition:
        """Its updates include the positions, the random state and the counts of moves."""
        model, move, random = self.model, self.sampler.move, RandomStream(code)
        mover = Metropolis(model, code, random, self.drift_limit, self.fixed_node)
        trial, shifted = model.positions.temporary(code), []
        if move is None:
            draw_directly(trial, model, code, random)
            mover.go_to(trial, step := Transition([constant(1, Kind.WORD)]))
        elif self.by_particle:
            copy_into(trial, mover.positions, model, code)
            inverses = KeptInverses(model, code, trial, self.self_bound) if model.matrices else None
            lower = Lowering(code, trial)
            memories = [factor.recompute(lower) for factor in model.factors]
            step = mover.move_each(move, trial, [inverses or Memory(), *memories])
            shifted = [mover.shift_all(trial)] if self._shifts else []
            mover.go_to(trial, step, inverses)
            step.updates |= inverses.updates(step.fault) if inverses else {}
        else:
            step = mover.move_all(move)
        if self.self_bound:
            recentre(mover.positions, model, code)

        rows = [kind.accepted for kind in self.kinds]
        counts = dict(zip(rows, step.accepted + shifted, strict=True))
        counts |= {
            ACCEPTED: sum(step.accepted, constant(0, Kind.WORD)),
            FAULTS: to_word(step.fault),
        }
        counted = {own: own + more for own, more in counts.items()}
        step.updates = mover.positions.updates | step.updates | counted | random.updates
        return step
