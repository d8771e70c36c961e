"""A periodic box, as formulas see it. It is centred on the origin."""

import math
from functools import reduce
from itertools import product as every_choice
from typing import NamedTuple

from gpuvmc.formula.expr import ONE, ZERO, Expr, Particle, coordinate, product, total
from gpuvmc.formula.functions import call, where

Shape = tuple[float, ...]  # the sides over the first one
Wave = tuple[int, ...]  # the wavelengths that fit along each axis

SHAPE_DIGITS = 12
MOST_SHAPES = 64
NEEDS_A_BOX = 'add a line such as box = "(particles / rho)^(1/3)", or give --box'


class Box(NamedTuple):
    """Its size is data, like any constant. Ewald sums and plane waves are made for its `shapes`."""

    sides: tuple[Expr, ...]
    shapes: tuple[Shape, ...]

    @property
    def ratios(self) -> list[Expr]:
        return [side / self.sides[0] for side in self.sides]

    @property
    def shortest(self) -> Expr:
        return reduce(lambda a, b: call("min", a, b), dict.fromkeys(self.sides))

    @property
    def volume(self) -> Expr:
        return product(self.sides)

    @property
    def shape_number(self) -> Expr:
        """Which of the `shapes` a point has."""
        misfits = [
            total(
                call("abs", ratio / own - 1) for ratio, own in zip(self.ratios, shape, strict=True)
            )
            for shape in self.shapes
        ]
        found, least = ZERO, misfits[0]
        for number, misfit in enumerate(misfits[1:], 1):
            found, least = where(misfit, least, number * ONE, found), call("min", misfit, least)
        return found

    def phase(self, particle: Particle, axis: int) -> Expr:
        """It turns once as the particle crosses the box."""
        return math.tau * coordinate(particle, axis) / self.sides[axis]


def squared_wave_number(wave: Wave, shape: Shape) -> float:
    """In units of (2π/the first side)², and rounded so that the waves of a shell are equal."""
    return float(f"{sum((n / side) ** 2 for n, side in zip(wave, shape, strict=True)):.10g}")


def waves_within(reach: float, shape: Shape) -> list[Wave]:
    """Those with no negative part, up to this wave number. The longest come first, x before y."""
    waves = every_choice(*(range(int(reach * side * (1 + 1e-9)) + 1) for side in shape))
    keys = {wave: squared_wave_number(wave, shape) for wave in waves}
    inside = (wave for wave, key in keys.items() if key <= reach**2 * (1 + 1e-9))
    return sorted(inside, key=lambda wave: (keys[wave], wave[::-1]))
