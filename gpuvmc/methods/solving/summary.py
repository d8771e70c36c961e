"""A result of `solve`: the diffusion energy if there is one, and else the variational energy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuvmc.arrays import Floats
from gpuvmc.results.data import COUNT_COLUMNS, REAL_COLUMNS
from gpuvmc.results.result import Estimate, Result
from gpuvmc.statistics.warnings import flags_of, warnings_where
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.probes.binding import may_break_up


def as_variational(
    found: Result | None, grid: Grid, search: Floats, metadata: dict[str, Any], no_dmc: bool
) -> Result:
    """`found` if its last stage has come far enough. `search` has the figures from before that."""
    points = len(grid)
    if found is not None:
        flags = flags_of(found.warnings)
        is_early = flags["stopped"] & (np.isnan(found.energy + found.error) | flags["too-short"])
        if not is_early.any():
            found.vmc = found.vmc or Estimate(found.energy, found.error)
            return found
    energy, error, variance = search
    if found is not None and found.vmc is not None:
        energy, error = np.where(found.vmc.error < np.nan_to_num(error, nan=np.inf), found.vmc, search[:2])
    columns: dict[str, Any] = {key: np.full(points, np.nan) for key in REAL_COLUMNS}
    columns |= {key: np.zeros(points, np.int64) for key in COUNT_COLUMNS}
    columns |= {"energy": energy, "error": error, "variance": variance}
    known = np.isfinite(energy)
    causes = {"stopped:search" if no_dmc else "stopped:variational": known, "stopped": ~known}
    return Result(
        names=grid.names,
        values=grid.values,
        status=np.full(points, "partial"),
        warnings=warnings_where(causes),
        metadata=metadata,
        references=grid.known_energies(),
        vmc=Estimate(energy, error),
        **columns,
    )


def judged(result: Result, failures: NDArray[np.str_], threshold: Floats) -> Result:
    """With what V showed before the run, and what the fragments' energy says of the result."""
    result.values = np.nan_to_num(result.values)
    result.status = np.where(failures == "", result.status, "failed")
    breaks_up = may_break_up(result.energy, result.error, threshold)
    # An energy that is still on its way down says nothing about binding.
    breaks_up &= ~np.any([own for key, own in flags_of(result.warnings).items() if "stopped:" in key], axis=0)
    causes = {code: failures == code for code in set(failures.tolist()) - {""}}
    for point, own in enumerate(warnings_where(causes | {"unbound:fragments": breaks_up})):
        others = [w for w in result.warnings[point] if w.code != "unbound" or not own]
        result.warnings[point] = own if failures[point] else own + others
    result.metadata["breakup_energy"] = [None if np.isnan(e) else e for e in threshold.tolist()]
    return result
