"""Blocks of steps: what a method asks the driver to do with its walkers.

A method is a generator. It yields a block, and goes on when all the block's steps are taken. The
run may be looked at, saved or stopped before any launch, but never between a block's last launch
and the next yield. So the code that follows a yield may take in sums without being interrupted.
"""

from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias, TypeVar

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.ensemble.walkers import Walkers
from gpuvmc.graph.interpreter import Array
from gpuvmc.graph.program import Program

LONGEST_BLOCK = 1024  # steps that a walker adds up in the run's precision; then float64 takes over


@dataclass(frozen=True)
class Block:
    program: Program
    walkers: Walkers
    table: Array
    steps: range
    periods: Mapping[str, int] = field(default_factory=dict)  # of the extra stages that are to run
    # Told after each launch of the step that it reached, and of the seconds of `Pacer.lap`.
    on_launch: Callable[[int, float], None] = lambda step, seconds: None


Outcome = TypeVar("Outcome")
Blocks: TypeAlias = Generator[Block, None, Outcome]  # `yield from` gives the outcome


@dataclass(frozen=True)
class Snapshots:
    """An extra stage that assigns rows every so many steps, and what reads them each time."""

    stage: str
    period: int
    read: Callable[[], None]


def add_up(
    program: Program,
    walkers: Walkers,
    table: Array,
    steps: int,
    periods: Mapping[str, int],
    names: list[str],
    snapshots: Snapshots | None = None,
) -> Blocks[Floats]:
    """What these rows gain in so many steps, by (row, own point, superchain)."""
    totals = np.zeros((len(names), len(walkers.points), walkers.layout.superchains))
    if snapshots:
        periods = {**periods, snapshots.stage: snapshots.period}
    pause = snapshots.period if snapshots else LONGEST_BLOCK
    step = 0
    while step < steps:
        walkers.clear(names)
        end = min(steps, step + LONGEST_BLOCK)
        while step < end:
            stop = min(end, step - step % pause + pause)
            yield Block(program, walkers, table, range(step, stop), periods)
            if snapshots and stop % pause == 0:
                snapshots.read()
            step = stop
        totals += [walkers.sums(name) for name in names]
    return totals
