"""Writes the files of data/examples/molecules with PySCF and IOData: python -m data.molecules"""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import iodata
from pyscf import gto, scf
from pyscf.tools import molden

FOLDER = Path(__file__).parent / "examples/molecules"


class Example(NamedTuple):
    atoms: str  # in bohr
    spin: int = 0


EXAMPLES = {
    "h2.molden": Example("H 0 0 0; H 0 0 1.4011"),
    "li.fchk": Example("Li 0 0 0", spin=1),
    "lih.molden": Example("Li 0 0 0; H 0 0 3.015"),
    "li2.xyz": Example("Li 0 0 0; Li 0 0 5.051"),
    "water.xyz": Example("O 0 0 0; H 0 1.430429 1.107157; H 0 -1.430429 1.107157"),
}


def write_molden(field: Any, path: Path) -> None:
    """Only the occupied orbitals, which keeps the file small."""
    kept = field.mo_occ > 0
    facts = {"ene": field.mo_energy[kept], "occ": field.mo_occ[kept]}
    molden.from_mo(field.mol, str(path), field.mo_coeff[:, kept], **facts)


def write_fchk(field: Any, path: Path) -> None:
    """With all orbitals, as the format wants."""
    molden.from_scf(field, str(between := path.with_suffix(".molden")))
    with warnings.catch_warnings(action="ignore"):
        data = iodata.load_one(str(between))
    between.unlink()
    data.title, data.lot, data.obasis_name, data.energy = path.stem, "hf", "gen", field.e_tot
    iodata.dump_one(data, str(path))


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    for name, (atoms, spin) in EXAMPLES.items():
        mole, path = (
            gto.M(atom=atoms, unit="bohr", basis="cc-pvtz", spin=spin, verbose=0),
            FOLDER / name,
        )
        if path.suffix == ".xyz":
            path.write_text(f"{mole.natm}\n{path.stem}\n{mole.tostring()}\n", "utf-8")
        else:
            write = write_molden if path.suffix == ".molden" else write_fchk
            write(scf.RHF(mole).run(conv_tol=1e-11), path)


if __name__ == "__main__":
    main()
