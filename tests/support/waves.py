"""What evolve would let move in a system's ψ, without a run."""

import numpy as np

from gpuvmc.dynamics.drive import Drive
from gpuvmc.dynamics.freedom import Freedom
from gpuvmc.systems.grid import make_grid
from gpuvmc.systems.probes.cloud import Cloud


def form_of(system, flexible="auto", quench=None):
    """On samples of a Gaussian."""
    drive = Drive(make_grid(system, None, sweep=False), quench or {}, 10)
    shape = (1, 4096, system.particles, system.dimensions)
    places = 0.7 * np.random.default_rng(0).normal(size=shape)
    cloud = Cloud(drive.opening.model, places, drive.opening.by_point)
    return drive, Freedom(drive, cloud, drive.generic_times, True).form(flexible)
