"""For a system of one vector: the coefficients that level the local energy on its mesh.

A search on samples of ψ² would push what is left of E_L's changes out into the tails. Rare
walkers would then hold most of its variance, and error bars would be half of what they should be.
Here the nodes weigh as ψ, not ψ², so the tails have a say.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from gpuvmc.ansatz.trial import Trial
from gpuvmc.arrays import Floats
from gpuvmc.formula.derivatives import Differentiator
from gpuvmc.formula.expr import Expr, name
from gpuvmc.landscape.mesh import States
from gpuvmc.systems.inspection import evaluate

_FAINTEST = 1e-7  # of ψ; further out, the mesh's own errors show
_RIDGE = 1e-7  # keeps a coefficient at its start unless ln ψ asks for another
_ANCHOR = 1e-3  # the say of ln ψ itself, which alone knows how distant wells share the state
_MOST_ITERATIONS, _LEAST_GAIN = 12, 0.03
_MARGIN = 5  # a parameter stays this many times above its lower bound, unless it starts lower


class Fit(NamedTuple):
    energies: list[float]  # as each iteration began; by quadrature on the mesh, like the rest
    energy: float
    variance: float
    kinetic: float

    @property
    def iterations(self) -> int:
        return len(self.energies)


def fit_to(trial: Trial, states: Mapping[int, States]) -> dict[int, Fit]:
    """Sets the trial function's values at these points."""
    by = [Differentiator(name(key)) for key in trial.vary]
    formulas = [
        [f, *(d(f) for d in by)] for f in (trial.grid.model.log_psi, trial.grid.model.local_energy)
    ]
    return {point: _Fitting(trial, point, own, *formulas).run() for point, own in states.items()}


class _Fitting:
    """Each list of formulas is a function, and then its derivatives by the parameters."""

    def __init__(
        self, trial: Trial, point: int, state: States, log_psi: list[Expr], energy: list[Expr]
    ) -> None:
        self._grid, self._point, model = trial.grid, point, trial.grid.model
        self._log_psi, self._energy = log_psi, energy
        self._columns = [self._grid.names.index(key) for key in trial.vary]
        bounds = [self._grid.system.parameters[key] for key in trial.vary]
        lows, self._ceilings = np.array([(own.min, own.max) for own in bounds]).T
        self._floors = np.clip(_MARGIN * lows, lows, self._grid.values[point, self._columns])
        self._places = np.zeros((len(state.psi), model.particles, model.dimensions))
        self._places[:, 0] = state.places
        seen = (state.psi > _FAINTEST) & np.isfinite(self._at([log_psi[0], energy[0]])).all(axis=0)
        self._places, self._psi = self._places[seen], state.psi[seen]
        self._weights = self._psi * state.volumes[seen] / (self._psi @ state.volumes[seen])

    def run(self) -> Fit:
        energies = [self._variational_energy() for _ in self._descend(self._misfit, _RIDGE, 2)]
        shares = self._weights * self._psi
        kinetic = np.average(self._at([self._grid.model.kinetic_by_gradient])[0], weights=shares)

        def unevenness() -> Floats:
            return np.hstack(
                [self._rows(self._at(self._energy) / kinetic), _ANCHOR * self._misfit()]
            )

        steps = self._descend(unevenness, _RIDGE * _ANCHOR**2, _MOST_ITERATIONS)
        energies += [self._variational_energy() for _ in steps]
        (local,) = self._at(self._energy[:1])
        energy, variance = np.average(local, weights=shares), np.cov(local, aweights=shares, ddof=0)
        return Fit(energies, float(energy), float(variance), float(kinetic))

    def _variational_energy(self) -> float:
        log_psi, local = self._at([self._log_psi[0], self._energy[0]])
        shares = self._weights / self._psi * np.exp(2 * (log_psi - log_psi.max()))
        return float(shares @ local / shares.sum())

    def _at(self, formulas: list[Expr]) -> Floats:
        values = {key: column[self._point] for key, column in self._grid.settings.items()}
        return np.array(evaluate(self._grid.model, formulas, self._places, values))

    def _rows(self, values: Floats) -> Floats:
        """A constant does not count, in ln ψ or in E_L."""
        return np.asarray((values - (values @ self._weights)[:, None]) * np.sqrt(self._weights))

    def _misfit(self) -> Floats:
        values = self._at(self._log_psi)
        values[0] -= np.log(self._psi)
        return self._rows(values)

    def _descend(self, residuals: Callable[[], Floats], ridge: float, most: int) -> Iterator[None]:
        """By Gauss and Newton, damped whenever a step fails. It yields before each step."""
        values, rows, damping = self._grid.values[self._point], residuals(), ridge
        for _ in range(most):
            yield
            start, cost = values[self._columns], rows[0] @ rows[0]
            values[self._columns] = self._stepped(start, rows, damping)
            tried = residuals()
            if not (np.isfinite(tried).all() and (gain := 1 - tried[0] @ tried[0] / cost) > 0):
                values[self._columns], damping = start, max(100 * damping, 1e-3 * cost)
            elif gain < _LEAST_GAIN:
                return
            else:
                rows, damping = tried, max(ridge, damping / 100)

    def _stepped(self, start: Floats, rows: Floats, damping: float) -> Floats:
        from scipy.linalg import lstsq

        change, free = np.zeros(len(start)), np.ones(len(start), bool)
        while free.any():
            matrix = np.vstack([rows[1:][free].T, np.sqrt(damping) * np.eye(free.sum())])
            wanted = np.append(-rows[0] - change[~free] @ rows[1:][~free], np.zeros(free.sum()))
            change[free] = lstsq(matrix, wanted, lapack_driver="gelsy", check_finite=False)[0]
            within = np.clip(start + change, self._floors, self._ceilings)
            if not (is_out := free & (within != start + change)).any():
                break
            change[is_out], free = (within - start)[is_out], free & ~is_out
        return np.asarray(np.clip(start + change, self._floors, self._ceilings))
