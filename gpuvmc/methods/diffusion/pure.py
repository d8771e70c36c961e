"""From the sums of forward walking to pure estimates, their error bars and their warnings."""

from typing import NamedTuple

import numpy as np

from gpuvmc.arrays import Flags, Floats
from gpuvmc.methods.diffusion.forward import ForwardState
from gpuvmc.methods.diffusion.state import DiffusionState
from gpuvmc.results.result import Estimate, Result
from gpuvmc.sampling.forward_walking import GENERATIONS
from gpuvmc.statistics.estimates import Cells, floored, only_where
from gpuvmc.statistics.extrapolation import Fit, extrapolate
from gpuvmc.statistics.warnings import warnings_where

_SIGNIFICANT = 3  # error bars
_SLOWEST_DECAY = 0.9  # over half the forward time
_MOST_SYSTEMATIC = 3**0.5  # over the rest of the error bar, which is then half of the whole
_PROBE_TOLERANCE = 2  # no single bin of a density is as sensitive as its width
# The population bias is this share of (pure - mixed), over the ancestors less a half. That fits
# the oscillator and ten coupled particles, with 5 to 25 ancestors.
_BIAS_BY_ANCESTOR = 1.2


class Budget(NamedTuple):
    """One pure estimate, and what may be wrong with it, by point."""

    fit: Fit
    remainder: Floats  # what a longer forward time would still change
    is_changing: Flags  # beyond doubt, in the second half of the forward time
    population_bias: Floats

    @property
    def error_without_bias(self) -> Floats:
        return np.hypot(self.fit.total_error, self.remainder)

    @property
    def error(self) -> Floats:
        return np.hypot(self.error_without_bias, self.population_bias)


class PureSummary:
    def __init__(
        self, run: DiffusionState, forward: ForwardState, population: int, precision: str
    ) -> None:
        self._run, self._precision = run, precision
        stretch = (forward.stretches * run.time_steps).mean(axis=1)
        self._forward_time = GENERATIONS * stretch
        self._expected_decay = np.exp(-self._forward_time / (2 * forward.relaxation_time))
        # Lineages merge at a steady rate, and those that merge within a relaxation time matter.
        kinship = (forward.kinship.reshape(run.time_steps.shape) / forward.ended).mean(axis=1)
        apart = (1 - kinship) ** np.minimum(forward.relaxation_time / stretch, 1)
        self.ancestors = 1 / (1 - apart * (1 - 1 / population))
        generations = max(1, np.maximum(forward.ended - GENERATIONS, 0).sum())
        self._losses = {
            name: sums.reshape(run.time_steps.shape).sum(axis=1) / generations
            for name, sums in forward.losses.items()
        }

    def _by_time_step(self, cells: Cells) -> tuple[Floats, Floats]:
        """All time steps cover the same time, so they share one error, which is better known."""
        mean, error = np.reshape([cells.mean, cells.error()], (2, *self._run.time_steps.shape))
        shared = np.sqrt((error**2).mean(axis=1, keepdims=True)) * np.ones_like(error)
        # Rounding moves even a constant, and must not pass for a trend.
        rounding = 64 * float(np.finfo(np.float64).eps) * np.abs(mean)
        return mean, floored(np.maximum(shared, rounding), mean, self._precision)

    def _change(self, cells: Cells, least_error: Floats) -> tuple[Floats, Floats]:
        mean, error = self._by_time_step(cells)
        return mean.mean(axis=1), np.maximum(error[:, 0] / np.sqrt(error.shape[1]), least_error)

    def budget(self, quantity: str) -> Budget:
        sums = self._run.series.sums
        mixed, halfway, pure = (
            Cells.of(sums[age + quantity], sums["weight"]) for age in ("", "halfway.", "pure.")
        )
        mean, error = self._by_time_step(pure)
        rounding = 64 * float(np.finfo(self._precision).eps) * np.abs(mean[:, 0]) + 1e-150
        first, first_error = self._change(halfway - mixed, rounding)
        second, second_error = self._change(pure - halfway, rounding)
        # The changes go on as a geometric series. Where noise hides its ratio, the relaxation
        # time gives it.
        noise = _SIGNIFICANT**2 * (first_error**2 + second_error**2)
        decay = (np.abs(first * second) + noise * self._expected_decay) / (first**2 + noise)
        decay = np.minimum(decay, _SLOWEST_DECAY)
        # A population of few ancestors cannot favour the best, and falls back towards |ψ|².
        # The rare, large families of a ψ that is too narrow lose more, even among many ancestors.
        bias = _BIAS_BY_ANCESTOR * np.abs(first + second) / (self.ancestors - 0.5)
        return Budget(
            extrapolate(self._run.time_steps, mean, error),
            np.abs(second) * decay / (1 - decay),
            np.abs(second) > _SIGNIFICANT * second_error,
            np.fmax(bias, np.abs(self._losses[quantity])),
        )

    def amend(self, result: Result, quantities: list[str]) -> None:
        """Put the pure estimates in place of the mixed ones, and add their warnings."""
        measured = np.isfinite(result.energy)
        codes = ("short-forward-time", "few-ancestors", "poor-fit")
        doubts = {code: np.zeros(len(result), bool) for code in codes}
        for quantity in quantities:
            kind, _, name = quantity.partition(".")
            fit, remainder, is_changing, bias = budget = self.budget(quantity)
            tolerance = _PROBE_TOLERANCE if kind == "probe" else 1
            is_short = remainder > tolerance * fit.total_error
            doubts["short-forward-time"] |= measured & is_changing & is_short
            doubts["few-ancestors"] |= measured & (bias > tolerance * budget.error_without_bias)
            if kind == "observable":
                estimate = (only_where(measured, own) for own in (fit.intercept, budget.error))
                result.observables[name] = Estimate(*estimate)
                doubts["poor-fit"] |= measured & (fit.bend > _MOST_SYSTEMATIC * fit.error)
        for own, more in zip(result.warnings, warnings_where(doubts), strict=True):
            own += [warning for warning in more if warning not in own]
        times = only_where(np.isfinite(self._run.vmc[0]), self._forward_time).tolist()
        result.metadata["forward_time"] = [time if np.isfinite(time) else None for time in times]
