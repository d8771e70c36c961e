"""The commands that sample."""

import argparse
import shlex
import sys
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial

import gpuvmc
from gpuvmc import cache
from gpuvmc.cli.arguments import (
    DIFFUSION_OPTIONS,
    EVOLUTION_OPTIONS,
    SAMPLING_OPTIONS,
    SEARCH_OPTIONS,
    SOLVING_OPTIONS,
    OptionGroups,
    add_options,
    add_system_arguments,
    given_options,
    molecule_options,
    system_and_values,
)
from gpuvmc.cli.monitor import Monitor
from gpuvmc.cli.outputs import add_output_options, check_outputs, deliver
from gpuvmc.cli.parsing import Parser
from gpuvmc.cli.signals import INTERRUPTED, signals
from gpuvmc.cli.streams import note
from gpuvmc.ensemble.communicator import Communicator, join_ranks
from gpuvmc.errors import InputError
from gpuvmc.launcher import launched_as
from gpuvmc.methods.recipes import CHANGEABLE_ON_RESUMING
from gpuvmc.options import OPTIONS
from gpuvmc.results.cube import ONLY_MOLECULES


def _only(groups: OptionGroups, keep: Callable[[str], bool]) -> OptionGroups:
    kept = {title: {k: v for k, v in group.items() if keep(k)} for title, group in groups.items()}
    return {title: group for title, group in kept.items() if group}


def run(words: Sequence[str]) -> int:
    return _sample(gpuvmc.run, "The energy at every point of a grid.", SAMPLING_OPTIONS, words)


def optimize(words: Sequence[str]) -> int:
    description = "The best parameters, for every value of the constants. NAME=VALUE is a start."
    return _sample(gpuvmc.optimize, description, SEARCH_OPTIONS | SAMPLING_OPTIONS, words)


def dmc(words: Sequence[str]) -> int:
    description = "Diffusion Monte Carlo. SYSTEM may also be a result, such as one from optimize."
    usual = _only(SAMPLING_OPTIONS, lambda option: "dmc" in OPTIONS[option].methods)
    return _sample(gpuvmc.dmc, description, DIFFUSION_OPTIONS | usual, words)


def solve(words: Sequence[str]) -> int:
    description = (
        "The ground state from the potential alone. A flexible trial function is built, on the "
        "system's own if it has one, and optimised. Diffusion Monte Carlo follows, which the sizes "
        "below are for. --target-error and --max-time hold for the whole job."
    )
    usual = _only(SAMPLING_OPTIONS, lambda option: "solve" in OPTIONS[option].methods)
    return _sample(gpuvmc.solve, description, SOLVING_OPTIONS | DIFFUSION_OPTIONS | usual, words)


def evolve(words: Sequence[str]) -> int:
    description = (
        "Time-dependent VMC. The drive is a --quench, or the time t in the potential. SYSTEM may "
        "also be a result, such as one from solve. --steps and --target-error hold for each frame."
    )
    return _sample(gpuvmc.evolve, description, EVOLUTION_OPTIONS | SAMPLING_OPTIONS, words)


def resume(words: Sequence[str]) -> int:
    description = (
        "Go on from a checkpoint. --steps (the new total) or --target-error extends the run."
    )
    parser = Parser("resume", "CHECKPOINT [options]", description)
    parser.add_argument("file", metavar="CHECKPOINT")
    groups = _only(SAMPLING_OPTIONS, lambda option: option in CHANGEABLE_ON_RESUMING)
    arguments = _read(parser, groups, words)
    options = given_options(arguments, groups)
    return _watch(partial(gpuvmc.resume, arguments.file, **options), arguments, [arguments.file])


def _read(parser: Parser, groups: OptionGroups, words: Sequence[str]) -> argparse.Namespace:
    add_options(parser, groups)
    parser.add_argument_group("clusters").add_argument(
        "--mpi",
        action=argparse.BooleanOptionalAction,
        help="share the run among the ranks of mpiexec; with --no-mpi, each runs its own",
    )
    parser.add_argument(
        "--no-cache", action="store_true", help="compile and probe anew, and keep nothing for later"
    )
    add_output_options(parser, saves_systems=parser.prog.split()[-1] in ("solve", "resume"))
    arguments = parser.read(words)
    if arguments.mpi is None and (ranks := launched_as()[1]) > 1:
        cause = f"{ranks} ranks were started, and each would do the whole run"
        raise InputError(f"{cause}; add --mpi to share it, or --no-mpi if that is meant")
    return arguments


def _sample(
    method: Callable[..., gpuvmc.Result],
    description: str,
    groups: OptionGroups,
    words: Sequence[str],
) -> int:
    parser = Parser(method.__name__, "SYSTEM [NAME=VALUES ...] [options]", description)
    add_system_arguments(parser)
    arguments = _read(parser, groups, words)
    system, values = system_and_values(arguments, method not in (gpuvmc.solve, gpuvmc.evolve))
    if system is None:
        raise InputError("name a system first, such as helium; `gpuvmc systems` lists them")
    if arguments.cube and (not isinstance(system, str) or system in gpuvmc.built_in_systems()):
        raise InputError(ONLY_MOLECULES)
    options = given_options(arguments, groups) | molecule_options(arguments)
    start = partial(method, system, values, **options)
    return _watch(start, arguments, [system] if isinstance(system, str) else [])


def _watch(
    start: Callable[..., gpuvmc.Result], arguments: argparse.Namespace, inputs: list[str]
) -> int:
    communicator, monitor = join_ranks() if arguments.mpi else Communicator(), Monitor()
    with communicator.together():
        if communicator.rank == 0:
            check_outputs(
                arguments, inputs, may_move=bool({"time", "file"} & vars(arguments).keys())
            )
    signals.guard_a_run()
    with monitor.bar_shown(), cache.switched_off() if arguments.no_cache else nullcontext():
        result = start(progress=monitor, mpi=arguments.mpi)
    if communicator.rank > 0:
        return 0
    monitor.show_notes(result.metadata["notes"])
    # The notes have gone to standard error, and one screen need not show them twice.
    notes = not (sys.stdout.isatty() and sys.stderr.isatty())
    delivered = deliver(result, arguments, notes)
    delivered &= not result.metadata.get("checkpoint_failed")
    checkpoint = arguments.checkpoint or vars(arguments).get("file")
    if checkpoint and any("stopped" in dict(warnings) for warnings in result.warnings):
        note(f"to go on: gpuvmc resume {shlex.quote(checkpoint)}")
    if monitor.interrupted:
        return INTERRUPTED
    broke_down = [bool({"breakdown", "not-a-number"} & dict(own).keys()) for own in result.warnings]
    return 0 if delivered and not ((result.status == "failed") | broke_down).all() else 1
