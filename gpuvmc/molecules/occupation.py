"""Which of a file's orbitals the electrons of each spin are in, and that none are missing."""

from dataclasses import replace

import numpy as np

from gpuvmc.errors import InputError
from gpuvmc.formula.gaussians import Basis, GaussianOrbitals, Molecule, Shell
from gpuvmc.formula.harmonics import Shape
from gpuvmc.molecules.atoms import SYMBOLS, Request, electrons_of
from gpuvmc.molecules.conventions import with_norms
from gpuvmc.molecules.integrals import overlap, values_and_laplacians
from gpuvmc.molecules.listing import WRITE_AGAIN, Listing, pseudopotential_error

_WHOLE = 1e-4
_LEAST_CORE = 0.5  # of a 1s orbital; all-electron files have over 0.9, and others under 0.15
_LEAST_REPULSION = 0.2  # hartree, of two electrons in one orbital; H⁻ has 0.4
_AS_PAIRS = "the file has an occupation of 1 for each closed shell, as CFOUR and Q-Chem write it"
_LOOSE = (
    "the highest orbital has a positive energy, so only the basis may hold this ion together; "
    "check that with a diffuse basis, such as aug-cc-pvtz"
)


def round_occupations(listing: Listing) -> None:
    """Rounds them, if that is all they need."""
    given, most = listing.occupations, 1 if listing.is_beta.any() else 2
    rounded = np.clip(np.round(given), 0, most)
    if (wrong := np.flatnonzero(np.abs(given - rounded) > _WHOLE)).size:
        found = f"orbital {wrong[0] + 1} has {given[wrong[0]]:g} electrons"
        kind = "fractional" if given[wrong[0]] % 1 else "impossible"
        raise InputError(
            f"it has {kind} occupations ({found}), so it is not one determinant; write "
            "Hartree–Fock or Kohn–Sham orbitals, without smearing, and not natural orbitals"
        )
    if not rounded.any():
        raise InputError("it has no occupied orbitals; write it again after the SCF has converged")
    given[:] = rounded


def occupied(listing: Listing, request: Request) -> Molecule:
    occupations, basis, note = listing.occupations, listing.basis, listing.note
    in_order = np.argsort(-occupations, kind="stable")
    up = in_order[(occupations > 0)[in_order] & ~listing.is_beta[in_order]]
    down = np.flatnonzero((occupations > 1) | (occupations > 0) & listing.is_beta)
    if len(down) > len(up):  # the energy is the same
        up, down = down, up
    is_unsure = not (len(down) or listing.is_beta.any() or listing.counts_spins)
    if is_unsure and _are_pairs(listing, request):
        down, note = up, _AS_PAIRS
    of_up, of_down = (GaussianOrbitals.plain(basis, listing.coefficients[k]) for k in (up, down))
    molecule = Molecule(of_up, of_down, note=note)
    if request.charge is None and not listing.counts_spins:
        _refuse_a_cut(listing, molecule, is_unsure)
    _check_cores(molecule.up)
    charge, spin = molecule.charge, len(up) - len(down)
    electrons_of(int(basis.charges.sum()), charge, spin)
    for option, given, own in (("charge", request.charge, charge), ("spin", request.spin, spin)):
        if given not in (None, own):
            cause = f"--{option} {given} does not fit its orbitals, which have charge {charge}"
            raise InputError(f"{cause} and spin {spin}; leave it out, or make others", option)
    if charge < 0 and listing.energies[occupations > 0].max() > 0:
        return replace(molecule, note="; ".join(filter(None, [note, _LOOSE])))
    return molecule


def _are_pairs(listing: Listing, request: Request) -> bool:
    """Whether occupations of 1 mean 2. Of the two molecules, the less charged one is likelier."""
    count, protons = int(listing.occupations.sum()), int(listing.basis.charges.sum())
    if request.charge in (protons - count, protons - 2 * count):
        return request.charge == protons - 2 * count
    if count == 1 and (energy := listing.energies[listing.occupations.argmax()]):
        # H₂⁺ and H₂ look alike, but only a second electron raises the orbital's energy.
        own = GaussianOrbitals.plain(listing.basis, listing.coefficients[listing.occupations > 0])
        return bool(energy - _energy_alone(own) > _LEAST_REPULSION * np.sqrt(protons / 2))
    return abs(protons - 2 * count) < abs(protons - count)


def _energy_alone(orbital: GaussianOrbitals) -> float:
    """Of one electron in it, to a few per cent, from places around the nuclei."""
    random, nuclei = np.random.default_rng(0), orbital.basis.nuclei
    charges, centres = orbital.basis.charges[nuclei], orbital.basis.centres[nuclei]
    ways = random.normal(size=(20_000 // len(nuclei), len(nuclei), 3))
    radii = random.exponential(size=ways.shape[:2]) / charges
    places = centres + ways * (radii / np.linalg.norm(ways, axis=-1))[..., None]
    r = np.linalg.norm(places[..., None, :] - centres, axis=-1)
    density = (charges * np.exp(-charges * r) / r**2).sum(axis=-1)
    (value,), (laplacian,) = values_and_laplacians(orbital, places)
    energies = value * (-laplacian / 2 - value * (charges / r).sum(axis=-1))
    return float((energies / density).sum() / (value**2 / density).sum())


def _refuse_a_cut(listing: Listing, molecule: Molecule, is_unsure: bool) -> None:
    """A file that ends between two orbitals looks like that of an ion."""
    last_set, charge = listing.is_beta == listing.is_beta.any(), molecule.charge
    functions = sum(2 * shell.shape.degree + 1 for shell in listing.basis.shells)
    is_whole = last_set.sum() >= ((~last_set).sum() or functions)
    if is_unsure and listing.occupations.sum() == 1 and listing.energies.any():
        if not len(molecule.down):  # its energy has shown that it is alone
            return
        is_unsure = False
    if (charge > 0 and not is_whole) or (charge and is_unsure):
        _check_cores(molecule.up, heaviest_only=True)
        what = "has no orbitals of spin beta" if is_whole else f"has {len(last_set)} orbitals"
        raise InputError(
            f"it seems truncated: it {what}, which leaves a charge of {charge:+d}; {WRITE_AGAIN}, "
            "or give its --charge if it is an ion"
        )


def _check_cores(orbitals: GaussianOrbitals, heaviest_only: bool = False) -> None:
    """Some programs do not say that they used pseudopotentials, but the 1s orbital is gone.

    The heaviest atom's comes first in a file, so no cut can have removed it.
    """
    basis = orbitals.basis
    heavy = [atom for atom in basis.nuclei if basis.charges[atom] > 2]
    if not heavy:
        return
    exponents = 8 / (9 * np.pi) * (basis.charges - 0.3) ** 2  # of the Gaussian nearest to 1s
    cores = [with_norms(Shell(atom, Shape(0), (exponents[atom],), (1.0,))) for atom in heavy]
    overlaps = orbitals.coefficients @ overlap(
        basis, Basis(basis.charges, basis.centres, (*cores,))
    )
    shares, charges = (overlaps**2).sum(axis=0), basis.charges[heavy]
    if heaviest_only:
        shares = np.where(charges == charges.max(), shares[charges == charges.max()].sum(), 1)
    if shares.min() < _LEAST_CORE / (1 + heaviest_only):
        atom = heavy[shares.argmin()]
        raise pseudopotential_error(
            f"atom {atom + 1}, {SYMBOLS[int(basis.charges[atom])]}, has no 1s orbital"
        )
