"""What may move in ψ. It is plain data, so that a checkpoint can keep it."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gpuvmc.arrays import Flags, Floats, Ints


@dataclass
class Form:
    parameters: NDArray[np.str_]  # those of the user's that move
    mirrors: Flags  # by axis: terms that are odd in it are left out
    families: Ints  # where each run of like particles starts, and where the last one ends
    is_lacking: bool = False  # the user's parameters cannot follow the motion
    is_self_bound: bool = False
    is_round: bool = False
    is_even: bool = False  # under inversion, as seen from the frame that follows the cloud
    is_trapped: bool = False  # or else the cloud may have an exponential tail
    has_quadratics: bool = False  # exp of a quadratic form in the coordinates
    shifts: bool = False  # the coordinates follow the cloud's centre
    dilates: bool = False  # and its size
    pins_pairs: bool = False  # but the first ψ's pair distances do not
    has_singles: bool = False  # polynomials of one particle's position
    has_pairs: bool = False  # and of two particles' separation
    radial_degree: int = 0  # of the polynomial factors; 0 leaves them out
    cartesian_degree: int = 0
    lengths: dict[str, Floats] = field(default_factory=dict)  # by point: centres and scales

    @property
    def spans(self) -> list[range]:
        return list(map(range, self.families[:-1].tolist(), self.families[1:].tolist()))

    @property
    def degree(self) -> int:
        """The highest that ψ has, in a coordinate. A user's parameter counts as a Gaussian's."""
        if not self.radial_degree:
            return 2
        return 2 * self.radial_degree if self.is_round else self.cartesian_degree

    @property
    def first_missing_level(self) -> int:
        """In the cloud's own quanta, the lowest excitation that ψ cannot make."""
        return 1 if self.is_lacking else self.degree + 2
