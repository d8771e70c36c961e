"""What sum_i, sum_j, sum_ij and their products run over, and what they come to."""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from itertools import product as every_pair
from typing import NamedTuple

from gpuvmc.formula.expr import ONE, ZERO, Expr, Index, Particle
from gpuvmc.formula.functions import call, parity, where
from gpuvmc.formula.logarithm import pull_out_exponentials
from gpuvmc.formula.sums import any_of, sum_over, sum_over_pairs


class Stretch(NamedTuple):
    """The terms of a loop that share one body: those of a group, or of a pair of groups."""

    kind: str  # i, j or ij
    i: Particle | None
    j: Particle | None

    @property
    def bound(self) -> list[Index]:
        particles = [getattr(self, letter) for letter in self.kind]
        return [particle for particle in particles if isinstance(particle, Index)]

    def sum(self, body: Expr) -> Expr:
        assert self.i is not None
        if self.kind == "i" or self.j is None:
            return sum_over(self.i, body)
        if self.kind == "j":
            return sum_over(self.j, body, [self.i])
        return sum_over_pairs(self.i, self.j, body)

    def product(self, body: Expr) -> Expr:
        """By its logarithm and its negative factors, since a thousand factors would underflow."""
        if not self.bound and self.sum(body) is body:
            return body
        scaled = pull_out_exponentials(body)
        negative = self.sum(where(scaled.sign(), ZERO, ONE, ZERO))
        return parity(negative) * call("exp", self.sum(scaled.log_abs()))


def stretches(
    kind: str, groups: Sequence[Sequence[range]], i: Particle | None, j: Particle | None
) -> list[Stretch]:
    """`groups` has those of the first index, and those of the second if they are others."""
    if kind == "i":
        return [Stretch(kind, any_of(group, [j]), j) for group in groups[0]]
    if kind == "j":
        found = [Stretch(kind, i, any_of(group, [i])) for group in groups[0]]
    else:
        same = groups[0] == groups[-1]
        pairs = combinations_with_replacement(groups[0], 2) if same else every_pair(*groups)
        found = [Stretch(kind, k := any_of(a), any_of(b, [k])) for a, b in pairs]
    return [stretch for stretch in found if stretch.i != stretch.j]
