"""The options of `evolve`, and the sizes that it chooses."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.dynamics.drive import Drive
from gpuvmc.ensemble.walkers import LONGEST_CHUNK, Layout
from gpuvmc.errors import InputError, quoted, suggestion
from gpuvmc.formula.syntax import spell_out
from gpuvmc.options import (
    OPTIONS,
    Options,
    Readers,
    Settings,
    one_of,
    positive,
    read_options,
    whole,
)
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.system import single
from gpuvmc.systems.values import read_values

USUAL_REPLICAS, _FEWEST_USUAL_REPLICAS = 32, 16
WALKERS_PER_COEFFICIENT = 16  # with fewer, a replica's fit is biased
MOST_USUAL_WALKERS = USUAL_REPLICAS * 2048

_FEWEST_WALKERS, _USUAL_WALKERS = 32, (256, 1024)  # of one replica
_STEPPING, _MEASURING = 1.5e11, 3.6e11  # operations for one point, if the sizes are not given
# Independent samples at each frame, which give the size of a cloud in one coordinate to 0.07%.
# More coordinates average one another out, and cost more, so they get fewer.
_USUAL_SAMPLES, _FEWEST_SNAPSHOTS = 1.5e6, 3


class EvolveOptions(Options, total=False):
    """The keywords of `gpuvmc.evolve`."""

    time: float | str | None
    quench: Mapping[str, float | str] | str | Iterable[str] | None
    frames: int | str | None
    replicas: int | str | None
    flexible: str | None


def _assignments(option: str, given: Any) -> list[tuple[str, Any]]:
    """From a dictionary, or from NAME=VALUE texts."""
    if isinstance(given, Mapping):
        return list(given.items())
    texts = given if isinstance(given, list | tuple) else [given]
    parts = [part for text in texts for part in re.split(r",(?=[^,]*=)", str(text))]
    for part in parts:
        if not all(own.strip() for own in part.partition("=")):
            cure = "write a constant and its new value, as in --quench omega=0.5"
            raise InputError(f"cannot read --quench {quoted(part)}; {cure}", option)
    return [(key, value) for key, _, value in (part.partition("=") for part in parts)]


READERS: Readers = {
    "time": positive,
    "quench": _assignments,
    "frames": whole(1, 100_000),
    "replicas": whole(4, 1024),
    "flexible": one_of(OPTIONS["flexible"].choices),
}


@dataclass(frozen=True)
class Plan:
    time: float
    quench: dict[str, float]
    frames: int = OPTIONS["frames"].default
    replicas: int | None = None
    flexible: str = OPTIONS["flexible"].default

    @classmethod
    def read(cls, options: Mapping[str, Any], settings: Settings, grid: Grid) -> "Plan":
        own = read_options(options, READERS)
        own["quench"] = _quench(own.get("quench", []), grid)
        if "time" not in own:
            raise InputError(
                "evolve needs a time to run for; add --time T, as in --time 10", "time"
            )
        if settings.sampler == "direct":
            cure = "leave out --sampler"
            raise InputError(f"the direct sampler cannot follow a ψ that moves; {cure}", "sampler")
        return cls(**own)

    def drive(self, grid: Grid) -> Drive:
        return Drive(grid, self.quench, self.time)

    @property
    def times(self) -> Floats:
        return np.linspace(0, self.time, self.frames + 1)


def _quench(assignments: list[tuple[str, Any]], grid: Grid) -> dict[str, float]:
    system, quench = grid.system, {}
    for typed, given in assignments:
        key = spell_out(str(typed).strip())
        key = key if key in grid.names else key.removesuffix("_")  # lambda_, as in Python
        if key in system.parameters:
            cure = f"quench a constant of the potential, and give {key}=VALUE to choose the first ψ"
            raise InputError(
                f"{key} is a parameter of ψ, and not of the Hamiltonian; {cure}", "quench"
            )
        if key in system.integers or key == "particles":
            raise InputError(f"{key} is a count, and cannot change; quench a constant", "quench")
        if key not in system.constants:
            cure = suggestion(key, system.constants)
            if not system.constants:
                cure = "give the potential one, as in omega^2 * x^2 / 2"
            raise InputError(
                f"{system.name} has no constant {quoted(typed)} to quench; {cure}", "quench"
            )
        if key in quench:
            raise InputError(f"{key} is quenched twice; give it one value", "quench")
        quench[key] = single(f"--quench {key}", read_values(key, given))
        system.constants[key].check(key, quench[key])
    return quench


@dataclass
class Sizes:
    replicas: int
    walkers: int  # of each
    sweeps: int  # Metropolis steps before each time step, and before each snapshot
    snapshots: int  # at each frame
    warmup: int

    @property
    def layout(self) -> Layout:
        """Each superchain is a population, which one rank can resample."""
        return Layout(self.walkers, -(-self.walkers // LONGEST_CHUNK))


@dataclass(frozen=True)
class Costs:
    """Operations for one walker, and what they are spent on."""

    sweep: float
    look: float
    snapshot: float
    coefficients: int
    coordinates: int


def choose_sizes(
    plan: Plan, settings: Settings, costs: Costs, time_steps: float, tau: float
) -> Sizes:
    """They go by counts of operations, and never by the clock."""
    sweeps = int(np.clip(0.7 * tau, 1, max(2, min(16, 2 * costs.look / costs.sweep))))
    fewest = 3 * WALKERS_PER_COEFFICIENT * costs.coefficients
    if settings.walkers:
        affordable = settings.walkers // max(fewest, _USUAL_WALKERS[0])
        replicas = plan.replicas or int(np.clip(affordable, _FEWEST_USUAL_REPLICAS, USUAL_REPLICAS))
        walkers = max(-(-settings.walkers // replicas), _FEWEST_WALKERS)
    else:
        replicas = plan.replicas or USUAL_REPLICAS
        step = 5 * costs.look + sweeps * costs.sweep
        affordable = int(_STEPPING / (time_steps * step * USUAL_REPLICAS))
        walkers = min(affordable, _USUAL_WALKERS[1] + 2 * fewest)
        walkers = max(walkers, _USUAL_WALKERS[0], fewest) // 64 * 64
    walkers += -walkers % -(-walkers // LONGEST_CHUNK)
    each = (plan.frames + 1) * replicas * walkers * (costs.snapshot + sweeps * costs.sweep)
    wanted = _USUAL_SAMPLES * max(1, tau / sweeps) / (replicas * walkers)
    snapshots = max(int(min(wanted, _MEASURING / each) / costs.coordinates**0.5), _FEWEST_SNAPSHOTS)
    if settings.steps:
        snapshots = -(-settings.steps // sweeps)
    # All of a replica's walkers start at one place.
    needed = int(tau * np.log(10 * np.sqrt(replicas * walkers)))
    return Sizes(
        replicas, walkers, sweeps, snapshots, needed if settings.warmup is None else settings.warmup
    )
