"""A search for the best parameters, and then a fresh variational run with them."""

from dataclasses import asdict, replace
from itertools import compress
from typing import Any

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.ensemble.blocks import Blocks
from gpuvmc.ensemble.effort import Effort
from gpuvmc.ensemble.job import Job
from gpuvmc.ensemble.memory import check_memory
from gpuvmc.methods.base import Method
from gpuvmc.methods.optimization.goal import Goal
from gpuvmc.methods.optimization.golden import GoldenSection
from gpuvmc.methods.optimization.optimizer import Optimizer
from gpuvmc.methods.optimization.sr import Reconfiguration
from gpuvmc.methods.schedule import Schedule
from gpuvmc.methods.sweep import Sweep
from gpuvmc.options import Settings
from gpuvmc.results.checkpoint import Tree
from gpuvmc.results.result import History, Result
from gpuvmc.sampling.walk import Walk
from gpuvmc.statistics.warnings import flags_of, warning_about, warnings_where
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.probes.binding import may_break_up

_FINAL_SAMPLES = 4 * 10**8  # by default, at all points together
# Faults of ψ that bias the energy itself, and so the place of its minimum.
_MISLEADING = (
    "kink",
    "infinite-variance:zero",
    "missed-potential",
    "missed-kinetic",
    "kinetic-mismatch",
)


def final_schedule(settings: Settings, points: int, effort: Effort) -> Schedule:
    schedule = Schedule.of(settings, points, effort)
    if settings.steps or settings.target_error:
        return schedule
    steps = min(min(_FINAL_SAMPLES, 2 * effort.samples) // (points * schedule.walkers), 10**6)
    return replace(schedule, steps=max(schedule.steps, steps))


class Optimization(Method):
    name = "optimize"

    def __init__(self, job: Job, grid: Grid, walk: Walk, goal: Goal) -> None:
        super().__init__(job, grid)
        schedule = final_schedule(job.settings, len(grid), Effort.of(walk))
        self._goal = goal
        self._last_iteration: Tree = {}  # the search as it was when this iteration began
        self._optimizer: Optimizer[Any] = (
            Reconfiguration(job, grid, walk, goal, schedule)
            if goal.method == "sr"
            else GoldenSection(job, grid, walk, goal)
        )
        optimizer = self._optimizer
        check_memory(
            job,
            len(grid),
            optimizer.walkers(level=1),
            optimizer.rows,
            optimizer.program,
            optimizer.overhead,
        )
        self._final = Sweep(job, grid, walk, schedule, judges_binding=True)

    def blocks(self) -> Blocks[None]:
        optimizer = self._optimizer
        while not optimizer.state.finished:
            if self.job.settings.checkpoint is not None:
                self._last_iteration = optimizer.snapshot()
            yield from optimizer.take_iteration()
        optimizer.followers = None
        self._final.grid = optimizer.grid()
        yield from self._final.blocks()

    def state(self) -> Tree:
        if self._optimizer.state.finished:
            return {"search": self._optimizer.saved_state(), "final": self._final.state()}
        return self._last_iteration

    def restore(self, state: Tree, extended: bool) -> None:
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
