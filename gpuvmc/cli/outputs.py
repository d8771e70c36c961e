"""Where a result goes: the table or JSON on standard output, and files."""

import argparse
import os
import shutil
import sys
from collections import Counter
from collections.abc import Iterable

from gpuvmc.api import plot
from gpuvmc.cli.parsing import STANDARD_STREAM, Parser
from gpuvmc.cli.streams import note
from gpuvmc.errors import GpuvmcError, InputError, quoted
from gpuvmc.results.checkpoint import is_checkpoint
from gpuvmc.results.columns import as_columns, save_columns
from gpuvmc.results.cube import save_cube
from gpuvmc.results.drawing import densities_among, figure_format, read_drawing
from gpuvmc.results.export import as_csv
from gpuvmc.results.files import check_writable
from gpuvmc.results.numbers import counted
from gpuvmc.results.result import Result
from gpuvmc.results.selection import select
from gpuvmc.results.text import as_text

_OTHER_OPTIONS = {".csv": "--csv", ".json": "--json and >", ".txt": ">", ".dat": "--columns"}
_OTHER_OPTIONS |= dict.fromkeys((".png", ".pdf", ".svg", ".gif"), "--plot") | {".cube": "--cube"}
_FILES = ("output", "csv", "plot", "columns", "cube", "save_system")
_NOT_PRINTABLE = {
    "output": "an NPZ file cannot go to standard output; name a file, or use --csv - or --json",
    "plot": "a figure cannot go to standard output; name a .png, .pdf or .svg file",
    "cube": "a cube file cannot go to standard output; name a .cube file",
    "save_system": "a system file cannot go to standard output; name a .toml file",
    "checkpoint": "a checkpoint cannot go to standard output, as it is rewritten; name a file",
}


def add_output_options(parser: Parser, saves_systems: bool = False) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("-o", "--output", metavar="FILE.npz", help="save everything")
    group.add_argument("--csv", metavar="FILE", help="save the table; - prints it as CSV")
    if saves_systems:
        text = "save the optimised trial function; a sweep has a file for each point"
        group.add_argument("--save-system", metavar="FILE.toml", help=text)
    group.add_argument("--json", action="store_true", help="print JSON in place of the table")
    group.add_argument(
        "--observables",
        action="store_true",
        help="also print kinetic and potential energy, which diffusion does not measure",
    )
    group.add_argument(
        "--plot", metavar="FIGURE", help="draw a PNG, PDF or SVG; a GIF animates a motion"
    )
    add_figure_options(parser)


def add_figure_options(parser: Parser) -> None:
    group = parser.add_argument_group("figure")
    group.add_argument(
        "--draw",
        metavar="WHAT",
        help="energy, density, history, time-steps, evolution, or densities by name (x, r, r12, "
        "xy, r_r12, g_r, s_k, and for a species r.NAME or r12.NAME.OTHER); several with commas",
    )
    group.add_argument("--band", action="store_true", help="add ±√variance to the energy")
    group.add_argument(
        "--columns", metavar="FILE", help="save densities as columns for gnuplot; - prints them"
    )
    group.add_argument("--cube", metavar="FILE.cube", help="save a molecule's electron density")


def check_outputs(
    arguments: argparse.Namespace, inputs: Iterable[str] = (), may_move: bool = True
) -> None:
    given = vars(arguments)
    _check_standard_output(arguments)
    paths = [given.get(key) for key in (*_FILES, "checkpoint")]
    outputs = [path for path in paths if path is not None and path != STANDARD_STREAM]
    suffix = os.path.splitext(given.get("output") or "")[1].lower()
    if suffix in _OTHER_OPTIONS:
        raise InputError(f"-o writes an NPZ file; for {suffix}, use {_OTHER_OPTIONS[suffix]}")
    words = read_drawing(arguments.draw)
    if arguments.plot is not None:
        figure_format(arguments.plot, may_move)
    elif arguments.band or (words and arguments.columns is None):
        raise InputError("--draw and --band shape a figure; name its file too")
    if given.get("densities") == "none" and (
        arguments.columns or arguments.cube or "density" in words or densities_among(words)
    ):
        raise InputError("there will be no densities to draw or save; leave out --densities none")
    taken = set(filter(os.path.exists, map(_real_path, inputs)))
    for path in outputs:
        check_writable(path)
        if path != given.get("checkpoint") and is_checkpoint(_real_path(path)):
            raise InputError(
                f"{quoted(path, 200)} is a checkpoint; choose another name, or delete it"
            )
        if _real_path(path) in taken:
            raise InputError(
                f"{quoted(path, 200)} is already used in this command; choose another name"
            )
        taken.add(_real_path(path))


def _real_path(path: str) -> str:
    """A shell leaves the ~ in --output=~/x.npz for us to expand."""
    return os.path.realpath(os.path.expanduser(path))


def _printed(arguments: argparse.Namespace) -> list[str]:
    """The file options that were given as -."""
    return [key for key in (*_FILES, "checkpoint") if vars(arguments).get(key) == STANDARD_STREAM]


def _check_standard_output(arguments: argparse.Namespace) -> None:
    rivals = ["--json"] if vars(arguments).get("json") else []
    for key in _printed(arguments):
        if key in _NOT_PRINTABLE:
            raise InputError(_NOT_PRINTABLE[key])
        rivals.append(f"--{key} -")
    if len(rivals) > 1:
        cause = f"{rivals[0]} and {rivals[1]} would both print to standard output"
        raise InputError(f"{cause}; name a file in place of -")


def write_file(
    key: str,
    results: list[Result],
    arguments: argparse.Namespace,
    values: dict[str, str] | None = None,
) -> None:
    if (path := vars(arguments).get(key)) is None:
        return
    if key == "plot":
        plot(results, path, values, draw=arguments.draw, band=arguments.band)
    elif key == "columns":
        names = densities_among(read_drawing(arguments.draw))
        if path == STANDARD_STREAM:
            print(as_columns(select(results, values), names), end="", flush=True)
        else:
            save_columns(select(results, values), names, path)
    elif key == "cube":
        chosen = select(results, values)
        save_cube(chosen[0].result, [k for own in chosen for k in own.best_points()], path)
    elif key == "save_system":
        if len(paths := results[0].save_system(path)) > 1:
            first, last = quoted(paths[0], 200), quoted(paths[-1], 200)
            note(f"each point has a system file, from {first} to {last}")
    elif key == "csv" and path == STANDARD_STREAM:
        print(as_csv(results[0]), end="", flush=True)
    elif key == "csv":
        results[0].save_csv(path)
    else:
        results[0].save(path)


def deliver(result: Result, arguments: argparse.Namespace, notes: bool = True) -> bool:
    """Write and print all that can be, and say whether that was everything."""
    problems = []

    def written(key: str) -> bool:
        try:
            write_file(key, [result], arguments)
        except GpuvmcError as error:
            is_early = isinstance(error, InputError) and _was_stopped_at_once(result)
            early = f"the run was stopped before it had anything for --{key}; give it more time"
            problems.append(early if is_early else str(error))
            return False
        return True

    printed = _printed(arguments)
    for key in _FILES:  # files first, since a closed pipe ends the program
        if key not in printed:
            written(key)
    try:
        if arguments.json:
            print(result.to_json(), flush=True)
        elif not any(map(written, printed)):  # the table is better than losing the run
            width = max(40, shutil.get_terminal_size().columns) if sys.stdout.isatty() else 80
            text = as_text(result, result.fitted_minima, width, arguments.observables, notes)
            print(text, flush=True)
    finally:
        if arguments.json or printed or not sys.stdout.isatty():
            _repeat_warnings(result)
        for problem in problems:
            note(problem, "error")
    return not problems


def _was_stopped_at_once(result: Result) -> bool:
    is_stopped = any("stopped" in dict(warnings) for warnings in result.warnings)
    return is_stopped and not (result.densities or result.time_steps)


def _repeat_warnings(result: Result) -> None:
    """When the table goes to a file or a program, a person must still see these."""
    counts = Counter(warning for point in result.warnings for warning in point)
    for warning, count in counts.items():
        note(f"{count:,} of {counted(len(result), 'point')}: {warning.message}", "warning")
