"""Systems of many particles for the tests, and the normal modes of those joined by springs."""

import numpy as np

from gpuvmc import System

TRAP = "exp(-0.4 * sum_i(r_i^2))"
MIXTURE = """
[species.a]
count = 3
mass = 2
charge = 1
[species.b]
count = 1
charge = -2
[species.c]
count = 2
mass = 0.5
charge = -1
"""
# Each has another kind of factor. All are in a plane, where loops draw the same random numbers.
KINDS = {
    "pairs": ("sum_ij(1 / r_ij)", f"{TRAP} * exp(sum_ij(r_ij / (1 + 0.4 * r_ij)))", ""),
    "hard cores": ("0", "prod_i(max(0, 30 - r_i^2)) * prod_ij(max(0, 1 - 0.01 / r_ij))", ""),
    "nodes": ("sum_ij((x_i - x_j)^2)", f"{TRAP} * prod_ij(x_i - x_j)", ""),
    "three-body": (
        "sum_i(sqrt(sum_j(exp(-r_ij))))",
        f"{TRAP} * exp(-0.1 * sum_i(sum_j(dx_ij / (1 + r_ij))^2 + sum_j(dy_ij / (1 + r_ij))^2))",
        "",
    ),
    "collective": ("0", f"{TRAP} * (1 + sum_ij(r_ij)) * cos(0.2 * sum_i(x_i))", ""),
    "numbered": (
        "r12",
        f"{TRAP} * exp(0.1 * r12 + 0.01 * sum_i(where(i > 1, i * r(i, 1), 0)))",
        "",
    ),
    "species": (
        "sum_ij(charge_i * charge_j / r_ij)",
        f"{TRAP} * exp(-0.1 * sum_ij(mass_i * r_ij + x_i * y_j, c, a)"
        " - 0.01 * sum_i(sum_j(r_ij, c)^2, a)"
        " + 0.1 * sum_ij(where(mass_i == mass_j, 1, 2) * r_ij))",
        MIXTURE,
    ),
}


def system_of_kind(kind, particles=6):
    potential, psi, more = KINDS[kind]
    return System(
        f'particles = {particles}\ndimensions = 2\npotential = "{potential}"\npsi = "{psi}"\n{more}'
    )


def springs(counts, masses=(1,), dimensions=3, trap=1, k=1, a=0.4, b=0.6):
    """The system, its variational energy, and its ground state's.

    ψ = exp(-xᵀAx/2) has ⟨xxᵀ⟩ = A⁻¹/2 along each axis. `b` is relative to the best for mass 1.
    """
    n, mass = sum(counts), np.repeat(masses, counts)
    pair = float(b * (np.sqrt(trap + n * k) - np.sqrt(trap)) / (2 * n))
    species = {f"s{i}": {"count": counts[i], "mass": masses[i]} for i in range(len(counts))}
    system = System.from_formulas(
        f"{trap} * sum_i(mass_i * r_i^2) / 2 + {k} * sum_ij(r_ij^2) / 2",
        f"exp(-{'a' if trap else 0} * sum_i(mass_i * r_i^2) - b * sum_ij(r_ij^2))",
        parameters={"a": a, "b": pair} if trap else {"b": pair},
        species=species,
        dimensions=dimensions,
    )
    laplacian = n * np.eye(n) - 1
    width = 2 * (a * bool(trap) * np.diag(mass) + pair * laplacian)
    stiffness = trap * np.diag(mass) + k * laplacian
    energy = (np.trace(width / mass) + np.trace(stiffness @ np.linalg.pinv(width, 1e-10))) / 4
    squares = np.linalg.eigvalsh(stiffness / np.sqrt(np.outer(mass, mass)))
    return system, dimensions * energy, dimensions * np.sqrt(squares[squares > 1e-10]).sum() / 2
