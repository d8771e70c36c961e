"""Diffusion Monte Carlo at several time steps, which take turns and keep the same imaginary time.

A short variational run comes first. It finds ψ, gives the scales, and is shown for comparison.
"""

from collections.abc import Iterable

import numpy as np

from gpuvmc.arrays import Floats, Ints, middle
from gpuvmc.ensemble import densities
from gpuvmc.ensemble.blocks import LONGEST_BLOCK, Block, Blocks
from gpuvmc.ensemble.census import Census, affordable_groups
from gpuvmc.ensemble.effort import Effort
from gpuvmc.ensemble.job import Job
from gpuvmc.ensemble.memory import check_memory
from gpuvmc.ensemble.resampling import resample
from gpuvmc.ensemble.spawning import new_walkers, restored_walkers
from gpuvmc.ensemble.walkers import Layout, Walkers
from gpuvmc.graph.interpreter import Array
from gpuvmc.graph.program import Program
from gpuvmc.graph.value import Value
from gpuvmc.methods.base import Method
from gpuvmc.methods.diffusion import scales
from gpuvmc.methods.diffusion.forward import NOTHING_TO_MEASURE, ForwardState, ForwardWalking
from gpuvmc.methods.diffusion.obstacles import fail_what_cannot_diffuse, find_obstacles
from gpuvmc.methods.diffusion.plan import OBSERVE_PERIOD, Plan
from gpuvmc.methods.diffusion.pure import PureSummary
from gpuvmc.methods.diffusion.state import TOTALS, DiffusionState
from gpuvmc.methods.diffusion.summary import DiffusionSummary
from gpuvmc.methods.diffusion.timing import choose_timing
from gpuvmc.methods.schedule import Schedule, affordable
from gpuvmc.methods.sweep import Sweep
from gpuvmc.results.checkpoint import Tree, rebuilt
from gpuvmc.results.normalisation import normalise
from gpuvmc.results.result import Result
from gpuvmc.sampling import diffusion, vmc
from gpuvmc.sampling.configuration import step_size
from gpuvmc.sampling.sums import sum_row
from gpuvmc.sampling.walk import Walk
from gpuvmc.statistics.series import Series
from gpuvmc.statistics.warnings import flags_of
from gpuvmc.systems.grid import Grid

_VARIATIONAL_RUN = (4096, 500)  # walkers and steps, if the system can afford them
_CENSUS_CYCLES = 2
# The effective diffusion constant as a share of the free one, which rejected moves reduce.
_DIFFUSION_SHARE = "mobility"  # its key in checkpoints
_DISPLACEMENT_ROWS = [sum_row("travelled"), sum_row("offered")]
_UPPER_BOUND = (
    "the fixed-node energy is an upper bound that depends on ψ's nodes; exact nodes make it exact"
)


class Diffusion(Method):
    name = "dmc"

    def __init__(
        self, job: Job, grid: Grid, variational: Walk, plan: Plan, threshold: Floats | None = None
    ) -> None:
        """`threshold` is the energy of the fragments by point, if that is known already."""
        super().__init__(job, grid)
        model = grid.model
        self._plan, self._threshold = plan, threshold
        self._runs = Grid(grid.system, self._for_each_run(grid.values))
        self._masses = self._runs.masses
        self._histograms = densities.choose_histograms(job, grid, job.settings.densities, plan.runs)
        observables = {f"observable.{k}": f for k, f in grid.description.observables.items()}
        self._forward: ForwardWalking | None = None
        if pure := plan.estimator == "pure" and bool(observables or self._histograms):
            self._forward = ForwardWalking(plan, observables, bool(self._histograms))
            observables = self._forward.formulas
        elif plan.estimator == "pure":
            job.note(NOTHING_TO_MEASURE)
        if model.has_exchange_nodes:
            job.note(_UPPER_BOUND)
        self._program = diffusion.diffusion_program(plan.walk, observables, pure)
        self._comb = diffusion.comb_program()
        self._census = diffusion.census_program(model, self._histograms, pure)
        self._rows = list(dict.fromkeys([*self._program.rows, *self._comb.rows]))
        carried = [*vmc.carried_rows(self._program), *diffusion.ORIGINS.values()]
        self._inherited = [row.data for row in carried if row is not diffusion.LOG_WEIGHT]
        rows = self._rows + self._rows_of(plan.runs - 1)
        check_memory(job, len(self._runs), self._layout.walkers, rows, self._program)
        self._walkers_to_fill = job.walkers_to_fill(self._program, len(grid))
        quantities = ["energy", "weight", *diffusion.GROWTH, *observables]
        quantities += self._forward.quantities if self._forward else []
        self._state = DiffusionState.blank(len(grid), plan.runs, self._empty_series(quantities))
        self._walkers: list[Walkers] = []  # for each time step, longest first
        sizes = affordable(Effort.of(variational), *_VARIATIONAL_RUN)
        schedule = Schedule(*sizes, densities="none")
        self._variational = Sweep(
            job, grid, variational, schedule, judges_binding=threshold is None
        )

    @property
    def _layout(self) -> Layout:
        return self._plan.layout

    @property
    def _schedule(self) -> Schedule:
        return Schedule(self._layout.walkers, self._plan.steps)

    def _rows_of(self, run: int) -> list[Value]:
        lineages = self._forward.lineages[run].rows if self._forward else []
        return list(dict.fromkeys([*self._rows, *lineages]))

    def _empty_series(self, quantities: Iterable[str]) -> Series:
        return Series.empty(quantities, len(self._runs), self._plan.populations, self._plan.steps)

    def _for_each_run(self, by_point: Floats) -> Floats:
        return np.repeat(by_point, self._plan.runs, axis=0)

    def blocks(self) -> Blocks[None]:
        if not self._walkers:
            yield from self._start()
        if self._walkers:
            yield from self._equilibrate()
            yield from self._measure()
        self._state.finished = True

    def _start(self) -> Blocks[None]:
        job, grid, state, model = self.job, self.grid, self._state, self.grid.model
        yield from self._variational.start()
        fail_what_cannot_diffuse(self._variational.survey, grid)
        yield from self._variational.blocks()
        trial, landing = self._variational.result(), self._variational.landing
        assert landing is not None
        survey, pilots, cloud = landing
        state.vmc = np.array([trial.energy, trial.error, trial.variance])
        state.flags = flags_of(trial.warnings)
        if not (alive := trial.status != "failed").any():
            return
        scale = np.where(alive, scales.energy_scale(grid, trial, cloud.positions), np.nan)
        relaxation_time = scales.relaxation_time(grid, cloud.positions)
        self._plan = choose_timing(
            job, self._plan, state, self._forward, scale, relaxation_time, self._walkers_to_fill
        )
        state.series = self._empty_series(state.series.sums)
        state.biases = find_obstacles(job, grid, cloud, self._plan.population)
        state.flags["has-nodes"] = alive & (~survey.one_sign | model.has_exchange_nodes)
        state.rare_energy, state.breakup_energy = survey.rare_energy, survey.breakup_energy
        if self._threshold is not None:
            state.breakup_energy = np.fmin(state.breakup_energy, self._threshold)
        by_point = densities.fit_ranges(cloud, self._histograms) | {
            diffusion.REFERENCE_ENERGY.data: job.rounded(trial.energy),
            "energy.scale": scale * scales.extent(grid),  # so the cut-off is size-consistent
            _DIFFUSION_SHARE: np.ones(len(grid)),
        }
        for name, formula in diffusion.divided_by(model).items():
            divide = middle(cloud.evaluate([formula], cloud.positions)[0])
            by_point[diffusion.divide_setting(name)] = divide * (name != "sign")
        state.fitted = {name: self._for_each_run(values) for name, values in by_point.items()}
        runs = np.flatnonzero(np.repeat(alive, self._plan.runs)).reshape(-1, self._plan.runs)
        setting_out = diffusion.setting_out_program(self._plan.walk, self._program)
        walkers = []
        for own in runs.T:
            walkers.append((yield from self._populate(own, pilots, setting_out)))
        if self._histograms:
            groups = len(grid) * affordable_groups(self._histograms, len(grid))
            walkers[-1].batch.counts = densities.new_counts(job, self._histograms, groups)
        self._walkers = walkers

    def _populate(
        self, runs: Ints, pilots: dict[str, Floats], setting_out: Program
    ) -> Blocks[Walkers]:
        """Each population starts at one pilot, and spreads over |ψ|² by variational steps."""
        job, sweep = self.job, self._variational
        superchains = np.arange(self._plan.populations)
        starts = {
            name: np.repeat(own.take(superchains, axis=-1, mode="wrap"), self._plan.runs, axis=-2)
            for name, own in pilots.items()
        }
        identities = np.column_stack([self._runs.values, self._state.time_steps.ravel()])
        walkers = new_walkers(
            job, identities, runs, self._layout, "diffusion", sweep.program.step.rows, starts
        )
        step_sizes = np.repeat(sweep.survey.step_size, self._plan.runs, axis=1)
        settings = self._runs.settings | sweep.walk.step_settings(step_sizes)
        table = job.table(sweep.program, settings, len(self._runs))
        yield Block(sweep.program, walkers, table, range(sweep.warmup))
        walkers.batch.keep_rows(self._rows_of(runs[0] % self._plan.runs))
        job.apply(setting_out, walkers, self._table(setting_out, self._state.coarse_steps > 0))
        walkers.clear(self._summed_rows)
        return walkers

    def _table(self, program: Program, coarse: bool = False) -> Array:
        state = self._state
        time_step = (
            self._for_each_run(state.time_steps[:, 0]) if coarse else state.time_steps.ravel()
        )
        settings = {
            **{step_size(k).data: np.sqrt(time_step / m) for k, m in enumerate(self._masses)},
            diffusion.EFFECTIVE_TIME_STEP.data: time_step * state.fitted[_DIFFUSION_SHARE],
            diffusion.ENERGY_CUTOFF.data: 2 * np.sqrt(state.fitted["energy.scale"] / time_step),
        }
        return self.job.table(
            program, self._runs.settings | state.fitted | settings, len(self._runs)
        )

    @property
    def _shortest_settings(self) -> dict[str, Floats]:
        """By point, those of its shortest time step."""
        settings, runs = self._runs.settings | self._state.fitted, self._plan.runs
        return {name: values[runs - 1 :: runs] for name, values in settings.items()}

    @property
    def _summed_rows(self) -> list[str]:
        return [*map(sum_row, self._state.series.sums), *TOTALS, *_DISPLACEMENT_ROWS]

    def _walk(self, run: int, stop: int) -> Blocks[None]:
        """Take one time step's walkers on to step `stop`, counted from the start of the warm-up."""
        job, state, walkers = self.job, self._state, self._walkers[run]
        table = self._table(self._program, stop <= state.coarse_steps)
        unused = self._table(self._comb)
        census, forward = None, self._forward
        if walkers.batch.counts is not None:
            census = Census(job, self._census, walkers, self._shortest_settings, self._plan.runs)
        periods, warmup = {"observe": OBSERVE_PERIOD}, int(state.warmups[run])
        ancestry = [row.data for row in forward.lineages[run].inherited] if forward else []
        spell = max(1, int(2 * state.usual_warmup * state.shares[run]))  # 8 to 20 relaxation times

        def on_launch(step: int, seconds: float) -> None:
            state.step[run] = step
            if step > warmup:
                state.seconds += seconds

        while (step := int(state.step[run])) < stop:
            end = min(stop, step - step % state.cycle + state.cycle)
            yield Block(self._program, walkers, table, range(step, end), periods, on_launch)
            if end % state.cycle == 0:
                job.apply(self._comb, walkers, unused)
                resample(walkers, self._inherited + ancestry)
                is_due = (
                    end > warmup and end % (_CENSUS_CYCLES * max(state.cycle, OBSERVE_PERIOD)) == 0
                )
                if forward:
                    is_due = forward.ends_generation(run, end - warmup)
                if census and is_due and end >= warmup:
                    census.take((end - warmup) // spell)
                if forward and is_due:
                    forward.shift(run, end - warmup, walkers)

    def _equilibrate(self) -> Blocks[None]:
        """In blocks. Each brings the reference energy and the effective time step up to date."""
        state, size = self._state, self._walkers[0].size
        self.job.pacer.begin("equilibrating", state.warmups.sum() * size, state.step.sum() * size)
        for run, warmup in enumerate(state.warmups.tolist()):
            for first, last in ((0, state.coarse_steps), (state.coarse_steps, warmup)):
                blocks = max(2, -(-(last - first) // LONGEST_BLOCK))
                for block in range(1, blocks + 1):
                    if state.step[run] < (stop := first + (last - first) * block // blocks):
                        yield from self._walk(run, stop)
                        self._adjust(self._walkers[run])

    def _adjust(self, walkers: Walkers) -> None:
        names = [sum_row("energy"), sum_row("weight"), *_DISPLACEMENT_ROWS]
        energy, weight, travelled, offered = (walkers.sums(name).sum(axis=1) for name in names)
        walkers.clear(self._summed_rows)
        fitted, runs = self._state.fitted, walkers.points
        reference = fitted[diffusion.REFERENCE_ENERGY.data]
        reference[runs] = self.job.rounded(reference[runs] + np.nan_to_num(energy / weight))
        fitted[_DIFFUSION_SHARE][runs] = np.nan_to_num(travelled / offered, nan=1)

    def _measure(self) -> Blocks[None]:
        state, pacer, size = self._state, self.job.pacer, self._walkers[0].size
        series, first = state.series, self._walkers[0].points[0]
        longest = int(LONGEST_BLOCK / state.shares.max())
        pacer.begin("sampling", done=(state.step - state.warmups).sum() * size)
        while (wanted := self._steps_wanted(done := int(series.steps[first]))) > done:
            pacer.expect((wanted * self._plan.runs - (state.step - state.warmups).sum()) * size)
            stop = self._schedule.block_end(series, first, longest)
            for run, end in enumerate((state.warmups + state.own_steps(stop)).tolist()):
                yield from self._walk(run, end)
            state.record(self._walkers, stop)
            for walkers in self._walkers:
                walkers.clear(self._summed_rows)
            state.seconds += pacer.lap()

    def _steps_wanted(self, done: int) -> float:
        target = self.job.settings.target_error
        if not target or done < self._plan.steps or not self._schedule.is_check(done):
            return (
                self._schedule.next_check(done - 1) if done > self._plan.steps else self._plan.steps
            )
        return done * self._summary(self._state).shortfall(target)

    def _summary(self, state: DiffusionState) -> DiffusionSummary:
        return DiffusionSummary(state, self._plan, self.job.settings.precision)

    def result(self) -> Result:
        state = self._state.with_open_block(self._walkers)
        samples = float(state.recorded.sum()) * (self._walkers[0].size if self._walkers else 0)
        metadata = self.metadata(
            self._layout.walkers, samples / state.seconds if samples and state.seconds else None
        )
        plan = self._plan
        sizes = {"steps": plan.steps, "walkers": plan.layout.walkers, "population": plan.population}
        # A run that is resumed from before its sizes were chosen must still choose them.
        may_grow = plan.may_grow or self._walkers_to_fill > plan.layout.walkers
        is_chosen = (plan.is_given and not may_grow) or self._walkers or state.finished
        metadata["settings"] |= sizes if is_chosen else {"population": None}
        metadata["settings"]["time_steps"] = plan.time_steps and list(plan.time_steps)
        metadata["settings"] |= {"estimator": plan.estimator, "forward_time": plan.forward_time}
        metadata["fixed_node"] = bool(np.any(state.flags.get("has-nodes", False)))
        result = self._summary(state).result(self.grid, metadata)
        if (forward := self._forward) and forward.state:
            pure = PureSummary(state, forward.state, plan.population, self.job.settings.precision)
            pure.amend(result, list(forward.formulas))
        if self._walkers and self._walkers[-1].batch.counts is not None:
            counts = self._walkers[-1].counts()
            counts = counts.reshape(len(self.grid), -1, counts.shape[-1])
            result.densities = normalise(self._histograms, counts, self._shortest_settings)
        return result

    def state(self) -> Tree:
        if not self._walkers:
            return {}
        walkers = {str(run): own.state() for run, own in enumerate(self._walkers)}
        forward = {"forward": self._forward.state} if self._forward else {}
        return {"run": self._state, "walkers": walkers, **forward}

    def restore(self, state: Tree, extended: bool) -> None:
        if state:
            self._state = rebuilt(DiffusionState, state["run"])
            if self._forward:
                self._forward.state = rebuilt(ForwardState, state["forward"])
            self._state.finished = False
            self._walkers = [
                restored_walkers(
                    self.job, state["walkers"][str(run)], self._layout, self._rows_of(run)
                )
                for run in range(self._plan.runs)
            ]
