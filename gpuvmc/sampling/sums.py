"""The rows in which walkers add things up, and their names."""

from gpuvmc.graph.value import Value, row, setting


def sum_row(quantity: str) -> str:
    return f"sum.{quantity}"


def square_row(quantity: str) -> str:
    return f"square.{quantity}"


def shift_setting(quantity: str) -> str:
    return f"shift.{quantity}"


def summed(
    quantity: str, value: Value, squares: bool = False, weight: Value | float = 1
) -> dict[Value, Value]:
    """Sums are of the distance from a shift near the mean, so that no digits cancel later."""
    deviation = (value - setting(shift_setting(quantity))) * weight
    total, square = row(sum_row(quantity)), row(square_row(quantity))
    return {total: total + deviation} | (
        {square: square + deviation * deviation} if squares else {}
    )


ENERGY_SHIFT = setting(shift_setting("energy"))
