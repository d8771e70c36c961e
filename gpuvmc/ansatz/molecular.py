"""The trial function of a molecule: its determinant with cusps, times a Jastrow factor.

Each distance r is squeezed into s = r/(r + L). The terms are polynomials in s that start as s², so
that they leave the cusps alone, and that vanish far away, so that distant atoms add nothing.
"""

import math
from collections import defaultdict
from itertools import combinations, combinations_with_replacement, product

import numpy as np

from gpuvmc.ansatz.document import with_psi
from gpuvmc.ansatz.sheet import Sheet, added, multiplied
from gpuvmc.ansatz.trial import Trial
from gpuvmc.formula.expr import ONE
from gpuvmc.formula.gaussians import Basis, Molecule
from gpuvmc.molecules.atoms import SYMBOLS, distances_between
from gpuvmc.molecules.cusps import with_cusps
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.inspection import evaluate
from gpuvmc.systems.molecular import distance_to, label_of_atom
from gpuvmc.systems.molecule_table import table_of_molecule
from gpuvmc.systems.system import molecules_of

_LONGEST_LENGTH = 1.5  # bohr
_PAIR_TERMS, _NUCLEUS_TERMS = 5, 6
# For up to so many nuclei. In water, degree 4 gains 13 mHa more than degree 3.
_THREE_BODY_DEGREE = {3: 4, 8: 3, np.inf: 2}
_MOST_WITH_BONDS = 2  # nuclei; with more, terms of two nuclei cost more time than they save
_PLACES = 16


def plain_molecule(grid: Grid) -> str | None:
    """The name of its orbitals, if the system is just a molecule's electrons and determinant."""
    molecules, model = molecules_of(grid.system), grid.model
    if len(molecules) != 1 or len(model.species) > 1 or not model.has_fermions:
        return None
    ((name, molecule),) = molecules.items()
    is_bare = not grid.description.has_psi or model.is_a_bare_determinant
    if not is_bare or model.dimensions != 3 or model.masses != [ONE] or model.contact.geometry:
        return None
    basis, random = molecule.basis, np.random.default_rng(0)
    centres, charges = basis.centres[basis.nuclei], basis.charges[basis.nuclei]
    spread = np.geomspace(0.1, 30, _PLACES)[:, None, None]
    places = random.choice(centres, (_PLACES, model.particles))
    places += spread * random.normal(size=places.shape)
    coulomb = [
        (1 / distances_between(own)).sum() / 2
        - (charges / np.linalg.norm(own[:, None] - centres, axis=-1)).sum()
        for own in places
    ]
    (potential,) = evaluate(model, [model.potential], places[None], grid.by_point)
    # A typed position may have fewer digits than the file's.
    return name if (np.ptp(potential - coulomb, axis=1) < 1e-4 * np.ptp(coulomb)).all() else None


def molecular_trial(grid: Grid, name: str) -> Trial:
    sheet, molecule = Sheet(grid), molecules_of(grid.system)[name]
    if not molecule.up.cusp_radii.any():
        sheet.orbitals[name] = table_of_molecule(with_cusps(molecule))
    jastrow = _Jastrow(sheet, molecule)
    exponent = added(sheet.define((key, "body"), own) for key, own in jastrow.orders().items())
    psi = multiplied(f"{sheet.needs('slater')}({name})", f"exp({exponent})")
    coefficients = [key for key, entry in sheet.parameters.items() if entry.is_coefficient]
    return Trial(with_psi(sheet, psi), list(sheet.parameters), coefficients, [])


class _Jastrow:
    """Atoms of one element share their coefficients."""

    def __init__(self, sheet: Sheet, molecule: Molecule) -> None:
        self._sheet, self._basis = sheet, molecule.basis
        model = sheet.source.model
        self._channels = ["unlike"] * (len(model.species[0].spins) > 1)
        self._channels += ["like"] * model.has_like_spins
        self._elements = defaultdict(list)
        for atom in self._basis.nuclei:
            self._elements[SYMBOLS[int(self._basis.charges[atom])]].append(atom)
        nuclei = self._basis.nuclei
        self._degree = next(n for most, n in _THREE_BODY_DEGREE.items() if len(nuclei) <= most)
        self._pair_length = min(_LONGEST_LENGTH, round(2 / math.sqrt(self._basis.charges.max()), 2))
        self._bonds = list(combinations(nuclei, 2)) if len(nuclei) <= _MOST_WITH_BONDS else []

    def orders(self) -> dict[str, str]:
        one = [self._nucleus(*own) for own in self._elements.items()]
        one += [self._two_nuclei(*bond) for bond in self._bonds]
        orders = {"one": f"sum_i({self._sheet.define(('u', 'nuclei'), added(one))})"}
        if self._channels:
            orders["two"] = self._over_pairs("u", {own: self._pair(own) for own in self._channels})
            bodies = {own: self._three(own) for own in self._channels}
            orders["three"] = self._over_pairs("w", bodies)
        return orders

    def _over_pairs(self, letter: str, bodies: dict[str, str]) -> str:
        names = [self._sheet.define((letter, channel), own) for channel, own in bodies.items()]
        unlike = f"{self._sheet.needs('spin_i')} != {self._sheet.needs('spin_j')}"
        either = f"where({unlike}, {', '.join(names)})"
        return f"sum_ij({either if len(names) > 1 else names[0]})"

    def _label(self, atom: int | None) -> str:
        return "pair" if atom is None else label_of_atom(self._basis, atom)

    def _squeezed(self, atom: int | None, index: str) -> str:
        """The distance from an atom, or else that between two electrons."""
        length, distance = self._pair_length, "r_ij"
        if atom is not None:
            length, distance = _length_of(self._basis, atom), distance_to(self._basis, atom, index)
        formula = f"1 - {length} / ({length} + {distance})"
        return self._sheet.define(("s", self._label(atom), index), formula)

    def _term(self, atom: int | None, index: str, order: int) -> str:
        s, label = self._squeezed(atom, index), self._label(atom)
        factor = f"(2 * {s} - 1)" + f"^{order - 1}" * (order > 2) if order > 1 else "1"
        return self._sheet.define(
            (f"f{order}", label, index), f"{multiplied(f'{s}^2', factor)} - 1"
        )

    def _nucleus(self, element: str, atoms: list[int]) -> str:
        return added(
            f"{self._sheet.coefficient('a', element, str(k))} * {self._term(atom, 'i', k)}"
            for atom in atoms
            for k in range(1, _NUCLEUS_TERMS + 1)
        )

    def _two_nuclei(self, first: int, second: int) -> str:
        terms = []
        for m, n in product((1, 2), repeat=2):
            name = self._sheet.coefficient("b", self._orders_on(first, second, m, n))
            terms.append(multiplied(name, self._term(first, "i", m), self._term(second, "i", n)))
        return added(terms)

    def _orders_on(self, first: int, second: int, m: int, n: int) -> str:
        is_alike = self._basis.charges[first] == self._basis.charges[second]
        return "".join(map(str, sorted((m, n)) if is_alike else (m, n)))

    def _pair(self, channel: str) -> str:
        cusp = "1/4" if channel == "like" else "1/2"
        series = (
            f"{self._sheet.coefficient('a', channel, str(k))} * {self._term(None, 'ij', k)}"
            for k in range(1, _PAIR_TERMS + 1)
        )
        # It levels off soon, so that the search starts near the determinant's own density.
        rise = f"{self._pair_length} / 3 * (1 - (1 - {self._squeezed(None, 'ij')})^3)"
        return added([f"{cusp} * {rise}", *series])

    def _three(self, channel: str) -> str:
        """Σ c f(r_iA) f(r_jB) f(r_ij), where B is A or the other end of a bond."""
        # Like spins keep apart anyway, and a proton among heavier nuclei has no core.
        terms, highest = [], self._degree - (channel == "like" and len(self._channels) > 1)
        lower = highest - (len(self._elements) > 1)
        for element, atoms in self._elements.items():
            degree = lower if element == "H" else highest
            for n, m in combinations_with_replacement(range(degree + 1), 2):
                if 0 < m <= degree - max(n, 1):
                    products = [self._both_ways((atom, m), (atom, n)) for atom in atoms]
                    orders = range(not n, degree - m - n + 1)
                    terms.append(self._with_pair(products, (channel, element, f"{m}{n}"), orders))
        for first, second in self._bonds:
            for m, n in (own for own in product(range(1, lower), repeat=2) if sum(own) <= lower):
                words = (channel, "across", self._orders_on(first, second, m, n))
                products = [self._both_ways((first, m), (second, n))]
                terms.append(self._with_pair(products, words, range(lower - m - n + 1)))
        return added(terms)

    def _both_ways(self, *ends: tuple[int, int]) -> str:
        products = (
            multiplied(*(self._term(a, i, k) for (a, k), i in zip(ends, indices, strict=True) if k))
            for indices in ("ij", "ji")
        )
        return added(products if ends[0] != ends[1] else [next(products)])

    def _with_pair(self, products: list[str], words: tuple[str, ...], orders: range) -> str:
        series = (
            multiplied(
                self._sheet.coefficient("c", *words, str(k)),
                self._term(None, "ij", k) if k else "1",
            )
            for k in orders
        )
        return f"({added(products)}) * ({added(series)})"


def _length_of(basis: Basis, atom: int) -> float:
    """Between the size of the atom's core and that of its valence shell."""
    return round(_LONGEST_LENGTH / math.sqrt(basis.charges[atom]), 2)
