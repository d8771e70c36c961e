"""From a method's name, its points and its options to something that can be carried out."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from gpuvmc.ensemble.effort import Effort
from gpuvmc.ensemble.job import Job
from gpuvmc.errors import InputError, quoted
from gpuvmc.executors.choice import SMALLEST_GPU_BATCH
from gpuvmc.methods.base import Method, library_versions
from gpuvmc.methods.driver import Recipe
from gpuvmc.methods.migration import migrated
from gpuvmc.methods.schedule import Schedule, final_schedule
from gpuvmc.methods.sweep import Sweep
from gpuvmc.options import Settings, chosen_moves, chosen_sampler, flag, read_settings
from gpuvmc.results.checkpoint import CHECKPOINT_VERSION, state_from
from gpuvmc.results.data import given_grid
from gpuvmc.results.npz import damage_to, reading, result_from
from gpuvmc.results.result import FilePath
from gpuvmc.sampling.direct import treats_particles_alike
from gpuvmc.sampling.walk import Walk
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.independence import refuse_dependent_orbitals
from gpuvmc.systems.reader import MOST_WRITTEN_OUT
from gpuvmc.systems.system import rewritten

CHANGEABLE_ON_RESUMING = (
    "steps",
    "target_error",
    "max_time",
    "backend",
    "kernel",
    "threads",
    "device",
    "checkpoint",
    "checkpoint_every",
    "mpi",
)


def _prepared(
    method: str, grid: Grid, options: Mapping[str, Any], others: Iterable[str] = ()
) -> tuple[Grid, Settings, Walk]:
    """With the choices made that depend on the system."""
    settings, model = read_settings(options, others), grid.model
    if method != "solve" and not grid.description.has_psi:
        cure = 'use gpuvmc solve, which needs none, or add a line such as psi = "exp(-a * x^2)"'
        raise InputError(f"the system has no trial function; {cure}", "system")
    refuse_dependent_orbitals(grid)
    if model.matrices and settings.precision == "float32":
        cause = "float32 has too few digits for the inverse of a Slater matrix near its nodes"
        raise InputError(f"{cause}; leave out --precision", "precision")
    if settings.sampler != "direct":
        moves = chosen_moves(
            settings.moves, method, model.particles, len(model.species), model.has_fermions
        )
    else:
        moves = "all"
        if not treats_particles_alike(model) and model.particles <= MOST_WRITTEN_OUT:
            grid = Grid(rewritten(grid.system, written_out=True), grid.values)
    settings = replace(settings, moves=moves)
    sampler = chosen_sampler(settings, method, model.particles, model.has_fermions)
    return grid, replace(settings, sampler=sampler), Walk.of(grid, sampler, moves)


def sweep_recipe(grid: Grid, options: Mapping[str, Any]) -> Recipe:
    grid, settings, walk = _prepared("run", grid, options)
    schedule_for = partial(Schedule.of, settings, len(grid))
    schedule = schedule_for(Effort.of(walk))
    start = partial(Sweep, grid=grid, walk=walk, schedule=schedule, schedule_for=schedule_for)
    return Recipe(start, settings, walk, len(grid), schedule.walkers)


def optimization_recipe(grid: Grid, options: Mapping[str, Any]) -> Recipe:
    from gpuvmc.methods.optimization.goal import READERS, Goal
    from gpuvmc.methods.optimization.optimization import Optimization

    grid, settings, walk = _prepared("optimize", grid, options, READERS)
    goal, schedule = Goal.read(options, grid), final_schedule(settings, len(grid), Effort.of(walk))
    return Recipe(
        lambda job: Optimization(job, grid, walk, goal), settings, walk, len(grid), schedule.walkers
    )


def diffusion_recipe(grid: Grid, options: Mapping[str, Any]) -> Recipe:
    from gpuvmc.methods.diffusion.diffusion import Diffusion
    from gpuvmc.methods.diffusion.plan import READERS, Plan
    from gpuvmc.methods.obstacles import refuse_contacts

    refuse_contacts(grid)
    grid, settings, walk = _prepared("dmc", grid, options, READERS)
    if len(grid.model.species) > 1:  # the variational run must tune a step for each
        walk = Walk.of(grid, settings.sampler, "particle")
    plan = Plan.read(options, settings, grid)
    walkers = plan.runs * plan.layout.walkers
    return Recipe(lambda job: Diffusion(job, grid, walk, plan), settings, walk, len(grid), walkers)


def solving_recipe(grid: Grid, options: Mapping[str, Any]) -> Recipe:
    from gpuvmc.ansatz.molecular import plain_molecule
    from gpuvmc.methods.solving.plan import READERS, read_own_options
    from gpuvmc.methods.solving.refinement import MOST_WALKERS
    from gpuvmc.methods.solving.solve import Solve, landscape_of

    _, settings, walk = _prepared("solve", grid, options, READERS)
    own, start = (
        read_own_options(options, settings, grid),
        plain_molecule(grid) or landscape_of(grid),
    )
    walkers = max(MOST_WALKERS, 4 * (settings.walkers or 0))  # in the search, or at all time steps
    return Recipe(lambda job: Solve(job, grid, start, own), settings, walk, len(grid), walkers)


def evolution_recipe(grid: Grid, options: Mapping[str, Any]) -> Recipe:
    from gpuvmc.methods.evolution.evolution import TimeEvolution
    from gpuvmc.methods.evolution.opening import refuse_what_cannot_evolve
    from gpuvmc.methods.evolution.plan import MOST_USUAL_WALKERS, READERS, Plan

    if not grid.description.has_psi:
        cure = "give one, or start from the ground state: gpuvmc solve … -o FILE.npz"
        raise InputError(f"evolve needs a ψ to start from; {cure}, then evolve that file", "system")
    grid, settings, _ = _prepared("evolve", grid, options, READERS)
    plan = Plan.read(options, settings, grid)
    refuse_what_cannot_evolve(drive := plan.drive(grid))
    walk = Walk.of(drive.opening, settings.sampler, settings.moves)
    start = partial(TimeEvolution, drive=drive, walk=walk, plan=plan)
    return Recipe(start, settings, walk, len(grid), settings.walkers or MOST_USUAL_WALKERS)


RECIPES = {
    "run": sweep_recipe,
    "optimize": optimization_recipe,
    "dmc": diffusion_recipe,
    "solve": solving_recipe,
    "evolve": evolution_recipe,
}


def resuming_recipe(path: FilePath, options: Mapping[str, Any]) -> Recipe:
    changes = {key: value for key, value in options.items() if value is not None}
    for option in changes.keys() - set(CHANGEABLE_ON_RESUMING):
        raise InputError(
            f"{quoted(option)} cannot change when a run is resumed; leave it out", option
        )
    with reading(path) as arrays:
        earlier, state = result_from(arrays), state_from(arrays, path)
        metadata, grid = earlier.metadata, given_grid(earlier)
        make_recipe = RECIPES[metadata["method"]]
        version = int(arrays["checkpoint_version"])
    # Where a run goes on is a choice for each day, but it keeps to the kernel that it had.
    kept = metadata["settings"] | {
        "max_time": None,
        "threads": None,
        "device": None,
        "backend": None,
    }
    if earlier.evolution and (lengths := changes.keys() & {"steps", "target_error"}):
        cause = "an evolution cannot be made more precise afterwards"
        raise InputError(f"{cause}; leave out {flag(option := min(lengths))}", option)
    if "steps" in changes:
        kept["target_error"] = None
    recipe = make_recipe(grid, kept | {"checkpoint": path} | changes)
    if "steps" in changes and (recipe.settings.steps or 0) < earlier.steps.max():
        cause = f"the run has {earlier.steps.max():,} steps already"
        raise InputError(f"{cause}; --steps is the new total, so give more than that", "steps")

    with damage_to(path):
        state = migrated(state, version, metadata["method"], recipe.walk)

    def start(job: Job) -> Method:
        method = recipe.start(job)
        with damage_to(path):
            extended = version < CHECKPOINT_VERSION or bool(
                changes.keys() & {"steps", "target_error"}
            )
            method.restore(state, extended)
        job.pacer.earlier_seconds = metadata["seconds"]
        executor, versions = job.executor, metadata.get("versions", {})
        then = versions | {key: metadata[key] for key in ("backend", "kernel", "device")}
        now = library_versions(executor) | {
            "backend": executor.device.backend,
            "kernel": executor.kernel,
        }
        now["device"] = executor.device.description
        if any(now[key] != then[key] for key in now.keys() & then.keys() - {"python"}):
            job.note(
                "the checkpoint is from another backend, kernel, machine type or version, so the "
                "result is as valid but its bits may differ from an uninterrupted run's"
            )
        return method

    on_gpu = metadata["backend"] == "cupy"
    return replace(recipe, start=start, walkers=SMALLEST_GPU_BATCH if on_gpu else 0)
