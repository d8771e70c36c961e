import re

import numpy as np
import pytest
from scipy import optimize

import gpuvmc
from gpuvmc.methods.optimization.sr_step import Derivatives, reconfigure
from tests.support import physics
from tests.support.checks import (
    REFERENCES,
    assert_agrees,
    assert_calibrated,
    assert_identical,
    codes,
    system_of,
)
from tests.support.error_sizes import error_of_a_minimum
from tests.support.random_problems import function_of, variational_energy

METHODS = ["sr", "golden"]
QUICK = {"walkers": 4096, "steps": 400, "seed": 1, "densities": "none"}
BEST_ALPHA = np.array([0.38528, 0.46117, 0.64255])


def best(result, name):
    k = result.names.index(name)
    return result.values[:, k], result.values_error[:, k]


@pytest.fixture
def usual(size):
    """The defaults under --full."""
    return size({"walkers": 16384, "steps": 400}, {}) | {"seed": 1, "backend": "numpy"}


@pytest.mark.statistical
@pytest.mark.parametrize("method", METHODS)
def test_the_dots_best_alpha(method, usual, size):
    result = gpuvmc.optimize("quantum-dot", {"lambda": [1, 2, 8]}, method=method, **usual)
    print(result)
    assert_agrees(*best(result, "alpha"), BEST_ALPHA, size(5e-3, 5e-4), rounding=1e-5)
    assert_agrees(result.energy, result.error, [3.0004264, 3.7232378, 6.6455172], 1e-3, 1e-5)
    assert codes(result) == [[]] * 3 and result.densities


@pytest.mark.statistical
@pytest.mark.parametrize(
    ("method", "objective"),
    [("sr", "energy"), ("golden", "energy"), ("sr", "variance"), ("golden", "variance")],
)
@pytest.mark.slow
def test_the_stated_uncertainty_matches_the_scatter(method, objective, size):
    """An idle constant gives each point other random numbers, as a new seed would."""
    text = gpuvmc.System.load("quantum-dot").text.replace("[constants]", "[constants]\ncopy = 0")
    strength, truth = (8, 0.64255) if objective == "energy" else (1, 0.40054)
    values = {"lambda": strength, "copy": range(size(40, 120))}
    options = {"walkers": size(4096, 8192), "steps": size(32, 1000), "seed": 1, "densities": "none"}
    result = gpuvmc.optimize(
        gpuvmc.System(text), values, method=method, objective=objective, backend="numpy", **options
    )
    assert_calibrated(*best(result, "alpha"), truth)
    assert best(result, "alpha")[1].max() < 0.01


@pytest.mark.statistical
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("factor", [0.2, 5])
@pytest.mark.parametrize(
    ("system", "name", "truth"),
    [
        ("oscillator", "alpha", 0.5),
        ("hydrogen", "alpha", 1),
        ("hydrogen-gaussian", "alpha", 8 / (9 * np.pi)),
        ("helium-screened", "zeta", 27 / 16),
        ("anharmonic", "alpha", 0.6106),
    ],
)
def test_from_starts_far_away(system, name, truth, factor, method, usual, size):
    result = gpuvmc.optimize(system, {name: truth * factor}, method=method, **usual)
    print(result)
    # Golden section takes the fewer samples. An error from 256 superchains is known to 1/√512, and
    # an exact ψ leaves only the width of the last interval.
    derived = (1 + 4 / np.sqrt(512)) * error_of_a_minimum(system, truth, 2**21) + 2e-5
    rounding = 1e-5 * (system == "anharmonic")
    assert_agrees(*best(result, name), truth, size(0.01, derived), rounding)
    assert codes(result) == [[]]


@pytest.mark.statistical
@pytest.mark.parametrize(
    "case",
    [c for c in REFERENCES["variational"] if "best" in c and "helium" in c["system"]],
    ids=str,
)
def test_helium(case, usual, size):
    result = gpuvmc.optimize(case["system"], vary=case["best"], **usual)
    print(result)
    for name in case["best"]:
        assert_agrees(*best(result, name), case["values"][name], size(0.02, 2e-3), rounding=1e-4)
    assert_agrees(result.energy, result.error, case["energy"], size(7e-4, 7.5e-5), size(1e-4, 2e-6))


@pytest.mark.parametrize("method", METHODS)
def test_every_executor(where, method):
    result = gpuvmc.optimize(
        "anharmonic", {"g": 1}, method=method, walkers=1000, steps=100, seed=1, **where
    )
    assert_agrees(*best(result, "alpha"), 1, 0.05)
    assert_agrees(result.energy, result.error, 0.8125, 7e-3, rounding=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"precision": "float32"},
        {"precision": "float32", "method": "golden"},
        {"sampler": "langevin"},
        {"sampler": "direct"},
        {"step_size": 1.5},
    ],
    ids=str,
)
def test_other_samplers_and_precision(options):
    assert_agrees(
        *best(gpuvmc.optimize("anharmonic", {"g": 1}, **QUICK | options), "alpha"), 1, 0.02
    )


def test_nothing_is_recompiled_between_iterations(monkeypatch):
    from gpuvmc.executors.array import ArrayExecutor

    programs, compile_ = [], ArrayExecutor.compile
    monkeypatch.setattr(
        ArrayExecutor, "compile", lambda self, p: programs.append(p) or compile_(self, p)
    )
    result = gpuvmc.optimize(
        "oscillator", {"alpha": 3000}, walkers=300, steps=50, seed=1, kernel="array"
    )
    assert len(result.history.energy) > 10 > 6 >= len(programs)


@pytest.mark.parametrize("method", METHODS)
def test_a_parameter_without_effect(method):
    result = gpuvmc.optimize("quantum-dot", {"lambda": [0, 1]}, method=method, **QUICK)
    assert codes(result) == [["no-effect"], []] and result.energy[0] == pytest.approx(2)
    assert result.values[0, 0] == 0.4 and np.isnan(result.values_error[0, 0])


@pytest.mark.parametrize("precision", ["float64", "float32"])
@pytest.mark.parametrize(
    ("psi", "expected"),
    [
        ("exp(-(a + b) * x^2)", "redundant"),
        ("exp(-a * b * x^2)", "redundant"),
        ("b * exp(-a * x^2)", "no-effect"),
    ],
)
def test_redundant_parameters(psi, expected, precision):
    system = system_of("x^2 / 2 + x^4", psi, more="[parameters]\na = 0.3\nb = 1.5")
    result = gpuvmc.optimize(system, precision=precision, **QUICK)
    assert_agrees(result.energy, result.error, 0.8125, 2e-3, rounding=1e-4)
    assert codes(result) == [[expected]] and np.isnan(best(result, "b")[1]).all()


@pytest.mark.parametrize("method", METHODS)
def test_bounds_are_respected_and_reported(method):
    system = system_of(
        "x^2 / 2", "exp(-a * x^2)", more="[parameters]\na = { value = 2, min = 0.8 }"
    )
    result = gpuvmc.optimize(system, method=method, **QUICK)
    assert result.values[0, 0] == 0.8 == result.history.values.min() and codes(result) == [
        ["at-edge"]
    ]
    assert_agrees(result.energy, result.error, physics.oscillator(0.8), 1e-3)


def test_a_minimum_on_the_brackets_edge():
    result = gpuvmc.optimize("oscillator", method="golden", bracket="0.1:0.3", **QUICK)
    assert result.values[0, 0] == 0.3 and codes(result) == [["at-edge"]]


@pytest.mark.parametrize("radius", [0.35, 0.5, 3])
def test_a_step_too_far_is_taken_back_or_cut_short(monkeypatch, radius):
    """At the first, a lands just above zero. At the others it would go below, and ψ would grow."""
    monkeypatch.setattr("gpuvmc.methods.optimization.sr._RADIUS", radius)
    system = system_of("x^2 / 2", "exp(-a * x^2)", more="[parameters]\na = 2.5")
    result = gpuvmc.optimize(system, **QUICK)
    assert result.history.values.min() > 0
    assert_agrees(*best(result, "a"), 0.5, 1e-6)


@pytest.mark.statistical
def test_equal_starts_do_not_stay_on_a_saddle():
    """Chandrasekhar's H⁻, whose closed form has its minimum at 0.28322 and 1.03923."""
    psi = "exp(-a * r1 - b * r2) + exp(-b * r1 - a * r2)"
    system = system_of("1/r12 - 1/r1 - 1/r2", psi, 2, 3, "[parameters]\na = 1\nb = 1")
    result = gpuvmc.optimize(system, **QUICK)
    assert_agrees(result.values, result.values_error, [[0.28322, 1.03923]], 0.01)
    assert_agrees(result.energy, result.error, -0.513303, 1e-3)
    assert codes(result) == [[]]


@pytest.mark.statistical
def test_more_steps_cure_a_curve_that_seems_flat():
    system = system_of("x^2 / 2", "exp(-a * x^4)", more="[parameters]\na = 1")
    result = gpuvmc.optimize(system, **QUICK | {"steps": 8000})
    assert_agrees(*best(result, "a"), 1 / 6, 5e-3)
    assert codes(result) == [[]]


def test_a_start_on_a_ridge_is_left():
    """By symmetry the gradient in b is zero at b = 0, though two separate peaks are better."""
    system = system_of(
        "2 * (x^2 / 2.25 - 1)^2", "exp(-(x - b)^2) + exp(-(x + b)^2)", more="[parameters]\nb = 0.01"
    )
    assert abs(gpuvmc.optimize(system, **QUICK).values[0, 0]) == pytest.approx(1.174, abs=0.02)


@pytest.mark.parametrize("method", METHODS)
def test_a_search_that_did_not_converge_says_so(cli, method):
    outcome = cli(
        f"optimize hydrogen alpha=30 --method {method} --max-iterations 2 "
        "--steps 50 -o h.npz --json"
    )
    (point,) = outcome.json["points"]
    assert (point["converged"], point["status"], point["values_error"]) == (
        False,
        "partial",
        {"alpha": None},
    )
    assert "not-converged" in cli("show h.npz").out


def test_a_start_that_cannot_be_sampled_fails_alone():
    result = gpuvmc.optimize("quantum-dot", {"omega": [0, 1]}, **QUICK)
    assert codes(result) == [["not-normalisable"], []]
    assert_agrees(*(a[1] for a in best(result, "alpha")), BEST_ALPHA[0], 3e-3)


@pytest.mark.statistical
def test_a_sweep_finds_the_best_edge():
    """E(a) = 5/(4a²) + a²/14."""
    system = system_of("x^2 / 2", "1 - min(x^2 / a^2, 1)", more="[parameters]\na = 1")
    (minimum,) = gpuvmc.run(system, {"a": "1.5:2.6:0.1"}, **QUICK).fitted_minima
    assert_agrees(minimum.values["a"], minimum.values_error["a"], 17.5**0.25, 0.01)
    assert_agrees(minimum.energy, minimum.error, 2 * np.sqrt(5 / 56), 1e-3)


@pytest.mark.statistical
@pytest.mark.parametrize("psi", ["max(0, 1 - x^2) * exp(-p * x^2)", "max(0, 1 - x^2 / 9)^p"])
def test_a_branch_that_leaves_the_edge_alone_is_searched(psi):
    def energy(p):
        return variational_energy(
            function_of("x^2 / 2"), function_of(re.sub(r"\bp\b", str(p), psi))
        )

    result = gpuvmc.optimize(system_of("x^2 / 2", psi, more="[parameters]\np = 2"), **QUICK)
    truth = optimize.minimize_scalar(energy, bounds=(0.1, 6)).x
    assert_agrees(*best(result, "p"), truth, 0.05, rounding=1e-4)
    assert codes(result) == [[]]


def test_the_history_is_saved(tmp_path):
    result = gpuvmc.optimize("helium", {"zeta": 1.9}, vary="alpha", **QUICK)
    assert set(result.history.values[:, 0, 1]) == {1.9} and result.history.values[0, 0, 0] == 0.15
    result.save(tmp_path / "he.npz")
    assert_identical(gpuvmc.load(tmp_path / "he.npz"), result)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("helium --method golden", "--vary alpha"),
        ("--potential x^2 --psi 'max(0, a^2 - x^2)^2' a=1 --objective variance", "moves the edge"),
        ("--potential x^2/2 --psi 'max(0,1-x^2)^p' p=2 --objective variance", "sets the power"),
        ("--potential 'delta(x)' --psi 'exp(-a*x^2)' a=1 --objective variance", "delta function"),
        ("helium --vary Z", "Hamiltonian"),
        ("helium --vary alpah", "did you mean 'alpha'"),
        ("helium alpha=0.1,0.2", "one value"),
        ("hydrogen --bracket 0.5:2", "--method golden"),
        ("hydrogen --method golden --bracket 2:1", "LOW:HIGH"),
        ("hydrogen --method golden --bracket -1:1", "at least 0"),
        ("hydrogen --objective speed", "energy or variance"),
        ("--potential x^2 --psi 'exp(-x^2)'", "nothing to optimise"),
    ],
)
def test_what_is_not_supported_is_an_error(cli, arguments, words):
    cli(f"optimize {arguments}").assert_refused(words)


@pytest.mark.parametrize(("length", "is_last"), [(0.01, True), (0.1, False)])
def test_a_long_step_is_not_the_last_though_its_gradient_may_be_noise(length, is_last):
    # Seventeen superchains give a gradient that is three error bars from zero.
    gradient = length * (1 + 4 / 3 * np.sqrt(17 / 16) * np.array([-1, 1] * 8 + [0]))
    derivatives = Derivatives(
        gradient[None, None], np.ones((1, 17, 1, 1)), np.ones((1, 1, 1)), np.ones((1, 1), bool)
    )
    step = reconfigure(derivatives, derivatives.effective, np.array([0.25]), "float64")
    assert step.change[0, 0] == pytest.approx(-length)
    assert step.error[0, 0] == pytest.approx(length / 3)
    assert step.is_noise[0] == is_last
