"""The command that opens the terminal app."""

import gc
import sys
from collections.abc import Sequence

import gpuvmc
from gpuvmc.cli import running
from gpuvmc.cli.parsing import Parser
from gpuvmc.errors import InputError
from gpuvmc.formula.syntax import spell_out
from gpuvmc.results.npz import is_npz
from gpuvmc.systems.system import assign


def tui(words: Sequence[str]) -> int:
    usage = "[SYSTEM or FILE.npz] [NAME=VALUES ...] [options]"
    parser = Parser(
        "tui", usage, "Set up, watch, explore and export a run. Arguments fill the form."
    )
    groups = {
        title: group for title, group in running.SAMPLING_OPTIONS.items() if title != "long runs"
    }
    running.add_system_arguments(parser)
    running.add_options(parser, groups)
    arguments = parser.read(words)
    if not all(stream.isatty() for stream in (sys.stdin, sys.stdout, sys.stderr)):
        raise InputError("the app needs a terminal, with no stream redirected; use gpuvmc run here")
    source, values = running.system_and_values(arguments)
    saved = gpuvmc.load(source) if isinstance(source, str) and is_npz(source) else None
    chosen = saved.system if saved else source or "quantum-dot"
    system = gpuvmc.System.load(chosen, **running.molecule_options(arguments))
    # A bad value is shown at its field, but an unknown name has none.
    known = {*system.parameters, *system.constants, *system.integers, "particles"}
    values = {spell_out(name): text for name, text in values.items()}
    assign(system, {name: text for name, text in values.items() if name not in known})

    from gpuvmc_tui import GpuvmcApp

    app = GpuvmcApp(saved or system, values, running.given_options(arguments, groups))
    gc.freeze()  # or the collector walks all of NumPy and Textual, between two keys
    app.run()
    return app.return_code or 0
