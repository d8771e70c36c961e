"""A field's centre, and the turns and mirrors about it that leave the field as it is."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.landscape.field import Field
from gpuvmc.landscape.wells import Well

_TOLERANCE = 1e-5  # a minimum's place is known to the square root of the precision, or worse
_MOST_CANDIDATES = 12


@dataclass(frozen=True)
class Symmetry:
    centre: Floats
    is_round: bool
    is_even: bool  # under inversion
    mirrors: tuple[bool, ...]  # whether it is so along each axis alone


def symmetry_of(field: Field, wells: list[Well], length: float) -> Symmetry:
    """About the most symmetric of the landmarks, the wells and the places half way between them."""
    nearest = np.argsort(np.linalg.norm(field.landmarks - wells[0].centre, axis=1), kind="stable")
    marks = [np.zeros(field.dimensions), *field.landmarks[nearest[:_MOST_CANDIDATES]]]
    lows = [well.centre for well in wells]
    halves = [(a + b) / 2 for own in (marks[1:], lows) for a, b in combinations(own, 2)]
    centres = np.array([*marks, *halves, *lows])
    random = np.random.default_rng(0)
    places = np.array(lows)[random.integers(len(lows), size=64)]
    places = places + length * np.geomspace(0.2, 5, 64)[:, None] * random.normal(size=places.shape)
    scatter = random.normal(size=(len(wells), field.dimensions))
    places = np.vstack([places, lows + 0.3 * scatter * [well.widths for well in wells]])
    offsets, here = places - centres[:, None], field(places)
    scale = np.abs(here - np.median(here[np.isfinite(here)])) + field.kinetic(length)

    def keeps(moved: Floats) -> Floats:
        there = field(centres[:, None] + moved)
        is_same = (there == here) | (np.isnan(there) & np.isnan(here))
        is_near = np.isfinite(here) & (np.abs(there - here) < _TOLERANCE * scale)
        return np.asarray((is_same | is_near).all(axis=1))

    axes = np.eye(field.dimensions)
    is_round = keeps(np.linalg.norm(offsets, axis=2, keepdims=True) * axes[0])
    is_even, mirrors = keeps(-offsets), np.array([keeps(offsets * (1 - 2 * a)) for a in axes])
    best = int(np.argmax(1.0 * is_round + is_even + mirrors.sum(axis=0)))
    is_even[best] |= mirrors[:, best].all()
    own = tuple(mirrors[:, best].tolist())
    return Symmetry(centres[best], bool(is_round[best] & is_even[best]), bool(is_even[best]), own)
