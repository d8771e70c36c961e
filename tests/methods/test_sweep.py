import gc
import sys

import numpy as np
import pytest

import gpuvmc
from gpuvmc.executors.base import Batch
from gpuvmc.results.result import COLUMNS
from tests.support import physics
from tests.support.checks import assert_agrees, assert_identical, codes, system_of
from tests.support.commands import ENVIRONMENT, GPUVMC, run_process, run_python


@pytest.mark.parametrize(
    "size_options",
    [
        {"walkers": 1009, "steps": 60},
        {"walkers": 3, "steps": 300},
        {"walkers": 500, "target_error": 4e-3},
    ],
)
def test_a_point_is_the_same_alone_as_in_a_sweep(where, size_options):
    options = where | size_options | {"warmup": 30, "seed": 5}
    alone = gpuvmc.run("oscillator", {"alpha": 0.35}, **options)
    sweep = gpuvmc.run("oscillator", {"alpha": [0.45, 0, 0.35, 0.3]}, **options)
    for column in COLUMNS:
        assert getattr(alone, column)[0] == getattr(sweep, column)[2], column
    assert alone.observables["kinetic"].error[0] == sweep.observables["kinetic"].error[2]
    np.testing.assert_array_equal(alone.densities["x"].values[0], sweep.densities["x"].values[2])


@pytest.mark.parametrize("system", ["oscillator", "quantum-dot"])
def test_whole_runs_agree_between_executors(where, system):
    options = {"walkers": 1009, "steps": 50, "seed": 2}
    found = gpuvmc.run(system, {"alpha": 0.2}, **options | where)
    expected = gpuvmc.run(system, {"alpha": 0.2}, backend="numpy", kernel="array", **options)
    assert found.acceptance[0] == expected.acceptance[0]
    assert found.energy[0] == pytest.approx(expected.energy[0], abs=1e-10)


def test_a_seed_repeats_a_run_and_another_does_not():
    def run(seed=None):
        return gpuvmc.run("hydrogen", {"alpha": 1.2}, walkers=500, steps=50, seed=seed)

    first = run()
    assert 0 <= first.metadata["seed"] < 2**53
    assert_identical(first, run(first.metadata["seed"]))
    assert first.energy[0] != run().energy[0]


def test_a_seed_gives_the_same_bits_in_every_process():
    command = [
        *GPUVMC,
        "run",
        "helium-hylleraas",
        "--walkers",
        "300",
        "--steps",
        "20",
        "--seed",
        "1",
        "--json",
    ]
    runs = [run_process(command, env=ENVIRONMENT | {"PYTHONHASHSEED": s}).json for s in "12"]
    here = gpuvmc.run("helium-hylleraas", walkers=300, steps=20, seed=1)
    assert runs[0]["points"] == runs[1]["points"]
    assert [point["energy"] for point in runs[0]["points"]] == here.energy.tolist()


@pytest.mark.parametrize("walkers", [2, 251, 257, 10_007, 1_048_583])
def test_a_prime_number_of_walkers_is_honoured(walkers):
    """Direct samples are all accepted, so a walker too many or too few would show."""
    options = {"walkers": walkers, "steps": 3, "seed": 1, "sampler": "direct", "backend": "numpy"}
    result = gpuvmc.run("oscillator", {"alpha": 0.4}, **options)
    assert (result.samples[0], result.acceptance[0]) == (3 * walkers, 1)


def test_tau_ties_the_error_to_the_variance():
    result = gpuvmc.run("helium", walkers=500, steps=200, seed=1)
    np.testing.assert_allclose(result.error**2, result.variance * result.tau / result.samples)
    assert np.all(
        (result.tau > 3) & (result.tau < 30) & (result.r_hat >= 1) & (result.r_hat < 1.01)
    )


@pytest.mark.parametrize("width", [1e-9, 1e-3, 1e3, 1e9])
@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_start_up_finds_the_length_scale(width, precision):
    more = f"[constants]\nw = {width}"
    system = system_of(
        "r^2 / (2 * w^2)", "exp(-0.4 * r^2 / w^2)", 1, 3, f'mass = "1 / w^2"\n{more}'
    )
    result = gpuvmc.run(system, walkers=4000, steps=200, seed=1, precision=precision)
    assert_agrees(result.energy, result.error, 3 * 0.5125, 2e-3)
    assert 0.5 < result.step_size[0] / width < 2 and codes(result) == [[]]


def test_step_size_and_target_acceptance():
    options = {"walkers": 2000, "steps": 100, "seed": 1}
    assert set(gpuvmc.run("hydrogen", step_size=0.7, **options).step_size) == {0.7}
    for target in (0.1, 0.85):
        result = gpuvmc.run("hydrogen", target_acceptance=target, **options)
        np.testing.assert_allclose(result.acceptance, target, atol=0.04)


def test_a_target_error_stops_each_point_by_itself():
    result = gpuvmc.run("oscillator", {"alpha": [0, 0.3, 0.45, 0.5]}, target_error=1e-4, seed=1)
    assert result.status.tolist() == ["failed", "ok", "ok", "ok"]
    assert_agrees(
        result.energy[1:], result.error[1:], physics.oscillator(result.values[1:, 0]), 1e-4
    )
    assert result.steps[1] > 10 * result.steps[2] > 10 * result.steps[3]


def test_max_time_keeps_what_was_measured(monkeypatch):
    ticks = iter(range(10**9))
    monkeypatch.setattr("gpuvmc.ensemble.pacer.time.perf_counter", lambda: next(ticks) * 1e-3)
    result = gpuvmc.run("hydrogen", {"alpha": 1.2}, walkers=1000, steps=10**12, max_time=2, seed=1)
    assert result.status[0] == "partial" and codes(result) == [["stopped"]]
    assert result.samples[0] == 1000 * result.steps[0] > 0
    assert_agrees(result.energy, result.error, -0.48, 1e-3)


def test_a_stop_before_any_sample_gives_no_energy():
    result = gpuvmc.run("helium", max_time=1e-9)
    assert set(result.status) == {"partial"} and np.isnan(result.energy).all()
    assert "stopped" in str(result)


def test_looking_at_progress_changes_nothing(monkeypatch):
    monkeypatch.setattr("gpuvmc.ensemble.pacer._REPORT_SECONDS", 0)
    monkeypatch.setattr("gpuvmc.ensemble.pacer._LAUNCH_SECONDS", 1e-3)
    seen = []
    options = {"walkers": 20_000, "steps": 300, "seed": 1}
    watched = gpuvmc.run(
        "hydrogen", {"alpha": 1.2}, progress=lambda p: seen.append((p, p.result())), **options
    )
    monkeypatch.undo()
    assert_identical(watched, gpuvmc.run("hydrogen", {"alpha": 1.2}, **options))
    phases = list(dict.fromkeys(progress.phase for progress, _ in seen))
    assert phases == ["finding ψ", "tuning", "warming up", "sampling"]
    for progress, so_far in seen:
        if progress.phase == "sampling":
            assert progress.fraction == pytest.approx(so_far.steps[0] / 300)


@pytest.mark.parametrize(
    ("potential", "psi", "code"),
    [
        ("x^2", "exp(a * x^2)", "not-normalisable"),
        ("x^2", "exp(-x^2) * sqrt(-a)", "not-found"),
        ("x^2", "exp(-x^2) * sqrt(x^2 - a)", "not-a-number"),
        ("sqrt(x^2 - c)", "exp(-x^2)", "not-a-number"),
    ],
)
def test_a_point_that_cannot_be_sampled_fails_alone(potential, psi, code):
    system = system_of(potential, psi, more="[parameters]\na = 1\n[constants]\nc = 1")
    name = "c" if "c" in potential else "a"
    options = {"walkers": 500, "steps": 50, "seed": 1, "warmup": 20}
    result = gpuvmc.run(system, {name: [1, -1]}, **options)
    assert result.status.tolist() == ["failed", "ok"] and codes(result) == [[code], []]
    assert np.isnan(
        [result.energy[0], result.error[0], result.observables["kinetic"].mean[0]]
    ).all()
    assert result.energy[1] == gpuvmc.run(system, {name: -1}, **options).energy[0]


def test_one_particle_that_escapes_is_noticed():
    result = gpuvmc.run(system_of("x1^2", "exp(-x1^2)", 2), walkers=100, steps=100, seed=1)
    assert codes(result) == [["not-normalisable"]]


@pytest.mark.parametrize("sampler", ["uniform", "langevin"])
@pytest.mark.parametrize(
    ("system", "values", "energy"),
    [("hydrogen", {"alpha": 1.2}, -0.48), ("oscillator", {"alpha": 0.4, "n": 1}, 1.5375)],
)
def test_walkers_that_start_on_a_singularity_or_node_recover(
    monkeypatch, system, values, energy, sampler
):
    from gpuvmc.ensemble import pilots

    def at_the_origin(*arguments, locate=pilots.locate_psi):
        found = yield from locate(*arguments)
        found.positions[:] = 0
        return found

    monkeypatch.setattr(pilots, "locate_psi", at_the_origin)
    result = gpuvmc.run(system, values, walkers=4000, steps=200, seed=1, sampler=sampler)
    assert_agrees(result.energy, result.error, energy, 2e-3)
    assert codes(result) == [[]]


@pytest.mark.parametrize(("walkers", "steps"), [(1, 1), (1, 300), (10, 10)])
def test_a_run_too_short_to_trust_says_so(walkers, steps):
    result = gpuvmc.run("helium", walkers=walkers, steps=steps, seed=1)
    assert codes(result) == [["too-short"]] * len(result)
    assert np.all(result.error > 0.02)


def test_a_step_too_small_to_mix_is_flagged_unless_a_guide_makes_up_for_it():
    flagged = 0
    for alpha in (1.2, 1.21, 1.22, 1.23):
        options = {"walkers": 1000, "steps": 100, "step_size": 1e-4, "seed": 1}
        result = gpuvmc.run("hydrogen", {"alpha": alpha}, **options)
        if result.energy_estimators[0] == "guided":
            assert_agrees(result.energy, result.error, alpha**2 / 2 - alpha, 0.01)
        else:
            flagged += 1
            assert "slow-mixing" in codes(result)[0]
    assert flagged


@pytest.mark.full_only
def test_ten_million_walkers_fit_and_steps_cost_no_memory():
    if sys.platform != "linux":
        pytest.skip("reads the peak memory as Linux reports it")

    def peak(walkers, steps):
        outcome = run_python(
            f"import gpuvmc; gpuvmc.run('quantum-dot', dict(alpha=0.4), walkers={walkers}, "
            f"steps={steps}, warmup=1, backend='numpy'); print(open('/proc/self/status').read())"
        )
        return 1024 * int(outcome.out.partition("VmHWM:")[2].split()[0])

    print(most := peak(10**7, 2))
    assert 0.5e9 < most < 1.5e9
    peak(16, 10**4)  # fills the cache, so that neither of the next two has to
    assert peak(16, 10**7) < peak(16, 10**4) + 3e6


@pytest.mark.parametrize(
    ("method", "options"),
    [("run", {}), ("optimize", {}), ("optimize", {"method": "golden"}), ("dmc", {"warmup": 20})],
)
def test_a_finished_run_frees_its_walkers_at_once(method, options):
    def batches():
        return sum(type(thing) is Batch for thing in gc.get_objects())

    gc.collect()
    gc.disable()
    try:
        before = batches()
        getattr(gpuvmc, method)("oscillator", {"alpha": 0.4}, walkers=512, steps=50, **options)
        assert batches() <= before
    finally:
        gc.enable()


def test_a_long_run_takes_the_step_with_the_smallest_error_bar():
    """This ψ leaves the nucleus a rough E_L, where walkers with long steps get stuck."""
    values = {"zeta": [1.79, 1.8, 1.81], "c1": 0.3, "c2": 0.13}
    options = {"walkers": 8192, "steps": 8000, "seed": 1, "densities": "none"}
    chosen = gpuvmc.run("helium-hylleraas", values, **options)
    by_acceptance = gpuvmc.run("helium-hylleraas", values, target_acceptance=0.5, **options)
    assert np.median(chosen.acceptance) > 0.58 > by_acceptance.acceptance.max()
    assert np.median(chosen.tau) < 0.85 * np.median(by_acceptance.tau)
    error = np.hypot(chosen.error, by_acceptance.error)
    assert_agrees(chosen.energy, error, by_acceptance.energy, 5e-4)
    alone = gpuvmc.run("helium-hylleraas", values | {"zeta": 1.81}, warmup=0, **options)
    assert alone.step_size[0] == chosen.step_size[-1]


@pytest.mark.parametrize(
    ("system", "options", "sampler"),
    [
        ("helium", {}, "uniform"),
        ("electron-dot", {}, "langevin"),
        ("electron-dot", {"moves": "all"}, "uniform"),
        ("electron-dot", {"step_size": 1}, "uniform"),
        ("electron-dot", {"sampler": "uniform"}, "uniform"),
    ],
)
def test_the_usual_sampler_drifts_in_sweeps_of_many_particles(system, options, sampler):
    result = gpuvmc.run(system, {"alpha": 0.9}, walkers=64, steps=8, seed=1, **options)
    assert result.metadata["settings"]["sampler"] == sampler
    assert ("--sampler" in result.command()) == ("sampler" in options)
