"""The scales of energy and time that diffusion must resolve, from the variational run."""

from itertools import product

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.results.result import Result
from gpuvmc.systems.grid import Grid

_FEW_PARTICLES = 4
_MOST_WAVES = 16


def extent(grid: Grid) -> float:
    """How many small systems this one counts as. The variance of E_L grows in proportion."""
    return max(1, grid.model.particles / _FEW_PARTICLES)


def energy_scale(grid: Grid, trial: Result, positions: Floats) -> Floats:
    """By point. It does not grow with the system, so the time-step error per particle does not."""
    kinetic = trial.observables["kinetic"].mean / grid.model.particles
    # A box has no kinetic energy to speak of in a flat ψ, but it always has a size.
    by_size = 1 / (4 * _diffusion_time(grid, positions))
    by_spread = scale_of_spread(trial.variance, grid.model.particles)
    return np.asarray(np.fmax(np.fmax(kinetic, by_spread), by_size))


def scale_of_spread(variance: Floats, particles: int) -> Floats:
    """With these factors, helium's clusters of 4 and of 10 both accept about 99% of their moves."""
    factor = 5 if particles <= _FEW_PARTICLES else 2.5 / particles**0.5
    return np.asarray(np.sqrt(variance) * factor)


def relaxation_time(grid: Grid, positions: Floats) -> Floats:
    """By point: one over the lowest gap. The sum rule puts that of a mode f at ⟨|∇f|²/2m⟩/Var f.

    Identical particles can only be excited together, so f is a species' centre or its Σr².
    """
    model, times = grid.model, []
    if model.box:
        return _slowest_wave(grid, positions)
    for species, mass in zip(model.species, grid.masses, strict=True):
        own = positions[:, :, species.span]
        squares = (own**2).sum(axis=(2, 3))
        breathing = mass * squares.var(axis=1) / (2 * squares.mean(axis=1))
        sloshing = _sloshing_time(mass, own)
        # A self-bound system's ground state does not rotate, however slowly it could.
        times.append(np.where(grid.self_bound, breathing, np.fmax(breathing, sloshing)))
    if model.particles <= _FEW_PARTICLES:  # a few may well be told apart, as in two wells
        return np.where(grid.self_bound, np.max(times, axis=0), _slowest_part(grid, positions))
    return np.asarray(np.max(times, axis=0))


def _slowest_wave(grid: Grid, positions: Floats) -> Floats:
    """In a box, f is Σ cos kx or Σ sin kx over particles of one spin. That is Feynman's 2mS/k²."""
    model, times, internal = grid.model, [], []
    turns = np.arange(1, 1.5 * model.particles ** (1 / model.dimensions) + 1)[:_MOST_WAVES]
    masses = np.repeat(grid.masses, [len(own.span) for own in model.species], axis=0).T[..., None]
    groups = [span for species in model.species for span in species.groups]
    for span, turn in product([*groups, range(model.particles)], turns):
        k = turn * 2 * np.pi / grid.sides
        terms = np.exp(1j * k[:, None, None] * positions[:, :, span])
        waves, inertia = terms.sum(axis=2), 2 * masses[:, span] / k[:, None] ** 2
        if span in groups:
            times.append((inertia[:, 0] * waves.var(axis=1) / len(span)).max(axis=1))
        if len(span) > 1:  # |Σ exp(ikx)|² is blind to where a bound cluster is
            slopes = (2 * (terms * waves[:, :, None].conj()).imag) ** 2 / inertia[:, None]
            spread = (np.abs(waves) ** 2).var(axis=1)
            internal.append((spread / slopes.sum(axis=2).mean(axis=1)).max(axis=1))
    # A uniform system's ground state has no momentum, so its waves come in opposite pairs.
    slowest = np.max(times, axis=0) / (1 + grid.uniform)
    within = np.max(internal or times, axis=0)  # it is the noisier of the two
    return np.asarray(np.where(grid.uniform & (within < slowest / 4), within, slowest))


def _sloshing_time(mass: Floats, positions: Floats) -> Floats:
    """Of these particles together, along the slowest axis."""
    return np.asarray(2 * mass * positions.sum(axis=2).var(axis=1).max(axis=1) / positions.shape[2])


def _slowest_part(grid: Grid, positions: Floats) -> Floats:
    """Fermions of one spin count as one: the variance of each is mostly that of their order."""
    times = [
        _sloshing_time(mass, positions[:, :, part])
        for species, mass in zip(grid.model.species, grid.masses, strict=True)
        for part in species.spins.values() or [range(i, i + 1) for i in species.span]
    ]
    return np.asarray(np.max(times, axis=0))


def _diffusion_time(grid: Grid, positions: Floats) -> Floats:
    """2 m Var x, of the slowest particle and axis."""
    variance = positions.var(axis=1)
    pairs = zip(grid.model.species, grid.masses, strict=True)
    return np.asarray(
        np.max([2 * m * variance[:, s.span].max(axis=(1, 2)) for s, m in pairs], axis=0)
    )
