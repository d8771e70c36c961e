"""Fermions in a system file: spin, orbitals, slater(…), and what is refused."""

import re

import numpy as np
import pytest

import gpuvmc
from gpuvmc import InputError, System
from gpuvmc.systems.grid import make_grid
from gpuvmc.systems.notes import notes_on
from tests.support.fermions import MIXTURE

HARMONIC = 'shells = { family = "harmonic", omega = "a" }'
LISTED = 'shells = ["exp(-a * r_i^2)", "x_i * exp(-r_i^2)", "y_i * exp(-r_i^2)"]'


def dot(orbitals=HARMONIC, species="count = 4", psi="slater(shells)", potential="sum_i(r_i^2) / 2"):
    statistics = 'statistics = "fermion"' * ("statistics" not in species)
    return (
        f'dimensions = 2\npotential = "{potential}"\npsi = "{psi}"\n[parameters]\na = 0.9\n'
        f"[species.electron]\n{statistics}\n{species}\n[orbitals]\n{orbitals}\n"
    )


def notes(text, values=None):
    return notes_on(make_grid(System(text), values))


@pytest.mark.parametrize(
    ("species", "values", "spins"),
    [
        ("count = 4", {}, [1, 1, -1, -1]),
        ("count = 4", {"particles": 5}, [1, 1, 1, -1, -1]),
        ("count = 4\nspin = -2", {}, [1, -1, -1, -1]),
        ('count = 4\nspin = "particles"', {"particles": 3}, [1, 1, 1]),
        ('count = "n + 1"\nspin = "n - 1"\n[integers]\nn = 1', {"n": 3}, [1, 1, 1, -1]),
    ],
)
def test_spin_up_comes_first(species, values, spins):
    potential = "sum_i(spin_i * x_i) + sum_ij(where(spin_i == spin_j, 1, 0) * r_ij)"
    system, spins = System(dot("", species, "1", potential)), np.array(spins) / 2
    x, (i, j) = (
        np.random.default_rng(1).normal(size=(len(spins), 2)),
        np.triu_indices(len(spins), 1),
    )
    expected = spins @ x[:, 0] + (spins[i] == spins[j]) @ np.linalg.norm(x[i] - x[j], axis=1)
    assert system.local_energy(x, values) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (dot(LISTED, "count = 8"), "too few orbitals: 3 for the 4 spin-up"),
        (dot('shells = { up = ["1", "x_i"] }'), "too few orbitals: 0 for the 2 spin-down"),
        (dot(species="count = 4\nspin = 1"), "cannot be 1 with a count of 4; .* use 0, 2 or 4"),
        (dot(species="count = 3\nspin = 0.5"), "cannot be 0.5 .* up minus down, so use 1 or 3"),
        (dot(species="count = 30\nspin = 32"), "use 0, 2, … or 30"),
        (dot(species='count = 4\nspin = "up"'), "the up particles minus the down ones; write a"),
        ('statistics = "fermion"\n' + dot(), r"under a line such as \[species.electron\]"),
        (dot(species='count = 4\nspin = "a"'), r"move a to \[integers\]"),
        (dot(species='count = 4\nstatistics = "boson"\nspin = 2'), "spin is for fermions"),
        (dot(species='count = 4\nstatistics = "fermi"'), "did you mean 'fermion'"),
        (dot(species='count = 4\nstatistics = "boson"'), "slater needs fermions; add statistics"),
        (MIXTURE.replace("trap, b", "trap, atom"), r"needs fermions; .* \[species.atom\]"),
        (dot(species="count = 300"), "at most 128 of each spin"),
        (dot(psi="slater(shell)"), "no orbitals 'shell'; did you mean 'shells'"),
        (dot(""), r"under a line \[orbitals\]"),
        (dot(psi="slater(shells, hole)"), "unknown species 'hole'"),
        (dot(psi="slater(x_i, 1)"), "slater takes names"),
        (dot(psi="slater"), "slater is a function"),
        (dot('shells = ["1", "x1"]'), "orbital 2 must be a formula of one particle"),
        (dot('shells = ["1", "i * x_i"]'), "must be a formula of one particle"),
        (dot('shells = ["1", "hermite(i, x_i)"]'), "must be a formula of one particle"),
        (dot('shells = ["1", "x_i - sum_j(x_j)"]'), "must be a formula of one particle"),
        (dot('shells = ["1", "r_ij"]'), "an orbital is a formula of one particle"),
        (dot('shells = ["1", "slater(shells)"]'), "slater belongs in psi"),
        (dot('shells = ["1", "x_i", "exp(-b)"]'), "orbital 3.*unknown name 'b'"),
        (dot('shells = "exp(-r_i)"'), "write a list such as"),
        (dot('shells = { up = "1" }'), "must be a list of formulas"),
        (dot('shells = ["1", ["x_i"]]'), "orbital 2 must be a formula"),
        (dot('shells = { family = "harmonic" }'), "has no frequency"),
        (dot('shells = { omega = "a" }'), "has no family"),
        (dot('shells = { family = "harmonik", omega = 1 }'), "did you mean 'harmonic'"),
        (dot('shells = { family = "harmonic", omega = "r_i" }'), "depends on position"),
        (dot('shells = { family = "harmonic", up = ["1"] }'), "keep one or the other"),
    ],
    ids=lambda given: given[:40] if "\n" not in given else "",
)
def test_bad_input_names_the_cause(text, message):
    with pytest.raises(InputError, match=message) as caught:
        System(text)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("orbitals", "culprit"),
    [
        (["exp(-r_i)", "3 * exp(-r_i)", "x_i"], 2),
        (["sin(x_i)^2 * exp(-r^2)", "cos(x_i)^2 * exp(-r^2)", "exp(-r^2) / 7"], 3),
        (["exp(-a * r_i)", "x_i * exp(-r_i)", "exp(-0.9 * r_i)"], 3),
        (["exp(-r_i)", "0", "x_i"], 2),
    ],
)
def test_linearly_dependent_orbitals_are_named(orbitals, culprit):
    with pytest.raises(InputError, match=f"orbital {culprit}, .*linearly dependent"):
        gpuvmc.run(System(dot(f"shells = {orbitals}", "count = 6")))


@pytest.mark.parametrize(
    ("options", "message"),
    [({"precision": "float32"}, "float32 has too few digits"), ({"sampler": "direct"}, "nodes")],
)
def test_options_that_determinants_cannot_have(options, message):
    with pytest.raises(InputError, match=message):
        gpuvmc.run("electron-dot", **options)


def test_slater_in_a_one_liner(cli):
    outcome = cli("run --potential x1^2 --psi slater(a) --particles 2")
    assert "slater needs the fermions and orbitals of a system file" in outcome.err


def test_spin_on_the_command_line(cli):
    assert "set it in the [species] table" in cli("run electron-dot spin=2").err


def test_a_function_as_an_orbital():
    with pytest.raises(InputError, match="cannot be functions; write them as text"):
        System.from_formulas("x^2", "slater(s)", orbitals={"s": [lambda x: x]})


def test_a_user_s_own_slater_wins(cli):
    system = System('potential = "slater"\npsi = "1"\n[constants]\nslater = 3')
    assert system.local_energy([0.5]) == 3


def test_an_open_shell_says_which_orbitals_were_taken():
    assert notes(dot(), {"particles": 6}) == notes(dot(LISTED), {"particles": 6}) == []
    (note,) = notes(dot(), {"particles": 11})
    assert re.search(r"5 spin-down .* take \(nx, ny\) = \(2, 0\), \(1, 1\)", note)
    (note,) = notes(dot(LISTED), {"particles": 5})
    assert note.endswith("take exp(-a * r_i^2), x_i * exp(-r_i^2)")


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (dot(psi="exp(-sum_i(r_i^2))", species="count = 2"), "multiply it by slater(shells)"),
        (dot('shells = ["exp(-e * r_i^2)"]', "count = 2"), "Euler's number"),
    ],
)
def test_notes_see_into_orbitals(text, note):
    (found,) = notes(text)
    assert note in found


def test_a_property_that_only_orbitals_use_is_not_idle():
    assert notes(dot('shells = ["exp(-width_i * r_i^2)"]', "count = 2\nwidth = 2")) == []


def test_the_local_energy_is_printed_with_its_matrices():
    text = System.load("lithium").local_energy_formula()
    assert "inverse(A1)[2, i]" in text
    assert "\nA1 = matrix([" in text


@pytest.mark.parametrize(
    ("system", "title"),
    [
        ("electron-dot", "Electrons in a 2D quantum dot"),
        ("lithium", "lithium, changed to 4 particles"),
    ],
)
def test_a_title_stays_only_if_it_fits_any_number(system, title):
    assert make_grid(System.load(system), {"particles": 4}).system.title == title
