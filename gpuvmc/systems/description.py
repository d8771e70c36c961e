"""What a system file says, once it has been read and checked."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from gpuvmc.errors import InputError
from gpuvmc.formula.ewald import ewald_nodes
from gpuvmc.formula.expr import Expr, name, names_in
from gpuvmc.formula.notation.reading import Readings
from gpuvmc.formula.orbitals import Filling, Orbitals
from gpuvmc.formula.syntax import Source
from gpuvmc.systems.model import Model

HARTREE_FOCK = "hartree_fock"
REFERENCE_KINDS = ("analytic", "exact", "estimate", HARTREE_FOCK)
TIME = name("time.now")


@dataclass(frozen=True)
class Quantity:
    """A constant, parameter or integer: its default, its usual sweep and its bounds."""

    value: float
    sweep: str | None = None
    min: float = -math.inf
    max: float = math.inf

    def check(self, name: str, value: float) -> None:
        if value < self.min:
            raise InputError(f"{name}={value:g} is too small; use at least {self.min:g}", name)
        if value > self.max:
            raise InputError(f"{name}={value:g} is too large; use at most {self.max:g}", name)


@dataclass(frozen=True)
class Reference:
    kind: str
    energy: Expr
    variance: Expr | None
    when: Mapping[str, float]
    source: str


@dataclass(frozen=True)
class Description:
    title: str  # as typed, and so for the file's own number of particles
    formulas: Mapping[str, str]  # as typed: V, ψ, the mass, the box, definitions and properties
    model: Model  # at time 0
    driven_potential: Expr  # as a formula of `TIME`, with any delta functions in it
    constants: Mapping[str, Quantity]
    parameters: Mapping[str, Quantity]
    integers: Mapping[str, Quantity]  # with the values that the formulas were built for
    observables: Mapping[str, Expr]
    units: Mapping[str, str]
    references: tuple[Reference, ...]
    usual_particles: int  # the file's own
    states_dimensions: bool
    observable_sources: tuple[Source, ...]
    fixed_definitions: Mapping[str, Expr]  # those that do not depend on position
    has_own_count: bool  # the number of particles is the file's, with these integers
    orbitals: Mapping[str, Orbitals]
    fillings: tuple[Filling, ...]  # of ψ's determinants
    open_shells: tuple[str, ...]  # a note on each
    sides: tuple[Source, ...]  # of its box, as typed
    readings: Readings
    reading_notes: tuple[str, ...]  # on the formulas that are not in gpuvmc's own syntax

    @property
    def has_psi(self) -> bool:
        return "psi" in self.formulas or "log_psi" in self.formulas

    @property
    def needs_its_shape(self) -> bool:
        """Whether its formulas hold only for the shapes of its box."""
        has_waves = any(own.are_plane_waves for own in self.orbitals.values())
        return has_waves or bool(ewald_nodes(self.driven_potential, *self.observables.values()))

    @property
    def words(self) -> set[str]:
        """In all that was typed of the physics."""
        sources = [source for own in self.orbitals.values() for source in own.sources]
        sources += self.observable_sources
        sources += [Source(key, text) for key, text in self.formulas.items()]
        return self.readings.words(*sources)

    @property
    def unused_constants(self) -> list[str]:
        model = self.model
        formulas = [model.potential, model.log_psi, *model.masses, *self.observables.values()]
        formulas += model.box.sides if model.box else ()
        words = self.words.union(*map(names_in, formulas))
        return [name for name in self.constants if name not in words]
