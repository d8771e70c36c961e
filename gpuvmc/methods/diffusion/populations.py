"""Populations that are large enough for a liquid or a gas in a box, whose weights spread fast.

With C = ∫⟨δE(0) δE(t)⟩ dt, populations of n have the bias C/n. P of them, over an imaginary time
T, have the squared error 2C/(PnT). So a few large ones, run briefly, keep the bias the smaller.
"""

from dataclasses import replace

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.ensemble.walkers import LONGEST_CHUNK
from gpuvmc.methods.diffusion.plan import (
    FEWEST_POPULATIONS,
    FEWEST_STEPS,
    OPERATIONS_A_SECOND,
    SCARCE_POPULATIONS,
    Plan,
    cost_of_a_sample,
)
from gpuvmc.options import Settings

_BIAS_IN_ERRORS, _BIAS_IN_TARGETS = 1 / 2, 1 / 3
_QUICK_SECONDS, _MOST_SECONDS = 20, 300  # by the count of operations
_AMPLIFIED = {1: 1, 2: 5, 3: 1.5}  # the squared error by the extrapolation, for so many time steps


def against_population_bias(
    plan: Plan,
    settings: Settings,
    warmup: int,
    time_steps: Floats,
    variance: Floats,
    relaxation_time: Floats,
) -> Plan:
    """The arrays are by point."""
    # This follows C of the electron gas and of liquid helium to within a factor of two.
    memory = relaxation_time * np.minimum(0.4 + 0.2 * np.sqrt(variance) * relaxation_time, 2)
    covariance, usual_step = variance * memory, 1 / (1 / time_steps).mean(axis=1)
    # The population that the bias asks for is this, times P and the steps.
    ratio = np.max(covariance * usual_step) / (
        2 * _BIAS_IN_ERRORS**2 * _AMPLIFIED.get(plan.runs, 1)
    )
    for_the_target = covariance.max() / (_BIAS_IN_TARGETS * (settings.target_error or np.inf))
    if plan.population >= max(ratio * plan.populations * plan.steps, for_the_target):
        return plan
    samples = plan.layout.walkers * plan.steps
    fewest = settings.steps or max(FEWEST_STEPS, warmup // 2)
    seconds = plan.runs * cost_of_a_sample(plan.walk) * (warmup + fewest) / OPERATIONS_A_SECOND
    seconds *= len(time_steps)  # for each walker
    longest = min(_MOST_SECONDS, 0.5 * (settings.max_time or np.inf))
    for populations, allowed in (
        (FEWEST_POPULATIONS, _QUICK_SECONDS),
        (SCARCE_POPULATIONS, longest),
    ):
        wanted = max(np.sqrt(ratio * samples), ratio * populations * fewest, for_the_target)
        affordable = min(allowed, longest) / (seconds * populations)
        if wanted <= affordable:
            break
    population = min(32 * -(-int(min(wanted, affordable)) // 32), LONGEST_CHUNK)
    if population <= plan.population:
        return plan
    steps = settings.steps or max(fewest, round(samples // (populations * population), -1))
    return replace(plan, population=population, populations=populations, steps=steps)
