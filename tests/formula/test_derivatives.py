from itertools import combinations

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import assume, given, settings

from gpuvmc import System
from gpuvmc.formula.derivatives import Differentiator
from gpuvmc.formula.expr import name
from gpuvmc.systems.inspection import evaluate
from gpuvmc.systems.system import assign, description_of
from tests.support.checks import assert_kinetic_energy_by_finite_differences, system_of
from tests.support.formulas import PLACE, A, formulas
from tests.support.tools import WITHOUT_DETERMINANTS


@settings(max_examples=100)
@given(formulas, formulas)
def test_any_psi_has_mpmaths_derivatives(first, second):
    def psi(*v):
        return (first[1](v[:4], v[4]) + 0.3) * mpmath.exp(mpmath.sin(second[1](v[:4], v[4])))

    text = f"({first[0]} + 0.3) * exp(sin({second[0]}))"
    model = description_of(system_of("0", text, 2, 2, "[parameters]\na = 1")).model
    with mpmath.workdps(40):
        here = psi(*PLACE, A)
        assume(abs(here) > 1e-3)
        slopes, bends = (
            [
                float(mpmath.diff(psi, (*PLACE, A), order * unit) / here)
                for unit in np.eye(5, dtype=int).astype(object)
            ]
            for order in (1, 2)
        )
    exprs = [model.log_psi, model.sign, *model.drift[0][1], *model.drift[1][1]]
    exprs += [Differentiator(name("a"))(model.log_psi), model.local_energy]
    found = evaluate(model, exprs, np.reshape(PLACE, (2, 2)), {"a": A})
    expected = [float(mpmath.log(abs(here))), np.sign(float(here)), *slopes, -sum(bends[:4]) / 2]
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-8)


def _aziz(x):
    damping = sympy.Piecewise((sympy.exp(-((1.241314 / x - 1) ** 2)), x < 1.241314), (1, True))
    dispersion = 1.3732412 / x**6 + 0.4253785 / x**8 + 0.178100 / x**10
    return 544850.4 * sympy.exp(-13.353384 * x) - damping * dispersion


def _by_sympy(system):
    """V, ψ and the mass of a built-in system, written out a second time."""
    x = sympy.Matrix(
        system.particles, system.dimensions, lambda i, k: sympy.Symbol(f"x{i}{k}", real=True)
    )
    v = {
        key: sympy.Float(1.1 * q.value, 30)
        for key, q in {**system.parameters, **system.constants}.items()
    }
    exp, alpha, mass = sympy.exp, v.get("alpha"), 1
    r1, r2, r12 = x[0, :].norm(), x[-1, :].norm(), (x[0, :] - x[-1, :]).norm()
    distances = [(x[i, :] - x[j, :]).norm() for i, j in combinations(range(system.particles), 2)]
    if system.name == "trapped-bosons":
        trap = [
            sum(x[i, 0] ** 2 + x[i, 1] ** 2 + k * x[i, 2] ** 2 for i in range(x.rows))
            for k in (v["gamma"] ** 2, v["beta"])
        ]
        pair = trap[0] / 2, exp(-alpha * trap[1]) * sympy.prod(1 - v["a"] / r for r in distances)
    elif system.name == "positronium-ion":
        (r12, r13, r23), near, far = distances, v["near"], v["far"]
        cusps = sum((near + far - 1) / 2 * r / (1 + v["c"] * r) for r in (r13, r23))
        orbitals = exp(-near * r13 - far * r23) + exp(-near * r23 - far * r13)
        pair = 1 / r12 - 1 / r13 - 1 / r23, orbitals * exp(cusps + r12 / (2 + 2 * v["b"] * r12))
    elif system.name == "helium-cluster":
        mass, n = 1 / v["hbar2_over_m"], system.particles
        tail = v["kappa"] * sum(distances) * (n - 1.8) / n**2
        core = sum(exp(v["k"] * (v["b"] - r)) for r in distances)
        pair = v["epsilon"] * sum(_aziz(r / 2.9673) for r in distances), exp(-core - tail)
    elif system.name == "oscillator":
        pair = (
            x[0] ** 2 / 2,
            sympy.hermite(3, sympy.sqrt(2 * alpha) * x[0]) * exp(-alpha * x[0] ** 2),
        )
    elif system.name == "anharmonic":
        pair = x[0] ** 2 / 2 + v["g"] * x[0] ** 4, exp(-alpha * x[0] ** 2)
    elif system.name.startswith("hydrogen"):
        pair = -1 / r1, exp(-alpha * r1 ** (1 if system.name == "hydrogen" else 2))
    elif system.name.startswith("helium"):
        factor = exp(r12 / (2 + 2 * alpha * r12)) if alpha else 1
        factor *= 1 + v.get("c1", 0) * r12 + v.get("c2", 0) * (r1 - r2) ** 2
        pair = 1 / r12 - v["Z"] / r1 - v["Z"] / r2, exp(-v["zeta"] * (r1 + r2)) * factor
    else:
        omega, strength, unit = v.get("omega") or v["hbar_omega"], v.get("lambda"), 1
        if strength is None:
            mass, strength = v["m_eff"] / 76.19964, 1439.9645 / v["epsilon"]
            unit = 1 / sympy.sqrt(mass * omega)
        spread = mass * omega * (r1**2 + r2**2) / 2
        jastrow = mass * strength * r12 / (1 + alpha * r12 / unit)
        pair = omega * spread + strength / r12, exp(jastrow - spread)
    potential, psi = pair
    return x, v, potential - sum(psi.diff(q, 2) for q in x) / (2 * mass * psi)


@pytest.mark.parametrize(
    "system",
    [
        pytest.param(system, id=system.name, marks=[pytest.mark.slow] * (system.particles > 2))
        for system in map(System.load, WITHOUT_DETERMINANTS)
    ],
)
def test_built_in_local_energies_are_sympys(system):
    system, _ = assign(system, {"particles": min(system.particles, 3)})
    x, values, local_energy = _by_sympy(system)
    size = 4 if system.name == "helium-cluster" else 1
    positions = size * np.random.default_rng(1).normal(size=(20, *x.shape))
    expected = sympy.lambdify(list(x), local_energy)(*positions.reshape(20, -1).T)
    values = {key: float(value) for key, value in values.items()} | dict.fromkeys(
        system.integers, 3
    )
    np.testing.assert_allclose(system.local_energy(positions, values), expected, 1e-9, 1e-10)


@pytest.mark.parametrize(
    "psi",
    [
        "prod_i(exp(-r_i^2)) * prod_ij(1 + r_ij) + exp(-sum_i(r_i))",
        "exp(-sum_i(r_i^2) + sum_ij(r_ij / (1 + r_ij)) + x1 * y2 * z3 * x4 * r15)",
        "where(x1 < 9, exp(-r1 - r2) * r34, 0) + exp(-r5)",
    ],
)
def test_many_particles_against_finite_differences(psi):
    assert_kinetic_energy_by_finite_differences(system_of("0", psi, 5, 3))


@pytest.mark.parametrize(
    ("psi", "log_psi"),
    [
        ("exp(-x^2) * x", -1e6 + np.log(1e3)),
        ("exp(-(x - 1)^2) - exp(-(x + 1)^2)", -(999**2)),
        ("1 / cosh(x)", np.log(2) - 1e3),
        ("where(x > 0, exp(-x), 0)", -1e3),
        ("sqrt(exp(-4 * x))", -2e3),
    ],
)
def test_psi_never_underflows(psi, log_psi):
    system = system_of("0", psi)
    assert system.log_psi(1000.0) == pytest.approx(log_psi, rel=1e-14)
    assert np.isfinite(system.local_energy(1000.0))


def test_a_distant_system_keeps_its_digits():
    system = system_of("(x - 1e8)^2 / 2", "exp(-(x - 1e8)^2 / 2)")
    np.testing.assert_allclose(system.local_energy(1e8 + np.linspace(-2, 2, 9)), 0.5, rtol=1e-14)
