"""Files that an earlier release wrote. They must open whole for ever, so never regenerate them."""

import shutil

import numpy as np
import pytest

import gpuvmc
from data.motions import quartic_square
from gpuvmc.results.npz import arrays_of
from tests.support.checks import assert_agrees
from tests.support.periodic import hartree_fock
from tests.support.tools import ROOT

FIXTURES = ROOT / "tests/fixtures"


@pytest.mark.parametrize(
    "path", sorted(FIXTURES.glob("*/*.npz")), ids=lambda p: f"{p.parent.name}/{p.stem}"
)
def test_results_open_whole(cli, path):
    arrays = arrays_of(gpuvmc.load(path))
    with np.load(path) as stored:
        for key in stored:
            if not key.startswith(("state/", "metadata", "checkpoint_version", "format_version")):
                np.testing.assert_array_equal(arrays[key], stored[key], err_msg=key)
    shutil.copy(path, "old.npz")
    assert cli("show old.npz --json --csv old.csv").json["points"]


@pytest.mark.parametrize(
    ("name", "energy"),
    [("run", 0.5125), ("search", 0.5603074), ("optimize", 0.5603074), ("dmc", 0.5)],
)
@pytest.mark.parametrize("version", [1, 2, 3])
def test_checkpoints_go_on(tmp_path, version, name, energy):
    shutil.copy(FIXTURES / f"format-{version}/checkpoint-{name}.npz", tmp_path / "c.npz")
    assert gpuvmc.load(tmp_path / "c.npz").status[0] == "partial"
    result = gpuvmc.resume(tmp_path / "c.npz")
    assert result.status[0] == "ok"
    assert_agrees(result.energy, result.error, energy, 0.01)


def test_a_checkpoint_with_species_goes_on(tmp_path):
    """Four heavy particles swing at the frequency 1, and a light one at 3."""
    shutil.copy(FIXTURES / "format-3/species-checkpoint-dmc.npz", tmp_path / "c.npz")
    assert gpuvmc.load(tmp_path / "c.npz").status[0] == "partial"
    result = gpuvmc.resume(tmp_path / "c.npz")
    assert result.status[0] == "ok"
    assert_agrees(result.energy, result.error, 3.5, 0.005)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "energy"), [("run", 2.5625), ("dmc", 2.5)])
def test_checkpoints_with_fermions_go_on(tmp_path, name, energy):
    """Three in a trap on a line, with 0.8 times the right frequency. Σx² is 2.5 in truth."""
    shutil.copy(FIXTURES / f"format-4/fermions-checkpoint-{name}.npz", tmp_path / "c.npz")
    assert gpuvmc.load(tmp_path / "c.npz").status[0] == "partial"
    result = gpuvmc.resume(tmp_path / "c.npz")
    assert result.status[0] == "ok"
    assert_agrees(result.energy, result.error, energy, 0.005)
    assert_agrees(*result.observables["square"], 2.5 if name == "dmc" else 2.5 / 0.8, 0.1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["run", "search"])
def test_checkpoints_with_a_guide_go_on(tmp_path, name):
    """A triangle of half-width a in a delta well has the energy 3/(2a²) - 3/(2a)."""
    shutil.copy(FIXTURES / f"format-5/guided-checkpoint-{name}.npz", tmp_path / "c.npz")
    assert gpuvmc.load(tmp_path / "c.npz").status[0] == "partial"
    result = gpuvmc.resume(tmp_path / "c.npz")
    (a,) = result.values[0]
    assert (result.status[0], result.energy_estimators) == ("ok", ["guided"])
    assert a == pytest.approx(2, abs=0.1)
    assert_agrees(result.energy, result.error, 1.5 / a**2 - 1.5 / a, 1e-3)


def test_a_system_file_with_every_key():
    system = gpuvmc.System.load(FIXTURES / "format-1/system.toml")
    result = gpuvmc.run(system, walkers=1000, steps=200, seed=1)
    assert result.column("alpha").tolist() == [0.8, 1.2]
    assert_agrees(result.energy, result.error, result.references["analytic"], 3e-3)
    assert_agrees(*result.observables["square"], 3 / (4 * result.column("alpha")), 0.01)


@pytest.mark.parametrize("name", ["run", "particle", "search", "dmc"])
def test_checkpoints_of_six_particles_go_on(tmp_path, name):
    """The normal modes have the frequencies 1 and 2, and ψ gives them the widths 0.9 and 2.1."""
    shutil.copy(FIXTURES / f"format-1/springs-checkpoint-{name}.npz", tmp_path / "c.npz")
    assert gpuvmc.load(tmp_path / "c.npz").status[0] == "partial"
    result = gpuvmc.resume(tmp_path / "c.npz")
    variational = (0.9 + 1 / 0.9 + 5 * (2.1 + 4 / 2.1)) / 2
    assert result.status[0] == "ok"
    if name == "search":
        assert result.energy[0] == pytest.approx(11, abs=1e-6)
    else:
        assert_agrees(result.energy, result.error, 11 if name == "dmc" else variational, 0.005)


def test_a_checkpoint_of_a_motion_goes_on(tmp_path):
    """It stopped half way, with polynomials whose coefficients were far from their start."""
    shutil.copy(FIXTURES / "format-5/checkpoint-evolve.npz", tmp_path / "c.npz")
    assert gpuvmc.load(tmp_path / "c.npz").evolution.frames_reached[0] == 2
    evolution = gpuvmc.resume(tmp_path / "c.npz").evolution
    assert_agrees(*evolution.observables["square"], quartic_square(0.2, evolution.time), 0.012)


@pytest.mark.slow
def test_a_checkpoint_in_a_box_goes_on(tmp_path):
    """It is the bare determinant of 14 electrons, whose longest wave finds 5 of 7 states empty."""
    shutil.copy(FIXTURES / "format-5/box-checkpoint-run.npz", tmp_path / "c.npz")
    assert gpuvmc.load(tmp_path / "c.npz").status[0] == "partial"
    result = gpuvmc.resume(tmp_path / "c.npz")
    assert_agrees(result.energy, result.error, hartree_fock(14, 5), 0.01)
    factor = result.densities["s_k"]
    assert_agrees(factor.values[0, 0], factor.error[0, 0], 5 / 7, 0.03)
