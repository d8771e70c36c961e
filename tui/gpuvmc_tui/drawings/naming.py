"""The words in a drawing's title."""

import gpuvmc

FEWEST_PER_PARTICLE = 3  # from so many particles, as in the table


def place_of(result: gpuvmc.Result, point: int, *without: str) -> str:
    names = [name for name in reversed(result.swept) if name not in (*without, *result.varied)]
    return " ·" * bool(names) + "".join(f" {name}={result.column(name)[point]:g}" for name in names)


def energy_of(result: gpuvmc.Result) -> tuple[str, int]:
    """What the energy in a chart is called, and what it is divided by."""
    is_a_molecule = "hartree_fock" in result.references and result.box is None
    if result.particles < FEWEST_PER_PARTICLE or is_a_molecule:
        return "energy", 1
    return "energy per particle", result.particles
