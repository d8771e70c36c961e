"""The cusps at the nuclei, which Gaussians lack.

As in Ma, Towler, Drummond and Needs (2005), an orbital's s shells on a nucleus are replaced close
to it, with the right slope at the nucleus and with two continuous derivatives where they end. Here
a polynomial replaces them. It is the one that best solves the radial equation

    -∇²φ/2 + (U - Z/r) φ = (a + b r²) φ

for the orbital's spherical average. U is the field of the other 1s electron, and a and b stand for
all that is smooth. That is a linear fit, and it holds for an orbital with a node there too.
"""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.formula.gaussians import GaussianOrbitals, Molecule
from gpuvmc.molecules.atoms import distances_between
from gpuvmc.molecules.integrals import values_and_laplacians

_POWERS = np.arange(8)
_REACH, _LONGEST_REACH, _SHARE_OF_A_BOND = 1.5, 0.7, 0.4  # in bohr/Z, and in bohr
_NODES = 160
_ENDS = range(_NODES // 4, _NODES, _NODES // 20)  # the nodes that are tried as the radius
_STEP = 1e-5  # of the radius, for a slope

# The faces and corners of a cube average polynomials up to degree 5 exactly.
_WAYS = np.array([*np.eye(3), *-np.eye(3), *product((3**-0.5, -(3**-0.5)), repeat=3)])
_SHARES = np.repeat([1 / 15, 3 / 40], [6, 8])


class _Profile(NamedTuple):
    """One orbital around one nucleus. Arrays are by node, after a first axis if there are two."""

    own: Floats  # the value and the Laplacian of the nucleus' s shells
    own_slope: Floats
    rest: Floats  # the same of the spherical average of all other shells
    rest_at_the_nucleus: float


def with_cusps(molecule: Molecule) -> Molecule:
    is_screened = len(molecule.down) > 0
    up = _corrected(molecule.up, is_screened)
    if molecule.is_restricted:
        return replace(molecule, up=up, down=up.first(len(molecule.down)))
    return replace(molecule, up=up, down=_corrected(molecule.down, is_screened))


def _corrected(orbitals: GaussianOrbitals, is_screened: bool) -> GaussianOrbitals:
    basis, nuclei = orbitals.basis, orbitals.basis.nuclei
    radii = np.zeros(len(basis.charges))
    cusps = np.zeros((len(orbitals), len(radii), len(_POWERS)))
    nearest = distances_between(basis.centres[nuclei]).min(axis=1)
    for atom, bond in zip(nuclei, nearest, strict=True):
        charge = basis.charges[atom]
        reach = min(_REACH / charge, _LONGEST_REACH, _SHARE_OF_A_BOND * bond)
        r, zeta = (np.arange(_NODES) + 0.5) * (reach / _NODES), charge - 5 / 16
        screening = (1 - (1 + zeta * r) * np.exp(-2 * zeta * r)) * is_screened
        profiles = _profiles(orbitals, atom, r)
        fits = [
            [_fit(own, r, (screening - charge) / r, charge, k) for own in profiles] for k in _ENDS
        ]
        best = int(np.argmin([sum(misfit for misfit, _ in own) for own in fits]))
        radii[atom], cusps[:, atom] = r[_ENDS[best]], [polynomial for _, polynomial in fits[best]]
    return replace(orbitals, cusp_radii=radii, cusps=cusps)


def _profiles(orbitals: GaussianOrbitals, atom: int, r: Floats) -> list[_Profile]:
    basis, centre = orbitals.basis, orbitals.basis.centres[atom]
    is_own = [
        (s.atom, s.shape.degree) == (atom, 0) for s in basis.shells for _ in range(s.shape.size)
    ]
    parts = np.concatenate(
        [orbitals.coefficients * is_own, orbitals.coefficients * np.logical_not(is_own)]
    )
    radii = np.concatenate([r, r * (1 + _STEP), r * (1 - _STEP), [0]])
    places = centre + radii[:, None, None] * _WAYS
    averages = values_and_laplacians(GaussianOrbitals.plain(basis, parts), places) @ _SHARES
    profiles = []
    for own, rest in zip(*np.split(averages.swapaxes(0, 1), 2), strict=True):
        _, further, nearer = np.split(own[0, :-1], 3)
        slope = (further - nearer) / (2 * _STEP * r)
        profiles.append(_Profile(own[:, : len(r)], slope, rest[:, : len(r)], rest[0, -1]))
    return profiles


def _fit(
    profile: _Profile, r: Floats, potential: Floats, charge: float, end: int
) -> tuple[float, Floats]:
    """The polynomial in r/r[end], and the squared residual of the equation over all nodes."""
    radius, inside = r[end], np.arange(len(r)) < end
    terms = (r[:, None] / radius) ** _POWERS
    bends = _POWERS * (_POWERS + 1) * terms / r[:, None] ** 2
    at_the_nucleus = (_POWERS == 1) / radius + charge * (_POWERS == 0)  # φ' + Z φ = 0
    conditions = np.array([terms[end], _POWERS / radius, bends[end], at_the_nucleus])
    value, laplacian = profile.own[:, end]
    wanted = [value, profile.own_slope[end], laplacian, -charge * profile.rest_at_the_nucleus]
    particular = np.linalg.lstsq(conditions, wanted)[0]
    freedoms = np.linalg.svd(conditions)[2][len(conditions) :].T

    kept, kept_laplacian = profile.rest + profile.own * ~inside
    by_power = (potential[:, None] * terms - bends / 2) * inside[:, None]
    known = potential * kept - kept_laplacian / 2 + by_power @ particular
    orbital = profile.rest[0] + profile.own[0]
    for _ in range(3):  # a and b multiply the orbital, which is only known from the last round
        design = np.column_stack([by_power @ freedoms, orbital, orbital * (r / radius) ** 2])
        sizes = np.linalg.norm(design * r[:, None], axis=0) + 1e-300
        found = np.linalg.lstsq(design * r[:, None] / sizes, -known * r)[0] / sizes
        polynomial = particular + freedoms @ found[:-2]
        orbital = kept + terms @ polynomial * inside
    return float((((known + design @ found) * r) ** 2).sum()), polynomial
