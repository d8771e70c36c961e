import itertools
import os
import shutil
import signal
import sys

import numpy as np
import pytest

import gpuvmc
from tests.support.checks import assert_agrees, assert_identical, codes, system_of
from tests.support.commands import GPUVMC, run_process, run_python
from tests.support.pure import coupled
from tests.support.waiting import started, wait_for_steps

RUNS = {
    "run": (
        gpuvmc.run,
        "quantum-dot",
        {"alpha": [0.2, 0.4], "omega": [0, 1]},
        {"walkers": 1009, "steps": 2100},
    ),
    "few walkers": (
        gpuvmc.run,
        "hydrogen",
        {"alpha": 1.2},
        {"walkers": 3, "steps": 3000, "precision": "float32"},
    ),
    "target": (
        gpuvmc.run,
        "oscillator",
        {"alpha": [0.3, 0.45]},
        {"walkers": 500, "target_error": 7e-4},
    ),
    "sr": (gpuvmc.optimize, "anharmonic", {"g": [0.1, 1]}, {"walkers": 500, "steps": 300}),
    "golden": (
        gpuvmc.optimize,
        "anharmonic",
        {"g": 1},
        {"walkers": 9000, "steps": 50, "method": "golden"},
    ),
    "dmc": (
        gpuvmc.dmc,
        "oscillator",
        {"n": 1},
        {"walkers": 400, "steps": 150, "warmup": 90, "target_error": 0.02},
    ),
    "many": (
        gpuvmc.run,
        "trapped-bosons",
        {"particles": 5, "alpha": [0.4, 0.5]},
        {"walkers": 50, "steps": 300, "sampler": "langevin", "moves": "all"},
    ),
    "self-bound": (
        gpuvmc.dmc,
        "helium-cluster",
        {"particles": 5},
        {"walkers": 64, "steps": 100, "warmup": 50},
    ),
    "fermions": (gpuvmc.dmc, "lithium", {}, {"walkers": 64, "steps": 100, "warmup": 50}),
    "orbitals": (
        gpuvmc.optimize,
        "lithium",
        {},
        {"walkers": 64, "steps": 100, "max_iterations": 3},
    ),
    "pure": (
        gpuvmc.dmc,
        coupled(5, dimensions=1)[0],
        {"b": [0.15, 0.2]},
        {
            "walkers": 64,
            "steps": 150,
            "warmup": 50,
            "estimator": "pure",
            "forward_time": 2,
            "time_steps": "0.05,0.03",
            "target_error": 0.1,
        },
    ),
    "guided": (
        gpuvmc.run,
        system_of("sum_i(x_i^2)/2 + delta(x1 - x2)", "prod_i(1/(1 + x_i^2))", 2),
        {},
        {"walkers": 300, "steps": 400},
    ),
    "moving edge": (
        gpuvmc.optimize,
        system_of("x^2/2", "max(0, a - abs(x))", more="[parameters]\na = 2"),
        {},
        {"walkers": 300, "steps": 300},
    ),
    "sizes of its own": (gpuvmc.dmc, "trapped-bosons", {"particles": 9}, {}),
    "box": (
        gpuvmc.run,
        "liquid-helium",
        {"particles": 6, "rho": [0.01, 0.02]},
        {"walkers": 70, "steps": 300},
    ),
    "box that grows": (
        gpuvmc.dmc,
        "liquid-helium",
        {"particles": 6},
        {"steps": 150, "warmup": 50, "estimator": "pure"},
    ),
}
SLOW = ("self-bound", "fermions", "orbitals", "pure", "guided", "moving edge", "sizes of its own")
SLOW += ("box", "box that grows")
LONG = [
    "run",
    "hydrogen",
    "alpha=1.2",
    "--walkers",
    "20000",
    "--seed",
    "1",
    "--checkpoint",
    "c.npz",
]
posix = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


@pytest.fixture
def short_launches(monkeypatch):
    monkeypatch.setattr("gpuvmc.ensemble.pacer._REPORT_SECONDS", 0)
    monkeypatch.setattr("gpuvmc.ensemble.pacer.Pacer._affordable_steps", lambda *_: 37)


def stop_after(launches):
    counter = itertools.count(1)
    return lambda progress: next(counter) > launches and progress.stop()


def stop_in(phase, launches):
    stop = stop_after(launches)
    return lambda progress: progress.phase.startswith(phase) and stop(progress)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in RUNS]
)
def test_a_run_stopped_in_every_phase_ends_with_the_same_bits(
    name, tmp_path, short_launches, monkeypatch
):
    monkeypatch.setattr("gpuvmc.methods.diffusion.plan._USUAL_WORK", 3e9)
    method, system, values, options = RUNS[name]
    phases, path = {}, tmp_path / "c.npz"
    whole = method(system, values, seed=1, progress=lambda p: phases.setdefault(p.phase), **options)
    result = method(system, values, seed=1, checkpoint=path, progress=stop_after(0), **options)
    stops = [(phase, int(phase != "warming up")) for phase in phases] + [
        ("sampling", 2),
        ("sampling", 5),
        ("sampling", 29),
    ]
    partial = 0
    for threads, stop in zip(itertools.cycle([1, 3]), stops):
        result = gpuvmc.resume(path, threads=threads, progress=stop_in(*stop))
        partial += "partial" in result.status
        assert_identical(gpuvmc.load(path), result)
    assert partial >= 5
    assert_identical(gpuvmc.resume(path), whole)
    assert_identical(gpuvmc.resume(path), whole)


@pytest.mark.parametrize(
    ("system", "values", "options"),
    [
        ("anharmonic", {"g": [0, 0.1]}, {"quench": "g=0.2", "target_error": 0.01}),
        pytest.param(
            "electron-dot",
            {"particles": 3},
            {"quench": "omega=0.8", "flexible": "always", "sampler": "langevin"},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_motion_stopped_again_and_again_ends_with_the_same_bits(
    tmp_path, short_launches, system, values, options
):
    options = options | {"time": 0.4, "frames": 2, "walkers": 512, "steps": 200, "seed": 1}
    whole, path = gpuvmc.evolve(system, values, **options), tmp_path / "c.npz"
    result = gpuvmc.evolve(system, values, checkpoint=path, progress=stop_after(0), **options)
    reached = set()
    for threads, stop in zip(
        itertools.cycle([1, 3]), [("warming up", 3), *(("evolving", n) for n in (3, 9, 12))]
    ):
        assert result.status[0] == "partial" and "stopped" in codes(result)[0]
        result = gpuvmc.resume(path, threads=threads, progress=stop_in(*stop))
        reached.add(int(result.evolution.frames_reached[0]))
        assert_identical(gpuvmc.load(path), result)
    assert len(reached) > 1
    assert_identical(gpuvmc.resume(path), whole)
    with pytest.raises(gpuvmc.InputError, match="leave out --steps"):
        gpuvmc.resume(path, steps=10**6)


@pytest.mark.parametrize("name", ["run", "target", "sr", "dmc"])
def test_a_finished_run_can_be_extended(name, tmp_path):
    method, system, values, options = RUNS[name]
    first = method(system, values, seed=1, checkpoint=tmp_path / "c.npz", **options)
    good, steps = first.status == "ok", 9 * first.steps.max()
    longer = gpuvmc.resume(tmp_path / "c.npz", steps=steps)
    assert set(longer.steps[good]) == {steps} and np.all(
        longer.error[good] < 0.6 * first.error[good]
    )
    assert_agrees(longer.energy[good], first.error[good], first.energy[good], 0.02)
    target = 0.8 * longer.error[good].max()
    assert gpuvmc.resume(tmp_path / "c.npz", target_error=target).error[good].max() <= target
    with pytest.raises(gpuvmc.InputError, match="new total"):
        gpuvmc.resume(tmp_path / "c.npz", steps=10)


def test_another_backend_goes_on_validly_and_says_so(tmp_path, stand_in, short_launches):
    options = {"walkers": 2000, "steps": 300, "seed": 1, "checkpoint": tmp_path / "c.npz"}
    gpuvmc.run("hydrogen", {"alpha": 1.2}, progress=stop_in("sampling", 2), **options)
    for place in (
        {"backend": "cupy", "progress": stop_in("sampling", 2)},
        {"backend": "numpy", "kernel": "array"},
    ):
        result = gpuvmc.resume(tmp_path / "c.npz", **place)
        assert "bits may differ" in result.metadata["notes"][0]
    assert_agrees(result.energy, result.error, -0.48, 2e-3)
    assert result.steps[0] == 300 and codes(result) == [[]]


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGUSR1"])
def test_a_signal_prints_and_saves_what_was_measured(tmp_path, name):
    options = ["--steps", "1e9", "--checkpoint-every", "1e-6", "-o", "r.npz"]
    with started([*GPUVMC, *LONG, *options], tmp_path) as process:
        wait_for_steps(process, tmp_path / "c.npz", 200)
        process.send_signal(getattr(signal, name))
        out, err = process.communicate(timeout=280)
    assert process.returncode == 130 and "stopped" in out and "gpuvmc resume c.npz" in err
    result = gpuvmc.load(tmp_path / "r.npz")
    assert (
        result.status[0] == "partial"
        and result.steps[0] == gpuvmc.load(tmp_path / "c.npz").steps[0]
    )
    assert_agrees(result.energy, result.error, -0.48, 1e-3)


KILLED = """
import itertools, os, zipfile, gpuvmc
from gpuvmc.cli.main import main
from gpuvmc.ensemble.pacer import Pacer
Pacer._affordable_steps = lambda *_: 37
saves, sync, call = itertools.count(), os.fsync, {call}
def counted_sync(file):
    global doomed
    sync(file)
    doomed = next(saves) >= 3 and gpuvmc.load("c.npz").steps[0] > {steps}
def dying(*arguments, **options):
    if doomed and {condition}:
        os.kill(os.getpid(), 9)
    return call(*arguments, **options)
doomed, os.fsync = False, counted_sync
{call} = dying
main({words})
"""


@posix
@pytest.mark.slow
def test_after_sigkill_at_any_moment_the_checkpoint_goes_on(tmp_path):
    moments = [  # and the drafts that each leaves behind
        ("zipfile.ZipFile.open", "'random' in str(arguments[1]) and arguments[0].mode == 'w'", 1),
        ("os.replace", True, 1),
        ("Pacer._between_launches", True, 0),
    ]
    words, steps = [*LONG, "--steps", "2000"], 0
    for call, condition, drafts in moments:
        words += ["--checkpoint-every", "1e-9"]
        script = KILLED.format(call=call, condition=condition, steps=steps, words=words)
        assert run_python(script, cwd=tmp_path).status == -signal.SIGKILL
        assert len(list(tmp_path.glob(".*.part"))) == drafts
        before, steps = steps, gpuvmc.load(tmp_path / "c.npz").steps[0]
        assert before < steps < 2000
        words = ["resume", "c.npz"]
    whole = gpuvmc.run("hydrogen", {"alpha": 1.2}, walkers=20000, steps=2000, seed=1)
    assert_identical(gpuvmc.resume(tmp_path / "c.npz"), whole)
    assert os.listdir(tmp_path) == ["c.npz"]


@posix
def test_a_full_disk_keeps_the_last_checkpoint_and_the_results(tmp_path):
    """A limit on file size makes a real write fail half way, as a full disk does."""
    assert run_process([*GPUVMC, *LONG, "--steps", "50"], cwd=tmp_path).status == 0
    limited = [shutil.which("sh"), "-c", 'ulimit -f 200; exec "$@"', "sh"]
    outcome = run_process([*limited, *GPUVMC, "resume", "c.npz", "--steps", "100"], cwd=tmp_path)
    assert outcome.status == 1 and "100 steps" in outcome.out
    assert outcome.err.count("\n") == 1 and "checkpoint was not updated" in outcome.err
    assert gpuvmc.load(tmp_path / "c.npz").steps[0] == 50 and os.listdir(tmp_path) == ["c.npz"]


def test_checkpoints_are_guarded(cli):
    small = "run hydrogen --walkers 100 --steps 50"
    assert cli(f"{small} --checkpoint c.npz -o r.npz").status == 0
    cli(f"{small} --checkpoint c.npz").assert_refused("exists", "gpuvmc resume")
    cli(f"{small} -o c.npz").assert_refused("is a checkpoint")
    cli(f"{small} --checkpoint-every 5").assert_refused("--checkpoint FILE")
    cli(f"{small} --checkpoint nowhere/c.npz").assert_refused("folder does not exist")
    cli("resume r.npz").assert_refused("without walkers")
    cli("resume c.npz --walkers 5").assert_refused("unknown option")
    with np.load("c.npz") as file:
        arrays = dict(file)
    np.savez("less.npz", **{key: array for key, array in arrays.items() if "random.2" not in key})
    cli("resume less.npz").assert_refused("damaged")
    np.savez("newer.npz", **arrays | {"checkpoint_version": 99})
    cli("resume newer.npz").assert_refused("newer format")
    os.truncate("c.npz", 5000)
    cli("resume c.npz").assert_refused("damaged")
