"""One axis of a chart. Its ticks are round numbers, a whole number of cells apart."""

import math
from decimal import Decimal

from gpuvmc_tui.drawings.canvas import Floats

_LONGEST_LABEL = 6
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Axis:
    """A tick's value is `offset` plus its label times 10 to the `power`."""

    def __init__(self, values: Floats, cells: int, gap: int) -> None:
        """Ticks are at least `gap` cells apart."""
        low, high = float(values.min()), float(values.max())
        span = max(high - low, 1e-11 * abs(high)) if high > low else 0.2 * abs(high) or 2
        unit = span / max(1, cells - 2)  # two cells to spare, for centring a tick in its cell
        power = 10.0 ** math.floor(math.log10(gap * unit))
        # Rounding down to whole cells wastes room, so take the step that wastes least.
        steps = [k * power for k in (1, 2, 2.5, 4, 5, 10, 20) if k * power >= gap * unit][:3]
        if high > low and (values % 1 == 0).all():  # such as iterations
            steps = [max(1, step) for step in steps if step != 2.5]
        steps = [step for step in steps if step / unit < cells / 2.5] or steps[:1]
        step = min(steps, key=lambda step: step / max(1, int(step / unit)))
        apart = max(1, int(step / unit))
        self._unit = step / apart
        first = round((low + high) / 2 / self._unit - (cells - 1) / 2)
        first = max(first, 0) if low >= 0 else first
        self._start = (first - 0.5) * self._unit
        exact = Decimal(f"{step:.3g}").normalize()
        ticks = {
            cell: (first + cell) // apart * exact for cell in range(-first % apart, cells, apart)
        }
        self.offset, self.power = _common_part(list(ticks.values()), exact)
        last = Decimal(1).scaleb(min(0, int(exact.as_tuple().exponent) - self.power))
        self.labels = {
            k: f"{(own - self.offset).scaleb(-self.power).quantize(last):f}"
            for k, own in ticks.items()
        }

    @property
    def note(self) -> str:
        """What goes before each label, if that is not the value itself."""
        offset = f"{float(self.offset):.14g} +" * bool(self.offset)
        scale = f"10{str(self.power).translate(_SUPERSCRIPTS)} ×" * bool(self.power)
        return f"{offset} {scale}".strip()

    def places(self, values: Floats) -> Floats:
        """In cells, from the axis's lower end."""
        return (values - self._start) / self._unit


def _common_part(ticks: list[Decimal], step: Decimal) -> tuple[Decimal, int]:
    """The offset and the power of ten that keep labels short."""
    if all(len(f"{abs(tick):f}") <= _LONGEST_LABEL for tick in ticks):
        return Decimal(0), 0
    power = step.adjusted()
    if max(map(abs, ticks)).adjusted() - power < _LONGEST_LABEL - 2:
        return Decimal(0), power
    unit = Decimal(1).scaleb(power + 2)
    return int(min(ticks, key=abs) / unit) * unit, power
