"""Systems from formulas, from Python functions and from the command line."""

import math
import pickle
import shlex
from pathlib import Path

import numpy as np
import pytest

import gpuvmc
from gpuvmc import InputError, System
from tests.support.checks import assert_agrees, system_of

POSITIONS = np.random.default_rng(1).normal(size=(7, 2, 3))


def test_a_one_liner(cli):
    outcome = cli(
        'run --potential "x^4" --psi "exp(-a*x^2)" a=0.3:1.5:0.1 --steps 100 --seed 1 --json'
    )
    a, energy, error = np.array(
        [(p["values"]["a"], p["energy"], p["error"]) for p in outcome.json["points"]]
    ).T
    assert len(a) == 13
    assert_agrees(energy, error, a / 2 + 3 / (16 * a**2), 0.03)


def test_a_one_liner_sorts_its_names(cli):
    formulas = '--potential "-Z*sum_i(1/r_i)" --psi "hermite(n, x1) * exp(-α*Z*sum_i(r_i))"'
    cli(f"run {formulas} α=1 Z=2,3 n=0 --particles 2 --dimensions 3 --steps 20 -o a.npz")
    result = gpuvmc.load("a.npz")
    assert [
        list(t) for t in (result.system.parameters, result.system.constants, result.system.integers)
    ] == [["alpha"], ["Z"], ["n"]]
    np.testing.assert_allclose(result.energy, [-4, -9])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--potential x^2", "--psi"),
        ("--potential x^2 --psi 'exp(-a*x^2)'", "add a=VALUES"),
        ("--potential x^2 --psi 'exp(-alpah*x^2)' alpha=1", "did you mean 'alpha'"),
        ("--potential x^2 --psi 'exp(-x^2)' b=1", "no formula uses 'b'"),
        ("--potential y^2 --psi 'exp(-x^2)'", "no y"),
        ("--potential 1/2x --psi 'exp(-x^2)'", '"(1/2)*x" or "1/(2*x)"'),
        ("--potential x --psi 'exp(-x^2)' --particles 1001", "at most 1000"),
        ("--potential 'x\"\n[a]' --psi 1", "no meaning"),
        ("helium --potential x", "cannot change"),
    ],
)
def test_bad_one_liners(cli, arguments, words):
    cli(f"run {arguments}").assert_refused(words)


@pytest.mark.parametrize(
    "command",
    [
        "run quantum-dot alpha=0.1:0.5:0.1 lambda=1,8 --sampler gaussian --warmup 7",
        "run oscillator n=2 --precision float32",
        "run 'my file.toml' particles=3 alpha=0.5",
        "run --potential '-1/r' --psi 'exp(-a*r)' --dimensions 3 a=0.9,1.1",
        "optimize helium zeta=1.8 --vary alpha --method golden --bracket 0.1:0.9",
        "dmc hydrogen --time-steps 0.1,0.05 --warmup 9",
    ],
)
def test_a_results_command_repeats_it(cli, command):
    Path("my file.toml").write_text(System.load("quantum-dot").text, "utf-8")
    first = cli(f"{command} --walkers 300 --steps 30 -o a.npz --json").json
    again = shlex.join(shlex.split(gpuvmc.load("a.npz").command())[1:])
    assert cli(f"{again} --json").json["points"] == first["points"]


def test_functions_give_the_same_physics_as_a_file():
    def potential(positions, Z):  # noqa: N803
        radii = np.sqrt(np.sum(positions**2, axis=1))
        return 1 / np.linalg.norm(positions[0] - positions[1]) - np.sum(Z / radii)

    def psi(r1, r2, r12, alpha, zeta):
        return np.exp(-zeta * (r1 + r2)) * math.e ** (r12 / (2 * (1 + alpha * r12)))

    names = {"parameters": {"alpha": 0.15, "zeta": [1.9, 2, 2.1]}, "constants": {"Z": 2}}
    system = System.from_formulas(potential, psi, particles=2, dimensions=3, **names)
    expected = System.load("helium").local_energy(POSITIONS)
    for same in (system, System(system.text), pickle.loads(pickle.dumps(system))):
        np.testing.assert_allclose(same.local_energy(POSITIONS), expected, 1e-12)
    assert len(gpuvmc.run(system, walkers=100, steps=10)) == 3


@pytest.mark.parametrize(
    "function",
    [
        lambda x1, y2: -(x1**2) - (-y2) ** 2 + 2 ** (-x1) - (x1 - y2) / (3 * x1) / -2,
        lambda x1, y2: (x1**2) ** 3 - x1 * -y2 + np.square(x1 - 1) ** 2 + abs(x1) ** y2,
        lambda x1, y2: np.where(x1 > y2 + 1, np.maximum(x1, 0), np.hypot(x1, y2)) * np.float64(2),
        lambda x1, y2: np.tanh(np.float64(0.5) * x1) + sum(np.cos(k * y2) for k in range(300)),
    ],
    ids=range(4),
)
def test_traced_arithmetic_is_pythons(function):
    system = System.from_formulas(0, log_psi=function, particles=2, dimensions=3)
    np.testing.assert_allclose(
        system.log_psi(POSITIONS), function(POSITIONS[:, 0, 0], POSITIONS[:, 1, 1]), 1e-11
    )


def test_a_value_used_twice_does_not_double_the_text():
    def nested(x, lambda_):
        for _ in range(40):
            x = np.sin(x) * np.cos(x) + lambda_
        return x

    system = System.from_formulas(nested, "1", constants={"lambda": 0.3})
    assert system.local_energy(0.7) == pytest.approx(nested(0.7, 0.3)) and len(system.text) < 50_000


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda x: math.exp(x), "numpy.exp"),
        (lambda x: x if x > 0 else 0, "numpy.where"),
        (lambda x: np.arctanh(x), "arctanh"),
        (lambda x, beta: x * beta, "unknown name 'beta'"),
        (lambda x, a: a * x, "variational parameter a"),
        (lambda x: None, "not one real number"),
        (lambda x: 1j * x, "not one real number"),
        (lambda x: x[0], "cannot be traced"),
    ],
)
def test_what_cannot_be_traced(function, words):
    with pytest.raises(InputError, match=words):
        System.from_formulas(function, "exp(-a * x^2)", parameters={"a": 1})


def test_definitions_that_double_stay_small_and_exploding_derivatives_are_refused():
    levels = "\n".join(f'd{k + 1} = "sin(d{k}) * cos(d{k})"' for k in range(30))
    assert np.isfinite(
        system_of("0", "d30", more=f'[define]\nd0 = "x"\n{levels}').local_energy(0.3)
    )
    with pytest.raises(InputError, match="derivatives expand to more than"):
        system_of("0", "sin(" * 40 + "sum_ij(r(i + 0 * j, 21 - j))" + ")" * 40, 20, 3)


@pytest.mark.statistical
def test_twenty_particles(size):
    """Harmonic forces separate into the centre of mass and 19 relative modes, all Gaussian."""
    count = size(8, 20)
    system = system_of(
        "sum_i(r_i^2) / 2 + sum_ij(r_ij^2) / 20",
        "exp(-0.45 * sum_i(r_i^2) - 0.02 * sum_ij(r_ij^2))",
        count,
        3,
    )
    alpha, stiffness = 0.45 + 0.02 * count, 1 + count / 10
    truth = 3 * (0.45 / 2 + 1 / 3.6 + (count - 1) * (alpha / 2 + stiffness / (8 * alpha)))
    result = gpuvmc.run(system, walkers=2000, steps=300, seed=1)
    assert_agrees(result.energy, result.error, truth, 0.01)
