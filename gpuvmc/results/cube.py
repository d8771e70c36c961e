"""A molecule's electron density as a Gaussian cube file, which VMD, Avogadro and VESTA draw."""

from collections.abc import Iterator, Sequence

import numpy as np

from gpuvmc.errors import InputError
from gpuvmc.results.data import ResultData
from gpuvmc.results.files import FilePath, writing
from gpuvmc.systems.system import description_of

ONLY_MOLECULES = "a cube file needs a molecule's orbitals; for other systems, use --columns"
_IN_A_LINE = 6


def save_cube(result: ResultData, points: Sequence[int], path: FilePath) -> None:
    if description_of(result.system).model.molecular_basis is None:
        raise InputError(ONLY_MOLECULES)
    if len(points) != 1:
        cure = "choose one, as in gpuvmc plot FILE.npz NAME=VALUE --cube FILE.cube"
        raise InputError(f"a cube file holds one point, and the result has several; {cure}")
    density = result.densities.get("xyz")
    if density is None or not np.isfinite(density.values[points[0]]).all():
        was_stopped = result.status[points[0]] == "partial"
        cure = "let it run for longer" if was_stopped else "run it again with --densities all"
        raise InputError(f"the result has no density in space; {cure}")
    with writing(path) as file:
        file.write("".join(f"{line}\n" for line in _lines(result, points[0])).encode())


def _lines(result: ResultData, point: int) -> Iterator[str]:
    density, basis = result.densities["xyz"], description_of(result.system).model.molecular_basis
    assert basis is not None
    edges = [own[point] for own in density.edges]
    estimate = f"{result.estimator} DMC" if result.estimator else "VMC"
    yield "".join(own for own in result.metadata["title"] if own.isascii() and own.isprintable())
    yield f"Electron density in 1/bohr^3, as the mean over each cell ({estimate} estimate)"
    yield _row(len(basis.nuclei), [(own[0] + own[1]) / 2 for own in edges])
    for own, way in zip(edges, np.eye(3), strict=True):
        yield _row(len(own) - 1, [*(own[1] - own[0]) * way])
    for atom in basis.nuclei:
        yield _row(int(basis.charges[atom]), [basis.charges[atom], *basis.centres[atom]])
    electrons = density.values[point] * result.particles * (1 - density.outside[point])
    for along_z in electrons.reshape(-1, electrons.shape[-1]).tolist():
        for start in range(0, len(along_z), _IN_A_LINE):
            yield "".join(f"{value:13.5E}" for value in along_z[start : start + _IN_A_LINE])


def _row(count: int, numbers: Sequence[float]) -> str:
    return f"{count:5d}" + "".join(f" {number:11.6f}" for number in numbers)
