"""The functions that start a run."""

import os
from collections.abc import Mapping
from typing import Unpack

from gpuvmc.ensemble.settings import Options, read_settings
from gpuvmc.methods.base import Watcher, carry_out
from gpuvmc.methods.schedule import Schedule
from gpuvmc.methods.sweep import Sweep
from gpuvmc.results.result import Result
from gpuvmc.systems.grid import make_grid
from gpuvmc.systems.system import System
from gpuvmc.systems.values import Values

SystemSource = System | str | os.PathLike[str]


def run(
    system: SystemSource,
    values: Mapping[str, Values] | None = None,
    *,
    progress: Watcher | None = None,
    **options: Unpack[Options],
) -> Result:
    """The variational energy at every combination of `values`, all points at once.

    `system` is a built-in name, a path or a `System`. `values` gives each name a number, a list
    or text such as "0.2:0.8:0.05". `progress` is called with a `Progress` several times a second.
    The other keywords are the command line's options: `walkers=100_000`, `target_error=1e-4`.
    """
    settings = read_settings(options)
    grid = make_grid(System.load(system), values)
    batch = len(grid) * Schedule.of(settings, len(grid)).walkers
    return carry_out(lambda job: Sweep(job, grid), settings, batch, progress)
