"""What `solve` is asked for, and the size of the diffusion run that follows from it."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.errors import InputError
from gpuvmc.methods.diffusion import plan as diffusion
from gpuvmc.methods.diffusion.plan import OPERATIONS_A_SECOND, DiffusionOptions, Plan
from gpuvmc.options import OPTIONS, Readers, Settings, flag, read_options
from gpuvmc.systems.grid import Grid

_USUAL_SECONDS = 20  # of diffusion, if no target is given
_FOR_DENSITIES = 0.12  # the share of that which even an exact ψ takes
_WARMUP_SECONDS = 0.4  # unless the target needs more walkers than that affords
_FEWEST_WALKERS, _MOST_WALKERS = 256, 16384
_FEWEST_IN_A_MOLECULE = 512  # with 256, the population bias of LiH was half of its error bar
_MOLECULE_SECONDS, _MOST_MOLECULE_SECONDS = 20, 600  # for each further electron, and in all
_POPULATIONS = 16
_MEMORY = 0.06  # the imaginary time for an independent E_L, times the energy scale; from helium
_USUAL_PRECISION = 3e-6  # as a share of the energy scale, if no target is given


class SolveOptions(DiffusionOptions, total=False):
    """The keywords of `gpuvmc.solve`."""

    no_dmc: bool | None


def _is_on(option: str, given: Any) -> bool:
    """A form gives it as text."""
    return str(given).strip().lower() not in ("false", "no", "0", "")


READERS: Readers = {**diffusion.READERS, "no_dmc": _is_on}


def read_own_options(options: Mapping[str, Any], settings: Settings, grid: Grid) -> dict[str, Any]:
    own = {key: OPTIONS[key].default_for("solve") for key in ("estimator", "no_dmc")}
    own |= read_options(options, READERS)
    if settings.densities == "none" and not grid.description.observables:
        own["estimator"] = own["estimator"] if options.get("estimator") else "mixed"
    for name in grid.system.parameters:
        if np.ptp(grid.columns[name]) > 0:
            raise InputError(f"{name} is optimised, so it takes one value to start from", name)
    diffusion.check_options(own, settings, "solve chooses its own moves")
    for option in diffusion.READERS if own["no_dmc"] else ():
        if options.get(option) is not None:
            raise InputError(f"{flag(option)} is for diffusion; leave it out, or --no-dmc", option)
        own.pop(option, None)
    return own


@dataclass(frozen=True)
class ThriftyPlan(Plan):
    """A good trial function needs few samples, so most of a usual run would be its warm-up."""

    target: float | None = None
    seconds: float = _USUAL_SECONDS
    fewest: int = _FEWEST_WALKERS

    @classmethod
    def of(cls, options: Mapping[str, Any], settings: Settings, grid: Grid) -> "ThriftyPlan":
        plan = Plan.read(options, settings, grid)
        usual = {field.name: getattr(plan, field.name) for field in fields(plan)}
        usual["is_given"] = bool(settings.walkers or settings.steps or options.get("population"))
        seconds, model = float(_USUAL_SECONDS), grid.model
        if model.molecular_basis:  # the core sets the time step, and the valence the warm-up
            seconds = min(_MOLECULE_SECONDS * max(1, model.particles - 1), _MOST_MOLECULE_SECONDS)
            usual |= {"usual_runs": min(plan.usual_runs, 3), "fewest": _FEWEST_IN_A_MOLECULE}
        seconds = min(seconds, 0.3 * (settings.max_time or np.inf))
        return cls(**usual, target=settings.target_error, seconds=seconds)

    def after_warmup(self, warmup: int, time_steps: Floats, variance: Floats) -> Plan:
        if self.is_given:
            return self
        cost = self.runs * len(time_steps) ** 0.5 * diffusion.cost_of_a_sample(self.walk)
        a_second = OPERATIONS_A_SECOND / cost  # samples at each time step
        scale = diffusion.LONGEST_TIME_STEP / time_steps[:, 0]
        duration = _MEMORY * variance / (self.target or _USUAL_PRECISION * scale) ** 2 / scale
        needed = float(np.max(duration * np.mean(1 / time_steps, axis=1)))
        if not self.target:
            needed = a_second * np.clip(
                needed / a_second, _FOR_DENSITIES * self.seconds, self.seconds
            )
        walkers = max(min(_WARMUP_SECONDS, self.seconds / 4) * a_second, needed / 3) / warmup
        walkers = int(np.clip(2 ** int(np.log2(1 + walkers)), self.fewest, _MOST_WALKERS))
        steps = warmup if self.target else max(warmup, needed / walkers)
        steps = min(steps, max(warmup / 4, self.seconds * a_second / walkers))
        populations = _POPULATIONS if walkers >= 1024 else _POPULATIONS // 2
        steps = max(diffusion.FEWEST_STEPS, int(round(steps, -1)))
        return replace(
            self, population=walkers // populations, populations=populations, steps=steps
        )
