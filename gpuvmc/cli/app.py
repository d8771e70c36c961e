"""The command that opens the terminal app."""

import argparse
import gc
import sys
from collections.abc import Sequence

import gpuvmc
from gpuvmc.cli.arguments import (
    SAMPLING_OPTIONS,
    add_options,
    add_system_arguments,
    given_options,
    molecule_options,
    typed_system,
)
from gpuvmc.cli.parsing import Parser
from gpuvmc.errors import InputError, quoted, suggestion
from gpuvmc.formula.syntax import spell_out
from gpuvmc.results.npz import is_npz
from gpuvmc.systems.system import refuse_molecular_options


def tui(words: Sequence[str]) -> int:
    usage = "[SYSTEM or FILE.npz] [NAME=VALUES ...] [options]"
    parser = Parser(
        "tui", usage, "Type or choose a system, and run, compare and save. Arguments fill the form."
    )
    add_system_arguments(parser)
    add_options(parser, SAMPLING_OPTIONS)
    arguments = parser.read(words)
    _check_terminal()
    subject, values = _subject(arguments)

    from gpuvmc_tui import GpuvmcApp

    app = GpuvmcApp(subject, values, given_options(arguments, SAMPLING_OPTIONS))
    _favour_the_keys()
    app.run()
    return app.return_code or 0


def _check_terminal() -> None:
    if not all(stream.isatty() for stream in (sys.stdin, sys.stdout, sys.stderr)):
        raise InputError("the app needs a terminal, with no stream redirected; use gpuvmc run here")


def _favour_the_keys() -> None:
    gc.freeze()  # or the collector walks all of NumPy and Textual, between two keys
    sys.setswitchinterval(0.001)  # or a key waits for the thread that draws


def _subject(arguments: argparse.Namespace) -> tuple[gpuvmc.Draft | gpuvmc.Result, dict[str, str]]:
    """A bad or missing value is shown at its field, but an unknown name has none."""
    source, typed, values = typed_system(arguments)
    values = {spell_out(name): text for name, text in values.items()}
    molecule = molecule_options(arguments)
    saved = gpuvmc.load(source) if source and is_npz(source) else None
    if saved or typed:
        refuse_molecular_options(molecule)
        if {"psi", "log_psi"} <= typed.keys():
            raise InputError("give one of --psi and --log-psi")
        draft = gpuvmc.Draft.of(saved.given_system) if saved else gpuvmc.Draft(typed)
    else:
        draft = gpuvmc.Draft.load(source or "quantum-dot", **molecule)
    fields = draft.with_values(values).fields()
    known = [own.label for own in fields if own.key.endswith("=") or own.key == "particles"]
    for name in values:
        if name not in known and not (typed and any(own.fault for own in fields)):
            raise InputError(f"{draft.name} has no name {quoted(name)}; {suggestion(name, known)}")
    return saved or draft, values
