"""The functions that start a run, and the one that draws it."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

from gpuvmc.ensemble.communicator import Communicator, join_ranks
from gpuvmc.errors import InputError, quoted, suggestion
from gpuvmc.methods import recipes
from gpuvmc.methods.driver import Driver, Recipe, Watcher
from gpuvmc.notebook import show_after_this_cell, watched
from gpuvmc.options import MOLECULE_OPTIONS
from gpuvmc.results.drawing import figure_format, read_drawing
from gpuvmc.results.files import check_writable
from gpuvmc.results.npz import is_npz
from gpuvmc.results.result import FilePath, Result, load
from gpuvmc.results.selection import select
from gpuvmc.systems.grid import Grid, make_grid
from gpuvmc.systems.system import System, molecules_of, refuse_molecular_options
from gpuvmc.systems.values import Values

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from gpuvmc.methods.diffusion.plan import DiffusionOptions
    from gpuvmc.methods.evolution.plan import EvolveOptions
    from gpuvmc.methods.optimization.goal import OptimizeOptions
    from gpuvmc.methods.solving.plan import SolveOptions
    from gpuvmc.options import Options


def run(
    system: System | FilePath,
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
    return _carry_out(partial(_recipe, "run", system, values, options), options, progress)


def optimize(
    system: System | FilePath,
    values: Mapping[str, Values] | None = None,
    *,
    progress: Watcher | None = None,
    **options: Unpack[OptimizeOptions],
) -> Result:
    """The best parameters for every value of the constants, and a fresh energy with them.

    A parameter in `values` is a start, or with `vary` the value of one that is held fixed.
    """
    return _carry_out(partial(_recipe, "optimize", system, values, options), options, progress)


def dmc(
    system: System | Result | FilePath,
    values: Mapping[str, Values] | None = None,
    *,
    progress: Watcher | None = None,
    **options: Unpack[DiffusionOptions],
) -> Result:
    """The fixed-node ground-state energy by diffusion Monte Carlo, at zero time step.

    `system` may also be a result or its NPZ file. Then the best point of each curve is used, and
    `values` chooses among the points.
    """
    return _carry_out(partial(_recipe, "dmc", system, values, options), options, progress)


def solve(
    system: System | FilePath,
    values: Mapping[str, Values] | None = None,
    *,
    progress: Watcher | None = None,
    **options: Unpack[SolveOptions],
) -> Result:
    """The ground-state energy at every value of the constants. The system needs no ψ.

    A flexible trial function is written and optimised, and diffusion projects the ground state
    from it. The result's `vmc` is that trial function's energy, and `save_system` writes its file.
    """
    return _carry_out(partial(_recipe, "solve", system, values, options), options, progress)


def evolve(
    system: System | Result | FilePath,
    values: Mapping[str, Values] | None = None,
    *,
    progress: Watcher | None = None,
    **options: Unpack[EvolveOptions],
) -> Result:
    """The motion of ψ in real time, up to `time`. It is the result's `evolution`.

    `quench` gives constants new values from time 0 on, and `t` in the potential is the time.
    `system` may also be a result or its NPZ file, as for `dmc`.
    """
    return _carry_out(partial(_recipe, "evolve", system, values, options), options, progress)


def check(
    method: str,
    system: System | FilePath,
    values: Mapping[str, Values] | None = None,
    options: Mapping[str, Any] | None = None,
) -> int:
    """The number of points that a method such as `run` would have, or its `InputError`.

    What depends on the machine, such as its memory, is only found by running.
    """
    if method not in recipes.RECIPES:
        raise InputError(f"unknown method {quoted(method)}; {suggestion(method, recipes.RECIPES)}")
    return _recipe(method, system, values, options or {}, Communicator()).points


def _recipe(
    method: str,
    system: System | Result | FilePath,
    values: Mapping[str, Values] | None,
    options: Mapping[str, Any],
    communicator: Communicator,
) -> Recipe:
    request = {key: options.get(key) for key in MOLECULE_OPTIONS}
    options = {key: value for key, value in options.items() if key not in request}
    takes_results, file = method in ("dmc", "evolve"), None
    if takes_results and isinstance(system, str | os.PathLike) and is_npz(system):
        file, system = os.fspath(system), load(system)
    if takes_results and isinstance(system, Result):
        refuse_molecular_options(request)
        if system.evolution:
            cure = "start from its system, or from a result of optimize or solve"
            raise InputError(f"a result of evolve does not keep its last ψ; {cure}", "system")
        if (source := copy(system.system)).text != system.given_system.text:
            source.path = file  # solve's ψ is not in the system's own file
        grid = Grid(source, system.values[select([system], values)[0].best_points()])
    else:
        source = System.load(system.system if isinstance(system, Result) else system, **request)
        if communicator.size > 1 and molecules_of(source):
            # On unlike processors, Hartree–Fock may end on different orbitals.
            source = communicator.from_first(source)
        grid = make_grid(source, values, sweep=method == "run")
    return recipes.RECIPES[method](grid, options)


def resume(
    path: FilePath, /, *, progress: Watcher | None = None, **options: Unpack[Options]
) -> Result:
    """Go on from a checkpoint, and keep it up to date.

    `steps` (the new total) or `target_error` extends the run. The options that say where and for
    how long it runs may be given too.
    """
    return _carry_out(lambda _: recipes.resuming_recipe(path, options), options, progress)


def _carry_out(
    prepare: Callable[[Communicator], Recipe], options: Mapping[str, Any], progress: Watcher | None
) -> Result:
    communicator = join_ranks() if options.get("mpi") else Communicator()
    with communicator.together():
        recipe = prepare(communicator)
        if (checkpoint := recipe.settings.checkpoint) is not None and communicator.rank == 0:
            if options.get("checkpoint") is not None and os.path.exists(checkpoint):
                cure = "go on with gpuvmc resume, or delete it, or choose another name"
                raise InputError(
                    f"the checkpoint {quoted(checkpoint, 200)} exists; {cure}", "checkpoint"
                )
            check_writable(checkpoint)
        with watched(progress) as watcher:
            return Driver(recipe, communicator, watcher).carry_out()


def plot(
    results: Result | FilePath | Sequence[Result | FilePath],
    path: FilePath | None = None,
    values: Mapping[str, Values] | None = None,
    *,
    draw: str | None = None,
    band: bool = False,
    ax: Axes | Iterable[Axes] | None = None,
) -> Figure:
    """One Matplotlib figure of one or more results or NPZ files, saved to `path` if that is given.

    `values` chooses points. `draw` is "energy", "density", "history", "time-steps", "evolution"
    or a density's name, or several of them with commas. `band` adds ±√variance to the energy.
    A `path` that ends in .gif animates a result of `evolve`. `ax` takes the main panel, or as a
    list the first few, and then its figure is returned.
    """
    words = read_drawing(draw)
    several = [results] if isinstance(results, Result | str | os.PathLike) else results
    selections = select([r if isinstance(r, Result) else load(r) for r in several], values)
    if path is not None:
        figure_format(path, all(own.result.evolution for own in selections))
    from gpuvmc.figures.canvas import LentAxes
    from gpuvmc.figures.figure import draw_figure, draw_into

    if ax is not None:
        return draw_into(LentAxes(ax), selections, words, band, path)
    figure = draw_figure(selections, words, band, path)
    if path is None:
        show_after_this_cell(figure)
    return figure
