"""What in ψ keeps diffusion from the ground state, found before it starts."""

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.ensemble.job import Job
from gpuvmc.ensemble.survey import Survey
from gpuvmc.methods.obstacles import SEAM_STARTS, cost_of_extra_walls, fail_points
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.probes.cloud import Cloud
from gpuvmc.systems.probes.ground_state import cost_of_poor_coverage
from gpuvmc.systems.probes.poles import Closeup
from gpuvmc.systems.probes.seams import find_seams


def fail_what_cannot_diffuse(survey: Survey, grid: Grid) -> None:
    kink = "kink:half-box" if grid.model.box else "kink:diffusion"
    heavy_tail = survey.long_tail & survey.infinite_variance
    fail_points(survey, {kink: survey.kink, "infinite-variance:diffusion": heavy_tail})


def find_obstacles(job: Job, grid: Grid, cloud: Cloud, population: int) -> dict[str, Floats]:
    """For each warning, about how much too high the energy will be, by point."""
    seams = find_seams(cloud, SEAM_STARTS)
    # Walkers fill the hole around such a zero only as √τ, and so it costs a share of ħ²/(m size²).
    holes = [np.zeros(len(grid)), *(Closeup(cloud, s).needless_zero.max(axis=1) for s in seams)]
    stiffness = 1 / (grid.masses.min(axis=0) * cloud.size[:, 0] ** 2)
    return {
        "extra-wall": cost_of_extra_walls(job, grid, cloud, seams),
        "poor-coverage:zero": 0.3 * np.max(holes, axis=0) * stiffness,
        "poor-coverage": cost_of_poor_coverage(cloud, population),
    }
