"""solve against values that owe nothing to it, from V alone."""

import numpy as np
import pytest
from scipy.optimize import brentq

import gpuvmc
from tests.support.checks import assert_agrees, assert_calibrated, codes
from tests.support.grids import ground_state, smooth_problem
from tests.support.tools import ROOT

pytestmark = [pytest.mark.statistical, pytest.mark.full_only]

EXAMPLES = ROOT / "data/examples/solve"
DOUBLE_WELL = ground_state(lambda x: 2 * (x**2 / 2.25 - 1) ** 2, [np.linspace(-6, 6, 241)])[0]
# The energy where the file has none, and how far that value itself may be off.
KNOWN = {
    "double-well": (DOUBLE_WELL, 1e-11),
    "finite-well": (brentq(lambda k: k - 10**0.5 * np.cos(k), 0, 1.5, xtol=1e-14) ** 2 / 2 - 5, 0),
    "six-electron-dot": (20.15932, 2e-4),
    "helium-tetramer": (4 * -0.1331, 4 * 0.0009),
    "trion": (-525.98 - 31.7, 0.05),
}


def solved(name, seed=1):
    path = EXAMPLES / f"{name}.toml"
    target = float(path.read_text("utf-8").partition("\n")[0].split()[-1])
    return gpuvmc.solve(path, target_error=target, seed=seed, threads=1), target


@pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.glob("*.toml")))
def test_each_example_reaches_its_energy(name):
    result, target = solved(name)
    energy, rounding = KNOWN.get(name) or (result.references["exact"], 1e-12)
    assert_agrees(result.energy, result.error, energy, target, rounding)
    assert codes(result) == [[]]
    assert result.vmc.mean[0] < {"helium": -2.9035, "six-electron-dot": 20.170}.get(name, np.inf)


@pytest.mark.parametrize(
    ("name", "energy"), [("helium", -2.903724377), ("double-well", DOUBLE_WELL)]
)
def test_the_pulls_of_twenty_seeds_have_spread_one(name, energy):
    results = [solved(name, seed)[0] for seed in range(20)]
    assert [codes(result) for result in results] == [[[]]] * 20
    assert_calibrated([r.energy[0] for r in results], [r.error[0] for r in results], energy)


@pytest.mark.parametrize("dimensions", [1, 2])
def test_random_smooth_potentials_agree_with_a_grid(dimensions):
    quiet = []
    for seed in range(50):
        problem = smooth_problem(seed, dimensions)
        target = 1e-4 * problem.unit
        result = gpuvmc.solve(problem.system, target_error=target, seed=seed, threads=1)
        if codes(result) == [[]]:
            assert_agrees(result.energy, result.error, problem.energy, target, 1e-11 * problem.unit)
            quiet.append((result.energy[0], result.error[0], problem.energy))
    assert len(quiet) >= 48
    assert_calibrated(*np.transpose(quiet))
