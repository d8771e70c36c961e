"""The text of a system, from a molecule's file or from a system file that names one."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gpuvmc.errors import InputError, quoted
from gpuvmc.formula.gaussians import Basis, Molecule
from gpuvmc.molecules.atoms import SYMBOLS, Request, chemical_formula, repulsion
from gpuvmc.molecules.formats import format_of
from gpuvmc.systems.description import HARTREE_FOCK
from gpuvmc.systems.molecule_table import table_of_molecule
from gpuvmc.systems.tables import KEYS, Table, fields_of
from gpuvmc.systems.text import parse_toml, plain_lines, read_text
from gpuvmc.systems.writer import system_text


def molecule_text(path: Path, text: str, kind: str, given: Mapping[str, Any]) -> str:
    """The electrons in the field of the nuclei, with the file's determinant for ψ."""
    from gpuvmc.molecules.files import determinant_energy, read_molecule, read_request

    molecule, stated = read_molecule(plain_lines(text), kind, read_request(given))
    basis, (up, down) = molecule.basis, map(len, (molecule.up, molecule.down))
    distances = {f"to_{label_of_atom(basis, k)}": distance_to(basis, k, "i") for k in basis.nuclei}
    pulls = [f"{z:g} / {to}" for z, to in zip(basis.charges[basis.nuclei], distances, strict=True)]
    origin = f"in {molecule.basis_name}" if molecule.basis_name else f"from {path.name}"
    keys = {
        "title": f"{chemical_formula(basis.charges, molecule.charge)}, with orbitals {origin}",
        "dimensions": 3,
        "potential": f"repulsion + sum_ij(1 / r_ij) - sum_i({' + '.join(pulls)})",
        "psi": "slater(molecule)",
    }
    tables: dict[str, Table] = {
        "species": {"electron": {"count": up + down, "statistics": "fermion", "spin": up - down}},
        "define": {"repulsion": repulsion(basis.charges, basis.centres), **distances},
        "units": {"energy": "hartree", "length": "bohr"},
        "orbitals": {"molecule": table_of_molecule(molecule)},
    }
    references = []
    if energy := determinant_energy(molecule, stated):
        kind = HARTREE_FOCK if energy.is_hartree_fock else "analytic"
        source = "" if energy.is_hartree_fock else "of the determinant, which is not Hartree–Fock's"
        references.append({"kind": kind, "energy": round(energy.value, 8), "source": source})
    return system_text(keys, tables, references)


def label_of_atom(basis: Basis, atom: int) -> str:
    return f"{SYMBOLS[int(basis.charges[atom])]}{atom + 1}"


def distance_to(basis: Basis, atom: int, index: str) -> str:
    """Of electron i or j, as a formula."""
    if not basis.centres[atom].any():
        return f"r_{index}"
    offsets = [
        f"({axis}_{index} {'-' if x > 0 else '+'} {abs(x)!r})" if x else f"{axis}_{index}"
        for axis, x in zip("xyz", basis.centres[atom].tolist(), strict=True)
    ]
    return f"sqrt({' + '.join(f'{own}^2' for own in offsets)})"


def with_files_read(text: str, path: str | None) -> str:
    """With the orbitals in the place of each { file = … }. `path` is that of the text."""
    if "file" not in text.lower():
        return text
    top = fields_of(parse_toml(text), KEYS, "")
    entries = top["orbitals"] if isinstance(top.get("orbitals"), dict) else {}
    named = {
        name: entry
        for name, entry in entries.items()
        if isinstance(entry, dict) and "file" in (key.strip().lower() for key in entry)
    }
    if not named:
        return text
    folder = Path(os.path.expanduser(path or "")).parent
    for name, entry in named.items():
        entries[name] = table_of_molecule(_named_molecule(f"[orbitals] {name}", entry, folder))
    tables = {key: own for key, own in top.items() if isinstance(own, dict) and own}
    keys = {key: own for key, own in top.items() if key not in tables}
    return system_text(keys, tables, as_given=True)


def _named_molecule(label: str, entry: Table, folder: Path) -> Molecule:
    from gpuvmc.molecules.cusps import with_cusps
    from gpuvmc.molecules.files import read_molecule, read_request

    fields = fields_of(entry, ("file", "cusps", *Request._fields), f"{label}: ")
    if not isinstance(fields["file"], str) or not isinstance(fields.get("cusps", True), bool):
        raise InputError(f'{label} cannot be read; write {{ file = "lih.molden", cusps = true }}')
    path = folder / os.path.expanduser(fields["file"])
    try:
        text = read_text(path)
        if (kind := format_of(path, text)) is None:
            raise InputError("it holds no orbitals; name a .molden, .fchk or .xyz file")
        molecule, _ = read_molecule(plain_lines(text), kind, read_request(fields))
    except InputError as error:
        raise InputError(f"{label}: {quoted(path, 200)}: {error}") from None
    return with_cusps(molecule) if fields.get("cusps") else molecule
