"""Walkers that follow a trial function while its parameters change."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from gpuvmc.arrays import Flags, Floats
from gpuvmc.ensemble.blocks import Blocks, Snapshots, add_up
from gpuvmc.ensemble.job import Job
from gpuvmc.ensemble.landing import Landing
from gpuvmc.ensemble.spawning import new_walkers
from gpuvmc.ensemble.tuning import acceptances, target_acceptances, too_faulty, tuned_steps
from gpuvmc.ensemble.walkers import Layout, Walkers
from gpuvmc.graph.interpreter import Array
from gpuvmc.graph.program import Program
from gpuvmc.graph.value import Value
from gpuvmc.sampling.reweighting import refresh_program
from gpuvmc.sampling.sums import shift_setting, square_row, sum_row
from gpuvmc.sampling.walk import FAULTS, Walk
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.probes.cloud import Cloud
from gpuvmc.systems.probes.tails import escapes

_LONGEST_RELAXATION = 256  # steps; at a bad start the pilots may measure far more


@dataclass
class Tuning:
    """By point."""

    step_size: Floats  # by (kind of move, point)
    energy: Floats
    tau: Floats
    places: Floats  # a few that the pilots sampled, by (point, sample, particle, axis)
    special: dict[str, Floats] = field(default_factory=dict)  # the settings of other estimators


@dataclass(frozen=True)
class Averages:
    energy: Floats
    error: Floats
    variance: Floats
    faulty: Flags
    by_superchain: dict[str, Floats]  # the means of an extra stage's quantities


class Followers:
    def __init__(
        self, job: Job, grid: Grid, walk: Walk, program: Program, walkers: Walkers, tuning: Tuning
    ) -> None:
        self.walkers, self.tuning = walkers, tuning
        self._job, self._grid, self._walk, self._program = job, grid, walk, program
        self._refresh = refresh_program(walk, program)

    @classmethod
    def start(
        cls,
        job: Job,
        grid: Grid,
        walk: Walk,
        program: Program,
        layout: Layout,
        rows: list[Value],
        landing: Landing,
    ) -> "Followers":
        survey, starts, cloud = landing
        points = np.flatnonzero(survey.failure == "")
        walkers = new_walkers(job, grid.values, points, layout, "followers", rows, starts)
        tau = np.where(survey.settled, survey.tau, np.nan)
        places = cloud.positions[:, :8].copy()
        tuning = Tuning(survey.step_size, survey.energy, tau, places, survey.special)
        return cls(job, grid, walk, program, walkers, tuning)

    @property
    def relaxation(self) -> int:
        """Steps that make about three e-foldings at the slowest point."""
        longest = np.nan_to_num(self.tuning.tau[self.walkers.points], nan=np.inf).max(initial=1)
        return int(min(1.5 * longest + 3, _LONGEST_RELAXATION))

    def would_escape(self, grid: Grid) -> Flags:
        """Where ψ cannot be normalised, the energy may well fall for ever."""
        return escapes(self.cloud(grid))

    def cloud(self, grid: Grid | None = None) -> Cloud:
        return self._job.cloud(grid or self._grid, self.tuning.places)

    def note_places(self) -> None:
        """In the place of the pilots' samples, which a long search leaves behind."""
        layout, walkers = self._grid.model.positions, self.walkers
        rows = {
            r.data: walkers.on_grid(walkers.firsts(r.data), len(self._grid)) for r in layout.rows
        }
        self.tuning.places = layout.joined(rows)

    def move_to(self, grid: Grid) -> Blocks[None]:
        """Take up new values, and walk until the walkers have caught up with them."""
        self._grid = grid
        self._job.apply(self._refresh, self.walkers, self.table(self._refresh, {}))
        yield from self.sample(self.relaxation)

    def table(self, program: Program, settings: Mapping[str, Floats]) -> Array:
        own = self._walk.step_settings(self.tuning.step_size) | self.tuning.special
        own[shift_setting("energy")] = self.tuning.energy
        return self._job.table(program, {**self._grid.settings, **own, **settings}, len(self._grid))

    def sample(
        self,
        steps: int,
        periods: Mapping[str, int] | None = None,
        settings: Mapping[str, Floats] | None = None,
        snapshots: Snapshots | None = None,
    ) -> Blocks[Averages]:
        """Averages by point of the grid. They also retune the step size and the shift."""
        job, tuning, periods = self._job, self.tuning, periods or {}
        tuning.energy = job.rounded(tuning.energy)
        own = [FAULTS.data, sum_row("energy"), square_row("energy")]
        own += [kind.accepted.data for kind in self._walk.kinds]
        extra = {
            row.data: steps // n
            for key, n in periods.items()
            for row in self._program.extras[key].updates
        }
        table = self.table(self._program, settings or {})
        sums = yield from add_up(
            self._program, self.walkers, table, steps, periods, [*own, *extra], snapshots
        )
        sizes = self.walkers.layout.superchain_sizes
        means = self.walkers.on_grid(sums / sizes, len(self._grid))
        faults, shifted, squares, *accepted = means[: len(own)].mean(axis=2) / steps
        energy = tuning.energy + shifted
        error = (means[1] / steps).std(axis=1) / np.sqrt(len(sizes) - 1)
        faulty = too_faulty(faults, steps * sizes.sum()) | ~np.isfinite(squares)
        if self._walk.sampler.move and not (job.settings.step_size or self._walk.guide):
            acceptance = acceptances(self._walk, np.array(accepted))
            target = target_acceptances(self._walk, job.settings)
            tuned = tuned_steps(tuning.step_size, acceptance, target, self._walk, self._grid.sides)
            tuning.step_size = np.where(faulty, tuning.step_size, tuned)
        tuning.energy = np.where(faulty, tuning.energy, energy)
        by_superchain = {
            name: mean / count
            for (name, count), mean in zip(extra.items(), means[len(own) :], strict=True)
        }
        return Averages(energy, error, np.maximum(squares - shifted**2, 0), faulty, by_superchain)
