"""What a run solves, as a result keeps it, so that a table need not read the system again."""

import math
from typing import Any

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.systems.exchange import statistics_of
from gpuvmc.systems.grid import Grid


def problem_of(grid: Grid) -> dict[str, Any]:
    system, masses = grid.system, grid.masses
    return {
        "title": system.title,
        "particles": system.particles,
        "dimensions": system.dimensions,
        "mass": None if np.ptp(masses, axis=0).any() else _by_point(masses[0]),
        "species": [
            {
                "name": species.name,
                "count": len(species.span),
                "mass": _by_point(mass),
                "statistics": species.statistics,
                "spin": species.spin,
            }
            for species, mass in zip(grid.model.species, masses, strict=True)
            if species.name
        ],
        "self_bound": bool(grid.self_bound.all()),
        **({"box": grid.sides.tolist()} if grid.model.box else {}),
        "statistics": statistics_of(grid),
        "bounds": {
            name: [end if math.isfinite(end) else None for end in (quantity.min, quantity.max)]
            for name, quantity in system.parameters.items()
        },
    }


def _by_point(mass: Floats) -> float | list[float]:
    return list(map(float, mass)) if np.ptp(mass) else float(mass[0])
