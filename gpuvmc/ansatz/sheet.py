"""The definitions and parameters of a trial function, as they are written down."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuvmc.arrays import Floats
from gpuvmc.errors import InputError
from gpuvmc.systems.grid import Grid

SCALE_DIGITS = 3  # of a length that only has to be about right


@dataclass
class Entry:
    start: Floats  # by point
    low: float = -np.inf
    is_varied: bool = True
    is_a_range: bool = False  # of a cusp, whose shape the flexible factors take over
    is_coefficient: bool = False  # of a bounded term of ln ψ, which a search keeps small


@dataclass
class Sheet:
    """The points of a sweep share one text. A number that differs between them is a parameter."""

    source: Grid
    definitions: dict[str, str | float] = field(default_factory=dict)
    parameters: dict[str, Entry] = field(default_factory=dict)
    orbitals: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        description = self.source.description
        self._declared = {*self.source.names, *description.formulas, *description.orbitals}
        self._taken = self._declared | description.words | set(self.source.system.species)

    def name(self, *words: str) -> str:
        """The user's own names win."""
        name = "_".join(filter(None, words))
        while name in self._taken:
            name += "_"
        return name

    def needs(self, word: str) -> str:
        """One of the words that a system may take for itself."""
        if word in self._declared:
            raise InputError(f"solve writes {word} into ψ, but the system has its own; rename that")
        return word

    def define(self, words: Iterable[str], formula: str) -> str:
        self.definitions[name := self.name(*words)] = formula
        return name

    def number(self, words: Iterable[str], values: ArrayLike, digits: int = SCALE_DIGITS) -> str:
        name, rounded = self.name(*words), self._by_point(values, digits)
        if np.ptp(rounded):
            self.parameters[name] = Entry(rounded, is_varied=False)
        else:
            self.definitions[name] = float(rounded[0])
        return name

    def literal(self, words: Iterable[str], values: ArrayLike) -> str:
        """Without a name, if it can do without one."""
        rounded = self._by_point(values, 6)
        return self.number(words, rounded, 6) if np.ptp(rounded) else f"{rounded[0]:g}"

    def parameter(self, words: Iterable[str], start: ArrayLike, low: float = -np.inf) -> str:
        name = self.name(*words)
        self.parameters[name] = Entry(self._by_point(start, SCALE_DIGITS), low)
        return name

    def range(self, words: Iterable[str], start: ArrayLike) -> str:
        name = self.parameter(words, start, 1e-6)
        self.parameters[name].is_a_range = True
        return name

    def coefficient(self, *words: str, start: ArrayLike = 0) -> str:
        name = self.name(*words)
        self.parameters[name] = Entry(self._by_point(start, 10), is_coefficient=True)
        return name

    def _by_point(self, values: ArrayLike, digits: int) -> Floats:
        spread = np.broadcast_to(np.asarray(values, float), len(self.source))
        return np.array([float(f"{value:.{digits}g}") + 0.0 for value in spread])


def added(terms: Iterable[str]) -> str:
    return " + ".join(terms).replace("+ -", "- ") or "0"


def multiplied(*factors: str) -> str:
    return " * ".join(factor for factor in factors if factor != "1") or "1"
