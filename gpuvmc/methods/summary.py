"""From a variational run's sums to its figures and warnings."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gpuvmc.arrays import Flags, Floats
from gpuvmc.ensemble.record import Record
from gpuvmc.ensemble.survey import Survey
from gpuvmc.ensemble.tuning import too_faulty
from gpuvmc.ensemble.walkers import Layout
from gpuvmc.options import Settings
from gpuvmc.results.result import Estimate, Result
from gpuvmc.sampling.guide import STRENGTH
from gpuvmc.sampling.sums import shift_setting
from gpuvmc.statistics.estimates import Cells, floored, is_constant, only_where
from gpuvmc.statistics.warnings import FAILURES, warnings_where
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.probes.chances import is_missed, with_slight_miss

_FEWEST_INDEPENDENT_SAMPLES = 200
_HIGHEST_R_HAT = 1.05
_DISAGREEMENT = 5.5  # error bars; chance alone does that once in 10⁷ points

# Of T and V, one is sampled and the other is the rest of E. This is 1 where V is the sampled one.
TRUSTS_POTENTIAL = "trusts.potential"
_SLIGHT = 1e-7  # of the energy scale; so little missed energy widens the error bar, with no warning


class Summary:
    def __init__(
        self,
        record: Record,
        layout: Layout,
        survey: Survey,
        fitted: Mapping[str, Floats],
        moves_per_step: int,
        settings: Settings,
    ) -> None:
        self._record, self._layout, self._survey, self._settings = record, layout, survey, settings
        self._fitted = fitted
        self._shifts = {name: fitted[shift_setting(name)] for name in record.quantities}
        self._cells = record.cells("energy", layout)
        squares, accepted, faults = record.per_sample(layout)
        self._samples = record.series.steps * layout.walkers
        self._energy = self._shifts["energy"] + self._cells.mean
        self._variance = np.maximum(squares - self._cells.mean**2, 0)
        self._acceptance = accepted / moves_per_step
        self._error = self._cells.error()
        self._exact = is_constant(
            self._energy, np.fmax(self._variance, survey.variance), settings.precision
        )
        self._tau = self._error**2 * self._samples / self._variance
        independent = self._samples / np.fmax(self._tau, survey.energy_tau)
        self._too_short = ~self._exact & ~(independent >= _FEWEST_INDEPENDENT_SAMPLES)
        faulty = too_faulty(faults, self._samples) | (
            (self._samples > 0) & ~np.isfinite(self._variance)
        )
        self._failure = np.where((survey.failure == "") & faulty, "not-a-number", survey.failure)

    def steps_to_reach(self, target: float) -> Floats:
        """No more than a point has, if it is there or never will be."""
        steps = self._record.series.steps
        needed = steps * np.nan_to_num((self._error / target) ** 2, posinf=1e30)
        needed = np.where(
            self._too_short & self._survey.settled, np.maximum(needed, steps + 1), needed
        )
        return np.where((self._failure != "") | ~self._survey.settled, 0, needed)

    def result(
        self,
        grid: Grid,
        warmup: int,
        short_warmup: Flags,
        finished: Flags,
        metadata: dict[str, Any],
    ) -> Result:
        survey, failed, precision = self._survey, self._failure != "", self._settings.precision
        measured = ~failed & (self._samples > 0)

        kept = partial(only_where, measured)

        # A short chain has not seen enough to know its own error, but the pilots have.
        expected = np.sqrt(survey.variance * survey.energy_tau / self._samples)
        error = np.where(
            self._too_short | np.isnan(self._error), np.fmax(self._error, expected), self._error
        )
        varying = measured & ~self._exact
        r_hat = only_where(varying, self._cells.r_hat(self._variance))
        cells = self._all_cells()
        # The general checks speak only where no probe has named the cause already.
        named = survey.kink | survey.slight_step | survey.infinite_variance | survey.marginal
        named = np.any([named, *survey.not_periodic.values()], axis=0)
        unexplained = measured & survey.settled & ~named
        independent = self._samples / survey.energy_tau
        slight = varying * _SLIGHT * (np.abs(self._energy) + np.abs(cells["kinetic"].mean))
        error = with_slight_miss(survey.rare_energy, independent, error, slight)
        resolution = np.maximum(error, self._rounding(cells["kinetic"].mean))
        missed = is_missed(survey.rare_energy, independent, resolution)
        # Guided walkers that do stumble on such a place stay there, and so do not settle either.
        suspect = unexplained | (measured & ~named & (STRENGTH.data in survey.special))
        missed = {code: suspect & flags for code, flags in missed.items()}
        unexplained &= ~np.any([self._too_short, *missed.values()], axis=0)
        mismatch = cells["energy"] - cells["potential"] - cells["kinetic"]
        mismatched = self._is_not_zero(mismatch, cells) & survey.nodeless
        drifting = varying & self._is_not_zero(self._cells.drift(), cells)
        doubts = {
            **{code: measured & flags for code, flags in survey.not_periodic.items()},
            "wrong-symmetry:fermion": measured & survey.not_fermions,
            "wrong-symmetry:boson": measured & survey.not_bosons,
            "unbound:psi": _never_had_a_trap(grid, self._failure == "not-normalisable"),
            "unbound:repulsive": measured & survey.repulsive,
            "kink" + ":box" * bool(grid.model.box): measured & survey.kink & ~survey.slight_step,
            "kink:slight-step": measured & survey.slight_step,
            "infinite-variance": measured & survey.infinite_variance & ~survey.steep_zero,
            "infinite-variance:zero": measured & survey.steep_zero,
            "infinite-variance:marginal": measured & survey.marginal & ~survey.infinite_variance,
            **missed,
            "kinetic-mismatch": unexplained & mismatched & ~drifting,
            "drift": unexplained & drifting,
            "coarse": measured & survey.coarse,
            "slow-mixing": measured & ~survey.settled,
            "too-short": measured & self._too_short,
            "short-warmup": varying & short_warmup,
            "r-hat": (r_hat > _HIGHEST_R_HAT) & ~self._too_short,
            "stopped": ~failed & ~finished,
        }
        failures = {code: self._failure == code for code in FAILURES}
        if grid.model.matrices:
            failures["not-a-number:determinant"] = failures.pop("not-a-number")
        has_step = measured & (
            self._settings.sampler != "direct" or STRENGTH.data in survey.special
        )
        return Result(
            names=grid.names,
            values=grid.values,
            energy=kept(self._energy),
            error=kept(floored(error, self._energy, precision)),
            variance=kept(self._variance),
            acceptance=kept(self._acceptance),
            step_size=only_where(has_step, survey.step_size[0]),
            tau=only_where(varying, error**2 * self._samples / self._variance),
            r_hat=r_hat,
            steps=self._record.series.steps.copy(),
            warmup=np.where(survey.failure == "", warmup, 0),
            samples=self._samples,
            status=np.select([failed, finished], ["failed", "ok"], "partial"),
            warnings=warnings_where(failures | doubts),
            metadata=metadata,
            references=grid.known_energies(),
            observables={
                name: Estimate(kept(mean), kept(floored(error, mean, precision)))
                for name, (mean, error) in self._observables(cells).items()
            },
        )

    def _rounding(self, kinetic: Floats) -> Floats:
        digits = max(1e-10, float(np.finfo(self._settings.precision).eps))
        return np.asarray(digits * (np.abs(self._energy) + np.nan_to_num(np.abs(kinetic))))

    def _is_not_zero(self, difference: Cells, cells: Mapping[str, Cells]) -> Flags:
        error = np.maximum(difference.error(), self._rounding(cells["kinetic"].mean))
        return np.asarray(np.abs(difference.mean) > _DISAGREEMENT * error)

    def _all_cells(self) -> dict[str, Cells]:
        shifted = {name: self._record.cells(name, self._layout) for name in self._shifts}
        return {n: replace(own, mean=own.mean + self._shifts[n]) for n, own in shifted.items()}

    def _observables(self, cells: Mapping[str, Cells]) -> dict[str, tuple[Floats, Floats]]:
        energy, trusted = cells["energy"], self._fitted.get(TRUSTS_POTENTIAL, np.zeros(1)) > 0
        observables = {}
        for name, other, sampled in (
            ("kinetic", "potential", ~trusted),
            ("potential", "kinetic", trusted),
        ):
            own, rest = cells[name], energy - cells[other]
            mean, error = np.where(sampled, [own.mean, own.error()], [rest.mean, rest.error()])
            observables[name] = (mean, error)
        return observables | {
            name.partition(".")[2]: (own.mean, own.error())
            for name, own in cells.items()
            if "." in name
        }


def _never_had_a_trap(grid: Grid, among: Flags) -> Flags:
    """A ψ that was written for a trap fails with omega=0 too, but the system is not to blame."""
    if not (among & grid.self_bound).any():
        return np.zeros(len(grid), bool)
    return among & Grid(grid.system, np.where(grid.values == 0, 1, grid.values)).self_bound
