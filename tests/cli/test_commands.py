import csv
import os
import subprocess
import sys
from pathlib import Path

import pytest

import gpuvmc
from tests.support.commands import ENVIRONMENT, GPUVMC

SMALL = "--walkers 1e3 --steps 1_00 --seed 1"


def test_no_arguments_give_help_with_examples(cli):
    outcome = cli("")
    assert outcome.status == 0 and "gpuvmc run quantum-dot" in outcome.out
    assert "--target-error" in cli("run --help").out


def test_run_then_show(cli):
    ran = cli(f"run quantum-dot alpha=0.3:0.5:0.1 {SMALL} lambda=1,2 -o dot.npz --csv dot.csv")
    assert (ran.status, ran.err) == (0, "")
    assert cli("show dot.npz").out == ran.out
    assert cli("show dot.npz --csv again.csv").status == 0
    assert Path("again.csv").read_text() == Path("dot.csv").read_text()
    rows = list(csv.DictReader(Path("dot.csv").read_text().splitlines()))
    points = cli("show dot.npz --json").json["points"]
    assert [float(row["energy"]) for row in rows] == [point["energy"] for point in points]
    assert [row["alpha"] for row in rows] == ["0.3", "0.4", "0.5"] * 2


def test_json_is_strict_and_has_every_key(cli):
    outcome = cli(f"run oscillator --alpha 0,0.4,0.5 {SMALL} --json")
    run = outcome.json
    assert outcome.status == 0 and "cannot be normalised" in outcome.err
    assert run.keys() >= {"system", "backend", "kernel", "precision", "samples_per_second"}
    assert (run["system"], run["seed"], run["walkers"]) == ("oscillator", 1, 1000)
    failed, usual, exact = run["points"]
    keys = "values energy error variance acceptance step_size tau r_hat steps warmup samples status"
    assert usual.keys() >= {*keys.split(), "warnings"} and usual["samples"] == 100_000
    assert (failed["energy"], failed["status"], exact["tau"]) == (None, "failed", None)
    assert failed["warnings"][0].keys() == {"code", "message"}


def test_a_run_with_no_result_at_all_fails(cli):
    outcome = cli("run oscillator alpha=0 -o nothing.npz")
    assert outcome.status == 1 and "failed" in outcome.out
    assert cli("show nothing.npz").out == outcome.out


@pytest.mark.slow
def test_a_printed_system_runs_as_a_file(cli):
    assert all(name in cli("systems").out for name in gpuvmc.built_in_systems())
    Path("mine.toml").write_text(cli("systems helium").out, "utf-8")
    mine, built_in = (
        cli(f"run {system} {SMALL} --json").json for system in ("mine.toml", "helium")
    )
    assert mine["points"] == built_in["points"]


@pytest.mark.parametrize(
    "typed", ["lambda=1,2", "lambda=1, 2", "'lambda = 1 , 2'", "lambda = 1 , 2", "λ=1,2"]
)
def test_values_with_spaces(cli, typed):
    points = cli(f"run quantum-dot {typed} alpha=0.4 {SMALL} --json").json["points"]
    assert [point["values"]["lambda"] for point in points] == [1, 2]


def test_what_may_be_a_slip_runs_with_a_note(cli):
    assert "not a count" in cli(f"run hydrogen alpha=0.5:1.5:11 {SMALL}").err
    Path("s.toml").write_text(
        'potential = "x0 * x^2"\npsi = "sech(x)"\n[constants]\nx0 = 1\nspin = 2'
    )
    assert (
        cli(f"run s.toml {SMALL}").err
        == "gpuvmc: note: no formula uses spin, so it changes nothing\n"
    )


def test_a_possible_decimal_comma_runs_with_a_note(cli):
    outcome = cli(f"run quantum-dot alpha=0,5 {SMALL} --json")
    assert [point["values"]["alpha"] for point in outcome.json["points"]] == [0, 5]
    assert outcome.err.count("\n") == 1 and "write 0.5" in outcome.err


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("rnu helium", "did you mean 'run'"),
        ("helium", "gpuvmc run helium"),
        ("run", "name a system"),
        ("run alpha=1", "name a system"),
        ("run heluim", "did you mean 'helium'"),
        ("run missing.toml", "no file"),
        ("run .", "cannot read"),
        ("run helium z=2", "did you mean 'Z'"),
        ("run helium 0.4", "NAME=VALUES"),
        ("run helium alpha=-1", "at least 0"),
        ("run helium --alpha -1:1:1", "at least 0"),
        ("run helium alpha=1 --alpha 2", "twice"),
        ("run helium alpha=0.8:0.2:0.1", "backwards"),
        ("run helium alpha=0.2:0.8:0", "empty"),
        ("run helium alpha=", "cannot read"),
        ("run helium alpha=0:1:1e-6", "100,000"),
        ("run helium alpha=0:1:1e-3 zeta=1:2:1e-3", "100,000"),
        ("run oscillator n=1,2", "one value"),
        ("run oscillator n=1.5", "whole number"),
        ("run semiconductor-dot m_eff=0", "mass"),
        ("run helium --walkers 1e12 --backend numpy", "GB of memory"),
        ("run helium --walkers 0", "whole number"),
        ("run helium --walkers 1.5", "whole number"),
        ("run helium --walkers", "expected one argument"),
        ("run helium --walk 5", "did you mean --walkers"),
        ("run quantum-dot --lambda 2", "lambda=VALUES"),
        ("run helium --seed -1", "--seed"),
        ("run helium --target-error nan", "above 0"),
        ("run helium --target-acceptance 50", "0.5"),
        ("run helium --sampler metropolis", "uniform, gaussian"),
        ("run helium --step-size 1 --target-acceptance 0.3", "one of them"),
        ("run helium --sampler direct", "Gaussian"),
        ("run oscillator --sampler direct --step-size 1", "no moves"),
        ("run helium -o nowhere/he.npz", "folder does not exist"),
        ("run helium -o he.csv", "use --csv"),
        ("run alpha=1 helium", "system first"),
        ("run helium -o .", "is a folder"),
        ("run helium -o ''", "file name"),
        (f"run helium -o {'a' * 300}", "too long"),
        ("run helium -o same --csv ./same", "already used"),
        ("show missing.npz", "cannot read"),
        ("show", "required"),
        ("systems heluim", "did you mean"),
    ],
    ids=lambda value: value[:40],
)
def test_bad_input_is_one_line_before_any_sampling(cli, monkeypatch, command, words):
    monkeypatch.delattr("gpuvmc.ensemble.pacer.Pacer.launches")
    cli(command).assert_refused(words)
    assert os.listdir() == []


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_failed_write_still_prints_and_writes_the_rest(cli):
    outcome = cli(f"run hydrogen {SMALL} -o /dev/full --csv kept.csv")
    assert outcome.status == 1 and "Hydrogen atom" in outcome.out and os.path.exists("kept.csv")
    assert outcome.err.count("\n") == 1 and "No space left" in outcome.err


def test_a_closed_pipe_is_quiet_and_the_file_is_kept(tmp_path):
    command = [*GPUVMC, "run", "hydrogen", *SMALL.split(), "-o", tmp_path / "h.npz"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=ENVIRONMENT
    ) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
    assert len(gpuvmc.load(tmp_path / "h.npz")) == 11


def test_a_terminal_gets_a_progress_bar(cli, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("gpuvmc.ensemble.pacer._REPORT_SECONDS", 0)
    monkeypatch.setattr("gpuvmc.cli.monitor._SECONDS_BEFORE_A_BAR", -1)
    outcome = cli("run hydrogen --walkers 1000 --steps 3000")
    assert "sampling" in outcome.err and "samples/s" in outcome.err and "s left" in outcome.err
    assert "\x1b" not in outcome.out


def test_python_errors_are_typed():
    with pytest.raises(gpuvmc.InputError, match="did you mean 'walkers'"):
        gpuvmc.run("helium", walker=5)
    with pytest.raises(ValueError, match="dictionary"):
        gpuvmc.run("helium", [0.1])


def test_a_tilde_gets_past_no_guard(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert cli(f"run oscillator alpha=0.4 {SMALL} --checkpoint kept.npz -o own.npz").status == 0
    cli(f"run oscillator {SMALL} --output=~/kept.npz").assert_refused("is a checkpoint")
    cli("show own.npz --csv=~/own.npz").assert_refused("already used")
    cli("show ~/own.npz --csv=own.npz").assert_refused("already used")


def test_the_command_of_a_run_from_a_result_has_the_same_points(cli):
    sizes = {"walkers": 256, "steps": 40, "warmup": 10, "time_steps": 0.05, "seed": 1}
    best = gpuvmc.optimize("quantum-dot", {"lambda": [1, 2]}, walkers=256, steps=40, seed=1)
    gpuvmc.solve(gpuvmc.System.from_formulas("x^4"), no_dmc=True, steps=40, seed=1).save("own.npz")
    for start in (best, "own.npz"):
        result = gpuvmc.dmc(start, **sizes)
        assert "at one time step:" in str(result)
        for line, values in zip(result.command().splitlines(), result.values, strict=True):
            assert cli(line.removeprefix("gpuvmc ") + " -o again.npz").status == 0
            assert gpuvmc.load("again.npz").values.tolist() == [values.tolist()]


def test_a_figure_of_a_run_that_had_no_time(cli):
    outcome = cli("solve --potential x^4 --max-time 1e-9 --plot well.png -o well.npz")
    assert outcome.status == 1 and "for --plot; give it more time" in outcome.err
    assert Path("well.npz").exists()
