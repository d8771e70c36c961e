"""Results with species, made by editing a real result of three particles."""

from dataclasses import replace

import gpuvmc
from tests.support.checks import system_of

SPECIES = [
    {"name": "electron", "count": 2, "mass": 1.0, "statistics": "boson", "spin": 0},
    {"name": "Hole", "count": 1, "mass": 2.5, "statistics": "boson", "spin": 0},
]
_WIDTHS = {
    "electron": 1.2,
    "Hole": 0.6,
    "electron.electron": 1.3,
    "electron.Hole": 0.8,
}


def three_particles(dimensions=2, a=0.4, more=""):
    more = f"[parameters]\na = 0.4\n{more}"
    system = system_of("sum_i(r_i^2)/2", "exp(-a*sum_i(r_i^2))", 3, dimensions, more)
    return gpuvmc.run(system, {"a": a}, walkers=500, steps=200, seed=1, kernel="array")


def with_species(result, **changes):
    """Each species gets a stretched copy of a real density, so that no two are alike."""
    densities = dict(result.densities)
    sources = {"x": "x", "r": "r", "r12": "r12", "xy": "xy1"}
    for kind, source in sources.items():
        for whose, width in _WIDTHS.items():
            if source in densities and ("." in whose) == (kind == "r12"):
                real = densities[source]
                edges = tuple(width * own for own in real.edges)
                values = real.values / width ** len(edges)
                densities[f"{kind}.{whose}"] = replace(real, values=values, edges=edges)
    metadata = result.metadata | {"species": SPECIES, "mass": None, "self_bound": True} | changes
    return replace(result, densities=densities, metadata=metadata)
