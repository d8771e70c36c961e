"""Orbitals as a file lists them, before anything is known to be right."""

import os
import tempfile
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuvmc.arrays import Flags, Floats
from gpuvmc.errors import InputError
from gpuvmc.formula.gaussians import Basis, Shell
from gpuvmc.formula.harmonics import LETTERS, Shape, monomials, orders
from gpuvmc.molecules.atoms import SYMBOLS, check_geometry
from gpuvmc.molecules.extra import library

WRITE_AGAIN = "copy or write the file again"
ALL_ELECTRON = "make the orbitals again with an all-electron basis, such as cc-pVTZ"


@dataclass(frozen=True)
class Listing:
    """The shells' weights are the file's own numbers. Other arrays are by orbital."""

    basis: Basis
    coefficients: Floats
    occupations: Floats
    energies: Floats
    is_beta: Flags
    counts_spins: bool = False  # whether the file says how many electrons have each spin
    hartree_fock_energy: float | None = None  # if it says that
    note: str = ""  # on how it was read


def check_degree(degree: int) -> None:
    if degree >= len(LETTERS):
        cause = "the basis has shells beyond g"
        raise InputError(f"{cause}; use a smaller one, such as cc-pVQZ, or leave those shells out")


def pseudopotential_error(what: str) -> InputError:
    cause = f"it was made with pseudopotentials ({what}), and gpuvmc treats all electrons"
    return InputError(f"{cause}; {ALL_ELECTRON}")


def parsed_by_iodata(lines: list[str], kind: str, **options: float) -> Any:
    iodata = library("iodata")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        with open(path := os.path.join(folder, kind), "w", encoding="utf-8") as file:
            file.write("\n".join(lines) + "\n")
        try:
            return iodata.load_one(path, fmt=kind, **options)
        except iodata.utils.LoadError:
            cause = "it is damaged: its atoms, shells and orbitals do not fit together"
            raise InputError(f"{cause}; {WRITE_AGAIN}") from None


def listing_of(data: Any) -> Listing:
    """From what IOData has read."""
    charges, centres = np.array(data.atcorenums, float), np.array(data.atcoords, float)
    for element, charge in zip(data.atnums.tolist(), charges.tolist(), strict=True):
        if not 0 <= element < len(SYMBOLS):
            raise InputError(f"unknown element {element}; check the atomic numbers")
        if charge not in (0, element):
            raise pseudopotential_error(f"{SYMBOLS[element]} has a charge of {charge:g}")
    check_geometry(charges, centres)
    shells, columns = [], list[int]()
    for own in data.obasis.shells:
        if not (0 <= own.icenter < len(charges) and own.nexp and (own.exponents > 0).all()):
            raise InputError(
                f"a shell has no atom, or an exponent that is not above 0; {WRITE_AGAIN}"
            )
        for degree, kind, weights in zip(own.angmoms, own.kinds, own.coeffs.T, strict=True):
            check_degree(degree)
            shape, names = Shape(int(degree), kind == "p"), data.obasis.conventions[degree, kind]
            primitives = [
                (e, w) for e, w in zip(own.exponents.tolist(), weights.tolist(), strict=True) if w
            ]
            if not primitives:
                raise InputError(f"a shell has only zeros for its coefficients; {WRITE_AGAIN}")
            shells.append(Shell(int(own.icenter), shape, *zip(*primitives, strict=True)))
            columns += [len(columns) + names.index(name) for name in _names(shape)]
    orbitals = data.mo
    if len(columns) != len(orbitals.coeffs):
        raise InputError(f"the orbitals do not match the size of the basis; {WRITE_AGAIN}")
    return Listing(
        Basis(charges, centres, tuple(shells)),
        orbitals.coeffs[columns].T,
        np.array(orbitals.occs),
        np.array(orbitals.energies),
        np.arange(orbitals.norb) >= orbitals.norba,
    )


def _names(shape: Shape) -> list[str]:
    """IOData's, for the shape's polynomials."""
    if shape.is_spherical:
        return [f"{'s' if m < 0 else 'c'}{abs(m)}" for m in orders(shape.degree)]
    return ["x" * a + "y" * b + "z" * c or "1" for a, b, c in monomials(shape.degree)]
