"""Prints the tables of docs/performance.md. Run nothing else beside it."""

import argparse

from bench import app, boxes, comparison, evolve, exercises, gpu, many_body, molecules, own, solve
from bench.programs import CORES
from gpuvmc.executors.choice import cpu_executor

# Each section, with its usual number of rounds.
SECTIONS = {
    "rates": (comparison.rates, 7),
    "time-to-error": (comparison.time_to_error, 3),
    "walkers": (comparison.walkers, 3),
    "bosons": (many_body.bosons, 9),
    "electrons": (many_body.electrons, 9),
    "pyqmc": (molecules.pyqmc, 5),
    "sizes": (many_body.sizes, 3),
    "exercises": (exercises.exercises, 3),
    "solve": (solve.solve, 1),
    "molecules": (solve.molecules, 1),
    "nearest-images": (boxes.nearest_images, 9),
    "boxes": (boxes.boxes, 1),
    "finite-size": (boxes.finite_size, 1),
    "evolve": (evolve.evolve, 1),
    "scaling": (own.scaling, 15),
    "start-up": (own.start_up, 5),
    "samplers": (own.samplers, 9),
    "widths": (own.widths, 5),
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
print(f"{cpu_executor('fused', 'float64', 1, []).device.description}, {CORES} cores")
for name in arguments.sections or SECTIONS:
    section, rounds = SECTIONS[name]
    section(arguments.rounds or rounds)
