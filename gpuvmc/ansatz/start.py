"""A start for a system of one vector: the coefficients that fit its state on the mesh."""

from collections.abc import Mapping

import numpy as np

from gpuvmc.ansatz.trial import Trial
from gpuvmc.formula.derivatives import Differentiator
from gpuvmc.formula.expr import name, names_in
from gpuvmc.landscape.mesh import States
from gpuvmc.systems.inspection import evaluate

_FAINTEST = 1e-7  # of ψ; further out, the mesh's own errors show
_RIDGE = 1e-7  # keeps a coefficient at its start unless ln ψ asks for another


def fit_to(trial: Trial, states: Mapping[int, States | None]) -> None:
    """Sets the trial function's values, at the points that have a state."""
    grid, model = trial.grid, trial.grid.model
    slopes = [Differentiator(name(key))(model.log_psi) for key in trial.vary]
    columns = [grid.names.index(key) for key in trial.vary]
    floors = np.array([grid.system.parameters[key].min for key in trial.vary])
    is_linear = np.array([key not in names_in(slope) for key, slope in zip(trial.vary, slopes, strict=True)])
    for point, state in states.items():
        if state is None:
            continue
        seen = state.psi > _FAINTEST
        places = np.zeros((seen.sum(), model.particles, model.dimensions))
        places[:, 0] = state.places[seen]
        values = {key: column[point] for key, column in grid.settings.items()}
        log_psi, *terms = evaluate(model, [model.log_psi, *slopes], places, values)
        # ψ in the place of ψ² gives the tails a say, where diffusion needs a sound guide.
        weights = np.where(np.isfinite(log_psi), state.psi[seen] * state.volumes[seen], 0)
        weights = np.sqrt(weights / weights.sum())
        basis = np.nan_to_num(np.array([*terms, np.ones(len(weights))]).T) * weights[:, None]
        wanted = np.nan_to_num(np.log(state.psi[seen]) - log_psi, posinf=0) * weights
        start, change, free = grid.values[point, columns], np.zeros(len(terms) + 1), np.append(is_linear, True)
        for _ in columns:
            own, rest = basis[:, free], wanted - basis[:, ~free] @ change[~free]
            normal = own.T @ own + _RIDGE * np.diag(np.append(np.ones(free.sum() - 1), 0))
            change[free] = np.linalg.solve(normal, own.T @ rest)
            if not (is_low := start + change[:-1] < 5 * floors - 1e-12).any():
                break
            change[:-1][is_low], free[:-1][is_low] = (5 * floors - start)[is_low], False
        grid.values[point, columns] = start + change[:-1]
