"""Orthogonal polynomials by stable recurrences, in whatever has arithmetic: numbers or values."""

from typing import Any


def laguerre(degree: int, order: Any, x: Any) -> Any:
    """It carries the difference between neighbouring degrees, which keeps its digits at small x."""
    difference = order - x
    current = 1 + difference
    for n in range(1, degree):
        difference = (order + n) * (1 / (n + 1)) * difference - x * (1 / (n + 1)) * current
        current = current + difference
    return current


def gegenbauer(degree: int, order: int, x: Any) -> Any:
    """Derivative number `order` of the Legendre polynomial of degree + order, scaled to 1 at 1."""
    previous, current = 1, x
    for n in range(1, degree):
        raised = x * current
        previous, current = current, raised + (raised - previous) * (n / (n + 2 * order + 1))
    return current
