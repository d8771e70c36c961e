"""The manual's commands are run in their order, each page in a folder of its own."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from textual.app import App

from tests.support.checks import assert_agrees
from tests.support.commands import GPUVMC, run_process
from tests.support.manual import PAGES, blocks, page, shell_lines
from tests.support.random_problems import function_of
from tests.support.tools import ROOT, need_module

# These have tests of their own below, which also check their results.
CHECKED = ("tutorial.md", "exercises.md", "gallery.md")
# These take minutes at any size. Quicker tests run the GPU's stand-in and the same molecule.
LENGTHY = ("gpu.md", "molecules.md")
OTHERS = [
    pytest.param(path, id=path.name, marks=[pytest.mark.full_only] * (path.name in LENGTHY))
    for path in PAGES
    if path.name not in CHECKED
    and re.search(r"(?m)^gpuvmc ", "\n".join(blocks(path.read_text("utf-8"), "sh")))
]
SMALL = {
    "run": "--walkers 32 --steps 32",
    "optimize": "--walkers 256 --steps 200",
    "dmc": "--walkers 64 --steps 64 --warmup 16 --time-steps 0.002,0.001",
    "solve": "--target-error 0.1",
    "evolve": "--walkers 512 --steps 8 --frames 4 --time 0.1",
    "resume": "--steps 64",
}


def shrunk(command):
    """The last of two equal options counts."""
    loose = re.sub(r"--target-error \S+", "--target-error 1e9", command)
    return f"{loose} {SMALL.get(command.split()[0], '')}"


@pytest.fixture
def folder(cli):
    """It has what the pages ask their reader to bring."""
    shutil.copytree(ROOT / "data", "data")
    Path("lih.xyz").write_text(blocks(page("molecules.md"), "text")[0])


@pytest.mark.slow
@pytest.mark.statistical
@pytest.mark.parametrize("path", OTHERS)
def test_a_pages_commands_run(cli, folder, size, request, monkeypatch, path):
    opened = []
    monkeypatch.setattr(App, "run", lambda app: opened.append(app))
    for step in ("_check_terminal", "_favour_the_keys"):
        monkeypatch.setattr(f"gpuvmc.cli.app.{step}", lambda: None)
    if path.name == "gpu.md":
        request.getfixturevalue("stand_in")
    if path.name == "app.md":
        cli("run quantum-dot --steps 32 -o dot.npz")
    # As they are typed, these two pages would take hours here.
    resize = shrunk if path.name in ("long-runs.md", "gpu.md") else size(shrunk, str)
    lines = shell_lines(path.read_text("utf-8"))
    for line in lines:
        program, _, rest = line.partition(" ")
        if program == "gpuvmc":
            command, _, file = (
                rest.partition(" > ") if rest.startswith("systems") else (rest, "", "")
            )
            outcome = cli(resize(command))
            assert outcome.status == 0, (line, outcome.err)
            if file:
                Path(file).write_text(outcome.out, "utf-8")
        elif program == "mpiexec":
            need_module("mpi4py")
            ranks, command = rest.split(" python -m gpuvmc ")
            mpiexec = shutil.which(program, path=Path(sys.executable).parent) or program
            outcome = run_process([mpiexec, *ranks.split(), *GPUVMC, *shlex.split(resize(command))])
            assert outcome.status == 0, (line, outcome.err)
        elif program == "printf":
            subprocess.run(line, shell=True, check=True)
        else:
            assert program in ("pip", "make"), line
    assert len(opened) == sum(line.startswith("gpuvmc tui") for line in lines)


GALLERY = re.findall(
    r"```sh\ngpuvmc (.+)\n```\s+.+\(figures/(.+)\)[^#]+?\*\*(.+?)\*\*", page("gallery.md")
)


def test_no_example_of_the_gallery_is_overlooked():
    assert len(GALLERY) == len(shell_lines(page("gallery.md"))) > 5
    assert all(f"--plot {figure}" in command for command, figure, _ in GALLERY)


def value_and_error(text):
    """Of 20.15932(8) or −455.7(1.3). Without brackets, the error is that of rounding."""
    value, _, digits = text.replace("−", "-").removesuffix(")").partition("(")
    unit = 10.0 ** -len(value.partition(".")[2])
    return float(value), float(digits) if "." in digits else unit * float(digits or 0.25)


@pytest.mark.full_only
@pytest.mark.parametrize(("command", "figure", "known"), GALLERY, ids=[own[1] for own in GALLERY])
def test_the_gallery_agrees_with_its_published_values(cli, folder, command, figure, known):
    (point,) = cli(f"{command} --json").json["points"]
    truth, its_error = value_and_error(known)
    print(point["energy"], point["error"], known)
    assert [own["code"] for own in point["warnings"]] == ["one-time-step"] * (
        "--time-steps" in command
    )
    assert_agrees(point["energy"], point["error"], truth, 5e-3 * abs(truth), 4 * its_error)
    assert Path(figure).exists()


@pytest.mark.slow
def test_the_tutorials_commands_run_and_make_its_figures(cli):
    text = page("tutorial.md")
    for line in shell_lines(text):
        outcome = cli(line.removeprefix("gpuvmc "))
        said = [
            own for own in outcome.err.splitlines() if not re.search("upper bound|flexible", own)
        ]
        assert (outcome.status, said) == (0, []), line
    shown = set(re.findall(r"\(figures/(.+?)\)", text))
    assert len(shown) > 10 and shown == {path.name for path in Path().glob("*.png")}


WORKED = re.findall(r"## (.+)\n\n```sh\ngpuvmc (.+)\n```([^#]+)", page("exercises.md"))


@pytest.mark.slow
@pytest.mark.statistical
@pytest.mark.parametrize(("title", "command", "text"), WORKED, ids=[own[0] for own in WORKED])
def test_the_worked_exercises_have_their_answers(cli, size, title, command, text):
    (point,) = cli(f"{command} --json --seed 1" + size(" --steps 2000", "")).json["points"]
    answers = dict(re.findall(r"`(\w+) = (.+?)`", text))
    assert point["warnings"] == [] and answers.keys() == {"E", *point.get("values_error", ())}
    for name, closed_form in answers.items():
        truth = function_of(closed_form)(0)
        if name == "E":
            assert_agrees(point["energy"], point["error"], truth, 1e-3 * abs(truth), 1e-4)
        else:
            assert_agrees(point["values"][name], point["values_error"][name], truth, 0.02 * truth)
    for closed_form, rounded in re.findall(r"= ([^`]+)` ≈ ([−\d.]+\d)", text):
        assert function_of(closed_form)(0) == pytest.approx(float(rounded.replace("−", "-")), 1e-4)
