"""The table of samplers. The options, the executors' tests and the benchmark all read it."""

from dataclasses import dataclass

from gpuvmc.sampling.moves import LANGEVIN, Move, gaussian_kick, uniform_kick


@dataclass(frozen=True)
class Sampler:
    move: Move | None  # None draws independent samples, and so has no step size
    acceptance: float = 0.5  # what the step size is tuned to, unless the user says
    tuning_gain: float = 1.0  # lower where acceptance falls steeply with the step size


SAMPLERS = {
    "uniform": Sampler(Move(uniform_kick)),
    "gaussian": Sampler(Move(gaussian_kick)),
    "langevin": Sampler(LANGEVIN, acceptance=0.7, tuning_gain=0.4),
    "levy": Sampler(Move(uniform_kick, stretches=True), acceptance=0.4),
    "direct": Sampler(None),
}
