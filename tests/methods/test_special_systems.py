"""Whole runs of systems that need the special functions."""

import math

import numpy as np
import pytest
from scipy import integrate, special

import gpuvmc
from gpuvmc import System
from tests.support.checks import assert_agrees, codes, system_of

HARTREE, BOHR = 27211.386, 0.52917721  # in meV and Å
ELECTRON, HOLE, SCREENING = 0.47, 0.54, 44.6814 / BOHR
REDUCED = ELECTRON * HOLE / (ELECTRON + HOLE)
A, B = 0.0676, 13.07

EXCITON = System.from_formulas(
    "-keldysh(r12, r0)",
    "exp(-a * sqrt(r12^2 + b^2))",
    dimensions=2,
    species={"electron": {"count": 1, "mass": ELECTRON}, "hole": {"count": 1, "mass": HOLE}},
    constants={"r0": SCREENING},
    parameters={"a": A, "b": B},
)


def by_quadrature(a, b):
    def density(r):
        return r * math.exp(-2 * a * math.hypot(r, b))

    def energy(r):
        x = r / SCREENING
        attraction = math.pi / (2 * SCREENING) * (special.struve(0, x) - special.y0(x))
        return density(r) * ((a * r / math.hypot(r, b)) ** 2 / (2 * REDUCED) - attraction)

    return integrate.quad(energy, 0, 400)[0] / integrate.quad(density, 0, 400)[0]


@pytest.mark.statistical
def test_the_mos2_exciton_against_quadrature(size):
    result = gpuvmc.run(EXCITON, walkers=2000, steps=size(400, 40_000), seed=1, backend="numpy")
    print(result.energy * HARTREE, result.error * HARTREE, by_quadrature(A, B) * HARTREE)
    assert_agrees(result.energy, result.error, by_quadrature(A, B), size(0.3, 0.03) / HARTREE)


@pytest.mark.statistical
@pytest.mark.slow
def test_the_mos2_exciton_has_its_binding_energy(size):
    options = size({"walkers": 2048, "population": 256, "steps": 2000}, {})
    result = gpuvmc.dmc(EXCITON, seed=1, backend="numpy", **options)
    energy, error = result.energy * HARTREE, result.error * HARTREE
    print(energy, error)
    assert_agrees(energy, error, -525.98, size(0.5, 0.05), rounding=0.005)
    assert codes(result) == [[]]


@pytest.mark.parametrize(("n", "ell", "m"), [(5, 2, 1), (6, 3, 0)])
def test_a_hydrogen_state_has_its_energy_and_no_variance(n, ell, m):
    radial = f"r^{ell} * laguerre({n - ell - 1}, {2 * ell + 1}, 2 * r / {n}) * exp(-r / {n})"
    angular = f"legendre({ell}, {m}, z / r) * cos({m} * atan2(y, x))"
    system = system_of("-1 / r", f"{radial} * {angular}", 1, 3)
    result = gpuvmc.run(system, walkers=500, steps=100, seed=1, backend="numpy")
    assert_agrees(result.energy, result.error, -0.5 / n**2, 1e-12)
    np.testing.assert_array_less(result.variance, 1e-20)
