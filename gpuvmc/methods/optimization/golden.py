"""Golden-section search on one set of samples, reweighted, so that the objective is smooth.

Reweighting only holds near the value that was sampled. The search keeps to a window in which half
of the samples still count, and samples again if it ends on the window's edge.
"""

from dataclasses import dataclass

import numpy as np

from gpuvmc.arrays import Flags, Floats
from gpuvmc.ensemble.blocks import Blocks
from gpuvmc.ensemble.following import Followers
from gpuvmc.ensemble.job import Job
from gpuvmc.methods.optimization.goal import Goal
from gpuvmc.methods.optimization.golden_section import golden_section
from gpuvmc.methods.optimization.optimizer import Optimizer
from gpuvmc.sampling.reweighting import (
    LOG_WEIGHT_SHIFT,
    reweighted_row,
    reweighting_program,
)
from gpuvmc.sampling.vmc import stepping_program
from gpuvmc.sampling.walk import Walk
from gpuvmc.systems.grid import Grid

_ROAMING_SAMPLES = 2**13
_FINAL_SAMPLES = 2**20
_FINAL_BATCH = 3 * 2**20  # more than three points share this many
_STEPS_FOR_A_SAMPLE = 32  # what moving and reweighting it costs, roughly
_ROUNDS = (12, 22)  # by level; each narrows the interval by the golden ratio
_MOST_FINAL_DRAWS = 4
_LEAST_EFFECTIVE_SHARE = 0.5


@dataclass
class _Memory:
    earlier: Floats  # by point: the minimum of the last set of samples
    draws: float = 0.0  # sets of the final size so far


class GoldenSection(Optimizer[_Memory]):
    def __init__(self, job: Job, grid: Grid, walk: Walk, goal: Goal) -> None:
        super().__init__(job, grid, walk, goal)
        self.program = stepping_program(walk, {})
        self.reweighting = reweighting_program(grid.model)
        self.rows = list(dict.fromkeys([*self.program.rows_for([]), *self.reweighting.rows]))
        usual = max(_ROAMING_SAMPLES, min(_FINAL_SAMPLES, _FINAL_BATCH // len(grid)))
        affordable, fewest = self.effort.samples // _STEPS_FOR_A_SAMPLE, self.effort.superchains
        self._final_samples = max(job.settings.walkers or min(usual, affordable), fewest)
        self._roaming_samples = min(
            self._final_samples, _ROAMING_SAMPLES, max(affordable // 8, fewest)
        )
        self.memory = _Memory(earlier=np.zeros(len(grid)))

    def walkers(self, level: int) -> int:
        return self._final_samples if level else self._roaming_samples

    def iterate(self, followers: Followers) -> Blocks[None]:
        state = self.state
        yield from followers.move_to(self.grid())
        averages = yield from followers.sample(followers.relaxation)
        state.note(averages)
        samples = _Samples(self, followers)
        going = self.alive(followers) & ~state.converged & ~averages.faulty
        start, stop = samples.window()
        low, high = golden_section(samples.objective, start, stop, _ROUNDS[state.level])
        best = np.select([low == start, high == stop], [start, stop], (low + high) / 2)
        best = np.where(samples.effective, best, samples.centre)
        at_edge = ((best == self.low) | (best == self.high)) & samples.effective
        inside = (
            (low != start) & (high != stop) & (np.abs(best - samples.centre) < 0.25 * samples.scale)
        )
        settled = going & (inside | at_edge | ~samples.effective)

        state.values[going, 0] = best[going]
        if state.level == 0:
            state.level = int(
                (settled | ~going).all() or state.iterations >= 0.8 * self.goal.max_iterations
            )
            return
        error = np.where(
            inside & samples.effective, np.hypot(samples.error_of(best), (high - low) / 2), np.nan
        )
        found = {
            "no-effect": ~samples.effective,
            "at-edge": at_edge,
            "flat": inside & samples.effective & np.isnan(error),
        }
        for code, flags in found.items():
            state.verdicts[code][going, 0] = flags[going]
        self._combine(going, settled, error)

    def _combine(self, going: Flags, settled: Flags, error: Floats) -> None:
        """The weighted mean of two sets of samples, since one larger set takes more memory."""
        state, memory = self.state, self.memory
        second = going & np.isfinite(error) & np.isfinite(state.error[:, 0])
        weight, earlier_weight = error**-2, state.error[:, 0] ** -2
        mean = (weight * state.values[:, 0] + earlier_weight * memory.earlier) / (
            weight + earlier_weight
        )
        state.values[second, 0] = mean[second]
        state.error[going, 0] = np.where(second, (weight + earlier_weight) ** -0.5, error)[going]
        memory.earlier, memory.draws = state.values[:, 0].copy(), memory.draws + 1
        state.converged |= second | (settled & np.isnan(error))
        state.finished = bool((state.converged | ~going).all() or memory.draws >= _MOST_FINAL_DRAWS)


class _Samples:
    """The walkers' present positions, as seen from other values of the parameter."""

    def __init__(self, optimizer: GoldenSection, followers: Followers) -> None:
        self._optimizer, self._followers = optimizer, followers
        self.centre = optimizer.state.values[:, 0].copy()
        self._sizes = followers.walkers.layout.superchain_sizes
        self._eps = float(np.finfo(optimizer.job.settings.precision).eps)
        self._log_derivative = np.zeros(len(self.centre))
        self._control = np.zeros((len(self.centre), len(self._sizes)))

        # `scale` is the change of the parameter that spreads the log of the weights by one.
        nudge = 1e-3 * np.where(self.centre == 0, 1, np.abs(self.centre))
        nudge = np.where(self.centre + nudge > optimizer.high, -nudge, nudge)
        for _ in range(2):  # the second time about the mean, so that no digits cancel
            sums = self._sums(self.centre + nudge, "log", "log.squared")
            mean, squares = sums.sum(axis=2) / self._sizes.sum()
            self._log_derivative += np.nan_to_num(mean / nudge, posinf=0, neginf=0)
        spread = np.sqrt(np.maximum(squares - mean**2, 0))
        self.effective: Flags = ~(spread <= 50 * self._eps)
        self.scale = np.abs(nudge) / np.where(spread > 50 * self._eps, spread, 1e-2)

        # The unweighted ⟨∂E_L/∂θ⟩ is zero but for noise, which is most of the minimum's noise.
        h = 0.002 * self.scale
        fits = (self.centre - h >= optimizer.low) & (self.centre + h <= optimizer.high)
        if optimizer.goal.objective == "energy":
            up, down = (
                self._sums(self.centre + side * h * fits, "plain.energy")[0] for side in (1, -1)
            )
            self._control = (up - down) / (2 * h[:, None] * self._sizes.sum())

    def _sums(self, values: Floats, *quantities: str) -> Floats:
        optimizer, walkers = self._optimizer, self._followers.walkers
        shift = {LOG_WEIGHT_SHIFT.data: self._log_derivative * (values - self.centre)}
        table = self._followers.table(
            optimizer.reweighting, optimizer.grid(values[:, None]).columns | shift
        )
        optimizer.job.pacer.attend()
        optimizer.job.apply(optimizer.reweighting, walkers, table)
        sums = np.array([walkers.sums(reweighted_row(quantity)) for quantity in quantities])
        return walkers.on_grid(sums, len(values))

    def window(self) -> list[Floats]:
        ends = []
        for side in (-1, 1):
            reach = 0.7 * self.scale
            for _ in range(12):
                end = np.clip(self.centre + side * reach, self._optimizer.low, self._optimizer.high)
                weight, squared, energy = self._sums(end, "weight", "squared", "energy").sum(axis=2)
                holds = (
                    weight**2 >= _LEAST_EFFECTIVE_SHARE * squared * self._sizes.sum()
                ) & np.isfinite(energy)
                if holds[self._followers.walkers.points].all():
                    break
                reach = np.where(holds, reach, 0.6 * np.abs(end - self.centre))
            ends.append(end)
        return ends

    def objective(self, values: Floats) -> Floats:
        return self._objective(values)[0]

    def _objective(self, values: Floats) -> tuple[Floats, Floats]:
        """Its value, and what each superchain adds to its error."""
        variance = self._optimizer.goal.objective == "variance"
        sums = self._sums(values, "weight", "energy", *["energy.squared"] * variance)
        weight, energy, *squares = sums / sums[0].sum(axis=1, keepdims=True)
        mean = energy.sum(axis=1, keepdims=True)
        if variance:
            shares = squares[0] - 2 * mean * energy + mean**2 * weight
        else:
            shares = energy - self._control * (values - self.centre)[:, None]
        total = shares.sum(axis=1)
        return total, shares - total[:, None] * weight

    def error_of(self, best: Floats) -> Floats:
        """The noise in the objective's derivative, over its curvature. NaN if it has none."""
        room = np.minimum(best - self._optimizer.low, self._optimizer.high - best)
        h = np.minimum(0.02 * self.scale, room)
        (below, noise_below), (middle, _), (above, noise_above) = (
            self._objective(best + k * h) for k in (-1, 0, 1)
        )
        gradient_error = np.linalg.norm(noise_above - noise_below, axis=1) / (2 * h)
        curvature = (above - 2 * middle + below) / h**2
        # Rounding blurs a minimum by the square root of its size.
        blur = np.sqrt(self._eps * np.abs(self._followers.tuning.energy) / curvature)
        error = np.hypot(
            gradient_error / curvature, blur * (self._optimizer.goal.objective == "energy")
        )
        return np.where((curvature > 0) & (error < self.scale), error, np.nan)
