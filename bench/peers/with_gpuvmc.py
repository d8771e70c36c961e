"""gpuvmc itself. Further options come as JSON in GPUVMC_BENCH_OPTIONS."""

import json
import os
import sys

import gpuvmc
from bench.peers.serve import read_task

task = read_task()
options = {"densities": "none", "backend": "numpy"} | json.loads(os.environ["GPUVMC_BENCH_OPTIONS"])
values = {"alpha": 0.15 if task.system == "helium" else 0.4, "particles": task.particles}
for count, line in enumerate(sys.stdin):
    sizes = {"walkers": task.walkers, "steps": int(line), "warmup": task.warmup}
    result = gpuvmc.run(
        task.system, values, step_size=task.step_size, seed=task.seed + count, **sizes | options
    )
    seconds = result.samples[0] / result.metadata["samples_per_second"]
    print(seconds, result.energy[0], result.error[0], flush=True)
