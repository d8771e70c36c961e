"""ln ψ and the hand-derived local energy, for NumPy and JAX. x is by (coordinate, walker)."""

from collections.abc import Callable
from typing import Any

import numpy as np

Formula = Callable[[Any], Any]


def oscillator(xp: Any, particles: int, alpha: float = 0.4) -> tuple[Formula, Formula]:
    return lambda x: -alpha * x[0] ** 2, lambda x: alpha + x[0] ** 2 * (0.5 - 2 * alpha**2)


def helium(xp: Any, particles: int, alpha: float = 0.15) -> tuple[Formula, Formula]:
    def distances(x: Any) -> list[Any]:
        return [xp.sqrt(v[0] ** 2 + v[1] ** 2 + v[2] ** 2) for v in (x[:3], x[3:], x[:3] - x[3:])]

    def log_psi(x: Any) -> Any:
        r1, r2, r12 = distances(x)
        return -2 * (r1 + r2) + r12 / (2 * (1 + alpha * r12))

    def local_energy(x: Any) -> Any:
        r1, r2, r12 = distances(x)
        cosine, q = (x[0] * x[3] + x[1] * x[4] + x[2] * x[5]) / (r1 * r2), 1 / (1 + alpha * r12)
        q2 = q * q
        return -4 + alpha * q * (1 + q + q2) - q2 * q2 / 4 + q2 * (r1 + r2) * (1 - cosine) / r12

    return log_psi, local_energy


def dot(xp: Any, particles: int, alpha: float = 0.4) -> tuple[Formula, Formula]:
    first, second = np.triu_indices(particles, 1)
    incidence = np.eye(particles)[:, first] - np.eye(particles)[:, second]

    def pairs(x: Any) -> tuple[Any, Any, Any]:
        if particles == 2:
            dx, dy = x[0:1] - x[2:3], x[1:2] - x[3:4]
        else:
            dx, dy = x[2 * first] - x[2 * second], x[2 * first + 1] - x[2 * second + 1]
        return dx, dy, xp.sqrt(dx * dx + dy * dy)

    def log_psi(x: Any) -> Any:
        r = pairs(x)[2]
        return (r / (1 + alpha * r)).sum(axis=0) - sum(row * row for row in x) / 2

    def local_energy(x: Any) -> Any:
        dx, dy, r = pairs(x)
        q = 1 / (1 + alpha * r)
        slope = q * q
        energy = particles + (alpha * q * (1 + q + 2 * slope) + slope * r).sum(axis=0)
        if particles == 2:
            return energy - slope[0] * slope[0]
        return energy - sum(((incidence @ (slope / r * d)) ** 2).sum(axis=0) for d in (dx, dy)) / 2

    return log_psi, local_energy


FORMULAS = {"oscillator": oscillator, "helium": helium, "quantum-dot": dot}
