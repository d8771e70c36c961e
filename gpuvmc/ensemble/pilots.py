"""Pilot chains: a few for each point, which tune the step size and run into equilibrium.

Each superchain then starts where one pilot ended. Because the pilots are independent, so are the
superchains, and their scatter is a true error bar however short the run is.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuvmc.arrays import Flags, Floats
from gpuvmc.ensemble.blocks import Blocks, add_up
from gpuvmc.ensemble.job import Job
from gpuvmc.ensemble.locating import Finding, locate_psi
from gpuvmc.ensemble.spawning import new_walkers
from gpuvmc.ensemble.walkers import MOST_SUPERCHAINS, Layout
from gpuvmc.graph.program import Program
from gpuvmc.sampling import vmc
from gpuvmc.sampling.samplers import SAMPLERS
from gpuvmc.sampling.site import LOG_PSI, STEP_SIZE
from gpuvmc.statistics.estimates import is_constant
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.probes.cloud import Cloud
from gpuvmc.systems.probes.poles import find_poles
from gpuvmc.systems.probes.rare import CHANCES, rare_energy
from gpuvmc.systems.probes.seams import find_seams
from gpuvmc.systems.probes.tails import has_a_heavy_tail

_STREAM = "scouts"  # seeds the random numbers, so another word would change every result
_FEWEST_PILOTS = 64
_TUNING_ROUNDS = (4, 4, 8, 8, 8, 16, 16, 32, 32, 64)
_WINDOWS = (256, 512, 1024, 2048, 4096, 8192, 16384)
_CORRELATION_TIMES = 12  # in a window that counts as settled: about 24 e-foldings


@dataclass
class Survey:
    """What the pilots found, with an entry for each point."""

    failure: NDArray[np.str_]  # a warning's code, or ""
    settled: Flags
    one_sign: Flags
    nodeless: Flags  # so that |∇ ln ψ|² has a finite variance
    infinite_variance: Flags
    steep_zero: Flags  # the cause of that is a fractional power at a zero of ψ
    singular_potential: Flags  # V itself has infinite variance
    kink: Flags
    coarse: Flags  # the precision cannot resolve the system so far from the origin
    step_size: Floats
    energy: Floats
    variance: Floats
    energy_tau: Floats
    tau: Floats  # the longest of the probes' correlation times
    rare_energy: Floats  # in regions that are seldom visited; see probes/rare.py

    @classmethod
    def blank(cls, points: int) -> "Survey":
        flags, figures = np.zeros((8, points), bool), np.full((5, points), np.nan)
        rare = np.zeros((points, 2, len(CHANCES)))
        fields: list[Any] = [np.full(points, "", "U20"), *flags, *figures, rare]
        return cls(*fields)


def pilot_count(walkers: int) -> int:
    return min(max(walkers, _FEWEST_PILOTS), MOST_SUPERCHAINS)


def run_pilots(
    job: Job, grid: Grid, program: Program, count: int
) -> Blocks[tuple[Survey, dict[str, Floats]]]:
    """The survey, and the pilots' last state by row, then (point, pilot)."""
    job.pacer.begin("finding ψ")
    found = yield from locate_psi(job, grid, count)
    pilots = _Pilots(job, grid, program, count, found)
    if len(pilots.all.points):
        job.pacer.begin("tuning")
        yield from pilots.tune()
        yield from pilots.settle()
    survey, state, model = pilots.survey, pilots.last_state(), grid.description.model
    positions = model.positions_from(state)
    _probe(Cloud(model, positions, grid.by_point), survey)
    grain = np.finfo(job.settings.precision).eps * np.abs(positions).mean(axis=1)
    survey.coarse = (grain > 1e-3 * positions.std(axis=1)).any(axis=(1, 2))
    return survey, state


def _probe(cloud: Cloud, survey: Survey) -> None:
    seams = find_seams(cloud)
    poles, heavy_tail = find_poles(cloud, seams, survey.variance), has_a_heavy_tail(cloud)
    survey.kink, survey.steep_zero = poles.kink, poles.at_a_zero
    survey.infinite_variance = poles.local_energy | heavy_tail
    survey.singular_potential = poles.potential | heavy_tail
    survey.nodeless = survey.one_sign & ~poles.gradient
    survey.rare_energy = rare_energy(cloud, seams, survey.variance, survey.step_size)


def too_faulty(share: Floats, samples: ArrayLike) -> Flags:
    """A few faults are let pass, since rounding alone can put a walker on a singularity."""
    return np.asarray(share > np.maximum(1e-6, 2 / np.asarray(samples)))


def tuned_step(step_size: Floats, acceptance: Floats, job: Job) -> Floats:
    """The acceptance falls about exponentially with the step size."""
    sampler = SAMPLERS[job.settings.sampler]
    target = job.settings.target_acceptance or sampler.acceptance
    ratio = np.log(target) / np.log(np.clip(acceptance, 1e-9, 1 - 1e-6))
    return np.asarray(step_size * np.clip(ratio**sampler.tuning_gain, 0.25, 4))


@dataclass(frozen=True)
class _Window:
    """Averages over some steps. The probes' arrays are by (probe, point)."""

    acceptance: Floats
    faulty: Flags
    one_sign: Flags
    drift: Floats  # of the mean, since the window before
    variance: Floats
    tau: Floats


class _Pilots:
    def __init__(self, job: Job, grid: Grid, program: Program, count: int, found: Finding) -> None:
        self._job, self._grid, self._program = job, grid, program
        self._sampler = SAMPLERS[job.settings.sampler]
        self.survey = Survey.blank(len(grid))
        self.survey.failure[:], self.survey.step_size[:] = found.failure, found.reach / 2
        self._means = np.zeros((len(vmc.PROBES), len(grid)))
        # With ψ = 0 on record, the first move is accepted and fills in what walkers carry.
        starts = found.positions | {LOG_PSI.data: np.broadcast_to(-np.inf, (len(grid), count))}
        points, rows = np.flatnonzero(found.failure == ""), program.rows_for(["probe"])
        self.all = self._active = new_walkers(
            job, grid.values, points, Layout.of(count), _STREAM, rows, starts
        )

    def tune(self) -> Blocks[None]:
        points, survey = self.all.points, self.survey
        for steps in _TUNING_ROUNDS if self._sampler.move else _TUNING_ROUNDS[:2]:
            acceptance = (yield from self._window(steps)).acceptance
            survey.step_size[points] = tuned_step(survey.step_size[points], acceptance, self._job)
        if self._job.settings.step_size:
            yield from self._window(_WINDOWS[0])  # a badly chosen step would never get there
            survey.step_size[points] = self._job.settings.step_size

    def settle(self) -> Blocks[None]:
        """Run ever longer windows, until one is many correlation times long and shows no drift."""
        survey, settings = self.survey, self._job.settings
        target = settings.target_acceptance or self._sampler.acceptance
        tunable = bool(self._sampler.move and not settings.step_size)
        spreading = np.zeros(len(self._grid), int)
        for steps in _WINDOWS:
            points = self._active.points
            window = yield from self._window(steps)
            energy, _, spread, _ = self._means[:, points]
            constant = is_constant(self._means[:, points], window.variance, settings.precision)
            taus = np.where(constant, 1, np.fmax(window.tau, 1))
            steady = (constant | (window.drift**2 < 0.1 * window.variance)).all(axis=0)
            settled = steady & (_CORRELATION_TIMES * taus.max(axis=0) <= steps)
            # Free diffusion doubles Σr² from each window to the next.
            spreading[points] = np.where(window.drift[2] > spread / 3, spreading[points] + 1, 0)
            runaway = spreading[points] >= 4
            stuck = (steps >= 2048) & (taus.max(axis=0) > 0.7 * steps) & (spreading[points] == 0)

            survey.failure[points[window.faulty]] = "not-a-number"
            survey.failure[points[runaway]] = "not-normalisable"
            survey.settled[points], survey.one_sign[points] = settled, window.one_sign
            survey.energy[points], survey.variance[points] = energy, window.variance[0]
            survey.energy_tau[points], survey.tau[points] = taus[0], taus.max(axis=0)
            mistuned = tunable & (np.abs(window.acceptance - target) > 0.04) & (steps < 2048)
            retuned = tuned_step(survey.step_size[points], window.acceptance, self._job)
            survey.step_size[points[mistuned]] = retuned[mistuned]

            self.all.absorb(self._active)
            going = points[~(window.faulty | runaway | stuck | (settled & ~mistuned))]
            if not len(going):
                return
            self._active = self.all.subset(going)

    def last_state(self) -> dict[str, Floats]:
        names = [row.data for row in vmc.carried_rows(self._program)]
        return {name: self.all.on_grid(self.all.sums(name), len(self._grid)) for name in names}

    def _window(self, steps: int) -> Blocks[_Window]:
        walkers, model = self._active, self._grid.description.model
        points = walkers.points
        shifts = dict(zip(map(vmc.shift_setting, vmc.PROBES), self._means, strict=True))
        known = self._grid.columns | shifts | {STEP_SIZE.data: self.survey.step_size}
        table = self._job.table(self._program, known, len(self._grid))
        names = [vmc.ACCEPTED.data, vmc.FAULTS.data, vmc.NEGATIVE.data]
        names += [*map(vmc.sum_row, vmc.PROBES), *map(vmc.square_row, vmc.PROBES)]
        sums = yield from add_up(self._program, walkers, table, steps, {"probe": 1}, names)
        per_pilot = sums / steps
        accepted, faults, negative, *moments = per_pilot.mean(axis=2)
        drift, squares = np.split(np.array(moments), 2)
        variance = np.maximum(squares - drift**2, 0)
        tau = steps * per_pilot[3 : 3 + len(vmc.PROBES)].var(axis=2, ddof=1) / variance
        self._means[:, points] += np.where(np.isfinite(drift), drift, 0)
        moves = self._sampler.moves_per_step(model, self._job.settings.moves)
        faulty = too_faulty(faults, steps * walkers.layout.superchains) | ~np.isfinite(variance[0])
        return _Window(
            accepted / moves, faulty, (negative == 0) | (negative == 1), drift, variance, tau
        )
