"""PySCF's part: the orbitals for a geometry, and the energy of a file's determinant."""

import os
import re
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from gpuvmc.arrays import Floats
from gpuvmc.errors import InputError, first_line, quoted
from gpuvmc.formula.gaussians import Basis, Molecule, Shell
from gpuvmc.formula.harmonics import Shape, orders
from gpuvmc.molecules.atoms import SYMBOLS, Request, electrons_of
from gpuvmc.molecules.conventions import with_norms
from gpuvmc.molecules.extra import library
from gpuvmc.molecules.integrals import in_monomials, overlap
from gpuvmc.molecules.listing import Listing, check_degree

USUAL_BASIS = "cc-pvtz"

_FOR_PSEUDOPOTENTIALS = re.compile(r"(?i)ecp|bfd|gth|lanl|stuttgart|sbkjc|crenb|[-_]?pp(?![a-z])")
_MOST_FUNCTIONS = 260  # Cartesian ones, for which an energy takes some ten seconds
_STATIONARY = 2e-3  # converged Hartree–Fock orbitals have gradients of 1e-4, Kohn–Sham ones 1e-2


class Energy(NamedTuple):
    """Of a determinant."""

    value: float
    is_hartree_fock: bool


def hartree_fock(charges: Floats, centres: Floats, request: Request) -> Listing:
    """Restricted, with an open shell if there is a spin."""
    name, charge, protons = request.basis or USUAL_BASIS, request.charge or 0, int(charges.sum())
    spin = _usual_spin(charges, charge) if request.spin is None else request.spin
    up, _ = electrons_of(protons, charge, spin)
    symbols = [SYMBOLS[int(own)] for own in charges]
    basis = {symbol: _named_basis(name, symbol) for symbol in symbols}
    mole = _mole(symbols, centres, basis, charge=charge, spin=spin)
    check_degree(max(map(mole.bas_angular, range(mole.nbas))))
    if mole.nao < up:
        cause = f"the basis {quoted(name)} has {mole.nao} functions for {up} electrons of one spin"
        raise InputError(f"{cause}; give a larger --basis, or another --charge or --spin", "basis")
    # Threads add up in any order, and a seed must repeat a run to the bit.
    with library("pyscf.lib").with_omp_threads(1), warnings.catch_warnings(action="ignore"):
        field = _converged(mole)
    shells, columns = [], list[int]()
    for k in range(mole.nbas):
        degree, exponents = int(mole.bas_angular(k)), tuple(mole.bas_exp(k).tolist())
        shape = Shape(degree, degree > 1)
        places = [degree + m for m in orders(degree)] if degree > 1 else range(shape.size)
        for weights in mole.bas_ctr_coeff(k).T.tolist():
            shells.append(Shell(int(mole.bas_atom(k)), shape, exponents, tuple(weights)))
            columns += [len(columns) + place for place in places]
    orbitals = field.mo_coeff[columns].T, np.array(field.mo_occ, float), np.array(field.mo_energy)
    basis_set, is_beta = Basis(charges, centres, (*shells,)), np.zeros(len(field.mo_occ), bool)
    return Listing(basis_set, *orbitals, is_beta, True, float(field.e_tot))


def _usual_spin(charges: Floats, charge: int) -> int:
    """The lowest, but an atom follows Hund's rule. Up to argon, an ion fills its shells alike."""
    electrons = int(charges.sum()) - charge
    if len(charges) > 1 or (charge and electrons not in range(19)):
        return electrons % 2
    by_degree = library("pyscf.data.elements").CONFIGURATION[electrons]
    return sum(min(n % (4 * k + 2), -n % (4 * k + 2)) for k, n in enumerate(by_degree))


def _named_basis(name: str, symbol: str) -> Any:
    gto = library("pyscf.gto")
    unknown = f"unknown basis {quoted(name)} for {symbol}; give one such as cc-pvtz or def2-tzvp"
    # PySCF would also take a file, or a basis set's text, and evaluate what is in it.
    if not re.fullmatch(r"[\w+*(),. -]{1,60}", name, re.ASCII) or any(
        os.path.isfile(name[start:]) for start in (0, len("unc"))
    ):
        raise InputError(unknown, "basis")
    with warnings.catch_warnings(action="ignore"):
        try:
            shells = gto.format_basis({symbol: name})[symbol]
        except (RuntimeError, LookupError, ValueError, OSError, AssertionError):
            shells = []
    if not shells:
        raise InputError(unknown, "basis")
    if _FOR_PSEUDOPOTENTIALS.search(name) or (
        "def2" in name.lower() and SYMBOLS.index(symbol) > 36
    ):
        cause = f"the basis {quoted(name)} is made for pseudopotentials"
        raise InputError(f"{cause}; give an all-electron one, such as cc-pvtz", "basis")
    return shells


def _mole(labels: list[str], centres: Floats, basis: dict[str, Any], **keywords: int) -> Any:
    atoms = list(zip(labels, centres.tolist(), strict=True))
    return library("pyscf.gto").M(atom=atoms, basis=basis, unit="bohr", verbose=0, **keywords)


def _converged(mole: Any) -> Any:
    scf = library("pyscf.scf")
    field = (scf.ROHF if mole.spin else scf.RHF)(mole).set(conv_tol=1e-11, chkfile=None)
    cure = "check the geometry, --charge and --spin, or give a Molden file from another program"
    try:
        if not field.run().converged:
            field = field.newton().set(conv_tol=1e-9).run(field.mo_coeff, field.mo_occ)
    except (RuntimeError, ValueError) as error:
        raise InputError(f"Hartree–Fock failed ({first_line(error)}); {cure}") from None
    if not field.converged:
        raise InputError(f"Hartree–Fock did not converge; {cure}")
    return field


def energy_of(molecule: Molecule) -> Energy | None:
    """Unless PySCF is missing, or it would take long."""
    basis = molecule.basis
    if sum(Shape(shell.shape.degree).size for shell in basis.shells) > _MOST_FUNCTIONS:
        return None
    try:
        scf = library("pyscf.scf")
    except InputError:
        return None
    mole, functions, spherical = _in_cartesians(molecule)
    orbitals = [own.coefficients @ functions for own in (molecule.up, molecule.down)]
    core, metric = scf.hf.get_hcore(mole), mole.intor("int1e_ovlp")
    # Rounded coefficients are not quite orthonormal, which would show in the energy.
    densities = np.array([own.T @ np.linalg.solve(own @ metric @ own.T, own) for own in orbitals])
    coulomb, exchange = scf.hf.get_jk(mole, densities)
    focks = core + coulomb.sum(axis=0) - exchange
    energy = mole.energy_nuc() + (densities * (core + focks)).sum() / 2
    # Molpro and CFOUR write Cartesian shells even if they used only their spherical part.
    turning = spherical @ focks @ densities @ metric @ spherical.T
    norms = np.sqrt(np.diag(spherical @ metric @ spherical.T))
    gradient = (turning - turning.swapaxes(1, 2)).sum(axis=0) / np.outer(norms, norms)
    return Energy(float(energy), bool(np.abs(gradient).max() < _STATIONARY))


def _in_cartesians(molecule: Molecule) -> tuple[Any, Floats, Floats]:
    """For PySCF, with the basis functions and their spherical parts in its own Cartesian ones."""
    basis = molecule.basis
    labels = [f"{SYMBOLS[int(z)] if z else 'GHOST-H'}{k + 1}" for k, z in enumerate(basis.charges)]
    pairs = zip(basis.shells, basis.spans, strict=True)
    ordered = sorted(pairs, key=lambda pair: (pair[0].atom, pair[0].shape.degree))
    shells, by_label = [], dict[str, list[Any]]()
    for shell, _ in ordered:
        norms = with_norms(shell._replace(weights=(1.0,) * len(shell.weights))).weights
        primitives = zip(shell.exponents, np.divide(shell.weights, norms).tolist(), strict=True)
        by_label.setdefault(labels[shell.atom], []).append([shell.shape.degree, *primitives])
        shells.append(shell._replace(shape=Shape(shell.shape.degree)))
    spin = len(molecule.up) - len(molecule.down)
    mole = _mole(labels, basis.centres, by_label, charge=molecule.charge, spin=spin, cart=True)
    cartesian = replace(basis, shells=tuple(shells))
    functions = np.zeros((basis.size, cartesian.size))
    for (shell, span), columns in zip(ordered, cartesian.spans, strict=True):
        functions[span, columns] = in_monomials(shell.shape)
    spherical = block_diag(*(in_monomials(Shape(own.shape.degree, True)) for own in shells))
    scales = np.diag(overlap(cartesian, cartesian)) / np.diag(mole.intor("int1e_ovlp"))
    return mole, functions * np.sqrt(scales), spherical * np.sqrt(scales)
