"""Every closed form and computed energy, on both kernels."""

import numpy as np
import pytest

import gpuvmc
from tests.support import physics
from tests.support.checks import REFERENCES, assert_agrees, codes
from tests.support.error_sizes import chance_of_a_close_pass, samples_beside_a_nucleus

pytestmark = pytest.mark.statistical

LONGEST_TAU = 30  # an error bar may be no wider than this correlation time would make it
CLOSED_FORMS = [
    ("oscillator", {}, "alpha", [0.3, 0.7], physics.oscillator),
    ("oscillator", {"n": 1}, "alpha", [0.4], lambda a: physics.oscillator(a, 1)),
    ("oscillator", {"n": 4}, "alpha", [0.6], lambda a: physics.oscillator(a, 4)),
    ("anharmonic", {"g": 1}, "alpha", [0.8, 1], lambda a: a / 2 + 1 / (8 * a) + 3 / (16 * a * a)),
    ("hydrogen", {}, "alpha", [0.8, 1.2], physics.hydrogen),
    (
        "hydrogen-gaussian",
        {},
        "alpha",
        [0.15, 8 / (9 * np.pi)],
        lambda a: 1.5 * a - np.sqrt(8 * a / np.pi),
    ),
    ("helium-screened", {}, "zeta", [27 / 16, 2], physics.helium_screened),
    ("helium-screened", {"Z": 1}, "zeta", [0.9], lambda z: physics.helium_screened(z, 1)),
]


@pytest.fixture(params=["fused", pytest.param("array", marks=pytest.mark.full_only)])
def run(request, size):
    options = {"steps": size(200, 500), "seed": 1, "densities": "none"}
    options |= {"backend": "numpy", "kernel": request.param}

    def run(system, values, **more):
        walkers = size(8192, 2**17) if request.param == "fused" else 8192
        if request.param == "array" and system.startswith(("hydrogen", "helium")):
            walkers = round(samples_beside_a_nucleus(LONGEST_TAU) / options["steps"])
        return gpuvmc.run(system, values, walkers=walkers, **options | more)

    return run


def assert_energy(result, truth, rounding=1e-12):
    largest = np.sqrt(LONGEST_TAU * result.variance / result.samples)
    assert np.all(largest < 0.02)
    assert_agrees(result.energy, result.error, truth, largest, rounding)
    assert not any(codes(result)) and set(result.status) == {"ok"}


@pytest.mark.parametrize(("system", "fixed", "name", "values", "energy"), CLOSED_FORMS)
def test_closed_forms(run, system, fixed, name, values, energy):
    result = run(system, {name: values} | fixed, target_acceptance=0.5)
    assert_energy(result, energy(np.array(values)))
    np.testing.assert_allclose(result.references["analytic"], energy(np.array(values)), 1e-13)
    np.testing.assert_allclose(result.acceptance, 0.5, atol=0.05)


@pytest.mark.parametrize(
    "case", REFERENCES["variational"], ids=lambda case: f"{case['system']}{case['energy']}"
)
def test_computed_energies(run, case):
    result = run(case["system"], case["values"])
    assert_energy(result, case["energy"], rounding=1e-6)
    if "variance" in case:
        assert result.variance[0] == pytest.approx(case["variance"], rel=0.05)


@pytest.mark.parametrize("n", [0, 3])
def test_the_oscillators_variance(run, n):
    result = run("oscillator", {"alpha": 0.3, "n": n})
    assert result.variance[0] == pytest.approx((n * n + n + 1) * 0.64**2 / (32 * 0.09), rel=0.05)


@pytest.mark.full_only
def test_close_passes_of_a_nucleus_are_as_rare_as_the_sample_size_assumes():
    alphas = 1.2 + 1e-9 * np.arange(4000)
    options = {"walkers": 256, "steps": 500, "seed": 1, "densities": "none"}
    result = gpuvmc.run("hydrogen", {"alpha": alphas}, **options)
    for tau in (20, LONGEST_TAU):
        expected = len(alphas) * chance_of_a_close_pass(256 * 500, tau)
        assert_agrees((result.tau > tau).sum(), np.sqrt(expected), expected, 8)


def test_hydrogens_variance(size):
    """E_L has no fourth moment here, so its variance converges slowly."""
    result = gpuvmc.run("hydrogen", {"alpha": 1.2}, walkers=size(2**16, 2**20), steps=1000, seed=1)
    assert result.variance[0] == pytest.approx(1.2**2 * 0.2**2, rel=0.05)


@pytest.mark.parametrize(
    ("system", "values", "energy"),
    [
        *(("oscillator", {"alpha": 0.5, "n": n}, n + 0.5) for n in (0, 1, 2, 5)),
        ("hydrogen", {"alpha": 1}, -0.5),
        ("quantum-dot", {"alpha": 0.3, "lambda": 0, "omega": 0.7}, 1.4),
    ],
)
def test_an_exact_psi_has_no_variance(run, system, values, energy):
    result = run(system, values)
    assert 0 <= result.variance[0] < 1e-20
    assert result.energy[0] == pytest.approx(energy, abs=1e-12)
    assert np.isnan(result.tau[0]) and codes(result) == [[]]


@pytest.mark.parametrize(
    ("system", "alpha", "energy", "precision"),
    [("helium", 0.15, -2.878175, "float64"), ("quantum-dot", 0.2, 3.0309946, "float32")],
)
def test_every_executor(where, system, alpha, energy, precision):
    options = {"walkers": 2000, "steps": 200, "seed": 1, "precision": precision}
    assert_energy(gpuvmc.run(system, {"alpha": alpha}, **options | where), energy, rounding=1e-6)


@pytest.mark.full_only
@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_no_bias_in_ten_billion_samples(precision):
    """This guards the random numbers, the accept test and the rounding."""
    options = {"walkers": 2**18, "steps": 38_147, "seed": 1, "densities": "none"}
    result = gpuvmc.run("quantum-dot", {"alpha": 0.2}, precision=precision, **options)
    print(result)
    assert result.samples[0] > 10**10
    assert_agrees(result.energy, result.error, physics.dot(0.2), 1e-5)


def test_float32(run):
    result = run("quantum-dot", {"alpha": [0.2, 0.4], "lambda": [1, 8]}, precision="float32")
    assert_energy(result, [physics.dot(alpha, strength) for alpha, strength, _ in result.values])
    exact = run("hydrogen", {"alpha": 1}, precision="float32")
    assert_agrees(exact.energy, exact.error, -0.5, 1e-6, rounding=0)


@pytest.mark.parametrize("case", REFERENCES["exact"], ids=lambda case: str(case["energy"]))
def test_the_exact_energies_that_are_shown(case):
    values = case["values"]
    result = gpuvmc.run(case["system"], values | {"alpha": 0.3}, walkers=1, steps=1, seed=1)
    assert result.references["exact"][0] == case["energy"]
    if case["system"] == "quantum-dot":
        assert physics.dot_ground_state(*values.values()) == pytest.approx(case["energy"], abs=1e-6)
    elif case["system"] == "anharmonic":
        found = physics.ground_state_1d(lambda x: x**2 / 2 + values["g"] * x**4)
        assert found == pytest.approx(case["energy"], abs=1e-7)
        assert result.references["estimate"][0] == 0.5 + 0.75 * values["g"]
