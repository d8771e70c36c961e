"""Real ranks, started by a real mpiexec."""

import shutil
import sys
from pathlib import Path

import pytest

import gpuvmc
from tests.support.checks import assert_identical
from tests.support.commands import GPUVMC, run_process
from tests.support.tools import need_module, need_program


@pytest.fixture
def mpiexec(tmp_path):
    need_module("mpi4py")
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or need_program("mpiexec")
    return lambda ranks, *words: run_process(
        [launcher, "-n", str(ranks), *words], cwd=tmp_path, timeout=120
    )


# Each rank runs all of these, since starting ranks takes longer than the runs do.
RUNS = """
import gpuvmc
from functools import partial
dot = {"alpha": [0.2, 0.4], "omega": [0, 1]}
RUNS = [
    partial(gpuvmc.run, "quantum-dot", dot, walkers=1009, steps=50),
    partial(gpuvmc.run, "oscillator", {"alpha": 0.4}, walkers=1, steps=64),
    partial(gpuvmc.run, "oscillator", {"alpha": [0.3, 0.49]}, walkers=5000, target_error=1.5e-3),
    partial(gpuvmc.optimize, "anharmonic", walkers=700, steps=50),
    partial(gpuvmc.dmc, "oscillator", {"n": 1}, walkers=700, population=100, steps=30, warmup=30),
]
"""


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_any_number_of_ranks_gives_the_same_bits_even_without_a_seed(mpiexec, tmp_path, ranks):
    script = RUNS + "for k, run in enumerate(RUNS): run(mpi=True, checkpoint=f'{k}.npz')"
    assert mpiexec(ranks, sys.executable, "-c", script) == (0, "", "")
    names = {}
    exec(RUNS, names)
    for k, run in enumerate(names["RUNS"]):
        shared = gpuvmc.load(tmp_path / f"{k}.npz")
        assert shared.metadata["ranks"] == ranks
        assert_identical(shared, run(seed=shared.metadata["seed"]))


@pytest.mark.slow
def test_a_run_moves_between_numbers_of_ranks(mpiexec, tmp_path):
    options = (
        "alpha=0.15 --walkers 3001 --seed 1 --mpi --checkpoint c.npz --steps 1e9 --max-time 1.5"
    )
    outcome = mpiexec(3, *GPUVMC, "run", "helium", *options.split())
    assert (
        outcome.status == 0 and outcome.out.count("Helium atom") == 1 and "3 ranks" in outcome.out
    )
    shutil.copy(tmp_path / "c.npz", tmp_path / "d.npz")
    steps = gpuvmc.load(tmp_path / "c.npz").steps[0] + 500
    assert mpiexec(2, *GPUVMC, "resume", "c.npz", "--mpi", "--steps", str(steps), "--json").json[
        "points"
    ]
    assert_identical(
        gpuvmc.load(tmp_path / "c.npz"), gpuvmc.resume(tmp_path / "d.npz", steps=steps)
    )


def test_each_rank_holds_its_share_and_takes_its_own_gpu(mpiexec, tmp_path):
    need_program("g++")
    script = """
import operator, os, pathlib, gpuvmc
from tests.support import cupy_stand_in
machine = cupy_stand_in.install(operator.setitem, pathlib.Path(f"kernels{os.getpid()}"))
gpuvmc.run("oscillator", {"alpha": 0.4}, walkers=25_600, steps=5, backend="cupy", mpi=True)
most = max(int(arguments[0]) for name, arguments in machine.launches if name == "advance")
pathlib.Path(f"gpu{machine.current}").write_text(f"{machine.contexts} {most}")
"""
    assert mpiexec(2, sys.executable, "-c", script).status == 0
    assert [(tmp_path / f"gpu{k}").read_text() for k in (0, 1)] == ["{0} 12800", "{1} 12800"]


def test_an_error_on_one_rank_ends_the_job_with_a_message(mpiexec):
    script = """
import itertools, sys
from gpuvmc.cli.main import main
from gpuvmc.ensemble.walkers import Walkers
from gpuvmc.launcher import launched_as
calls = itertools.count()
def clear(self, names, clear=Walkers.clear):
    if launched_as()[0] == 1 and next(calls) == 5:
        raise ZeroDivisionError("on purpose")
    clear(self, names)
Walkers.clear = clear
sys.exit(main(["run", "hydrogen", "--mpi"]))
"""
    outcome = mpiexec(3, sys.executable, "-c", script)
    assert outcome == (1, "", "gpuvmc: error: on rank 1: ZeroDivisionError: on purpose\n")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("helium", "add --mpi"),
        ("heluim --mpi", "did you mean"),
        ("helium --mpi -o no/a.npz", "cannot write"),
    ],
)
def test_a_refusal_is_printed_once(mpiexec, arguments, words):
    mpiexec(2, *GPUVMC, "run", *arguments.split()).assert_refused(words)


def test_no_mpi_runs_a_copy_on_each_rank(mpiexec):
    assert (
        mpiexec(2, *GPUVMC, "run", "hydrogen", "--steps", "9", "--no-mpi").out.count(
            "Hydrogen atom"
        )
        == 2
    )


def test_without_mpi4py(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    cli("run helium --mpi").assert_refused("mpi4py is not installed", ".[mpi]")
