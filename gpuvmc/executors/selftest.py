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
from gpuvmc.sampling.configuration import LOG_PSI, step_size
from gpuvmc.sampling.random import STATE, seeding_program
from gpuvmc.sampling.sums import shift_setting, sum_row
from gpuvmc.sampling.walk import Walk
from gpuvmc.systems.grid import make_grid
from gpuvmc.systems.system import System

_WALKERS = 301  # fills no whole block or vector
_STEPS = 4
# Enough particles for loops and arrays.
_SYSTEM = """
particles = 5
dimensions = 2
potential = "sum_i(r_i^2) / 2 + sum_ij(1 / r_ij)"
psi = "exp(-0.4 * sum_i(r_i^2) + sum_ij(r_ij / (1 + r_ij)))"
"""


def agrees_with_numpy(executor: Executor) -> bool:
    """Walker by walker, but for the rare one whose move was decided by rounding."""
    (energies, total), (expected, _) = map(
        _walk, (executor, ArrayExecutor(Host(), executor.precision))
    )
    tolerance = np.sqrt(np.finfo(executor.precision).eps)
    alike = np.isclose(energies, expected, rtol=tolerance, atol=tolerance)
    return bool(alike.mean() > 0.99 and np.isclose(total, energies.sum(dtype=np.float64)))


def _walk(executor: Executor) -> tuple[NDArray[Any], float]:
    """Each walker's summed energy, and their total as the device adds it up."""
    grid, device = make_grid(System(_SYSTEM), None), executor.device
    program = Program(vmc.step_stage(Walk.of(grid, "gaussian", "all")))
    batch = Batch(executor, _WALKERS)
    batch.keep_rows(program.rows)
    rows = batch.rows
    rows[STATE[0].data][:] = executor.upload(np.arange(_WALKERS), Kind.WORD)
    rows[LOG_PSI.data].fill(-np.inf)
    settings = {step_size().data: 0.3, shift_setting("energy"): 0}
    for part, steps in ((seeding_program(), 1), (program, _STEPS)):
        executor.compile(part).launch(
            batch, executor.upload(part.table(settings, 1)), range(steps), {}
        )
    energies = rows[sum_row("energy")]
    total = device.chunk_sums(
        energies, device.xp.asarray(np.array([0, _WALKERS], np.int64)), _WALKERS
    )
    return device.to_host(energies), float(total[0])
