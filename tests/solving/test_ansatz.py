"""The trial functions that solve writes, with coefficients of no special value."""

import numpy as np
import pytest

import gpuvmc
from gpuvmc.ansatz.trial import Composer
from gpuvmc.landscape.landscape import Landscape
from gpuvmc.systems.grid import make_grid

slow = pytest.mark.slow
system_of = gpuvmc.System.from_formulas


def fermions(count, **keys):
    return {"electron": {"count": count, "statistics": "fermion", **keys}}


def composed(system, flexible=True):
    """The system with its trial function, values for that, and the notes."""
    with np.errstate(all="ignore"):
        composer = Composer(
            Landscape(make_grid(gpuvmc.System.load(system), None, False)), np.ones(1, bool)
        )
        trial = composer.flexible(None) if flexible else composer.rough()
    random = np.random.default_rng(1)
    values = {key: random.normal(0, 0.3) for key in trial.coefficients}
    return trial.grid.system, values, composer.notes


def places_for(system):
    return np.random.default_rng(2).normal(size=(system.particles, system.dimensions))


UNEQUAL = {"a": {"count": 1, "mass": 7, "q": 2}, "b": {"count": 2, "mass": 0.5, "q": -1}}
DOT = "sum_i(r_i^2)/2 + sum_ij(3/r_ij)"
# Each has the particles that meet, or the particle and the centre that it meets.
CUSPS = [
    (system_of("-3/sqrt((x - 1)^2 + y^2)", dimensions=2, mass=2), 0, [1, 0], True),
    (system_of(DOT, particles=2, dimensions=2), 0, 1, True),
    (system_of(DOT, dimensions=2, species=fermions(3)), 0, 1, False),
    (system_of(DOT, dimensions=2, species=fermions(3)), 0, 2, False),
    (system_of("sum_i(x_i^2) + 1/r12", particles=2), 0, 1, False),
    (system_of("sum_ij(q_i*q_j/r_ij)", dimensions=3, species=UNEQUAL), 0, 2, False),
    (system_of("sum_ij(q_i*q_j/r_ij)", dimensions=3, species=UNEQUAL), 1, 2, False),
    ("helium-screened", 0, [0, 0, 0], False),
    ("helium-screened", 0, 1, False),
    pytest.param(
        system_of("-5*sum_i(1/r_i) + sum_ij(1/r_ij)", dimensions=3, species=fermions(5)),
        1,
        [0, 0, 0],
        True,
        marks=slow,
    ),
]


@pytest.mark.parametrize(("source", "mover", "target", "flexible"), CUSPS)
def test_the_local_energy_stays_finite_at_every_pole(source, mover, target, flexible):
    system, values, _ = composed(source, flexible)
    places = np.array([places_for(system)] * 2)
    start = places[0, target] if isinstance(target, int) else np.array(target)
    places[:, mover] = start + np.outer([1e-7, 1e-8], [0.6, -0.8, 0.3][: system.dimensions])
    far, near = system.local_energy(places, values)
    assert abs(near - far) < 100  # V itself changes by 10⁸


@pytest.mark.parametrize(
    ("potential", "particles", "dimensions", "moved", "keeps"),
    [
        ("((x - 5)^2 - 2)^2", 1, 1, lambda x: 10 - x, True),
        ("((x - 5)^2 - 2)^2 + x/9", 1, 1, lambda x: 10 - x, False),
        ("where(abs(x) < 1, -5, 0)", 1, 1, lambda x: -x, True),
        ("sum_i(x_i^4 + x_i) + exp(-r12^2)", 2, 1, lambda x: x[::-1], True),
        ("x1^2 + 2*x2^2 + exp(-r12^2)", 2, 1, lambda x: x[::-1], False),
        pytest.param(
            "1/r12 - 1/r13 - 1/r23", 3, 3, lambda x: 4 + x[[1, 0, 2], ::-1], True, marks=slow
        ),
    ],
)
def test_psi_has_the_symmetry_of_v_and_no_more(potential, particles, dimensions, moved, keeps):
    system, values, _ = composed(system_of(potential, particles=particles, dimensions=dimensions))
    places = places_for(system) + 5 * ("x - 5" in potential)
    before, after = system.log_psi(np.array([places, moved(places)]), values)
    assert (abs(after - before) < 1e-6) == keeps


def test_the_users_names_win():
    names = {"u": 2, "scale": 3, "a_1": 0.5, "one_body": 1}
    source = system_of("u*r^2 + scale*a_1*one_body", dimensions=2, constants=names)
    system, _, _ = composed(source)
    assert {key: own.value for key, own in system.constants.items()} == names
    assert "a_1_" in system.parameters
    with pytest.raises(gpuvmc.InputError, match="rename"):
        composed(system_of("legendre*x^2", constants={"legendre": 1}))


def test_orbitals_are_chosen_and_named_or_asked_for():
    lopsided = system_of("sum_i(4*x_i^2 + (y_i - 3)^2)", dimensions=2, species=fermions(2, spin=2))
    system, _, (note,) = composed(lopsided, flexible=False)
    assert "(nx, ny) = (0, 0) (0, 1) for spin up" in note
    assert system.log_psi([[0.3, 2.5], [-0.2, 2.5]]) < -30  # on the node y₁ = y₂
    atom = system_of("-3*sum_i(1/r_i)", dimensions=3, species=fermions(3))
    assert "1s 2s for spin up and 1s for spin down" in composed(atom, flexible=False)[2][0]
    two_wells = system_of("sum_i((x_i^2 - 2)^2 + y_i^2)", dimensions=2, species=fermions(3))
    with pytest.raises(gpuvmc.InputError, match="need orbitals"):
        composed(two_wells)


def test_the_files_orbitals_are_taken():
    orbitals = {"own": ["exp(-r_i^2)", "(x_i + y_i)*exp(-r_i^2)"]}
    source = system_of("sum_i(r_i^2)", dimensions=2, species=fermions(3), orbitals=orbitals)
    system, _, notes = composed(source, flexible=False)
    assert notes == [] and system.log_psi([[0.25, 0.5], [0.5, 0.25], [1, 0]]) < -30


def test_walls_that_it_cannot_follow_are_named():
    with pytest.raises(gpuvmc.InputError, match="walls of this shape"):
        composed(system_of("where(abs(x) < 0.3 and abs(y) < 0.3, inf, r^2)", dimensions=2))
