"""Pilot chains: a few for each point, which tune the step size and run into equilibrium.

Each superchain then starts where one pilot ended. Because the pilots are independent, so are the
superchains, and their scatter is a true error bar however short the run is.
"""

from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from gpuvmc.arrays import Flags, Floats, Ints
from gpuvmc.ensemble.blocks import Blocks, add_up
from gpuvmc.ensemble.effort import Effort
from gpuvmc.ensemble.job import Job
from gpuvmc.ensemble.landing import Landing
from gpuvmc.ensemble.locating import Location, known_places, locate_psi
from gpuvmc.ensemble.probing import probe
from gpuvmc.ensemble.spawning import new_walkers
from gpuvmc.ensemble.survey import Survey
from gpuvmc.ensemble.tuning import acceptances, target_acceptances, too_faulty, tuned_steps
from gpuvmc.ensemble.walkers import Layout
from gpuvmc.graph.program import Program
from gpuvmc.sampling import vmc
from gpuvmc.sampling.configuration import LOG_PSI
from gpuvmc.sampling.guide import STRENGTH
from gpuvmc.sampling.sums import shift_setting, square_row, sum_row
from gpuvmc.sampling.walk import FAULTS, Walk
from gpuvmc.statistics.estimates import is_constant
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.probes.tails import escapes

_STREAM = "scouts"  # seeds the random numbers, so another word would change every result
_TUNING_ROUNDS = (4, 4, 8, 8, 8, 16, 16, 32, 32, 64)
_WINDOWS = (256, 512, 1024, 2048, 4096, 8192, 16384)
# A sweep of many particles makes enough moves to show the acceptance, and every one is costly.
_SHORT_TUNING_ROUNDS = (1, 1, 2, 2, 2, 4, 4, 8, 16)
_SHORT_WINDOWS = (64, 128)
_GUIDING_ROUNDS = (16, 16, 32, 32, 64, 64)
_COSTLIEST_WINDOW = 3e11  # operations, unless it has at most 1,024 steps
_CORRELATION_TIMES = 12  # in a window that counts as settled: about 24 e-foldings


def survey_by_pilots(
    job: Job, grid: Grid, walk: Walk, program: Program, pilots: int
) -> Blocks[Landing]:
    found = yield from locate_psi(job, grid, walk, pilots)
    landing = yield from _settled(job, grid, walk, program, found)
    probe(landing.survey, landing.cloud, job.settings.precision)
    return landing


def pilots_from(
    job: Job, grid: Grid, walk: Walk, program: Program, walkers: int, starts: Floats | None
) -> Blocks[Landing]:
    """Without the probes. `starts` are samples of a like ψ, if there are any."""
    job.pacer.begin("finding ψ")
    pilots = Effort.of(walk).pilots(walkers)
    if starts is None:
        found = yield from locate_psi(job, grid, walk, pilots)
    else:
        found = known_places(job, grid, starts, pilots)
    return (yield from _settled(job, grid, walk, program, found))


def _settled(
    job: Job, grid: Grid, walk: Walk, program: Program, found: Location
) -> Blocks[Landing]:
    survey = Survey.blank(len(grid), len(walk.kinds))
    survey.failure[:], survey.step_size[:] = found.failure, found.reach / 2
    return _Pilots(job, grid, walk, program, survey, found.positions).run()


def rerun_pilots(
    job: Job, grid: Grid, walk: Walk, program: Program, walkers: int, first: Landing
) -> Blocks[Landing]:
    """With other estimators, from where the first pilots ended. The cloud stays a sample of ψ²."""
    old, starts = first.survey, first.cloud.positions[:, : Effort.of(walk).pilots(walkers)]
    survey = deepcopy(old)
    survey.step_size = np.tile(old.step_size[0], (len(walk.kinds), 1))
    landing = yield from _Pilots(job, grid, walk, program, survey, starts).run()
    survey.one_sign = old.one_sign
    return landing._replace(cloud=first.cloud)


@dataclass(frozen=True)
class _Window:
    """Averages over some steps. The probes' arrays are by (probe, point)."""

    acceptance: Floats  # by (kind of move, point)
    faulty: Flags
    one_sign: Flags
    drift: Floats  # of the mean, since the window before
    variance: Floats
    tau: Floats
    weight: Floats  # its mean, by point


class _Pilots:
    def __init__(
        self, job: Job, grid: Grid, walk: Walk, program: Program, survey: Survey, positions: Floats
    ) -> None:
        self._job, self._grid, self._walk, self._program = job, grid, walk, program
        self.survey = survey
        self._means = np.zeros((len(vmc.PROBES), len(grid)))
        shape, effort = positions.shape[:2], Effort.of(walk)
        self._rounds: tuple[int, ...] = _TUNING_ROUNDS
        self._windows = list(_WINDOWS)
        if effort.is_costly:
            longest = max(1024, _COSTLIEST_WINDOW / (effort.cost * shape[1]))
            self._windows = [steps for steps in _SHORT_WINDOWS + _WINDOWS if steps <= longest]
            self._rounds = _SHORT_TUNING_ROUNDS if walk.by_particle else _TUNING_ROUNDS
        # With a tiny ψ on record, the first move is accepted and fills in what walkers carry. Zero
        # would let it cross a cut-off that is written as ln ψ = -1e10.
        (log_psi,) = job.cloud(grid, positions).evaluate([grid.model.log_psi], positions)
        tiny = np.nan_to_num(log_psi - 1e8, nan=-np.inf, neginf=-np.inf)
        starts = grid.model.positions.split(positions) | {LOG_PSI.data: tiny}
        points, rows = np.flatnonzero(survey.failure == ""), program.rows_for(["probe"])
        self.all = self._active = new_walkers(
            job, grid.values, points, Layout(shape[1], shape[1]), _STREAM, rows, starts
        )

    def run(self) -> Blocks[Landing]:
        if len(self.all.points):
            self._job.pacer.begin("tuning")
            yield from self._tune_with_guide() if self._walk.guide else self._tune()
            yield from self._settle()
        return self._landing()

    def _tune_with_guide(self) -> Blocks[None]:
        """Steps are tuned on ψ² alone. Walkers in a narrow well would shrink them to its width."""
        special = self.survey.special
        strength, special[STRENGTH.data] = special[STRENGTH.data], np.zeros(len(self._grid))
        yield from self._tune()
        special[STRENGTH.data] = strength
        for steps in _GUIDING_ROUNDS:
            self._reguide(self.all.points, (yield from self._window(steps)).weight, 3)

    def _reguide(self, points: Ints, weight: Floats, most: float) -> None:
        """The mean weight is 1/(1 + s⟨A⟩), and should be ½."""
        factor = np.nan_to_num(np.clip(weight / (1 - weight), 1 / most, most), nan=1)
        self.survey.special[STRENGTH.data][points] *= factor

    def _tune(self) -> Blocks[None]:
        points, survey, settings = self.all.points, self.survey, self._job.settings
        for steps in self._rounds if self._walk.sampler.move else self._rounds[:2]:
            survey.step_size[:, points] = self._retuned(points, (yield from self._window(steps)))
        if settings.step_size:
            yield from self._window(self._windows[0])  # a badly chosen step would never get there
            survey.step_size[: self._walk.kinds_of_particle_moves, points] = settings.step_size

    def _retuned(self, points: Ints, window: _Window) -> Floats:
        step_sizes, sides = self.survey.step_size[:, points], self._grid.sides[points]
        target = target_acceptances(self._walk, self._job.settings)
        return tuned_steps(step_sizes, window.acceptance, target, self._walk, sides)

    def _settle(self) -> Blocks[None]:
        """Run ever longer windows, until one is many correlation times long and shows no drift."""
        survey, settings, walk = self.survey, self._job.settings, self._walk
        tunable = bool(walk.sampler.move and not settings.step_size and not walk.guide)
        spreading = np.zeros(len(self._grid), int)
        for steps in self._windows:
            points = self._active.points
            window = yield from self._window(steps)
            energy, _, spread, _ = self._means[:, points]
            constant = is_constant(self._means[:, points], window.variance, settings.precision)
            taus = np.where(constant, 1, np.fmax(window.tau, 1))
            steady = (constant | (window.drift**2 < 0.1 * window.variance)).all(axis=0)
            settled = steady & (_CORRELATION_TIMES * taus.max(axis=0) <= steps)
            self.all.absorb(self._active)
            # Free diffusion doubles Σr² from each window to the next.
            spreading[points] = np.where(window.drift[2] > spread / 3, spreading[points] + 1, 0)
            # Stiff fragments on a soft tie spread for just as long, so there ψ itself is asked.
            self_bound = self._grid.self_bound[points]
            runaway = ~self_bound & (spreading[points] >= 4) & (walk.model.box is None)
            if (suspects := self_bound & ~settled & (steps >= 1024)).any():
                runaway |= suspects & escapes(self._landing().cloud)[points]
            stuck = (steps >= 2048) & (taus.max(axis=0) > 0.7 * steps) & (spreading[points] == 0)

            survey.failure[points[window.faulty]] = "not-a-number"
            survey.failure[points[runaway]] = "not-normalisable"
            survey.settled[points], survey.one_sign[points] = settled, window.one_sign
            survey.energy[points], survey.variance[points] = energy, window.variance[0]
            survey.energy_tau[points], survey.tau[points] = taus[0], taus.max(axis=0)
            retuned = self._retuned(points, window)
            missed = np.abs(window.acceptance - target_acceptances(walk, settings))
            missed[retuned == survey.step_size[:, points]] = 0
            mistuned = (
                tunable
                & (steps < 2048)
                & (missed[: walk.kinds_of_particle_moves] > 0.04).any(axis=0)
            )
            survey.step_size[:, points[mistuned]] = retuned[:, mistuned]
            if walk.guide:
                is_guided = survey.special[STRENGTH.data][points] > 0
                imbalance = is_guided * np.abs(window.weight - 0.5)
                survey.settled[points[imbalance > 0.45]] = False
                mistuned = (imbalance > 0.25) & (steps < 4096)
                self._reguide(points[mistuned], window.weight[mistuned], 30)

            going = points[~(window.faulty | runaway | stuck | (settled & ~mistuned))]
            if not len(going):
                return
            self._active = self.all.subset(going)

    def _landing(self) -> Landing:
        grid, names = self._grid, [row.data for row in vmc.carried_rows(self._program)]
        rows = {name: self.all.on_grid(self.all.values(name), len(grid)) for name in names}
        return Landing(self.survey, rows, self._job.cloud(grid, grid.model.positions.joined(rows)))

    def _window(self, steps: int) -> Blocks[_Window]:
        walkers, walk = self._active, self._walk
        shifts = dict(zip(map(shift_setting, vmc.PROBES), self._means, strict=True))
        known = self._grid.settings | shifts | walk.step_settings(self.survey.step_size)
        table = self._job.table(self._program, known | self.survey.special, len(self._grid))
        names = [*map(sum_row, vmc.PROBES), *map(square_row, vmc.PROBES)]
        names += [FAULTS.data, vmc.NEGATIVE.data, *(kind.accepted.data for kind in walk.kinds)]
        names += [sum_row(vmc.WEIGHTS[0])] * bool(walk.guide)
        sums = yield from add_up(self._program, walkers, table, steps, {"probe": 1}, names)
        per_pilot, probes, weight = sums / steps, len(vmc.PROBES), np.ones(len(walkers.points))
        if walk.guide:
            per_pilot, weight = per_pilot[:-1], per_pilot[-1].mean(axis=1)
            per_pilot[[0, probes]] /= np.array([weight, weight**2])[..., None]
        ends = np.cumsum([probes, probes, 2])
        drift, squares, (faults, negative), accepted = np.split(per_pilot.mean(axis=2), ends)
        variance = np.maximum(squares - drift**2, 0)
        tau = steps * per_pilot[:probes].var(axis=2, ddof=1) / variance
        self._means[:, walkers.points] += np.where(np.isfinite(drift), drift, 0)
        faulty = too_faulty(faults, steps * walkers.layout.superchains) | ~np.isfinite(variance[0])
        one_sign = (negative == 0) | (negative == 1)
        return _Window(acceptances(walk, accepted), faulty, one_sign, drift, variance, tau, weight)
