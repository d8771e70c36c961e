"""solve against values that owe nothing to it, from V alone."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import j0, pbdv, y0

import gpuvmc
from tests.support.checks import assert_agrees, assert_calibrated, codes
from tests.support.grids import ground_state, smooth_problem
from tests.support.tools import ROOT

pytestmark = [pytest.mark.statistical, pytest.mark.full_only]

system_of = gpuvmc.System.from_formulas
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


def fermions(potential, count):
    species = {"e": {"count": count, "statistics": "fermion", "spin": count}}
    return system_of(f"sum_i({potential})", species=species)


def square_well(depth, level):
    """Of half-width 1."""
    top = (2 * depth) ** 0.5
    k = brentq(lambda k: k - level * np.pi / 2 + np.arcsin(k / top), 0, top, xtol=1e-14)
    return k**2 / 2 - depth


# Each has its energy, and the error to aim for.
AWKWARD = {
    "wall-at-a-pole": (system_of("where(x > 0, -1/x, inf)"), -0.5, 1e-7),
    "ring": (
        system_of("where(1 < r < 2, 0, inf)", dimensions=2),
        brentq(lambda k: j0(k) * y0(2 * k) - j0(2 * k) * y0(k), 2, 4, xtol=1e-14) ** 2 / 2,
        1e-6,
    ),
    "shallow-well": (system_of("-0.0101/2 / cosh(x)^2"), -0.5e-4, 1e-9),
    "hard-rods": (
        system_of("sum_i(x_i^2)/2 + where(abs(x1 - x2) < 0.5, inf, 0)", particles=2),
        1 + brentq(lambda order: pbdv(order, 0.5)[0], 1, 2, xtol=1e-14),
        1e-5,
    ),
    "distant-well": (system_of("sum_i(-3/cosh(x_i - 100)^2)", particles=2), -4, 1e-5),
    "fermions-in-a-box": (fermions("where(1 < x_i < 2, 0, inf)", 2), 2.5 * np.pi**2, 5e-4),
    "fermions-in-a-finite-well": (
        fermions("where(abs(x_i) < 1, -10, 0)", 3),
        sum(square_well(10, level) for level in (1, 2, 3)),
        1e-3,
    ),
    "fermions-hardly-bound": (fermions("-2.3*3.3/2 / cosh(x_i)^2", 3), -7.07 / 2, 2e-4),
    "fermions-in-two-wells": (fermions("min(8*(x_i + 4)^2, (x_i - 5)^2/2 + 1.3)", 2), 3.8, 1e-5),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_potentials_get_their_energy_and_no_warning(name):
    system, energy, target = AWKWARD[name]
    result = gpuvmc.solve(system, target_error=target, seed=1, threads=1)
    assert_agrees(result.energy, result.error, energy, target, rounding=1e-12)
    assert codes(result) == [[]]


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
