"""The commands that sample."""

import argparse
import os
from collections.abc import Callable, Sequence
from typing import Any

import gpuvmc
from gpuvmc.cli.outputs import add_output_options, check_outputs, deliver
from gpuvmc.cli.parsing import Parser, read_assignments
from gpuvmc.cli.streams import Monitor
from gpuvmc.ensemble.settings import CHOICES, flag
from gpuvmc.errors import InputError

# For each group of the help: the option, what its value is called, and what it does.
OptionGroups = dict[str, dict[str, tuple[str, str]]]

SAMPLING_OPTIONS: OptionGroups = {
    "size": {
        "walkers": ("N", "walkers for each point; 1e6 and 1_000_000 work too"),
        "steps": ("N", "measured steps of each walker"),
        "warmup": ("N", "discarded steps (default: from the correlation time)"),
        "target_error": ("E", "go on until every point's error is at most E"),
        "max_time": ("SECONDS", "stop then, with partial results"),
    },
    "sampling": {
        "sampler": ("", "how walkers move (default: uniform)"),
        "moves": ("", "move all particles together (default), or each in turn"),
        "step_size": ("S", "a fixed step size (default: tuned for each point)"),
        "target_acceptance": ("A", "the share of accepted moves to tune for (default: 0.5)"),
        "densities": ("", "auto (default) leaves out those that would take much memory"),
        "seed": ("N", "repeats a run (default: a fresh one, which is printed)"),
    },
    "machine": {
        "backend": ("", "numpy is the CPU and cupy the GPU (default: auto)"),
        "kernel": ("", "fused is compiled and fast; array is the reference"),
        "precision": ("", "float32 steps faster, above all on consumer GPUs (default: float64)"),
        "threads": ("N", "default: all usable cores"),
        "device": ("N", "which GPU to use; it implies --backend cupy"),
    },
}


def add_system_arguments(parser: Parser) -> None:
    parser.add_argument(
        "words",
        nargs="*",
        metavar="SYSTEM NAME=VALUES",
        help="a built-in system or a file, then values such as 0.4, 1,2,8 or 0.2:0.8:0.05",
    )
    parser.add_argument("--alpha", metavar="VALUES", action="append", help="means alpha=VALUES")


def add_options(parser: Parser, groups: OptionGroups) -> None:
    for title, options in groups.items():
        group = parser.add_argument_group(title)
        for option, (value, text) in options.items():
            group.add_argument(flag(option), metavar=value or "|".join(CHOICES[option]), help=text)


def given_options(arguments: argparse.Namespace, groups: OptionGroups) -> dict[str, Any]:
    options = {key: getattr(arguments, key) for group in groups.values() for key in group}
    return {key: value for key, value in options.items() if value is not None}


def system_and_values(arguments: argparse.Namespace) -> tuple[str, dict[str, str]]:
    words = arguments.words
    if not words or ("=" in words[0] and not os.path.exists(words[0])):
        raise InputError("name a system first, such as helium; `gpuvmc systems` lists them")
    return words[0], read_assignments(
        words[1:] + [f"alpha={text}" for text in arguments.alpha or []]
    )


def run(words: Sequence[str]) -> int:
    parser = Parser(
        "run", "SYSTEM [NAME=VALUES ...] [options]", "The energy at every point of a grid."
    )
    add_system_arguments(parser)
    add_options(parser, SAMPLING_OPTIONS)
    add_output_options(parser)
    arguments = parser.read(words)
    system, values = system_and_values(arguments)
    check_outputs(arguments, [system])
    options = given_options(arguments, SAMPLING_OPTIONS)
    return watch(lambda monitor: gpuvmc.run(system, values, progress=monitor, **options), arguments)


def watch(start: Callable[[Monitor], gpuvmc.Result], arguments: argparse.Namespace) -> int:
    monitor = Monitor()
    with monitor.watching():
        result = start(monitor)
    monitor.show_notes(result.metadata["notes"])
    delivered = deliver(result, arguments)
    if monitor.interrupted:
        return 130
    return 0 if delivered and not (result.status == "failed").all() else 1
