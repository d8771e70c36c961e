"""Atoms and a molecule in cc-pVTZ, beside PyQMC. Both are timed by their CPU seconds."""

import importlib.util
import json
import math
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import gpuvmc
from bench.programs import GPUVMC, ROOT, each_width, print_table, timed
from gpuvmc.results.numbers import with_error


class Case(NamedTuple):
    atoms: list[str]  # in ångström
    spin: int
    time_step: float
    pyqmcs_time_step: float  # shorter, or its energy is off; it has no special move near a nucleus
    target: float  # of the DMC error


_CASES = {
    "Li": Case(["Li 0 0 0"], 1, 0.01, 0.005, 1e-4),
    "LiH": Case(["Li 0 0 0", "H 0 0 1.59547"], 0, 0.01, 0.005, 3e-4),
    "Ne": Case(["Ne 0 0 0"], 0, 0.004, 0.0005, 3e-3),
}
_WALKERS = (1000, 4000, 16000)  # PyQMC takes the best
_DMC_WALKERS, _DMC_STEPS = 1000, 4000


class PyQmc:
    def __init__(self, geometry: Path, spin: int) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-m", "bench.peers.with_pyqmc", geometry, str(spin)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
            cwd=ROOT,
            env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        )
        self.jastrow = json.loads(self._answer())

    def _answer(self) -> str:
        assert self._process.stdout
        return str(self._process.stdout.readline())

    def ask(self, *words: object) -> list[float]:
        print(*words, file=self._process.stdin, flush=True)
        return list(map(float, self._answer().split()))

    def close(self) -> None:
        self._process.communicate()


def with_pyqmcs_psi(geometry: Path, jastrow: dict[str, Any]) -> gpuvmc.System:
    """The same trial function as a formula, so that both do the same work for the same energy."""
    text = gpuvmc.System.load(geometry).text
    distances = [line.split()[0] for line in text.splitlines() if line.startswith("to_")]
    terms = [
        f"where(spin_i > 0, {up!r}, {down!r}) * {_function(shape, distance)}"
        for distance, weights in zip(distances, jastrow["acoeff"], strict=True)
        for shape, (up, down) in zip(jastrow["nucleus"], weights, strict=True)
    ]
    pairs = [
        f"where(spin_i != spin_j, {unlike!r}, where(spin_i > 0, {up!r}, {down!r}))"
        f" * {_function(shape, 'r_ij')}"
        for shape, (up, unlike, down) in zip(jastrow["pair"], jastrow["bcoeff"], strict=True)
    ]
    factor = f"exp(sum_i({' + '.join(terms)}) + sum_ij({' + '.join(pairs)}))"
    return gpuvmc.System(text.replace('"slater(molecule)"', f'"slater(molecule) * {factor}"'))


def _function(shape: dict[str, float], distance: str) -> str:
    z = f"min({distance} / {shape['rcut']}, 1)"
    if "gamma" in shape:
        return (
            f"(-{shape['rcut']}) * (1 + ({z} - 1)^3) / (3 + {shape['gamma']} * (1 + ({z} - 1)^3))"
        )
    p = f"((3 * {z} - 8) * {z} + 6) * {z}^2"
    return f"(1 - {p}) / (1 + {shape['beta']} * {p})"


def _sweeps(system: gpuvmc.System) -> list[float]:
    """A CPU second's, with drift as in PyQMC. Also the energy and its error."""
    start, clock = time.process_time(), time.perf_counter()
    result = gpuvmc.run(system, sampler="langevin", walkers=1024, steps=1000, threads=1)
    busy = (time.process_time() - start) / (time.perf_counter() - clock)
    return [result.metadata["samples_per_second"] / busy, result.energy[0], result.error[0]]


def _race_sweeps(peer: PyQmc, system: gpuvmc.System, rounds: int) -> list[str]:
    walkers = max(_WALKERS, key=lambda count: count / peer.ask("vmc", count, 10)[0])
    steps, theirs = 10 * math.ceil(8000 / walkers), []
    ours: dict[str, list[list[float]]] = {}
    for _ in range(rounds):
        theirs.append(walkers * steps / peer.ask("vmc", walkers, steps)[0])
        for width in each_width():
            ours.setdefault(width, []).append(_sweeps(system))
    _, energy, error = peer.ask("vmc", 1000, 400)
    cells = [f"{statistics.median(theirs) / 1e3:,.1f}"]
    for turns in ours.values():
        lead = statistics.median(own[0] / rate for own, rate in zip(turns, theirs, strict=True))
        cells.append(f"{statistics.median(own[0] for own in turns) / 1e3:,.0f} ({lead:.0f}×)")
    return [*cells, *_compared(energy, error, *turns[0][1:])]


def _compared(energy: float, error: float, own_energy: float, own_error: float) -> list[str]:
    wrong = " WRONG ENERGY" * bool(abs(energy - own_energy) > 4 * math.hypot(error, own_error))
    return [with_error(energy, error), with_error(own_energy, own_error) + wrong]


def _race_diffusion(peer: PyQmc, geometry: Path, case: Case, best_rate: float) -> list[str]:
    """PyQMC is spared its optimisation and its warm-up, and is credited with its best batch."""
    seconds, energy, error = peer.ask("dmc", _DMC_WALKERS, _DMC_STEPS, case.pyqmcs_time_step)
    seconds = min(seconds, _DMC_WALKERS * _DMC_STEPS / best_rate) * (error / case.target) ** 2
    cells = [f"{case.target:g}", f"{seconds:,.0f}"]
    sizes = ["--time-steps", str(case.time_step), "--target-error", str(case.target)]
    for _ in each_width():
        before = _seconds_of_children()
        output = timed([*GPUVMC, "solve", str(geometry), *sizes, "--no-cache", "--json"])[1]
        own, (point,) = _seconds_of_children() - before, json.loads(output)["points"]
        cells.append(f"{own:.0f} ({seconds / own:.0f}×)")
    return [*cells, *_compared(energy, error, point["energy"], point["error"])]


def _seconds_of_children() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def pyqmc(rounds: int) -> None:
    if not importlib.util.find_spec("pyqmc"):
        print('\nPyQMC is not installed; pip install ".[bench]"')
        return
    sweeps, diffusion = [], []
    for name, case in _CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            geometry = Path(folder, f"{name}.xyz")
            geometry.write_text("\n".join([str(len(case.atoms)), name, *case.atoms]))
            peer = PyQmc(geometry, case.spin)
            cells = _race_sweeps(peer, with_pyqmcs_psi(geometry, peer.jastrow), rounds)
            sweeps.append([name, *cells])
            diffusion.append([name, *_race_diffusion(peer, geometry, case, 1e3 * float(cells[0]))])
            peer.close()
    programs = ["PyQMC", *(f"gpuvmc, {width}" for width in each_width())]
    header = [*programs, "PyQMC's energy", "gpuvmc's"]
    print_table("Thousand sweeps a CPU second, of the same ψ", ["system", *header], sweeps)
    print_table("CPU seconds to a DMC error", ["system", "error", *header], diffusion)
