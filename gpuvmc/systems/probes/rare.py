"""How much of the energy lies where walkers hardly ever go.

A narrow well, a high wall in ψ's tail or a very sharp bend of ψ can hold much of the energy and
still never be sampled. So |ψ|² E_L is integrated along lines: out through ψ's tails, and through
seams on a grid that closes in on them. For one coordinate that is the whole integral. For more,
it is the integral with the others held fixed, which gives the right order of magnitude.
"""

from dataclasses import dataclass

import numpy as np

from gpuvmc.arrays import Flags, Floats
from gpuvmc.systems.probes.chances import CHANCES
from gpuvmc.systems.probes.cloud import Cloud, along, cell_widths, dot, length
from gpuvmc.systems.probes.divergence import has_walls
from gpuvmc.systems.probes.seams import Seam, curvature_of

_THIN = 1 / 8  # of the system's size
_ROUGHNESS = 3  # how far a line may overestimate the integral over several coordinates


def _both_sides(*distances: Floats) -> Floats:
    return np.sort(np.concatenate([*distances, *(-own for own in distances)]))


def _geometric(first: float, ratio: float, count: int) -> Floats:
    return np.asarray(first * ratio ** np.arange(count))


# Nodes, in units of the system's size.
_OUTWARDS = _both_sides(np.linspace(0.25, 11.75, 24, dtype=np.float64), _geometric(13, 1.6, 18))
_CLOSING_IN = _both_sides(_geometric(1, 1 / 2, 30), _geometric(2**-31, 1 / 4, 14))
_BULK = _both_sides(2 * np.sinh(np.linspace(0.085, 4, 24, dtype=np.float64)))
_ACROSS = np.linspace(-1, 1, 128, dtype=np.float64)  # in units of the way to a box's face
_GLANCE = _both_sides(_geometric(2**-8, 1 / 64, 9))


@dataclass(frozen=True)
class _Lines:
    """By (point, line). `nodes` and `volume` have a first axis along the line."""

    origin: Floats
    direction: Floats
    nodes: Floats
    volume: Floats  # of space, for each unit of length
    copies: int  # of other particles, whose lines are taken to be the same
    step_size: Floats | None = None  # if they lead out through the tails


def rare_energy(
    cloud: Cloud, seams: list[Seam], variance: Floats, step_size: Floats | None
) -> Floats:
    """By (point, part, chance): the most energy that regions of that chance can hold.

    The parts are the potential and the kinetic energy. The tails count if there is a `step_size`.
    """
    worst = np.zeros((len(cloud), 2, len(CHANCES)))
    if step_size is not None:
        rays = _across_the_box if cloud.model.box else _rays
        for points, part in cloud.parts(np.arange(len(cloud)), 8 * len(_OUTWARDS)):
            worst[points] = _held_by_rare_nodes(part, rays(part, step_size[points, None]))
    for seam in seams:
        curvature = curvature_of(cloud, seam, cloud.model.dimensions)
        suspects = np.flatnonzero(_stands_out(cloud, seam, curvature, variance))
        for points, part in cloud.parts(suspects, seam.neared.shape[1] * len(_CLOSING_IN)):
            lines = _through(part, seam.of_points(points), curvature[:, points])
            held, known = _held_by_rare_nodes(part, lines), worst[points]
            is_more = np.abs(held.sum(axis=1)) > np.abs(known.sum(axis=1))
            worst[points] = np.where(is_more[:, None], held, known)
    return worst if cloud.coordinates == 1 else worst / _ROUGHNESS


def _rays(cloud: Cloud, step_size: Floats) -> _Lines:
    """One particle moves along the line from its mean position through where it was sampled."""
    particles, dimensions = cloud.positions.shape[2:]
    movers = sorted({0, particles // 2, particles - 1}) * (1 if cloud.coordinates == 1 else 4)
    start = cloud.positions[:, : len(movers)]
    offset = (start - cloud.positions.mean(axis=1)[:, None]) * np.eye(particles)[movers, :, None]
    direction = offset / length(offset)[..., None, None]
    centre, scale = np.zeros((1, len(movers))), cloud.size
    if cloud.coordinates > 1:  # nodes on the system's scale would step over a stiff bond's shell
        slope = np.abs(dot(cloud.vectors(cloud.model.drift, start), direction))
        width = np.tile(1 / (3 * np.median(slope.reshape(len(cloud), 4, -1), axis=1)), 4)
        is_thin = width < _THIN * scale
        centre, scale = is_thin * length(offset), np.where(is_thin, width, scale)
    nodes = centre + np.multiply.outer(_OUTWARDS, scale)
    volume = np.abs(nodes) ** (dimensions - 1)
    return _Lines(start - offset, direction, nodes, volume, particles, step_size)


def _across_the_box(cloud: Cloud, step_size: Floats) -> _Lines:
    """One particle moves from where it was sampled, as far as the faces of a box around it."""
    particles, dimensions = cloud.positions.shape[2:]
    movers = sorted({0, particles // 2, particles - 1}) * (1 if cloud.coordinates == 1 else 4)
    ways = np.random.default_rng(0).normal(size=(len(movers), dimensions))
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    reach = (cloud.sides[:, None] / (2 * np.abs(ways))).min(axis=2)
    nodes, start = np.multiply.outer(_ACROSS, reach), cloud.positions[:, : len(movers)]
    direction = np.broadcast_to(np.eye(particles)[movers, :, None] * ways[:, None], start.shape)
    return _Lines(start, direction, nodes, np.abs(nodes) ** (dimensions - 1), particles, step_size)


def _through(cloud: Cloud, seam: Seam, curvature: Floats) -> _Lines:
    size = cloud.size * np.ones(seam.distance.shape)
    around = [np.multiply.outer(_CLOSING_IN, size), seam.distance + np.multiply.outer(_BULK, size)]
    nodes = np.sort(np.concatenate(around), axis=0)
    volume = _volume(cloud, seam, curvature, nodes)
    return _Lines(seam.end, seam.direction, nodes, volume, seam.copies)


def _volume(cloud: Cloud, seam: Seam, curvature: Floats, nodes: Floats) -> Floats:
    curved, centre = curvature
    resolved = seam.neared & (np.abs(nodes) > 1e-15 * length(seam.end))
    resolved &= np.abs(nodes) < cloud.sides.min(axis=1, keepdims=True) / 2  # or it would come round
    return np.where(resolved, (np.abs(nodes - centre) / (cloud.size + np.abs(centre))) ** curved, 0)


def _stands_out(cloud: Cloud, seam: Seam, curvature: Floats, variance: Floats) -> Flags:
    """A quick look, by point. What adds little to the variance cannot shift the mean unseen."""
    model, (usual_log_psi, usual_energy, _) = cloud.model, cloud.usual(seam.starts)
    nodes = np.multiply.outer(_GLANCE, cloud.size)
    places = along(seam.end, seam.direction, nodes)
    log_psi, energy = cloud.evaluate([model.log_psi, model.local_energy], places)
    share = 8 * np.abs(nodes) / cloud.size * _volume(cloud, seam, curvature, nodes)
    added = (
        seam.copies * share * np.exp(2 * (log_psi - usual_log_psi)) * (energy - usual_energy) ** 2
    )
    least = 0.1 * variance[:, None] + 1e-20 * usual_energy**2
    return np.asarray((added > least).any(axis=(0, 2)))


def _held_by_rare_nodes(cloud: Cloud, lines: _Lines) -> Floats:
    model = cloud.model
    places = along(lines.origin, lines.direction, lines.nodes)
    exprs = [model.log_psi, model.local_energy, model.potential]
    log_psi, energy, potential = cloud.evaluate(exprs, places)
    if has_walls(model):  # rounding leaves ψ a sliver inside; more than that is a failure
        log_psi[np.isposinf(potential)] = -np.inf
    log_density = np.nan_to_num(2 * log_psi + np.log(lines.volume), nan=-np.inf, neginf=-np.inf)
    share = np.nan_to_num(np.exp(log_density - log_density.max(axis=0))) * cell_widths(lines.nodes)
    share = np.nan_to_num(share * lines.copies / share.sum(axis=0))

    # The particles that stay put shift a whole line, so each is measured from its own bulk.
    bulk = np.argmax(np.cumsum(share, axis=0) > lines.copies / 2, axis=0)[None]
    excess, potential = (own - np.take_along_axis(own, bulk, 0) for own in (energy, potential))
    excess = np.nan_to_num(excess, posinf=1e300, neginf=-1e300) * (share > 0)
    if lines.step_size is None:
        excess[cloud.is_rounding(excess, energy, places)] = 0
    excess = _without_lone_spikes(excess)

    # A narrow peak of ψ is found no more often than its width allows.
    visits = share * np.fmin(1, np.exp(2 * (cloud.usual(log_psi.shape[-1])[0] + 3 - log_psi)))
    if lines.step_size is not None:  # a slowly falling tail is entered seldom, and then for long
        decay_length = cell_widths(lines.nodes) / np.abs(np.gradient(log_density, axis=0))
        visits /= 1 + (np.fmin(decay_length, np.abs(lines.nodes)) / lines.step_size) ** 2
    by_line = _by_chance(share * excess, visits, np.abs(potential) < 0.5 * np.abs(excess))
    # With several coordinates, the worst lines may owe that to where the others happen to be.
    rank = -1 if cloud.coordinates == 1 else -min(4, by_line.shape[1] // 2)
    worst = np.abs(by_line.sum(axis=2, keepdims=True)).argsort(axis=1)[:, [rank]]
    return np.take_along_axis(by_line, worst, axis=1)[:, 0]


def _by_chance(held: Floats, visits: Floats, is_kinetic: Flags) -> Floats:
    """By (point, line, part, chance). Nodes that hold most for each visit are taken first."""
    visits = np.where(held != 0, np.nan_to_num(visits) + 1e-300, 0)
    order = np.argsort(-np.nan_to_num(np.abs(held) / visits), axis=0)
    visits, held = (np.take_along_axis(own, order, 0) for own in (visits, held))
    part = np.take_along_axis(is_kinetic, order, 0)
    before = np.cumsum(visits, axis=0) - visits
    rare = (before < CHANCES[0]) & (np.abs(held) > 1e-14 * np.abs(held).max(axis=0))
    _, point, line = np.nonzero(rare)
    taken = np.clip((CHANCES - before[rare, None]) / visits[rare, None], 0, 1)
    sums = np.zeros((*held.shape[1:], 2, len(CHANCES)))
    np.add.at(sums, (point, line, part[rare].astype(int)), taken * held[rare, None])
    return sums


def _without_lone_spikes(values: Floats) -> Floats:
    """The median of three neighbours. A node that chances on a pole must not count for much."""
    padded = np.concatenate([values[:1], values, values[-1:]])
    low, high = np.minimum(padded[:-2], padded[2:]), np.maximum(padded[:-2], padded[2:])
    return np.clip(values, low, high)
