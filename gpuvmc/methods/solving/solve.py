"""The stages of `solve`, one after the other, and the best that they have to show at any time."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuvmc.arrays import Floats
from gpuvmc.ensemble.blocks import Blocks
from gpuvmc.ensemble.effort import Effort
from gpuvmc.ensemble.job import Job
from gpuvmc.errors import InputError
from gpuvmc.landscape.landscape import Landscape
from gpuvmc.landscape.periodic import BoxLandscape
from gpuvmc.methods.base import Method
from gpuvmc.methods.diffusion.diffusion import Diffusion
from gpuvmc.methods.diffusion.plan import OPERATIONS_A_SECOND
from gpuvmc.methods.obstacles import has_contacts
from gpuvmc.methods.schedule import Schedule
from gpuvmc.methods.solving.plan import READERS, ThriftyPlan
from gpuvmc.methods.solving.shaping import (
    Allowance,
    ruled_out,
    shaping_for,
    variational_walk,
)
from gpuvmc.methods.solving.summary import completed, has_come_far_enough, unfinished, with_failures
from gpuvmc.methods.solving.threshold import Threshold
from gpuvmc.methods.sweep import Sweep
from gpuvmc.results.checkpoint import Tree
from gpuvmc.results.numbers import counted, with_error
from gpuvmc.results.result import Result
from gpuvmc.statistics.warnings import FAILURES
from gpuvmc.systems.grid import Grid

_LONGEST_ITERATION = 0.6  # seconds, by the count of its operations
_SHAPING_ENDS, _FRAGMENTS_END = 0.4, 0.55  # as shares of --max-time


def landscape_of(grid: Grid) -> Landscape | BoxLandscape:
    """Unless it shows that nothing can be solved."""
    if has_contacts(grid):
        raise InputError(
            "solve cannot use a delta function; put a narrow peak of the same area in its place, "
            "such as exp(-(x/b)^2)/(b*sqrt(pi)), or give a ψ and use optimize"
        )
    if grid.self_bound.any() and not grid.self_bound.all():
        cause = "the system is trapped at some of these values and free at others"
        raise InputError(f"{cause}, which one trial function cannot serve; solve them in two runs")
    with np.errstate(all="ignore"):
        landscape = BoxLandscape(grid) if grid.model.box else Landscape(grid)
    if ((failures := landscape.failures) != "").all():
        raise InputError(FAILURES[failures[0]])
    return landscape


class Solve(Method):
    name = "solve"

    def __init__(
        self,
        job: Job,
        grid: Grid,
        start: Landscape | BoxLandscape | str,
        options: Mapping[str, Any],
    ) -> None:
        """It starts from V's landscape, or from the orbitals of a molecule, by their name."""
        super().__init__(job, grid)
        self._options = options
        self._seen_in_v = np.full(len(grid), "") if isinstance(start, str) else start.failures
        sound, limit = self._seen_in_v == "", job.settings.max_time or np.inf
        if job.settings.checkpoint is not None:  # the run will go on, so it needs its best ψ
            limit = np.inf
        allowance = Allowance(_LONGEST_ITERATION * OPERATIONS_A_SECOND, _SHAPING_ENDS * limit)
        landscape = start if isinstance(start, Landscape) else None  # only that shows fragments
        self._shaping = shaping_for(job, grid, start, sound, allowance)
        self._threshold = Threshold(job, landscape, sound, Allowance(0, _FRAGMENTS_END * limit))
        self._final: Method | None = None
        job.note(*self._shaping.notes)

    def blocks(self) -> Blocks[None]:
        pacer = self.job.pacer
        yield from self._shaping.blocks("optimising ψ")
        pacer.finish_stage(self._outcome_of_the_search())
        yield from self._threshold.blocks()
        if (self._failures == "").any():
            self._final = self._final or self._last_stage()
            pacer.stage = "variational energy" if self._options["no_dmc"] else "diffusion"
            yield from self._final.blocks()

    def _outcome_of_the_search(self) -> str:
        trial, (energy, error, _) = self._shaping.best()
        assert trial is not None
        sizes = (
            counted(len(trial.vary), "parameter"),
            counted(self._shaping.iterations, "iteration"),
        )
        found = f": E = {with_error(energy[0], error[0])}" * (len(energy) == 1)
        return "optimised {} in {}".format(*sizes) + found

    @property
    def _failures(self) -> NDArray[np.str_]:
        """Diffusion is spared a cloud that falls apart, which would never reach equilibrium."""
        energy, error, _ = self._shaping.best()[1]
        sheds = self._shaping.is_at_its_best & (energy - 3 * error > self._threshold.energy)
        return np.where(sheds & (self._seen_in_v == ""), "unbound:fragments", self._seen_in_v)

    def _last_stage(self) -> Method:
        job, trial = self.job, self._shaping.best()[0]
        assert trial is not None
        grid = ruled_out(trial.grid, self._failures != "")
        walk = variational_walk(grid)
        if self._options["no_dmc"]:
            schedule_for = partial(Schedule.of, job.settings, len(grid))
            return Sweep(job, grid, walk, schedule_for(Effort.of(walk)), False, schedule_for)
        plan = ThriftyPlan.of(self._options, job.settings, grid)
        return Diffusion(job, grid, walk, plan, self._threshold.energy)

    def result(self) -> Result:
        trial, figures = self._shaping.best()
        grid, threshold = trial.grid if trial else self.grid, self._threshold.energy
        last = self._final.result() if self._final else None
        metadata = last.metadata if last else self.metadata(0, None, grid)
        descent = self._shaping.descent
        given = {key: self._options.get(key) for key in READERS}
        given["time_steps"] = given["time_steps"] and list(given["time_steps"])
        metadata |= {
            "method": self.name,
            "settings": given | metadata["settings"],
            "system_path": self.grid.system.path,
            "source": {"system_file": self.grid.system.text, "values": self.grid.values.tolist()},
            "search": {
                "varied": trial.vary if trial else [],
                "held": trial.held if trial else [],
                "iterations": self._shaping.iterations,
                "descent": np.where(np.isfinite(descent), descent, None).tolist(),  # type: ignore[call-overload]
            },
            "breakup_energy": [None if np.isnan(own) else own for own in threshold.tolist()],
            "notes": metadata["notes"] + self._notes_on_binding(figures, threshold),
        }
        if last is not None and has_come_far_enough(last):
            return with_failures(completed(last, threshold), self._failures, grid)
        return with_failures(unfinished(grid, figures, last, metadata), self._failures, grid)

    def _notes_on_binding(self, figures: Floats, threshold: Floats) -> list[str]:
        notes = []
        if self._shaping.is_finished and not self._shaping.is_at_its_best:
            notes.append("--max-time cut the search short, so ψ is not the best of its kind")
        if len(self.grid) == 1 and self._failures[0] == "unbound:fragments":
            energies = f"{with_error(*figures[:2, 0])}, and its fragments have {threshold[0]:.6g}"
            notes.append(f"the lowest variational energy of the whole system is {energies}")
        return notes

    def state(self) -> Tree:
        final = {"final": self._final.state()} if self._final else {}
        return {"shaping": self._shaping.state(), "threshold": self._threshold.state(), **final}

    def restore(self, state: Tree, extended: bool) -> None:
        self._shaping.restore(state.get("shaping", {}))
        self._threshold.restore(state.get("threshold", {}))
        if "final" in state:
            self._final = self._last_stage()
            self._final.restore(state["final"], extended)
