"""A - in place of a file's name."""

import os
from pathlib import Path

import pytest

RUN = "run hydrogen alpha=0,1.2 --walkers 300 --steps 50 --seed 1"


@pytest.mark.parametrize("option", ["--csv", "--columns"])
def test_text_goes_to_standard_output_in_place_of_the_table(cli, option):
    outcome = cli(f"{RUN} {option} - -o h.npz")
    assert outcome.status == 0 and os.listdir() == ["h.npz"]
    assert "cannot be normalised" in outcome.err
    assert "Hydrogen atom" in cli(f"show h.npz {option} ./-").out
    assert outcome.out == cli(f"show h.npz {option}=-").out == Path("-").read_text()


def test_plot_prints_columns(cli):
    cli(f"{RUN} -o h.npz")
    assert cli("plot h.npz alpha=1.2 --draw r --columns -").out.startswith("# index 0: density_r")
    cli("plot h.npz -o -").assert_refused("a figure cannot go to standard output")
    assert os.listdir() == ["h.npz"]


def test_the_table_is_printed_if_the_columns_cannot_be(cli):
    outcome = cli(f"{RUN} --columns - --draw r12")
    assert outcome.status == 1 and "Hydrogen atom" in outcome.out and "no density" in outcome.err


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (f"{RUN} --csv - --json", "--json and --csv - would both"),
        (f"{RUN} --csv - --columns -", "--csv - and --columns - would both"),
        (f"{RUN} -o -", "NPZ file cannot go"),
        (f"{RUN} -o-", "NPZ file cannot go"),
        (f"{RUN} --plot -", "figure cannot go"),
        (f"{RUN} --checkpoint -", "checkpoint cannot go"),
        *(
            (f"{command} -", "standard input is not read")
            for command in ("run", "optimize", "dmc", "resume", "show", "plot", "systems", "tui")
        ),
    ],
)
def test_any_other_use_is_refused(cli, command, words):
    cli(command).assert_refused(words)
    assert os.listdir() == []
