"""The table of samplers. The options, the executors' tests and the benchmark all read it."""

from dataclasses import dataclass

from gpuvmc.sampling.direct import draw_directly
from gpuvmc.sampling.metropolis import Transition, move_all, move_each
from gpuvmc.sampling.moves import Move, gaussian_move, langevin_move, uniform_move
from gpuvmc.sampling.random import RandomStream
from gpuvmc.systems.model import Model


@dataclass(frozen=True)
class Sampler:
    move: Move | None  # None draws independent samples, and so has no step size
    acceptance: float = 0.5  # what the step size is tuned to, unless the user says
    tuning_gain: float = 1.0  # lower where acceptance falls steeply with the step size

    def transition(self, model: Model, moves: str, random: RandomStream) -> Transition:
        if self.move is None:
            return draw_directly(model, random)
        stepper = move_each if self.moves_per_step(model, moves) > 1 else move_all
        return stepper(model, self.move, random)

    def moves_per_step(self, model: Model, moves: str) -> int:
        return model.particles if moves == "particle" and self.move else 1


SAMPLERS = {
    "uniform": Sampler(uniform_move),
    "gaussian": Sampler(gaussian_move),
    "langevin": Sampler(langevin_move, acceptance=0.7, tuning_gain=0.4),
    "direct": Sampler(None),
}
