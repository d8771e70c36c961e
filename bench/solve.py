"""How long `solve` takes on each file of data/examples/solve, and what it finds."""

import json
import shlex
import statistics
import subprocess
import time
from pathlib import Path
from typing import Any

from bench.programs import GPUVMC, print_table
from gpuvmc.results.numbers import with_error

_ROOT = Path(__file__).parents[1]
EXAMPLES = _ROOT / "data/examples"


def command_of(path: Path) -> list[str]:
    """It is the file's first line."""
    return shlex.split(path.read_text("utf-8").partition("\n")[0])[2:]


def run_example(path: Path, rounds: int) -> tuple[list[dict[str, Any]], list[float]]:
    """The point and the seconds of each round, which has its number as the seed."""
    seconds, points = [], []
    for seed in range(1, rounds + 1):
        start, command = time.perf_counter(), [*GPUVMC, *command_of(path), "--json"]
        done = subprocess.run(
            [*command, f"--seed={seed}"], capture_output=True, check=True, cwd=_ROOT
        )
        seconds.append(time.perf_counter() - start)
        points += json.loads(done.stdout)["points"]
    return points, seconds


def solve(rounds: int) -> None:
    """The energies are those of the first round."""
    rows = []
    for path in sorted((EXAMPLES / "solve").glob("*.toml")):
        words, (points, seconds) = command_of(path), run_example(path, rounds)
        energies = [
            with_error(own["energy"], own["error"]) for own in (points[0]["vmc"], points[0])
        ]
        codes = " ".join(sorted({own["code"] for point in points for own in point["warnings"]}))
        rows.append([path.stem, words[-1], *energies, f"{statistics.median(seconds):.0f}", codes])
    print_table(
        "solve, from V alone", ["file", "target", "VMC", "DMC", "seconds", "warnings"], rows
    )
