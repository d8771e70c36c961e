"""Forward walking in a diffusion run: what is followed, for how long, and when generations end."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gpuvmc.arrays import Flags, Floats, Ints
from gpuvmc.ensemble.lineages import Lineages, kinship, losses_to_families
from gpuvmc.ensemble.walkers import Walkers
from gpuvmc.formula.expr import Expr
from gpuvmc.methods.diffusion.plan import OBSERVE_PERIOD, Plan
from gpuvmc.methods.diffusion.state import DiffusionState
from gpuvmc.sampling.forward_walking import AGES, GENERATIONS

NOTHING_TO_MEASURE = (
    "--estimator pure has nothing to measure, since the energy does not need it; "
    "add [observables] to the system file, or use --densities all"
)

_RELAXATIONS = 7  # in the forward time
_MOST_STEPS = 1e13  # of a stretch, so that those of all time steps fit in a whole number


@dataclass
class ForwardState:
    stretches: Ints  # by time step: the steps of one generation
    relaxation_time: Floats  # by point
    kinship: Floats  # by run, added up over the generations that have ended
    ended: Ints  # by time step
    losses: dict[str, Floats]  # by run, added up over those that ended after the warm-up


class ForwardWalking:
    """Its stretches are counted from the end of the warm-up, backwards too."""

    def __init__(self, plan: Plan, observables: Mapping[str, Expr], has_densities: bool) -> None:
        model, self._asked = plan.walk.model, plan.forward_time
        self.formulas = dict(observables)
        if has_densities:  # their width and place tell whether they can be trusted
            self.formulas["probe.spread"] = model.spread
            self.formulas |= {} if plan.walk.self_bound else {"probe.centre": model.centre}
        self.quantities = [f"{age}.{name}" for age in AGES for name in self.formulas]
        # Only the shortest time step has densities.
        kept = [None] * (plan.runs - 1) + [model if has_densities else None]
        self.lineages = [Lineages(list(self.formulas), own) for own in kept]
        self.state: ForwardState | None = None

    def begin(
        self, run: DiffusionState, relaxation_time: Floats, alive: Flags, affordable: float
    ) -> None:
        """Choose the stretches and the cycle, and lengthen the warm-up to fill every generation.

        `affordable` is the share of the usual warm-up that the run has time for.
        """
        time = self._asked or _RELAXATIONS * relaxation_time[alive] * affordable
        time_steps = run.time_steps[alive]
        steps = np.clip(
            np.nan_to_num(np.max(time / time_steps[:, 0])) / GENERATIONS, 1, _MOST_STEPS
        )
        # A stretch ends at a comb. The cycle shrinks to fit, or the forward time would overshoot.
        cycles = math.ceil(steps / max(run.cycle, OBSERVE_PERIOD))
        unit = OBSERVE_PERIOD * math.ceil(steps / cycles / OBSERVE_PERIOD)
        run.cycle = min(run.cycle, unit)
        stretches = unit * np.round(cycles * time_steps[0, 0] / time_steps[0]).astype(np.int64)
        to_next_comb = unit - run.warmups % unit
        run.filling = to_next_comb + GENERATIONS * stretches
        sums = np.zeros(run.time_steps.size)
        losses = {name: sums.copy() for name in self.formulas}
        self.state = ForwardState(
            stretches, relaxation_time, sums, np.zeros_like(stretches), losses
        )

    def ends_generation(self, run: int, since_warmup: int) -> bool:
        assert self.state is not None
        stretches, rest = divmod(since_warmup, int(self.state.stretches[run]))
        return rest == 0 and stretches >= -GENERATIONS

    def shift(self, run: int, since_warmup: int, walkers: Walkers) -> None:
        state = self.state
        assert state is not None
        stretch = int(state.stretches[run])
        if since_warmup > -GENERATIONS * stretch:
            state.kinship[walkers.points] += kinship(walkers)
            state.ended[run] += 1
        if since_warmup > 0:
            for name, loss in losses_to_families(walkers, list(self.formulas)).items():
                state.losses[name][walkers.points] += loss
        self.lineages[run].shift(walkers, stretch // OBSERVE_PERIOD)
