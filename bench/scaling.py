"""How gpuvmc's time grows with the work, and falls with the cores."""

import json
import shutil
import statistics
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import gpuvmc
from bench.programs import CORES, GPUVMC, print_table, timed
from gpuvmc.methods.schedule import Schedule


class Case(NamedTuple):
    system: str
    values: dict[str, float]
    walkers: int  # with so many steps, they take about a third of a second
    steps: int

    def run(self, **options: Any) -> dict[str, Any]:
        sizes: dict[str, Any] = {"walkers": self.walkers, "steps": self.steps, "backend": "numpy"}
        return gpuvmc.run(self.system, self.values, **sizes | options).metadata

    def rate(self, **options: Any) -> float:
        return float(self.run(**options)["samples_per_second"])

    def seconds(self, **options: Any) -> float:
        return float(self.run(**options)["seconds"])

    def rate_on_ranks(self, ranks: int) -> float:
        mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
        words = [self.system, *(f"{name}={value}" for name, value in self.values.items())]
        words += f"--walkers {self.walkers} --steps {self.steps} --threads 1 --mpi --json".split()
        output = timed([mpiexec, "-n", str(ranks), *GPUVMC, "run", *words])[1]
        return float(json.loads(output)["samples_per_second"])

    def rate_of_the_energy_alone(self) -> float:
        """No option turns the kinetic energy off, so its stage gets a period that never comes."""
        with patch.object(Schedule, "periods", lambda self, step: {"observe": 2**30}):
            return self.rate(densities="none")


_CASES = {
    "`quantum-dot`": Case("quantum-dot", {"alpha": 0.4}, 10**6, 200),
    "20 electrons": Case("electron-dot", {"particles": 20, "alpha": 0.84}, 1024, 500),
    "56 electrons": Case("electron-dot", {"particles": 56, "alpha": 0.8}, 256, 200),
    "100 bosons": Case("trapped-bosons", {"particles": 100, "alpha": 0.5}, 128, 200),
}
_RATIOS: dict[str, Callable[[Case], float]] = {
    f"rate, {CORES} threads over 1": lambda case: case.rate() / case.rate(threads=1),
    "rate, 2 MPI ranks over 1": lambda case: case.rate_on_ranks(2) / case.rate_on_ranks(1),
    "time, 10 times the walkers": lambda case: (
        case.seconds(walkers=10 * case.walkers) / case.seconds()
    ),
    "time, 10 times the steps": lambda case: case.seconds(steps=10 * case.steps) / case.seconds(),
    "time, with densities and observables": lambda case: (
        case.rate_of_the_energy_alone() / case.rate()
    ),
}


def scaling(rounds: int) -> None:
    for case in _CASES.values():
        case.run()
    rows = [
        [label]
        + [f"{statistics.median(map(ratio, [case] * rounds)):.2f}" for case in _CASES.values()]
        for label, ratio in _RATIOS.items()
    ]
    print_table("Scaling", ["ratio", *_CASES], rows)
