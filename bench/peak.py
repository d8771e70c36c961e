"""How much of the processor the kernels use, and why float32 is not twice as fast as float64."""

import statistics
import time
from collections.abc import Callable
from unittest.mock import patch

import numpy as np

import gpuvmc
from bench.many_body import BOSONS
from bench.programs import ROOT, compiled, each_width, print_table, timed
from gpuvmc.ansatz.molecular import molecular_trial
from gpuvmc.executors.base import Batch
from gpuvmc.executors.choice import cpu_executor
from gpuvmc.executors.llvm.executor import FusedExecutor
from gpuvmc.graph.operations import Op
from gpuvmc.graph.program import Program
from gpuvmc.graph.statements import Block, Loop
from gpuvmc.graph.trace import Trace
from gpuvmc.graph.value import Kind, Value, row
from gpuvmc.sampling.random import RandomStream
from gpuvmc.sampling.vmc import step_stage
from gpuvmc.sampling.walk import Walk
from gpuvmc.systems.grid import Grid, make_grid

_ARITHMETIC = (Op.ADD, Op.SUBTRACT, Op.MULTIPLY)
_WORK = 2e9  # operations in one timing


def _grid(system: str | gpuvmc.System, **values: float) -> Grid:
    return make_grid(gpuvmc.System.load(system), values, sweep=False)


def _counts(block: Block) -> np.ndarray:
    """A step's sums and products of reals, and all its other operations on walkers' data."""
    counts = np.zeros(2)
    for item in block:
        if isinstance(item, Loop):
            counts += item.turns * _counts(item.body)
        elif not isinstance(item, Value) or item.kind is not Kind.INDEX:
            is_plain = isinstance(item, Value) and item.kind.is_float and item.op in _ARITHMETIC
            counts[0 if is_plain else 1] += 1
    return counts


def _timer(grid: Grid, precision: str = "float64") -> Callable[[], float]:
    """It gives one core's samples a second."""
    cost, is_small = step_stage(_walk(grid)).operations, grid.model.written_out
    walkers = 2**15 if is_small else 64
    values = {name: column[0] for name, column in grid.columns.items()}

    def rate() -> float:
        result = gpuvmc.run(
            grid.system,
            values,
            walkers=walkers,
            steps=max(64, int(_WORK / cost / walkers)),
            sampler="uniform",
            densities="none",
            precision=precision,
            threads=1,
        )
        return float(result.metadata["samples_per_second"])

    return rate


def _walk(grid: Grid) -> Walk:
    return Walk.of(grid, "uniform", "all" if grid.model.written_out else "particle")


def peak(rounds: int) -> None:
    lih = make_grid(gpuvmc.System.load(ROOT / "data/examples/molecules/lih.molden"), None)
    grids = {f"`{name}`": _grid(name) for name in ("oscillator", "quantum-dot", "helium")}
    grids |= {"100 bosons": _grid(BOSONS, particles=100)}
    grids |= {f"{n} electrons": _grid("electron-dot", particles=n) for n in (6, 56)}
    grids |= {f"`{name}`": _grid(name) for name in ("liquid-helium", "electron-gas")}
    grids |= {"LiH, with the ψ of `solve`": molecular_trial(lih, "molecule").grid}
    rows, header = [], ["system", "sums and products", "other operations"]
    for name, grid in grids.items():
        counts, rate = _counts(step_stage(_walk(grid)).instructions), _timer(grid)
        rows.append([name, *(f"{own:,.0f}" for own in counts)])
        for _ in each_width():
            shares = (
                counts[0] * rate() / (2 * float(timed([compiled("peak")])[1].split()[0]))
                for _ in range(rounds)
            )
            rows[-1].append(f"{statistics.median(shares):.0%}")
    print_table("A step, and its share of one core's peak", [*header, *each_width()], rows)


def widths(rounds: int) -> None:
    rows = []
    for width in each_width():
        for system in ("oscillator", "quantum-dot", "helium", "electron-dot"):
            rate, turns = _timer(_grid(system)), []
            for registers in [1, 2, 4] * rounds:
                with patch.object(FusedExecutor, "registers", registers):
                    turns.append(rate())
            medians = np.median(np.reshape(turns, (rounds, 3)), axis=0)
            rows.append([f"`{system}`, {width}", *(f"{own:.2f}" for own in medians / medians[0])])
    print_table("The rate by registers for each value, over that of one", ["", "1", "2", "4"], rows)


def _seconds_for_random_words(count: int) -> float:
    """For one sample. They have 32 bits whatever the precision."""
    random, mixed = RandomStream(code := Trace()), row("mixed", Kind.WORD)
    total = sum((random.word() | 1 for _ in range(count)), mixed)
    program = Program(code.stage(random.updates | {mixed: total}))
    batch = Batch(executor := cpu_executor("fused", "float64", 1, []), 2**15)
    batch.keep_rows(program.rows)
    kernel, table = executor.compile(program), executor.upload(program.table({}, 1))
    kernel.launch(batch, table, range(1), {})
    start = time.perf_counter()
    kernel.launch(batch, table, steps := range(2000), {})
    return (time.perf_counter() - start) / (batch.size * len(steps))


def precision(rounds: int) -> None:
    rows, grid = [], _grid("quantum-dot")
    double, single = _timer(grid), _timer(grid, "float32")
    for width in each_width():
        turns = []
        for _ in range(rounds):
            with patch("gpuvmc.executors.llvm.executor._QUICK_ACCEPT_UP_TO", 0):
                plain = 1 / double()
            usual, quick, words = 1 / double(), 1 / single(), _seconds_for_random_words(3)
            turns.append([usual / quick, plain / quick, (plain - words) / (quick - words)])
        rows.append([width, *(f"{own:.2f}" for own in np.median(turns, axis=0))])
    header = ["vectors", "as it runs", "accept test in float64", "and without the random words"]
    print_table("The dot's time in float64 over that in float32", header, rows)
