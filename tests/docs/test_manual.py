"""The manual's Python and system files are run, and its links and lists are checked."""

import re
from pathlib import Path

import numpy as np
import pytest

import gpuvmc
from gpuvmc.statistics import warnings
from tests.support.checks import assert_agrees
from tests.support.manual import PAGES, blocks, page
from tests.support.molecules import EXAMPLES
from tests.support.tools import ROOT


def test_the_python_examples_run(cli):
    names = {}
    for code in blocks(page("python.md"), "python"):
        exec(code, names)
    assert names["best"].column("a")[0] == pytest.approx(0.75 ** (1 / 3), abs=0.01)
    assert names["partial"].status[0] == "partial"


def test_the_system_file_example_is_the_built_in_dot():
    text = blocks(page("system-files.md"), "toml")[0]
    positions = [[0.3, 0.1], [-0.5, 0.9]]
    assert gpuvmc.System(text).local_energy(positions) == gpuvmc.System.load(
        "quantum-dot"
    ).local_energy(positions)


def test_the_species_example_is_helium_with_a_moving_nucleus():
    """This ψ has no mass polarisation, so only the reduced mass enters its kinetic energy."""
    system = gpuvmc.System(blocks(page("system-files.md"), "toml")[1])
    result = gpuvmc.run(system, {"M": 5}, walkers=2048, steps=1000, seed=1)
    assert_agrees(result.energy, result.error, 1.69**2 * (1 + 1 / 5) - 27 / 8 * 1.69, 3e-3)


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", path.read_text("utf-8")):
        assert (path.parent / target).exists(), target
        if anchor:
            headings = re.findall(
                r"^#+ (.*)", (path.parent / target).read_text("utf-8"), re.MULTILINE
            )
            assert anchor in [own.strip("`").lower().replace(" ", "-") for own in headings]


def test_every_option_warning_and_stored_key_is_documented(cli):
    manual = page("commands.md") + page("system-files.md") + page("long-runs.md")
    manual += page("solve.md") + page("evolve.md")
    for command in ("solve", "run", "optimize", "dmc", "evolve", "resume", "plot", "systems"):
        for option in set(re.findall(r"--[a-z-]+[a-z]", cli(f"{command} --help").out)) - {
            "--output"
        }:
            assert option in manual, option
    tables = warnings.FAILURES | warnings.DOUBTS | warnings.VERDICTS | warnings.MISHAPS
    keys = [key.split(":")[0] for key in tables]
    for path in (ROOT / "tests/fixtures").rglob("*.npz"):
        with np.load(path) as file:
            keys += [
                key
                for key in file
                if not re.match("state/|density_|outside_|edges_xy|edges_g_r.|evolution_.*_x", key)
            ]
    assert [key for key in keys if f"`{key}`" not in page("results.md")] == []


@pytest.mark.slow
def test_the_molecule_examples_run(cli):
    text = page("molecules.md")
    Path("lih.xyz").write_text(blocks(text, "text")[0])
    command = blocks(text, "sh")[0].splitlines()[1].removeprefix("gpuvmc ")
    assert cli(f"{command} --max-time 0.1".replace(" --cube lih.cube", "")).status == 0
    assert gpuvmc.load("lih.npz").references["hartree_fock"] == pytest.approx(-7.986634, abs=1e-6)
    exec(blocks(text, "python")[0], {"gpuvmc": gpuvmc})
    assert "Electron density" in Path("determinant.cube").read_text()
    system = gpuvmc.System(blocks(text, "toml")[0], path=str(EXAMPLES / "own.toml"))
    result = gpuvmc.run(system, walkers=512, steps=200, seed=1)
    assert -1.1745 < result.energy[0] < -1.133 - 4 * result.error[0]


def test_the_fermion_example_is_the_built_in_dot():
    system = gpuvmc.System(blocks(page("fermions.md"), "toml")[0])
    positions = np.random.default_rng(1).normal(size=(6, 2))
    assert system.local_energy(positions) == gpuvmc.System.load("electron-dot").local_energy(
        positions
    )


def test_the_periodic_example_is_exact():
    result = gpuvmc.run(gpuvmc.System(blocks(page("periodic.md"), "toml")[0]), walkers=16, steps=16)
    assert result.energy[0] == pytest.approx(4 * np.pi**2 * 8 * 63 / (6 * 64))
