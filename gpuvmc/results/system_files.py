"""The trial function of a result, as system files."""

import os
from pathlib import Path

import numpy as np

from gpuvmc.ansatz.document import text_at
from gpuvmc.errors import OutputError
from gpuvmc.results.data import ResultData
from gpuvmc.results.files import FilePath, writing
from gpuvmc.results.numbers import exactly, with_error
from gpuvmc.systems.grid import Grid


def save_systems(result: ResultData, path: FilePath) -> list[str]:
    if result.evolution:
        cure = "save the system that it started from"
        raise OutputError(f"a result of evolve does not keep its last ψ; {cure}")
    grid, held = (
        Grid(result.system, result.values),
        result.metadata.get("search", {}).get("held", []),
    )
    energy, error = result.vmc or (result.energy, result.error)
    if not grid.description.has_psi or not np.isfinite(energy).any():
        raise OutputError("no trial function has an energy, so there is no system file to write")
    given, paths = Path(os.path.expanduser(path)), []
    for point in np.flatnonzero(np.isfinite(energy)).tolist():
        values = [f"{name}_{exactly(result.column(name)[point])}" for name in result.swept[::-1]]
        own = given.with_stem("-".join([given.stem, *values]))
        heading = f"# The variational energy is {with_error(energy[point], error[point])}.\n"
        with writing(own) as file:
            file.write((heading + text_at(grid, point, held)).encode())
        paths.append(str(own))
    return paths
