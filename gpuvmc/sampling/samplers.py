"""The table of samplers. The options and the tests read it."""

from typing import NamedTuple

from gpuvmc.sampling.moves import GAUSSIAN, LANGEVIN, UNIFORM, Move


class Sampler(NamedTuple):
    move: Move | None  # None draws independent samples, and so has no step size
    acceptance: float = 0.5  # what the step size is tuned to, unless the user says
    tuning_gain: float = 1.0  # lower where acceptance falls steeply with the step size


SAMPLERS = {
    "uniform": Sampler(UNIFORM),
    "gaussian": Sampler(GAUSSIAN),
    "langevin": Sampler(LANGEVIN, acceptance=0.7, tuning_gain=0.4),
    "levy": Sampler(UNIFORM._replace(stretches=True), acceptance=0.4),
    "direct": Sampler(None),
}
