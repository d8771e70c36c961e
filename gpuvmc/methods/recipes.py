"""From a method's name, its points and its options to something that can be carried out."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gpuvmc.ensemble.job import Job
from gpuvmc.errors import InputError, quoted
from gpuvmc.executors.choice import SMALLEST_GPU_BATCH
from gpuvmc.methods.base import Method, library_versions
from gpuvmc.methods.driver import Recipe
from gpuvmc.methods.migration import migrated
from gpuvmc.methods.schedule import Schedule
from gpuvmc.methods.sweep import Sweep
from gpuvmc.options import read_settings
from gpuvmc.results.checkpoint import state_from
from gpuvmc.results.npz import damage_to, reading, result_from
from gpuvmc.results.result import FilePath
from gpuvmc.systems.grid import Grid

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


def sweep_recipe(grid: Grid, options: Mapping[str, Any]) -> Recipe:
    settings = read_settings(options)
    schedule = Schedule.of(settings, len(grid))
    return Recipe(
        lambda job: Sweep(job, grid, schedule), settings, len(grid), len(grid) * schedule.walkers
    )


def optimization_recipe(grid: Grid, options: Mapping[str, Any]) -> Recipe:
    from gpuvmc.methods.optimization.goal import READERS, Goal
    from gpuvmc.methods.optimization.optimization import Optimization, final_schedule

    settings, goal = read_settings(options, READERS), Goal.read(options, grid)
    batch = len(grid) * final_schedule(settings, len(grid)).walkers
    return Recipe(lambda job: Optimization(job, grid, goal), settings, len(grid), batch)


def diffusion_recipe(grid: Grid, options: Mapping[str, Any]) -> Recipe:
    from gpuvmc.methods.diffusion.diffusion import Diffusion
    from gpuvmc.methods.diffusion.plan import READERS, Plan

    settings = read_settings(options, READERS)
    plan = Plan.read(options, settings, grid)
    batch = len(grid) * plan.runs * plan.layout.walkers
    return Recipe(lambda job: Diffusion(job, grid, plan), settings, len(grid), batch)


RECIPES = {"run": sweep_recipe, "optimize": optimization_recipe, "dmc": diffusion_recipe}


def resuming_recipe(path: FilePath, options: Mapping[str, Any]) -> Recipe:
    changes = {key: value for key, value in options.items() if value is not None}
    for option in changes.keys() - set(CHANGEABLE_ON_RESUMING):
        raise InputError(
            f"{quoted(option)} cannot change when a run is resumed; leave it out", option
        )
    with reading(path) as arrays:
        earlier, state = result_from(arrays), state_from(arrays, path)
        metadata, grid = earlier.metadata, Grid(earlier.system, earlier.values.copy())
        for name, value in metadata.get("start", {}).items():
            grid.values[:, grid.names.index(name)] = value
        make_recipe = RECIPES[metadata["method"]]
        state = migrated(state, int(arrays["checkpoint_version"]), metadata["method"])
    # Where a run goes on is a choice for each day, but it keeps to the kernel that it had.
    kept = metadata["settings"] | {
        "max_time": None,
        "threads": None,
        "device": None,
        "backend": None,
    }
    if "steps" in changes:
        kept["target_error"] = None
    recipe = make_recipe(grid, kept | {"checkpoint": path} | changes)
    if "steps" in changes and (recipe.settings.steps or 0) < earlier.steps.max():
        cause = f"the run has {earlier.steps.max():,} steps already"
        raise InputError(f"{cause}; --steps is the new total, so give more than that", "steps")

    def start(job: Job) -> Method:
        method = recipe.start(job)
        with damage_to(path):
            method.restore(state, extended=bool(changes.keys() & {"steps", "target_error"}))
        job.pacer.earlier_seconds = metadata["seconds"]
        executor, versions = job.executor, metadata.get("versions", {})
        then = versions | {key: metadata[key] for key in ("backend", "kernel", "device")}
        now = library_versions() | {"backend": executor.device.backend, "kernel": executor.kernel}
        now["device"] = executor.device.description
        if any(now[key] != then[key] for key in now.keys() & then.keys() - {"python"}):
            job.notes.append(
                "the checkpoint is from another backend, kernel, machine type or version, so the "
                "result is as valid but its bits may differ from an uninterrupted run's"
            )
        return method

    on_gpu = metadata["backend"] == "cupy"
    return replace(
        recipe, start=start, batch=max(recipe.batch, SMALLEST_GPU_BATCH) if on_gpu else 0
    )
