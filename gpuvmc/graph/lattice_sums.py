"""Ewald's sum for a unit charge in a rectangular box, on the host.

The split α puts erfc(αr)/r into a sum over images, and the smooth rest into one over waves. Both
are cut off where their terms have fallen below the rounding errors.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.formula.box import Shape

Image = tuple[int, ...]

_REACH = 6  # erfc(6) and exp(-6²) are about 10⁻¹⁶

_erfc = np.vectorize(math.erfc, otypes=[float])


def usual_split(sides: Shape) -> float:
    """Waves are cheap on a grid, so the images end one shortest side away."""
    return _REACH / min(sides)


def periodic_coulomb(axes: Sequence[Floats], sides: Shape, split: float | None = None) -> Floats:
    """φ on the grid of these x, y and z, which lie within half the box. Its mean is zero."""
    split = split or usual_split(sides)
    images = images_within(_REACH / split, sides)
    near = sum(_erfc(split * r) / r for r in distances_to(images, axes, sides))
    return np.asarray(near + _far_part(axes, sides, split))


def own_images(sides: Shape, split: float | None = None) -> float:
    """ξ, the limit of φ - 1/r at the charge itself."""
    split, origin = split or usual_split(sides), [np.zeros(1)] * 3
    others = [image for image in images_within(_REACH / split, sides) if any(image)]
    near = sum(_erfc(split * r) / r for r in distances_to(others, origin, sides))
    return float((near + _far_part(origin, sides, split)).item() - 2 * split / math.sqrt(math.pi))


def images_within(reach: float, sides: Shape) -> list[Image]:
    """Those that come so close to some place in the box."""
    counts = [int(reach / side + 0.5) for side in sides]
    return [
        image
        for image in product(*(range(-n, n + 1) for n in counts))
        if math.hypot(*(max(abs(n) - 0.5, 0) * s for n, s in zip(image, sides, strict=True)))
        < reach
    ]


def distances_to(images: Iterable[Image], axes: Sequence[Floats], sides: Shape) -> Iterable[Floats]:
    for image in images:
        x, y, z = np.ix_(*(a + n * s for a, n, s in zip(axes, image, sides, strict=True)))
        yield np.sqrt(x**2 + y**2 + z**2)


def along_each_axis(matrices: Sequence[Floats], array: Floats) -> Floats:
    """Without BLAS, whose last bits depend on its number of threads."""
    for matrix in matrices:
        array = np.einsum("abc,ka->bck", array, matrix)
    return array


def _far_part(axes: Sequence[Floats], sides: Shape, split: float) -> Floats:
    """The waves, and the background."""
    waves = [
        np.arange(int(_REACH * split * side / math.pi) + 2) * math.tau / side for side in sides
    ]
    squares = sum(k**2 for k in np.ix_(*waves))
    weights = 4 * math.pi * np.exp(-squares / (4 * split**2)) / np.where(squares, squares, np.inf)
    both_signs = [np.cos(np.outer(x, k)) * (1 + (k > 0)) for x, k in zip(axes, waves, strict=True)]
    return (along_each_axis(both_signs, weights) - math.pi / split**2) / math.prod(sides)
