"""The orbitals of free particles in a periodic box: a sine or a cosine along each axis."""

from itertools import product as every_choice
from typing import NamedTuple

from gpuvmc.formula.box import Box, Shape, Wave, squared_wave_number, waves_within
from gpuvmc.formula.expr import Expr, Particle, product
from gpuvmc.formula.functions import call
from gpuvmc.formula.vocabulary import AXES


class StandingWave(NamedTuple):
    """Those of one shell span the same space as its exp(ik·r), and are real."""

    wave: Wave
    functions: tuple[str, ...]

    @property
    def factors(self) -> list[tuple[int, int, str]]:
        """The axis, the wave and the function of each that is not 1."""
        return [(a, n, self.functions[a]) for a, n in enumerate(self.wave) if n]

    def formula(self, box: Box, particle: Particle) -> Expr:
        return product(call(f, n * box.phase(particle, axis)) for axis, n, f in self.factors)

    def __str__(self) -> str:
        return " ".join(f"{f}({n if n > 1 else ''}k{AXES[a]})" for a, n, f in self.factors) or "1"


def lowest_shells(shape: Shape, orbitals: int) -> list[list[StandingWave]]:
    """As many whole shells as it takes to have so many orbitals."""
    reach = 1 / max(shape)
    while len(found := _standing_waves(reach, shape)) < orbitals:
        reach *= 1.5
    last = squared_wave_number(found[orbitals - 1].wave, shape)
    shells: dict[float, list[StandingWave]] = {}
    for own in found:
        shells.setdefault(squared_wave_number(own.wave, shape), []).append(own)
    return [shell for energy, shell in shells.items() if energy <= last]


def _standing_waves(reach: float, shape: Shape) -> list[StandingWave]:
    return [
        StandingWave(wave, functions)
        for wave in waves_within(reach, shape)
        for functions in every_choice(*(("cos", "sin")[: 1 + bool(n)] for n in wave))
    ]
