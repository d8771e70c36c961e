"""Stochastic reconfiguration with finite differences, for a ψ that needs another estimator."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations, compress

import numpy as np

from gpuvmc.arrays import Floats, middle
from gpuvmc.ensemble.adopting import adopt_estimators
from gpuvmc.ensemble.blocks import Blocks
from gpuvmc.ensemble.effort import Effort
from gpuvmc.ensemble.findings import run_pilots
from gpuvmc.ensemble.following import Averages, Followers
from gpuvmc.ensemble.job import Job
from gpuvmc.ensemble.landing import Landing
from gpuvmc.ensemble.memory import Overhead
from gpuvmc.ensemble.pilots import rerun_pilots
from gpuvmc.ensemble.walkers import Layout
from gpuvmc.formula.expr import ONE, ZERO
from gpuvmc.formula.sums import substitute
from gpuvmc.methods.optimization.edges import (
    moving_parameters,
    room_between_walls,
    slopes_of,
)
from gpuvmc.methods.optimization.goal import Goal
from gpuvmc.methods.optimization.sr import Reconfiguration
from gpuvmc.methods.optimization.sr_step import Derivatives
from gpuvmc.methods.schedule import final_schedule
from gpuvmc.sampling.differences import difference_row, differences_stage, stencil
from gpuvmc.sampling.guide import OFFSETS, Guide, Offsets, log_psi_slope, spacing
from gpuvmc.sampling.vmc import stepping_program
from gpuvmc.sampling.walk import Walk
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.probes.divergence import WALL

_PERIOD = 2  # steps between measurements
# A parameter's scale is the change that alters ψ altogether, or its own size if that is less.
# V's hard walls leave it the room from lowest to highest.
_MEASURED = ("scale", "lowest", "highest")
# In units of that scale. The stencil's own error goes as the fourth power of its spacing, but a
# moving edge adds noise as one over the root, so short iterations take a wider one.
_SPACING = {"float64": 0.005, "float32": 0.02}
_SPACING_OF_EDGES, _WIDEST_SPACING, _FINEST_RESOLUTION = 0.035, 0.07, 1e-6
_AMPLE_SAMPLES = 5e7
_LONG_STEP = 0.1  # after it, the guide and the scales are chosen anew


class DifferenceEstimator:
    """Like `DerivativeEstimator`, from the energies on a stencil."""

    def __init__(self, walk: Walk, goal: Goal, precision: str) -> None:
        self.stages = {"differences": differences_stage(walk, goal.vary)}
        self._vary, self._stencil, self._precision = goal.vary, stencil(goal.vary), precision

    def overhead(self, layout: Layout, points: int, ranks: int) -> Overhead:
        rows = len(self.stages["differences"].updates)
        return Overhead(host=8 * 6 * points * layout.chunks * rows)

    def measure(
        self, followers: Followers, steps: int, centres: Floats
    ) -> Blocks[tuple[Averages, Derivatives]]:
        shift, special = followers.tuning.energy.copy(), followers.tuning.special
        averages = yield from followers.sample(steps, {"differences": _PERIOD})
        means, vary = averages.by_superchain, self._vary
        h = np.array([special[spacing(key).data] for key in vary])[..., None]

        def energy(offsets: Offsets) -> Floats:
            """By (point, superchain), linearised about the means of all."""
            number = self._stencil.index(offsets)
            norm, weighted = (means[difference_row(own, number)] for own in ("norm", "energy"))
            mean = _mean(weighted) / _mean(norm)
            return np.asarray(mean + (weighted - mean * norm) / _mean(norm))

        centre = energy({})
        along = {n: np.array([energy({key: n}) for key in vary]) for n in OFFSETS}
        gradient = (8 * (along[1] - along[-1]) - (along[2] - along[-2])) / (12 * h)
        bends = along[2] + along[-2] - 2 * centre
        curvature = np.zeros((*centre.shape, len(vary), len(vary)))
        for k in range(len(vary)):
            curvature[..., k, k] = (along[4][k] + along[-4][k] - 2 * centre) / (4 * h[k]) ** 2
        for j, k in combinations(range(len(vary)), 2):
            across = sum(energy({vary[j]: n, vary[k]: n}) - centre for n in (2, -2))
            mixed = (across - bends[j] - bends[k]) / (8 * h[j] * h[k])
            curvature[..., j, k] = curvature[..., k, j] = mixed

        norm, overlap = _mean(means[difference_row("norm", 0)])[:, 0], self._overlap(means)
        slopes = np.array([special[log_psi_slope(key).data] for key in vary]).T
        rounding = 30 * np.finfo(self._precision).eps * np.abs(slopes)
        averages = replace(
            averages,
            energy=shift + centre.mean(axis=1),
            error=centre.std(axis=1) / np.sqrt(centre.shape[1] - 1),
            variance=means[difference_row("square")].mean(axis=1) / norm**2,
        )
        effective = np.einsum("pkk->pk", overlap) > rounding**2
        return averages, Derivatives(gradient.swapaxes(0, 1), curvature, overlap, effective)

    def _overlap(self, means: Mapping[str, Floats]) -> Floats:
        def mean(quantity: str, *numbers: int) -> Floats:
            own, norm = means[difference_row(quantity, *numbers)], means[difference_row("norm", 0)]
            return np.asarray(own.mean(axis=1) / norm.mean(axis=1))

        varied = range(len(self._vary))
        entries = [
            [mean("overlap", *sorted((j, k))) - mean("score", j) * mean("score", k) for j in varied]
            for k in varied
        ]
        return np.moveaxis(np.array(entries), -1, 0)


def _mean(by_superchain: Floats) -> Floats:
    return np.asarray(by_superchain.mean(axis=1, keepdims=True))


class DifferenceSearch(Reconfiguration):
    def __init__(self, job: Job, grid: Grid, usual: Walk, goal: Goal, guided: bool) -> None:
        model, self._moving = usual.model, moving_parameters(usual.model, goal.vary)
        # The stencil may reach into a wall of V. Bounds keep the parameters themselves out of it.
        unwalled = replace(model, potential=substitute(model.potential, {WALL: ZERO}))
        walk = replace(usual, model=unwalled.in_form(ONE))
        if guided:
            walk = walk.guided_by(Guide(tuple(compress(goal.vary, self._moving))))
        schedule = final_schedule(job.settings, len(grid), Effort.of(walk))
        estimator = DifferenceEstimator(walk, goal, job.settings.precision)
        super().__init__(job, grid, walk, goal, schedule, estimator)
        self._usual, self._usual_program = usual, stepping_program(usual, {})

    def land_pilots(self, count: int) -> Blocks[Landing]:
        job, values, previous = self.job, self.state.values, self.memory.previous
        while True:
            grid = self.grid()
            first = yield from run_pilots(job, grid, self._usual, self._usual_program, count)
            survey, _, cloud = first
            # A step that led to an infinite energy is taken back, and the next is shorter.
            astray = ((survey.failure != "") | survey.marginal) & (values != previous).any(axis=1)
            if not (astray.any() and self.state.iterations):
                break
            values[astray] = previous[astray]
            self.memory.radius[astray] /= 4
        alive = survey.failure == ""
        adopt_estimators(
            survey, cloud, alive, alive & bool(self.walk.guide), job.settings.precision
        )
        slopes = np.array(cloud.evaluate(slopes_of(cloud.model, self.goal.vary), cloud.positions))
        size = np.fmax(np.abs(values), 0.3 * np.abs(self.start)) + np.where(self.start, 0, np.inf)
        scales = np.nan_to_num(np.fmin(1 / slopes.std(axis=2).T, size), posinf=1)
        for k, key in enumerate(self.goal.vary):
            room = room_between_walls(cloud, key, 2 * scales[:, k] * self._moving[k])
            measured = zip(_MEASURED, [scales[:, k], *room], strict=True)
            survey.special |= {f"{kind}.{key}": own for kind, own in measured}
            survey.special[log_psi_slope(key).data] = job.rounded(middle(slopes[k]))
        self._space(survey.special)
        return (yield from rerun_pilots(job, grid, self.walk, self.program, count, first))

    def _measured(self, special: Mapping[str, Floats]) -> list[Floats]:
        """Each of `_MEASURED`, by (point, parameter)."""
        vary = self.goal.vary
        return [np.array([special[f"{kind}.{key}"] for key in vary]).T for kind in _MEASURED]

    def _space(self, special: dict[str, Floats]) -> Floats:
        """Sets the spacing for the next iteration, and returns the error that it leaves."""
        values, (low, high) = self.state.values, self.goal.bounds(self.grid())
        samples = self.walkers(self.state.level) * self.steps
        of_edges = min(_SPACING_OF_EDGES * (_AMPLE_SAMPLES / samples) ** (1 / 6), _WIDEST_SPACING)
        share = np.where(self._moving, of_edges, _SPACING[self.job.settings.precision])
        usual = share * self._measured(special)[0]
        spacings = np.clip(np.minimum(values - low, high - values) / 4, usual / 20, usual)
        special |= {spacing(key).data: spacings[:, k] for k, key in enumerate(self.goal.vary)}
        return np.asarray(spacings * np.maximum(5 * share**3, _FINEST_RESOLUTION / share))

    def iterate(self, followers: Followers) -> Blocks[None]:
        state, special = self.state, followers.tuning.special
        scales, lowest, highest = self._measured(special)
        low, high = self.goal.bounds(self.grid())
        self.low, self.high = np.fmax(low, lowest), np.fmin(high, highest)
        before, is_open, self.resolution = (
            state.values.copy(),
            ~state.converged,
            self._space(special),
        )
        yield from super().iterate(followers)
        state.error[is_open] = np.hypot(state.error, self.resolution)[is_open]
        if (np.abs(state.values - before) > _LONG_STEP * scales).any():
            self.followers = None
