"""Inverse trigonometric and special functions, and the polynomials of the hydrogen atom."""

from collections.abc import Callable

from gpuvmc.formula.expr import Expr

FUNCTIONS: dict[str, Callable[..., Expr]] = {}
# These take a whole degree first, and may take an order before their argument.
POLYNOMIALS: dict[str, Callable[..., Expr]] = {}
