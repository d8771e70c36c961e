"""Systems of fermions for the tests, and their ψ from NumPy's determinants."""

from itertools import combinations, product

import numpy as np
from scipy.special import eval_hermite

from gpuvmc import System

MIXTURE = """
dimensions = 2
potential = "sum_i(mass_i * r_i^2) / 2 + sum_ij(spin_i * spin_j * exp(-r_ij^2))"
psi = '''(slater(s, a) - c * slater(p, a)) * slater(trap, b)
         * exp(-0.4 * sum_i(r_i^2, atom) + 0.1 * sum_ij((1 + spin_i * spin_j) * r_ij))'''
[species.a]
count = 5
statistics = "fermion"
[species.atom]
count = 2
[species.b]
count = 3
statistics = "fermion"
spin = -3
mass = 2
[orbitals]
s = ["exp(-k * r_i^2)", "x_i * exp(-q * r_i^2)", "(y + 0.3) * (exp(-q * r^2) + exp(-k * r^2))"]
trap = { family = "harmonic", omega = "q" }
[orbitals.p]
up = ["exp(-k * r_i^2)", "x_i * y_i * exp(-q * r_i^2)", "sin(k * y_i) * exp(-r_i^2)"]
down = ["exp(-k * r_i^2)", "y_i * exp(-q * r_i^2)"]
[parameters]
c = 0.4
k = 0.6
q = 0.45
"""


def mixture_psi(x, c=0.4, k=0.6, q=0.45):
    def determinant(orbitals, particles):
        u, v = x[..., particles, 0], x[..., particles, 1]
        return np.linalg.det(np.stack(orbitals(u, v, u * u + v * v)[: u.shape[-1]], axis=-1))

    def s(u, v, r2):
        return [
            np.exp(-k * r2),
            u * np.exp(-q * r2),
            (v + 0.3) * np.exp(-np.r_[k, q] * r2[..., None]).sum(-1),
        ]

    def p_up(u, v, r2):
        return [np.exp(-k * r2), u * v * np.exp(-q * r2), np.sin(k * v) * np.exp(-r2)]

    def p_down(u, v, r2):
        return [np.exp(-k * r2), v * np.exp(-q * r2)]

    up, down = slice(0, 3), slice(3, 5)
    of_a = determinant(s, up) * determinant(s, down)
    of_a -= c * determinant(p_up, up) * determinant(p_down, down)
    spins, (i, j) = np.array([1, 1, 1, -1, -1, 0, 0, -1, -1, -1]) / 2, np.triu_indices(10, 1)
    pairs = (1 + spins[i] * spins[j]) * np.linalg.norm(x[..., i, :] - x[..., j, :], axis=-1)
    jastrow = np.exp(0.1 * pairs.sum(axis=-1) - 0.4 * (x[..., 5:7, :] ** 2).sum(axis=(-2, -1)))
    return of_a * np.linalg.det(oscillator_matrix(x[..., 7:, :], 2 * q)) * jastrow


def oscillator_states(count, dimensions):
    states = product(range(count), repeat=dimensions)
    return sorted(states, key=lambda quanta: (sum(quanta), [-n for n in quanta]))[:count]


def oscillator_matrix(x, stiffness):
    states = np.array(oscillator_states(*x.shape[-2:]))
    polynomials = eval_hermite(states, np.sqrt(stiffness) * x[..., None, :]).prod(axis=-1)
    return polynomials * np.exp(-stiffness * (x**2).sum(axis=-1, keepdims=True) / 2)


def springs(up, down, dimensions, k=0.0, alpha=1.0, trap=1):
    """Fermions joined by springs, and their exact energy. ψ is exact at alpha = 1.

    The centre of mass swings at the trap's frequency, and all else at √(trap + N k).
    """
    count, inner = up + down, float(np.sqrt(trap + (up + down) * k))
    centre = " + ".join(f"sum_i({axis}_i)^2" for axis in "xyz"[:dimensions])
    system = System.from_formulas(
        f"{trap} * sum_i(r_i^2) / 2" + f" + {k} * sum_ij(r_ij^2) / 2" * bool(k),
        "slater(shells)"
        + f" * exp(alpha * {(inner - trap**0.5) / (2 * count)} * ({centre}))" * bool(k),
        parameters={"alpha": alpha},
        species={"atom": {"count": count, "statistics": "fermion", "spin": up - down}},
        orbitals={"shells": {"family": "harmonic", "omega": f"alpha * {inner}"}},
        dimensions=dimensions,
    )
    quanta = sum(sum(state) for n in (up, down) for state in oscillator_states(n, dimensions))
    return system, inner * (quanta + (count - 1) * dimensions / 2) + trap**0.5 * dimensions / 2


def bare_atom(charge, first, second):
    """Lithium or beryllium as one determinant of 1s and 2s, and its energy by quadrature."""
    system = System.from_formulas(
        f"-{charge} * sum_i(1 / r_i) + sum_ij(1 / r_ij)",
        "slater(s)",
        parameters={"a": first, "b": second},
        species={"electron": {"count": charge, "statistics": "fermion"}},
        orbitals={"s": ["exp(-a * r_i)", "r_i * exp(-b * r_i)"]},
        dimensions=3,
    )
    r, dr = np.linspace(0, 50, 500_001, retstep=True)
    r = r + dr / 2
    core, outer = r * np.exp(-first * r), r**2 * np.exp(-second * r)
    outer -= core * (core @ outer) / (core @ core)
    occupied = [u / np.sqrt(u @ u * dr) for u in (core, outer, core, outer)[:charge]]

    def coulomb(density):
        inside = np.cumsum(density) - density / 2
        outside = np.cumsum((density / r)[::-1])[::-1] - density / r / 2
        return (inside / r + outside) * dr

    energy = sum((np.gradient(u, dr) ** 2 / 2 - charge * u**2 / r).sum() for u in occupied)
    for (i, u), (j, v) in combinations(enumerate(occupied), 2):
        energy += u**2 @ coulomb(v**2) - (i // 2 == j // 2) * (u * v) @ coulomb(u * v)
    return system, energy * dr
