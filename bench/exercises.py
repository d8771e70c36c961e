"""How long each exercise of data/exercises.toml takes to reach a relative error of 10⁻³."""

import json
import statistics
import subprocess
import time
import tomllib
from pathlib import Path

from bench.programs import GPUVMC, print_table

_EXERCISES = Path(__file__).parents[1] / "data/exercises.toml"
_RELATIVE_ERROR = 1e-3


def exercises(rounds: int) -> None:
    """Whole commands, with Python's start. The seeds of an exercise share the cache."""
    by_estimator: dict[str, list[tuple[float, str]]] = {}
    for name, own in tomllib.loads(_EXERCISES.read_text("utf-8")).items():
        words = [*GPUVMC, "run", "--json", f"--target-error={_RELATIVE_ERROR * abs(own['energy'])}"]
        words += [
            f"--{key}={own[key]}"
            for key in own.keys() & {"potential", "psi", "particles", "dimensions"}
        ]
        seconds = []
        for seed in range(rounds):
            start = time.perf_counter()
            done = subprocess.run([*words, f"--seed={seed}"], capture_output=True, check=True)
            seconds.append(time.perf_counter() - start)
        estimator = json.loads(done.stdout)["points"][0]["energy_estimator"]
        by_estimator.setdefault(estimator, []).append((statistics.median(seconds), name))
    rows = [
        [
            key,
            str(len(own)),
            f"{statistics.median(t for t, _ in own):.1f}",
            "{:.1f}, {}".format(*max(own)),
        ]
        for key, own in by_estimator.items()
    ]
    print_table(
        "Seconds to a relative error of 1e-3", ["estimator", "exercises", "median", "slowest"], rows
    )
