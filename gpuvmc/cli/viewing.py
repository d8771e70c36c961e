"""The commands that only read: show and systems."""

from collections.abc import Sequence

import gpuvmc
from gpuvmc.cli.outputs import add_output_options, check_outputs, deliver
from gpuvmc.cli.parsing import Parser


def show(words: Sequence[str]) -> int:
    parser = Parser("show", "FILE.npz [options]", "The table of a saved result.")
    parser.add_argument("file", metavar="FILE.npz")
    add_output_options(parser)
    arguments = parser.read(words)
    result = gpuvmc.load(arguments.file)
    check_outputs(arguments, [arguments.file])
    return 0 if deliver(result, arguments) else 1


def systems(words: Sequence[str]) -> int:
    parser = Parser("systems", "[NAME]", "List the built-in systems, or print one's file.")
    parser.add_argument("name", nargs="?", metavar="NAME")
    arguments = parser.read(words)
    if arguments.name is None:
        for name in gpuvmc.built_in_systems():
            system = gpuvmc.System.load(name)
            names = ", ".join([*system.parameters, *system.constants, *system.integers])
            print(f"{name:<19}{system.title}\n{'':<19}  {names}")
        print("\n`gpuvmc systems NAME > mine.toml` starts a system of your own.")
    else:
        print(gpuvmc.System.load(arguments.name).text, end="")
    return 0
