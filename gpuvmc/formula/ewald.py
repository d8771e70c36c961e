"""The Coulomb energy of a periodic box, as a sum over pairs.

    ewald(q) = Σ_{i<j} qᵢ qⱼ φ(rᵢ - rⱼ) + ξ/2 Σ qᵢ²

φ is the potential of a unit charge, all its images and their neutralising background, and ξ is
what a charge feels of its own. `graph/ewald.py` computes both.
"""

from collections.abc import Callable
from typing import NamedTuple

from gpuvmc.dag import in_order
from gpuvmc.errors import InputError
from gpuvmc.formula.box import NEEDS_A_BOX, Box, Shape
from gpuvmc.formula.expr import ZERO, Expr, Particle, components_of, node, number, separation
from gpuvmc.formula.sums import substitute

_EWALD = "ewald"
_USUAL_ACCURACY, _FINEST, _COARSEST = number(1e-8), 1e-10, 1e-2
_MOST_ELONGATED = 20


class EwaldData(NamedTuple):
    """The data of an `ewald` node.

    Its arguments are the first side and the shape's number. That alone is ξ. For φ, the distance
    and the squares of its parts follow.
    """

    shapes: tuple[Shape, ...]
    tolerance: float  # of φ, times the cube root of the volume


class Coulomb(NamedTuple):
    """The energy per particle is off by at most `accuracy`, times q² over the mean spacing."""

    box: Box
    particles: int
    accuracy: float

    @classmethod
    def of(cls, box: Box | None, particles: int, accuracy: Expr = _USUAL_ACCURACY) -> "Coulomb":
        if box is None or len(box.sides) != 3:
            cure = "set dimensions = 3" if box else NEEDS_A_BOX
            raise InputError(f"ewald needs a periodic box in 3D; {cure}")
        if max(max(shape) / min(shape) for shape in box.shapes) > _MOST_ELONGATED:
            cure = f"make the longest side at most {_MOST_ELONGATED} times the shortest"
            raise InputError(f"the box is too flat or too long for ewald; {cure}")
        if accuracy.op != "number" or not _FINEST <= accuracy.data <= _COARSEST:
            cause = f"the accuracy of ewald must be a number from {_FINEST:g} to {_COARSEST:g}"
            raise InputError(f"{cause}; give one, or leave it out")
        return cls(box, particles, accuracy.data)

    def _node(self, *distances: Expr) -> Expr:
        # A particle has a share in N/2 pairs, whose errors might all have one sign.
        tolerance = float(f"{2 * self.accuracy / self.particles ** (2 / 3):.3g}")
        arguments = (self.box.sides[0], self.box.shape_number, *distances)
        return node(_EWALD, arguments, EwaldData(self.box.shapes, tolerance))

    def term(
        self, i: Particle | None, j: Particle | None, charge: Callable[[Particle], Expr]
    ) -> Expr:
        """The energy of a pair, or without a j that of one charge and its own images."""
        assert i is not None
        if j is None:
            return charge(i) ** 2 * self._node() / 2
        distance = separation(i, j, 3, self.box.sides)
        squares = (part**2 for part in components_of(distance))
        return charge(i) * charge(j) * self._node(distance, *squares)


def ewald_nodes(*exprs: Expr) -> list[Expr]:
    return [part for part in in_order(exprs) if part.op == _EWALD]


def without_ewald(expr: Expr) -> Expr:
    return substitute(expr, dict.fromkeys(ewald_nodes(expr), ZERO))
