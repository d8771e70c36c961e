"""The periodic Coulomb potential φ as plain arithmetic.

φ is the 1/r of a few near images, and a smooth rest that a polynomial in x², y² and z² follows.
That is fitted to Ewald's sum once, so a kernel has no sum over waves and no erfc. In a cube, a pair
then costs about a hundred multiplications, where the two sums would take thousands.
"""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.formula.box import Shape
from gpuvmc.formula.ewald import EwaldData
from gpuvmc.graph.lattice_sums import (
    Image,
    along_each_axis,
    distances_to,
    images_within,
    own_images,
    periodic_coulomb,
)
from gpuvmc.graph.value import TINY, Value, add_up, constant, root, select, sqrt

_NODES = 24  # of Chebyshev, along each axis
_REACHES = (0.26, 0.33, 0.42, 0.6, 0.9)  # of the near images, over the longest side
_COST_OF_AN_IMAGE = 14  # in terms of the polynomial
_CUBE = (1.0, 1.0, 1.0)

Powers = tuple[int, int, int]


class Fit(NamedTuple):
    """For a first side of 1. The polynomial is in u = 8x²/side² - 1, or in a cube in its sums."""

    images: list[Image]
    coefficients: Floats  # by shape, and then by the power of each variable

    @property
    def cost(self) -> int:
        terms = np.count_nonzero(self.coefficients.any(axis=0))
        return int(terms + _COST_OF_AN_IMAGE * len(self.images))


def ewald_value(data: EwaldData, side: Value, shape_number: Value, *distances: Value) -> Value:
    def by_shape(numbers: Sequence[float] | Floats) -> Value:
        chosen = constant(numbers[0])
        for k, own in enumerate(numbers[1:]):
            chosen = select(shape_number > k + 0.5, own, chosen)
        return chosen

    if not distances:
        return by_shape([own_images(shape) for shape in data.shapes]) / side
    (distance, *squares), (images, coefficients) = distances, cheapest_fit(data)
    sides = [side * by_shape(own) for own in zip(*data.shapes, strict=True)]
    u, v, w = (square * (8 / (own * own)) - 1 for square, own in zip(squares, sides, strict=True))
    variables = [u + v + w, u * (v + w) + v * w, u * (v * w)] if _is_cube(data) else [u, v, w]

    def horner(part: Floats, variables: list[Value]) -> Value:
        if not variables:
            return by_shape(part)
        result = None
        for inner in np.moveaxis(part, 1, 0)[::-1]:
            result = None if result is None else result * variables[0]
            if inner.any():
                term = horner(inner, variables[1:])
                result = term if result is None else result + term
        return constant(0) if result is None else result

    # The images come in mirror pairs, so the signs of x, y and z do not matter.
    parts = [sqrt(square) for square in squares]
    near = [_inverse_distance(parts, sides, image) for image in images if any(image)]
    return 1 / distance + add_up(near) + horner(coefficients, variables) * (1 / side)


def _inverse_distance(parts: list[Value], sides: list[Value], image: Image) -> Value:
    shifted = [x + n * side if n else x for x, n, side in zip(parts, image, sides, strict=True)]
    return 1 / root(sum((x * x for x in shifted), constant(TINY)))


def _is_cube(data: EwaldData) -> bool:
    return data.shapes == (_CUBE,)


@lru_cache(maxsize=16)
def cheapest_fit(data: EwaldData) -> Fit:
    """More near images leave a smoother rest, and so a shorter polynomial."""
    fits, tried = list[Fit](), []
    for reach in _REACHES:
        near = (images_within(reach * max(shape), shape) for shape in data.shapes)
        if (images := sorted(set().union(*near))) in tried:
            continue
        if fits and _COST_OF_AN_IMAGE * len(images) > min(fit.cost for fit in fits):
            break
        tried.append(images)
        found = [_polynomial(shape, images, data.tolerance) for shape in data.shapes]
        if len(reached := [own for own in found if own is not None]) == len(found):
            polynomials = map(_in_symmetric_sums, reached) if _is_cube(data) else reached
            fits.append(Fit(images, np.array(list(polynomials))))
    return min(fits, key=lambda fit: fit.cost)


@lru_cache(maxsize=64)
def _on_the_nodes(shape: Shape) -> tuple[list[Floats], Floats]:
    axes = [side * np.sqrt((np.polynomial.chebyshev.chebpts1(_NODES) + 1) / 8) for side in shape]
    return axes, periodic_coulomb(axes, shape)


def _polynomial(shape: Shape, images: list[Image], tolerance: float) -> Floats | None:
    """The fewest of Chebyshev's terms that meet the tolerance, as plain powers."""
    axes, potential = _on_the_nodes(shape)
    rest = potential - sum(1 / r for r in distances_to(images, axes, shape))
    analysis = _terms_at(np.polynomial.chebyshev.chebpts1(_NODES)).T * (2 / _NODES)
    analysis[0] /= 2
    series, allowed = along_each_axis([analysis] * 3, rest), tolerance / math.prod(shape) ** (1 / 3)
    if max(np.abs(np.take(series, -1, axis)).sum() for axis in range(3)) > allowed / 4:
        return None
    with_corners = [_terms_at(np.polynomial.chebyshev.chebpts2(_NODES + 1))] * 3
    sizes, least = np.abs(series), allowed
    if shape == _CUBE:  # rounding must not drop one of a symmetric set
        sizes = sizes[tuple(np.sort(np.indices(series.shape), axis=0))]
    while np.abs(along_each_axis(with_corners, series * (sizes < least))).max() > 0.75 * allowed:
        least /= 1.5
    as_powers = [
        np.pad(np.polynomial.chebyshev.cheb2poly([0] * n + [1]), (0, _NODES - 1 - n))
        for n in range(_NODES)
    ]
    return along_each_axis([np.transpose(as_powers)] * 3, series * (sizes >= least))


def _terms_at(places: Floats) -> Floats:
    return np.asarray(np.polynomial.chebyshev.chebvander(places, _NODES - 1), np.float64)


def _in_symmetric_sums(powers: Floats) -> Floats:
    """A symmetric polynomial as one in u + v + w, uv + vw + wu and uvw has a sixth of the terms."""
    left, found = powers.copy(), np.zeros(powers.shape)
    for a, b, c in list(np.ndindex(powers.shape))[::-1]:
        if a >= b >= c and (weight := left[a, b, c]):
            found[a - b, b - c, c] = weight
            for place, count in _multiplied_out((a - b, b - c, c)).items():
                left[place] -= weight * count
    return found


@cache
def _multiplied_out(powers: Powers) -> Counter[Powers]:
    """A product of the three symmetric sums."""
    if not any(powers):
        return Counter({powers: 1})
    k = next(k for k, power in enumerate(powers) if power)
    terms = [own for own in np.ndindex(2, 2, 2) if sum(own) == k + 1]
    lower = (powers[0] - (k == 0), powers[1] - (k == 1), powers[2] - (k == 2))
    product: Counter[Powers] = Counter()
    for (a, b, c), count in _multiplied_out(lower).items():
        for i, j, n in terms:
            product[a + i, b + j, c + n] += count
    return product
