"""[species] tables, and which systems are self-bound."""

import pytest

import gpuvmc
from gpuvmc import InputError, System
from gpuvmc.systems.exchange import statistics_of
from gpuvmc.systems.grid import make_grid
from gpuvmc.systems.notes import notes_on
from tests.support.checks import system_of
from tests.support.many_body import MIXTURE, TRAP, system_of_kind

TEXT = """
potential = "sum_i(mass_i * x_i^2) / 2 + sum_ij(charge_i * r_ij^2, light)"
psi = "exp(-w * sum_i(mass_i * x_i^2))"
dimensions = 1

[species.light]
count = "2 * n"
charge = "q"

[species.heavy]
count = 1
mass = "m"

[integers]
n = 1

[constants]
m = 3
q = 0

[parameters]
w = 0.5
"""


def test_counts_follow_the_integers_and_masses_can_be_swept():
    result = gpuvmc.run(System(TEXT), {"n": 3, "m": [2, 5]}, walkers=64, steps=20, seed=1)
    assert result.species == [
        {"name": "light", "count": 6, "mass": 1, "statistics": "boson", "spin": 0},
        {"name": "heavy", "count": 1, "mass": [2, 5], "statistics": "boson", "spin": 0},
    ]
    assert result.energy == pytest.approx([3.5, 3.5]) and not result.self_bound
    assert make_grid(result.system, {"n": 2}).system.species == {"light": 4, "heavy": 1}


@pytest.mark.parametrize(
    ("reference", "holds_for"),
    [
        ('energy = "n + 0.5"', [1, 2, 3]),
        ('energy = "particles / 2"', [1, 2, 3]),
        ("energy = 1.5", [1]),
        ("energy = 2.5\nwhen = { n = 2 }", [2]),
        ("energy = 3.5\nwhen = { particles = 7 }", [3]),
    ],
)
def test_for_which_counts_a_reference_holds(reference, holds_for):
    system = System(f'{TEXT}[[reference]]\nkind = "exact"\n{reference}')
    known = {n: make_grid(system, {"n": n}).known_energies() for n in (1, 2, 3)}
    assert {n: own["exact"][0] for n, own in known.items() if own} == {
        n: n + 0.5 for n in holds_for
    }


def test_particles_sets_the_count_of_a_single_species():
    system = system_of("0", TRAP, 2, more="[species.atom]\nCount = 2\nstatistics = 'Bosons'")
    assert make_grid(system, {"particles": 12}).system.species == {"atom": 12}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("count = 1", "count = 0", "at least 1"),
        ("count = 1", "count = 1.5", "whole number"),
        ("count = 1", 'count = "m"', r"move m to \[integers\]"),
        ('mass = "m"', 'mass = { sweep = "1,2" }', r"under \[constants\]"),
        ("count = 1", 'count = "particles"', "cannot use particles"),
        ("count = 1", "count = 999", "1001 particles in all; use at most 1000"),
        ("count = 1", "", "has no count"),
        ("count = 1", "count = 1\nCOUNT = 1", "twice"),
        ('mass = "m"', "mass = -1", "mass of heavy comes to -1"),
        ('mass = "m"', 'mass = "m - 3"', "mass of heavy comes to 0"),
        ('mass = "m"', 'mass = "w"', "mass of heavy uses the variational parameter w"),
        ('mass = "m"', 'mass = "x1"', "depends on position"),
        ('mass = "m"', 'statistics = "anyon"', "cannot be 'anyon'"),
        ('mass = "m"', 'statistic = "fermion"', "call that key statistics"),
        ('mass = "m"', "spin = 1", "is for fermions"),
        ('mass = "m"', "x = 1", "rename x"),
        ('mass = "m"', "colour = [1]", "formula in"),
        ('charge = "q"', 'charge = "w"', "potential uses the variational parameter w"),
        ("r_ij^2, light", "r_ij^2, heavy, light", "heavy has no charge"),
        ("species.heavy", "species.r12", "rename it"),
        ("dimensions = 1", "particles = 5", "species have 3 in all"),
    ],
)
def test_mistakes_are_named(old, new, words):
    with pytest.raises(InputError, match=words) as caught:
        gpuvmc.check("run", System(TEXT.replace(old, new)))
    assert str(caught.value).isprintable()


def test_particles_cannot_overrule_a_count_that_has_a_name():
    system = System(f'potential = "n"\npsi = "{TRAP}"\n[species.a]\ncount = "n"\n[integers]\nn = 2')
    with pytest.raises(InputError, match="count is 'n'; change that"):
        make_grid(system, {"particles": 4})
    assert make_grid(system, {"n": 4}).system.particles == 4


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("mass = 4", None),
        ("mas = 4", "the mass of e is 1, although it has mas"),
        ("m = 4", "the mass of e is 1, although it has m"),
        ("colour = 4", "no formula uses colour_i"),
    ],
)
def test_a_property_that_does_nothing_is_noted_and_a_species_is_no_number(line, words):
    system = system_of("sum_i(r_i^2, e)", TRAP, 2, 2, more=f"[species.e]\ncount = 2\n{line}")
    notes = notes_on(make_grid(system, None))
    assert [words in note for note in notes] == [True] * bool(words)


def test_particles_cannot_be_shared_out_among_species():
    with pytest.raises(InputError, match="how many of each species"):
        gpuvmc.check("run", System(TEXT), {"particles": 5})


@pytest.mark.parametrize(
    ("potential", "log_psi", "expected"),
    [
        ("sum_ij(1 / r_ij)", "-sum_ij(r_ij)", True),
        ("sum_ij((x_i - x_j)^2)", "-sum_i(r_i^2) + (sum_i(x_i)^2 + sum_i(y_i)^2) / 6", True),
        ("r12", "-sum_i((x_i - sum_i(mass_i * x_i) / 8)^2) - sum_ij(dy_ij^2)", True),
        ("0 * sum_i(r_i^2)", "-sum_ij(r_ij)", True),
        ("1e-30 * sum_i(r_i^2)", "-sum_ij(r_ij)", False),
        ("sum_i(exp(-(x_i - 20)^2))", "-sum_ij(r_ij)", False),
        ("sum_i(exp(-(x_i - 2000)^2 - (y_i + 70)^2))", "-sum_ij(r_ij)", False),
        ("sum_i(where(1 < x_i < 2, 0, inf))", "-sum_ij(r_ij)", False),
        ("sum_i(where(r_i < 1, 0, inf))", "-sum_ij(r_ij)", False),
        ("r12", "-sum_ij(dx_ij^2) - sum_i(y_i^2)", False),
        ("r12", "-sum_i((x_i - sum_i(x_i) / 7)^2) - sum_ij(dy_ij^2)", False),
    ],
)
def test_what_is_self_bound(potential, log_psi, expected):
    system = System(f'dimensions = 2\npotential = "{potential}"\nlog_psi = "{log_psi}"\n{MIXTURE}')
    assert make_grid(system, None).self_bound.tolist() == [expected]


def test_a_constant_can_switch_the_trap_off():
    grid = make_grid(System.load("quantum-dot"), {"omega": [1, 0], "alpha": 0})
    assert grid.self_bound.tolist() == [False, True]


@pytest.mark.parametrize(
    ("kind", "particles", "expected"),
    [
        ("pairs", 1000, "boson"),
        ("three-body", 30, "boson"),
        ("nodes", 7, "fermion"),
        ("nodes", 200, "fermion"),
        ("numbered", 30, "distinguishable"),
        ("species", 6, "boson"),
    ],
)
def test_the_statistics_of_sums(kind, particles, expected):
    assert statistics_of(make_grid(system_of_kind(kind, particles), None)) == expected
