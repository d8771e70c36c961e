"""Prints the tables of docs/performance.md. Run nothing else beside it."""

import argparse

from bench import (
    app,
    boxes,
    comparison,
    evolve,
    exercises,
    gpu,
    many_body,
    molecules,
    peak,
    samplers,
    scaling,
    solve,
    start_up,
)
from bench.programs import CORES
from gpuvmc.cache import hardware_identity
from gpuvmc.executors.choice import cpu_executor

# Each section, with its usual number of rounds.
SECTIONS = {
    "rates": (comparison.rates, 7),
    "time-to-error": (comparison.time_to_error, 3),
    "walkers": (comparison.walkers, 3),
    "many-body": (many_body.many_body, 7),
    "pyqmc": (molecules.pyqmc, 5),
    "sizes": (many_body.sizes, 3),
    "exercises": (exercises.exercises, 3),
    "solve": (solve.solve, 1),
    "molecules": (solve.molecules, 1),
    "nearest-images": (boxes.nearest_images, 9),
    "boxes": (boxes.boxes, 1),
    "finite-size": (boxes.finite_size, 1),
    "evolve": (evolve.evolve, 1),
    "scaling": (scaling.scaling, 5),
    "start-up": (start_up.start_up, 15),
    "samplers": (samplers.samplers, 7),
    "peak": (peak.peak, 3),
    "widths": (peak.widths, 5),
    "precision": (peak.precision, 9),
    "gpu-kernels": (gpu.kernels, 1),
    "app": (app.app, 3),
}

parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
parser.add_argument(
    "sections", nargs="*", metavar="SECTION", help=f"{', '.join(SECTIONS)} (default: all)"
)
parser.add_argument("--rounds", type=int, help="interleaved rounds to take the median of")
arguments = parser.parse_args()
if unknown := set(arguments.sections) - set(SECTIONS):
    parser.error(f"unknown section {unknown.pop()}; choose from {', '.join(SECTIONS)}")
names = [line.partition(":")[2].strip() for line in hardware_identity() if "model name" in line]
print(
    *names, cpu_executor("fused", "float64", 1, []).device.description, f"{CORES} cores", sep=", "
)
for name in arguments.sections or SECTIONS:
    section, rounds = SECTIONS[name]
    section(arguments.rounds or rounds)
