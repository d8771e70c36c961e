"""Variational Monte Carlo at every point of a grid."""

from collections.abc import Callable

import numpy as np

from gpuvmc.arrays import Floats, Ints, middle
from gpuvmc.ensemble import densities
from gpuvmc.ensemble.blocks import Block, Blocks
from gpuvmc.ensemble.effort import Effort
from gpuvmc.ensemble.estimators import causes_for_another, estimator_names, estimator_notes
from gpuvmc.ensemble.findings import run_pilots
from gpuvmc.ensemble.job import Job
from gpuvmc.ensemble.landing import Landing
from gpuvmc.ensemble.memory import Overhead, check_memory
from gpuvmc.ensemble.record import Record
from gpuvmc.ensemble.spawning import new_walkers, restored_walkers
from gpuvmc.ensemble.step_choice import choose_steps
from gpuvmc.ensemble.survey import Survey
from gpuvmc.ensemble.walkers import Layout, Walkers
from gpuvmc.graph.interpreter import Array
from gpuvmc.methods.base import Method
from gpuvmc.methods.schedule import Schedule
from gpuvmc.methods.summary import TRUSTS_POTENTIAL, Summary
from gpuvmc.results.checkpoint import Tree, rebuilt
from gpuvmc.results.normalisation import normalise
from gpuvmc.results.result import Result
from gpuvmc.sampling import vmc
from gpuvmc.sampling.configuration import LOCAL_ENERGY
from gpuvmc.sampling.sums import shift_setting
from gpuvmc.sampling.tallies import FIRST_SLOT
from gpuvmc.sampling.walk import Walk
from gpuvmc.statistics.series import time_bins
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.probes.cloud import Cloud

_CUBE_PERIOD = 4  # a cube has so many cells that it needs nearly every independent sample
_GROUPS_IN_A_BOX = 32  # of walkers, tallied apart; their scatter is the error of g(r) and S(k)


class Sweep(Method):
    name = "run"

    def __init__(
        self,
        job: Job,
        grid: Grid,
        walk: Walk,
        schedule: Schedule,
        judges_binding: bool = False,
        schedule_for: Callable[[Effort], Schedule] | None = None,
    ) -> None:
        """With `schedule_for`, which sizes the run anew, it may take up other estimators."""
        super().__init__(job, grid)
        self._groups = _GROUPS_IN_A_BOX if grid.model.box else 1
        self._histograms = densities.choose_histograms(job, grid, schedule.densities, self._groups)
        self._observed = vmc.observed_formulas(walk.model, grid.description.observables)
        self._stages = ["observe", "tally"] if self._histograms else ["observe"]
        self._schedule_for = schedule_for
        self._take_up(walk, schedule)
        # A plain run does not ask: the energy of an untuned ψ says little about binding.
        self._judges_binding = judges_binding
        self.survey = Survey.blank(len(grid), len(walk.kinds))
        # What the kernel needs to know of each point, besides its values.
        self._fitted = {shift_setting(name): self.survey.energy for name in self._record.quantities}
        self.landing: Landing | None = None  # of the pilots that sampled ψ² itself
        self._walkers: Walkers | None = None
        self._active: Walkers | None = None  # those of the points that are being measured
        self.warmup = self._warmed = 0
        self._step = 0  # of the active walkers, whose sums since the last block are not recorded
        self._finished = np.zeros(len(grid), bool)
        self._measuring_seconds, self._observe_period = 0.0, 1

    def _take_up(self, walk: Walk, schedule: Schedule) -> None:
        self.program = vmc.vmc_program(walk, self._observed, self._histograms)
        if self._schedule_for:
            filling = self.job.walkers_to_fill(self.program, len(self.grid))
            schedule = schedule._replace(walkers=max(schedule.walkers, filling))
        self.walk, self.schedule = walk, schedule
        self._layout = Effort.of(walk).layout(schedule.walkers)
        observed = [*self._observed, *vmc.WEIGHTS * bool(walk.guide)]
        self._check_memory(len(observed) + 1)
        self._record = Record.empty(observed, len(self.grid), self._layout, schedule.steps)

    def _adapt_to(self, survey: Survey) -> None:
        """Take up the estimators that the survey has chosen, and say so."""
        if survey.special and self._schedule_for:
            walk = self.walk.adapted(survey.special)
            self._take_up(walk, self._schedule_for(Effort.of(walk)))
        self.job.note(*estimator_notes(survey, bool(self.grid.model.contact.geometry)))

    def _check_memory(self, quantities: int) -> None:
        points, superchains = len(self.grid), self._layout.superchains
        cells = 8 * points * superchains * time_bins(superchains) * (2 * quantities + 4)
        slots = sum(max(1, row.length) for row in self.program.rows)
        pilots = 32 * points * Effort.of(self.walk).pilots(superchains) * slots
        besides = (
            cells + pilots + 3 * densities.count_bytes(self._histograms, points * self._groups)
        )
        rows = self.program.rows_for(self._stages)
        rows *= 2 if self.schedule.target_error and points > 1 else 1  # see Walkers.subset
        check_memory(
            self.job, points, self._layout.walkers, rows, self.program, Overhead(host=besides)
        )

    def blocks(self) -> Blocks[None]:
        yield from self.start()
        if self._walkers is not None:
            yield from self._warm_up(self._walkers)
            yield from self._measure(self._walkers)

    def start(self) -> Blocks[None]:
        """Unless that has been done."""
        if self.landing or self._walkers:
            return
        job, grid = self.job, self.grid
        first = landing = yield from run_pilots(
            job, grid, self.walk, self.program, self._layout.walkers
        )
        survey, pilots, cloud = first
        if self._judges_binding:
            from gpuvmc.ensemble.probing import try_fragments

            try_fragments(survey, cloud)
        if self._schedule_for:
            self._choose_estimators(survey, cloud)
        self._adapt_to(survey)
        if survey.special:
            from gpuvmc.ensemble.pilots import rerun_pilots

            landing = yield from rerun_pilots(
                job, grid, self.walk, self.program, self._layout.walkers, first
            )
            survey, pilots, _ = landing
        if self._schedule_for:
            samples = self.schedule.samples(survey)
            yield from choose_steps(job, grid, self.walk, self.program, landing, samples)
        self.landing, self.survey, self._fitted = first, survey, self._fit(landing)
        points = np.flatnonzero(survey.failure == "")
        if not len(points):
            return
        # A point that never settles is flagged, and must not hold up the others.
        needed = self.schedule.needed_warmup(survey)[points]
        usual = needed[survey.settled[points]].max(initial=0) if self.walk.sampler.move else 0
        self.warmup = int(usual if self.schedule.warmup is None else self.schedule.warmup)
        rows = self.program.rows_for(self._stages)
        spare, groups = bool(self.walk.guide), np.arange(self._layout.superchains) % self._groups
        slots = sum(own.slots for own in self._histograms) + spare
        starts = pilots | {FIRST_SLOT.data: np.tile(groups * float(slots), (len(grid), 1))}
        self._walkers = new_walkers(job, grid.values, points, self._layout, "walkers", rows, starts)
        if self._histograms:
            self._walkers.batch.counts = densities.new_counts(
                job, self._histograms, len(grid), spare, self._groups
            )

    def _choose_estimators(self, survey: Survey, cloud: Cloud) -> None:
        samples = self.schedule.samples(survey)
        if np.any([*(causes := causes_for_another(survey, cloud, samples)).values()]):
            from gpuvmc.ensemble.adopting import choose_estimators

            choose_estimators(survey, cloud, causes, samples, self.job.settings.precision)

    def _fit(self, landing: Landing) -> dict[str, Floats]:
        survey, pilots, cloud = landing
        fitted = densities.fit_ranges(cloud, self._histograms)
        fitted |= self.walk.step_settings(survey.step_size)
        fitted[vmc.NODELESS.data] = survey.nodeless.astype(np.float64)
        values = cloud.evaluate([*self._observed.values()], cloud.positions)
        seen = dict(zip(self._observed, values, strict=True))
        energy = pilots[LOCAL_ENERGY.data]
        if survey.special:  # these pilots have moved on from the cloud
            energy = seen["kinetic"] + seen["potential"]
        rest = energy - seen["potential"]
        seen["kinetic"] = np.where(survey.nodeless[:, None], seen["kinetic"], rest)
        shifts = {"energy": survey.energy} | {name: middle(own) for name, own in seen.items()}
        spreads = {name: own.std(axis=1) for name, own in seen.items()}
        steadier = (spreads["potential"] <= spreads["kinetic"]) & ~survey.singular_potential
        fitted[TRUSTS_POTENTIAL] = steadier.astype(np.float64)
        for name, shift in shifts.items():
            fitted[shift_setting(name)] = np.nan_to_num(self.job.rounded(shift), posinf=0, neginf=0)
        return fitted

    def _table(self) -> Array:
        settings = self.grid.settings | self._fitted | self.survey.special
        return self.job.table(self.program, settings, len(self.grid))

    def _warm_up(self, walkers: Walkers) -> Blocks[None]:
        def on_launch(step: int, seconds: float) -> None:
            self._warmed = step

        self.job.pacer.begin("warming up", self.warmup * walkers.size, self._warmed * walkers.size)
        if steps := range(self._warmed, self.warmup):
            yield Block(self.program, walkers, self._table(), steps, {}, on_launch)
            walkers.clear(self._record.rows)

    def _measure(self, walkers: Walkers) -> Blocks[None]:
        pacer, series = self.job.pacer, self._record.series
        table = self._table()
        pacer.begin("sampling", done=float(series.steps.sum()) * self._layout.walkers)
        while len(points := self._points_to_advance(walkers)):
            if self._active is None or not np.array_equal(points, self._active.points):
                walkers.absorb(self._active or walkers)
                self._active = None  # frees the old copy first
                self._active = walkers.subset(points)
            self._step = max(self._step, int(series.steps[points[0]]))
            check = self.schedule.next_check(int(series.steps[points[0]]))
            while series.steps[points[0]] < check:
                yield from self._measure_block(self._active, table)
            self._step = 0

    def _measure_block(self, walkers: Walkers, table: Array) -> Blocks[None]:
        def on_launch(step: int, seconds: float) -> None:
            self._step = step
            self._measuring_seconds += seconds

        series, point = self._record.series, walkers.points[0]
        start, stop = int(series.steps[point]), self.schedule.block_end(series, point)
        periods = {name: self.schedule.periods(start)[name] for name in self._stages}
        if any(len(own.axes) == 3 for own in self._histograms):
            periods["tally"] = min(periods["tally"], _CUBE_PERIOD)
        self._observe_period = periods["observe"]
        yield Block(self.program, walkers, table, range(self._step, stop), periods, on_launch)
        self._record.add(walkers, range(start, stop), self._observe_period)
        walkers.clear(self._record.rows)
        self._measuring_seconds += self.job.pacer.lap()

    def _points_to_advance(self, walkers: Walkers) -> Ints:
        """Of the points that need more steps, those that have come least far."""
        steps, target = self._record.series.steps, self.schedule.target_error
        wanted = np.full(len(steps), float(self.schedule.steps))
        if target and steps.any():
            wanted = np.maximum(wanted, self._summary(self._record).steps_to_reach(target))
            # A resumed run may be between two checks, where an unbroken one would not have looked.
            for step in set(steps.tolist()):
                wanted[steps == step] = np.maximum(
                    wanted[steps == step], self.schedule.next_check(step - 1)
                )
        self._finished = steps >= wanted
        waiting = walkers.points[~self._finished[walkers.points]]
        self.job.pacer.expect((wanted - steps)[waiting].sum() * self._layout.walkers)
        return np.compress(steps[waiting] == steps[waiting].min(initial=2**62), waiting)

    def _summary(self, record: Record) -> Summary:
        moves = self.walk.moves_per_step
        return Summary(record, self._layout, self.survey, self._fitted, moves, self.job.settings)

    def _with_open_block(self) -> Record:
        """The record, with what the walkers have added up since the last block."""
        active = self._active
        start = int(self._record.series.steps[active.points[0]]) if active else self._step
        if active is None or self._step <= start:
            return self._record
        record = self._record.copy()
        record.add(active, range(start, self._step), self._observe_period)
        return record

    def state(self) -> Tree:
        if self._walkers is None:
            return {}
        active = self._active or self._walkers
        self._walkers.absorb(active)
        counters = [self.warmup, self._warmed, self._step, self._observe_period]
        return {
            "survey": self.survey,
            "fitted": self._fitted,
            "record": self._record,
            "counters": np.array(counters),
            "seconds": self._measuring_seconds,
            "active": active.points,
            "walkers": self._walkers.state(),
        }

    def restore(self, state: Tree, extended: bool) -> None:
        if not state:
            return
        self.survey, self._fitted = rebuilt(Survey, state["survey"]), state["fitted"]
        self._adapt_to(self.survey)
        self._record = rebuilt(Record, state["record"])
        self._measuring_seconds = float(state["seconds"])
        self.warmup, self._warmed, self._step, self._observe_period = state["counters"].tolist()
        # The defaults may have been others when the run began.
        stored, superchains = state["walkers"], self._record.series.sums["energy"].shape[1]
        self._layout = Layout(
            len(stored["rows"][LOCAL_ENERGY.data]) // len(stored["points"]), superchains
        )
        self.schedule = self.schedule._replace(walkers=self._layout.walkers)
        rows = self.program.rows_for(self._stages)
        self._walkers = restored_walkers(self.job, state["walkers"], self._layout, rows)
        self._active = self._walkers.subset(state["active"])
        if extended and self._step:  # the open block was begun for another length, so it ends here
            self._record, self._step = self._with_open_block(), 0
            self._active.clear(self._record.rows)

    def result(self) -> Result:
        record = self._with_open_block()
        samples = float(record.series.steps.sum()) * self._layout.walkers
        rate = samples / self._measuring_seconds if samples else None
        metadata = self.metadata(self._layout.walkers, rate)
        # A run that is resumed from before its estimators were chosen must still choose its size.
        if self.landing or self._walkers:
            metadata["settings"] |= {"walkers": self.schedule.walkers, "steps": self.schedule.steps}
        has_contact = bool(self.grid.model.contact.geometry)
        if self.survey.special or has_contact:
            metadata["energy_estimators"] = estimator_names(self.survey, has_contact)
        short_warmup = self.warmup < self.schedule.warmup_to_part(
            self.survey, self._layout.superchains
        )
        short_warmup &= self.schedule.warmup is not None and self.walk.sampler.move is not None
        result = self._summary(record).result(
            self.grid, self._warmed, short_warmup, self._finished, metadata
        )
        if self._walkers is not None and self._walkers.batch.counts is not None:
            counts = self._walkers.counts().reshape(len(self.grid), self._groups, -1)
            counts[result.status == "failed"] = 0
            result.densities = normalise(self._histograms, counts, self._fitted)
        return result
