"""A short walk of the full variational program, from fixed places."""

import numpy as np

from gpuvmc import System
from gpuvmc.sampling import vmc
from gpuvmc.sampling.histograms import histograms_of, range_settings
from gpuvmc.sampling.random import STATE
from gpuvmc.sampling.samplers import SAMPLERS
from gpuvmc.sampling.site import LOG_PSI, STEP_SIZE, flat
from gpuvmc.systems.system import description_of
from tests.support.launching import launch


def program_of(system, sampler="uniform", moves="all"):
    model = description_of(System.load(system)).model
    observed = vmc.observed_values(model, {})
    return vmc.vmc_program(model, SAMPLERS[sampler], moves, observed, histograms_of(model))


def walk(executor, system, sampler="uniform", moves="all", walkers=331, steps=12):
    system, random = System.load(system), np.random.default_rng(7)
    model = description_of(system).model
    rows = {row.data: random.normal(size=walkers) for row in flat(model.position_rows)}
    rows |= {word.data: random.integers(2**32, size=walkers) for word in STATE}
    rows[LOG_PSI.data] = np.full(walkers, -np.inf)
    points = np.arange(walkers) * 3 // walkers
    scale = np.array([0.8, 1.1, 1.3])[: points.max() + 1]
    settings = {
        key: q.value * scale for key, q in {**system.parameters, **system.constants}.items()
    }
    settings |= {STEP_SIZE.data: 0.4 * scale, vmc.NODELESS.data: 1.0 * (scale > 1)}
    settings |= {vmc.shift_setting(name): scale for name in (*vmc.PROBES, "kinetic", "potential")}
    for axis in ("x", "y", "r", "r12"):
        settings |= dict(zip(range_settings(axis), (-scale, 2 * scale), strict=True))
    periods = {"probe": 1, "observe": 3, "tally": 5}
    bins = sum(histogram.slots for histogram in histograms_of(model))
    program = program_of(system, sampler, moves)
    return launch(executor, program, rows, settings, points, steps, periods, bins)
