"""Whether diffusion that is guided by ψ can reach the ground state.

It cannot enter where ψ is zero, and in practice it does not find a well where ψ is tiny. What that
costs is estimated from the Schrödinger equation along lines through the samples, solved on a grid
with and without those regions.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal

from gpuvmc.arrays import Flags, Floats
from gpuvmc.systems.grid import SELF_BOUND, UNIFORM
from gpuvmc.systems.probes.cloud import (
    FEW_PARTICLES,
    LOG_OF_ZERO,
    Cloud,
    along,
    cell_widths,
    dot,
    length,
)
from gpuvmc.systems.probes.poles import Closeup
from gpuvmc.systems.probes.seams import Seam, curvature_of

# In units of the system's size: fine among the samples, and out to 300.
_GRID = 8 * np.sinh(np.arange(-553.5, 554) / 128)
_BESIDE_A_WALL = 2.0 ** -np.arange(3, 14)
_STARTS = 3
_STARTS_IN_A_CLUSTER = 8
_FREE = 0.3  # the width of a state that nothing holds, as a share of the grid's reach
_UNRESOLVED = 100
_WIDEST_LOG_AREA = 200  # in many dimensions, an area would overflow
_HEAVY = 4  # times the lightest mass
_HIGHEST_POTENTIAL = 1e9  # times the kinetic energy; any more is a hard wall just the same


class Wall(NamedTuple):
    seam: Seam
    cost: Floats  # by point: how much it raises the ground state's energy


def walls_of(cloud: Cloud, seams: list[Seam]) -> list[Wall]:
    """Where ψ is cut off, or touches zero without changing its sign."""
    walls = []
    for seam in seams:
        closeup = Closeup(cloud, seam)
        blocked = closeup.is_edge | (closeup.is_zero & ~closeup.changes_sign)
        if not blocked.any():
            continue
        cost, curvature = np.zeros(len(cloud)), _curvature_of_a_wall(cloud, seam)
        for point in np.flatnonzero(blocked.any(axis=1)):
            own = cloud.of_points(np.array([point]))
            starts = _distinct(seam.end[point], own.size[0, 0], blocked[point])
            starts = starts[: 2 if _is_large(cloud) else None]
            grid = np.concatenate([_grid_for(own), _BESIDE_A_WALL, -_BESIDE_A_WALL])
            origin, direction = seam.end[None, point, starts], seam.direction[None, point, starts]
            lines = _lines(own, origin, direction, np.sort(grid), curvature[:, point, starts])
            cost[point] = max(line.cost_of_the_wall() for line in lines)
        if cost.any():
            walls.append(Wall(seam, cost))
    return walls


def _curvature_of_a_wall(cloud: Cloud, seam: Seam) -> Floats:
    """A wall around the samples counts as a sphere whose centre is at least as far as theirs.

    The normals of a rounded corner would otherwise meet before they reach any sample.
    """
    curved, centre = curvature_of(cloud, seam, cloud.coordinates)
    to_the_middle = dot(cloud.positions.mean(axis=1)[:, None] - seam.end, seam.direction)
    factor = np.where(centre > 1e-3 * cloud.size, np.fmax(to_the_middle / centre, 1), 1)
    return np.array([np.minimum(curved * factor, cloud.coordinates - 1), centre * factor])


def _internal(directions: Floats, cloud: Cloud) -> Floats:
    """With the others' recoil, so that the centre of mass rests and the mass is the reduced one.

    Heavy particles are left out. Light ones follow them, and held still would pass for wells.
    """
    masses = cloud.particle_masses.ravel()
    directions = directions[~directions[:, masses > _HEAVY * masses.min()].any(axis=(1, 2))]
    internal = directions - np.average(directions, axis=1, weights=masses)[:, None]
    internal = internal[length(internal) > 1e-6]
    return np.asarray(internal / length(internal)[:, None, None])


def _is_large(cloud: Cloud) -> bool:
    return cloud.model.particles > FEW_PARTICLES


def _grid_for(cloud: Cloud) -> Floats:
    """`cloud` has one point. In a box, a line goes once across, and its ends are free."""
    grid = _GRID
    if cloud.model.box:
        grid = np.linspace(-0.5, 0.5, len(_GRID)) * cloud.sides.min() / cloud.size[0, 0]
    return np.asarray(grid[1::4] if _is_large(cloud) else grid)


def _distinct(ends: Floats, size: float, wanted: Flags) -> list[int]:
    """In one dimension, many starts end on the same wall."""
    keys = np.round(ends.reshape(len(ends), -1) / size, 6)
    return list({keys[k].tobytes(): int(k) for k in np.flatnonzero(wanted)}.values())[: 2 * _STARTS]


def cost_of_poor_coverage(cloud: Cloud, population: int) -> Floats:
    """By point: the energy that the ground state gains where ψ leaves a population no walkers."""
    particles, dimensions = cloud.positions.shape[2:]
    movers = [1.0 * (np.arange(particles) == own.span.start) for own in cloud.model.species]
    if particles > 1 and not _is_large(cloud) and not cloud.values[UNIFORM.data].all():
        movers.append(np.ones(particles) / np.sqrt(particles))
    lines_through = np.array([np.outer(who, axis) for who in movers for axis in np.eye(dimensions)])
    costs = np.zeros(len(cloud))
    # A uniform fluid has no well to miss, and the gaps between its particles would pass for some.
    is_a_fluid = (cloud.values[UNIFORM.data][:, 0] > 0) & (particles > 2)
    for point in np.flatnonzero(np.isfinite(cloud.size[:, 0]) & ~is_a_fluid):
        own = cloud.of_points(np.array([point]))
        is_self_bound = bool(own.values[SELF_BOUND.data].any())
        directions = _internal(lines_through, own) if is_self_bound else lines_through
        starts, excused = _starts_for(own, is_self_bound)
        origin = np.repeat(own.positions[:, :starts], len(directions), axis=1)
        lines = _lines(own, origin, np.tile(directions, (1, starts, 1, 1)), _grid_for(own))
        usual = float(own.usual()[1][0, 0])
        found = np.reshape(
            [k.cost_of_poor_coverage(population, usual) for k in lines], (starts, -1)
        )
        costs[point] = np.sort(found, axis=0)[excused].max()
    return costs


def _starts_for(cloud: Cloud, is_self_bound: bool) -> tuple[int, int]:
    """How many starts to try, and from how many of them a missed well may fail to show."""
    if is_self_bound and cloud.model.particles > 2 and not _is_large(cloud):
        # The others, held still, may form a dipole that binds a loose particle. A true well is a
        # shell around them, which nearly every line crosses.
        return _STARTS_IN_A_CLUSTER, 2
    # One line may pass an odd place by chance. A missed well shows from most starts.
    return (_STARTS, 1) if cloud.coordinates > 1 else (1, 0)


@dataclass(frozen=True)
class _Line:
    nodes: Floats
    potential: Floats  # with the kinetic energy across the line
    log_psi: Floats
    passable: Flags  # between neighbours: ψ keeps its sign
    mass: float
    bare: Floats | None  # V alone, if there is anything across the line
    areas: Floats  # of the space that each node stands for
    is_periodic: bool

    def cost_of_the_wall(self) -> float:
        """The wall is at zero, and the samples are on its positive side."""
        inside, wall = np.isfinite(self.log_psi), int(np.searchsorted(self.nodes, 0))
        if not (inside[wall] or np.isfinite(self.potential[wall])):
            return 0  # V's own wall, seen from within
        gap = np.logical_and.accumulate(~inside[:wall][::-1])[::-1]
        # A gap's far end has no fine grid, so what lies beyond it is left out of both.
        closed = np.concatenate([np.zeros(wall, bool), inside[wall:]])
        opened = np.concatenate([gap if gap.any() else inside[:wall], inside[wall:]])
        return self._lowest(closed)[0] - self._lowest(opened)[0]

    def cost_of_poor_coverage(self, population: int, usual_energy: float) -> float:
        """V itself must show it too: far from the samples, ψ's kinetic energy has false wells."""
        cost, energy, width = self._cost_of_thin_regions(population)
        if self.bare is None or not cost > 0:
            # A state far above ψ's own energy only shows that the grid has stepped over a well.
            return 0 if energy - usual_energy > _UNRESOLVED * cost else cost
        # It sets the level far away too. A state that spreads or slides out there is in no well.
        slides_out = not self.is_periodic and self.potential[[0, -1]].min() < energy
        if slides_out or width > _FREE * self.nodes[-1]:
            return 0
        return min(cost, replace(self, potential=self.bare)._cost_of_thin_regions(population)[0])

    def _cost_of_thin_regions(self, population: int) -> tuple[float, float, float]:
        """One walker where ψ₀/ψ passes the population's size would have to stand for them all.

        The other figures are the energy and the width of ψ₀.
        """
        inside, widths = np.isfinite(self.log_psi), cell_widths(self.nodes)
        energy, state = self._lowest(inside)
        share = np.where(inside, np.exp(2 * (self.log_psi - np.nanmax(self.log_psi))), 0) * widths
        thin = state**2 > population**2 * share / share.sum()
        is_open = np.isfinite(self.potential)
        thin[1:-1] &= is_open[2:] & is_open[:-2]  # the grid does not know just where a wall stands
        return self._lowest(inside & ~thin)[0] - energy, energy, 1 / np.sum(state**4 / widths)

    def _lowest(self, allowed: Flags) -> tuple[float, Floats]:
        """The energy and the state, by finite volumes. The state is zero where it may not be."""
        allowed = allowed & np.isfinite(self.potential) & (self.areas > 0)
        state, widths = np.zeros(len(self.nodes)), cell_widths(self.nodes) * self.areas
        if not allowed.any():
            return np.nan, state
        hop = np.sqrt(self.areas[1:] * self.areas[:-1]) / (2 * self.mass * np.diff(self.nodes))
        joined = self.passable & allowed[1:] & allowed[:-1]
        loss = np.pad(np.where(joined, hop, 2 * hop), 1)  # a wall lies half way to the neighbour
        diagonal = (loss[1:] + loss[:-1]) / widths + self.potential
        beside = np.append(-hop * joined / np.sqrt(widths[1:] * widths[:-1]), 0)
        energy, vector = eigh_tridiagonal(
            diagonal[allowed], beside[allowed][:-1], select="i", select_range=(0, 0), tol=1e-300
        )
        state[allowed] = vector[:, 0]
        return float(energy[0]), state


def _lines(
    cloud: Cloud, origin: Floats, direction: Floats, grid: Floats, curvature: Floats | None = None
) -> list[_Line]:
    """`cloud` has one point."""
    model, size = cloud.model, float(cloud.size[0, 0])
    nodes, mass = size * grid, cloud.mass_along(direction)[0, :, None]
    places = along(origin, direction, nodes[:, None, None])
    exprs = [model.log_psi, model.sign, model.potential, model.local_energy]
    log_psi, sign, potential, energy = (own[:, 0].T for own in cloud.evaluate(exprs, places))
    log_psi[~(log_psi > LOG_OF_ZERO)] = -np.inf
    bare = potential
    areas, widening = _spreading(
        nodes, np.zeros((2, len(mass))) if curvature is None else curvature
    )
    if cloud.coordinates > 1:
        h = 1e-6 * size
        beside = along(places, direction, np.array([-h, h])[:, None, None, None])
        back, forth = dot(cloud.vectors(model.drift, beside), direction)[:, :, 0]
        slope = (forth + back).T / 2
        lengthwise = -((forth - back).T / (2 * h) + slope * (slope + widening)) / (2 * mass)
        across = energy - potential - lengthwise
        volumes = areas * cell_widths(nodes)
        potential = potential + [_tamed(*own) for own in zip(across, log_psi, volumes, strict=True)]
    highest = _HIGHEST_POTENTIAL / (mass * size**2) + np.abs(cloud.usual()[2][0, 0])
    potential, bare = (
        np.where(v > highest, np.inf, np.maximum(v, -highest)) for v in (potential, bare)
    )
    return [
        _Line(
            nodes,
            v,
            log,
            ~(s[1:] * s[:-1] < 0) | ~_both(log),
            m,
            own if cloud.coordinates > 1 else None,
            area,
            bool(model.box),
        )
        for v, log, s, m, own, area in zip(
            potential, log_psi, sign, mass[:, 0], bare, areas, strict=True
        )
    ]


def _spreading(nodes: Floats, curvature: Floats) -> tuple[Floats, Floats]:
    """The area of a bundle of a wall's normals, and the slope of its logarithm, by (line, node).

    The bundle ends where they meet. For a sphere, that makes the line's equation the radial one.
    """
    curved, centre = curvature[..., None]
    stretch = np.where((curved > 0) & (centre != 0), 1 - nodes / centre, 1)
    widening = np.where(curved > 0, curved / (nodes - centre), 0)
    log_area = curved * np.log(stretch)
    return np.where(np.abs(log_area) < _WIDEST_LOG_AREA, np.exp(log_area), 0), widening


def _both(log_psi: Floats) -> Flags:
    inside = np.isfinite(log_psi)
    return np.asarray(inside[1:] & inside[:-1])


def _tamed(kinetic: Floats, log_psi: Floats, volumes: Floats) -> Floats:
    """The kinetic energy across a line is ψ's own, and far too low in its tails and at a core."""
    known = np.isfinite(kinetic + log_psi) & (volumes > 0)
    if not known.any():
        return np.zeros(len(kinetic))
    weights = (np.exp(2 * (log_psi - log_psi[known].max())) * volumes)[known]
    usual = np.quantile(kinetic[known], 0.25, weights=weights, method="inverted_cdf")
    return np.asarray(np.where(known, np.maximum(kinetic, usual), usual))
