"""Periodic systems, and their answers by other means than gpuvmc's."""

from itertools import product

import numpy as np
from scipy.linalg import eigh
from scipy.special import erfc

from gpuvmc import System

FERMIONS = """
dimensions = {dimensions}
box = {box}
potential = "{potential}"
{psi}
[species.fermion]
count = {count}
statistics = "fermion"
spin = {spin}
{orbitals}
{more}
"""


def in_a_box(potential, psi, box, particles=1, dimensions=1, **more):
    return System.from_formulas(
        potential, psi, box=box, particles=particles, dimensions=dimensions, **more
    )


def fermions(count, dimensions, box, spin=0, potential="0", psi="slater(waves)", more=""):
    """Without a ψ, it has no orbitals either."""
    orbitals = '[orbitals]\nwaves = { family = "plane-waves" }' * bool(psi)
    psi = f'psi = "{psi}"' if psi else ""
    keys = {"dimensions": dimensions, "box": box, "potential": potential, "count": count}
    return System(FERMIONS.format(psi=psi, spin=spin, orbitals=orbitals, more=more, **keys))


def textbook_ewald(positions, charges, sides, split=None):
    """With structure factors, and each charge's own term, as books have it."""
    sides, charges = np.asarray(sides, float), np.asarray(charges, float)
    split, volume = split or 3 / sides.prod() ** (1 / 3), sides.prod()
    cells = np.array(
        list(product(*(range(-n, n + 1) for n in (2 + 6 / split / sides).astype(int))))
    )
    r = np.linalg.norm(positions[:, None, None] - positions[:, None] + cells * sides, axis=-1)
    real = np.divide(erfc(split * r), r, out=np.zeros(r.shape), where=r > 0).sum(axis=2)
    turns = (1 + 6 * split * sides / np.pi).astype(int)
    k = (
        np.array([n for n in product(*(range(-m, m + 1) for m in turns)) if any(n)])
        * 2
        * np.pi
        / sides
    )
    squares, structure = (k**2).sum(axis=1), np.abs(np.exp(1j * k @ positions.T) @ charges) ** 2
    waves = 2 * np.pi / volume * (np.exp(-squares / (4 * split**2)) / squares) @ structure
    own = split / np.sqrt(np.pi) * (charges**2).sum()
    return (
        charges @ real @ charges / 2
        + waves
        - own
        - np.pi * charges.sum() ** 2 / (2 * volume * split**2)
    )


def ring(potential, side, mass=1, size=256):
    """The mesh, the energies and the states of one particle, in plane waves."""
    x, k = (
        (np.arange(size) + 0.5) * side / size - side / 2,
        2 * np.pi * np.fft.fftfreq(size, side / size),
    )
    kinetic = np.fft.ifft(k[:, None] ** 2 / (2 * mass) * np.fft.fft(np.eye(size), axis=0), axis=0)
    return x, *eigh(kinetic.real + np.diag(potential(x)))


def motion_on_a_ring(potential, psi, observable, side, times, mass=1):
    x, energies, states = ring(potential, side, mass)
    waves = (np.exp(-1j * np.outer(times, energies)) * (psi(x) @ states)) @ states.T
    return np.abs(waves) ** 2 @ observable(x) / (psi(x) ** 2).sum()


def _fermi_sea(count, sides):
    waves = np.array(list(product(range(-8, 9), repeat=len(sides)))) * 2 * np.pi / sides
    return waves[np.argsort((waves**2).sum(axis=1))[:count]]


def free_energy(count, sides):
    """Of so many fermions of one spin."""
    return (_fermi_sea(count, sides) ** 2).sum() / 2


def polarised_hartree_fock(count, sides):
    """Of electrons of one spin, with each one's own images."""
    k = _fermi_sea(count, sides)
    apart = ((k[:, None] - k) ** 2).sum(axis=2)
    exchange = -2 * np.pi / np.prod(sides) * (1 / apart[apart > 0]).sum()
    return (
        free_energy(count, sides) + exchange + count * textbook_ewald(np.zeros((1, 3)), [1], sides)
    )


def hartree_fock(count, rs):
    """Of the unpolarised electron gas in a cube."""
    return 2 * polarised_hartree_fock(count // 2, [rs * (4 * np.pi * count / 3) ** (1 / 3)] * 3)
