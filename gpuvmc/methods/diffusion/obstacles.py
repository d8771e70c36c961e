"""What in ψ keeps diffusion from the ground state, found before it starts."""

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.ensemble.job import Job
from gpuvmc.ensemble.survey import Survey
from gpuvmc.errors import InputError
from gpuvmc.formula.expr import Expr, names_in
from gpuvmc.statistics.warnings import FAILURES
from gpuvmc.systems.contacts import deltas_in
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.probes.cloud import Cloud
from gpuvmc.systems.probes.ground_state import cost_of_poor_coverage, walls_of
from gpuvmc.systems.probes.poles import Closeup
from gpuvmc.systems.probes.seams import Seam, find_seams

SEAM_STARTS = 16  # enough to meet both walls of a box


def has_contacts(grid: Grid) -> bool:
    return bool(grid.model.contact.geometry or deltas_in(*grid.description.observables.values()))


def refuse_contacts(grid: Grid, method: str = "dmc", *others: Expr) -> None:
    if has_contacts(grid) or deltas_in(*others):
        raise InputError(
            f"{method} cannot use a delta function, since its walkers never land on one; put a "
            "narrow peak of the same area in its place, such as exp(-(x/b)^2)/(b*sqrt(pi)), or "
            "use run or optimize"
        )


def fail_what_cannot_diffuse(survey: Survey, grid: Grid) -> None:
    """Or refuse the whole run, if that leaves no point."""
    alive, heavy_tail = survey.failure == "", survey.long_tail & survey.infinite_variance
    kink = "kink:half-box" if grid.model.box else "kink:diffusion"
    causes = {kink: survey.kink, "infinite-variance:diffusion": heavy_tail}
    survey.failure[alive] = np.select([*causes.values()], [*causes], "")[alive]
    if alive.any() and (survey.failure != "").all():
        raise InputError(FAILURES[survey.failure[alive][0]])


def cost_of_extra_walls(job: Job, grid: Grid, cloud: Cloud, seams: list[Seam]) -> Floats:
    """By point: the energy that it takes to stay within those edges of ψ that V does not have."""
    model = cloud.model
    # A constant belongs to the Hamiltonian, so one that only places ψ's edge is a hard core's size.
    sizes = set(grid.system.constants) - names_in(model.potential)
    sizes = sizes.difference(*map(names_in, model.masses))
    extra, meant = np.zeros(len(grid)), False
    for seam, cost in walls_of(cloud, seams):
        if sizes & names_in(seam.function) or not model.potential.geometry:
            meant = True
        else:
            extra = np.fmax(extra, cost * seam.copies)
    note = "ψ is zero beyond an edge, which is taken as a hard wall of the system"
    if meant and note not in job.notes:
        job.notes.append(note)
    return extra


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
