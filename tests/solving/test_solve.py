"""The whole command: its outputs, its stages, and where it can run."""

import json
import shlex
import shutil

import numpy as np
import pytest

import gpuvmc
from tests.support.checks import assert_agrees, assert_identical, codes
from tests.support.grids import ground_state
from tests.support.tools import ROOT

slow = pytest.mark.slow
system_of = gpuvmc.System.from_formulas
SMALL = {"walkers": 256, "steps": 200, "seed": 1}
# They attract on a line, so there is a fragment of two to solve, and all stages run.
TRIO = system_of("-sum_i(exp(-x_i^2)) - sum_ij(exp(-r_ij^2))/4", particles=3)
PAIR = system_of("sum_i(x_i^2)/2 + g*exp(-r12^2)", particles=2, constants={"g": 1})


def test_a_typed_potential_gives_its_energy_density_and_trial_function(cli):
    outputs = "-o well.npz --save-system well.toml --json"
    outcome = cli(
        f'solve --potential "(x^2 - 1.5)^2 + x/5" --walkers 2048 --steps 1500 --seed 1 {outputs}'
    )
    (point,), x = outcome.json["points"], np.linspace(-5, 5, 201)
    energy, psi = ground_state(lambda x: (x**2 - 1.5) ** 2 + x / 5, [x])
    assert (outcome.status, point["warnings"], point["energy_from"]) == (0, [], "dmc")
    assert_agrees(point["energy"], point["error"], energy, 1e-5)
    assert_agrees(point["vmc"]["energy"], point["vmc"]["error"], energy, 1e-5)
    assert len(point["time_steps"]) == 4 and point["estimator"] == "pure"

    result = gpuvmc.load("well.npz")
    (edges,), heights = result.densities["x"].edges, result.densities["x"].values[0]
    mean = heights * np.diff(edges[0]) @ (edges[0, 1:] + edges[0, :-1]) / 2
    assert mean == pytest.approx(x @ psi**2, abs=0.06) and x @ psi**2 < -0.3
    assert shlex.split(result.command())[:4] == [
        "gpuvmc",
        "solve",
        "--potential",
        "(x^2 - 1.5)^2 + x/5",
    ]
    assert "b_1" not in repr(result)
    saved = gpuvmc.System.load("well.toml").local_energy(np.linspace(-1.5, 1.5, 7))
    np.testing.assert_allclose(saved, energy, atol=1e-2)


def test_the_other_methods_ask_for_a_trial_function(cli):
    for words in ("run --potential x^4", f"dmc {ROOT}/data/examples/solve/quartic.toml"):
        outcome = cli(words)
        assert outcome.status == 2 and "gpuvmc solve" in outcome.err
    assert "--no-dmc" in cli("solve --potential x^4 --no-dmc --time-steps 0.1").err


def test_what_is_not_for_solve_says_where_it_belongs():
    with pytest.raises(gpuvmc.InputError, match="takes one value"):
        gpuvmc.solve("oscillator", {"alpha": [0.4, 0.5]})
    with pytest.raises(gpuvmc.InputError, match=r"save_system\(path\) on the result"):
        gpuvmc.solve("oscillator", save_system="a.toml")
    with pytest.raises(gpuvmc.InputError, match="from_formulas"):
        gpuvmc.solve("x^4/2")


@slow
def test_a_sweep_fails_only_where_nothing_is_bound_and_saves_each_point(cli):
    """The well -a/cosh² has the energy -s²/2, where s(s + 1) = 2a."""
    words = "a=-1,1,3 --target-error 1e-5 --seed 1 --save-system w.toml -o w.npz --csv w.csv"
    assert cli(f'solve --potential "-a/cosh(x)^2" {words} --plot w.png').status == 0
    result = gpuvmc.load("w.npz")
    assert codes(result) == [["unbound"], [], []] and result.swept == ["a"]
    assert np.isnan(result.energy[0]) and result.status[0] == "failed"
    assert sum(line.split()[:1] == ["-1"] for line in str(result).splitlines()) == 1
    assert_agrees(result.energy[1:], result.error[1:], [-0.5, -2], 1e-5)
    for method in ("run", "dmc"):
        (point,) = cli(f"{method} w-a_3.toml --walkers 512 --steps 500 --seed 1 --json").json[
            "points"
        ]
        assert_agrees(point["energy"], point["error"], -2, 1e-4)


@slow
def test_without_diffusion_the_energy_is_the_variational_one(cli):
    (point,) = cli("solve helium --no-dmc --target-error 5e-5 --seed 1 --json -o he.npz").json[
        "points"
    ]
    assert (point["energy_from"], point["time_steps"], point["warnings"]) == ("vmc", [], [])
    assert point["energy"] == point["vmc"]["energy"] < -2.9035
    assert_agrees(point["energy"], point["error"], -2.903724, 5e-5, rounding=5e-5)
    assert gpuvmc.load("he.npz").command().startswith("gpuvmc solve helium alpha=0.15 --no-dmc")


@slow
def test_a_rough_trial_function_that_is_exact_gets_no_more_terms():
    electrons = {"e": {"count": 6, "statistics": "fermion"}}
    result = gpuvmc.solve(system_of("sum_i(r_i^2)/2", dimensions=2, species=electrons), **SMALL)
    assert_agrees(result.energy, result.error, 10, 1e-6, rounding=1e-9)
    assert list(result.system.parameters) == ["trap"] and codes(result) == [[]]


@slow
def test_a_system_that_sheds_a_particle_is_unbound():
    """Two electrons need a charge of 0.911."""
    result = gpuvmc.solve(
        ROOT / "data/examples/solve/hydride.toml", {"Z": [0.8, 1]}, target_error=1e-3, seed=1
    )
    assert codes(result) == [["unbound"], []] and np.isnan(result.energy[0])
    np.testing.assert_allclose(result.metadata["breakup_energy"], [-0.32, -0.5], 1e-5)


@slow
@pytest.mark.parametrize("backend", ["numpy-array", "stand_in-fused"])
def test_every_executor_agrees_with_a_grid(request, backend):
    x, (device, kernel) = np.linspace(-6, 6, 49), backend.split("-")
    energy, _ = ground_state(lambda a, b: (a**2 + b**2) / 2 + np.exp(-((a - b) ** 2)), [x, x])
    if device == "stand_in":
        request.getfixturevalue("stand_in")
    result = gpuvmc.solve(
        PAIR, backend="numpy" if device == "numpy" else "cupy", kernel=kernel, **SMALL
    )
    assert_agrees(result.energy, result.error, energy, 5e-4)
    assert result.metadata["kernel"] == kernel and result.variance[0] < 1e-3


@slow
def test_a_stop_in_any_stage_gives_the_best_so_far_and_resumes_to_the_same_bits(
    monkeypatch, tmp_path
):
    monkeypatch.setattr("gpuvmc.ensemble.pacer._REPORT_SECONDS", 0)
    whole, path = gpuvmc.solve(TRIO, **SMALL), tmp_path / "c.npz"

    def stop_in(*words):
        return lambda progress: all(w in progress.phase for w in words) and progress.stop()

    first = gpuvmc.solve(TRIO, checkpoint=path, progress=stop_in("roughly", "iteration 3"), **SMALL)
    stops = [("ψ, E", "iteration 2"), ("fragment", "iteration 2"), ("equilibrating",)]
    for part in [first, *(gpuvmc.resume(path, progress=stop_in(*words)) for words in stops)]:
        (point,) = json.loads(part.to_json())["points"]
        assert (point["status"], point["energy_from"], codes(part)) == (
            "partial",
            "vmc",
            [["stopped"]],
        )
        assert "variational" in point["warnings"][0]["message"]
        error = np.hypot(point["error"], whole.error[0])
        assert -4 * error < point["energy"] - whole.energy[0] < 0.3 and whole.error[0] < 1e-4
    assert_identical(gpuvmc.resume(path, threads=1), whole)
    assert gpuvmc.resume(path, steps=400).steps[0] == 400


@slow
def test_a_stored_checkpoint_resumes_with_its_own_trial_function(tmp_path):
    shutil.copy(ROOT / "tests/fixtures/format-5/checkpoint-solve.npz", tmp_path / "c.npz")
    earlier, x = gpuvmc.load(tmp_path / "c.npz"), np.linspace(-6, 6, 49)
    energy, _ = ground_state(lambda a, b: (a**2 + b**2) / 2 + np.exp(-((a - b) ** 2)), [x, x])
    result = gpuvmc.resume(tmp_path / "c.npz")
    assert result.system.text == earlier.system.text and result.status[0] == "ok"
    assert_agrees(result.energy, result.error, energy, 5e-4)


@pytest.mark.parametrize("bounds", ["value = 0.3, min = 0, max = 0.35", "value = 0.4, min = 0.3"])
def test_a_parameter_of_the_users_keeps_its_bounds(bounds, tmp_path):
    system = gpuvmc.System(
        f'potential = "x^2/2"\npsi = "exp(-a*x^2)"\n[parameters]\na = {{{bounds}}}'
    )
    result = gpuvmc.solve(system, no_dmc=True, steps=40, seed=1)
    (path,) = result.save_system(tmp_path / "own.toml")
    assert 0.29 < gpuvmc.System.load(path).parameters["a"].value < 0.51
    assert result.variance[0] < 1e-12


def test_a_saved_reference_holds_only_for_its_integers(tmp_path):
    more = '[integers]\nk = 0\n[[reference]]\nkind = "exact"\nenergy = 0.5\nwhen = { k = 0 }'
    system = gpuvmc.System(f'potential = "x^2 / 2 + k * x^4"\n{more}')
    (path,) = gpuvmc.solve(system, no_dmc=True, steps=40, seed=1).save_system(tmp_path / "own.toml")
    known = [gpuvmc.run(path, {"k": k}, walkers=64, steps=10).references for k in (0, 1)]
    assert known[0]["exact"].tolist() == [0.5] and "exact" not in known[1]
