"""The stages of `solve`, one after the other, and the best that they have to show at any time."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from gpuvmc.ensemble.blocks import Blocks
from gpuvmc.ensemble.effort import Effort
from gpuvmc.ensemble.job import Job
from gpuvmc.errors import InputError
from gpuvmc.landscape.landscape import Landscape
from gpuvmc.methods.base import Method
from gpuvmc.methods.diffusion.diffusion import Diffusion
from gpuvmc.methods.schedule import Schedule
from gpuvmc.methods.solving.plan import OPERATIONS_A_SECOND, ThriftyPlan
from gpuvmc.methods.solving.shaping import Allowance, Shaping, variational_walk
from gpuvmc.methods.solving.summary import as_variational, judged
from gpuvmc.methods.solving.threshold import Threshold
from gpuvmc.methods.sweep import Sweep
from gpuvmc.options import Settings
from gpuvmc.results.checkpoint import Tree
from gpuvmc.results.numbers import counted, with_error
from gpuvmc.results.result import Result
from gpuvmc.statistics.warnings import FAILURES
from gpuvmc.systems.contacts import deltas_in
from gpuvmc.systems.grid import Grid

_LONGEST_ITERATION = 0.6  # seconds, by the count of its operations
_SHAPING_ENDS, _FRAGMENTS_END = 0.4, 0.55  # as shares of --max-time


def landscape_of(grid: Grid, settings: Settings) -> Landscape:
    """Unless it shows that nothing can be solved."""
    if grid.model.contact.geometry or deltas_in(*grid.description.observables.values()):
        raise InputError(
            "solve cannot use a delta function; put a narrow peak of the same area in its place, "
            "such as exp(-(x/b)^2)/(b*sqrt(pi)), or give a ψ and use optimize"
        )
    if grid.self_bound.any() and not grid.self_bound.all():
        cause = "the system is trapped at some of these values and free at others"
        raise InputError(f"{cause}, which one trial function cannot serve; solve them in two runs")
    with np.errstate(all="ignore"):
        landscape = Landscape(grid)
    if ((failures := landscape.failures()) != "").all():
        raise InputError(FAILURES[failures[0]])
    return landscape


class Solve(Method):
    name = "solve"

    def __init__(self, job: Job, landscape: Landscape, options: Mapping[str, Any]) -> None:
        super().__init__(job, landscape.grid)
        self._options, self._failures = options, landscape.failures()
        sound, limit = self._failures == "", job.settings.max_time or np.inf
        work = _LONGEST_ITERATION * OPERATIONS_A_SECOND
        self._shaping = Shaping(job, landscape, sound, Allowance(work, _SHAPING_ENDS * limit))
        self._threshold = Threshold(job, landscape, sound, Allowance(0, _FRAGMENTS_END * limit))
        self._final: Method | None = None
        job.notes += [note for note in self._shaping.notes if note not in job.notes]

    def blocks(self) -> Blocks[None]:
        pacer = self.job.pacer
        yield from self._shaping.blocks("optimising ψ")
        pacer.finish_stage(f"optimised {self._search_summary()}{self._energy_so_far()}")
        yield from self._threshold.blocks()
        self._final = self._final or self._last_stage()
        pacer.stage = "variational energy" if self._options["no_dmc"] else "diffusion"
        yield from self._final.blocks()

    def _search_summary(self) -> str:
        trial, iterations = self._shaping.best()[0], counted(self._shaping.iterations, "iteration")
        return f"{counted(len(trial.vary) if trial else 0, 'parameter')} in {iterations}"

    def _energy_so_far(self) -> str:
        energy, error, _ = self._shaping.best()[1]
        return f": E = {with_error(energy[0], error[0])}" * (len(energy) == 1)

    def _last_stage(self) -> Method:
        job, trial = self.job, self._shaping.best()[0]
        assert trial is not None
        grid, walk = trial.grid, variational_walk(trial.grid)
        if self._options["no_dmc"]:
            schedule_for = partial(Schedule.of, job.settings, len(grid))
            return Sweep(job, grid, walk, schedule_for(Effort.of(walk)), False, schedule_for)
        plan = ThriftyPlan.of(self._options, job.settings, grid)
        return Diffusion(job, grid, walk, plan, self._threshold.energy)

    def result(self) -> Result:
        trial, figures = self._shaping.best()
        grid = trial.grid if trial else self.grid
        found = self._final.result() if self._final else None
        metadata = found.metadata if found else self.metadata(0, None, grid)
        own = {key: self._options.get(key) for key in ("no_dmc", "time_steps", "population", "forward_time")}
        own["time_steps"] = own["time_steps"] and list(own["time_steps"])
        own["estimator"] = None if own["no_dmc"] else self._options["estimator"]
        metadata["settings"] = own | metadata["settings"]
        source = self.grid.system
        metadata |= {
            "method": self.name,
            "system_path": source.path,
            "source": {"system_file": source.text, "values": self.grid.values.tolist()},
            "search": {
                "varied": trial.vary if trial else [],
                "held": trial.held if trial else [],
                "iterations": self._shaping.iterations,
            },
        }
        result = as_variational(found, grid, figures, metadata, self._options["no_dmc"])
        return judged(result, self._failures, self._threshold.energy)

    def state(self) -> Tree:
        final = {"final": self._final.state()} if self._final else {}
        return {"shaping": self._shaping.state(), "threshold": self._threshold.state(), **final}

    def restore(self, state: Tree, extended: bool) -> None:
        self._shaping.restore(state.get("shaping", {}))
        self._threshold.restore(state.get("threshold", {}))
        if "final" in state:
            self._final = self._last_stage()
            self._final.restore(state["final"], extended)
