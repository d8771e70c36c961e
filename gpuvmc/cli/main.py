"""The entry point: it picks the command, and turns every failure into one line and a status."""

import io
import os
import sys
from collections.abc import Callable, Sequence

from gpuvmc.cli import running, viewing
from gpuvmc.cli.streams import note
from gpuvmc.errors import GpuvmcError, InputError, quoted, suggestion
from gpuvmc.systems.system import built_in_systems
from gpuvmc.version import __version__


def _doctor(words: Sequence[str]) -> int:
    from gpuvmc.cli.doctor import doctor

    return doctor(words)


_COMMANDS: dict[str, tuple[Callable[[Sequence[str]], int], str]] = {
    "run": (running.run, "the energy at every point of a grid"),
    "optimize": (running.optimize, "the best parameters, for every value of the constants"),
    "show": (viewing.show, "the table of a saved result"),
    "plot": (viewing.plot, "a figure of saved results"),
    "systems": (viewing.systems, "list the built-in systems, or print one's file"),
    "doctor": (_doctor, "what this machine can use, and a self-test"),
}
_EXAMPLES = """\
  gpuvmc run helium
  gpuvmc run quantum-dot alpha=0.1:1.0:0.05 lambda=1,2,8 -o dot.npz
  gpuvmc run hydrogen alpha=0.9 --target-error 1e-5
  gpuvmc show dot.npz --csv dot.csv"""


def main(words: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Files and pipes get UTF-8 on every system, so a redirected system file reads back.
            stream.reconfigure(
                encoding=stream.encoding if stream.isatty() else "utf-8", errors="replace"
            )
    try:
        status = _dispatch(sys.argv[1:] if words is None else words)
        sys.stdout.flush()
    except GpuvmcError as error:
        note(str(error), "error")
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        note("interrupted")
        return 130
    except OSError as error:
        # Python flushes once more on the way out, which would fail again with a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            note(f"{error}; check the disk and where the output goes", "error")
        return 1
    return status


def _dispatch(words: Sequence[str]) -> int:
    command = words[0] if words else "--help"
    if command in _COMMANDS:
        return _COMMANDS[command][0](words[1:])
    if command in ("-h", "--help", "help"):
        commands = "\n".join(f"  {name:<10}{text}" for name, (_, text) in _COMMANDS.items())
        print("gpuvmc finds ground states of small quantum systems by Monte Carlo.\n")
        print(f"Commands (each has --help):\n{commands}\n\nExamples:\n{_EXAMPLES}")
    elif command == "--version":
        print(f"gpuvmc {__version__}")
    else:
        is_system = command in built_in_systems()
        cure = f"write gpuvmc run {command}" if is_system else suggestion(command, _COMMANDS)
        raise InputError(f"unknown command {quoted(command)}; {cure}")
    return 0
