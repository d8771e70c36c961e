"""Polynomials that stand in for functions, fitted when a formula first needs them."""

import math
from collections.abc import Callable, Sequence
from decimal import Decimal

from gpuvmc.formula.precise import many_digits
from gpuvmc.graph.value import Value, constant

Function = Callable[[Decimal], Decimal]


def fitted(function: Function, reach: float, degree: int, centre: float = 0) -> list[float]:
    """For `polynomial` of x - centre, with x between 0 and `reach`."""
    with many_digits():
        powers: list[Decimal] = []
        for place, difference in _newtons_form(function, reach, degree):
            pairs = zip([difference, *powers], [*powers, Decimal(0)], strict=True)
            powers = [lower - (place - Decimal(centre)) * own for lower, own in pairs]
    return list(map(float, powers))


def chebyshev_fitted(function: Function, reach: float, degree: int) -> list[float]:
    """For `chebyshev_series` of 2x/reach - 1."""
    with many_digits():
        half, weights = Decimal(reach) / 2, [Decimal(0)] * (degree + 2)
        for place, difference in _newtons_form(function, reach, degree):
            # 2y Tₖ = Tₖ₋₁ + Tₖ₊₁, and T₋₁ is T₁.
            lower, higher = [Decimal(0), 2 * weights[0], *weights[1:-1]], [*weights[1:], Decimal(0)]
            neighbours = zip(lower, weights, higher, strict=True)
            weights = [half * (a + c) / 2 + (half - place) * b for a, b, c in neighbours]
            weights[0] += difference
    return list(map(float, weights[:-1]))


def _newtons_form(function: Function, reach: float, degree: int) -> list[tuple[Decimal, Decimal]]:
    """The interpolant at Chebyshev's points, as places and divided differences from the inside."""
    angles = (math.pi * (k + 0.5) / (degree + 1) for k in range(degree + 1))
    # Rounded, so that the last bit of a machine's cosine changes no coefficient.
    places = [Decimal(f"{reach * (1 + math.cos(angle)) / 2:.7f}") for angle in angles]
    differences = list(map(function, places))
    for gap in range(1, degree + 1):
        for k in range(degree, gap - 1, -1):
            differences[k] = (differences[k] - differences[k - 1]) / (places[k] - places[k - gap])
    return list(zip(places, differences, strict=True))[::-1]


def polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    result = constant(coefficients[-1], x.kind)
    for coefficient in reversed(coefficients[:-1]):
        result = result * x + coefficient
    return result


def chebyshev_series(y: Value, weights: Sequence[float]) -> Value:
    """By Clenshaw's recurrence. It costs twice as much as powers, but its terms cannot cancel."""
    current, previous = constant(weights[-1]), constant(0)
    for weight in reversed(weights[1:-1]):
        current, previous = 2 * y * current + (weight - previous), current
    return y * current + (weights[0] - previous)
