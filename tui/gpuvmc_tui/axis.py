"""One axis of a chart. Its ticks are round numbers, a whole number of cells apart."""

import math

from gpuvmc_tui.canvas import Floats


class Axis:
    def __init__(self, values: Floats, cells: int, gap: int) -> None:
        """Ticks are at least `gap` cells apart."""
        low, high = float(values.min()), float(values.max())
        span = max(high - low, 1e-8 * abs(high)) if high > low else 0.2 * abs(high) or 2
        unit = span / max(1, cells - 2)  # two cells to spare, for centring a tick in its cell
        power = 10.0 ** math.floor(math.log10(gap * unit))
        # Rounding down to whole cells wastes room, so take the step that wastes least.
        steps = [k * power for k in (1, 2, 5, 10, 20) if k * power >= gap * unit][:2]
        if high > low and (values % 1 == 0).all():  # such as iterations
            steps = [max(1, step) for step in steps]
        step = min(steps, key=lambda step: step / max(1, int(step / unit)))
        step = step if step / unit < cells / 2.5 else steps[0]
        apart = max(1, int(step / unit))
        self._unit = step / apart
        first = round((low + high) / 2 / self._unit - (cells - 1) / 2)
        first = max(first, 0) if low >= 0 else first
        self._start = (first - 0.5) * self._unit
        self.labels = {
            cell: f"{(first + cell) // apart * step:.12g}"
            for cell in range(-first % apart, cells, apart)
        }

    def places(self, values: Floats) -> Floats:
        """In cells, from the axis's lower end."""
        return (values - self._start) / self._unit
