"""Right answers that owe nothing to gpuvmc: closed forms, quadrature and diagonalisation."""

import numpy as np
from scipy import integrate, linalg


def oscillator(alpha, n=0):
    return (n + 0.5) * (alpha + 1 / (4 * alpha))


def hydrogen(alpha):
    return alpha**2 / 2 - alpha


def helium_screened(zeta, charge=2):
    return zeta**2 - 2 * charge * zeta + 5 * zeta / 8


def dot_pair_weight(r, alpha, strength):
    """The unnormalised density of the pair distance, at omega = 1."""
    return r * np.exp(-(r**2) / 2 + 2 * strength * r / (1 + alpha * r))


def dot_average(function, alpha, strength=1):
    def integral(f):
        return integrate.quad(lambda r: f(r) * dot_pair_weight(r, alpha, strength), 0, 30)[0]

    return integral(function) / integral(lambda r: 1)


def dot_kinetic(alpha, strength=1):
    """½ from the centre of mass, and ⟨(d ln ψ/dr)²⟩ from the relative motion, of mass ½."""
    return 0.5 + dot_average(
        lambda r: (strength / (1 + alpha * r) ** 2 - r / 2) ** 2, alpha, strength
    )


def dot(alpha, strength=1):
    potential = 0.5 + dot_average(lambda r: r**2 / 4 + strength / r, alpha, strength)
    return dot_kinetic(alpha, strength) + potential


def dot_ground_state(strength, omega):
    """The relative motion on a radial grid, extrapolated in its spacing."""

    def lowest(cells):
        h = 14 / np.sqrt(omega) / cells
        r = (np.arange(cells) + 0.5) * h
        diagonal = 2 / h**2 + omega**2 * r**2 / 4 + strength / r
        beside = -(r[:-1] + h / 2) / (h**2 * np.sqrt(r[:-1] * r[1:]))
        return linalg.eigvalsh_tridiagonal(diagonal, beside, select="i", select_range=(0, 0))[0]

    return omega + (4 * lowest(4000) - lowest(2000)) / 3


def ground_state_1d(potential, reach=8, points=400):
    """In a basis of sinc functions, which converges exponentially."""
    x, h = np.linspace(-reach, reach, points, retstep=True)
    k = np.arange(1, points)
    kinetic = linalg.toeplitz([np.pi**2 / 3, *(2 * (-1.0) ** k / k**2)]) / (2 * h**2)
    return linalg.eigvalsh(kinetic + np.diag(potential(x)), subset_by_index=(0, 0))[0]


def energy_1d(potential, psi, low, high):
    """⟨ψ'²/2 + Vψ²⟩ on a fine grid. This form holds across kinks too."""
    edges, h = np.linspace(low, high, 400_001, retstep=True)
    x = edges[:-1] + h / 2
    return np.sum((np.diff(psi(edges)) / h) ** 2 / 2 + potential(x) * psi(x) ** 2) / np.sum(
        psi(x) ** 2
    )
