"""Where a figure's panels come from: a band of a new figure, or axes that the caller lends."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import ScalarFormatter

from gpuvmc.errors import InputError


class LentAxes:
    """They get the first panels, in reading order. Any further ones go where nobody sees them."""

    def __init__(self, given: Axes | Iterable[Axes]) -> None:
        self.axes: list[Axes] = list(np.ravel(np.array(given, object)))
        if not self.axes or not all(isinstance(own, Axes) for own in self.axes):
            raise InputError("ax must be Matplotlib axes, as plt.subplots() gives them", "ax")
        self._free = list(self.axes)

    def take(self) -> Axes:
        return self._free.pop(0) if self._free else Figure().add_subplot()


Canvas = SubFigure | LentAxes


@dataclass(frozen=True)
class Section:
    """A band of the figure, with a grid of panels."""

    rows: int
    columns: int
    draw: Callable[[Canvas], None]
    row_height: float = 3.0
    is_by_point: bool = True  # its columns are points, and not different quantities

    @property
    def size(self) -> tuple[float, float]:
        return max(6.0, 3.4 * self.columns), self.rows * self.row_height


def panels(canvas: Canvas, rows: int, columns: int, **options: Any) -> list[list[Axes]]:
    if isinstance(canvas, LentAxes):
        return [[canvas.take() for _ in range(columns)] for _ in range(rows)]
    return [list(row) for row in canvas.subplots(rows, columns, squeeze=False, **options)]


def colour_bar(axes: Axes, mesh: ScalarMappable, label: str, **options: Any) -> None:
    """Its ticks are the values themselves, with no offset or factor above the bar."""
    plain = ScalarFormatter(useOffset=False, useMathText=False)
    plain.set_scientific(False)
    axes.figure.colorbar(mesh, ax=axes, label=label, format=plain, **options)
