"""Starting the contestants, and timing them in turn."""

import importlib.util
import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any
from unittest.mock import patch

from gpuvmc.cache import FOLDER_VARIABLE
from gpuvmc.executors.host import usable_cores
from gpuvmc.executors.llvm.processor import WIDTH_VARIABLE, this_processor

ROOT = Path(__file__).parents[1]
CORES = usable_cores()
WARMUP = 160
# The step size for about 50% acceptance, and the true energy, by (system, particles).
WORKLOADS = {
    ("oscillator", 1): (2.3, 0.5125),
    ("helium", 2): (0.47, -2.878175),
    ("quantum-dot", 2): (0.97, 3.0005247),
}
_builds = tempfile.TemporaryDirectory()
os.environ[FOLDER_VARIABLE] = f"{_builds.name}/cache"  # so that no earlier run has filled it


def each_width() -> Iterator[str]:
    """On a processor with AVX-512, the loop's body runs again with all programs held to AVX2."""
    names = {512: "AVX-512", 256: "AVX2", 128: "128 bits"}
    yield names[bits := this_processor().register_bits]
    if bits == 512:
        with patch.dict(os.environ, {WIDTH_VARIABLE: "256"}):
            yield names[256]


def compiled(name: str, *definitions: str) -> str:
    narrowed = ["-mno-avx512f"] * (os.environ.get(WIDTH_VARIABLE) == "256")
    return _built(name, *narrowed, *(f"-D{definition}" for definition in definitions))


@cache
def _built(name: str, *options: str) -> str:
    program, source = f"{_builds.name}/{name}{''.join(options)}", ROOT / f"bench/peers/{name}.cpp"
    flags = ["-std=c++17", "-O3", "-march=native", "-ffast-math", *options]
    subprocess.run(["g++", *flags, source, "-o", program], check=True)
    return program


@dataclass(frozen=True)
class Contestant:
    label: str
    program: str  # a module of bench.peers without "with_", or "scalar" for C++
    walkers: int  # in each process
    processes: int = 1
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def is_installed(self) -> bool:
        return self.program == "scalar" or importlib.util.find_spec(self.program) is not None


class Running:
    """A contestant's processes. If there are several, each keeps to one core."""

    def __init__(
        self, contestant: Contestant, system: str, particles: int, warmup: int = WARMUP
    ) -> None:
        self.contestant, self.peak_bytes = contestant, 0
        self.energies: list[tuple[float, float]] = []
        module = [sys.executable, "-m", f"bench.peers.with_{contestant.program}"]
        command = [compiled("scalar")] if contestant.program == "scalar" else module
        task = [system, particles, contestant.walkers, warmup, WORKLOADS[system, particles][0]]
        environment = os.environ | {"GPUVMC_BENCH_OPTIONS": json.dumps(contestant.options)}
        environment |= {"NETKET_NO_TIPS": "1", "JAX_PLATFORMS": "cpu", "OPENBLAS_NUM_THREADS": "1"}
        self._processes = []
        for k in range(contestant.processes):
            words = [*command, *map(str, task), str(1000 * k + 1)]
            process = subprocess.Popen(
                words,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
                cwd=ROOT,
                env=environment,
            )
            if contestant.processes > 1 and hasattr(os, "sched_setaffinity"):
                os.sched_setaffinity(process.pid, [sorted(os.sched_getaffinity(0))[k]])
            self._processes.append(process)

    def rate(self, steps: int) -> float:
        """Samples a second, of all processes together."""
        for process in self._processes:
            print(steps, file=process.stdin, flush=True)
        answers = [
            list(map(float, p.stdout.readline().split())) for p in self._processes if p.stdout
        ]
        seconds, energies, errors = zip(*answers, strict=True)
        self.energies.append((statistics.mean(energies), math.hypot(*errors) / len(errors)))
        return sum(self.contestant.walkers * steps / own for own in seconds)

    def steps_for(self, seconds: float) -> int:
        """A multiple of 8."""
        self.rate(8)  # this turn may include compiling
        steps, walkers = 8, self.contestant.walkers * self.contestant.processes
        while (taken := walkers * steps / self.rate(steps)) < seconds / 2:
            steps = 8 * math.ceil(steps * min(8, seconds / taken) / 8)
        self.energies.clear()
        return 8 * max(1, round(steps * seconds / taken / 8))

    def __enter__(self) -> "Running":
        return self

    def __exit__(self, *error: object) -> None:
        for process in self._processes:
            assert process.stdin and process.stdout
            # The kernel's own count would include the benchmark's memory from before the fork.
            status = Path(f"/proc/{process.pid}/status")
            peak = status.read_text().partition("VmHWM:")[2].split() if status.exists() else []
            self.peak_bytes += 1024 * int(peak[0]) if peak else 0
            process.communicate()


@dataclass(frozen=True)
class Timing:
    rates: list[float]  # by round
    energy: float
    error: float
    peak_bytes: int

    @property
    def rate(self) -> float:
        return statistics.median(self.rates)

    def over(self, other: "Timing") -> float:
        """The median of each round's ratio, which a machine's slow minutes disturb least."""
        return statistics.median(a / b for a, b in zip(self.rates, other.rates, strict=True))


def race(
    contestants: Iterable[Contestant],
    system: str,
    particles: int,
    rounds: int,
    seconds: float = 1.0,
    warmup: int = WARMUP,
) -> dict[str, Timing]:
    """Each takes a turn of about so many seconds, round after round, while the others wait."""
    with ExitStack() as stack:
        field = [
            stack.enter_context(Running(c, system, particles, warmup))
            for c in contestants
            if c.is_installed
        ]
        steps = [running.steps_for(seconds) for running in field]
        rates = [[r.rate(n) for r, n in zip(field, steps, strict=True)] for _ in range(rounds)]
    timings = {}
    for running, own in zip(field, zip(*rates, strict=True), strict=True):
        energies, errors = zip(*running.energies, strict=True)
        energy, error = statistics.mean(energies), math.hypot(*errors) / rounds
        timings[running.contestant.label] = Timing(list(own), energy, error, running.peak_bytes)
    return timings


def timed(words: list[str]) -> tuple[float, str]:
    """The wall time of a command, and what it printed."""
    start = time.perf_counter()
    done = subprocess.run(words, capture_output=True, text=True, check=True, cwd=ROOT)
    return time.perf_counter() - start, done.stdout


def print_table(title: str, header: list[str], rows: Iterable[list[str]]) -> None:
    lines = [header, ["---"] * len(header), *rows]
    print(f"\n### {title}\n", *(f"| {' | '.join(line)} |" for line in lines), sep="\n", flush=True)


GPUVMC = [sys.executable, "-m", "gpuvmc"]
