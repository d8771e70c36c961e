"""A short walk of the full variational program, from fixed places."""

import numpy as np

from gpuvmc import System
from gpuvmc.sampling import vmc
from gpuvmc.sampling.configuration import LOG_PSI
from gpuvmc.sampling.histograms import histograms_of
from gpuvmc.sampling.random import STATE
from gpuvmc.sampling.sums import shift_setting
from gpuvmc.sampling.walk import Walk
from gpuvmc.systems.grid import SELF_BOUND, make_grid
from tests.support.launching import launch


def walk_of(system, sampler="uniform", moves="all"):
    return Walk.of(make_grid(System.load(system), None, sweep=False), sampler, moves)


def program_of(system, sampler="uniform", moves="all"):
    own = walk_of(system, sampler, moves)
    return vmc.vmc_program(own, vmc.observed_formulas(own.model, {}), histograms_of(own.model))


def start_of(system, own, walkers):
    """Rows, settings and points for three points, each with other values."""
    model, random = own.model, np.random.default_rng(7)
    size = 3 if system.name == "helium-cluster" else 1
    rows = model.positions.split(
        size * random.normal(size=(walkers, model.particles, model.dimensions))
    )
    rows |= {word.data: random.integers(2**32, size=walkers) for word in STATE}
    rows[LOG_PSI.data] = np.full(walkers, -np.inf)
    points = np.arange(walkers) * 3 // walkers
    scale = np.array([0.8, 1.1, 1.3])[: points.max() + 1]
    settings = {
        key: q.value * scale for key, q in {**system.parameters, **system.constants}.items()
    }
    settings |= {step.data: 0.4 * scale for kind in own.kinds for step in kind.step_sizes}
    settings |= {vmc.NODELESS.data: 1.0 * (scale > 1), SELF_BOUND.data: float(own.self_bound)}
    settings |= {shift_setting(name): scale for name in (*vmc.PROBES, "kinetic", "potential")}
    for ends in (ends for histogram in histograms_of(model) for ends in histogram.ranges):
        settings |= dict(zip(ends, (-scale, 2 * scale), strict=True))
    return rows, settings, points


def walk(executor, system, sampler="uniform", moves="all", walkers=331, steps=12):
    system = System.load(system)
    own, periods = walk_of(system, sampler, moves), {"probe": 1, "observe": 3, "tally": 5}
    bins = sum(histogram.slots for histogram in histograms_of(own.model))
    program = program_of(system, sampler, moves)
    return launch(executor, program, *start_of(system, own, walkers), steps, periods, bins)
