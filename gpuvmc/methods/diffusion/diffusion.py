"""Diffusion Monte Carlo at several time steps, all in one batch.

A short variational run comes first. It finds ψ, gives the scales, and is shown for comparison.
"""

from dataclasses import replace

import numpy as np

from gpuvmc.arrays import Floats, Ints
from gpuvmc.ensemble import densities
from gpuvmc.ensemble.job import LONGEST_BLOCK, Job
from gpuvmc.ensemble.resampling import resample
from gpuvmc.ensemble.walkers import Walkers
from gpuvmc.graph.interpreter import Array
from gpuvmc.graph.program import Program
from gpuvmc.methods.base import Method
from gpuvmc.methods.diffusion import plan as planning
from gpuvmc.methods.diffusion.plan import OBSERVE_PERIOD, Plan
from gpuvmc.methods.diffusion.summary import TOTALS, DiffusionState, shortfall, summarise
from gpuvmc.methods.schedule import Schedule
from gpuvmc.methods.sweep import Sweep
from gpuvmc.results.checkpoint import Tree, rebuilt
from gpuvmc.results.result import Result
from gpuvmc.sampling import diffusion, vmc
from gpuvmc.sampling.reweighting import refresh_program
from gpuvmc.sampling.site import STEP_SIZE
from gpuvmc.statistics.series import Series
from gpuvmc.statistics.warnings import DOUBTS, FAILURES
from gpuvmc.systems.grid import Grid

_VARIATIONAL_RUN = Schedule(walkers=4096, steps=500, densities="none")
_CENSUS_CYCLES = 2
_LONG_WARMUP = 50_000


class Diffusion(Method):
    name = "dmc"

    def __init__(self, job: Job, grid: Grid, plan: Plan) -> None:
        super().__init__(job, grid)
        model, observables = grid.description.model, grid.description.observables
        self._plan, self._layout = plan, plan.layout
        self._schedule = Schedule(self._layout.walkers, plan.steps)
        self._runs = Grid(grid.system, self._for_each_run(grid.values))
        self._masses = self._runs.evaluate(model.mass)
        self._histograms = densities.choose_histograms(job, self._runs, job.settings.densities)
        self._program = diffusion.diffusion_program(model, observables)
        self._comb = diffusion.comb_program()
        self._census = diffusion.census_program(model, self._histograms)
        self._rows = list(dict.fromkeys([*self._program.rows, *self._comb.rows]))
        self._inherited = [
            row.data for row in vmc.carried_rows(self._program) if row is not diffusion.LOG_WEIGHT
        ]
        job.check_memory(len(self._runs), self._layout.walkers, self._rows * 2, 0)
        quantities = ["energy", "weight", *(f"observable.{name}" for name in observables)]
        series = Series.empty(quantities, len(self._runs), plan.populations, plan.steps)
        self._state = DiffusionState.blank(len(grid), plan.runs, series)
        self._walkers: Walkers | None = None
        self._variational = Sweep(job, grid, _VARIATIONAL_RUN)

    def _for_each_run(self, by_point: Floats) -> Floats:
        return np.repeat(by_point, self._plan.runs, axis=0)

    def advance(self) -> None:
        if self._walkers is None:
            self._start()
        if self._walkers is not None:
            self._equilibrate(self._walkers)
            self._measure(self._walkers)
        self._state.finished = True

    def _start(self) -> None:
        job, grid, state, model = self.job, self.grid, self._state, self.grid.description.model
        self._variational.advance()
        trial, scouts = self._variational.result(), self._variational.scouts
        state.vmc = np.array([trial.energy, trial.error, trial.variance])
        state.flags = {
            code: np.array([code in dict(w) for w in trial.warnings]) for code in FAILURES | DOUBTS
        }
        if not (alive := trial.status != "failed").any():
            return
        # A box has no kinetic energy to speak of in a flat ψ, but it always has a size.
        size = model.positions_from(scouts).var(axis=1).max(axis=(1, 2))
        mass = grid.evaluate(model.mass)
        kinetic = trial.observables["kinetic"].mean / model.particles
        scale = np.where(
            alive,
            np.fmax(np.fmax(kinetic, 5 * np.sqrt(trial.variance)), 1 / (8 * mass * size)),
            np.nan,
        )
        state.time_steps = self._plan.time_steps_for(
            scale, trial.variance, job.settings.target_error
        )
        coarse, fine = planning.equilibration(state.time_steps[alive], mass[alive], size[alive])
        state.warmup = coarse + fine if job.settings.warmup is None else job.settings.warmup
        state.coarse_steps = state.warmup * coarse // (coarse + fine)
        state.flags["short-warmup"] = alive & (state.warmup < (coarse + fine) / 2)
        if state.warmup > _LONG_WARMUP:
            job.notes.append(
                f"the warm-up takes {state.warmup:,} steps, because the time steps are short; "
                "a trial function with a smaller variance allows longer ones"
            )
        state.cycle = planning.cycle(state.time_steps[alive], trial.variance[alive])
        ranges = densities.fit_ranges(grid, self._histograms, scouts)
        by_point = ranges | {diffusion.REFERENCE_ENERGY.data: job.rounded(trial.energy)}
        state.fitted = {name: self._for_each_run(values) for name, values in by_point.items()}
        state.fitted |= {
            "energy.scale": self._for_each_run(scale),
            "mobility": np.ones(len(self._runs)),
        }
        self._walkers = self._populate(np.flatnonzero(np.repeat(alive, self._plan.runs)), scouts)

    def _populate(self, runs: Ints, scouts: dict[str, Floats]) -> Walkers:
        """Each population starts at one scout, and spreads over |ψ|² by variational steps."""
        job, sweep, model = self.job, self._variational, self.grid.description.model
        families = np.arange(self._plan.populations)
        starts = {
            k: self._for_each_run(v.take(families, axis=1, mode="wrap")) for k, v in scouts.items()
        }
        identities = np.column_stack([self._runs.values, self._state.time_steps.ravel()])
        walkers = job.new_walkers(
            identities, runs, self._layout, "diffusion", sweep.program.step.rows, starts
        )
        settings = self._runs.columns | {STEP_SIZE.data: self._for_each_run(sweep.survey.step_size)}
        job.advance(
            sweep.program,
            walkers,
            job.table(sweep.program, settings, len(self._runs)),
            sweep.warmup,
        )
        walkers.keep_rows(self._rows)
        refresh = refresh_program(model, self._program, diffusion.drift_taming(model))
        job.advance(refresh, walkers, self._table(refresh), 1)
        walkers.clear(self._summed_rows)
        if self._histograms:
            walkers.batch.counts = densities.new_counts(job, self._histograms, len(self._runs))
        return walkers

    def _table(self, program: Program) -> Array:
        state = self._state
        coarse = state.step < state.coarse_steps
        time_step = (
            self._for_each_run(state.time_steps[:, 0]) if coarse else state.time_steps.ravel()
        )
        settings = {
            STEP_SIZE.data: np.sqrt(time_step / self._masses),
            diffusion.EFFECTIVE_TIME_STEP.data: time_step * state.fitted["mobility"],
            diffusion.ENERGY_CUTOFF.data: 2 * np.sqrt(state.fitted["energy.scale"] / time_step),
        }
        return self.job.table(
            program, self._runs.columns | state.fitted | settings, len(self._runs)
        )

    @property
    def _summed_rows(self) -> list[str]:
        return [*map(vmc.sum_row, self._state.series.sums), *TOTALS]

    def _walk(self, walkers: Walkers, stop: int) -> None:
        """Go on to step `stop`, counted from the start of the warm-up."""
        job, state = self.job, self._state
        table, unused = self._table(self._program), self._table(self._comb)
        census = self._table(self._census) if self._histograms else None
        kernel, periods = job.kernel(self._program), {"observe": OBSERVE_PERIOD}
        while state.step < stop:
            end = min(stop, state.step - state.step % state.cycle + state.cycle)
            for span in job.pacer.launches(kernel, walkers, table, range(state.step, end), periods):
                state.step = span.stop
            if state.step % state.cycle == 0:
                job.kernel(self._comb).launch(walkers.batch, unused, range(1), {})
                resample(walkers, self._inherited)
                if (
                    census is not None
                    and state.step > state.warmup
                    and state.step // state.cycle % _CENSUS_CYCLES == 0
                ):
                    job.kernel(self._census).launch(walkers.batch, census, range(1), {"tally": 1})

    def _equilibrate(self, walkers: Walkers) -> None:
        """In blocks. Each brings the reference energy and the effective time step up to date."""
        state, runs = self._state, walkers.points
        self.job.pacer.begin(
            "equilibrating", state.warmup * walkers.size, state.step * walkers.size
        )
        while state.step < state.warmup:
            first, last = (
                (0, state.coarse_steps)
                if state.step < state.coarse_steps
                else (state.coarse_steps, state.warmup)
            )
            blocks = max(2, -(-(last - first) // LONGEST_BLOCK))
            ends = (first + (last - first) * k // blocks for k in range(1, blocks + 1))
            self._walk(walkers, next(end for end in ends if end > state.step))
            names = ("energy", "weight", "travelled", "offered")
            energy, weight, travelled, offered = (
                walkers.sums(vmc.sum_row(n)).sum(axis=1) for n in names
            )
            walkers.clear(self._summed_rows)
            reference = state.fitted[diffusion.REFERENCE_ENERGY.data]
            reference[runs] = self.job.rounded(reference[runs] + np.nan_to_num(energy / weight))
            state.fitted["mobility"][runs] = np.nan_to_num(travelled / offered, nan=1)

    def _measure(self, walkers: Walkers) -> None:
        state, pacer = self._state, self.job.pacer
        series, first = state.series, walkers.points[0]
        pacer.begin("sampling", done=(state.step - state.warmup) * walkers.size)
        while (wanted := self._steps_wanted(done := int(series.steps[first]))) > done:
            pacer.expect((wanted + state.warmup - state.step) * walkers.size)
            stop = min(
                self._schedule.next_check(done), done + min(LONGEST_BLOCK, series.room(first))
            )
            began = pacer.seconds
            try:
                self._walk(walkers, state.warmup + stop)
                state.record(walkers)
                walkers.clear(self._summed_rows)
            finally:
                state.seconds += pacer.seconds - began

    def _steps_wanted(self, done: int) -> float:
        target = self.job.settings.target_error
        if not target or done < self._plan.steps or not self._schedule.is_check(done):
            return (
                self._schedule.next_check(done - 1) if done > self._plan.steps else self._plan.steps
            )
        runs = summarise(self._state, self.grid, self._plan, self.metadata(0, None)).time_steps
        assert runs is not None
        return done * shortfall(runs, target)

    def result(self) -> Result:
        state, walkers = self._state, self._walkers
        if (
            walkers is not None
            and state.step > state.warmup + state.series.steps[walkers.points[0]]
        ):
            state = replace(state, series=state.series.copy(), totals=state.totals.copy())
            state.record(walkers)
        samples = float(state.series.steps.sum()) * self._layout.walkers
        metadata = self.metadata(
            self._layout.walkers, samples / state.seconds if samples and state.seconds else None
        )
        metadata["settings"] |= {
            "steps": self._plan.steps,
            "walkers": self._layout.walkers,
            "population": self._plan.population,
        }
        metadata["settings"]["time_steps"] = self._plan.time_steps and list(self._plan.time_steps)
        result = summarise(state, self.grid, self._plan, metadata)
        if walkers is not None and walkers.batch.counts is not None:
            shortest = slice(self._plan.runs - 1, None, self._plan.runs)
            ranges = {name: values[shortest] for name, values in state.fitted.items()}
            result.densities = densities.normalise(
                self._histograms, walkers.counts()[shortest], ranges
            )
        return result

    def state(self) -> Tree:
        if self._walkers is None:
            return {}
        return {"run": self._state, "walkers": self._walkers.state()}

    def restore(self, state: Tree, extended: bool) -> None:
        if state:
            self._state = rebuilt(DiffusionState, state["run"])
            self._state.finished = False
            self._walkers = self.job.restored_walkers(state["walkers"], self._layout, self._rows)
            if extended and self._state.step > self._state.warmup + self._state.series.steps.max():
                self._state.record(self._walkers)
                self._walkers.clear(self._summed_rows)
