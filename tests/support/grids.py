"""Ground states on even grids with sinc functions, and random smooth potentials to try them on."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

import gpuvmc


def ground_state(potential, axes, mass=1):
    """The energy and ψ. The error falls exponentially with the spacing if V is smooth."""
    kinetic = []
    for x in axes:
        k = np.subtract.outer(np.arange(len(x)), np.arange(len(x)))
        matrix = np.where(k == 0, np.pi**2 / 3, 2.0 * (-1.0) ** k / np.maximum(k**2, 1))
        kinetic.append(matrix / (2 * mass * (x[1] - x[0]) ** 2))
    v = potential(*np.meshgrid(*axes, indexing="ij"))
    v = np.minimum(v, v.min() + 3 * max(own.max() for own in kinetic))  # ψ is nil there anyway
    if len(axes) == 1:
        energies, states = np.linalg.eigh(kinetic[0] + np.diag(v))
        return energies[0], states[:, 0]

    def apply(psi):
        psi = psi.reshape(v.shape)
        return kinetic[0] @ psi + psi @ kinetic[1] + v * psi

    hamiltonian = LinearOperator((v.size, v.size), apply, dtype=float)
    energies, states = eigsh(hamiltonian, 1, which="SA", v0=np.ones(v.size), tol=1e-12, ncv=60)
    return energies[0], states[:, 0].reshape(v.shape)


@dataclass(frozen=True)
class SmoothProblem:
    system: gpuvmc.System
    energy: float
    unit: float  # of energy


def smooth_problem(seed, dimensions):
    """A trap, double well or open well with bumps, moved, turned and scaled at random."""
    random = np.random.default_rng([seed, dimensions])

    def between(low, high):
        return round(random.uniform(low, high), 3)

    kind, names = random.integers(4), "uv"[:dimensions]
    squares = " + ".join(f"{between(0.5, 2)}*{u}^2" for u in names)
    terms = [
        f"({squares})/2",
        f"({squares})/4 + {between(0.02, 0.5)}*({squares})^2 + {between(-0.3, 0.3)}*u^3",
        f"{between(0.5, 4)}*((u/{between(1, 2)})^2 - 1)^2"
        + f" + {between(0.3, 2)}*v^2" * (dimensions > 1),
        f"-{between(4, 9)}*exp(-({squares})/{between(2, 6)})",
    ][kind : kind + 1]
    for _ in range(random.integers(4)):
        apart = " + ".join(f"({u} - {between(-2, 2)})^2" for u in names)
        terms.append(f"{between(-2, 2)}*exp(-({apart})/{between(0.5, 2)})")
    if kind < 3:
        wave = " + ".join(f"{between(-2, 2)}*{u}" for u in names)
        terms.append(f"{between(0, 0.7)}*sin({wave} + {between(0, 6)}) + {between(-0.4, 0.4)}*u")
    plain = " + ".join(terms)
    formula = gpuvmc.System.from_formulas(
        plain.replace("u", "x").replace("v", "y"), "1", dimensions=dimensions
    )
    axis = np.linspace(-1, 1, 500 if dimensions == 1 else 110) * (13 if kind == 3 else 8)
    energy, _ = ground_state(
        lambda *x: formula.local_energy(np.stack(x, -1)[..., None, :]), [axis] * dimensions
    )

    length, mass = (float(f"{10 ** random.uniform(-2, 2):.3g}") for _ in range(2))
    unit, angle = 1 / (mass * length**2), random.uniform(0, np.pi) * random.integers(2)
    x, y = (f"({axis} - {between(-20, 20) * length:.4g})" for axis in "xy")
    cos, sin = float(np.cos(angle)), float(np.sin(angle))
    u, v = (x, "") if dimensions == 1 else (f"({cos}*{x} + {sin}*{y})", f"({cos}*{y} - {sin}*{x})")
    moved = plain.replace("u", f"({u}/{length})").replace("v", f"({v}/{length})")
    system = gpuvmc.System.from_formulas(f"{unit!r}*({moved})", mass=mass, dimensions=dimensions)
    return SmoothProblem(system, energy * unit, unit)
