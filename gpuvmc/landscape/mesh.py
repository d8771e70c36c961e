"""A field's lowest states on a coarse mesh, which is fine in its wells and reaches far out.

They tell whether the field binds at all and on what scale, and give a search its start.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from gpuvmc.arrays import Flags, Floats
from gpuvmc.landscape.field import Field, directions
from gpuvmc.landscape.wells import Well

# By the mesh's number of axes: its nodes along each, and its extent in widths of a well.
_NODES = {1: 3000, 2: 72, 3: 20}
EXTENTS = {1: 1e5, 2: 300, 3: 150}
_NEGLIGIBLE = 1e-10  # of ψ; the second mesh ends there
_HIGHEST = 1e8  # times the kinetic energy in the narrowest well; any more is as good as a wall


@dataclass(frozen=True)
class States:
    """Arrays are by node."""

    places: Floats
    volumes: Floats
    psi: Floats  # of the ground state, and at most 1
    density: Floats  # the share of all the states that were asked for, as far as they are bound
    force: Floats  # how much V changes from node to node, times ψ
    energy: float
    is_bound: bool


def lowest_states(
    field: Field, wells: list[Well], level: float, count: int, centre: Floats | None = None
) -> States:
    """`level` is V's limit far away. With a `centre`, about which V is round, it is radial."""
    is_radial = centre is not None
    if centre is None:
        marks = np.array([[well.centre, well.widths] for well in wells]).T
    else:
        radii = [(np.linalg.norm(well.centre - centre), well.widths.min()) for well in wells]
        marks = np.array([*radii, (0, sum(radii[0]))]).T[None]
    extent = EXTENTS[len(marks)] * marks[:, 1].max()
    ends = [(0 if is_radial else at.min() - extent, at.max() + extent) for at, _ in marks]
    for is_first in (True, False):
        faces = [_faces(own, end, _NODES[len(marks)]) for own, end in zip(marks, ends, strict=True)]
        mesh = _Mesh(field, faces, centre, float(marks[:, 1].min()))
        energies, states = mesh.solve(count, level)
        psi = np.abs(states[:, 0]) / np.abs(states[:, 0]).max()
        density = (states**2).mean(axis=1) * mesh.volumes
        if is_first:
            offsets = np.abs(mesh.nodes[:, :, None] - marks[:, 0]).min(axis=2).max(axis=1)
            outside = (psi**2 * mesh.volumes)[offsets > extent / 3].sum()
            is_held = outside < 1e-3 * (psi**2 * mesh.volumes).sum()
            ends = mesh.ends_of(np.abs(states).max(axis=1))
    is_bound = bool(is_held and energies[0] < level)
    return States(
        mesh.places, mesh.volumes, psi, density, psi * mesh.changes, float(energies[0]), is_bound
    )


def _faces(wells: Floats, ends: tuple[float, float], cells: int) -> Floats:
    """Cells are even within each well, and grow in proportion to the distance from it."""
    (centres, widths), (low, high) = wells, ends
    stretch = np.sinh(np.linspace(-14, 14, 4001))
    samples = np.unique(np.clip(centres + np.outer(stretch, widths), low, high))
    spacing = np.hypot(samples[:, None] - centres, widths).min(axis=1)
    counted = np.append(0, np.cumsum(np.diff(samples) * (1 / spacing[1:] + 1 / spacing[:-1])))
    return np.asarray(np.interp(np.linspace(0, counted[-1], cells + 1), counted, samples))


class _Mesh:
    """Finite volumes. ψ is zero on the outer faces, and on those of a wall."""

    def __init__(self, field: Field, faces: list[Floats], centre: Floats | None, width: float):
        self._field, self._faces, self._is_radial = field, faces, centre is not None
        self._middles = [(own[1:] + own[:-1]) / 2 for own in faces]
        self._shape = [len(own) for own in self._middles]
        self.nodes = np.stack(np.meshgrid(*self._middles, indexing="ij"), -1).reshape(
            -1, len(faces)
        )
        self._power = field.dimensions if self._is_radial else 1
        self._sizes = [np.diff(own**self._power) / self._power for own in faces]
        self.volumes = reduce(np.multiply.outer, self._sizes).ravel()
        self.places = self.nodes
        if centre is not None:
            ways = directions(field.dimensions)  # all in turn, so that the places are a round cloud
            self.places = centre + self.nodes * ways[np.arange(len(self.nodes)) % len(ways)]
        potential, self._kinetic = field(self.places), float(field.kinetic(width))
        self._allowed = potential <= np.nanmin(potential) + _HIGHEST * self._kinetic
        self._potential = np.where(self._allowed, potential, np.nan)

    @property
    def changes(self) -> Floats:
        potential = self._potential.reshape(self._shape)
        slopes = [np.gradient(potential, x, axis=k) for k, x in enumerate(self._middles)]
        return np.asarray(np.nan_to_num(np.linalg.norm(slopes, axis=0)).ravel() * self.volumes)

    def solve(self, count: int, level: float) -> tuple[Floats, Floats]:
        """The energies, and the states by (node, state). Of the excited ones, those below level."""
        allowed, diagonal = self._allowed, np.nan_to_num(self._potential)
        numbers, hops = np.arange(len(allowed)).reshape(self._shape), []
        for axis, (faces, middles) in enumerate(zip(self._faces, self._middles, strict=True)):
            lines = np.moveaxis(numbers, axis, -1)
            gaps = np.diff(np.concatenate([faces[:1], middles, faces[-1:]]))
            flow = faces ** (self._power - 1) / (2 * self._field.mass * gaps)
            flow[0] *= not self._is_radial
            joined = allowed[lines[..., 1:]] & allowed[lines[..., :-1]]
            loss = np.zeros((*lines.shape[:-1], 1)) + flow
            loss[..., 1:-1] *= 2 - joined  # a wall lies half way to the neighbour
            sizes = self._sizes[axis]
            diagonal[lines] += (loss[..., 1:] + loss[..., :-1]) / sizes
            hop = -flow[1:-1] / np.sqrt(sizes[1:] * sizes[:-1]) * joined
            hops.append((hop.ravel(), lines[..., :-1].ravel(), lines[..., 1:].ravel()))
        count = min(count, max(1, int(allowed.sum()) - 2))
        if allowed.sum() <= count + 1:
            energies, vectors = np.full(count, np.inf), np.ones((allowed.sum(), count))
        elif len(hops) == 1:
            energies, vectors = _of_a_chain(diagonal, np.append(hops[0][0], 0), allowed, count)
        else:
            floor = np.nanmin(self._potential) - 0.01 * self._kinetic
            energies, vectors = _of_a_lattice(diagonal, np.hstack(hops), allowed, count, floor)
        states = np.zeros((len(allowed), count))
        states[allowed] = vectors / np.sqrt(self.volumes[allowed, None])
        return energies, states[:, : max(1, int((energies < level).sum()))]

    def ends_of(self, height: Floats) -> list[tuple[float, float]]:
        """Along each axis, a little beyond where the states have died away."""
        held = np.argwhere((height > _NEGLIGIBLE * height.max()).reshape(self._shape))
        return [
            (0 if self._is_radial else faces[max(own.min() - 2, 0)], faces[: own.max() + 4][-1])
            for faces, own in zip(self._faces, held.T, strict=True)
        ]


def _of_a_chain(diagonal: Floats, hops: Floats, kept: Flags, count: int) -> tuple[Floats, Floats]:
    from scipy.linalg import eigh_tridiagonal

    energies, vectors = eigh_tridiagonal(
        diagonal[kept], hops[kept][:-1], select="i", select_range=(0, count - 1), tol=1e-300
    )
    return energies, vectors


def _of_a_lattice(
    diagonal: Floats, hops: Floats, kept: Flags, count: int, floor: float
) -> tuple[Floats, Floats]:
    from scipy import sparse
    from scipy.sparse.linalg import LinearOperator, eigsh, splu

    size, ends = len(diagonal), hops[1:].astype(int)
    beside = sparse.coo_array((hops[0], (ends[0], ends[1])), (size, size))
    matrix = (sparse.diags_array(diagonal - floor) + beside + beside.T).tocsr()[kept][:, kept]
    start = 1 + np.linspace(0, 1, matrix.shape[0])
    factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    inverse = LinearOperator(matrix.shape, factors.solve, dtype=float)
    energies, vectors = eigsh(matrix, count, sigma=0, v0=start, tol=1e-9, OPinv=inverse)
    order = np.argsort(energies)
    return energies[order] + floor, vectors[:, order]
