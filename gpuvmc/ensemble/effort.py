"""How many chains and samples a system can afford, so that a bare command answers soon.

It goes by the operations in a step, never by the clock, so it is the same on every machine. Two
cores with AVX2 do about 3·10¹⁰ of them a second.
"""

import math
from typing import NamedTuple

from gpuvmc.ensemble.walkers import MOST_SUPERCHAINS, Layout
from gpuvmc.errors import InputError
from gpuvmc.graph.statements import nesting_of
from gpuvmc.sampling.vmc import step_stage
from gpuvmc.sampling.walk import Walk

_SUPERCHAINS = ((2e5, MOST_SUPERCHAINS), (4e5, 128), (4e6, 64), (1.6e7, 32), (math.inf, 16))
_FEWEST_PILOTS = 64
_RUN = 6e10  # operations for one point
_LONGEST_STEP = 3e9  # then even the pilots take some ten minutes


class Effort(NamedTuple):
    cost: float  # of one walker's step

    @classmethod
    def of(cls, walk: Walk) -> "Effort":
        stage, particles = step_stage(walk), walk.model.particles
        if (cost := stage.operations) > _LONGEST_STEP:
            power = nesting_of(stage.instructions)
            fitting = int(0.97 * particles * (_LONGEST_STEP / cost) ** (1 / power))
            raise InputError(
                f"the sums nest so deep that a step takes {cost:.0e} operations, as N^{power}, "
                f"and a run would take hours; nest fewer sums, or use at most {fitting} particles",
                "particles",
            )
        return cls(cost)

    @property
    def superchains(self) -> int:
        """The most that a point has, since each needs a pilot of its own."""
        return next(count for cost, count in _SUPERCHAINS if self.cost <= cost)

    @property
    def is_costly(self) -> bool:
        return self.superchains < MOST_SUPERCHAINS

    @property
    def samples(self) -> int:
        return int(_RUN / self.cost)

    def layout(self, walkers: int) -> Layout:
        return Layout(walkers, min(walkers, self.superchains))

    def pilots(self, walkers: int) -> int:
        return min(max(walkers, _FEWEST_PILOTS), self.superchains)
