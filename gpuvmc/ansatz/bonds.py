"""The vectors that factors are functions of: a particle's position, or a pair's separation."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpuvmc.ansatz.sheet import Sheet
from gpuvmc.arrays import Flags, Floats
from gpuvmc.formula.expr import Expr
from gpuvmc.formula.vocabulary import AXES
from gpuvmc.landscape.landscape import Landscape
from gpuvmc.landscape.parts import Family, spelled
from gpuvmc.landscape.reading import Reading, Spread


class Channel(NamedTuple):
    """The pairs of like spin or of unlike spin, or else all."""

    label: str
    condition: str
    particles: tuple[int, ...]  # that stand for it


@dataclass(frozen=True, eq=False)
class Bond:
    """All particles of one family to the origin, or all pairs of two families."""

    sheet: Sheet
    label: str
    families: tuple[Family, ...]
    readings: Sequence[Reading]  # by point

    @property
    def is_pair(self) -> bool:
        return len(self.families) == 2

    @property
    def index(self) -> str:
        """As it ends the names of a formula."""
        return "ij" if self.is_pair else "i"

    @property
    def dimensions(self) -> int:
        return self.sheet.source.model.dimensions

    @property
    def masses(self) -> Floats:
        return np.array([own.field.mass for own in self.readings])

    @property
    def is_held(self) -> bool:
        return any(own.wells for own in self.readings)

    @property
    def is_open(self) -> bool:
        """Whether V levels off far away."""
        return any(own.outskirts.level < np.inf for own in self.readings)

    @cached_property
    def channels(self) -> list[Channel]:
        first, last = self.families[0], self.families[-1]
        if first is not last or not self.is_pair:
            return [Channel("", "", tuple(own.span.start for own in self.families))]
        like = [(own[0], own[1]) for own in first.groups if len(own) > 1]
        if len(first.groups) == 1 or not like:
            return [Channel("", "", (first.span[0], first.span[1]))]
        spins = self.sheet.needs("spin_i"), self.sheet.needs("spin_j")
        return [
            Channel("like", " == ".join(spins), like[0]),
            Channel("unlike", " != ".join(spins), (first.span[0], first.span[-1])),
        ]

    def components(self, index: str) -> list[str]:
        names = [f"{'d' * self.is_pair}{axis}_{index}" for axis in AXES[: self.dimensions]]
        return list(map(self.sheet.needs, names))

    def text_of(self, expr: Expr) -> str:
        """A formula of the field's own particle, as one of this bond."""
        return spelled(expr, self.dimensions, self.is_pair)

    def over_all(self, body: str, condition: str = "", loop: str = "sum") -> str:
        """The sum or the product of a formula."""
        conditions = [condition] if condition else []
        for family, index in zip(self.families, "ij", strict=False):
            if (span := family.span) != family.species.span:
                ends = f"{span.start + 1} <= {self.sheet.needs(index)} <= {span.stop}"
                conditions.append(f"{index} == {span.stop}" if len(span) == 1 else ends)
        if conditions:
            body = f"where({' and '.join(conditions)}, {body}, {int(loop == 'prod')})"
        names = dict.fromkeys(own.species.name for own in self.families)
        named = names if len(self.sheet.source.model.species) > 1 else ()
        return f"{loop}_{self.index}({', '.join([body, *named])})"

    def spreads(self, positions: Floats | None) -> list[Spread]:
        """By point: in samples by (point, sample, particle, axis), or else in the field alone."""
        if positions is None:
            is_alone = self.sheet.source.model.particles == len(self.families)
            return [own.spread(is_alone) for own in self.readings]
        vectors = positions[:, :, self.families[0].span[:16]]
        if self.is_pair:
            vectors = vectors[:, :, :, None] - positions[:, :, None, self.families[1].span[:16]]
        flat = vectors.reshape(len(positions), -1, self.dimensions)
        return [Spread(own, own.any(axis=1).astype(float)) for own in flat]


def bond_of(
    sheet: Sheet, families: Sequence[Family], key: tuple[int, ...], readings: Sequence[Reading]
) -> Bond:
    """`key` has the numbers of its one or two families."""
    names = [own.species.name[:10] for own in families]
    if len(set(names)) < len(names) or len(names) == 1:
        names = [f"p{own.span.start + 1}" * (len(names) > 1) for own in families]
    label = "_".join(filter(None, (names[k] for k in key))) or "pair" * (len(key) - 1)
    return Bond(sheet, label, tuple(families[k] for k in key), readings)


def bonds_of(landscape: Landscape, sheet: Sheet, sound: Flags) -> list[Bond]:
    """The positions first. A point that is not sound borrows the readings of one that is."""
    points = np.where(sound, np.arange(len(sound)), sound.argmax())
    singles = [] if landscape.is_self_bound else enumerate(landscape.external)
    # A pair factor also mends orbitals that have the right nodes but not the right shape.
    are_correlated = landscape.parts.interacts or landscape.grid.model.has_like_spins
    pairs = landscape.pairs.items() if are_correlated else []
    return [
        bond_of(sheet, landscape.families, key, [readings[point] for point in points])
        for key, readings in [*(((k,), own) for k, own in singles), *pairs]
    ]
