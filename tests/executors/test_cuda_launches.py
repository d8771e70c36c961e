"""Whole runs through the product's own launch code, on the stand-in for CuPy."""

import subprocess
import sys

import numpy as np
import pytest

import gpuvmc
from tests.support.commands import ENVIRONMENT, run_python
from tests.support.cupy_stand_in import CompileException, CUDADriverError, CUDARuntimeError
from tests.support.device_array import DeviceArray

LARGE = "run oscillator alpha=0.4 --walkers 524288 --steps 2 --warmup 1 --seed 1 --json"


@pytest.mark.parametrize("kernel", ["fused", pytest.param("array", marks=pytest.mark.full_only)])
def test_transfers_do_not_grow_with_walkers_or_steps(stand_in, kernel):
    def traffic(walkers, steps):
        stand_in.uploads.clear()
        stand_in.downloads.clear()
        options = {"backend": "cupy", "kernel": kernel, "seed": 1, "warmup": 5}
        gpuvmc.run("hydrogen", {"alpha": [0.8, 1.2]}, walkers=walkers, steps=steps, **options)
        return list(stand_in.uploads), list(stand_in.downloads)

    assert traffic(1000, 5) == traffic(30_011, 5)
    small = traffic(1000, 130)  # long enough for its two halves to be read apart
    assert small == traffic(1000, 800)
    assert 0 < sum(map(sum, small)) < 1e6


def test_launches_are_cut_by_the_clock(stand_in, monkeypatch):
    """On a clock by which a step takes 30 ms, no launch may come near a 2 s watchdog."""

    def steps_taken():
        return [int(arguments[1]) for name, arguments in stand_in.launches if name == "advance"]

    monkeypatch.setattr(
        "gpuvmc.ensemble.pacer.time.perf_counter", lambda: 0.03 * sum(steps_taken())
    )
    gpuvmc.run("oscillator", walkers=300, steps=500, seed=1, backend="cupy")
    assert sum(steps_taken()) > 500
    assert 1 < max(steps_taken()) <= 0.7 / 0.03


def test_auto_takes_the_gpu_for_a_large_batch_only(stand_in, cli):
    assert cli("run oscillator --steps 20 --json").json["backend"] == "numpy"
    assert not stand_in.launches
    outcome = cli(LARGE)
    assert (outcome.json["backend"], outcome.json["kernel"]) == ("cupy", "fused")


def test_device_selects_a_gpu_and_touches_no_other(stand_in, cli):
    assert (
        cli("run oscillator --walkers 300 --steps 20 --device 1 --json").json["backend"] == "cupy"
    )
    arrays = [
        a for _, arguments in stand_in.launches for a in arguments if isinstance(a, DeviceArray)
    ]
    assert {array.device_number for array in arrays} == {1}
    assert stand_in.contexts == {1}
    cli("run oscillator --device 2").assert_refused("no GPU 2", "0 to 1")
    cli("run oscillator --device 0 --backend numpy").assert_refused("--device")


def test_users_hear_of_slow_float64(stand_in, cli):
    stand_in.float64_slowdown = 64
    command = "run oscillator alpha=0.4 --walkers 300 --steps 20 --backend cupy"
    assert "64 times slower" in cli(command).err
    assert cli(command + " --precision float32").err == ""


@pytest.mark.parametrize(
    ("machine", "cause"),
    [
        ({"driver": 0}, "no NVIDIA driver"),
        ({"driver": 12040}, "update the driver"),
        ({"gpus": 0}, "sees no GPU"),
        ({"architecture": (6, 1)}, "cuda12"),
        ({"runtime": 12090, "driver": 12040}, "for CUDA 12, but it loads NVRTC 13"),
        ({"runtime": 12090, "architecture": (6, 1)}, "for CUDA 12, but it loads NVRTC 13"),
        ({"failures": {"nvrtc": RuntimeError("libnvrtc.so.13")}}, "NVRTC"),
        ({"failures": {"compile": CompileException("no headers")}}, "cannot compile"),
        ({"failures": {"compile": RuntimeError("Failed to find CUDA headers")}}, "CUDA headers"),
        ({"failures": {"launch": CUDARuntimeError(2)}}, "out of memory"),
        ({"failures": {"launch": CUDADriverError(700)}}, "GPU 0 failed"),
        ({"failures": {"compile": OSError(30, "Read-only", "/h/.cupy/k")}}, "CUPY_CACHE_DIR"),
        ({"free_bytes": 10**7}, "free on the GPU"),
        ({"largest_array": 10**6}, "GPU ran out of memory"),
        (
            {"tamper": lambda code: code.replace("logf(", "sinf(").replace("log(", "sin(")},
            "disagrees",
        ),
        ({"tamper": lambda code: code.replace("k += lanes", "k += lanes + 1")}, "disagrees"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_auto_falls_back_with_the_reason_and_cupy_refuses(stand_in, cli, machine, cause):
    vars(stand_in).update(machine)
    cli(LARGE + " --backend cupy").assert_refused(cause)
    outcome = cli(LARGE.replace("--warmup 1", ""))
    assert (outcome.status, outcome.json["backend"]) == (0, "numpy")
    assert outcome.err.count("\n") == 1 and cause in outcome.err


def test_missing_or_old_cupy(stand_in, cli, monkeypatch):
    monkeypatch.setattr(sys.modules["cupy"], "__version__", "13.6.0")
    cli("run helium --backend cupy").assert_refused("older than 14")
    monkeypatch.setitem(sys.modules, "cupy", None)
    cli("run helium --backend cupy").assert_refused("not installed", ".[cuda13]")


def test_a_gpu_that_fails_in_mid_run_is_one_line(stand_in):
    def break_it(progress):
        stand_in.failures["launch"] = CUDADriverError(702)

    with pytest.raises(gpuvmc.GpuvmcError, match=r"GPU 0 failed .* gpuvmc doctor"):
        gpuvmc.run("oscillator", backend="cupy", progress=break_it)


def test_doctor_checks_every_executor_and_can_fail(stand_in, cli, monkeypatch):
    stand_in.gpus = 1
    few = {"fused": 2048, "array": 2048}
    monkeypatch.setattr("gpuvmc.cli.doctor._CASES", [("oscillator", 0.4, 0.5125)])
    monkeypatch.setattr("gpuvmc.cli.doctor._WALKERS", {"numpy": few, "cupy": few})
    outcome = cli("doctor")
    assert outcome.status == 0
    assert "Stand-in, sm_80" in outcome.out and "usable cores" in outcome.out
    assert outcome.out.count(" ok ") == outcome.out.count("samples/s") == 8
    monkeypatch.setattr("gpuvmc.cli.doctor._CASES", [("oscillator", 0.4, 0.5)])
    stand_in.gpus = 0
    outcome = cli("doctor")
    assert outcome.status == 1 and "FAILED" in outcome.out and "sees no GPU" in outcome.out


@pytest.mark.parametrize("off_by_one", [False, True])
def test_under_address_sanitizer(stand_in, tmp_path, off_by_one):
    if sys.platform != "linux":
        pytest.skip("preloads the sanitizer as Linux does")
    library = subprocess.check_output(["g++", "-print-file-name=libasan.so"], text=True).strip()
    outcome = run_python(
        f"""
import operator, os, pathlib, gpuvmc
from tests.support import cupy_stand_in
del os.environ["LD_PRELOAD"]
machine = cupy_stand_in.install(operator.setitem, pathlib.Path({str(tmp_path)!r}))
machine.compiler_flags = ("-fsanitize=address",)
if {off_by_one}:
    machine.tamper = lambda code: code.replace("walker >= walkers", "walker > walkers")
options = dict(walkers=9001, steps=30, seed=1, backend="cupy")
result = gpuvmc.run("quantum-dot", dict(alpha=[0.2, 0.4], omega=[0, 1]), **options)
print(result.energy[2], result.error[2])
""",
        env=ENVIRONMENT | {"LD_PRELOAD": library, "ASAN_OPTIONS": "detect_leaks=0"},
    )
    if off_by_one:
        assert "heap-buffer-overflow" in outcome.err
    else:
        assert (outcome.status, outcome.err) == (0, "")
        energy, error = np.array(outcome.out.split(), float)
        assert abs(energy - 3.0309946) < 4 * error < 0.01


@pytest.mark.parametrize(("registers", "each"), [(24, 2048), (90, 640), (255, 256)])
def test_the_usual_walkers_fill_the_card(stand_in, registers, each):
    stand_in.multiprocessors, stand_in.registers = 80, registers
    options = {"backend": "cupy", "steps": 2, "warmup": 1, "seed": 1}

    def walkers(**more):
        return gpuvmc.run("oscillator", {"alpha": [0.4, 0.6]}, **options | more).metadata["walkers"]

    assert (walkers(), walkers(walkers=100), walkers(backend="numpy")) == (40 * each, 100, 8192)


def test_diffusion_fills_the_card_with_more_populations(stand_in, tmp_path):
    stand_in.multiprocessors = 80
    options = {"backend": "cupy", "steps": 8, "warmup": 4, "time_steps": 0.05, "seed": 1}
    first = gpuvmc.dmc("oscillator", {"alpha": 0.4}, checkpoint=tmp_path / "c.npz", **options)
    again = gpuvmc.resume(tmp_path / "c.npz", steps=12)
    for result in (first, again):
        settings = result.metadata["settings"]
        assert (settings["walkers"], settings["population"]) == (80 * 256, 1024)


def test_many_particles_take_the_gpu_with_fewer_walkers(stand_in):
    def backend(particles):
        seen = []
        watch = lambda progress: (seen.append(progress.backend), progress.stop())  # noqa: E731
        gpuvmc.run("trapped-bosons", {"particles": particles}, walkers=2**14, progress=watch)
        return seen[0]

    assert (backend(6), backend(30)) == ("numpy", "cupy")
