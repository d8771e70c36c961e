"""`evolve` as a method: its opening, its trajectory, and the result that they have so far."""

from dataclasses import asdict
from typing import Any

from gpuvmc.dynamics.drive import Drive
from gpuvmc.ensemble import densities
from gpuvmc.ensemble.blocks import Blocks
from gpuvmc.ensemble.job import Job
from gpuvmc.formula.expr import names_in
from gpuvmc.methods.base import Method
from gpuvmc.methods.evolution.course import Course
from gpuvmc.methods.evolution.opening import Opening, open_run
from gpuvmc.methods.evolution.plan import Plan, Sizes, choose_sizes
from gpuvmc.methods.evolution.summary import summarise, unstarted
from gpuvmc.methods.evolution.swarm import Programs, Swarm, Tuning
from gpuvmc.methods.evolution.trajectory import Trajectory
from gpuvmc.results.checkpoint import Tree, rebuilt
from gpuvmc.results.result import Result
from gpuvmc.sampling.histograms import histograms_in_time
from gpuvmc.sampling.walk import Walk
from gpuvmc.systems.translation import absolute_part

_STEPS_PER_RADIAN = (4, 1.5)  # of the cloud's motion, and more for each degree of a polynomial


class TimeEvolution(Method):
    name = "evolve"
    reports_tail_correction = False

    _opening: Opening
    _sizes: Sizes
    _swarm: Swarm

    def __init__(self, job: Job, drive: Drive, walk: Walk, plan: Plan) -> None:
        super().__init__(job, drive.before)
        self._drive, self._walk, self._plan = drive, walk, plan
        self._trajectory: Trajectory | None = None
        rows = len(self.grid) * (plan.frames + 1)
        is_uniform = self.grid.uniform.all() and not absolute_part(drive.model.potential).geometry
        self._histograms = densities.affordable_histograms(
            job,
            histograms_in_time(drive.model, bool(is_uniform)),
            rows,
            job.settings.densities,
            "frames",
        )
        before = self.grid.description
        used = set[str]().union(*map(names_in, [before.driven_potential, *before.model.masses]))
        for key in plan.quench.keys() - used:
            job.note(f"neither V nor a mass depends on {key}, so its quench moves nothing")

    def blocks(self) -> Blocks[None]:
        if self._trajectory is None:
            job, plan = self.job, self._plan
            opening, cloud = yield from open_run(job, self._drive, self._walk, plan.flexible)
            programs = Programs(self._drive, opening.form, self._walk, self._histograms)
            usual, per_degree = _STEPS_PER_RADIAN
            per_radian = usual + per_degree * (opening.form.degree - 2)
            steps = max(plan.frames, per_radian * plan.time * float(opening.fastest.max()))
            sizes = choose_sizes(plan, job.settings, programs.costs, steps, opening.tau)
            trajectory = self._take_up(opening, programs, sizes)
            self._swarm.start(trajectory.points, cloud, opening.step_size)
            self._trajectory = trajectory
        yield from self._trajectory.blocks()

    def _take_up(self, opening: Opening, programs: Programs, sizes: Sizes) -> Trajectory:
        self._opening, self._sizes = opening, sizes
        self._swarm = Swarm(self.job, self._drive, programs, sizes)
        self.job.note(*opening.notes.tolist())
        return Trajectory(self.job, self._plan, self._drive, opening, sizes, self._swarm)

    def result(self) -> Result:
        if (trajectory := self._trajectory) is None:
            return unstarted(self.grid, self._plan, self._metadata(0, None))
        sizes, tuning = self._sizes, self._swarm.tuning
        walkers = sizes.replicas * sizes.walkers
        rate = (
            tuning.steps
            * walkers
            * len(self.grid)
            / (self.job.pacer.earlier_seconds + self.job.pacer.seconds)
        )
        metadata = self._metadata(walkers, rate or None)
        metadata["motion"] = {
            "replicas": sizes.replicas,
            "coefficients": self._swarm.programs.wave.coefficients,
            "parameters": self._opening.form.parameters.tolist(),
            "time_steps": trajectory.course.time_steps,
        }
        return summarise(
            self.grid,
            self._plan,
            self._opening,
            sizes,
            trajectory,
            tuning,
            self._histograms,
            metadata,
        )

    def _metadata(self, walkers: int, rate: float | None) -> dict[str, Any]:
        metadata = self.metadata(walkers, rate)
        metadata["settings"] |= asdict(self._plan)
        metadata["reference_sources"] = {}
        metadata["motion"] = {"replicas": 0, "coefficients": 0, "parameters": [], "time_steps": 0}
        return metadata

    def state(self) -> Tree:
        if self._trajectory is None:
            return {}
        return {
            "opening": self._opening,
            "sizes": self._sizes,
            "course": self._trajectory.course,
            "tuning": self._swarm.tuning,
            "walkers": self._swarm.state(),
        }

    def restore(self, state: Tree, extended: bool) -> None:
        if not state:
            return
        opening = rebuilt(Opening, state["opening"])
        programs = Programs(self._drive, opening.form, self._walk, self._histograms)
        self._trajectory = self._take_up(opening, programs, rebuilt(Sizes, state["sizes"]))
        self._trajectory.course = rebuilt(Course, state["course"])
        self._swarm.restore(state["walkers"], rebuilt(Tuning, state["tuning"]))
