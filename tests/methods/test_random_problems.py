"""Over random problems in one dimension, a result is right or warned of, and seldom both."""

from collections import Counter

import numpy as np
import pytest

import gpuvmc
from tests.support.checks import assert_calibrated, codes
from tests.support.random_problems import draw, function_of, ground_state, variational_energy

pytestmark = pytest.mark.statistical


def by_run(problem, seed):
    options = {"walkers": 4096, "steps": 500, "densities": "none", "seed": seed, "threads": 1}
    return gpuvmc.run(problem.system(), **options), problem.variational_energy


def by_dmc(problem, seed):
    options = {"walkers": 2048, "population": 256, "steps": 2000, "densities": "none", "seed": seed}
    return gpuvmc.dmc(problem.system(), threads=1, **options), problem.fixed_node_energy


@pytest.mark.slow
@pytest.mark.parametrize("solve", [by_run, by_dmc])
def test_none_is_wrong_in_silence_and_none_cries_wolf(solve, size):
    count = size(15, 500)
    silent, wolves, smooth, tally = [], [], [], Counter()
    for number in range(count):
        problem = draw(number)
        try:
            result, truth = solve(problem, number)
        except gpuvmc.InputError as refusal:
            assert "dmc cannot use" in str(refusal) and not problem.well_behaved
            tally["refused"] += 1
            continue
        (found,), energy, error = codes(result), result.energy[0], result.error[0]
        # The grids are good to a few millionths of the energy scale.
        tolerance = 5 * error + 3e-6 * (abs(truth) + problem.unit**-2)
        is_right = abs(energy - truth) <= tolerance < np.inf
        verdict = "infinite" if np.isinf(truth) else "right" if is_right else "wrong"
        tally[verdict, "warned" if found else "quiet"] += 1
        is_said = any("infinite" in warning.message for warning in result.warnings[0])
        assert is_said or np.isfinite(truth), (number, problem, found)
        if not found and not is_right:
            silent.append((number, problem, energy, error, truth))
        if problem.well_behaved:
            wolves += [(number, problem, found)] * bool(found)
            smooth.append(np.array([energy, error, truth]) * problem.unit**2)
    print(dict(tally), f"{len(wolves)} of {len(smooth)} well-behaved problems were warned")
    assert silent == []
    assert len(wolves) < 0.01 * len(smooth), wolves
    assert_calibrated(*np.transpose(smooth))
    assert np.median(smooth, axis=0)[1] < (1e-3 if solve is by_run else 3e-3)
    if solve is by_run:
        assert tally["right", "quiet"] >= 0.95 * (count - tally["infinite", "warned"])
    else:
        assert (
            tally["wrong", "warned"] + tally["refused"] > 0.05 * count
        )  # the hard problems are hard


def test_the_references_on_problems_with_closed_forms():
    trap, kinked = function_of("x^2/2"), function_of("exp(-abs(x))")
    assert variational_energy(trap, kinked, [0]) == pytest.approx(0.75, abs=1e-7)
    assert ground_state(trap)[0] == pytest.approx(0.5, abs=1e-6)
    assert ground_state(trap, nodes=[0])[0] == pytest.approx(1.5, abs=2e-6)
    box = function_of("where(abs(x) < 1, 0, 1e20)")
    assert ground_state(box, [-1, 1])[0] == pytest.approx(np.pi**2 / 8, rel=1e-5)
