"""Periodic boxes: what nearest images cost, the built-in systems, and their finite-size errors."""

import statistics

import gpuvmc
from bench.programs import print_table
from bench.solve import timed
from gpuvmc.results.numbers import with_error

# A trap holds the atoms together in open space. The box is so wide that they hardly feel it.
_ATOMS = """
particles = 64
dimensions = 3
mass = "1 / 12.1193"
potential = "sum_ij(40.88 * ((2.556 / r_ij)^12 - (2.556 / r_ij)^6))"
psi = "exp(-sum_ij((3 / r_ij)^5) / 2 - 0.02 * sum_i(r_i^2))"
"""
_CHEAPEST = """
particles = 64
dimensions = 3
potential = "sum_ij(1 / (1 + r_ij^2))"
psi = "exp(-sum_ij(0.1 / (1 + r_ij^2)) - 0.1 * sum_i(r_i^2))"
"""
_COMMANDS = (
    "run liquid-helium --target-error 0.64",
    "dmc liquid-helium",
    "solve liquid-helium",
    "solve electron-gas --time-steps 0.125 --target-error 5e-4",
    "solve electron-gas",
    "solve electron-gas particles=54",
)
_RATE = "samples_per_second"
_ATOM_COUNTS = (16, 32, 64, 128, 256)


def nearest_images(rounds: int) -> None:
    helium = gpuvmc.System.load("liquid-helium").text
    trapped = helium.replace("sum_ij(mcmillan)", "sum_ij(mcmillan) - 0.02 * sum_i(r_i^2)")
    without = trapped.replace("\nbox =", "\n# box =").replace(
        "[constants]", "[constants]\nbox = 14.3"
    )
    pairs = {
        "liquid-helium": (without, trapped),
        "Lennard-Jones": (_ATOMS, "box = 60" + _ATOMS),
        "1/(1 + r²)": (_CHEAPEST, "box = 60" + _CHEAPEST),
    }
    rows = []
    for name, texts in pairs.items():
        systems = list(map(gpuvmc.System, texts))
        rates = [
            [gpuvmc.run(own, seed=seed, walkers=256, steps=1000).metadata[_RATE] for own in systems]
            for seed in range(rounds)
        ]
        apart, boxed = map(statistics.median, zip(*rates, strict=True))
        rows.append([name, f"{1e6 / apart:.1f}", f"{1e6 / boxed:.1f}", f"{apart / boxed:.2f}"])
    print_table("µs a sweep of 64 atoms", ["formulas", "open space", "box", "ratio"], rows)


def boxes(rounds: int) -> None:
    """The energies are those of the first round."""
    rows = []
    for command in _COMMANDS:
        (point, *_), seconds = timed(command.split(), rounds)
        vmc, codes = point.get("vmc"), " ".join(own["code"] for own in point["warnings"])
        energies = [
            with_error(vmc["energy"], vmc["error"]) if vmc else "",
            with_error(point["energy"], point["error"]),
            with_error(point["energy_per_particle"], point["error_per_particle"]),
        ]
        rows.append([command, *energies, f"{statistics.median(seconds):.0f}", codes])
    print_table("boxes", ["command", "VMC", "energy", "per particle", "seconds", "warnings"], rows)


def finite_size(rounds: int) -> None:
    rows = []
    for count in _ATOM_COUNTS:
        result = gpuvmc.run(
            "liquid-helium", {"particles": count}, target_error=0.005 * count, seed=1
        )
        assert result.tail_correction is not None
        energy, tail = result.per_particle, result.tail_correction.energy[0] / count
        rows.append([str(count), with_error(energy.mean[0], energy.error[0]), f"{tail:.3f}"])
    print_table("liquid helium, per atom", ["atoms", "VMC", "tail"], rows)
