"""The Hamiltonian after time 0: the quenched constants, and the time in the potential."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.formula.expr import Expr, name, names_in, number, terms_of, weighted_sum
from gpuvmc.formula.orders import Orders
from gpuvmc.formula.sums import substitute
from gpuvmc.systems.description import TIME
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.model import Model
from gpuvmc.systems.probes.cloud import Cloud
from gpuvmc.systems.system import with_model

_GENERIC_SHARES = (0.0137, 0.382, 0.913)  # of the whole time; no usual drive vanishes at all three
_SCANNED_TIMES, _SCANNED_PLACES = 4096, 4
_MOST_CHANGE = 0.5  # of V in one time step, as a share of its whole range


class Drive:
    """ψ keeps the constants of `before`. V, the masses and the observables take the new ones."""

    def __init__(self, before: Grid, quench: Mapping[str, float], duration: float) -> None:
        self.before, self.quench, self.duration = before, quench, duration
        self._new = {name(key): number(value) for key, value in quench.items()}
        description, model = before.description, before.model
        self.observables = {k: substitute(f, self._new) for k, f in description.observables.items()}
        self.model = replace(
            model,
            potential=substitute(description.driven_potential, self._new),
            species=tuple(replace(s, mass=substitute(s.mass, self._new)) for s in model.species),
        )

    @property
    def depends_on_time(self) -> bool:
        return TIME.data in names_in(self.model.potential)

    @property
    def generic_times(self) -> list[float]:
        return [share * self.duration for share in _GENERIC_SHARES][: 1 + 2 * self.depends_on_time]

    @property
    def first_instant(self) -> float:
        """Just after 0, so that where(t > 0, …) is on from the start."""
        return 1e-12 * self.duration

    def model_at(self, time: float) -> Model:
        return replace(self.model, potential=substitute(self.model.potential, {TIME: number(time)}))

    def grid_at(self, time: float) -> Grid:
        return Grid(with_model(self.before.system, self.model_at(time)), self.before.values)

    @cached_property
    def opening(self) -> Grid:
        """The first ψ in the new Hamiltonian."""
        return self.grid_at(0)


class Scan:
    """V at a few fixed places and many times, so that no step can jump over a short pulse."""

    def __init__(self, drive: Drive, cloud: Cloud) -> None:
        self._times = np.linspace(drive.first_instant, drive.duration, _SCANNED_TIMES)
        self._travel = np.zeros(len(self._times))  # V's changes so far, in units of its range
        self.telling_times = drive.generic_times
        if not drive.depends_on_time:
            return
        places = cloud.positions[:, :_SCANNED_PLACES]
        values = {**cloud.values, TIME.data: self._times[:, None, None]}
        at = np.broadcast_to(places, (len(self._times), *places.shape))
        (seen,) = replace(cloud, values=values).evaluate([_changing(drive.model.potential)], at)
        seen -= seen.mean(axis=2, keepdims=True)  # a constant moves nothing
        is_real = np.isfinite(seen).all(axis=(1, 2))
        seen[~is_real] = 0
        changes = np.abs(np.diff(seen, axis=0)).max(axis=2) / np.ptp(seen, axis=0).max(axis=1)
        self._travel[1:] = np.cumsum(np.nan_to_num(changes).max(axis=1))
        strongest = np.abs(seen - seen[0]).max(axis=(1, 2)).argmax()
        times = [*self.telling_times, float(self._times[strongest])]
        self.telling_times = [t for t in times if np.interp(t, self._times, is_real) == 1]

    def pace(self) -> Floats:
        """By (time or travel, node). It is all that a run needs of the scan."""
        return np.array([self._times, self._travel])


def longest_step(pace: Floats, time: float) -> float:
    times, travel = pace
    allowed = np.interp(time, times, travel) + _MOST_CHANGE
    end = times[np.searchsorted(travel, allowed, side="right") - 1]
    return float(max(end - time, times[1] - times[0]))


def drive_frequency(pace: Floats) -> float:
    """That of a sine which travels as far in the same time."""
    return float(np.pi * pace[1, -1] / pace[0, -1])


def _changing(potential: Expr) -> Expr:
    def of_terms(body: Expr) -> Expr:
        return weighted_sum((w, term) for w, term in terms_of(body) if TIME.data in names_in(term))

    return Orders.of(potential).map(of_terms).total()
