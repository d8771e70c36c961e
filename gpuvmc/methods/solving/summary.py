"""A result of `solve`: the diffusion energy if there is one, and else the variational energy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuvmc.arrays import Floats
from gpuvmc.results.data import blank_columns
from gpuvmc.results.result import Estimate, Result
from gpuvmc.statistics.warnings import flags_of, warnings_where
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.probes.binding import may_break_up

_FAULTS_OF_THE_SYSTEM = ("not-periodic", "wrong-symmetry")
_ROUNDING = 1e-14  # of an energy; an exact ψ has no other error, and this one does not average out


def has_come_far_enough(last_stage: Result) -> bool:
    flags = flags_of(last_stage.warnings)
    is_early = np.isnan(last_stage.energy + last_stage.error) | flags["too-short"]
    return not (flags["stopped"] & is_early).any()


def completed(last_stage: Result, threshold: Floats) -> Result:
    result = last_stage
    result.error = np.maximum(result.error, _ROUNDING * np.abs(result.energy))
    mean, error = result.vmc or (result.energy, result.error)
    result.vmc = Estimate(mean.copy(), np.maximum(error, _ROUNDING * np.abs(mean)))
    breaks_up = may_break_up(result.energy, result.error, threshold)
    for point, own in enumerate(warnings_where({"unbound:weakly": breaks_up})):
        others = [w for w in result.warnings[point] if not (own and w.code == "unbound")]
        result.warnings[point] = own + others
    return result


def unfinished(
    grid: Grid, search: Floats, last_stage: Result | None, metadata: dict[str, Any]
) -> Result:
    """With the search's energy, error and variance, unless the last stage has a better energy."""
    points, (energy, error, variance) = len(grid), search.copy()
    if last_stage is not None and last_stage.vmc is not None:
        is_better = last_stage.vmc.error < np.nan_to_num(error, nan=np.inf)
        energy, error = np.where(is_better, last_stage.vmc, search[:2])
    columns = blank_columns(points) | {"energy": energy, "error": error, "variance": variance}
    known = np.isfinite(energy)
    warnings = warnings_where({"stopped:variational": known, "stopped": ~known})
    for own, earlier in zip(warnings, last_stage.warnings if last_stage else [], strict=False):
        own += [warning for warning in earlier if warning.code in _FAULTS_OF_THE_SYSTEM]
    return Result(
        names=grid.names,
        values=grid.values,
        status=np.full(points, "partial"),
        warnings=warnings,
        metadata=metadata,
        references=grid.known_energies(),
        vmc=Estimate(energy.copy(), error.copy()),
        **columns,
    )


def with_failures(result: Result, failures: NDArray[np.str_], grid: Grid) -> Result:
    """The points that V or the fragments' energy has ruled out have no energy."""
    assert result.vmc is not None
    failed = failures != ""
    result.values, result.status = (
        np.nan_to_num(grid.values),
        np.where(failed, "failed", result.status),
    )
    for column in (result.energy, result.error, result.variance, *result.vmc):
        column[failed] = np.nan
    for code in set(failures[failed].tolist()):
        for point, own in enumerate(warnings_where({code: failures == code})):
            result.warnings[point] = own or result.warnings[point]
    return result
