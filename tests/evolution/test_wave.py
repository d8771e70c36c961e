"""The formulas of a moving ψ, against finite differences, and the choice of what moves."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuvmc
from gpuvmc.dynamics.drive import Drive
from gpuvmc.dynamics.wave import Wave
from gpuvmc.systems.grid import make_grid
from gpuvmc.systems.inspection import evaluate
from tests.support.checks import system_of
from tests.support.waves import form_of

PAIRS = "sum_i(r_i^2)/2 + sum_ij(1/r_ij)", "exp(-sum_i(r_i^2)/2 + sum_ij(r_ij/(1 + r_ij)))"
SYSTEMS = {
    "one in a tilted well": system_of("x^4 + x*y + y^2 + x", "exp(-r^2)", 1, 2),
    "two, written out": system_of(*PAIRS, 2, 2),
    "five, in loops": system_of(*PAIRS, 5, 2),
    "fermions": gpuvmc.System(gpuvmc.System.load("electron-dot").text, integers={"particles": 3}),
}


@cache
def wave_of(name):
    drive, form = form_of(SYSTEMS[name], "always")
    return Wave(drive.model, form), drive.before.settings | form.lengths


@pytest.mark.parametrize(
    "name",
    [*list(SYSTEMS)[1:3], *(pytest.param(n, marks=pytest.mark.slow) for n in list(SYSTEMS)[::3])],
)
@settings(max_examples=4)
@given(seed=st.integers(0, 2**32))
def test_the_derivatives_agree_with_finite_differences(name, seed):
    (wave, fixed), random, h = wave_of(name), np.random.default_rng(seed), 1e-4
    state = wave.start(1)
    state += 0.03 * (random.normal(size=state.shape) + 1j * random.normal(size=state.shape))
    x = random.normal(size=(wave.model.particles, wave.model.dimensions))

    def value(parts, at, own=state):
        names = {key: column[0] for key, column in (fixed | wave.settings(own)).items()}
        real, imaginary = evaluate(wave.model, parts, at, names)
        return real + 1j * imaginary

    log_psi, shifts = (wave.model.log_psi, wave.phase), h * np.eye(x.size).reshape(-1, *x.shape)
    ratios = [np.exp(value(log_psi, x + s) - value(log_psi, x)) for s in (shifts, -shifts)]
    kinetic = -np.sum(sum(ratios) - 2) / (2 * h * h * wave.size(state)[0] ** 2)
    assert value(wave.kinetic_energy, x) == pytest.approx(kinetic, rel=1e-4, abs=1e-4)
    k = random.integers(wave.coefficients)
    for way in (1, 1j):
        change = 1e-6 * way * np.eye(state.shape[1])[k]
        slope = (value(log_psi, x, state + change) - value(log_psi, x, state - change)) / 2e-6
        assert way * value(wave.tangents[k], x) == pytest.approx(slope, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(
    ("potential", "psi", "moving"),
    [
        ("x^2/2 + g*x^2", "exp(-a*x^2)", "a"),
        ("x^2/2 + g*x^4", "exp(-a*x^2)", "a"),
        ("x^2/2 + x*sin(t)", "exp(-a*(x - b)^2)", "a b"),
        ("x^2/2 + x*sin(t)", "exp(-a*x^2)", "quadratics"),
        ("x^2/2 + g*x^4", "exp(-x^2/2)", "polynomials"),
        ("x^2/2 + g*exp(-x^2)", "exp(-x^2/2)", "quadratics polynomials"),
        ("(x - 1)^2/2", "exp(-a*x^2)", "quadratics"),
        ("x^2/2 + g*(x^2 + x/100)", "exp(-a*x^2)", "quadratics"),
        ("x^2/2 + g*(x^4 + x/100)", "exp(-a*x^2)", "polynomials"),
        ("x^2/2 + g*(x^2 + x/100)", "exp(-a*(x - 0.1)^2)", "quadratics"),
        ("x^2/2 + g*x^2", "(x - b) * exp(-a*x^2)", "a"),
    ],
)
def test_flexible_factors_are_added_only_where_no_parameter_can_follow(potential, psi, moving):
    system = system_of(potential, psi, more="[parameters]\na = 0.5\nb = 0\n[constants]\ng = 0")
    _, form = form_of(system, quench={"g": 0.3})
    found = [*form.parameters, *["quadratics"] * form.has_quadratics]
    assert " ".join(found + ["polynomials"] * bool(form.radial_degree)) == moving


def test_the_time_is_zero_outside_evolve_and_a_declared_t_wins():
    driven = system_of("x^2/2 + (3 + x) * cos(t)", "exp(-x^2/2 + t*x)")
    assert driven.local_energy(0.25) == pytest.approx(3.75)
    for table in ("constants", "define"):
        own = system_of("x^2/2 + t", "exp(-x^2/2)", more=f"[{table}]\nt = 2")
        assert not Drive(make_grid(own, None), {}, 1).depends_on_time
        assert own.local_energy(0.25) == pytest.approx(2.5)
    through_a_definition = system_of("push", "exp(-x^2/2)", more='[define]\npush = "x * t"')
    assert Drive(make_grid(through_a_definition, None), {}, 1).depends_on_time
