"""From a variational run's sums to its figures and warnings."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gpuvmc.arrays import Flags, Floats
from gpuvmc.ensemble.record import Record
from gpuvmc.ensemble.scouts import Survey, too_faulty
from gpuvmc.ensemble.settings import Settings
from gpuvmc.ensemble.walkers import Layout
from gpuvmc.results.result import Estimate, Result
from gpuvmc.sampling.vmc import shift_setting
from gpuvmc.statistics.estimates import floored, is_constant, only_where
from gpuvmc.statistics.warnings import FAILURES, warnings_where
from gpuvmc.systems.grid import Grid

_FEWEST_INDEPENDENT_SAMPLES = 200
_HIGHEST_R_HAT = 1.05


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
        self._shifts = {name: fitted[shift_setting(name)] for name in record.series.sums}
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

        # A short chain has not seen enough to know its own error, but the scouts have.
        expected = np.sqrt(survey.variance * survey.energy_tau / self._samples)
        error = np.where(
            self._too_short | np.isnan(self._error), np.fmax(self._error, expected), self._error
        )
        varying = measured & ~self._exact
        r_hat = only_where(varying, self._cells.r_hat(self._variance))
        doubts = {
            "kink": measured & survey.kink,
            "infinite-variance": measured & survey.infinite_variance,
            "coarse": measured & survey.coarse,
            "slow-mixing": measured & ~survey.settled,
            "too-short": measured & self._too_short,
            "short-warmup": varying & short_warmup,
            "r-hat": (r_hat > _HIGHEST_R_HAT) & ~self._too_short,
            "stopped": ~failed & ~finished,
        }
        failures = {code: self._failure == code for code in FAILURES}
        has_step = measured & (self._settings.sampler != "direct")
        return Result(
            names=grid.names,
            values=grid.values,
            energy=kept(self._energy),
            error=kept(floored(error, self._energy, precision)),
            variance=kept(self._variance),
            acceptance=kept(self._acceptance),
            step_size=only_where(has_step, survey.step_size),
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
                for name, (mean, error) in self._observables().items()
            },
        )

    def _observables(self) -> dict[str, tuple[Floats, Floats]]:
        cells = {}
        for name, shift in self._shifts.items():
            shifted = self._record.cells(name, self._layout)
            cells[name] = replace(shifted, mean=shifted.mean + shift)
        energy, kinetic = cells.pop("energy"), cells.pop("kinetic")
        # The potential's own samples may have infinite variance, where E - T has not.
        named = {"kinetic": kinetic, "potential": energy - kinetic}
        named |= {name.partition(".")[2]: own for name, own in cells.items()}
        return {name: (own.mean, own.error()) for name, own in named.items()}
