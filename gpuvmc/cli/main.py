"""The entry point: it picks the command, and turns every failure into one line and a status."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from contextlib import ExitStack, nullcontext, redirect_stderr, redirect_stdout
from importlib import import_module

import gpuvmc
from gpuvmc.cli.signals import INTERRUPTED, signals
from gpuvmc.cli.streams import note
from gpuvmc.errors import GpuvmcError, InputError, quoted, suggestion
from gpuvmc.launcher import launched_as
from gpuvmc.version import __version__

# Each command is the function of its name in that module, which is imported only when it is used.
_COMMANDS = {
    "solve": ("running", "the ground state, from the potential alone"),
    "run": ("running", "the energy at every point of a grid"),
    "optimize": ("running", "the best parameters, for every value of the constants"),
    "dmc": ("running", "the lowest energy that ψ's nodes allow, by diffusion"),
    "evolve": ("running", "the motion in real time, after a quench or under a drive"),
    "tui": ("app", "the terminal app"),
    "show": ("viewing", "the table of a saved result"),
    "plot": ("viewing", "a figure of saved results"),
    "resume": ("running", "go on from a checkpoint"),
    "systems": ("viewing", "list the built-in systems, or print one's file"),
    "doctor": ("doctor", "what this machine can use, and a self-test"),
}
_EXAMPLES = """\
  gpuvmc solve --particles 2 --dimensions 3 --potential "-2/r1 - 2/r2 + 1/r12"
  gpuvmc tui
  gpuvmc run quantum-dot alpha=0.1:1.0:0.05 lambda=1,2,8 -o dot.npz --plot dot.png
  gpuvmc run --potential "x^4" --psi "exp(-a*x^2)" a=0.3:1.5:0.1
  gpuvmc optimize helium -o helium.npz
  gpuvmc dmc helium.npz
  gpuvmc evolve quantum-dot --quench omega=0.5 --time 20 --plot breathing.png"""


def main(words: Sequence[str] | None = None) -> int:
    owns_process = words is None
    words = sys.argv[1:] if words is None else words
    # The app reads Ctrl-C as a key, and its event loop sees to signals.
    with nullcontext() if words and words[0] == "tui" else signals.heard(owns_process):
        if owns_process:
            _tune_process()
        return _status_of(words)


def _status_of(words: Sequence[str]) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Files and pipes get UTF-8 on every system, so a redirected system file reads back.
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="replace")
    silent = False
    with ExitStack() as streams:
        try:
            # A rank that cannot join speaks for itself. After that, the first speaks for all.
            communicator = (
                import_module("gpuvmc.ensemble.communicator").join_ranks()
                if "--mpi" in words
                else None
            )
            if silent := (communicator.rank > 0 if communicator else _is_surplus_rank(words)):
                streams.enter_context(redirect_stdout(io.StringIO()))
                streams.enter_context(redirect_stderr(io.StringIO()))
            with communicator.together() if communicator else nullcontext():
                status = _dispatch(words)
                # The first rank gives the status, but another may be the one that was signalled.
                if communicator and communicator.largest([signals.stop_requested])[0]:
                    status = INTERRUPTED
        except GpuvmcError as error:
            note(str(error), "error")
            status = 2 if isinstance(error, InputError) else 1
        except KeyboardInterrupt:
            note("interrupted")
            status = INTERRUPTED
        except OSError as error:
            # Python flushes once more on the way out, which would fail again with a traceback.
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            if not isinstance(error, BrokenPipeError):
                note(f"{error}; check the disk and where the output goes", "error")
            status = 1
    # A launcher kills all ranks when one fails, which could cut the first one's output short.
    return 0 if silent else status


def _tune_process() -> None:
    # No matrix here needs threads, and idle ones would spin on the kernel's cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Looking for garbage among the imports, and again at the exit, is a tenth of a small run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def _is_surplus_rank(words: Sequence[str]) -> bool:
    """Ranks that were started without --mpi are all refused, and one message is enough."""
    samples = bool(words) and words[0] in _COMMANDS and _COMMANDS[words[0]][0] == "running"
    return samples and launched_as()[0] > 0 and "--no-mpi" not in words


def _dispatch(words: Sequence[str]) -> int:
    command, status = words[0] if words else "--help", 0
    if command in _COMMANDS:
        status = getattr(import_module(f"gpuvmc.cli.{_COMMANDS[command][0]}"), command)(words[1:])
    elif command in ("-h", "--help", "help"):
        commands = "\n".join(f"  {name:<10}{text}" for name, (_, text) in _COMMANDS.items())
        print("gpuvmc finds ground states of small quantum systems by Monte Carlo.\n")
        print(f"Commands (each has --help):\n{commands}\n\nExamples:\n{_EXAMPLES}")
    elif command == "--version":
        print(f"gpuvmc {__version__}")
    else:
        is_system = command in gpuvmc.built_in_systems()
        cure = f"write gpuvmc run {command}" if is_system else suggestion(command, _COMMANDS)
        raise InputError(f"unknown command {quoted(command)}; {cure}")
    sys.stdout.flush()
    return status
