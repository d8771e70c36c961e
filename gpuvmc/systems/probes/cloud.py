"""A few sampled configurations for each point, from which every probe starts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpuvmc.arrays import Flags, Floats, Ints, middle
from gpuvmc.formula.expr import Expr
from gpuvmc.graph.array_machine import run_on_host
from gpuvmc.systems.box import lengths_of
from gpuvmc.systems.inspection import Runner, evaluate, evaluate_field
from gpuvmc.systems.model import Field, Model

FEW_PARTICLES = 20  # with more, the probes take a few particles for all, and fewer lines
LOG_OF_ZERO = -1e9  # a cut-off may be written as ln ψ = -1e10

_CONFIGURATIONS_AT_ONCE = 2**14  # the intermediate arrays of a formula then stay in the cache


@dataclass(frozen=True)
class Cloud:
    """Arrays of configurations end in the axes (point, sample, particle, axis)."""

    model: Model
    positions: Floats
    values: Mapping[str, Floats]  # by (point, 1)
    runner: Runner = run_on_host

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
    def sides(self) -> Floats:
        """Of the box, by (point, axis). In open space they are infinite."""
        box = self.model.box
        lengths = lengths_of(box.sides, self.values) if box else np.inf
        return np.full((len(self), self.model.dimensions), lengths)

    @cached_property
    def radius(self) -> Floats:
        """How far out the farthest coordinate usually is, by point."""
        return middle(np.abs(self.positions).max(axis=(2, 3)))

    @cached_property
    def _sampled(self) -> list[Floats]:
        model = self.model
        exprs = [model.log_psi, model.local_energy, model.potential]
        return self.evaluate(exprs, self.positions[:, :16])

    @property
    def variance(self) -> Floats:
        """Of E_L, by point. It is rough, but the pilots' own may owe all to one lucky visit."""
        return np.asarray(self._sampled[1].var(axis=1))

    def usual(self, starts: int = 1) -> list[Floats]:
        """ln|ψ|, E_L and V to compare with, near each of the first samples: by (point, start).

        For a few particles it is the median. Among many, the others' share varies far more than
        what one or two can change, so it is the sample's own.
        """
        if self.model.written_out:
            return [middle(own)[:, None] for own in self._sampled]
        return [own[:, :starts] for own in self._sampled]

    def evaluate(self, exprs: Sequence[Expr], at: Floats, shaken: bool = False) -> list[Floats]:
        return evaluate(self.model, exprs, at, self.values, self.runner, shaken)

    @property
    def particle_masses(self) -> Floats:
        """By (point, 1, particle)."""
        by_species = np.stack(self.evaluate(self.model.masses, self.positions[:, :1]), axis=-1)
        return np.repeat(by_species, [len(own.span) for own in self.model.species], axis=-1)

    def mass_along(self, direction: Floats) -> Floats:
        """Of the motion along these unit vectors."""
        masses = self.evaluate(self.model.masses, self.positions[:, :1])
        shares = [direction[..., own.span, :] for own in self.model.species]
        return np.asarray(sum(m * dot(own, own) for m, own in zip(masses, shares, strict=True)))

    def is_rounding(self, feature: Floats, energy: Floats, at: Floats) -> Flags:
        """Whether a feature of E_L, which is `energy` at these places, is only rounding error.

        Terms that cancel, as in sin(x)/x, leave errors that look like a spike or a pole.
        """
        (shaken,) = self.evaluate([self.model.local_energy], at, shaken=True)
        return np.asarray(np.abs(shaken - energy) > 0.1 * np.abs(feature))

    def vectors(self, field: Field, at: Floats) -> Floats:
        return evaluate_field(self.model, field, at, self.values, self.runner)

    def parts(self, points: Ints, configurations: int) -> Iterator[tuple[Ints, "Cloud"]]:
        """A few of the points at a time, if each will be looked at in so many configurations."""
        count = max(1, _CONFIGURATIONS_AT_ONCE // (configurations * (1 + self.coordinates // 100)))
        for first in range(0, len(points), count):
            yield (some := points[first : first + count]), self.of_points(some)

    def of_points(self, points: Ints) -> "Cloud":
        values = {name: column[points] for name, column in self.values.items()}
        part = replace(self, positions=self.positions[points], values=values)
        vars(part)["_sampled"] = [own[points] for own in self._sampled]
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
