"""From a diffusion run's sums to its figures and warnings."""

from functools import partial
from typing import Any

import numpy as np

from gpuvmc.arrays import Flags, Floats
from gpuvmc.ensemble.tuning import too_faulty
from gpuvmc.methods.diffusion.plan import Plan
from gpuvmc.methods.diffusion.state import DiffusionState
from gpuvmc.results.result import Estimate, Result, TimeSteps
from gpuvmc.sampling.diffusion import ORIGINS, REFERENCE_ENERGY
from gpuvmc.statistics.estimates import Cells, floored, is_constant, only_where
from gpuvmc.statistics.extrapolation import extrapolate, pooled
from gpuvmc.statistics.warnings import DOUBTS, FAILURES, warnings_where
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.probes.binding import may_break_up
from gpuvmc.systems.probes.chances import is_missed, with_slight_miss

# Faults of ψ that the variational run finds, and that spoil diffusion as well.
_INHERITED = (
    "wrong-symmetry",
    "unbound",
    "not-periodic",
    "kink",  # in a checkpoint from before kinks were refused
    "infinite-variance",
    "missed-",
    "kinetic-mismatch",
    "coarse",
)
_LEAST_EFFECTIVE_SHARE = 0.6
_LEAST_ACCEPTANCE = 0.9  # at the shortest time step
_MOST_BEND = 3**0.5  # over the statistical error, which is then half of the whole
_DISAGREEMENT = 4.5  # error bars
_UNEQUAL = 5  # error bars; more, since six sides are tried and their errors are rough
_STEPS_PER_VISIT = 30  # steps are short, so a walker that has found a rare region stays a while


class DiffusionSummary:
    """Arrays are by (point, time step), or by point."""

    def __init__(self, state: DiffusionState, plan: Plan, precision: str) -> None:
        self._state, self._plan = state, plan
        series, shape, walkers = state.series, state.time_steps.shape, plan.layout.walkers
        self._weights = series.sums["weight"]
        self._cells = Cells.of(series.sums["energy"], self._weights)
        weight, shifted, error, freedom, observations, reference = (
            np.broadcast_to(by_run, len(self._weights)).reshape(shape)
            for by_run in (
                self._weights.sum(axis=(1, 2)),
                self._cells.mean,
                *self._cells.error_and_freedom(),
                series.observations["weight"].sum(axis=1),
                state.fitted.get(REFERENCE_ENERGY.data, np.nan),
            )
        )
        accepted, faults, squares, squared_weights, cut = state.totals.reshape(-1, *shape)
        self._samples = (series.steps.reshape(shape) > 0) * state.recorded * walkers
        self._variance = np.maximum(squares / weight - shifted**2, 0)
        energy = reference + shifted
        self._exact = is_constant(energy, self._variance, precision).all(axis=1)
        acceptance = accepted / (self._samples * plan.walk.moves_per_step)
        self._runs = TimeSteps(
            state.time_steps, energy, floored(error, energy, precision), acceptance
        )
        # What the branching's cut-off leaves out should vanish with the time step.
        self._cut = extrapolate(state.time_steps, cut / weight, self._runs.error).intercept
        self._fit = extrapolate(state.time_steps, energy, self._runs.error, freedom.mean(axis=1))
        self._effective_share = weight**2 / (squared_weights * observations * walkers)
        # A population of fixed size forgets its own good luck. That raises the energy by the
        # integral of its mean's autocovariance, which the scatter among the populations measures.
        duration = state.recorded * state.time_steps
        self._population_bias = (error**2 * plan.populations * duration / 2).mean(axis=1)
        self._independent = self._samples.min(axis=1) / _STEPS_PER_VISIT
        # The probes' grids resolve a millionth of the energy scale, which is about 0.025/τ.
        self._resolution = 1e-8 / state.time_steps[:, 0]
        self._failures = {code: self._flag(code) for code in FAILURES}
        faulty = too_faulty(faults / self._samples, self._samples).any(axis=1)
        self._failures["not-a-number"] = self._failures["not-a-number"] | faulty
        self._failed = np.any(list(self._failures.values()), axis=0)

    def _flag(self, key: str) -> Flags:
        return self._state.flags.get(key, np.zeros(len(self._state.time_steps), bool))

    def _by_time_step(self, cells: Cells) -> Floats:
        return np.reshape([cells.mean, cells.error()], (2, *self._state.time_steps.shape))

    def shortfall(self, target: float) -> float:
        """How many times as many steps the target needs. They do nothing against the bend."""
        allowed = np.maximum(target**2 - self._fit.bend**2, target**2 / (1 + _MOST_BEND**2))
        # A system that falls apart has no energy to be precise about.
        is_lost = self._fit.intercept - 3 * self._fit.total_error > self._state.breakup_energy
        wanted = np.nan_to_num(self._fit.error**2 / allowed)
        return float(wanted[~self._failed & ~is_lost].max(initial=0))

    def _drifts(self) -> Flags:
        change, error = pooled(*self._by_time_step(self._cells.drift()))
        return np.asarray(np.abs(change) > _DISAGREEMENT * error)

    def _has_unequal_pockets(self, drifts: Flags) -> Flags:
        """Whether the descendants of one side of a divide have a lower energy than all together.

        In a single well they do too, for a while. A lead that fades within the run is only drift.
        """
        state, sums = self._state, self._state.series.sums
        everyone = Cells.of(sums["growth.all"], sums["members.all"])
        growth_per_energy = state.cycle * state.time_steps * (1 + self._by_time_step(everyone)[0])
        unequal = np.zeros(len(state.time_steps), bool)
        for origin in ORIGINS:
            side = [sums[f"{kind}.{origin}"] for kind in ("growth", "members")]
            other = [sums["growth.all"] - side[0], sums["members.all"] - side[1]]
            for growth, members in (side, other):
                lag = everyone - Cells.of(growth, members)
                excess, error = self._by_time_step(lag)
                # A few stragglers in one population have no error bar.
                common = (members.sum(axis=2) > 0.02 * sums["members.all"].sum(axis=2)).mean(axis=1)
                error[common.reshape(error.shape) < 0.5] = np.nan
                gain, error = -excess / growth_per_energy, error / growth_per_energy
                mean, mean_error = pooled(gain, error)
                change, _ = pooled(-self._by_time_step(lag.drift())[0] / growth_per_energy, error)
                fades = mean + change / 2 < mean / 2
                # Pockets of equal energy may still differ in their time-step errors.
                at_zero = extrapolate(state.time_steps, gain, error)
                unequal |= (
                    (mean > _UNEQUAL * mean_error)
                    & (mean > self._fit.total_error)
                    & ~(fades & drifts)
                    & ~(at_zero.intercept < 1.5 * at_zero.error)
                )
        return unequal

    def _doubts(self, measured: Flags) -> dict[str, Flags]:
        state, fit, varying = self._state, self._fit, measured & ~self._exact
        doubts = {key: measured & self._flag(key) for key in DOUBTS if key.startswith(_INHERITED)}
        doubts["unbound:psi"] = self._flag("unbound:psi")
        breaks_up = may_break_up(fit.intercept, fit.total_error, state.breakup_energy)
        doubts["unbound"] = measured & breaks_up & ~doubts["unbound:repulsive"]
        stuck = doubts["slow-mixing:diffusion"] = measured & self._flag("slow-mixing")
        tolerated, unexplained = np.maximum(fit.total_error, self._resolution), measured
        for code, bias in state.biases.items():
            doubts[code] = unexplained & (bias > tolerated)
            unexplained = unexplained & ~doubts[code]
        unexplained = measured & ~np.any(list(doubts.values()), axis=0)
        # A region that the measured variance accounts for was not missed. A higher well gets more
        # leeway, since diffusion drains it and is right to.
        leeway = np.where(state.rare_energy.sum(axis=(1, 2)) > 0, 1, 0.5)
        noise = np.fmax(tolerated, leeway * np.sqrt(state.vmc[2] / self._independent))
        for code, missed in is_missed(state.rare_energy, self._independent, noise).items():
            doubts[code] |= unexplained & missed
            unexplained = unexplained & ~missed
        doubts["poor-fit:spikes"] = unexplained & (np.abs(self._cut) > 3 * tolerated)
        for key in ("short-equilibration", "short-equilibration:automatic"):
            doubts[key] = varying & self._flag(key)
        steps_of_all = state.series.steps.max() * self._plan.populations
        too_short = varying & (steps_of_all < state.usual_warmup + 100)
        drift = varying & ~too_short & self._drifts()
        # A population starts at one pilot, so stuck pilots leave it a single pocket for good.
        pockets = varying & ~too_short & ~stuck & self._has_unequal_pockets(drift)
        too_long = (self._runs.acceptance[:, -1] < _LEAST_ACCEPTANCE) | (
            fit.bend > _MOST_BEND * fit.error
        )
        collapsed = (self._effective_share < _LEAST_EFFECTIVE_SHARE).any(axis=1)
        return doubts | {
            "too-short": too_short,
            "unequal-pockets": pockets,
            "drift:diffusion": drift & ~pockets,
            "weights-collapse": varying & collapsed,
            "poor-fit": varying & (too_long | (fit.is_poor & ~pockets & ~drift)),
            "one-time-step": varying & (self._plan.runs == 1),
            "population-bias": varying & (self._population_bias > fit.total_error),
            "stopped": ~self._failed & (not state.finished),
        }

    def result(self, grid: Grid, metadata: dict[str, Any]) -> Result:
        state, fit, shape = self._state, self._fit, self._state.time_steps.shape
        measured = ~self._failed & np.isfinite(fit.intercept)
        varying, kept = measured & ~self._exact, partial(only_where, measured)
        samples, variance = self._samples.sum(axis=1), self._variance[:, -1]
        r_hat = self._cells.r_hat(self._variance.ravel()).reshape(shape).max(axis=1)
        observables = {}
        for name, sums in state.series.sums.items():
            if name.startswith("observable."):
                shortest = self._by_time_step(Cells.of(sums, self._weights))[..., -1]
                observables[name.partition(".")[2]] = Estimate(*map(kept, shortest))
        slight = varying * 4 * self._resolution
        error = with_slight_miss(state.rare_energy, self._independent, fit.total_error, slight)
        warmup = state.warmup + int(state.filling.mean())
        warmed = min(int(state.step.mean()), warmup) if not samples.any() else warmup
        return Result(
            names=grid.names,
            values=grid.values,
            energy=kept(fit.intercept),
            error=kept(error),
            variance=kept(variance),
            acceptance=kept(self._runs.acceptance[:, -1]),
            step_size=np.full(len(grid), np.nan),
            tau=only_where(varying, fit.error**2 * samples / variance),
            r_hat=only_where(varying, r_hat),
            steps=state.series.steps.reshape(shape)[:, 0].copy(),
            warmup=np.where(np.isfinite(state.vmc[0]), warmed, 0),
            samples=samples,
            status=np.where(self._failed, "failed", "ok" if state.finished else "partial"),
            warnings=warnings_where(self._failures | self._doubts(measured)),
            metadata=metadata,
            references=grid.known_energies(),
            observables=observables,
            time_steps=self._runs,
            vmc=Estimate(*state.vmc[:2]),
            population_bias=kept(self._population_bias),
        )
