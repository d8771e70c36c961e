"""One pass over a formula's text, and the choices that it makes where the text is ambiguous."""

from dataclasses import dataclass, field

from gpuvmc.formula.notation.lexicon import Lexicon
from gpuvmc.formula.syntax import Source


@dataclass
class Attempt:
    """It takes the likelier reading of each doubtful place, except at the `flipped` ones.

    A pass that met a doubt is never used as the formula. It only serves to print the readings.
    """

    source: Source
    lexicon: Lexicon
    flipped: frozenset[int] = frozenset()
    by_precedence: bool = True  # e^-x/2 is (e^-x)/2, as the plain syntax has it
    always_numbered: bool = False  # x(…) is a particle's coordinate, whatever is inside

    doubts: dict[int, str] = field(default_factory=dict)  # the cause at each position
    is_plain: bool = True  # nothing but gpuvmc's own syntax was met
    relied_on_precedence: bool = False
    compared_outside_brackets: bool = False
    multiplied_a_position: bool = False  # as in x(1 - x)

    def choose(self, position: int, cause: str, likely: bool = True) -> bool:
        self.doubts.setdefault(position, cause)
        return likely != (position in self.flipped)
