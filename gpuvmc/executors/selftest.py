"""A short walk that any executor must take exactly as NumPy does."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuvmc.executors.array import ArrayExecutor
from gpuvmc.executors.base import Batch, Executor
from gpuvmc.executors.host import Host
from gpuvmc.graph.program import Program
from gpuvmc.graph.value import Kind
from gpuvmc.sampling import vmc
from gpuvmc.sampling.random import STATE, seeding_program
from gpuvmc.sampling.samplers import SAMPLERS
from gpuvmc.sampling.site import LOG_PSI, STEP_SIZE
from gpuvmc.systems.system import System, description_of

_WALKERS = 301  # fills no whole block or vector
_STEPS = 4


def agrees_with_numpy(executor: Executor) -> bool:
    """Walker by walker, but for the rare one whose move was decided by rounding."""
    (energies, total), (expected, _) = map(
        _walk, (executor, ArrayExecutor(Host(), executor.precision))
    )
    tolerance = np.sqrt(np.finfo(executor.precision).eps)
    alike = np.isclose(energies, expected, rtol=tolerance, atol=tolerance)
    return bool(alike.mean() > 0.99 and np.isclose(total, energies.sum(dtype=np.float64)))


def _walk(executor: Executor) -> tuple[NDArray[Any], float]:
    """Each walker's summed energy in hydrogen, and their total as the device adds it up."""
    model, device = description_of(System.load("hydrogen")).model, executor.device
    program = Program(vmc.step_stage(model, SAMPLERS["gaussian"], "all"))
    rows = {row.data: device.zeros(_WALKERS, executor.dtype(row.kind)) for row in program.rows}
    batch = Batch(device.zeros(_WALKERS, executor.dtype(Kind.WORD)), rows)
    rows[STATE[0].data][:] = executor.upload(np.arange(_WALKERS), Kind.WORD)
    rows[LOG_PSI.data].fill(-np.inf)
    settings = {"alpha": 1.2, STEP_SIZE.data: 0.5, vmc.shift_setting("energy"): 0}
    for part, steps in ((seeding_program(), 1), (program, _STEPS)):
        executor.compile(part).launch(
            batch, executor.upload(part.table(settings, 1)), range(steps), {}
        )
    energies = rows[vmc.sum_row("energy")]
    total = device.chunk_sums(
        energies, device.xp.asarray(np.array([0, _WALKERS], np.int64)), _WALKERS
    )
    return device.to_host(energies), float(total[0])
