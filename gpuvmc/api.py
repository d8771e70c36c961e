"""The functions that start a run, and the one that draws it."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Unpack

from gpuvmc.ensemble.settings import Options, read_settings
from gpuvmc.methods.base import Watcher, carry_out
from gpuvmc.methods.optimization import goal
from gpuvmc.methods.optimization.goal import OptimizeOptions
from gpuvmc.methods.optimization.optimization import Optimization, final_schedule
from gpuvmc.methods.schedule import Schedule
from gpuvmc.methods.sweep import Sweep
from gpuvmc.results.drawing import figure_format, read_drawing
from gpuvmc.results.result import FilePath, Result
from gpuvmc.results.selection import select
from gpuvmc.systems.grid import make_grid
from gpuvmc.systems.system import System
from gpuvmc.systems.values import Values

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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
    schedule = Schedule.of(settings, len(grid))
    batch = len(grid) * schedule.walkers
    return carry_out(lambda job: Sweep(job, grid, schedule), settings, batch, progress)


def optimize(
    system: SystemSource,
    values: Mapping[str, Values] | None = None,
    *,
    progress: Watcher | None = None,
    **options: Unpack[OptimizeOptions],
) -> Result:
    """The best parameters for every value of the constants, and a fresh energy with them.

    A parameter in `values` is a start, or with `vary` the value of one that is held fixed.
    """
    settings = read_settings(options, goal.READERS)
    grid = make_grid(System.load(system), values, sweep=False)
    aim = goal.Goal.read(options, grid)
    batch = len(grid) * final_schedule(settings, len(grid)).walkers
    return carry_out(lambda job: Optimization(job, grid, aim), settings, batch, progress)


def plot(
    results: Result | Sequence[Result],
    path: FilePath | None = None,
    values: Mapping[str, Values] | None = None,
    *,
    draw: str | None = None,
    band: bool = False,
) -> "Figure":
    """One Matplotlib figure of one or more results, saved to `path` if that is given.

    `values` chooses points. `draw` is "energy", "density", "history", "time-steps" or a density's
    name, or several of them with commas. `band` adds ±√variance to the energy.
    """
    words = read_drawing(draw)
    selections = select([results] if isinstance(results, Result) else results, values)
    if path is not None:
        figure_format(path)
    from gpuvmc.figures.figure import draw_figure

    return draw_figure(selections, words, band, path)
