"""What a run solves, as a result keeps it, so that a table need not read the system again."""

import math
from typing import Any

import numpy as np

from gpuvmc.systems.exchange import statistics_of
from gpuvmc.systems.grid import Grid


def problem_of(grid: Grid) -> dict[str, Any]:
    system, masses = grid.system, grid.evaluate(grid.description.model.mass)
    return {
        "title": system.title,
        "particles": system.particles,
        "dimensions": system.dimensions,
        "mass": masses.tolist() if np.ptp(masses) else float(masses[0]),
        "statistics": statistics_of(grid),
        "bounds": {
            name: [end if math.isfinite(end) else None for end in (quantity.min, quantity.max)]
            for name, quantity in system.parameters.items()
        },
    }
