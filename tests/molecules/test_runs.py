"""Energies of molecules, and what their results hold."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import gpuvmc
from gpuvmc import System
from gpuvmc.systems.system import molecules_of
from tests.support.checks import assert_agrees, assert_calibrated, assert_identical, codes
from tests.support.molecules import EXAMPLES, field_of, molden_of, published_lithium_dimer
from tests.support.tools import ROOT

HARTREE_FOCK = {"h2.molden": -1.132955, "li.fchk": -7.432679, "lih.molden": -7.986634}
FIXTURES = ROOT / "tests/fixtures/format-5"


@pytest.mark.statistical
@pytest.mark.parametrize(
    ("name", "sampler"),
    [
        ("lih.molden", "uniform"),
        pytest.param("li.fchk", "langevin", marks=pytest.mark.slow),
        pytest.param("h2.molden", "levy", marks=pytest.mark.slow),
        pytest.param("lih.molden", "gaussian", marks=pytest.mark.full_only),
    ],
)
def test_a_bare_determinant_has_its_hartree_fock_energy(size, name, sampler):
    steps = size(400, 20_000)
    result = gpuvmc.run(EXAMPLES / name, sampler=sampler, walkers=2048, steps=steps, seed=1)
    assert codes(result) == [[]]
    assert result.references["hartree_fock"] == pytest.approx(HARTREE_FOCK[name], abs=1e-6)
    assert_agrees(result.energy, result.error, HARTREE_FOCK[name], 0.2 / steps**0.5)


@pytest.mark.full_only
@pytest.mark.parametrize("name", HARTREE_FOCK)
def test_its_error_bars_are_right(name):
    system = System(System.load(EXAMPLES / name).text + "[constants]\ncopy = 0")
    result = gpuvmc.run(
        system, {"copy": "1:100:1"}, walkers=512, steps=1000, seed=1, densities="none"
    )
    assert_calibrated(result.energy, result.error, HARTREE_FOCK[name])


@pytest.mark.slow
def test_every_executor_runs_a_molecule(where):
    system = System.load(FIXTURES / "hydrogen.toml")
    result = gpuvmc.run(system, walkers=256, steps=300, seed=1, **where)
    assert_agrees(result.energy, result.error, result.references["hartree_fock"], 0.01)


@pytest.mark.slow
@pytest.mark.statistical
def test_moves_at_a_nucleus_leave_diffusion_exact(tmp_path, size):
    """Be³⁺ with the orbital of the neutral atom, which is 0.1 hartree too high."""
    molden_of(field_of("Be 0.3 0 0", "cc-pvdz"), tmp_path / "be.molden")
    text = """dimensions = 3
    potential = "-4 / sqrt((x1 - 0.3)^2 + y1^2 + z1^2)"
    psi = "slater(mo)"
    species.electron = { count = 1, statistics = "fermion" }
    orbitals.mo = { file = "be.molden", cusps = true }"""
    system = System(text, path=str(tmp_path / "be.toml"))
    result = gpuvmc.dmc(system, walkers=4096, steps=size(1000, 20_000), seed=1)
    assert result.vmc.mean[0] > -7.97 and codes(result) == [[]]
    assert_agrees(result.energy, result.error, -8, size(4e-3, 1e-3))


@pytest.mark.parametrize(
    ("name", "target", "truth", "uncertainty"),
    [
        pytest.param("h2.molden", 3e-4, -1.1744759, 0, marks=pytest.mark.slow),
        pytest.param("h2.molden", 3e-5, -1.1744759, 0, marks=pytest.mark.full_only),
        # With the nodes of one determinant, so a little above the exact energy.
        pytest.param("lih.molden", 2e-4, -8.070548, 5e-4, marks=pytest.mark.full_only),
        pytest.param("water.xyz", 3e-3, -76.421, 1e-3, marks=pytest.mark.full_only),
    ],
)
def test_solve_finds_the_published_energy(cli, name, target, truth, uncertainty):
    command = f"solve {EXAMPLES / name} --target-error {target} --seed 1 --json"
    (point,) = cli(command + " --save-system best.toml -o best.npz").json["points"]
    assert point["warnings"] == []
    assert_agrees(point["energy"], point["error"], truth, 1.1 * target, uncertainty)
    start = point["references"]["hartree_fock"]
    assert point["correlation_energy"] == point["energy"] - start
    assert (point["vmc"]["energy"] - start) / (truth - start) > 0.85
    assert "Hartree–Fock" in (table := cli("show best.npz").out) and "% of DMC's" in table
    assert molecules_of(System.load("best.toml"))["molecule"].up.cusp_radii.all()


@pytest.mark.full_only
def test_published_nodes_give_their_published_energy():
    """The nodes of cc-pVTZ are better by 0.003 hartree, so li2.xyz cannot be held to it."""
    result = gpuvmc.solve(System(published_lithium_dimer()), target_error=5e-4, seed=1)
    assert codes(result) == [[]]
    assert_agrees(result.energy, result.error, -14.9890, 5.5e-4, 2e-4)


def test_a_result_and_a_checkpoint_need_neither_the_file_nor_the_libraries(cli, monkeypatch):
    Path("h2.xyz").write_text("H 0 0 0\nH 0 0 1")
    options = {"basis": "6-31g", "charge": 1, "walkers": 64, "seed": 1, "densities": "none"}
    whole = gpuvmc.run("h2.xyz", steps=200, **options)
    assert whole.command().startswith("gpuvmc run h2.xyz --basis 6-31g --charge 1 --spin 1 ")

    def stop(progress):
        if progress.phase == "sampling":
            progress.stop()

    gpuvmc.run("h2.xyz", steps=200, checkpoint="c.npz", progress=stop, **options)
    Path("h2.xyz").unlink()
    for key in [key for key in sys.modules if key.split(".")[0] in ("pyscf", "iodata")]:
        monkeypatch.setitem(sys.modules, key, None)
    assert_identical(gpuvmc.resume("c.npz"), whole)
    assert "Hartree–Fock" in cli("show c.npz").out


@pytest.mark.slow
def test_a_stored_checkpoint_of_solve_goes_on(tmp_path):
    shutil.copy(FIXTURES / "molecule-checkpoint-solve.npz", tmp_path / "c.npz")
    assert gpuvmc.load(tmp_path / "c.npz").status[0] == "partial"
    result = gpuvmc.resume(tmp_path / "c.npz")
    assert result.status[0] == "ok"
    assert_agrees(result.energy, result.error, -1.1744759, 3e-3)


def test_a_cube_file_has_pyscfs_density(cli):
    import iodata

    field = field_of("He 0.3 -0.5 0.2; H 1 0.9 -0.3", charge=1)
    molden_of(field, Path("m.molden"))
    assert (
        cli("run m.molden --seed 1 --cube m.cube -o m.npz --plot m.png --columns m.dat").status == 0
    )
    data = iodata.load_one("m.cube")
    assert data.atnums.tolist() == [2, 1]
    np.testing.assert_allclose(data.atcoords, field.mol.atom_coords(), atol=1e-6)
    cube = data.cube
    places = cube.origin + np.indices(cube.shape).reshape(3, -1).T @ cube.axes
    exact = 2 * (field.mol.eval_gto("GTOval", places) @ field.mo_coeff[:, 0]) ** 2
    sampled, volume = cube.data.ravel(), np.linalg.det(cube.axes)
    assert sampled.sum() * volume == pytest.approx(2, abs=0.01)
    np.testing.assert_allclose(
        sampled @ places / sampled.sum(), exact @ places / exact.sum(), atol=0.01
    )
    assert np.abs(sampled - exact).sum() < 0.1 * exact.sum()
    assert cli("plot m.npz --cube again.cube").status == 0
    assert Path("again.cube").read_text() == Path("m.cube").read_text()


def test_only_a_molecule_has_a_cube_file(cli):
    cli("run helium --cube he.cube").assert_refused("needs a molecule")
    cli(f"run {EXAMPLES / 'h2.molden'} --cube h2.cube --densities none").assert_refused(
        "--densities"
    )
