"""What is read from V, against what is known of it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuvmc
from gpuvmc.landscape.breakup import Breakup
from gpuvmc.landscape.landscape import Landscape
from gpuvmc.systems.grid import make_grid
from tests.support.tools import ROOT


def landscape_of(system, **keys):
    if isinstance(system, str):
        system = gpuvmc.System.from_formulas(system, **keys)
    with np.errstate(all="ignore"):
        return Landscape(make_grid(gpuvmc.System.load(system), None))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(-10, 6), st.floats(-1000, 1000), st.integers(-3, 3))
def test_a_well_is_found_in_any_units_and_at_any_place(power, shift, log_mass):
    """Pöschl and Teller's well of depth 1 has its ground state at -1/2."""
    length, mass = 10.0**power, 10.0**log_mass
    unit, centre = 1 / (mass * length**2), shift * length
    potential = f"-{unit!r} / cosh((x - {centre!r}) / {length!r})^2"
    (reading,) = landscape_of(potential, mass=mass).only_field
    assert reading.binds and reading.symmetry.is_even
    assert reading.states.energy == pytest.approx(-unit / 2, 1e-4)
    assert reading.symmetry.centre[0] == pytest.approx(centre, abs=1e-5 * length)


@pytest.mark.parametrize(
    ("potential", "dimensions", "energy"),
    [
        ("where(0 < x < 1, 0, inf)", 1, np.pi**2 / 2),
        ("where(x > 0, -1/x, inf)", 1, -0.5),
        ("-1/r", 2, -2),
        ("x^2/2 + 2*(y - 30)^2", 2, 1.5),
    ],
)
def test_the_mesh_has_about_the_right_energy(potential, dimensions, energy):
    landscape = landscape_of(potential, dimensions=dimensions)
    assert landscape.failures.tolist() == [""]
    assert landscape.only_field[0].states.energy == pytest.approx(energy, 3e-3)


@pytest.mark.parametrize(
    ("potential", "particles", "dimensions", "cause"),
    [
        ("x^2/2 - 0.01*x^3", 1, 1, "not bounded below"),
        ("x^2 - exp(x)/1000", 1, 1, "not bounded below"),
        ("-1/r + z/100", 1, 3, "not bounded below"),
        ("x1^2 + x2^2 + 2.5*x1*x2", 2, 1, "not bounded below"),
        ("-1/abs(x - 3)", 1, 1, "not bounded below"),
        ("r^2 - 0.13/r^2", 1, 3, "not bounded below"),
        ("sum_i(r_i^2) - 1/r12^3", 2, 3, "not bounded below"),
        ("0", 1, 1, "no bound state"),
        ("cos(x)", 1, 1, "no bound state"),
        ("tanh(x)", 1, 1, "no bound state"),
        ("-1.3*exp(-r^2)", 1, 3, "no bound state"),  # it binds from 1.342
        ("sum_ij(1/r_ij)", 3, 3, "no bound state"),
        ("x1^2 + exp(-r12^2)", 2, 1, "no bound state"),
        ("sqrt(x)", 1, 1, "not a real number"),
        ("x^2 - delta(x)", 1, 1, "delta function"),
    ],
)
def test_what_has_no_ground_state_is_named(potential, particles, dimensions, cause):
    system = gpuvmc.System.from_formulas(potential, particles=particles, dimensions=dimensions)
    with pytest.raises(gpuvmc.InputError, match=cause):
        gpuvmc.check("solve", system)


@pytest.mark.parametrize(
    ("potential", "dimensions"),
    [
        ("-1.4*exp(-r^2)", 3),
        ("-0.01*exp(-x^2)", 1),
        ("x^4 - 1e6*x^2", 1),
        ("log(r)", 2),
        ("r^2 - 0.12/r^2", 3),
    ],
)
def test_what_has_one_is_let_pass(potential, dimensions):
    assert gpuvmc.check("solve", gpuvmc.System.from_formulas(potential, dimensions=dimensions)) == 1


def test_a_narrow_dip_in_a_wide_trap_is_found():
    """A delta of the same area has the energy -area²/2, and a width of 0.001 adds about 1.5%."""
    (reading,) = landscape_of("x^2/2 - 5000*exp(-(x - 3)^2/1e-6)").only_field
    assert reading.states.energy == pytest.approx(4.5 - 25 * np.pi / 2, 0.02)
    assert not reading.symmetry.is_even


def test_particles_that_v_tells_apart_are_families_of_their_own():
    landscape = landscape_of("1/r12 - 1/r13 - 1/r23", particles=3, dimensions=3)
    assert [family.span for family in landscape.families] == [range(2), range(2, 3)]
    assert [own[0].poles[0].strength for own in landscape.pairs.values()] == [1, -1]


@pytest.mark.parametrize(
    ("name", "threshold"),
    [
        ("hydride", -0.5),
        ("positronium-molecule", -0.5),
        ("trion", -525.98),
        ("muonic-molecule", -206.7686 / (1 + 206.7686 / 5496.918) / 2),
    ],
)
def test_the_fragments_have_their_known_energies(name, threshold):
    with np.errstate(all="ignore"):
        breakup = Breakup(landscape_of(ROOT / f"data/examples/solve/{name}.toml"))
        totals = [
            c.between + sum(map(breakup.known_energy, c.fragments)) for c in breakup.channels()
        ]
    assert np.min(totals) == pytest.approx(threshold, 2e-5, abs=1e-9)


def test_an_electron_cannot_leave_an_ion_that_attracts_it():
    with np.errstate(all="ignore"):
        assert Breakup(landscape_of(ROOT / "data/examples/solve/helium.toml")).channels() == []
