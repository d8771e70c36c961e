"""Places where V goes as a negative power of the distance, and cores that nothing enters."""

from dataclasses import dataclass

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.landscape.field import Field, directions

_NEAR_THE_ORIGIN = 2.0**-46  # any nearer, and the least length that a kernel allows would show
_NEAR_ELSEWHERE = 2.0**-22  # as a share of the coordinates
_WEAKEST_POWER = 0.2  # a logarithm has none, and needs no cusp
_CORE_DEPTHS = (1.5, 6.0)  # of -ln ψ: its edge, and the deepest that walkers ever get


@dataclass(frozen=True)
class Pole:
    """V = strength / distance^power, in the direction where it is lowest."""

    centre: Floats
    power: float
    strength: float
    is_round: bool  # the same from all sides that have no wall
    is_at_a_wall: bool

    def collapses(self, field: Field) -> bool:
        """Whether the energy falls without limit as ψ shrinks onto it."""
        dimensions = field.dimensions + 2 * self.is_at_a_wall
        if self.strength >= 0 or self.power < min(2, dimensions):
            return False
        if self.power != 2:
            return True
        return self.is_round and -8 * field.mass * self.strength > (dimensions - 2) ** 2


def poles_of(field: Field) -> list[Pole]:
    centres = field.centres[np.isfinite(field.centres).all(axis=1)]
    distinct = dict.fromkeys(map(tuple, centres))
    return [pole for centre in distinct if (pole := pole_at(field, np.array(centre)))]


def pole_at(field: Field, centre: Floats) -> Pole | None:
    near = np.abs(centre).max() * _NEAR_ELSEWHERE or _NEAR_THE_ORIGIN
    ways = directions(field.dimensions)
    values = field(centre + near * np.multiply.outer([1, 2, 4], ways))
    # Differences drop the constant that V may have besides.
    inner, outer = values[0] - values[1], values[1] - values[2]
    powers = np.log2(inner / outer)
    seen = (powers > _WEAKEST_POWER) & np.isfinite(powers) & (np.abs(inner) > 0.1 * abs(values[0]))
    if not seen.any():
        return None
    power = round(float(powers[seen].max()), 3)
    strengths = (inner * near**power / (1 - 2**-power))[np.isfinite(inner)]
    is_round = bool(np.ptp(strengths) <= 1e-4 * np.abs(strengths).max())
    strength = float(f"{strengths.mean() if is_round else strengths.min():.9g}")
    return Pole(centre, power, strength, is_round, bool(np.isposinf(values).all(axis=0).any()))


@dataclass(frozen=True)
class Core:
    """-ln ψ is (radius/r)^power at a steep pole, and else exp(steepness (1 - r²/radius²))."""

    radius: float
    power: float = 0
    steepness: float = 0


def core_of(field: Field, centre: Floats, pole: Pole | None, length: float) -> Core | None:
    """A repulsion about the centre that ψ decays in, by WKB. `length` is the scale of its well."""
    if pole:
        return steep_core(field, pole)
    # A repulsion that reaches far, as a soft Coulomb force does, has no edge to speak of.
    return core_along(field, centre, length * np.geomspace(1e-4, 100, 1200), 30 * length)


def steep_core(field: Field, pole: Pole) -> Core | None:
    if pole.power <= 2 or pole.strength <= 0:
        return None
    power = pole.power / 2 - 1
    return Core((np.sqrt(2 * field.mass * pole.strength) / power) ** (1 / power), power)


def core_along(field: Field, centre: Floats, radii: Floats, widest: float = np.inf) -> Core | None:
    potential = field(centre + np.outer(radii, np.eye(field.dimensions)[0]))
    if not np.isfinite(potential[0]):
        return None
    excess = potential - np.nanmin(potential)
    outside = int(np.nanargmin(potential))
    if (excess > field.kinetic(radii))[:outside][radii[:outside] > widest].any():
        return None
    slopes = np.sqrt(2 * field.mass * excess[:outside]) * np.gradient(radii)[:outside]
    depth = np.cumsum(slopes[::-1])
    if not outside or depth[-1] < 1.2 * _CORE_DEPTHS[1]:
        return None
    edge, deep = np.interp(_CORE_DEPTHS, depth, radii[:outside][::-1])
    rate = np.log(_CORE_DEPTHS[1] / _CORE_DEPTHS[0]) / (edge**2 - deep**2)
    squared = edge**2 + np.log(_CORE_DEPTHS[0]) / rate
    return Core(float(np.sqrt(squared)), steepness=float(rate * squared))
