"""Two particles alone in a box, where their force is far shorter than the way between them."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal

from gpuvmc.arrays import Floats
from gpuvmc.landscape.field import Field

_NODES = np.geomspace(1e-5, 1, 1500, dtype=np.float64)  # times half the box
_STRONGEST, _FELT = 10, 0.3  # V m r², and the share of its largest value at which the force ends
_WALL = 1e6  # V m r²


class Encounter(NamedTuple):
    reach: float  # of the force; 0 if there is none outside a hard core
    decay: float  # κ of their bound state, or 0 if that is wider than the box
    distances: Floats
    log_state: Floats  # of their lowest state, which is 0 at its peak


def encounter_of(field: Field, half: float, hard_core: float) -> Encounter:
    """In a ball that fits the box, with no flux through its surface."""
    r, mass = half * _NODES[half * _NODES > hard_core], field.mass
    potential = field(np.outer(r, np.eye(field.dimensions)[0]))
    potential = np.nan_to_num(potential - potential[-1])
    strength = np.minimum(np.abs(potential) * mass * r**2, _STRONGEST)
    if len(r) < 3 or not strength.any():
        return Encounter(0, 0, r, 0 * r)
    reach = float(r[strength >= _FELT * strength.max()][-1])
    faces = np.concatenate([[hard_core], (r[1:] + r[:-1]) / 2, [half]])
    volumes = np.diff(faces**field.dimensions) / field.dimensions
    hops = faces[1:-1] ** (field.dimensions - 1) / (2 * mass * np.diff(r))
    potential = np.clip(potential, -_WALL / (mass * r**2), _WALL / (mass * r**2))
    potential[0] += _WALL / (mass * r[0] ** 2) * bool(hard_core)
    diagonal = (np.append(hops, 0) + np.append(0, hops)) / volumes + potential
    (energy,), state = eigh_tridiagonal(
        diagonal, -hops / np.sqrt(volumes[1:] * volumes[:-1]), False, "i", (0, 0), tol=1e-300
    )
    height = np.abs(state[:, 0]) / np.sqrt(volumes)
    decay = float(np.sqrt(max(-2 * mass * energy, 0)))
    return Encounter(reach, decay * (decay * half > 3), r, np.log(height / height.max() + 1e-12))
