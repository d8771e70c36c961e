"""The time steps, warm-up and resampling cycle of a diffusion run, from the variational run."""

from dataclasses import replace

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.ensemble.effort import Effort
from gpuvmc.ensemble.job import Job
from gpuvmc.methods.diffusion import plan as planning
from gpuvmc.methods.diffusion.forward import ForwardWalking
from gpuvmc.methods.diffusion.plan import Plan
from gpuvmc.methods.diffusion.populations import against_population_bias
from gpuvmc.methods.diffusion.state import DiffusionState

_SHORT_WARMUP, _LONG_WARMUP = 200, 50_000
_PATIENCE = 20  # a warm-up that is long is also cut off at this many times the measured steps


def choose_timing(
    job: Job,
    plan: Plan,
    state: DiffusionState,
    forward: ForwardWalking | None,
    energy_scale: Floats,
    relaxation_time: Floats,
    walkers_to_fill: int,
) -> Plan:
    """Set them in `state`, and return the sizes that the warm-up leaves time for.

    The scales are by point, and that of the energy is NaN where a point has failed. A GPU gets more
    populations, up to `walkers_to_fill` walkers.
    """
    settings, alive, (_, _, variance) = job.settings, ~np.isnan(energy_scale), state.vmc
    state.time_steps = plan.time_steps_for(
        energy_scale, relaxation_time, variance, settings.target_error
    )
    state.shares = planning.shares_of_steps(state.time_steps[alive][0])
    state.cycle = planning.cycle(
        state.time_steps[alive], variance[alive], bool(plan.walk.model.box)
    )

    coarse, fine = planning.equilibration(state.time_steps, relaxation_time)
    needed = np.where(alive, coarse + fine, 0)
    plan = plan.after_warmup(int(needed.max()), state.time_steps[alive], variance[alive])
    if plan.may_grow:
        scales = (own[alive] for own in (state.time_steps, variance, relaxation_time))
        plan = against_population_bias(plan, settings, int(needed.max()), *scales)
    plan = replace(plan, populations=max(plan.populations, walkers_to_fill // plan.population))
    slowest = needed.argmax()
    state.usual_warmup = int(min(needed[slowest], _longest_warmup(plan)))
    state.warmup = state.usual_warmup if settings.warmup is None else settings.warmup
    state.coarse_steps = int(state.warmup * coarse[slowest] // needed[slowest])
    if forward:
        forward.begin(state, relaxation_time, alive, state.usual_warmup / needed[slowest])
    cause = "short-equilibration" + ":automatic" * (settings.warmup is None)
    state.flags[cause] = state.warmup < needed / 2
    if settings.warmup is None and state.warmup >= _LONG_WARMUP:
        job.note(
            f"the warm-up takes {state.warmup:,} steps, because the time steps are short; "
            "a trial function with a smaller variance allows longer ones"
        )
    return plan


def _longest_warmup(plan: Plan) -> int:
    if Effort.of(plan.walk).is_costly:
        return 3 * max(plan.steps, _SHORT_WARMUP)
    return max(_LONG_WARMUP, _PATIENCE * plan.steps)
