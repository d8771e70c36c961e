"""Where a result goes: the table or JSON on standard output, and files."""

import argparse
import os
import shutil
import sys
from collections import Counter
from collections.abc import Callable, Iterable

from gpuvmc.cli.parsing import Parser
from gpuvmc.cli.streams import note
from gpuvmc.errors import GpuvmcError, InputError, quoted
from gpuvmc.results.files import check_writable
from gpuvmc.results.numbers import counted
from gpuvmc.results.result import Result
from gpuvmc.results.text import as_text

_WRITERS: dict[str, Callable[[Result, str], None]] = {
    "output": Result.save,
    "csv": Result.save_csv,
}


def add_output_options(parser: Parser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("-o", "--output", metavar="FILE.npz", help="save everything")
    group.add_argument("--csv", metavar="FILE", help="save the table")
    group.add_argument("--json", action="store_true", help="print JSON in place of the table")
    group.add_argument(
        "--observables", action="store_true", help="also print kinetic and potential energy"
    )


def check_outputs(arguments: argparse.Namespace, inputs: Iterable[str] = ()) -> None:
    check_paths([path for key in _WRITERS if (path := getattr(arguments, key)) is not None], inputs)


def check_paths(outputs: Iterable[str], inputs: Iterable[str]) -> None:
    taken = {os.path.realpath(path) for path in inputs if os.path.exists(path)}
    for path in outputs:
        check_writable(path)
        if os.path.realpath(path) in taken:
            raise InputError(
                f"{quoted(path, 200)} is already used in this command; choose another name"
            )
        taken.add(os.path.realpath(path))


def deliver(result: Result, arguments: argparse.Namespace) -> bool:
    """Write and print all that can be, and say whether that was everything."""
    problems = []
    for key, write in _WRITERS.items():  # files first, since a closed pipe ends the program
        if (path := getattr(arguments, key)) is not None:
            try:
                write(result, path)
            except GpuvmcError as error:
                problems.append(str(error))
    try:
        width = max(40, shutil.get_terminal_size().columns) if sys.stdout.isatty() else 80
        print(
            result.to_json() if arguments.json else as_text(result, width, arguments.observables),
            flush=True,
        )
    finally:
        if arguments.json or not sys.stdout.isatty():
            _repeat_warnings(result)
        for problem in problems:
            note(problem, "error")
    return not problems


def _repeat_warnings(result: Result) -> None:
    """When the table goes to a file or a program, a person must still see these."""
    counts = Counter(warning for point in result.warnings for warning in point)
    for warning, count in counts.items():
        note(f"{count:,} of {counted(len(result), 'point')}: {warning.message}", "warning")
