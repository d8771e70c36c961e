"""How gpuvmc's own speed depends on its settings."""

import json
import shutil
import statistics
import subprocess
import sys
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import gpuvmc
from bench.programs import CORES, GPUVMC, compiled, print_table, timed
from gpuvmc.executors.llvm.executor import FusedExecutor
from gpuvmc.methods.schedule import Schedule
from gpuvmc.sampling import vmc
from gpuvmc.sampling.samplers import SAMPLERS
from gpuvmc.sampling.walk import Walk
from gpuvmc.systems.grid import make_grid

_POINTS = {"oscillator": 0.4, "hydrogen": 1.2, "helium": 0.15, "quantum-dot": 0.4}


def _run(system: str = "quantum-dot", **options: Any) -> gpuvmc.Result:
    usual: dict[str, Any] = {
        "walkers": 2**18,
        "steps": 500,
        "densities": "none",
        "backend": "numpy",
    }
    return gpuvmc.run(system, {"alpha": _POINTS[system]}, **usual | options)


def _rate(system: str = "quantum-dot", **options: Any) -> float:
    return float(_run(system, **options).metadata["samples_per_second"])


def _ratio(first: Callable[[], float], second: Callable[[], float], rounds: int) -> str:
    return f"{statistics.median(first() / second() for _ in range(rounds)):.2f}"


def _seconds(**options: Any) -> float:
    return float(_run(**options).metadata["seconds"])


def _rate_on_ranks(ranks: int) -> float:
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    words = "run quantum-dot alpha=0.4 --walkers 262144 --steps 800 --threads 1 --mpi --json"
    return float(
        json.loads(timed([mpiexec, "-n", str(ranks), *GPUVMC, *words.split()])[1])[
            "samples_per_second"
        ]
    )


def _rate_without_measurements() -> float:
    """No option turns the kinetic energy off, so its stage is given a period that never comes."""
    with patch.object(Schedule, "periods", lambda self, step: {"observe": 2**30}):
        return _rate(steps=1024)


def scaling(rounds: int) -> None:
    _run()
    pairs: Mapping[str, tuple[Callable[[], float], Callable[[], float]]] = {
        f"rate, {CORES} threads over 1": (_rate, partial(_rate, threads=1)),
        "rate, 2 single-thread MPI ranks over 1": (
            partial(_rate_on_ranks, 2),
            partial(_rate_on_ranks, 1),
        ),
        "time, 10⁷ walkers over 10⁶ (100 steps)": (
            partial(_seconds, walkers=10**7, steps=100),
            partial(_seconds, walkers=10**6, steps=100),
        ),
        "time, 1,000 steps over 100 (10⁶ walkers)": (
            partial(_seconds, walkers=10**6, steps=1000),
            partial(_seconds, walkers=10**6, steps=100),
        ),
        "time, with all densities and observables over none": (
            _rate_without_measurements,
            partial(_rate, steps=1024, densities="all"),
        ),
    }
    rows = [
        [label, _ratio(*pair, rounds if "10⁶" not in label else 3)] for label, pair in pairs.items()
    ]
    print_table("Scaling, on the dot", ["ratio", "median"], rows)


def start_up(rounds: int) -> None:
    commands = [
        "run quantum-dot alpha=0.4 --walkers 1000 --steps 100",
        "run oscillator alpha=0.4",
        "run quantum-dot alpha=0.1:1.0:0.05 lambda=1,2,8",
    ]
    subprocess.run(
        [sys.executable, "-m", "compileall", "-q", *gpuvmc.__path__], check=True
    )  # as pip does
    seconds = [[timed([*GPUVMC, *words.split()])[0] for words in commands] for _ in range(rounds)]
    rows = [
        [f"`{words}`", f"{statistics.median(own):.2f}"]
        for words, *own in zip(commands, *seconds, strict=True)
    ]
    print_table("Seconds from the command to the table", ["command", "seconds"], rows)


def samplers(rounds: int) -> None:
    def efficiency(system: str, sampler: str, moves: str) -> float:
        result = _run(system, sampler=sampler, moves=moves, walkers=2**15, steps=400)
        return float(
            result.metadata["samples_per_second"] / (result.samples[0] * result.error[0] ** 2)
        )

    choices = [(sampler, "all") for sampler in SAMPLERS] + [
        ("uniform", "particle"),
        ("langevin", "particle"),
    ]
    columns = []
    for system in _POINTS:
        pair = gpuvmc.System.load(system).particles > 1
        usable = [
            (s, m)
            for s, m in choices
            if (s != "direct" or system == "oscillator") and (pair or m == "all")
        ]
        trials = [[efficiency(system, *choice) for choice in usable] for _ in range(rounds)]
        ratios = [
            statistics.median(trial[k] / trial[0] for trial in trials) for k in range(len(usable))
        ]
        columns.append([f"{ratios[usable.index(c)]:.2f}" if c in usable else "-" for c in choices])
    rows = [
        [f"`{s}`" + ", by particle" * (m != "all"), *cells]
        for (s, m), *cells in zip(choices, *columns, strict=True)
    ]
    print_table(
        "Efficiency, 1/(error² × seconds), relative to `uniform`", ["sampler", *_POINTS], rows
    )


def widths(rounds: int) -> None:
    """Also counts each step's operations, and compares their rate with the processor's peak."""
    peak = max(float(timed([compiled("peak")])[1].split()[0]) for _ in range(rounds))
    rows = []
    for system in ("oscillator", "quantum-dot", "helium"):
        trials: dict[int, list[float]] = {1: [], 2: [], 4: []}
        for _ in range(rounds):
            for registers, rates in trials.items():
                with patch.object(FusedExecutor, "registers", registers):
                    rates.append(_rate(system, walkers=2**15, steps=800, threads=1))
        grid = make_grid(gpuvmc.System.load(system), None)
        operations = len(vmc.step_stage(Walk.of(grid, "uniform", "all")).instructions)
        medians = list(map(statistics.median, trials.values()))
        rows.append(
            [
                system,
                str(operations),
                *(f"{m / 1e6:.0f}" for m in medians),
                f"{operations * max(medians) / (2 * peak):.0%}",
            ]
        )
    header = ["system", "operations a sample", "1 register", "2", "4", "of the peak"]
    print_table("Million samples a second on one core, by registers per value", header, rows)
    print(f"\nOne core's peak is {2 * peak / 1e9:.0f} billion float64 operations a second.")
