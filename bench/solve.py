"""How long `solve` takes on the files of data/examples, and what it finds."""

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
_MOLECULES = {"h2.molden": "1e-4", "lih.molden": "5e-4", "li2.xyz": "2e-3", "water.xyz": "5e-3"}
_OUTCOME = ("VMC", "DMC", "seconds", "warnings")


def command_of(path: Path) -> list[str]:
    """It is the file's first line."""
    return shlex.split(path.read_text("utf-8").partition("\n")[0])[2:]


def run_example(path: Path, rounds: int) -> tuple[list[dict[str, Any]], list[float]]:
    """The point and the seconds of each round, which has its number as the seed."""
    return timed(command_of(path), rounds)


def timed(words: list[str], rounds: int) -> tuple[list[dict[str, Any]], list[float]]:
    seconds, points = [], []
    for seed in range(1, rounds + 1):
        start, command = time.perf_counter(), [*GPUVMC, *words, "--no-cache", "--json"]
        done = subprocess.run(
            [*command, f"--seed={seed}"], capture_output=True, check=True, cwd=_ROOT
        )
        seconds.append(time.perf_counter() - start)
        points += json.loads(done.stdout)["points"]
    return points, seconds


def _outcome(points: list[dict[str, Any]], seconds: list[float]) -> list[str]:
    energies = [with_error(own["energy"], own["error"]) for own in (points[0]["vmc"], points[0])]
    codes = " ".join(sorted({own["code"] for point in points for own in point["warnings"]}))
    return [*energies, f"{statistics.median(seconds):.0f}", codes]


def solve(rounds: int) -> None:
    """The energies are those of the first round."""
    rows = []
    for path in sorted((EXAMPLES / "solve").glob("*.toml")):
        words, (points, seconds) = command_of(path), run_example(path, rounds)
        rows.append([path.stem, words[-1], *_outcome(points, seconds)])
    print_table("solve, from V alone", ["file", "target", *_OUTCOME], rows)


def molecules(rounds: int) -> None:
    """With the errors that each should reach, and the energies of the first round."""
    rows = []
    for name, target in _MOLECULES.items():
        words = ["solve", str(EXAMPLES / "molecules" / name), "--target-error", target]
        points, seconds = timed(words, rounds)
        start = f"{points[0]['references']['hartree_fock']:.6f}"
        rows.append([name, target, start, *_outcome(points, seconds)])
    print_table("solve, for molecules", ["file", "target", "Hartree–Fock", *_OUTCOME], rows)
