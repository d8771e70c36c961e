"""Before time runs: what the first ψ is like, and what may move in it."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from gpuvmc.arrays import Flags, Floats
from gpuvmc.dag import in_order
from gpuvmc.dynamics.drive import Drive, Scan, drive_frequency
from gpuvmc.dynamics.form import Form
from gpuvmc.dynamics.freedom import Freedom
from gpuvmc.ensemble.blocks import Block, Blocks
from gpuvmc.ensemble.effort import Effort
from gpuvmc.ensemble.findings import run_pilots
from gpuvmc.ensemble.job import Job
from gpuvmc.ensemble.landing import Landing
from gpuvmc.ensemble.spawning import new_walkers
from gpuvmc.ensemble.survey import Survey
from gpuvmc.ensemble.walkers import Layout
from gpuvmc.errors import InputError
from gpuvmc.formula.derivatives import BRANCHING
from gpuvmc.formula.expr import names_in
from gpuvmc.graph.program import Program
from gpuvmc.methods.obstacles import SEAM_STARTS, cost_of_extra_walls, fail_points, refuse_contacts
from gpuvmc.sampling import vmc
from gpuvmc.sampling.walk import Walk
from gpuvmc.statistics.warnings import FAILURES
from gpuvmc.systems.description import TIME
from gpuvmc.systems.grid import Grid, check_masses
from gpuvmc.systems.probes.cloud import Cloud
from gpuvmc.systems.probes.periodicity import breaks_periodicity
from gpuvmc.systems.probes.seams import find_seams

_WALKERS_PER_PILOT = 16  # the choice of what moves must not hang on the luck of a few samples
_FELT_WALL = 1e-3  # its cost, as a share of the kinetic energy


def refuse_what_cannot_evolve(drive: Drive) -> None:
    before = drive.before
    refuse_contacts(before, "evolve", drive.model.potential)
    sides = before.model.box.sides if before.model.box else ()
    if resized := drive.quench.keys() & set[str]().union(*map(names_in, sides)):
        cause = f"{min(resized)} sets the size of the box, which evolve cannot change"
        raise InputError(f"{cause}; quench the strength of a force, or the mass", "quench")
    check_masses(drive.opening)
    if before.self_bound.any() and not all(
        drive.grid_at(time).self_bound.all() for time in drive.generic_times
    ):
        raise InputError(
            "the system is self-bound at first, so its centre is nowhere, and V cannot act on that "
            "centre later; start from a trapped system, or change only the forces within it"
        )
    changing = {TIME.data, *drive.quench}
    pieces = [
        part for part in in_order([before.description.driven_potential]) if part.op in BRANCHING
    ]
    walls = [part.args[0] - part.args[1] for part in pieces]
    edges = set[str]().union(*map(names_in, before.model.conditions))
    in_walls = set[str]().union(*(names_in(own) for own in walls if own.geometry))
    if moved := changing & (edges & in_walls):
        raise InputError(
            f"{min(moved)} places an edge of ψ, and evolve cannot move a hard wall; make the wall "
            "a steep potential such as (x/L)^8, with a smooth ψ",
            "quench",
        )


@dataclass
class Opening:
    """Arrays are by point."""

    form: Form
    failure: NDArray[np.str_]
    step_size: Floats  # by (kind of move, point)
    tau: float
    frequency: Floats  # that of an oscillator with the same kinetic energy
    fastest: Floats  # about the fastest that the cloud as a whole will move
    unrest: Floats  # the variance of E_L before the quench
    pace: Floats  # of the drive
    notes: NDArray[np.str_]
    doubts: dict[str, Flags] = field(default_factory=dict)


def open_run(job: Job, drive: Drive, walk: Walk, flexible: str) -> Blocks[tuple[Opening, Cloud]]:
    """The cloud is a large sample of the first ψ². A point that fails borrows another's."""
    grid, program = drive.opening, vmc.stepping_program(walk, {})
    landing = yield from run_pilots(job, grid, walk, program, Effort.of(walk).superchains)
    survey, has_edges = landing.survey, grid.model.has_branches
    _fail_what_cannot_evolve(survey, grid)
    alive = survey.failure == ""
    tau = float(np.nanmax(np.where(survey.settled & alive, survey.tau, 1)))
    tau = tau if survey.settled[alive].all() else max(tau, 64)
    positions = yield from _spread_out(job, grid, walk, program, landing, int(3 * tau) + 4)
    cloud = job.cloud(grid, positions).of_points(
        np.where(alive, np.arange(len(grid)), alive.argmax())
    )
    scan = Scan(drive, cloud)
    freedom = Freedom(drive, cloud, scan.telling_times, not survey.one_sign[alive].all())
    form = freedom.form(flexible)
    kinetic, earlier, later = cloud.evaluate(
        [grid.model.kinetic_by_gradient, drive.before.model.local_energy, grid.model.local_energy],
        cloud.positions,
    )
    # Near a node it has no variance, so the highest few are left out.
    kinetic = np.sort(kinetic, axis=1)[:, : -(1 + kinetic.shape[1] // 200)].mean(axis=1)
    frequency = 4 * kinetic / cloud.coordinates
    if grid.model.box:  # a flat ψ has no kinetic energy, but the box has its first level
        first_level = (2 * np.pi / grid.sides.max(axis=1)) ** 2 / (2 * grid.masses.max(axis=0))
        frequency = np.maximum(frequency, first_level)
    fastest = np.maximum(frequency, later.std(axis=1) / np.sqrt(cloud.coordinates))
    wall = np.zeros(len(grid))
    if has_edges:
        wall = cost_of_extra_walls(job, grid, landing.cloud, find_seams(landing.cloud, SEAM_STARTS))
    doubts = {
        "wrong-symmetry:fermion": survey.not_fermions,
        "wrong-symmetry:boson": survey.not_bosons,
        "infinite-variance:evolution": survey.infinite_variance,
        "extra-wall:evolution": wall > _FELT_WALL * kinetic,
        "coarse": survey.coarse,
        "slow-mixing": ~survey.settled,
    }
    for time in (0, *scan.telling_times):
        for code, flags in breaks_periodicity(replace(cloud, model=drive.model_at(time))).items():
            doubts[code] = doubts.get(code, flags) | flags
    opening = Opening(
        form,
        survey.failure,
        survey.step_size,
        tau,
        frequency,
        np.maximum(fastest, drive_frequency(scan.pace())),
        earlier.var(axis=1),
        scan.pace(),
        np.array(freedom.notes, str),
        {code: flags & alive for code, flags in doubts.items()},
    )
    # Ranks on unlike processors might round a number differently, so the first one decides.
    return job.communicator.from_first(opening), cloud


def _fail_what_cannot_evolve(survey: Survey, grid: Grid) -> None:
    """Or refuse the whole run, if that leaves no point."""
    kink = "kink:half-box" if grid.model.box else "kink:evolution"
    fail_points(survey, {kink: survey.kink, "infinite-variance:tail": survey.long_tail})
    if (survey.failure != "").all():
        raise InputError(FAILURES[survey.failure[0]])


def _spread_out(
    job: Job, grid: Grid, walk: Walk, program: Program, landing: Landing, steps: int
) -> Blocks[Floats]:
    """Many walkers from each pilot's place, by (point, sample, particle, axis)."""
    survey, pilots, _ = landing
    starts = {key: np.tile(own, _WALKERS_PER_PILOT) for key, own in pilots.items()}
    count, layout = _WALKERS_PER_PILOT * landing.cloud.positions.shape[1], grid.model.positions
    points, rows = np.flatnonzero(survey.failure == ""), program.rows_for([])
    walkers = new_walkers(job, grid.values, points, Layout(count, count), "cloud", rows, starts)
    settings = grid.settings | walk.step_settings(survey.step_size)
    yield Block(program, walkers, job.table(program, settings, len(grid)), range(steps))
    return layout.joined(
        {own.data: walkers.on_grid(walkers.values(own.data), len(grid)) for own in layout.rows}
    )
