"""The line of a table that says what was solved."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuvmc.results.data import ResultData
from gpuvmc.results.numbers import counted

_MOST_WITH_MASSES = 3  # species
_MOST_NAMED = 5
_STATISTICS = {
    "single": "",
    "boson": "bosons",
    "fermion": "fermions",
    "mixture": "fermions and bosons",
    "distinguishable": "distinguishable",
    "mixed": "bosons or fermions, by point",
}


def what_was_solved(result: ResultData) -> str:
    metadata = result.metadata
    if "statistics" not in metadata:
        return "the result's copy of its system cannot be read"
    shape = f"{counted(result.particles, 'particle')} in {metadata['dimensions']}D"
    if result.species:
        line = f"{shape}: {_species(result.species)}"
    else:
        line = f"{shape}, {_mass(result.mass)}"
    where = "self-bound" * result.self_bound or _box(result)
    return ", ".join(filter(None, [line, where, _statistics(result)]))


def _box(result: ResultData) -> str:
    if (sides := result.box) is None:
        return ""
    ends = (dict.fromkeys(f"{end:.5g}" for end in (own.min(), own.max())) for own in sides.T)
    each = [" to ".join(own) for own in ends]
    return "periodic box of " + (f"side {each[0]}" if len(set(each)) == 1 else " × ".join(each))


def _mass(given: ArrayLike) -> str:
    masses = np.asarray(given, np.float64)
    return f"mass {masses.min():.6g}" + f" to {masses.max():.6g}" * bool(np.ptp(masses))


def _species(species: list[dict[str, Any]]) -> str:
    few, others = len(species) <= _MOST_WITH_MASSES, len(species) - _MOST_NAMED
    named = [
        f"{own['count']:,} {own['name']}" + f" ({_mass(own['mass'])}{_spins(own)})" * few
        for own in species[:_MOST_NAMED]
    ]
    return ", ".join(named) + f" and {others:,} more species" * (others > 0)


def _spins(species: dict[str, Any]) -> str:
    up = (species["count"] + species["spin"]) // 2
    return f", {up} up, {species['count'] - up} down" if species["statistics"] == "fermion" else ""


def _statistics(result: ResultData) -> str:
    """Only particles of one species can be exchanged, and a symmetric pair may be a singlet."""
    largest = max((own["count"] for own in result.species), default=result.particles)
    words = _STATISTICS.get(result.metadata["statistics"], "statistics unknown")
    if result.metadata["statistics"] == "mixture":
        return words
    if largest < 2:
        return ""
    if (largest, words) == (2, "bosons"):
        words += " or a spin singlet" if result.species else " or two electrons in a spin singlet"
    return words + " within each species" * (len(result.species) > 1 and bool(words))
