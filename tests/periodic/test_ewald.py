from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuvmc
from gpuvmc import InputError, System
from gpuvmc.formula.ewald import EwaldData
from gpuvmc.graph.ewald import cheapest_fit
from gpuvmc.graph.lattice_sums import own_images, periodic_coulomb
from gpuvmc.systems.grid import make_grid
from tests.support.periodic import hartree_fock, in_a_box, textbook_ewald

# Energies per charge, times the side of the cube that holds one, two and four of them
SIMPLE_CUBIC, BCC, FCC = -2.837297479 / 2, -1.819616725, -2.292431037
CELLS = {SIMPLE_CUBIC: [[0, 0, 0]], BCC: [[0, 0, 0], [0.5, 0.5, 0.5]]}
CELLS[FCC] = [[0, 0, 0], [0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0.5, 0.5]]


@pytest.mark.parametrize("split", [1.5, 3, 6, 14])
def test_the_sum_gives_madelungs_constants_whatever_the_split(split):
    own = own_images((1, 1, 1), split)
    centre = periodic_coulomb([np.array([0.5])] * 3, (1, 1, 1), split).item()
    assert [own / 2, (own + centre) / 2] == pytest.approx([SIMPLE_CUBIC, BCC], abs=1e-9)


@pytest.mark.parametrize("energy", CELLS)
@pytest.mark.parametrize("cells", [(1, 1, 1), (2, 2, 2), (4, 4, 4), (1, 2, 5)])
def test_lattices_have_their_madelung_energies(energy, cells):
    sites = (np.array(list(product(*map(range, cells))))[:, None] + CELLS[energy]).reshape(-1, 3)
    system = in_a_box("ewald(1)", "1", [1.7 * n for n in cells], len(sites), 3)
    found = system.local_energy(1.7 * sites + [0.3, -40, 7.7])
    assert 1.7 * found / len(sites) == pytest.approx(energy, abs=2e-8)


def test_rock_salt_with_species_and_with_numbered_charges():
    sites = np.array(sorted(product(range(2), repeat=3), key=lambda site: sum(site) % 2), float)
    ions = {"na": {"count": 4, "charge": 1}, "cl": {"count": 4, "charge": -1}}
    for system in (
        System.from_formulas("ewald(charge_i)", "1", box=2, dimensions=3, species=ions),
        in_a_box("ewald(where(i <= 4, 1, -1))", "1", 2, 8, 3),
    ):
        assert system.local_energy(sites) / 4 == pytest.approx(-1.747564595, abs=2e-8)


@settings(max_examples=12)
@given(
    st.tuples(*[st.sampled_from([1.0, 1.3, 3.0])] * 3),
    st.integers(1, 7),
    st.sampled_from([1e-3, 1e-8, 1e-10]),
    st.integers(0, 99),
)
def test_the_stated_accuracy_is_kept(sides, count, accuracy, seed):
    positions = np.random.default_rng(seed).uniform(-9, 9, (count, 3))
    system = in_a_box(f"ewald((-1)^i, {accuracy})", "1", list(sides), count, 3)
    inside = positions - sides * np.round(positions / sides)
    expected = textbook_ewald(inside, (-1) ** np.arange(count), sides)
    spacing = (np.prod(sides) / count) ** (1 / 3)
    assert abs(system.local_energy(positions) - expected) <= count * accuracy / spacing


def test_a_coarser_accuracy_costs_less():
    costs = [cheapest_fit(EwaldData(((1.0, 1.0, 1.0),), own)).cost for own in (1e-3, 1e-6, 1e-9)]
    assert costs == sorted(set(costs)) and costs[-1] < 250


@pytest.mark.parametrize("shape", [(1.0, 1.0, 20.0), (1.0, 1.0, 0.05), (1.0, 4.0, 20.0)])
def test_the_most_extreme_boxes_reach_the_finest_accuracy(shape):
    assert cheapest_fit(EwaldData((shape,), 2e-12)).cost < 5000


def test_a_sweep_may_change_the_shape_of_the_box():
    system = in_a_box("ewald(q)", "1", [2, 2, "c"], 1, 3, constants={"c": 2, "q": 3})
    result = gpuvmc.run(system, {"c": [1, 2, 5]}, walkers=16, steps=16, seed=1)
    expected = [textbook_ewald(np.zeros((1, 3)), [3], [2, 2, c]) for c in (1, 2, 5)]
    np.testing.assert_allclose(result.energy, expected, 1e-9)
    assert system.local_energy([0, 0, 0], {"c": 5}) == pytest.approx(expected[2])
    with pytest.raises(InputError, match="at most 64 ratios"):
        gpuvmc.run(system, {"c": "1:9:0.1"})


@pytest.mark.parametrize(("count", "published"), [(14, -0.0580392), (54, -0.0562983)])
def test_the_hartree_fock_energies_of_the_built_in_gas(count, published):
    grid = make_grid(System.load("electron-gas"), {"particles": count, "rs": [1, 5]})
    stated = grid.known_energies()["hartree_fock"]
    np.testing.assert_allclose(stated, [hartree_fock(count, rs) for rs in (1, 5)], 1e-9)
    assert stated[1] / count == pytest.approx(published, abs=1e-7)
