"""A plain NumPy script: all walkers in one array."""

import numpy as np
from numpy.typing import NDArray

from bench.peers.formulas import FORMULAS
from bench.peers.serve import read_task, serve

task = read_task()
log_psi, local_energy = FORMULAS[task.system](np, task.particles)
random = np.random.default_rng(task.seed)
x = random.uniform(-1, 1, (task.coordinates, task.walkers))


def walk(steps: int) -> NDArray[np.float64]:
    global x
    here, total = log_psi(x), np.zeros(task.walkers)
    for _ in range(steps):
        trial = x + random.uniform(-task.step_size, task.step_size, x.shape)
        there = log_psi(trial)
        accepted = random.random(task.walkers) < np.exp(2 * (there - here))
        x, here = np.where(accepted, trial, x), np.where(accepted, there, here)
        total += local_energy(x)
    return total / steps


serve(walk, task.warmup)
