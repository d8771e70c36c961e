"""From a trajectory to its result and warnings."""

from typing import Any

import numpy as np

from gpuvmc.methods.evolution.opening import Opening
from gpuvmc.methods.evolution.plan import WALKERS_PER_COEFFICIENT, Plan, Sizes
from gpuvmc.methods.evolution.swarm import Tuning
from gpuvmc.methods.evolution.trajectory import Trajectory
from gpuvmc.results.data import Estimate, Evolution, blank_columns
from gpuvmc.results.result import Result
from gpuvmc.sampling.histograms import Histogram
from gpuvmc.statistics.warnings import FAILURES, warning_at, warnings_where
from gpuvmc.systems.grid import Grid

_ROUNDING = {"float64": 1e-12, "float32": 1e-6}  # an eigenstate's energy has no other error
_NOISELESS = 1e-3  # a residual, as a share of the cloud's frequency


def unstarted(grid: Grid, plan: Plan, metadata: dict[str, Any]) -> Result:
    mean, error, residual = np.full((3, len(grid), plan.frames + 1), np.nan)
    trusted_until = np.full(len(grid), np.nan)
    return Result(
        names=grid.names,
        values=grid.values,
        status=np.full(len(grid), "partial"),
        warnings=warnings_where({"stopped": np.ones(len(grid), bool)}),
        metadata=metadata,
        evolution=Evolution(plan.times, Estimate(mean, error), {}, residual, trusted_until, {}),
        **blank_columns(len(grid)),
    )


def summarise(
    grid: Grid,
    plan: Plan,
    opening: Opening,
    sizes: Sizes,
    trajectory: Trajectory,
    tuning: Tuning,
    histograms: list[Histogram],
    metadata: dict[str, Any],
) -> Result:
    """A point's own figures are those of its last frame."""
    course, points = trajectory.course, np.arange(len(grid))
    frames, failed = course.frames, opening.failure != ""
    error = np.maximum(frames.error, _ROUNDING[metadata["precision"]] * np.abs(frames.mean))
    energy, *others = map(Estimate, frames.mean.copy(), error)
    evolution = Evolution(
        plan.times,
        energy,
        dict(zip(trajectory.names, others, strict=True)),
        frames.residual.copy(),
        course.trust.until.copy(),
        frames.densities_in_a_box(histograms, grid.sides)
        if grid.model.box
        else frames.densities(histograms),
    )
    last = np.maximum(evolution.frames_reached - 1, 0)
    is_whole = evolution.frames_reached > plan.frames
    steps = np.where(failed, 0, tuning.steps)
    columns: dict[str, Any] = blank_columns(len(grid))
    columns |= {
        "energy": energy.mean[points, last],
        "error": energy.error[points, last],
        "acceptance": tuning.acceptance.reshape(len(grid), -1).mean(axis=1),
        "step_size": np.where(failed, np.nan, tuning.step_size[0].reshape(len(grid), -1).mean(1)),
        "steps": np.maximum(steps - sizes.warmup, 0),
        "warmup": np.minimum(steps, sizes.warmup),
    }
    columns["samples"] = columns["steps"] * metadata["walkers"]
    are_few = sizes.walkers < WALKERS_PER_COEFFICIENT * metadata["motion"]["coefficients"]
    target = metadata["settings"]["target_error"] or np.inf
    doubts = {
        "too-short:replicas": (frames.residual > _NOISELESS * opening.frequency[:, None]).any(
            axis=1
        )
        & are_few,
        "short-warmup:evolution": ~failed & (sizes.warmup < 2 * opening.tau),
        "too-short:target": (energy.error > target).any(axis=1),
        "stopped": ~failed & ~is_whole & (course.ending == ""),
    }
    failures = {code: opening.failure == code for code in FAILURES}
    warnings = warnings_where(failures | opening.doubts | doubts)
    kind = "flexible" if opening.form.radial_degree else "bare"
    for point, own in enumerate(warnings):
        if np.isfinite(until := course.trust.until[point]):
            own.append(warning_at(f"poor-ansatz:{kind}", until))
        if ending := str(course.ending[point]):
            own.append(warning_at(ending, course.ended[point]))
    return Result(
        names=grid.names,
        values=grid.values,
        status=np.select([failed, is_whole], ["failed", "ok"], "partial"),
        warnings=warnings,
        metadata=metadata,
        observables={
            name: Estimate(mean[points, last], error[points, last])
            for name, (mean, error) in evolution.observables.items()
        },
        evolution=evolution,
        **columns,
    )
