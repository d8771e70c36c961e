"""What a run reports when it needs another estimator, or has no finite energy."""

import numpy as np
import pytest

import gpuvmc
from gpuvmc import InputError, System
from gpuvmc.systems.inspection import evaluate
from gpuvmc.systems.system import description_of, rewritten
from tests.support.checks import assert_agrees, assert_calibrated, codes, system_of
from tests.support.exercises import EXERCISES, one_body, system_for

pytestmark = pytest.mark.statistical

SMALL = {"walkers": 4096, "steps": 300, "seed": 1}
BOX = "where(abs(x) < 1, 0, inf)"


@pytest.mark.parametrize("name", ["triangle-in-a-delta-well", "flat-top-in-a-drum"])
def test_a_guide_on_every_executor(name, where):
    result = gpuvmc.run(system_for(name), walkers=1024, steps=100, seed=1, **where)
    assert_agrees(result.energy, result.error, EXERCISES[name]["energy"], 0.03)
    assert (result.energy_estimators, codes(result)) == (["guided"], [[]])


@pytest.mark.slow
def test_a_step_of_a_search_of_several_particles_on_every_executor(where):
    system = system_of(
        "sum_i(x_i^2)/2", "prod_i(max(0, a - abs(x_i)))", 2, more="[parameters]\na = 2"
    )
    options = {"walkers": 2048, "steps": 64, "max_iterations": 1, "densities": "none"}
    result = gpuvmc.optimize(system, seed=1, **options, **where)
    (a,) = result.values[0]
    assert a == pytest.approx(30**0.25, abs=0.2) and a != 2
    assert_agrees(result.energy, result.error, 3 / a**2 + a**2 / 10, 0.01)


@pytest.mark.parametrize(
    "options",
    [{"precision": "float32"}, {"sampler": "langevin"}, {"walkers": 8, "steps": 60_000}],
    ids=str,
)
def test_a_guide_with_other_options(options):
    result = gpuvmc.run(system_for("lorentzian-in-a-trap"), **SMALL | options)
    assert_agrees(result.energy, result.error, 0.7071429, 3e-3)
    assert codes(result) == [[]]


def test_observables_and_densities_are_those_of_psi_squared():
    more = '[observables]\nsquare = "x^2"\nheight = "delta(x - 0.5)"'
    result = gpuvmc.run(system_of("x^2/2", "max(0, 1 - abs(x))", more=more), **SMALL)
    truths = {"kinetic": 1.5, "potential": 0.05, "square": 0.1, "height": 0.375}
    for name, truth in truths.items():
        assert_agrees(*result.observables[name], truth, 0.01 * truth)
    density = result.densities["x"]
    edges = np.clip(density.edges[0][0], -1, 1)
    shares = np.diff(np.sign(edges) * (1 - (1 - np.abs(edges)) ** 3) / 2)
    found = density.values[0] * np.diff(density.edges[0][0])
    assert np.abs(found - shares).max() < 2e-3 and density.outside[0] == 0


def test_only_the_points_that_need_it_get_another_estimator(cli):
    psi = "exp(-x^2/2)*(1 + b*max(0, 1 - abs(x)))"
    outcome = cli(f"run --potential x^2/2 --psi '{psi}' b=0,1 --steps 200 --seed 1 -o r.npz")
    assert "ψ has a kink at 1 of 2 points" in outcome.err
    smooth, kinked = cli("show r.npz --json").json["points"]
    assert (smooth["energy_estimator"], smooth["variance"]) == ("local-energy", pytest.approx(0))
    assert kinked["energy_estimator"] == "gradient"
    truth = one_body("x^2/2", psi.replace("b*m", "m"), [1])
    assert_agrees(kinked["energy"], kinked["error"], truth, 2e-3)


@pytest.mark.slow
def test_guided_and_usual_points_in_one_sweep():
    """With E = (4p + 1)p/(4(2p - 1)). The powers below 3/2 need a guide, except for 1."""
    system = system_of(BOX, "max(0, 1 - x^2)^p", more="[parameters]\np = 1")
    p = np.array([0.5, *np.arange(8, 40) / 10])
    result = gpuvmc.run(system, {"p": p}, **SMALL)
    assert codes(result) == [["infinite-energy"]] + [[]] * 32
    assert result.energy_estimators[1:4] == ["guided", "guided", "local-energy"]
    p = p[1:]
    assert_calibrated(result.energy[1:], result.error[1:], p * (4 * p + 1) / (8 * p - 4))


GAUSSIAN = np.sqrt(2 / np.pi)  # the density of exp(-x²) at 0


@pytest.mark.parametrize(
    ("potential", "mean"),
    [
        ("delta(2*x - 1)", GAUSSIAN * np.exp(-0.5) / 2),
        ("delta(r)", GAUSSIAN),
        ("delta(1 - 2*abs(x))", GAUSSIAN * np.exp(-0.5)),
        ("delta(r + 1) + delta(x)", GAUSSIAN),
        ("(3 + x)*delta(x - 1)", 4 * GAUSSIAN * np.exp(-2)),
        ("where(x < 0.5, delta(x) + delta(x - 1), 0)", GAUSSIAN),
    ],
)
def test_ways_to_write_a_delta(potential, mean):
    result = gpuvmc.run(system_of(potential, "exp(-x^2)"), **SMALL, densities="none")
    assert_agrees(*result.observables["potential"], mean, 0.012)
    assert_agrees(result.energy, result.error, 0.5 + mean, 0.012)


def test_contact_forces_in_loops_are_those_written_out():
    potential = "sum_ij(i*delta(dx_ij) + delta(r_ij - 1)) - sum_i(delta(x_i - 0.3)) + delta(x2)"
    system = system_of(potential, "exp(-sum_i(x_i^2) - 0.2*sum_ij(r_ij))", 5)
    x = np.random.default_rng(1).normal(size=(20, 5, 1))
    looped, plain = (energies_at(rewritten(system, form), x) for form in (False, True))
    np.testing.assert_allclose(looped, plain, 1e-12)
    assert np.abs(looped - system.local_energy(x)).min() > 1e-3


def energies_at(system, positions):
    model = description_of(system).model
    return evaluate(model, [model.local_energy], positions, {})[0]


@pytest.mark.slow
def test_fermions_with_a_contact_force_and_with_kinked_orbitals():
    """Two of each spin. ∫n² is 11/(4√(2π)) for the oscillator's two lowest states."""
    keys = {"species": {"atom": {"count": 4, "statistics": "fermion"}}}
    trapped = System.from_formulas(
        "sum_i(x_i^2)/2 + sum_ij(delta(dx_ij))",
        "slater(s)",
        orbitals={"s": {"family": "harmonic", "omega": 1}},
        **keys,
    )
    result = gpuvmc.run(trapped, **SMALL)
    assert_agrees(result.energy, result.error, 4 + 11 / (4 * np.sqrt(2 * np.pi)), 5e-3)
    triangles = ["max(0, 1 - abs(x))", "x*max(0, 1 - abs(x))"]
    boxed = System.from_formulas("0", "slater(s)", orbitals={"s": triangles}, **keys)
    result = gpuvmc.run(boxed, **SMALL)
    assert_agrees(result.energy, result.error, 2 * (1.5 + 5), 0.03)
    assert (result.energy_estimators, codes(result)) == (["guided"], [[]])


@pytest.mark.slow
def test_a_self_bound_pair_with_a_long_tail():
    result = gpuvmc.run(system_of("r12^2/4", "1/(1 + r12^2/2)^1.5", 2, 3), **SMALL)
    assert_agrees(
        result.energy, result.error, EXERCISES["long-tail-in-a-round-trap"]["energy"], 0.01
    )
    assert result.self_bound and (result.energy_estimators, codes(result)) == (["guided"], [[]])


@pytest.mark.parametrize("method", [gpuvmc.run, gpuvmc.optimize, gpuvmc.dmc])
@pytest.mark.parametrize(
    ("potential", "psi", "words"),
    [
        ("0", "where(abs(x) < a, 1, 0)", "has a step"),
        (BOX, "exp(-10*a*x^2)", "not zero where V is infinite"),
        ("-1/abs(x)", "exp(-a*x^2)", "--dimensions 3"),
    ],
)
def test_every_method_says_when_the_energy_is_infinite(method, potential, psi, words):
    assert_infinite(method, system_of(potential, psi, more="[parameters]\na = 1"), words)


@pytest.mark.parametrize(
    ("potential", "psi", "shape", "words"),
    [
        ("x^2/2", "sign(x)*exp(-x^2)", (1, 1), "has a step"),
        ("r^2/2", "exp(-r^2)*where(r < 1, 1, 0.5)", (1, 3), "has a step"),
        (BOX, "1 - x^2", (1, 1), "not zero where V"),
        (BOX, "max(0, 1.001 - x^2)", (1, 1), "not zero where V"),
        ("sum_ij(where(r_ij < 0.01, inf, 0))", "exp(-sum_i(r_i^2))", (5, 3), "not zero where V"),
        ("-1/r", "exp(-r)", (1, 1), "diverges"),
        ("1/r12", "exp(-r1^2 - r2^2)", (2, 1), "diverges"),
        ("-1/r^2", "exp(-r^2)", (1, 2), "diverges"),
        ("0", "max(0, 1 - x^2)^0.5", (1, 1), "power of 1/2"),
        ("x^4", "1/(1 + x^2)", (1, 1), "decays so slowly"),
        ("r1^2 + r2^2", "1/(1 + r1^2 + r2^2)^2", (2, 3), "decays so slowly"),
        ("abs(x)^3", "1/(1 + x^2)", (1, 1), "decays so slowly"),
        ("exp(x^2)", "exp(-0.4*x^2)", (1, 1), "decays so slowly"),
    ],
)
def test_other_infinite_energies(potential, psi, shape, words):
    assert_infinite(gpuvmc.run, system_of(potential, psi, *shape), words)


def assert_infinite(method, system, words):
    result = method(system, walkers=256, steps=50, seed=1)
    ((warning,),) = result.warnings
    assert words in warning.message and "energy is infinite" in warning.message
    assert np.isnan(result.energy[0]) and result.status[0] == "failed"


def test_a_long_tail_along_a_diagonal_has_a_finite_energy():
    result = gpuvmc.run(system_of("r^2/2", "exp(-(x - y)^2/4)/((x + y)^2/2 + 0.7)", 1, 2), **SMALL)
    assert_agrees(result.energy, result.error, 0.5 + 0.7071429, 4e-3)
    assert codes(result) == [[]]


def test_walkers_cross_between_distant_kinked_peaks():
    potential, psi = "-delta(x - 6) - 0.9*delta(x + 6)", "exp(-abs(x - 6)) + 0.5*exp(-abs(x + 6))"
    result = gpuvmc.run(system_of(potential, psi), **SMALL)
    assert_agrees(result.energy, result.error, one_body(potential, psi, [6]), 4e-3)
    assert codes(result) == [[]]


@pytest.mark.slow
def test_the_cross_shaped_dot_gets_its_guide_at_every_point():
    psi = (
        "(1 - |xy|)e^{-α} for |x| ≤ 1 and |y| ≤ 1, (1 - |x|)e^{-α|y|} for |x| ≤ 1, "
        "(1 - |y|)e^{-α|x|} for |y| ≤ 1, 0 otherwise"
    )
    system = system_of("where(|x| < 1 or |y| < 1, 0, inf)", psi, 1, 2, "[parameters]\nalpha = 1")
    alpha = np.linspace(1, 6, 41)
    result = gpuvmc.run(system, {"alpha": alpha}, **SMALL | {"walkers": 1024})
    assert set(result.energy_estimators) == {"guided"} and not any(codes(result))
    truth = 3 * (alpha**2 + 2 * alpha + 3) / (6 + 11 * alpha)
    assert_calibrated(result.energy, result.error, truth)
    assert result.error.max() < 0.02


def test_a_pole_is_harmless_where_psi_is_zero():
    result = gpuvmc.run(system_of("-1/abs(x)", "x*exp(-0.8*abs(x))"), **SMALL)
    assert_agrees(result.energy, result.error, 0.32 - 0.8, 1e-3)
    assert codes(result) == [[]]


@pytest.mark.parametrize(
    ("potential", "psi", "shape", "words"),
    [
        ("-delta(r)", "exp(-r)", (1, 3), "in 3 dimensions, where an attractive point"),
        ("delta(x)*delta(y)", "exp(-r)", (1, 2), "in 2 dimensions"),
        ("delta(x)^2", "exp(-r)", (1, 1), "no meaning"),
        ("where(delta(x) < 1, 0, 1)", "exp(-r)", (1, 1), "no meaning"),
        ("delta(x^2 - 1)", "exp(-r)", (1, 1), "not linear"),
        ("x1*delta(x1 - x2)", "exp(-r1 - r2)", (2, 1), "depends on position"),
        ("delta(2)", "exp(-r)", (1, 1), "position"),
        ("0", "delta(x)", (1, 1), "only in V"),
    ],
)
def test_deltas_that_are_refused(potential, psi, shape, words):
    with pytest.raises(InputError, match=words):
        system_of(potential, psi, *shape)


def test_a_users_own_delta_and_inf_win():
    system = system_of("delta*x^2 + inf", "exp(-x^2)", more="[constants]\ndelta = 2\ninf = 3")
    assert system.local_energy([0.5]) == pytest.approx(4)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--potential x^2/2 --psi 'exp(-abs(x))'", "with a kink"),
        ("--potential x^2/2 --psi '1/(1 + x^2)'", "tail is so long"),
        ("--potential='-delta(x)' --psi 'exp(-x^2)'", "delta function"),
    ],
)
def test_dmc_refuses_what_it_cannot_use(cli, arguments, words):
    cli(f"dmc {arguments}").assert_refused(words)


def test_dmc_between_infinite_walls_where_one_point_has_a_kink():
    system = system_of(BOX, "max(0, 1 - x^2)*(1 + b*abs(x))", more="[parameters]\nb = 0")
    result = gpuvmc.dmc(system, {"b": [0, 1]}, walkers=2048, steps=2000, seed=1)
    assert codes(result) == [[], ["kink"]] and result.status[1] == "failed"
    assert_agrees(result.energy[0], result.error[0], np.pi**2 / 8, 3e-3)
