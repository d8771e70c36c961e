"""Each example in data/examples against a value that owes nothing to Monte Carlo."""

import numpy as np
import pytest

import gpuvmc
from tests.support import physics
from tests.support.checks import assert_agrees, codes
from tests.support.tools import ROOT

pytestmark = pytest.mark.statistical


@pytest.fixture
def run(size):
    def run(name, values, **options):
        options = {"walkers": size(4096, 2**15), "steps": size(500, 2000), "seed": 1} | options
        result = gpuvmc.run(ROOT / f"data/examples/{name}.toml", values, **options)
        assert not any(codes(result))
        return result

    return run


def lcao_energy(zeta, bond):
    """From the overlap, Coulomb and exchange integrals of two 1s orbitals."""
    w = zeta * bond
    overlap = np.exp(-w) * (1 + w + w**2 / 3)
    coulomb, exchange = (1 - np.exp(-2 * w) * (1 + w)) / bond, zeta * np.exp(-w) * (1 + w)
    return (
        1 / bond
        - zeta**2 / 2
        + (zeta * (zeta - 1) - coulomb + (zeta - 2) * exchange) / (1 + overlap)
    )


def test_the_hydrogen_molecule_ion(run):
    result = run("hydrogen-molecule-ion", {"zeta": [1, 1.24], "R": [2, 3]})
    assert_agrees(result.energy, result.error, lcao_energy(*result.values.T), 1e-3)


def test_the_hydrogen_molecule(run):
    """Without its Jastrow factor, it is Coulson's molecular orbital: -1.128 at 1.385 bohr."""
    plain = run("hydrogen-molecule", {"zeta": 1.193, "alpha": 1e6, "R": 1.385})
    assert_agrees(plain.energy, plain.error, -1.1282, 2e-3, rounding=1e-4)
    bond = run("hydrogen-molecule", {})
    assert bond.column("R")[bond.energy.argmin()] == 1.4 and -1.1745 < bond.energy.min() < -1.15


def triplet_energy(h):
    """ψ has no angles in it, so 1/r12 averages to 1/max(r1, r2)."""
    r = np.arange(h / 2, 25, h)
    inner, outer = np.exp(-2 * r), np.exp(-0.63 * r) * (1 - 1.4 * r)
    slopes = -2 * inner, -0.63 * outer - 1.4 * np.exp(-0.63 * r)
    psi = np.outer(inner, outer) - np.outer(outer, inner)
    gradient = np.outer(slopes[0], outer) - np.outer(slopes[1], inner)
    potential = 1 / np.maximum.outer(r, r) - 2 * np.add.outer(1 / r, 1 / r)
    return (r**2 @ (gradient**2 + potential * psi**2) @ r**2) / (r**2 @ psi**2 @ r**2)


def test_the_helium_triplet(run):
    truth = (4 * triplet_energy(0.0125) - triplet_energy(0.025)) / 3
    result = run("helium-triplet", {"outer": 0.63})
    assert_agrees(result.energy, result.error, truth, 4e-4, rounding=1e-6)
    assert 0 < truth - result.references["exact"][0] < 2e-3


def test_the_double_well(run):
    def potential(x):
        return 2 * (x**2 / 2.25 - 1) ** 2

    truth = physics.energy_1d(
        potential, lambda x: np.exp(-((x - 1.2) ** 2)) + np.exp(-((x + 1.2) ** 2)), -8, 8
    )
    result = run("double-well", {"b": 1.2})
    assert_agrees(result.energy, result.error, truth, 1e-3)
    assert_agrees(*result.observables["right_well"], 0.5, 3e-3)
    assert truth > physics.ground_state_1d(potential)


def test_ten_hard_sphere_bosons(run, size):
    result = run("hard-sphere-bosons", {}, walkers=size(1024, 8192), densities="none")
    assert_agrees(result.energy, np.hypot(result.error, 3e-4), 24.3988, 1e-3)


def test_the_richer_dot_comes_within_a_thousandth(run):
    result = run("quantum-dot-rich", {})
    assert 0 < result.energy[0] + 4 * result.error[0] - physics.dot_ground_state(8, 1) < 1e-3
    assert result.error[0] < 1e-4
