"""How a system's walkers move: the one step that every method takes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from gpuvmc.arrays import Floats
from gpuvmc.formula.expr import ONE, ZERO, Expr, name
from gpuvmc.graph.lowering import Lowering
from gpuvmc.graph.trace import Trace
from gpuvmc.graph.value import Kind, Value, constant, row, to_word
from gpuvmc.sampling.configuration import copy_into, recentre, step_size
from gpuvmc.sampling.direct import draw_directly
from gpuvmc.sampling.guide import STRENGTH, Guide
from gpuvmc.sampling.guided import GuidedMetropolis
from gpuvmc.sampling.inverses import KeptInverses
from gpuvmc.sampling.metropolis import SHIFT_SIZE, Metropolis, Transition
from gpuvmc.sampling.random import RandomStream
from gpuvmc.sampling.samplers import SAMPLERS, Sampler
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.memory import Memory
from gpuvmc.systems.model import Model

ACCEPTED = row("count.accepted", Kind.WORD)
FAULTS = row("count.faults", Kind.WORD)
BY_GRADIENT = name("by.gradient")  # 1 or 0, by point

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
    guide: Guide | None = None
    measures: bool = True  # the local energy, after every step

    @classmethod
    def of(cls, grid: Grid, sampler: str, moves: str) -> "Walk":
        chosen = SAMPLERS[sampler]
        model = grid.model if chosen.move else grid.model_without_zeros()
        has_choice = model.particles > 1 or model.molecular_basis is not None
        by_particle = moves == "particle" and chosen.move is not None and has_choice
        is_trapped = not (grid.self_bound.all() or model.box)
        return cls(model, chosen, by_particle, bool(grid.self_bound.any()), is_trapped)

    def adapted(self, special: Mapping[str, Floats]) -> "Walk":
        """For the estimators that these settings belong to."""
        if not special:
            return self
        model = self.model.in_form(ONE if special[BY_GRADIENT.data].all() else BY_GRADIENT)
        walk = replace(self, model=model)
        return walk.guided_by(Guide()) if STRENGTH.data in special else walk

    def guided_by(self, guide: Guide) -> "Walk":
        """A guide has no drift, and cannot be sampled directly."""
        sampler = SAMPLERS["gaussian" if self.sampler is SAMPLERS["gaussian"] else "uniform"]
        return replace(self, sampler=sampler, by_particle=self.model.particles > 1, guide=guide)

    @property
    def local_energy(self) -> Expr:
        return self.model.local_energy if self.measures else ZERO

    @property
    def moves_per_step(self) -> int:
        return self.model.particles if self.by_particle else 1

    @property
    def _shifts(self) -> bool:
        if self.guide:
            return self.trapped and self.by_particle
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
        mover = Metropolis(
            model, self.local_energy, code, random, self.drift_limit, self.fixed_node
        )
        trial, shifted = model.positions.temporary(code), []
        if move is None:
            draw_directly(trial, model, code, random)
            mover.go_to(trial, step := Transition([constant(1, Kind.WORD)]))
        elif self.guide:
            guided = GuidedMetropolis(model, self.guide, code, random)
            accepted = guided.move_each(move)
            shifted = [guided.shift_all()] if self._shifts else []
            step = guided.finish(mover.positions, accepted)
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
        # Values are computed in this order. Random bits wait for nothing, so they go first.
        step.updates = random.updates | mover.positions.updates | step.updates | counted
        return step
