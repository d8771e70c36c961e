"""Recomputes reference_energies.toml by quadrature and diagonalisation, with nothing from gpuvmc.

    python data/regenerate_references.py

prints every row with fresh numbers, and fails if the file differs in a digit that it gives. The
formulas are typed again here on purpose, so that a slip in a system file cannot hide.
"""

import itertools
import math
import sys
import tomllib
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize, special

Floats = NDArray[np.float64]
Values = Mapping[str, float]
Moments = tuple[float, float]  # the mean and the variance of the local energy

STORED = Path(__file__).with_name("reference_energies.toml")
NODES = 64  # along each axis
DEFAULTS = {"lambda": 1, "omega": 1, "Z": 2, "zeta": 2, "g": 0.1}
DEFAULTS |= {"m_eff": 0.067, "epsilon": 12.4, "hbar_omega": 3}


def legendre_rule(low: float, high: float, nodes: int) -> tuple[Floats, Floats]:
    x, weights = special.roots_legendre(nodes)
    return low + (high - low) * (x + 1) / 2, weights * (high - low) / 2


def moments(local_energy: Floats, weights: Floats) -> Moments:
    mean = np.average(local_energy, weights=weights)
    return float(mean), float(np.average((local_energy - mean) ** 2, weights=weights))


def anharmonic(values: Values) -> Moments:
    alpha, (y, weights) = values["alpha"], special.roots_hermite(NODES)
    x = y / math.sqrt(2 * alpha)
    return moments(alpha + (0.5 - 2 * alpha**2) * x**2 + values["g"] * x**4, weights)


def dot(values: Values) -> Moments:
    """The centre of mass is in its ground state, and adds ω. What is left depends on r₁₂ alone."""
    strength, omega, alpha = values["lambda"], values["omega"], values["alpha"]
    r, weights = legendre_rule(0, 16 / math.sqrt(omega), 4 * NODES)
    damping = 1 / (1 + alpha * r)
    log_psi = -omega * r**2 / 4 + strength * r * damping
    slope = -omega * r / 2 + strength * damping**2
    curvature = -omega / 2 - 2 * alpha * strength * damping**3
    relative = -(curvature + slope**2 + slope / r) + omega**2 * r**2 / 4 + strength / r
    return moments(omega + relative, weights * r * np.exp(2 * log_psi))


def semiconductor_dot(values: Values) -> Moments:
    """The same dot, with ħω as the unit of energy."""
    quantum = values["hbar_omega"]
    length = math.sqrt(76.19964 / (values["m_eff"] * quantum))  # ħ²/mₑ is in meV nm²
    strength = 1439.9645 / (values["epsilon"] * length * quantum)  # e²/(4πε₀) is in meV nm
    energy, variance = dot({"lambda": strength, "omega": 1, "alpha": values["alpha"]})
    return quantum * energy, quantum**2 * variance


def two_electron_atom(values: Values, factor: Callable[[Floats, Floats], list[Any]]) -> Moments:
    """ψ = exp(-ζs) f(t, u) in Hylleraas's coordinates s = r₁ + r₂, t = r₁ - r₂ and u = r₁₂.

    `factor` gives f, f_t, f_tt, f_u and f_uu. None here has a mixed derivative.
    """
    zeta, charge = values["zeta"], values["Z"]
    radii, radial = special.roots_laguerre(NODES)
    # Crowded towards 1, where an electron meets the nucleus and E_L² has a pole.
    y, linear = legendre_rule(0, 1, NODES // 2)
    share, linear = 1 - y**3, 3 * y**2 * linear
    s = radii[:, None, None] / (2 * zeta)
    u = s * share[:, None]
    t = u * share
    volume = radial[:, None, None] * linear[:, None] * linear * s * u * u * (s**2 - t**2)
    f, f_t, f_tt, f_u, f_uu = factor(t, u)
    # Half of the two Laplacians, acting on ψ, without the exponential.
    crossed = 4 * (s * zeta * f + t * f_t) + 2 * zeta * f_u * s * (u**2 - t**2) / u
    laplacian = zeta**2 * f + f_tt + f_uu + 2 * f_u / u - crossed / (s**2 - t**2)
    potential = -4 * charge * s / (s**2 - t**2) + 1 / u
    return moments(potential - laplacian / f, volume * f**2)


def helium(values: Values) -> Moments:
    def pade_jastrow(t: Floats, u: Floats) -> list[Any]:
        damping = 1 / (1 + values["alpha"] * u)
        f, slope = np.exp(u * damping / 2), damping**2 / 2
        return [f, 0, 0, slope * f, (slope**2 - values["alpha"] * damping**3) * f]

    return two_electron_atom(values, pade_jastrow)


def helium_hylleraas(values: Values) -> Moments:
    c1, c2 = values["c1"], values["c2"]
    return two_electron_atom(
        values, lambda t, u: [1 + c1 * u + c2 * t**2, 2 * c2 * t, 2 * c2, c1, 0]
    )


def exact_anharmonic(values: Values) -> float:
    """In the harmonic oscillator's states."""
    lowering = np.diag(np.sqrt(np.arange(1, 3 * NODES)), 1)
    quartic = np.linalg.matrix_power((lowering + lowering.T) / math.sqrt(2), 4)
    hamiltonian = np.diag(np.arange(3 * NODES) + 0.5) + values["g"] * quartic
    return float(linalg.eigvalsh(hamiltonian[:-4, :-4])[0])


def exact_dot(values: Values) -> float:
    """The relative motion in Legendre polynomials of r₁₂, which can follow the cusp."""
    strength, omega = values["lambda"], values["omega"]
    reach, basis = 16 / math.sqrt(omega), np.eye(NODES)
    r, weights = legendre_rule(0, reach, 2 * NODES)
    legendre, x = np.polynomial.legendre, 2 * r / reach - 1
    f, slope = legendre.legval(x, basis), legendre.legval(x, legendre.legder(basis)) * 2 / reach
    potential, weights = omega**2 * r**2 / 4 + strength / r, weights * r
    hamiltonian = (slope * weights) @ slope.T + (f * weights * potential) @ f.T
    return float(omega + linalg.eigvalsh(hamiltonian, (f * weights) @ f.T)[0])


def exact_helium(values: Values, degree: int = 16) -> float:
    """An upper bound, from Laguerre functions of Pekeris's perimetric coordinates.

    They span Hylleraas's powers of s, t and u, but stay independent in floating point.
    """
    decay, (nodes, weights) = values["Z"] - 5 / 16, special.roots_laguerre(degree + 3)
    x, y, z = np.meshgrid(nodes / decay, nodes / decay, nodes / (2 * decay), indexing="ij")
    r1, r2, u = ((a + b).ravel() / 2 for a, b in ((y, z), (x, z), (x, y)))
    volume = np.einsum("i,j,k", weights, weights, weights).ravel() * r1 * r2 * u
    laguerre, basis = np.polynomial.laguerre, np.eye(degree + 1)
    plain = laguerre.lagval(nodes, basis)
    slope = decay * (laguerre.lagval(nodes, laguerre.lagder(basis)) - plain / 2)
    triples = itertools.product(range(degree + 1), repeat=3)
    i, j, k = np.array([n for n in triples if sum(n) <= degree and n[0] <= n[1]]).T

    def singlets(along_x: Floats, along_y: Floats, along_z: Floats) -> Floats:
        pairs = sum(along_x[a, :, None] * along_y[b, None, :] for a, b in ((i, j), (j, i)))
        return np.reshape(np.einsum("nxy,nz->nxyz", pairs, along_z[k]), (len(k), -1))

    f = singlets(plain, plain, plain)
    f_x, f_y = singlets(slope, plain, plain), singlets(plain, slope, plain)
    f_z = singlets(plain, plain, 2 * slope)
    # The electrons are alike, so the kinetic energy is twice the first one's.
    f_1, f_u, cosine = f_y + f_z - f_x, f_x + f_y - f_z, (r1**2 + u**2 - r2**2) / (2 * r1 * u)
    kinetic = ((f_1 + cosine * f_u) * volume) @ f_1.T + ((f_u + cosine * f_1) * volume) @ f_u.T
    potential = (f * volume * (1 / u - values["Z"] * (1 / r1 + 1 / r2))) @ f.T
    return float(linalg.eigvalsh(kinetic + potential, (f * volume) @ f.T)[0])


VARIATIONAL = {
    "anharmonic": anharmonic,
    "quantum-dot": dot,
    "semiconductor-dot": semiconductor_dot,
    "helium": helium,
    "helium-hylleraas": helium_hylleraas,
}
EXACT: dict[str, Callable[[Values], float]] = {
    "anharmonic": exact_anharmonic,
    "quantum-dot": exact_dot,
    "helium": exact_helium,
}


def best_parameters(system: str, values: Values, names: list[str]) -> dict[str, float]:
    """From a start that owes nothing to the stored ones."""

    def energy(trial: Floats) -> float:
        return VARIATIONAL[system]({**values, **dict(zip(names, trial, strict=True))})[0]

    start = [2 if name == "zeta" else 0.3 for name in names]
    options = {"gtol": 1e-10, "ftol": 0}
    bounds = [(0.01, 3)] * len(names)
    found = optimize.minimize(energy, start, jac="3-point", bounds=bounds, options=options)
    return dict(zip(names, found.x.tolist(), strict=True))


def stored_rows() -> Iterator[tuple[str, dict[str, Any]]]:
    """With decimals, which remember how many digits were given."""
    for kind, rows in tomllib.loads(STORED.read_text("utf-8"), parse_float=Decimal).items():
        yield from ((kind, row) for row in rows)


def recomputed(kind: str, row: Mapping[str, Any]) -> dict[str, float]:
    system, values = row["system"], DEFAULTS | {k: float(v) for k, v in row["values"].items()}
    if kind == "exact":
        return {"energy": EXACT[system](values)}
    energy, variance = VARIATIONAL[system](values)
    best = best_parameters(system, values, row["best"]) if "best" in row else {}
    return {"energy": energy, "variance": variance, **best}


def differences(kind: str, row: Mapping[str, Any], fresh: Values) -> list[str]:
    """The names of the stored numbers that are not the fresh ones, rounded."""

    def allowance(stored: Decimal | int) -> float:
        if (kind, row["system"]) == ("exact", "helium"):
            return 1e-7  # the literature's values are beyond this basis
        if isinstance(stored, int):
            return 1e-9
        return 0.5 * 10.0 ** int(stored.as_tuple().exponent)

    stored = {**row, **row["values"]}
    return [
        name
        for name in fresh
        if name in stored and not abs(float(stored[name]) - fresh[name]) <= allowance(stored[name])
    ]


def main() -> int:
    status = 0
    for kind, row in stored_rows():
        fresh = recomputed(kind, row)
        point = " ".join(f"{name}={value}" for name, value in row["values"].items())
        numbers = ", ".join(f"{name} {value:.9f}" for name, value in fresh.items())
        print(f"{kind} {row['system']} {point}: {numbers}")
        if wrong := differences(kind, row, fresh):
            print(f"    the file differs in {', '.join(wrong)}")
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
