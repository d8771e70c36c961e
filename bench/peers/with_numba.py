"""Numba: scalar code, with `prange` over the walkers."""

import math
from typing import Any

import numba
import numpy as np

from bench.peers.serve import read_task, serve

task = read_task()
SYSTEM, PARTICLES, SIZE, STEP_SIZE = task.system, task.particles, task.coordinates, task.step_size
IS_OSCILLATOR, IS_HELIUM = SYSTEM == "oscillator", SYSTEM == "helium"
ALPHA = 0.15 if IS_HELIUM else 0.4


def _distances(x: Any) -> tuple[float, float, float]:
    r12 = math.sqrt((x[0] - x[3]) ** 2 + (x[1] - x[4]) ** 2 + (x[2] - x[5]) ** 2)
    return (
        math.sqrt(x[0] ** 2 + x[1] ** 2 + x[2] ** 2),
        math.sqrt(x[3] ** 2 + x[4] ** 2 + x[5] ** 2),
        r12,
    )


def _log_psi(x: Any) -> Any:
    if IS_OSCILLATOR:
        return -ALPHA * x[0] ** 2
    if IS_HELIUM:
        r1, r2, r12 = distances(x)
        return -2 * (r1 + r2) + r12 / (2 * (1 + ALPHA * r12))
    total = 0.0
    for i in range(0, SIZE, 2):
        total -= (x[i] ** 2 + x[i + 1] ** 2) / 2
        for j in range(i + 2, SIZE, 2):
            r = math.sqrt((x[i] - x[j]) ** 2 + (x[i + 1] - x[j + 1]) ** 2)
            total += r / (1 + ALPHA * r)
    return total


def _local_energy(x: Any, pull: Any) -> Any:
    if IS_OSCILLATOR:
        return ALPHA + x[0] ** 2 * (0.5 - 2 * ALPHA**2)
    if IS_HELIUM:
        r1, r2, r12 = distances(x)
        cosine, q = (x[0] * x[3] + x[1] * x[4] + x[2] * x[5]) / (r1 * r2), 1 / (1 + ALPHA * r12)
        return -4 + ALPHA * q * (1 + q + q * q) - q**4 / 4 + q * q * (r1 + r2) * (1 - cosine) / r12
    energy = float(PARTICLES)
    if PARTICLES > 2:
        pull[:] = 0
    for i in range(0, SIZE, 2):
        for j in range(i + 2, SIZE, 2):
            r = math.sqrt((x[i] - x[j]) ** 2 + (x[i + 1] - x[j + 1]) ** 2)
            q = 1 / (1 + ALPHA * r)
            energy += ALPHA * q * (1 + q + 2 * q * q) + q * q * r
            if PARTICLES == 2:
                return energy - q**4
            for k in range(2):
                pull[i + k] += q * q * (x[i + k] - x[j + k]) / r
                pull[j + k] -= q * q * (x[i + k] - x[j + k]) / r
    for component in pull:
        energy -= component * component / 2
    return energy


def _advance(positions: Any, steps: int) -> Any:
    means = np.empty(len(positions))
    for walker in numba.prange(len(positions)):
        x, trial, pull = positions[walker].copy(), np.empty(SIZE), np.empty(SIZE)
        here, energy, total = log_psi(x), local_energy(x, pull), 0.0
        for _ in range(steps):
            for k in range(SIZE):
                trial[k] = x[k] + STEP_SIZE * (2 * np.random.random() - 1)
            there = log_psi(trial)
            if np.random.random() < math.exp(2 * (there - here)):
                for k in range(SIZE):
                    x[k] = trial[k]
                here, energy = there, local_energy(x, pull)
            total += energy
        positions[walker], means[walker] = x, total / steps
    return means


jit = numba.njit(fastmath=True, error_model="numpy")
distances, log_psi, local_energy = jit(_distances), jit(_log_psi), jit(_local_energy)
advance = numba.njit(fastmath=True, error_model="numpy", parallel=True)(_advance)
positions = np.random.default_rng(task.seed).uniform(-1, 1, (task.walkers, SIZE))
serve(lambda steps: advance(positions, steps), task.warmup)
