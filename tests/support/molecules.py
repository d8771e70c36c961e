"""Molecules from PySCF, which is also the independent check on them."""

import math
from functools import cache

import numpy as np

from gpuvmc.systems.grid import make_grid
from tests.support.tools import ROOT, need_module

EXAMPLES = ROOT / "data/examples/molecules"
ASKEW = "N 0.1 0.2 -0.1; H 0.3 1.7 0.6; H 1.5 -0.9 0.4"
LIH = "Li 0 0 0; H 0 0 3.015"
H2 = "H 0 0 0; H 0 0 1.4"


@cache
def field_of(atoms, basis="6-31g", method="RHF", **keywords):
    need_module("pyscf")
    from pyscf import gto, lib, scf

    if basis == "up to g":
        high = [[2, (0.9, 0.6), (0.4, 0.5)], [3, (0.8, 1)], [4, (0.7, 1)]]
        basis = {"N": gto.load("6-31g", "N") + high, "H": "6-31g**"}
    lib.num_threads(1)
    mole = gto.M(atom=atoms, unit="bohr", basis=basis, verbose=0, **keywords)
    return getattr(scf, method)(mole).run(conv_tol=1e-10, chkfile=None)


def molden_of(field, path, coefficients=None):
    """`coefficients` are a factor on each basis function of the file, by its label."""
    from pyscf.tools import molden

    if coefficients:
        factors = np.array(
            [coefficients(label[2][-1], label[3]) for label in field.mol.ao_labels(None)]
        )
        molden.from_mo(field.mol, str(path), field.mo_coeff * factors[:, None], occ=field.mo_occ)
    else:
        molden.from_scf(field, str(path))
    return path


def places_for(field, count=6):
    return np.random.default_rng(1).normal(size=(count, field.mol.nelectron, 3)) * 1.2


def log_determinant(field, places):
    mole, orbitals, occupations = field.mol, np.array(field.mo_coeff), np.array(field.mo_occ)
    if orbitals.ndim == 2:
        orbitals, occupations = [orbitals] * 2, [occupations, occupations - 1]
    functions = mole.eval_gto("GTOval", places.reshape(-1, 3)).reshape(*places.shape[:2], -1)
    by_spin = zip(np.split(functions, [mole.nelec[0]], axis=1), orbitals, occupations, strict=True)
    return sum(np.linalg.slogdet(own @ c[:, n > 0])[1] for own, c, n in by_spin)


def stated_energies(system):
    return {kind: own[0] for kind, own in make_grid(system, None).known_energies().items()}


def assert_same_psi(system, field, tolerance=1e-9):
    places = places_for(field)
    assert np.ptp(system.log_psi(places) - log_determinant(field, places)) < tolerance


def slater_shell(atom, n, degree, zeta):
    """A normalised Slater function as a sum of Gaussians, in a system file's row."""
    exponents = zeta**2 * np.geomspace(0.006, 2000, 16)
    r = np.geomspace(1e-3, 25, 600) / zeta
    norm = (2 * zeta) ** (2 * n + 1) / math.factorial(2 * n) * (2 * degree + 1) / (4 * np.pi)
    radial = norm**0.5 * r ** (n - 1 - degree) * np.exp(-zeta * r)
    weight = r ** (1.5 + degree)
    gaussians = np.exp(-np.outer(r**2, exponents))
    weights = np.linalg.lstsq(gaussians * weight[:, None], radial * weight)[0]
    return [atom, degree, exponents.tolist(), weights.tolist()]


def published_lithium_dimer():
    """The determinant of Umrigar, Nightingale and Runge (1993), as QMCPACK's tests list it."""
    functions = [(1, 0, 3.579103), (1, 0, 2.338523), (2, 0, 0.707563), (2, 1, 0.532615)]
    shells = [slater_shell(atom, *own) for atom in (1, 2) for own in functions]
    orbitals = [
        [*s, 0, 0, p, *(parity * own for own in s), 0, 0, -parity * p]
        for s, p, parity in [
            ((0.606630, 1, 0), 0.061592, 1),
            ((0.603086, 1, 0), 0.002946, -1),
            ((0.104957, 0, 1), 0.305729, 1),
        ]
    ]
    return f"""dimensions = 3
    potential = "9 / 5.051 + sum_ij(1 / r_ij) - sum_i(3 / r_i + 3 / other)"
    psi = "slater(mo)"
    define.other = "sqrt(x_i^2 + y_i^2 + (z_i - 5.051)^2)"
    species.electron = {{ count = 6, statistics = "fermion" }}
    [orbitals.mo]
    atoms = [[3, 0, 0, 0], [3, 0, 0, 5.051]]
    shells = {shells}
    up = {orbitals}"""
