"""A molecule's orbitals as an entry of [orbitals], so that a system's text holds all of it."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.errors import InputError
from gpuvmc.formula.gaussians import Basis, GaussianOrbitals, Molecule, Shell
from gpuvmc.formula.harmonics import LETTERS, Shape
from gpuvmc.molecules.atoms import SYMBOLS
from gpuvmc.systems.tables import Table, fields_of, label_of

_KEYS = ("basis", "note", "atoms", "shells", "up", "down", "up_cusps", "down_cusps")
_MOST_POWERS = 16


def table_of_molecule(molecule: Molecule) -> Table:
    basis = molecule.basis
    words = {"basis": molecule.basis_name, "note": molecule.note}
    table: Table = {key: text for key, text in words.items() if text}
    table["atoms"] = np.column_stack([basis.charges, basis.centres]).tolist()
    table["shells"] = [
        [atom + 1, -shape.degree if shape.is_spherical else shape.degree, exponents, weights]
        for atom, shape, exponents, weights in basis.shells
    ]
    for spin in ("up",) if molecule.is_restricted else ("up", "down"):
        own = molecule.of_spin(spin)
        table[spin] = own.coefficients.tolist()
        if own.cusp_radii.any():
            by_atom = zip(own.cusp_radii.tolist(), own.cusps.swapaxes(0, 1).tolist(), strict=True)
            table[f"{spin}_cusps"] = [[radius, *polynomials] for radius, polynomials in by_atom]
    return table


def molecule_in(label: str, entry: Table) -> Molecule:
    fields = fields_of(entry, _KEYS, f"{label}: ")
    try:
        atoms = _numbers(fields["atoms"], None, 4)
        if not set(atoms[:, 0]) <= set(range(len(SYMBOLS))) or not atoms[:, 0].any():
            raise ValueError
        shells = tuple(_shell(own, len(atoms)) for own in fields["shells"])
        basis = Basis(atoms[:, 0], atoms[:, 1:], shells)
        up = _orbitals(basis, fields, "up")
        down = _orbitals(basis, fields, "down") if "down" in fields else up
    except (LookupError, TypeError, ValueError, OverflowError):
        cause = f"{label}: its atoms, shells and coefficients are incomplete or do not fit together"
        raise InputError(f'{cause}; save the system again, or write {{ file = "…" }}') from None
    return Molecule(up, down, *(label_of(key, fields.get(key, "")) for key in ("basis", "note")))


def _numbers(given: Any, *shape: int | None) -> Floats:
    """None stands for any length but 0."""
    array = np.array(given, np.float64) + 0.0
    fits = all(n in (None, m) for n, m in zip(shape, array.shape, strict=True))
    if not (fits and array.size and np.isfinite(array).all()):
        raise ValueError
    return array


def _shell(given: Any, atoms: int) -> Shell:
    atom, degree, *primitives = given
    exponents, weights = _numbers(primitives, 2, None).tolist()
    if (
        atom - 1 not in range(atoms)
        or abs(degree) not in range(len(LETTERS))
        or min(exponents) <= 0
    ):
        raise ValueError
    return Shell(int(atom) - 1, Shape(int(abs(degree)), degree < -1), (*exponents,), (*weights,))


def _orbitals(basis: Basis, fields: Table, spin: str) -> GaussianOrbitals:
    orbitals = GaussianOrbitals.plain(basis, _numbers(fields[spin], None, basis.size))
    if (given := fields.get(f"{spin}_cusps")) is None:
        return orbitals
    radii = _numbers([own[0] for own in given], len(basis.charges))
    cusps = _numbers([own[1:] for own in given], len(radii), len(orbitals), None)
    if radii.min() < 0 or not 3 <= cusps.shape[2] <= _MOST_POWERS:
        raise ValueError
    return replace(orbitals, cusp_radii=radii, cusps=cusps.swapaxes(0, 1))
