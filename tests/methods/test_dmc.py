from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, special

import gpuvmc
from gpuvmc.methods.diffusion.diffusion import Diffusion
from gpuvmc.statistics.extrapolation import extrapolate
from tests.support.checks import assert_agrees, assert_identical, codes, system_of
from tests.support.tools import ROOT

SMALL = {"walkers": 2048, "population": 256, "steps": 1200, "seed": 1}
TINY = {"walkers": 512, "steps": 60, "warmup": 40, "seed": 1}


@pytest.mark.statistical
@pytest.mark.parametrize(
    ("system", "values", "exact"),
    [
        ("helium", {}, -2.903724),
        ("quantum-dot", {"lambda": 1, "alpha": 0.38528}, 3),
        ("quantum-dot", {"lambda": 2, "alpha": 0.46117}, 3.720562),
        pytest.param("quantum-dot", {"lambda": 2}, 3.720562, marks=pytest.mark.full_only),
        ("quantum-dot", {"lambda": 8, "alpha": 0.64255}, 6.618029),
        ("anharmonic", {"g": 1}, 0.8037707),
        ("hydrogen", {"alpha": 0.9}, -0.5),
        ("oscillator", {"n": 1, "alpha": 0.4}, 1.5),
        (ROOT / "data/examples/hydrogen-molecule.toml", {"R": 1.4}, -1.174475714),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_exact_energies(system, values, exact, size):
    result = gpuvmc.dmc(
        system, values, backend="numpy", **size(SMALL | {"steps": 2000}, {"seed": 1})
    )
    print(result)
    largest = size(1e-2, 6e-4 if system == "anharmonic" else 3e-4)
    assert_agrees(result.energy, result.error, exact, largest, rounding=1e-6)
    assert result.vmc.mean[0] > exact
    assert codes(result) == [[]]


def test_every_executor_takes_the_same_run(place):
    found, expected = (
        gpuvmc.dmc("oscillator", {"n": 1}, **TINY | options)
        for options in (place, {"kernel": "array"})
    )
    np.testing.assert_allclose(found.time_steps.energy, expected.time_steps.energy, atol=1e-7)


def test_threads_change_no_bit():
    assert_identical(
        *(
            gpuvmc.dmc("helium", walkers=20_000, steps=50, warmup=20, seed=1, threads=n)
            for n in (1, 3)
        )
    )


def test_fixed_nodes_hold_even_where_they_are_wrong():
    """With the node at 0.5, the wider pocket's ground state wins: Weber's equation gives it."""
    order = optimize.brentq(lambda v: special.pbdv(v, -0.5 * np.sqrt(2))[0], 0.1, 0.9)
    result = gpuvmc.dmc(
        system_of("x^2 / 2", "(x - 0.5) * exp(-0.5 * x^2)"), **SMALL | {"steps": 3000}
    )
    assert_agrees(result.energy, result.error, order + 0.5, 0.01)


def test_a_box_with_hard_walls():
    result = gpuvmc.dmc(system_of("0", "max(0, 1 - x^2)"), **SMALL)
    assert_agrees(result.energy, result.error, np.pi**2 / 8, 3e-3)


def test_densities_and_observables_are_mixed_estimates_and_say_so(cli):
    """ψ_T ψ_0 = exp(-0.8 x²) has ⟨x²⟩ = 0.625, between the trial's 0.833 and the true 0.5."""
    text = gpuvmc.System.load("oscillator").text + '\n[observables]\nsquare = "x^2"\n'
    result = gpuvmc.dmc(gpuvmc.System(text), {"alpha": 0.3}, **SMALL | {"steps": 4000})
    assert_agrees(*result.observables["square"], 0.625, 0.01)
    density = result.densities["x"]
    assert density.values[0] @ np.diff(density.edges[0][0] ** 3) / 3 == pytest.approx(
        0.625, abs=0.03
    )
    result.save("d.npz")
    assert "square (mixed)" in cli("show d.npz --csv d.csv --columns d.dat").out
    assert "square_mixed" in Path("d.csv").read_text() and "mixed" in Path("d.dat").read_text()
    assert_identical(gpuvmc.load("d.npz"), result)


def test_it_starts_from_a_result(cli):
    best = cli("optimize quantum-dot lambda=1,2 --steps 100 -o best.npz --json").json["points"]
    tiny = "--walkers 512 --steps 40 --warmup 8 --json"
    points = cli(f"dmc best.npz {tiny}").json["points"]
    assert [p["values"] for p in points] == [p["values"] for p in best]
    assert len(points[0]["time_steps"]) == 4 and points[0]["vmc"]["energy"] == pytest.approx(
        3, abs=2e-3
    )
    assert len(cli(f"dmc best.npz lambda=2 {tiny}").json["points"]) == 1
    assert "DMC" in cli(f"dmc best.npz {tiny.removesuffix('--json')}").out


def test_an_exact_psi_and_a_failed_point():
    result = gpuvmc.dmc("oscillator", {"alpha": [0, 0.5]}, **TINY)
    assert codes(result) == [["not-normalisable"], []] and result.energy[1] == pytest.approx(
        0.5, abs=1e-13
    )


def test_time_steps_follow_the_systems_scale():
    steps = [
        gpuvmc.dmc(system, {"alpha": 0.45} | same, **TINY).time_steps.time_step[0, 0]
        for system, same in (("quantum-dot", {"lambda": 1.988064}), ("semiconductor-dot", {}))
    ]
    assert steps[0] / steps[1] == pytest.approx(3, rel=0.1)  # ħω is 3 meV


def test_every_time_step_covers_the_same_imaginary_time(monkeypatch):
    ends, walk = {}, Diffusion._walk

    def watched(self, run, stop):
        ends[run] = stop
        return walk(self, run, stop)

    monkeypatch.setattr(Diffusion, "_walk", watched)
    result = gpuvmc.dmc(
        "oscillator", time_steps="0.08,0.04,0.02", **TINY | {"steps": 70, "warmup": 0}
    )
    assert ends == {0: 30, 1: 60, 2: 120} and result.samples[0] == 512 * 210


def test_a_ground_state_of_zero_energy_is_printed_plainly(cli):
    out = cli("dmc --potential x^2/2-1/2 --psi exp(-x^2/2) --walkers 512 --steps 60").out
    assert "e-1" not in out.partition("time step ")[2] and "fixed-node" not in out


def test_a_result_with_nodes_says_that_they_were_fixed():
    assert "fixed-node" in str(gpuvmc.dmc("oscillator", {"n": 1}, **TINY))


def test_bad_settings_are_flagged():
    def flags(**options):
        return codes(gpuvmc.dmc("anharmonic", {"g": 1, "alpha": 0.4}, **SMALL | options))[0]

    assert "weights-collapse" in flags(time_steps="1,0.5,0.25")
    curved = gpuvmc.dmc("oscillator", {"alpha": 0.4}, time_steps="1.6,0.8,0.4,0.1", **SMALL)
    assert "poor-fit" in codes(curved)[0]
    assert "short-equilibration" in flags(warmup=3)
    assert "too-short" in flags(steps=20)


def test_a_bare_run_that_stops_at_once_has_not_chosen_its_sizes():
    result = gpuvmc.dmc("oscillator", progress=lambda progress: progress.stop(), seed=1)
    assert "sizes not yet chosen" in " ".join(str(result).split())
    assert "--walkers" not in result.command()


def test_a_target_error():
    result = gpuvmc.dmc("hydrogen", target_error=4e-4, **SMALL | {"steps": 300})
    assert_agrees(result.energy, result.error, -0.5, 4e-4)
    assert result.steps[0] > 300 and result.error[0] > 2.5e-4


def test_the_fit_is_numpys():
    x, error = np.array([0.4, 0.2, 0.1, 0.05]), np.array([1, 2, 2, 3]) * 1e-3
    y = 2 + x + np.array([1, -2, 1, 2]) * 1e-3
    (slope, intercept), covariance = np.polyfit(x, y, 1, w=1 / error, cov="unscaled")
    fit = extrapolate(np.array([x, x]), np.array([y, y + x**2]), np.array([error, error]))
    assert [fit.intercept[0], fit.slope[0], fit.error[0] ** 2] == pytest.approx(
        [intercept, slope, covariance[1, 1]]
    )
    assert fit.is_poor.tolist() == [False, True]


@pytest.mark.parametrize("runs", [3, 4, 6])
@pytest.mark.parametrize("freedom", [8, 14, 63])
def test_sound_fits_with_rough_error_bars_are_seldom_doubted(runs, freedom):
    random, shape = np.random.default_rng(1), (200_000, runs)
    time_steps = np.broadcast_to(0.5 ** np.arange(runs), shape)
    error = np.sqrt(random.chisquare(freedom, shape) / freedom)
    fit = extrapolate(time_steps, time_steps + random.normal(size=shape), error, freedom)
    unwidened = extrapolate(time_steps, time_steps, error).error
    assert 1 / 6000 < np.mean(fit.error > unwidened) < 1 / 1500
    assert fit.is_poor.mean() < 1 / 30_000


def test_a_curve_gets_a_wider_error_bar_until_it_gets_a_warning():
    time_steps = np.tile([8.0, 4, 2, 1], (400, 1))
    curvature = np.linspace(0, 2, 400)[:, None]
    fit = extrapolate(time_steps, curvature * time_steps**2, np.ones((400, 4)), 20)
    widened = fit.error > 2 * fit.error[0]
    assert widened.any() and fit.is_poor[widened.nonzero()[0][-1] + 1 :].all() and fit.is_poor[-1]
    assert np.all(np.abs(fit.intercept[widened]) < 3 * fit.total_error[widened])


@pytest.mark.statistical
def test_a_target_that_long_time_steps_put_out_of_reach_ends_with_a_warning():
    options = SMALL | {"time_steps": "0.4,0.2", "target_error": 6e-4}
    result = gpuvmc.dmc("oscillator", {"alpha": 0.3}, **options)
    assert_agrees(result.energy, result.error, 0.5, 3e-3)
    assert result.error[0] > 6e-4 and codes(result) == [["poor-fit"]]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--time-steps 0.1,0", "above 0"),
        ("--population 1e5", "4_096"),
        ("--sampler direct", "unknown option"),
    ],
)
def test_bad_options(cli, arguments, words):
    cli(f"dmc helium {arguments}").assert_refused(words)
