"""Curves that follow from a result's system alone, to lay over what was sampled."""

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.formula.expr import radius
from gpuvmc.results.data import ResultData
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.inspection import evaluate
from gpuvmc.systems.system import description_of

_SMOOTH = 400


def analytic_curve(
    result: ResultData, point: int, name: str, low: float, high: float
) -> tuple[Floats, dict[str, Floats]]:
    result.column(name)  # refuses an unknown name
    x = np.linspace(low, high, _SMOOTH)
    values = np.tile(result.values[point], (_SMOOTH, 1))
    values[:, result.names.index(name)] = x
    grid = Grid(result.system, values)
    for reference in grid.description.references:
        if reference.kind == "analytic" and grid.applicable(reference).all():
            formulas = {"energy": reference.energy, "variance": reference.variance}
            return x, {key: grid.evaluate(expr) for key, expr in formulas.items() if expr}
    return x, {}


def trial_density(result: ResultData, name: str, point: int) -> tuple[Floats, Floats] | None:
    model = description_of(result.system).model
    spherical = not model.box and model.log_psi.geometry <= {radius(0, model.dimensions)}
    is_known = model.particles == 1 and (spherical or model.dimensions == 1)
    if not is_known or name not in result.densities.keys() & {"x", "r"}:
        return None
    edges = result.densities[name].edges[0][point]
    bounds, width = np.linspace(edges[0], edges[-1], 5 * _SMOOTH + 1, retstep=True)
    x = bounds[:-1] + width / 2
    positions = np.zeros((1 if name == "x" else 2, len(x), 1, model.dimensions))
    positions[..., 0, 0] = [x, -x][: len(positions)]
    values = dict(zip(result.names, result.values[point], strict=True))
    (log_psi,) = evaluate(model, [model.log_psi], positions, values)
    with np.errstate(all="ignore"):
        density = np.exp(2 * (log_psi - np.nanmax(log_psi))).sum(axis=0) * x ** (
            model.dimensions - 1
        )
        return x, density / (np.nansum(density) * width)
