"""The walkers of all replicas, which are carried from one time to the next."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from gpuvmc.arrays import Floats, Ints
from gpuvmc.dynamics.drive import Drive
from gpuvmc.dynamics.form import Form
from gpuvmc.dynamics.wave import Complexes, Wave
from gpuvmc.ensemble import densities
from gpuvmc.ensemble.blocks import Block, Blocks
from gpuvmc.ensemble.gram import gram_matrices
from gpuvmc.ensemble.job import Job
from gpuvmc.ensemble.memory import Overhead, check_memory
from gpuvmc.ensemble.resampling import resample
from gpuvmc.ensemble.spawning import new_walkers, restored_walkers
from gpuvmc.ensemble.tuning import acceptances, target_acceptances, tuned_steps
from gpuvmc.ensemble.walkers import Walkers
from gpuvmc.graph.interpreter import Array
from gpuvmc.graph.program import Program
from gpuvmc.graph.trace import Trace
from gpuvmc.methods.evolution.equations import Rates, rates_from
from gpuvmc.methods.evolution.plan import Costs, Sizes
from gpuvmc.results.checkpoint import Tree
from gpuvmc.sampling import evolution, vmc
from gpuvmc.sampling.configuration import LOCAL_ENERGY
from gpuvmc.sampling.evolution import MEAN, OWN
from gpuvmc.sampling.histograms import Histogram
from gpuvmc.sampling.reweighting import refresh_program
from gpuvmc.sampling.walk import Walk
from gpuvmc.systems.description import TIME
from gpuvmc.systems.probes.cloud import Cloud

_LEAST_POWER = 0.3
_EFFECTIVE_SHARE = 0.5  # of the walkers, under the guide


def guide_power(form: Form, coordinates: int) -> float:
    """Polynomials need walkers in the tails and at the zeros of ψ, so those sample a lower power.

    For a Gaussian, each coordinate leaves a share √(β(2 - β)) of them effective.
    """
    widest = 1 - np.sqrt(1 - _EFFECTIVE_SHARE ** (2 / coordinates))
    return float(max(widest, _LEAST_POWER)) if form.radial_degree else 1.0


class Programs:
    def __init__(self, drive: Drive, form: Form, walk: Walk, histograms: list[Histogram]) -> None:
        self.wave = wave = Wave(drive.model, form)
        model = wave.model
        self.coordinates = (model.particles - form.is_self_bound) * model.dimensions
        self.power = guide_power(form, self.coordinates)
        guide = replace(model, log_psi=self.power * model.log_psi)
        self.walk = replace(walk, model=guide, measures=False)
        updates = self.walk.take_step(code := Trace()).updates
        del updates[LOCAL_ENERGY]
        own = {f"observable.{key}": formula for key, formula in drive.observables.items()}
        formulas = evolution.moments_of(model) | own
        self.quantities, self.histograms = ["energy", *formulas], histograms
        measuring = evolution.measuring_stages(wave, formulas, histograms)
        self.stepping = Program(code.stage(updates), measuring)
        self.refresh = refresh_program(self.walk, self.stepping)
        self.comb, self.look = evolution.comb_program(guide), evolution.look_at(wave)
        # The look's rows come first and in order, so that they are one matrix.
        others = [*self.stepping.rows, *self.comb.rows, *self.look.program.rows]
        self.rows = list(dict.fromkeys([*self.look.rows, *others]))

    @property
    def costs(self) -> Costs:
        """A launch costs a walker as much as 400 operations, and each row in memory 60."""
        rows, images = len(self.look.rows), 1 + self.wave.form.is_even
        look = images * (400 + self.look.program.step.operations + rows * (60 + rows))
        snapshot = 150 + 1.2 * self.stepping.extras[MEAN].operations
        return Costs(
            self.stepping.step.operations, look, snapshot, self.wave.coefficients, self.coordinates
        )


@dataclass
class Tuning:
    """By replica."""

    step_size: Floats  # by (kind of move, replica)
    level: Floats
    acceptance: Floats
    walked: int = 0  # of the present walk's steps
    steps: int = 0  # of all walks that have ended


class Swarm:
    """Replicas are the batch's points. Arrays that come and go have the living ones only."""

    walkers: Walkers
    tuning: Tuning

    def __init__(self, job: Job, drive: Drive, programs: Programs, sizes: Sizes) -> None:
        self._job, self.programs, self._sizes, self._wave = job, programs, sizes, programs.wave
        self._values = np.repeat(drive.before.values, sizes.replicas, axis=0)
        self.sides = np.repeat(drive.before.sides, sizes.replicas, axis=0)
        fixed = drive.before.settings | self._wave.form.lengths
        self._fixed = {key: np.repeat(own, sizes.replicas) for key, own in fixed.items()}
        host = 64 * len(self._values) * sizes.layout.superchains * len(programs.look.rows) ** 2
        widest = max(programs.stepping, programs.look.program, key=lambda own: own.scratch_length)
        points, rows = len(self._values), programs.rows
        check_memory(job, points, sizes.walkers, rows, widest, Overhead(host), sizes.replicas)

    @property
    def living(self) -> Ints:
        return self.walkers.points

    def _replicas_of(self, points: Ints) -> Ints:
        replicas = self._sizes.replicas
        return (points[:, None] * replicas + np.arange(replicas)).ravel()

    def start(self, points: Ints, cloud: Cloud, step_size: Floats) -> None:
        """Each population starts where another of the cloud's samples is."""
        programs, layout, replicas = self.programs, self._sizes.layout, self._sizes.replicas
        chosen = np.arange(replicas * layout.superchains) % cloud.positions.shape[1]
        shape = (len(self._values), layout.superchains, *cloud.positions.shape[2:])
        starts = cloud.model.positions.split(cloud.positions[:, chosen].reshape(shape))
        seeds = np.column_stack([self._values, np.arange(len(self._values)) % replicas])
        living = self._replicas_of(points)
        self.walkers = new_walkers(
            self._job, seeds, living, layout, "replicas", programs.rows, starts
        )
        if programs.histograms:
            self.walkers.batch.counts = densities.new_counts(
                self._job, programs.histograms, len(self._values), spare=1
            )
        (log_psi,) = cloud.evaluate([cloud.model.log_psi], cloud.positions)
        level = np.repeat((1 - programs.power) * np.median(log_psi, axis=1), replicas)
        steps = np.repeat(step_size, replicas, axis=1) / np.sqrt(programs.power)
        if self._job.settings.step_size:
            steps = np.repeat(step_size, replicas, axis=1)
        self.tuning = Tuning(steps, level, np.full(len(level), np.nan))
        self._apply(programs.refresh, self._wave.start(len(living)))

    def state(self) -> Tree:
        state = self.walkers.state()
        kept = {own.data for own in self.programs.stepping.rows}
        return state | {"rows": {key: own for key, own in state["rows"].items() if key in kept}}

    def restore(self, walkers: Tree, tuning: Tuning) -> None:
        rows, self.tuning = self.programs.stepping.rows, tuning
        self.walkers = restored_walkers(self._job, walkers, self._sizes.layout, rows)
        self.walkers.batch.keep_rows(self.programs.rows)

    def keep(self, points: Ints) -> None:
        self.walkers = self.walkers.subset(self._replicas_of(points))

    def _table(self, program: Program, state: Complexes, more: Mapping[str, Floats]) -> Array:
        own = {key: self._spread(v) for key, v in {**self._wave.settings(state), **more}.items()}
        tuning = self.programs.walk.step_settings(self.tuning.step_size)
        settings = self._fixed | tuning | {evolution.LEVEL.data: self.tuning.level} | own
        return self._job.table(program, settings, len(self._values))

    def _spread(self, values: Floats) -> Floats:
        if np.shape(values) != self.living.shape or len(values) == len(self._values):
            return values
        spread = np.zeros(len(self._values))
        spread[self.living] = values
        return spread

    def _apply(
        self, program: Program, state: Complexes, more: Mapping[str, Floats] | None = None
    ) -> None:
        self._job.apply(program, self.walkers, self._table(program, state, more or {}))

    def _sums(self, row: str) -> Floats:
        return np.asarray(self.walkers.sums(row).sum(axis=1))

    def walk(
        self,
        state: Complexes,
        steps: int,
        settings: Mapping[str, Floats] | None = None,
        periods: Mapping[str, int] | None = None,
    ) -> Blocks[None]:
        """It goes on from where a restored walk had come to, and then retunes the step size."""
        tuning, walk, program = self.tuning, self.programs.walk, self.programs.stepping

        def on_launch(step: int, seconds: float) -> None:
            tuning.walked = step

        table = self._table(program, state, settings or {})
        yield Block(
            program, self.walkers, table, range(tuning.walked, steps), periods or {}, on_launch
        )
        counts = [kind.accepted.data for kind in walk.kinds]
        accepted = np.array([self._sums(own) for own in counts]) / (steps * self._sizes.walkers)
        self.walkers.clear(counts)
        acceptance = acceptances(walk, accepted)
        tuning.walked, tuning.steps, tuning.acceptance[self.living] = (
            0,
            tuning.steps + steps,
            acceptance[0],
        )
        if not self._job.settings.step_size:
            sizes, target = (
                tuning.step_size[:, self.living],
                target_acceptances(walk, self._job.settings),
            )
            tuning.step_size[:, self.living] = tuned_steps(
                sizes, acceptance, target, walk, self.sides[self.living]
            )

    def rates(self, time: float, state: Complexes) -> Rates:
        look, sizes = self.programs.look, self._sizes
        grams = []
        # An even ψ has no odd force. Noise would make one up, but not with each walker's image.
        for sign in (1, -1) if self._wave.form.is_even else (1,):
            self._apply(
                look.program,
                state,
                {TIME.data: np.array(time), evolution.IMAGE.data: np.array(sign)},
            )
            grams.append(gram_matrices(self.walkers, look.rows))
        gram = np.mean(grams, axis=0)
        return rates_from(
            gram, self._wave, look, state, sizes.walkers, self._job.settings.precision
        )

    def carry(self, state: Complexes, rise: Floats, weight: Floats) -> None:
        """Resample the walkers for a new state, so that they never lag behind ψ.

        `rise` is the mean change of ln|ψ|, and `weight` the walkers' mean weight before it.
        """
        programs = self.programs
        self._apply(programs.comb, state, {evolution.LEVEL.data: programs.power * rise})
        resample(self.walkers, [own.data for own in vmc.carried_rows(programs.stepping)])
        self._apply(programs.refresh, state)
        self.tuning.level[self.living] += np.log(weight) / 2 + (1 - programs.power) * rise

    def measure(
        self,
        time: float,
        states: Mapping[str, Complexes],
        stages: Sequence[str],
        snapshots: int,
        ranges: Mapping[str, Floats],
        weight: Floats,
    ) -> Blocks[Floats]:
        """Sums by (stage, row, replica). Densities are tallied if the mean `weight` is known."""
        programs, sweeps = self.programs, self._sizes.sweeps
        mean = self._wave.settings(states[MEAN])
        settings = {f"{MEAN}.{key}": own for key, own in mean.items()} | dict(ranges)
        # A weight is a walker's chance to count, so the largest must stay under 1.
        largest = 2 * min(programs.power ** (-programs.coordinates / 2), 8)
        settings |= {TIME.data: np.array(time), evolution.TALLY_SCALE.data: 1 / (largest * weight)}
        yield from self.walk(
            states[OWN], snapshots * sweeps, settings, dict.fromkeys(stages, sweeps)
        )
        rows = [[own.data for own in evolution.frame_rows(s, programs.quantities)] for s in stages]
        sums = np.array([[self._sums(name) for name in names] for names in rows])
        self.walkers.clear(chain(*rows))
        return sums

    def take_counts(self) -> Floats:
        """By (replica, slot), since they were last taken."""
        counts = self.walkers.counts()[self.living, :-1]
        assert self.walkers.batch.counts is not None
        self.walkers.batch.counts.fill(0)
        return counts.astype(np.float64)
