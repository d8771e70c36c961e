"""Many bosons or electrons in a 2D dot: beside hand-written C++, and as their number grows."""

import json
import math
import statistics
import subprocess
import time

import gpuvmc
from bench.programs import CORES, GPUVMC, compiled, each_width, print_table, timed
from gpuvmc import cache
from gpuvmc.executors.base import Batch
from gpuvmc.executors.choice import cpu_executor
from gpuvmc.sampling import vmc
from gpuvmc.sampling.histograms import histograms_of
from gpuvmc.sampling.walk import Walk
from gpuvmc.systems.grid import make_grid

ALPHA, BETA, STEP_SIZE = 0.9, 0.5, 1.0  # as many_body.cpp takes them
BOSONS = gpuvmc.System.from_formulas(
    "sum_i(r_i^2) / 2 + sum_ij(1 / r_ij)",
    "exp(-alpha * sum_i(r_i^2) / 2 + sum_ij(r_ij / (1 + beta * r_ij)))",
    parameters={"alpha": ALPHA, "beta": BETA},
    particles=20,
    dimensions=2,
)
_PAIRS_IN_A_TURN = 1.5e9  # about a second


def _cpp(particles: int, *definitions: str) -> tuple[float, float, float]:
    """Sweeps a second of a process on each core, their energy and its error."""
    program = compiled("many_body", f"N={particles}", *definitions)
    words = [program, *map(str, (ALPHA, BETA, STEP_SIZE, 1))]
    running = [subprocess.Popen(words, stdout=subprocess.PIPE, text=True) for _ in range(CORES)]
    rates, energies, errors, _ = zip(
        *(map(float, p.communicate()[0].split()) for p in running), strict=True
    )
    return sum(rates), statistics.mean(energies), math.hypot(*errors) / CORES


def _gpuvmc(particles: int, system: gpuvmc.System = BOSONS) -> tuple[float, float, float]:
    sweeps = int(_PAIRS_IN_A_TURN / particles**2)
    walkers = max(32, min(512, sweeps // 256 // 16 * 16)) * CORES
    steps = max(64, sweeps * CORES // 2 // walkers)
    result = gpuvmc.run(
        system,
        {"particles": particles, "alpha": ALPHA, "beta": BETA},
        walkers=walkers,
        steps=steps,
        step_size=STEP_SIZE,
        densities="none",
    )
    return result.metadata["samples_per_second"], result.energy[0], result.error[0]


def many_body(rounds: int) -> None:
    electrons, rows = gpuvmc.System.load("electron-dot"), []
    for width in each_width():
        rows += [[f"{n} electrons", width, *_race(electrons, n, [], rounds)] for n in (6, 20, 56)]
        rows += [[f"{n} bosons", width, *_race(BOSONS, n, ["BOSONS"], rounds)] for n in (20, 100)]
    header = ["dot", "vectors", "gpuvmc", "scalar C++", "hand-vectorised C++", "over the better"]
    print_table("Thousand sweeps a second", header, rows)


def _race(system: gpuvmc.System, particles: int, definitions: list[str], rounds: int) -> list[str]:
    builds = (definitions, [*definitions, "VECTORS"])
    turns = [
        (_gpuvmc(particles, system), *(_cpp(particles, *build) for build in builds))
        for _ in range(rounds)
    ]
    rates = [statistics.median(rate for rate, _, _ in own) for own in zip(*turns, strict=True)]
    lead = statistics.median(ours[0] / max(plain[0], by_hand[0]) for ours, plain, by_hand in turns)
    pull = sum((a[1] - b[1]) / math.hypot(a[2], b[2]) for a, _, b in turns) / math.sqrt(rounds)
    verdict = f"{lead:.2f}×" + " WRONG ENERGY" * bool(abs(pull) > 4)
    return [*(f"{rate / 1e3:,.0f}" for rate in rates), verdict]


def _seconds_to_compile(particles: int) -> float:
    """From the file's text to the end of a first launch, less the time of a second one."""
    start = time.perf_counter()
    grid = make_grid(gpuvmc.System(BOSONS.text), {"particles": particles})
    observed = vmc.observed_formulas(grid.model, {})
    program = vmc.vmc_program(
        Walk.of(grid, "uniform", "particle"), observed, histograms_of(grid.model)
    )
    batch = Batch(executor := cpu_executor("fused", "float64", 1, []), 16)
    batch.keep_rows(program.rows)
    kernel, table, ends = executor.compile(program), executor.upload(program.table({}, 1)), [start]
    for _ in range(2):
        kernel.launch(batch, table, range(1), {})
        ends.append(time.perf_counter())
    return (ends[1] - ends[0]) - (ends[2] - ends[1])


def sizes(rounds: int) -> None:
    counts = (10, 100, 1000)
    with cache.switched_off():
        compiling = [_seconds_to_compile(particles) for particles in counts]
    sweeps = [[1 / _gpuvmc(particles)[0] for particles in counts] for _ in range(rounds)]
    rows = []
    for k, particles in enumerate(counts):
        seconds, output = timed(
            [*GPUVMC, "run", "trapped-bosons", f"particles={particles}", "--no-cache", "--json"]
        )
        (point,) = json.loads(output)["points"]
        rows.append(
            [
                f"{particles:,}",
                f"{compiling[k]:.2f}",
                f"{1e6 * statistics.median(own[k] for own in sweeps):,.2f}",
                f"{statistics.median(own[k] / own[k - 1] for own in sweeps):.0f}" if k else "-",
                f"{seconds:.0f} s, to {point['error'] / point['energy']:.0e}",
            ]
        )
    header = ["particles", "compiling, s", "a sweep, µs", "times the last", "`run trapped-bosons`"]
    print_table("The cost of many particles", header, rows)
