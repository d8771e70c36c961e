"""How long `evolve` takes on each file of data/examples/evolve, and how close it comes."""

import statistics

import numpy as np

from bench.programs import print_table
from bench.solve import EXAMPLES, run_example
from data import motions


def evolve(rounds: int) -> None:
    """The errors are those of the first round, and the largest of any frame."""
    rows = []
    for name, (observable, exact) in motions.EXAMPLES.items():
        points, seconds = run_example(EXAMPLES / "evolve" / f"{name}.toml", rounds)
        motion = points[0]["evolution"]
        mean, error = (np.array(motion["observables"][observable][k]) for k in ("mean", "error"))
        truth = exact(np.array(motion["time"]))
        amplitude, pulls = np.ptp(truth) / 2, (mean - truth) / error
        shares = [f"{own.max() / amplitude:.2%}" for own in (error, np.abs(mean - truth))]
        spread = f"{np.sqrt(np.mean(pulls**2)):.2f}"
        codes = " ".join(sorted({own["code"] for point in points for own in point["warnings"]}))
        rows.append([name, *shares, spread, f"{statistics.median(seconds):.0f}", codes])
    titles = ["file", "error bar", "deviation", "rms pull", "seconds", "warnings"]
    print_table("evolve, as shares of the amplitude", titles, rows)
