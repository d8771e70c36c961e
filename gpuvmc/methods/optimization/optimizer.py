"""What the optimisers share: their state, and the values that walkers are at."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from gpuvmc.arrays import Flags, Floats
from gpuvmc.ensemble.blocks import Blocks
from gpuvmc.ensemble.effort import Effort
from gpuvmc.ensemble.findings import run_pilots
from gpuvmc.ensemble.following import Averages, Followers, Tuning
from gpuvmc.ensemble.job import Job
from gpuvmc.ensemble.landing import Landing
from gpuvmc.ensemble.memory import Overhead
from gpuvmc.ensemble.spawning import restored_walkers
from gpuvmc.ensemble.walkers import MOST_SUPERCHAINS, Layout
from gpuvmc.graph.program import Program
from gpuvmc.graph.value import Value
from gpuvmc.methods.optimization.goal import Goal
from gpuvmc.methods.optimization.symmetric import way_off_symmetry
from gpuvmc.results.checkpoint import Tree, rebuilt
from gpuvmc.sampling.walk import Walk
from gpuvmc.systems.grid import Grid

VERDICTS = ("no-effect", "redundant", "flat", "at-edge")

# For up to so many parameters. Each superchain has matrices of its own.
_SUPERCHAINS = ((16, MOST_SUPERCHAINS), (40, 64), (math.inf, 32))

Memory = TypeVar("Memory")


@dataclass
class OptimizerState:
    """Arrays are by point, then by varied parameter."""

    values: Floats
    error: Floats
    converged: Flags
    verdicts: dict[str, Flags]
    history: dict[str, Floats]  # by iteration, then as above
    level: int = 0  # the effort of an iteration rises in levels
    finished: bool = False

    @classmethod
    def starting_at(cls, values: Floats) -> "OptimizerState":
        history = {key: np.empty((0, len(values))) for key in ("energy", "error", "variance")}
        history["values"] = np.empty((0, *values.shape))
        verdicts = {code: np.zeros(values.shape, bool) for code in VERDICTS}
        return cls(
            values, np.full(values.shape, np.nan), np.zeros(len(values), bool), verdicts, history
        )

    @property
    def iterations(self) -> int:
        return len(self.history["values"])

    def note(self, averages: Averages) -> None:
        for key, earlier in self.history.items():
            new = (
                self.values
                if key == "values"
                else np.where(averages.faulty, np.nan, getattr(averages, key))
            )
            self.history[key] = np.concatenate([earlier, new[None]])


class Optimizer(ABC, Generic[Memory]):
    memory: Memory  # a dataclass of whatever else this optimiser carries between iterations
    program: Program
    rows: list[Value]
    overhead = Overhead()

    def __init__(self, job: Job, grid: Grid, walk: Walk, goal: Goal) -> None:
        self.job, self.goal, self._start = job, goal, grid
        self.walk, self.effort = walk, Effort.of(walk)
        self.low, self.high = goal.bounds(grid)
        self.columns = [grid.names.index(name) for name in goal.vary]
        values = grid.values[:, self.columns]
        inside = (values >= self.low) & (values <= self.high)
        self.start = np.where(inside, values, (self.low + self.high) / 2)
        self.state = OptimizerState.starting_at(self.start.copy())
        self.followers: Followers | None = None

    @abstractmethod
    def walkers(self, level: int) -> int:
        """For each point."""

    @abstractmethod
    def iterate(self, followers: Followers) -> Blocks[None]: ...

    def layout(self, walkers: int) -> Layout:
        most = next(count for limit, count in _SUPERCHAINS if len(self.goal.vary) <= limit)
        return Layout(walkers, min(self.effort.layout(walkers).superchains, most))

    def land_pilots(self, count: int) -> Blocks[Landing]:
        return (yield from run_pilots(self.job, self.grid(), self.walk, self.program, count))

    def grid(self, values: Floats | None = None) -> Grid:
        table = self._start.values.copy()
        table[:, self.columns] = self.state.values if values is None else values
        return Grid(self._start.system, table)

    def take_iteration(self, gives_way: Callable[[Landing], bool]) -> Blocks[None]:
        """Unless new pilots find that another optimiser must take over."""
        state, count = self.state, self.walkers(self.state.level)
        if self.followers is None or self.followers.walkers.layout.walkers != count:
            self.followers = None  # frees the old walkers first
            landing = yield from self.land_pilots(count)
            if not state.iterations and self.leaves_symmetry(landing):
                landing = yield from self.land_pilots(count)
            if gives_way(landing):
                return
            self.followers = Followers.start(
                self.job,
                self.grid(),
                self.walk,
                self.program,
                self.layout(count),
                self.rows,
                landing,
            )
        if hopeful := len(self.followers.walkers.points) > 0:
            self.job.pacer.begin(
                "optimising, " * (not self.job.pacer.stage) + f"iteration {state.iterations + 1}"
            )
            yield from self.iterate(self.followers)
        state.finished |= state.iterations >= self.goal.max_iterations or not hopeful

    def leaves_symmetry(self, landing: Landing) -> bool:
        cloud = replace(landing.cloud, positions=landing.cloud.positions[:, :16])
        changes = way_off_symmetry(cloud, self.goal.vary, *self.goal.bounds(self._start))
        self.state.values += changes
        return bool(changes.any())

    def saved_state(self) -> Tree:
        return deepcopy(vars(self.state) | {"memory": self.memory})

    def snapshot(self) -> Tree:
        if self.followers is None:
            return {"search": self.saved_state()}
        walkers, tuning = self.followers.walkers, self.followers.tuning
        carried = {"walkers": walkers.state(), "count": walkers.layout.walkers}
        return carried | {"search": self.saved_state(), "tuning": deepcopy(tuning)}

    def restore(self, snapshot: Tree) -> None:
        self.state = rebuilt(OptimizerState, snapshot["search"])
        self.memory = rebuilt(type(self.memory), snapshot["search"]["memory"])
        if "walkers" in snapshot:
            # All other rows start afresh in each iteration, and differ between versions.
            layout, carried = self.layout(int(snapshot["count"])), self.program.step.rows
            walkers = restored_walkers(self.job, snapshot["walkers"], layout, carried)
            walkers.batch.keep_rows(self.rows)
            tuning = rebuilt(Tuning, snapshot["tuning"])
            self.followers = Followers(
                self.job, self.grid(), self.walk, self.program, walkers, tuning
            )

    def alive(self, followers: Followers) -> Flags:
        return np.isin(np.arange(len(self._start)), followers.walkers.points)
