"""A few sampled configurations for each point, from which every probe starts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpuvmc.arrays import Flags, Floats, Ints, middle
from gpuvmc.formula.expr import Expr
from gpuvmc.systems.model import Model

_CONFIGURATIONS_AT_ONCE = 2**14  # the intermediate arrays of a formula then stay in the cache


@dataclass(frozen=True)
class Cloud:
    """Arrays of configurations end in the axes (point, sample, particle, axis)."""

    model: Model
    positions: Floats
    values: Mapping[str, Floats]  # by (point, 1)

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def coordinates(self) -> int:
        return self.model.particles * self.model.dimensions

    @cached_property
    def size(self) -> Floats:
        """The standard deviation of a coordinate, by (point, 1)."""
        return np.asarray(np.sqrt(self.positions.var(axis=1).mean(axis=(1, 2)))[:, None])

    @cached_property
    def usual(self) -> list[Floats]:
        """The medians of ln|ψ|, E_L and V, by (point, 1)."""
        model = self.model
        exprs = [model.log_psi, model.local_energy, model.potential]
        return [middle(own)[:, None] for own in self.evaluate(exprs, self.positions[:, :16])]

    def evaluate(self, exprs: Sequence[Expr], at: Floats) -> list[Floats]:
        return self.model.evaluate(exprs, at, self.values)

    def is_rounding(self, feature: Floats, energy: Floats, at: Floats) -> Flags:
        """Whether a feature of E_L, which is `energy` at these places, is only rounding error.

        Terms that cancel, as in sin(x)/x, leave errors that look like a spike or a pole.
        """
        (shaken,) = self.model.evaluate([self.model.local_energy], at, self.values, jitter=True)
        return np.asarray(np.abs(shaken - energy) > 0.1 * np.abs(feature))

    def vectors(self, components: list[list[Expr]], at: Floats) -> Floats:
        return self.model.evaluate_vectors(components, at, self.values)

    def parts(self, points: Ints, configurations: int) -> Iterator[tuple[Ints, "Cloud"]]:
        """A few of the points at a time, if each will be looked at in so many configurations."""
        count = max(1, _CONFIGURATIONS_AT_ONCE // configurations)
        for first in range(0, len(points), count):
            yield (some := points[first : first + count]), self.of_points(some)

    def of_points(self, points: Ints) -> "Cloud":
        values = {name: column[points] for name, column in self.values.items()}
        part = replace(self, positions=self.positions[points], values=values)
        vars(part)["usual"] = [own[points] for own in self.usual]
        return part


def dot(first: Floats, second: Floats) -> Floats:
    """Over all coordinates of all particles."""
    return np.asarray((first * second).sum(axis=(-2, -1)))


def length(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt(dot(vectors, vectors)))


def along(origin: Floats, direction: Floats, distance: Floats) -> Floats:
    return np.asarray(origin + distance[..., None, None] * direction)


def cell_widths(nodes: Floats) -> Floats:
    """The trapezoid rule's weights, for nodes that rise along the first axis."""
    padded = np.concatenate([nodes[:1], nodes, nodes[-1:]])
    return np.asarray((padded[2:] - padded[:-2]) / 2)
