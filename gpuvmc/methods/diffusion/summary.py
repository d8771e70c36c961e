"""What a diffusion run has added up, and the figures and warnings that follow."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from gpuvmc.arrays import Flags, Floats
from gpuvmc.ensemble.scouts import too_faulty
from gpuvmc.ensemble.walkers import Walkers
from gpuvmc.methods.diffusion.plan import OBSERVE_PERIOD, Plan
from gpuvmc.results.result import Estimate, Result, TimeSteps
from gpuvmc.sampling import vmc
from gpuvmc.sampling.diffusion import REFERENCE_ENERGY
from gpuvmc.statistics.estimates import Cells, floored, is_constant, only_where
from gpuvmc.statistics.extrapolation import extrapolate
from gpuvmc.statistics.series import Series
from gpuvmc.statistics.warnings import FAILURES, warnings_where
from gpuvmc.systems.grid import Grid

TOTALS = [vmc.ACCEPTED.data, vmc.FAULTS.data]
TOTALS += map(vmc.sum_row, ("energy.squared", "weight.squared", "offered", "travelled"))

_INHERITED_DOUBTS = ("kink", "infinite-variance", "coarse", "slow-mixing")
_LEAST_EFFECTIVE_SHARE = 0.6
_LEAST_ACCEPTANCE = 0.9  # at the shortest time step
_MOST_BEND = 3**0.5  # over the statistical error, which is then half of the whole


@dataclass
class DiffusionState:
    """A run is one point at one time step."""

    vmc: Floats  # the variational energy, error and variance, by point
    time_steps: Floats  # (points, runs of each)
    series: Series  # by run, like the rest
    totals: Floats
    fitted: dict[str, Floats] = field(default_factory=dict)
    flags: dict[str, Flags] = field(default_factory=dict)  # warnings known from the start, by point
    cycle: int = 1
    warmup: int = 0
    coarse_steps: int = 0  # the first of the warm-up, which all runs take at the longest time step
    step: int = 0
    seconds: float = 0
    finished: bool = False

    @classmethod
    def blank(cls, points: int, runs: int, series: Series) -> "DiffusionState":
        unknown = np.full((3, points), np.nan), np.full((points, runs), np.nan)
        return cls(*unknown, series, np.zeros((len(TOTALS), points * runs)))

    def record(self, walkers: Walkers) -> None:
        """Take in the walkers' own sums since the last time."""
        recorded = self.warmup + int(self.series.steps[walkers.points[0]])
        observations = self.step // OBSERVE_PERIOD - recorded // OBSERVE_PERIOD
        block = {name: (walkers.sums(vmc.sum_row(name)), observations) for name in self.series.sums}
        self.series.add(walkers.points, self.step - recorded, block)
        self.totals[:, walkers.points] += [walkers.sums(name).sum(axis=1) for name in TOTALS]


def shortfall(runs: TimeSteps, target: float) -> float:
    """How many times as many steps the target needs. Steps do nothing against the curve's bend."""
    fit = extrapolate(runs.time_step, runs.energy, runs.error)
    allowed = np.maximum(target**2 - fit.bend**2, target**2 / (1 + _MOST_BEND**2))
    return float(np.nan_to_num(fit.error**2 / allowed).max())


def summarise(state: DiffusionState, grid: Grid, plan: Plan, metadata: dict[str, Any]) -> Result:
    series, shape, walkers = state.series, state.time_steps.shape, plan.layout.walkers
    weights = series.sums["weight"]
    total_weight, samples = weights.sum(axis=(1, 2)), series.steps * walkers
    accepted, faults, squares, squared_weights, _, _ = state.totals
    cells = Cells.of(series.sums["energy"], weights)
    variance = np.maximum(squares / total_weight - cells.mean**2, 0)
    energy, error = cells.mean + state.fitted.get(REFERENCE_ENERGY.data, np.nan), cells.error()
    exact = is_constant(energy, variance, metadata["precision"]).reshape(shape).all(axis=1)
    error = floored(error, energy, metadata["precision"])
    effective_share = total_weight**2 / (
        squared_weights * series.observations["weight"].sum(axis=1) * walkers
    )
    # A population of fixed size forgets its own good luck. That raises the energy by the integral
    # of its mean's autocovariance, which the scatter among the populations measures.
    duration = series.steps * state.time_steps.ravel()
    bias = (cells.error() ** 2 * plan.populations * duration / 2).reshape(shape).mean(axis=1)

    runs = TimeSteps(
        state.time_steps, *(a.reshape(shape) for a in (energy, error, accepted / samples))
    )
    fit = extrapolate(runs.time_step, runs.energy, runs.error)
    none = np.zeros(len(grid), bool)
    failures = {code: state.flags.get(code, none) for code in FAILURES}
    faulty = too_faulty(faults / samples, samples).reshape(shape).any(axis=1)
    failures["not-a-number"] = failures["not-a-number"] | faulty
    failed = np.any(list(failures.values()), axis=0)
    measured = ~failed & np.isfinite(fit.intercept)
    varying = measured & ~exact
    r_hat = cells.r_hat(variance).reshape(shape).max(axis=1)
    too_long = (runs.acceptance[:, -1] < _LEAST_ACCEPTANCE) | (fit.bend > _MOST_BEND * fit.error)
    steps_of_all = series.steps.reshape(shape)[:, -1] * plan.populations
    collapsed = (effective_share < _LEAST_EFFECTIVE_SHARE).reshape(shape).any(axis=1)
    doubts = {code: measured & state.flags.get(code, none) for code in _INHERITED_DOUBTS} | {
        "short-equilibration": varying & state.flags.get("short-warmup", none),
        "too-short": varying & (steps_of_all < 2 * state.warmup + 100),
        "weights-collapse": varying & collapsed,
        "poor-fit": varying & (fit.is_poor | too_long),
        "one-time-step": varying & (plan.runs == 1),
        "population-bias": varying & (bias > fit.total_error),
        "stopped": ~failed & (not state.finished),
    }

    kept = partial(only_where, measured)

    def shortest(by_run: Floats) -> Floats:
        return kept(by_run.reshape(shape)[:, -1])

    all_samples = samples.reshape(shape).sum(axis=1)
    observed = {name: Cells.of(sums, weights) for name, sums in series.sums.items() if "." in name}
    return Result(
        names=grid.names,
        values=grid.values,
        energy=kept(fit.intercept),
        error=kept(fit.total_error),
        variance=shortest(variance),
        acceptance=shortest(runs.acceptance),
        step_size=np.full(len(grid), np.nan),
        tau=only_where(varying, fit.error**2 * all_samples / shortest(variance)),
        r_hat=only_where(varying, r_hat),
        steps=series.steps.reshape(shape)[:, 0].copy(),
        warmup=np.where(np.isfinite(state.vmc[0]), min(state.step, state.warmup), 0),
        samples=all_samples,
        status=np.where(failed, "failed", "ok" if state.finished else "partial"),
        warnings=warnings_where(failures | doubts),
        metadata=metadata,
        references=grid.known_energies(),
        observables={
            n.partition(".")[2]: Estimate(shortest(c.mean), shortest(c.error()))
            for n, c in observed.items()
        },
        time_steps=runs,
        vmc=Estimate(*state.vmc[:2]),
        population_bias=kept(bias),
    )
