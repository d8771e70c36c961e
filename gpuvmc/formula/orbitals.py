"""The entries of [orbitals], and the determinants that slater(…) makes of them."""

from collections.abc import Callable, Iterator, Mapping
from itertools import chain, count, islice, product
from typing import NamedTuple

from gpuvmc.errors import InputError
from gpuvmc.formula import expr as algebra
from gpuvmc.formula.box import Box
from gpuvmc.formula.determinants import by_a_matrix, determinant
from gpuvmc.formula.expr import Expr, Index, coordinate, is_collective, particles_of, radius
from gpuvmc.formula.functions import call, hermite
from gpuvmc.formula.gaussians import Molecule, orbitals_at
from gpuvmc.formula.plane_waves import lowest_shells
from gpuvmc.formula.sums import leaves_in, new_index, substitute
from gpuvmc.formula.syntax import Source
from gpuvmc.formula.vocabulary import AXES

SPINS = ("up", "down")
MOST_OF_ONE_SPIN = 128  # beyond this, the oscillator's states on a line overflow


class Orbitals(NamedTuple):
    """Formulas for each spin, an oscillator's frequency, plane waves or a molecule's orbitals."""

    label: str
    formulas: Mapping[str, tuple[Source, ...]]
    frequency: Source | None = None
    molecule: Molecule | None = None
    are_plane_waves: bool = False

    @property
    def sources(self) -> list[Source]:
        listed = [source for own in self.formulas.values() for source in own]
        return listed if self.frequency is None else [self.frequency]

    def __str__(self) -> str:
        if self.molecule:
            return f"molecular orbitals in a basis of {self.molecule.basis.size} Gaussians"
        if self.are_plane_waves:
            return "plane waves"
        if self.frequency is not None:
            return f"harmonic, omega = {self.frequency.text}"
        up, down = (", ".join(source.text for source in self.formulas[spin]) for spin in SPINS)
        return up if up == down else f"up: {up}; down: {down}"


class Occupants(NamedTuple):
    """The particles of one species and spin."""

    species: str
    spin: str
    span: range
    mass: Expr

    def __str__(self) -> str:
        return f"the {len(self.span)} spin-{self.spin} of [species.{self.species}]"


class Filling(NamedTuple):
    """The typed orbitals of one determinant."""

    sources: tuple[Source, ...]
    particle: Index
    orbitals: tuple[Expr, ...]


class Determinants:
    """`read` gives an orbital's formula for a particle."""

    def __init__(self, dimensions: int, read: Callable[[Source, Index], Expr]) -> None:
        self._dimensions, self._read = dimensions, read
        self.fillings: dict[Filling, None] = {}
        self.open_shells: dict[str, None] = {}
        self.box: Box | None = None

    def of(self, orbitals: Orbitals, occupants: Occupants) -> Expr:
        if len(occupants.span) > MOST_OF_ONE_SPIN:
            cure = f"use at most {MOST_OF_ONE_SPIN} of each spin"
            raise InputError(f"{occupants} are too many for a determinant; {cure}", "particles")
        if orbitals.frequency is not None:
            return self._harmonic(orbitals.label, orbitals.frequency, occupants)
        if orbitals.are_plane_waves:
            return self._plane_waves(orbitals.label, occupants)
        if orbitals.molecule:
            return self._molecular(orbitals.label, orbitals.molecule, occupants)
        sources, index = orbitals.formulas[occupants.spin], new_index(occupants.span)
        if len(sources) < (needed := len(occupants.span)):
            cause = f"{orbitals.label} has too few orbitals: {len(sources)} for {occupants}"
            raise InputError(f"{cause}; add {needed - len(sources)} more, or use fewer particles")
        listed = [self.orbital(source, index) for source in sources]
        taken = tuple(listed[:needed])
        self.fillings[Filling(sources[:needed], index, taken)] = None
        if any(self._turned(orbital, index) & set(listed[needed:]) for orbital in taken):
            texts = ", ".join(" ".join(source.text.split()) for source in sources[:needed])
            self._note_open_shell(orbitals.label, occupants, texts)
        return determinant(index, taken)

    def orbital(self, source: Source, index: Index) -> Expr:
        orbital = self._read(source, index)
        leaves = leaves_in([orbital])
        if any(map(is_collective, orbital.geometry)) or any(
            leaf.op == "ordinal" or particles_of(leaf) != (index,) for leaf in leaves
        ):
            cure = "use only x_i, y_i, z_i and r_i in it, and put the rest in psi"
            raise InputError(f"{source.label} must be a formula of one particle; {cure}")
        return orbital

    def _turned(self, orbital: Expr, index: Index) -> set[Expr]:
        """The orbital with two axes exchanged, which has the same energy in a round well."""
        axes = [coordinate(index, axis) for axis in range(self._dimensions)]
        turned = {substitute(orbital, {a: b, b: a}) for a in axes for b in axes}
        return turned - {orbital}

    def _molecular(self, label: str, molecule: Molecule, occupants: Occupants) -> Expr:
        if self._dimensions != 3:
            raise InputError(f"{label} has a molecule's orbitals; set dimensions = 3")
        own, index = molecule.of_spin(occupants.spin), new_index(occupants.span)
        if len(own) < len(occupants.span):
            cause = f"{label} has too few orbitals: {len(own)} for {occupants}"
            raise InputError(f"{cause}; give the count and spin that the orbitals were made for")
        return by_a_matrix(index, orbitals_at(own.first(len(occupants.span)), index))

    def _harmonic(self, label: str, frequency: Source, occupants: Occupants) -> Expr:
        index, size = new_index(occupants.span), len(occupants.span)
        stiffness = occupants.mass * self.orbital(frequency, index)
        if stiffness.geometry:
            raise InputError(f"{frequency.label} depends on position; use constants and parameters")
        *states, first_empty = islice(_oscillator_states(self._dimensions), size + 1)
        if sum(first_empty) == sum(states[-1]):
            axes = ", ".join(f"n{axis}" for axis in AXES[: self._dimensions])
            last_shell = [str(state) for state in states if sum(state) == sum(first_empty)]
            self._note_open_shell(label, occupants, f"({axes}) = {', '.join(last_shell)} in it")
        # Stretching these polynomials only scales their determinant. So derivatives by the
        # frequency go to that scale, and need no inverse.
        held = call("frozen", stiffness)
        scale = (stiffness / held) ** (sum(map(sum, states)) / 2)
        gaussian = call("exp", -stiffness * radius(index, self._dimensions) ** 2 / 2)
        stretched = [held**0.5 * coordinate(index, axis) for axis in range(self._dimensions)]
        orbitals = [gaussian * algebra.product(map(hermite, state, stretched)) for state in states]
        return scale * determinant(index, orbitals)

    def _plane_waves(self, label: str, occupants: Occupants) -> Expr:
        assert self.box is not None
        index, size = new_index(occupants.span), len(occupants.span)
        by_shape = [lowest_shells(shape, size) for shape in self.box.shapes]
        taken, *others = ([*chain(*shells)][:size] for shells in by_shape)
        if any(set(own) != set(taken) for own in others):
            cause = f"{label}: which plane waves are lowest changes with the shape of the box"
            raise InputError(f"{cause}; give each shape a run of its own")
        for *full, last in by_shape:
            if (closed := sum(map(len, full))) + len(last) > size:
                waves = ", ".join(map(str, last[: size - closed]))
                closing = f"shells close at {closed} and {closed + len(last)} of one spin"
                self._note_open_shell(label, occupants, f"{waves} in it; {closing}")
        return determinant(index, [wave.formula(self.box, index) for wave in taken])

    def _note_open_shell(self, label: str, occupants: Occupants, taken: str) -> None:
        note = f"the last shell of {label} is open, and {occupants} take {taken}"
        self.open_shells[note] = None


def _oscillator_states(dimensions: int) -> Iterator[tuple[int, ...]]:
    """The quanta along each axis, shell by shell. Within a shell, x is filled first."""
    for shell in count():
        for state in product(range(shell, -1, -1), repeat=dimensions):
            if sum(state) == shell:
                yield state
