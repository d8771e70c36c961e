"""What `dmc` and `evolve` both cannot cope with: delta functions, kinks and walls."""

import numpy as np

from gpuvmc.arrays import Flags, Floats
from gpuvmc.ensemble.job import Job
from gpuvmc.ensemble.survey import Survey
from gpuvmc.errors import InputError
from gpuvmc.formula.expr import Expr, names_in
from gpuvmc.statistics.warnings import FAILURES
from gpuvmc.systems.contacts import deltas_in
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.probes.cloud import Cloud
from gpuvmc.systems.probes.ground_state import walls_of
from gpuvmc.systems.probes.seams import Seam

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
    if meant:
        job.note("ψ is zero beyond an edge, which is taken as a hard wall of the system")
    return extra


def fail_points(survey: Survey, causes: dict[str, Flags]) -> None:
    """Or refuse the whole run, if that leaves no point."""
    alive = survey.failure == ""
    survey.failure[alive] = np.select([*causes.values()], [*causes], "")[alive]
    if alive.any() and (survey.failure != "").all():
        raise InputError(FAILURES[survey.failure[alive][0]])
