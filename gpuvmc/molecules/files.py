"""A molecule from the text of a Molden, FCHK or XYZ file."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gpuvmc.errors import InputError, quoted
from gpuvmc.formula.gaussians import Molecule
from gpuvmc.molecules.atoms import Request
from gpuvmc.molecules.conventions import orthonormal
from gpuvmc.molecules.fchk import read_fchk
from gpuvmc.molecules.hartree_fock import USUAL_BASIS, Energy, energy_of, hartree_fock
from gpuvmc.molecules.molden import read_molden
from gpuvmc.molecules.occupation import occupied, round_occupations
from gpuvmc.molecules.xyz import read_xyz


def read_request(given: Mapping[str, Any]) -> Request:
    """From options or keys, which may be text."""

    def whole(option: str) -> int | None:
        if (value := given.get(option)) is None:
            return None
        if not re.fullmatch(r"\s*[+-]?\d{1,6}(\.0*)?\s*", str(value)):
            raise InputError(f"--{option} cannot be {quoted(value)}; give a whole number", option)
        return int(float(value))

    basis = given.get("basis")
    return Request(None if basis is None else str(basis).strip(), whole("charge"), whole("spin"))


def read_molecule(text: str, kind: str, request: Request) -> tuple[Molecule, float | None]:
    """With its Hartree–Fock energy, if that comes with the orbitals."""
    if kind == "xyz":
        charges, centres, note = read_xyz(text)
        listing = replace(hartree_fock(charges, centres, request), note=note)
    elif request.basis is not None:
        raise InputError("it has a basis of its own; --basis is for an XYZ file", "basis")
    else:
        listing = read_molden(text) if kind == "molden" else read_fchk(text)
    round_occupations(listing)
    molecule = occupied(orthonormal(listing), request)
    name = (request.basis or USUAL_BASIS) if kind == "xyz" else ""
    return replace(molecule, basis_name=name), listing.hartree_fock_energy


def determinant_energy(molecule: Molecule, stated: float | None) -> Energy | None:
    """A file's own figure may include a field or a solvent, so it is the last resort."""
    found = None if molecule.basis_name else energy_of(molecule)
    return found or (None if stated is None else Energy(stated, True))
