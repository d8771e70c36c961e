"""What the benchmark asks of a program.

It is started as `PROGRAM SYSTEM PARTICLES WALKERS WARMUP STEP_SIZE SEED`. For each line of input,
it takes that many measured steps, and prints their seconds, the energy and its error.
"""

import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Task(NamedTuple):
    system: str
    particles: int
    walkers: int
    warmup: int
    step_size: float
    seed: int

    @property
    def coordinates(self) -> int:
        return self.particles * {"oscillator": 1, "quantum-dot": 2, "helium": 3}[self.system]


def read_task() -> Task:
    system, particles, walkers, warmup, step_size, seed = sys.argv[1:]
    return Task(system, int(particles), int(walkers), int(warmup), float(step_size), int(seed))


def serve(walk: Callable[[int], Any], warmup: int) -> None:
    """`walk(steps)` returns each walker's mean local energy."""
    walk(warmup)
    for line in sys.stdin:
        start = time.perf_counter()
        means = np.asarray(walk(int(line)))
        print(
            time.perf_counter() - start, means.mean(), means.std() / np.sqrt(means.size), flush=True
        )
