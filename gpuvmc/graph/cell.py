"""Where particles live: in open space, or in a periodic box that is centred on the origin."""

from collections.abc import Sequence
from dataclasses import dataclass

from gpuvmc.graph.value import Value, floor


def nearest_image(x: Value, side: Value) -> Value:
    return x - side * floor(x * (1 / side) + 0.5)


@dataclass(frozen=True, eq=False)
class Cell:
    sides: Sequence[Value] = ()  # none in open space

    def wrapped(self, vector: Sequence[Value]) -> list[Value]:
        """A position or a displacement, brought within half a side of the origin."""
        return list(map(nearest_image, vector, self.sides) if self.sides else vector)

    def moved(self, position: Sequence[Value], by: Sequence[Value]) -> list[Value]:
        return self.wrapped([x + dx for x, dx in zip(position, by, strict=True)])

    def between(self, head: Sequence[Value], tail: Sequence[Value]) -> list[Value]:
        return self.wrapped([a - b for a, b in zip(head, tail, strict=True)])
