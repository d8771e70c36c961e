"""The public result: its data, with every fit and format as a method.

Most of those are imported on first use, which keeps the start of a run short.
"""

from __future__ import annotations

from dataclasses import fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.results.data import (
    COLUMNS,
    Estimate,
    Evolution,
    History,
    Minimum,
    ResultData,
    TimeSteps,
    lowest_points,
)
from gpuvmc.results.files import FilePath
from gpuvmc.results.npz import arrays_of, reading, result_from, write_arrays

if TYPE_CHECKING:
    from gpuvmc.results.table import Table

__all__ = [
    "COLUMNS",
    "Estimate",
    "Evolution",
    "FilePath",
    "History",
    "Minimum",
    "Result",
    "TimeSteps",
    "load",
]


class Result(ResultData):
    """Every array has an entry per point. What is undefined is NaN."""

    @cached_property
    def fitted_minima(self) -> list[Minimum]:
        """For each curve of a sweep over parameters, its minimum or why none can be given."""
        names = [name for name in self.swept if name in self.metadata["parameters"]]
        if self.metadata["method"] != "run" or not names:
            return []
        from gpuvmc.results.minima import minima_of

        curves = [curve for curve in self.curves if np.isfinite(self.energy[curve]).any()]
        return minima_of(self, curves, names)

    @property
    def minima(self) -> list[int]:
        """The lowest point of each curve, unless the curve is flat or a single point.

        Where a fit is good, it says which point that is, so that luck does not.
        """
        return lowest_points(self, self.fitted_minima)

    def analytic_curve(
        self, point: int, name: str, low: float, high: float
    ) -> tuple[Floats, dict[str, Floats]]:
        """Values of `name` from low to high, and the closed forms there, where the system has them.

        The keys are "energy" and "variance". The other names keep their values at `point`.
        """
        from gpuvmc.results.theory import analytic_curve

        return analytic_curve(self, point, name, low, high)

    def trial_density(self, name: str, point: int) -> tuple[Floats, Floats] | None:
        """The curve that density `x` or `r` samples, from |ψ|² itself. Only one particle has it."""
        from gpuvmc.results.theory import trial_density

        return trial_density(self, name, point)

    def table(self) -> Table:
        """The table that is printed, as cells of text."""
        from gpuvmc.results.table import table_of

        return table_of(self, self.fitted_minima)

    def arguments(self) -> tuple[dict[str, str], dict[str, str]]:
        """The values and the options that repeat this run, as they would be typed."""
        from gpuvmc.results.request import arguments_of

        return arguments_of(self)

    def command(self) -> str:
        """The command line that repeats this run."""
        from gpuvmc.results.request import command_of

        return command_of(self)

    def save(self, path: FilePath) -> None:
        """Write an NPZ file, atomically."""
        write_arrays(path, arrays_of(self))

    def save_csv(self, path: FilePath) -> None:
        from gpuvmc.results.export import save_csv

        save_csv(self, path)

    def save_system(self, path: FilePath) -> list[str]:
        """Write the system with this result's values, as a file that `run` and `dmc` take.

        A sweep has a file for each point, named after its values. It returns the paths.
        """
        from gpuvmc.results.system_files import save_systems

        return save_systems(self, path)

    def save_cube(self, path: FilePath, point: int | None = None) -> None:
        """Write a molecule's electron density as a Gaussian cube file. A sweep needs a `point`."""
        from gpuvmc.results.cube import save_cube

        save_cube(self, range(len(self)) if point is None else [point], path)

    def to_json(self) -> str:
        from gpuvmc.results.export import as_json

        return as_json(self, self.fitted_minima)

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame` with the rows and columns of the CSV file."""
        from gpuvmc.results.export import as_data_frame

        return as_data_frame(self)

    def __repr__(self) -> str:
        from gpuvmc.results.text import as_text

        return as_text(self, self.fitted_minima)

    def _repr_html_(self) -> str:
        from gpuvmc.results.text import as_html

        return as_html(self, self.fitted_minima)


def load(path: FilePath) -> Result:
    """Open a result that `Result.save` or `-o` wrote."""
    with reading(path) as arrays:
        data = result_from(arrays)
    return Result(**{field.name: getattr(data, field.name) for field in fields(data)})
