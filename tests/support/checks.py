"""What "agrees" means in every statistical test."""

import tomllib

import numpy as np

from gpuvmc import System
from gpuvmc.results.npz import arrays_of
from tests.support.tools import ROOT

REFERENCES = tomllib.loads((ROOT / "data/reference_energies.toml").read_text("utf-8"))


def assert_agrees(value, error, truth, largest_error, rounding=1e-12):
    """Within 4 error bars and a rounding floor, with an error bar that is small enough to tell."""
    value, error = np.asarray(value), np.asarray(error)
    assert np.all(error <= largest_error), error
    assert np.all(np.abs(value - truth) <= 4 * error + rounding), (value, error, truth)


def assert_calibrated(value, error, truth):
    """Over independent estimates, (value - truth)/error has mean 0 and spread 1."""
    z = (np.asarray(value) - truth) / error
    print(f"{z.size} estimates: mean {z.mean():+.3f}, spread {z.std():.3f}")
    assert abs(z.mean()) < 4 / np.sqrt(z.size)
    assert abs(z.std() - 1) < 4 / np.sqrt(2 * z.size)


def assert_identical(first, second):
    """Every array that would be saved, bit for bit."""
    one, other = arrays_of(first), arrays_of(second)
    assert one.keys() == other.keys()
    for key in one.keys() - {"metadata"}:
        np.testing.assert_array_equal(one[key], other[key], err_msg=key)
    assert first.warnings == second.warnings


def assert_kinetic_energy_by_finite_differences(system):
    """For V = 0 and a mass of 1."""
    x, h = np.random.default_rng(2).normal(size=(system.particles, system.dimensions)), 1e-4
    shifts = h * np.eye(x.size).reshape(-1, *x.shape)
    ratios = [np.exp(system.log_psi(x + s) - system.log_psi(x)) for s in (shifts, -shifts)]
    np.testing.assert_allclose(system.local_energy(x), -np.sum(sum(ratios) - 2) / (2 * h * h), 1e-5)


def codes(result):
    return [[warning.code for warning in point] for point in result.warnings]


def system_of(potential, psi, particles=1, dimensions=1, more=""):
    return System(
        f'particles = {particles}\ndimensions = {dimensions}\npotential = "{potential}"\n'
        f'psi = "{psi}"\n{more}'
    )
