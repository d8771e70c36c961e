"""The commands that only read: show, plot and systems."""

import argparse
from collections.abc import Sequence

import gpuvmc
from gpuvmc.cli.outputs import (
    add_figure_options,
    add_output_options,
    check_outputs,
    deliver,
    write_file,
)
from gpuvmc.cli.parsing import Parser, is_path, read_assignments
from gpuvmc.errors import InputError

_DRAWN = ("plot", "columns", "cube")


def show(words: Sequence[str]) -> int:
    parser = Parser("show", "FILE.npz [options]", "The table of a saved result.")
    parser.add_argument("file", metavar="FILE.npz")
    add_output_options(parser)
    arguments = parser.read(words)
    result = gpuvmc.load(arguments.file)
    check_outputs(arguments, [arguments.file])
    return 0 if deliver(result, arguments) else 1


def plot(words: Sequence[str]) -> int:
    usage = "FILE.npz ... [NAME=VALUES ...] -o FIGURE [options]"
    parser = Parser("plot", usage, "One figure of saved results. NAME=VALUES chooses points.")
    parser.add_argument("words", nargs="+", metavar="FILE.npz", help=argparse.SUPPRESS)
    parser.add_argument(
        "-o", "--output", dest="plot", metavar="FIGURE", help="a PNG, PDF, SVG or GIF"
    )
    add_figure_options(parser)
    arguments = parser.read(words)
    files = [word for word in arguments.words if is_path(word)]
    values = read_assignments([word for word in arguments.words if word not in files])
    if not files or all(vars(arguments)[key] is None for key in _DRAWN):
        raise InputError("name a result and a figure, as in gpuvmc plot dot.npz -o dot.png")
    results = [gpuvmc.load(file) for file in files]
    check_outputs(arguments, files)
    for key in _DRAWN:
        write_file(key, results, arguments, values)
    return 0


def systems(words: Sequence[str]) -> int:
    parser = Parser(
        "systems", "[NAME] [options]", "List the built-in systems, or print one's file."
    )
    parser.add_argument("words", nargs="*", metavar="NAME", help="a built-in system or a file")
    parser.add_argument(
        "--local-energy",
        action="store_true",
        help="print the local energy as a formula; integers such as n=2 may follow the name",
    )
    arguments = parser.read(words)
    if not arguments.words and not arguments.local_energy:
        for name in gpuvmc.built_in_systems():
            system = gpuvmc.System.load(name)
            names = ", ".join([*system.parameters, *system.constants, *system.integers])
            print(f"{name:<19}{system.title}\n{'':<19}  {names}")
        print("\n`gpuvmc systems NAME > mine.toml` starts a system of your own.")
    elif arguments.local_energy and arguments.words:
        system = gpuvmc.System.load(arguments.words[0])
        print(system.local_energy_formula(read_assignments(arguments.words[1:])))
    elif len(arguments.words) == 1:
        print(gpuvmc.System.load(arguments.words[0]).text, end="")
    else:
        raise InputError("name one system, as in gpuvmc systems helium")
    return 0
