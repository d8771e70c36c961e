"""A search for the best parameters, and then a fresh variational run with them."""

from dataclasses import asdict, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from gpuvmc.arrays import Flags, Floats
from gpuvmc.ensemble.adopting import (
    can_afford_a_guide,
    in_gradient_form,
    needs_a_guide,
)
from gpuvmc.ensemble.blocks import Blocks
from gpuvmc.ensemble.effort import Effort
from gpuvmc.ensemble.estimators import causes_for_another
from gpuvmc.ensemble.job import Job
from gpuvmc.ensemble.landing import Landing
from gpuvmc.ensemble.memory import check_memory
from gpuvmc.errors import InputError
from gpuvmc.methods.base import Method
from gpuvmc.methods.optimization.differences import DifferenceSearch
from gpuvmc.methods.optimization.edges import unseen_by_derivatives
from gpuvmc.methods.optimization.estimator import DerivativeEstimator
from gpuvmc.methods.optimization.goal import Goal
from gpuvmc.methods.optimization.golden import GoldenSection
from gpuvmc.methods.optimization.linear import LinearSearch
from gpuvmc.methods.optimization.optimizer import Optimizer, OptimizerState
from gpuvmc.methods.optimization.sr import Reconfiguration
from gpuvmc.methods.schedule import final_schedule
from gpuvmc.methods.sweep import Sweep
from gpuvmc.results.checkpoint import Tree
from gpuvmc.results.result import History, Result
from gpuvmc.sampling.walk import Walk
from gpuvmc.statistics.warnings import flags_of, warning_about, warnings_where
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.probes.binding import may_break_up

_MOST_BY_DIFFERENCES = 16  # parameters; the stencil grows as their square
_FEW_PARAMETERS = 16
_ALWAYS_GUIDED = 2  # particles; a guide costs them little, and holds wherever the search leads
_BY_DIFFERENCES = (
    "the usual derivatives by the parameters do not hold for this ψ or V, so the search compared "
    "the energies of nearby values on the same samples"
)
_HAS_CONTACT = "V has a delta function"
_NOT_GOLDEN = ", by sr and not by golden section"
# Faults of ψ that bias the energy itself, and so the place of its minimum.
_MISLEADING = (
    "kink",
    "kink:box",
    "kink:slight-step",
    "infinite-variance:marginal",
    "infinite-variance:zero",
    "missed-potential",
    "missed-kinetic",
    "kinetic-mismatch",
)


class Optimization(Method):
    name = "optimize"

    def __init__(self, job: Job, grid: Grid, walk: Walk, goal: Goal) -> None:
        super().__init__(job, grid)
        self._goal, self._walk = goal, walk
        self._schedule_for = partial(final_schedule, job.settings, len(grid))
        self._schedule = self._schedule_for(Effort.of(walk))
        self._last_iteration: Tree = {}  # the search as it was when this iteration began
        if goal.method == "golden":
            self._take_up(GoldenSection(job, grid, walk, goal))
        elif len(goal.vary) > _FEW_PARAMETERS and goal.objective == "energy":
            self._take_up(LinearSearch(job, grid, walk, goal, self._schedule))
        else:
            estimator = DerivativeEstimator(grid.model, goal, job.settings.precision)
            self._take_up(Reconfiguration(job, grid, walk, goal, self._schedule, estimator))
        if grid.model.contact.geometry and (refusal := self._why_no_differences(guided=False)):
            raise InputError(f"{_HAS_CONTACT}, {refusal}", "vary")

    def _take_up(self, optimizer: Optimizer[Any]) -> None:
        job, grid = self.job, self.grid
        self._optimizer = optimizer
        check_memory(
            job,
            len(grid),
            optimizer.walkers(level=1),
            optimizer.rows,
            optimizer.program,
            optimizer.overhead,
        )
        self._final = Sweep(job, grid, self._walk, self._schedule, True, self._schedule_for)

    def blocks(self) -> Blocks[None]:
        while True:
            while not self._optimizer.state.finished:
                if self.job.settings.checkpoint is not None:
                    self._last_iteration = self._optimizer.snapshot() | self._kind_of_search
                yield from self._optimizer.take_iteration(self._gives_way)
            self._optimizer.followers = None
            self._final.grid = self._optimizer.grid()
            yield from self._final.start()
            # The search may have led to values that its own estimator does not hold for.
            survey, values = self._final.survey, self._optimizer.state.values
            astray = (survey.failure != "") & (values != self._optimizer.start).any(axis=1)
            astray &= self.grid.model.has_branches | np.char.startswith(survey.failure, "infinite")
            if not ((survey.special or astray.any()) and self._switches(True, astray)):
                break
        yield from self._final.blocks()

    def _gives_way(self, landing: Landing) -> bool:
        """Whether the usual derivatives would mislead, so that differences have taken over."""
        if self._kind_of_search or not (alive := landing.survey.failure == "").any():
            return False
        survey, cloud, precision = landing.survey, landing.cloud, self.job.settings.precision
        samples, is_start = self._schedule.samples(survey), not self._optimizer.state.iterations
        causes = causes_for_another(survey, cloud, samples)
        # A poor start may have poles and rare regions that the search soon leaves behind.
        is_needed = any(causes[key].any() for key in (("kink", "tail") if is_start else causes))
        unseen = unseen_by_derivatives(cloud, self._goal.vary) if is_start else None
        unseen = _HAS_CONTACT if cloud.model.contact.geometry else unseen
        if not (is_needed or unseen):
            return False
        guided = cloud.model.particles <= _ALWAYS_GUIDED or bool(
            needs_a_guide(survey, in_gradient_form(cloud), samples, precision)[alive].any()
        )
        if unseen and (refusal := self._why_no_differences(guided)):
            raise InputError(f"{unseen}, {refusal}", "vary")
        return self._switches(guided)

    def _why_no_differences(self, guided: bool) -> str | None:
        if self._goal.objective == "variance":
            return "so the variance is infinite or has no known slope; leave out --objective"
        if len(self._goal.vary) > _MOST_BY_DIFFERENCES:
            cure = "choose some with --vary"
            return f"which allows {_MOST_BY_DIFFERENCES} parameters in one search; {cure}"
        if guided and not can_afford_a_guide(self.grid.model):
            cure = "use fewer, or sweep the parameter with gpuvmc run"
            return f"which a search cannot follow for so many particles; {cure}"
        return None

    def _switches(self, guided: bool, astray: Flags | None = None) -> bool:
        """To differences, if they are possible and not yet in use. Points `astray` start again."""
        state = self._optimizer.state
        is_spent = state.iterations >= self._goal.max_iterations
        if self._kind_of_search or is_spent or self._why_no_differences(guided):
            return False
        if astray is not None:
            state.values[astray] = self._optimizer.start[astray]
        self._search_by_differences(guided)
        fresh = OptimizerState.starting_at(state.values)
        self._optimizer.state = replace(fresh, history=state.history)
        self._optimizer.memory.previous = state.values.copy()
        self._optimizer.memory.level_began = float(state.iterations)
        return True

    def _search_by_differences(self, guided: bool) -> None:
        self._take_up(DifferenceSearch(self.job, self.grid, self._walk, self._goal, guided))
        self.job.note(_BY_DIFFERENCES + _NOT_GOLDEN * (self._goal.method == "golden"))

    @property
    def _kind_of_search(self) -> Tree:
        """It is empty for the usual kinds."""
        is_special = isinstance(self._optimizer, DifferenceSearch)
        return {"is_guided": bool(self._optimizer.walk.guide)} if is_special else {}

    def state(self) -> Tree:
        if self._optimizer.state.finished:
            search = {"search": self._optimizer.saved_state(), **self._kind_of_search}
            return search | {"final": self._final.state()}
        return self._last_iteration

    def restore(self, state: Tree, extended: bool) -> None:
        if "is_guided" in state:
            self._search_by_differences(bool(state["is_guided"]))
        if state:
            self._optimizer.restore(state)
            self._final.grid = self._optimizer.grid()
            self._final.restore(state.get("final", {}), extended)

    def result(self) -> Result:
        optimizer, state = self._optimizer, self._optimizer.state
        self._final.grid = optimizer.grid()
        result = self._final.result()
        result.metadata["method"] = self.name
        goal = self._goal
        result.metadata["settings"] |= asdict(goal) | {
            "vary": list(goal.vary),
            "bracket": goal.bracket and list(goal.bracket),
            "walkers": self.job.settings.walkers,  # as given, since golden has its own default
        }
        result.metadata["start"] = dict(
            zip(self._goal.vary, self.grid.values[0, optimizer.columns].tolist(), strict=True)
        )

        def on_all_names(varied: Floats, others: object) -> Floats:
            table = np.full((*varied.shape[:-1], len(result.names)), others)
            table[..., optimizer.columns] = varied
            return table

        failed = result.status == "failed"
        flags = flags_of(result.warnings)
        misled = np.any([flags[key] for key in _MISLEADING], axis=0)
        if not self._kind_of_search:
            misled |= np.isin(result.energy_estimators, ["gradient", "guided"])
        converged = state.converged & ~misled
        result.values_error = on_all_names(
            np.where((converged & ~failed)[:, None], state.error, np.nan), np.nan
        )
        result.history = History(
            **state.history | {"values": on_all_names(state.history["values"], result.values)}
        )
        unsettled = ~converged & ~failed & state.finished
        result.status[unsettled] = "partial"
        causes = {"not-converged": unsettled & ~misled, "not-converged:misled": unsettled & misled}
        survey = self._final.survey
        breaks_up = may_break_up(result.energy, result.error, survey.breakup_energy)
        causes["unbound"] = breaks_up & ~survey.repulsive
        for point, warnings in enumerate(warnings_where(causes)):
            for code, found in state.verdicts.items():
                names = list(compress(self._goal.vary, found[point]))
                warnings += [warning_about(code, names)] * bool(names and converged[point])
            result.warnings[point][:0] = warnings
        return result
