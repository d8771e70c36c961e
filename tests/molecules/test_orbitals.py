"""Gaussian orbitals against PySCF's, on every executor, and their cusps."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuvmc
from gpuvmc.executors.base import Batch
from gpuvmc.formula.gaussians import DERIVATIVES, Basis, GaussianOrbitals, Shell
from gpuvmc.formula.harmonics import Shape
from gpuvmc.graph.gaussians import orbitals_and_derivatives
from gpuvmc.graph.program import Program
from gpuvmc.graph.statements import everything_in
from gpuvmc.graph.trace import Trace
from gpuvmc.graph.value import row
from gpuvmc.molecules.cusps import with_cusps
from gpuvmc.molecules.integrals import overlap, values_and_laplacians
from gpuvmc.sampling.vmc import step_stage
from gpuvmc.systems.system import molecules_of
from tests.executors.test_conformance import reference
from tests.support.checks import assert_kinetic_energy_by_finite_differences
from tests.support.launching import launch
from tests.support.molecules import (
    ASKEW,
    EXAMPLES,
    assert_same_psi,
    field_of,
    molden_of,
    stated_energies,
)
from tests.support.walks import start_of, walk_of


def molecule_in(path):
    return molecules_of(gpuvmc.System.load(path))["molecule"]


def stage_of(orbitals):
    found = orbitals_and_derivatives(code := Trace(), orbitals, [row(axis) for axis in "xyz"])
    values = [value for derivative in DERIVATIVES for value in found[derivative]]
    return code.stage({row(f"out.{k}"): value for k, value in enumerate(values)})


def on_executor(executor, orbitals, places):
    program, batch = Program(stage_of(orbitals)), Batch(executor, len(places))
    batch.keep_rows(program.rows)
    for axis, column in zip("xyz", places.T, strict=True):
        batch.rows[axis][...] = executor.upload(column)
    executor.compile(program).launch(batch, executor.upload(program.table({}, 1)), range(1), {})
    rows = [executor.device.to_host(batch.rows[own.data]) for own in program.step.updates]
    return np.reshape(rows, (len(DERIVATIVES), len(orbitals), -1))


@pytest.mark.parametrize("cartesian", [False, True])
@pytest.mark.parametrize("method", ["ROHF", "UHF"])
def test_the_determinant_and_its_energy_are_pyscfs(tmp_path, method, cartesian):
    field = field_of(ASKEW, "up to g", method, spin=1, cart=cartesian)
    system = gpuvmc.System.load(molden_of(field, tmp_path / "nh2.molden"))
    assert_same_psi(system, field)
    assert stated_energies(system) == {"hartree_fock": pytest.approx(field.e_tot, abs=1e-7)}


@pytest.mark.parametrize("cartesian", [False, True])
def test_every_executor_has_pyscfs_derivatives(tmp_path, make_executor, cartesian):
    field = field_of(ASKEW, "up to g", "ROHF", spin=1, cart=cartesian)
    orbitals = molecule_in(molden_of(field, tmp_path / "nh2.molden")).up
    places = np.random.default_rng(0).normal(size=(37, 3))
    theirs = field.mol.eval_gto("GTOval_" + ["sph", "cart"][cartesian] + "_deriv2", places)
    theirs = np.array([*theirs[:4], theirs[[4, 7, 9]].sum(axis=0)]) @ field.mo_coeff[:, :5]
    ours = on_executor(make_executor("float64"), orbitals, places)
    np.testing.assert_allclose(ours, theirs.swapaxes(1, 2), atol=1e-10)


def test_every_executor_has_the_same_cusps(make_executor):
    orbitals = with_cusps(molecule_in(EXAMPLES / "lih.molden")).up
    near = (
        np.random.default_rng(0).normal(size=(20, 1, 3)) * np.geomspace(0.01, 1, 20)[:, None, None]
    )
    places, h = (orbitals.basis.centres + near).reshape(-1, 3), 1e-6
    value, *gradient, laplacian = on_executor(make_executor("float64"), orbitals, places)
    np.testing.assert_allclose([value, laplacian], values_and_laplacians(orbitals, places), 1e-9)
    for way, slope in zip(np.eye(3), gradient, strict=True):
        ahead, behind = (values_and_laplacians(orbitals, places + s * way)[0] for s in (h, -h))
        np.testing.assert_allclose(slope, (ahead - behind) / (2 * h), atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("diffuses", [False, True])
def test_executors_agree_on_the_moves_in_a_core(make_executor, diffuses):
    system = gpuvmc.System.load(EXAMPLES / "lih.molden")
    walk = replace(walk_of(system, "langevin", "particle"), fixed_node=diffuses)
    program, (rows, settings, points) = Program(step_stage(walk)), start_of(system, walk, 19)
    ours, theirs = (
        launch(executor, program, rows, settings, points, 3)
        for executor in (make_executor("float64"), reference("float64"))
    )
    assert ours["count.accepted"].sum() > 100
    for key in ("x.all", "z.all", "local.energy", "count.accepted"):
        np.testing.assert_allclose(ours[key], theirs[key], 1e-7, 1e-9)


def test_the_code_does_not_grow_with_the_basis(tmp_path):
    sizes = set()
    for atoms, basis in [(ASKEW, "6-31g*"), (ASKEW + "; He 3 3 3; He -3 2 1", "aug-cc-pvdz")]:
        field = field_of(atoms, basis, "ROHF", spin=1)
        orbitals = molecule_in(molden_of(field, tmp_path / "m.molden")).up.first(5)
        sizes.add(len(list(everything_in(stage_of(orbitals).instructions))))
    assert len(sizes) == 1


def test_shells_share_their_exponentials():
    """Lithium's cc-pVTZ has 11 s exponents for four s shells, which list 20."""
    stage = stage_of(molecule_in(EXAMPLES / "li.fchk").up)
    loops = [own for own in everything_in(stage.instructions) if hasattr(own, "turns")]
    assert [own.turns for own in loops if any(getattr(v, "op", "") == "exp" for v in own.body)] == [
        11
    ]


SHELLS = st.builds(
    Shell,
    st.integers(0, 1),
    st.sampled_from([Shape(0), Shape(1), *(Shape(k, s) for k in (2, 3, 4) for s in (False, True))]),
    st.tuples(st.sampled_from([0.5, 0.8, 1.3]), st.floats(0.5, 1.5)),
    st.tuples(st.floats(0.1, 1), st.floats(-1, -0.1)),
)


@settings(max_examples=8)
@given(st.lists(SHELLS, min_size=1, max_size=3))
def test_the_overlap_is_that_of_the_functions_that_are_evaluated(shells):
    basis = Basis(np.ones(2), np.array([[0, 0, 0], [0.4, -0.7, 0.2]]), tuple(shells))
    coefficients = np.random.default_rng(0).normal(size=(2, basis.size))
    axis, h = np.linspace(-7, 7, 36, retstep=True)
    grid = np.stack(np.meshgrid(axis, axis, axis), axis=-1).reshape(-1, 3)
    values, _ = values_and_laplacians(GaussianOrbitals.plain(basis, coefficients), grid)
    exact = coefficients @ overlap(basis, basis) @ coefficients.T
    np.testing.assert_allclose(values @ values.T * h**3, exact, atol=1e-4 * exact.max() + 1e-12)


def test_the_kinetic_energy_with_cusps_and_a_pair_factor():
    text = f"""dimensions = 3
    potential = "0"
    psi = "slater(mo) * exp(sum_ij(r_ij / (2 + r_ij)))"
    species.electron = {{ count = 4, statistics = "fermion" }}
    orbitals.mo = {{ file = '{EXAMPLES / "lih.molden"}', cusps = true }}"""
    assert_kinetic_energy_by_finite_differences(gpuvmc.System(text))


@pytest.mark.parametrize("basis", ["sto-3g", "cc-pvdz"])
def test_corrected_orbitals_have_katos_cusp_and_are_smooth_and_little_changed(tmp_path, basis):
    plain = molecule_in(molden_of(field_of(ASKEW, basis, "UHF", spin=1), tmp_path / "m.molden"))
    corrected, ways = with_cusps(plain), np.array([*np.eye(3), *-np.eye(3)])
    for old, new in [(plain.up, corrected.up), (plain.down, corrected.down)]:
        for charge, centre, radius in zip(
            old.basis.charges, old.basis.centres, new.cusp_radii, strict=True
        ):
            radii = np.array([1e-7, 2e-7, radius * (1 - 1e-8), radius * (1 + 1e-8)])
            places = centre + radii[:, None, None] * ways
            found, before = (values_and_laplacians(own, places).mean(axis=-1) for own in (new, old))
            slope = (found[0, :, 1] - found[0, :, 0]) / 1e-7
            np.testing.assert_allclose(slope, -charge * found[0, :, 0], 1e-4, 1e-6)
            np.testing.assert_allclose(found[..., 2], found[..., 3], 1e-4, 1e-5)
            np.testing.assert_array_equal(found[..., 3], before[..., 3])
            assert np.abs(found - before)[0].max() < 0.45 * np.abs(before[0]).max()
