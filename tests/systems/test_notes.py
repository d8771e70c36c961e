"""Valid formulas that may not mean what they seem to: each note is true, and its cure works."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest

import gpuvmc
from gpuvmc import System
from gpuvmc.systems.grid import make_grid
from gpuvmc.systems.notes import notes_on
from tests.support.tools import ROOT

TINY = {"walkers": 64, "steps": 20, "seed": 1, "kernel": "array", "densities": "none"}
FLAGS = " ".join(f"--{option} {value}" for option, value in TINY.items())


def notes(potential, psi=None, constants=None, **keys):
    psi = psi or ("exp(-x1^2 - x2^2)" if "particles" in keys else "exp(-x^2)")
    return notes_on(
        make_grid(System.from_formulas(potential, psi, constants=constants, **keys), {})
    )


@pytest.mark.parametrize(
    ("formulas", "words", "cure", "energy"),
    [
        ("--potential=-e^2/r --psi exp(-r) --dimensions 3", "2.718", "e=1", -0.5),
        ("--potential=x^2/2+e*F*x --psi exp(-(x+F)^2/2) F=2", "2.718", "e=1", 0.5 - 2),
        ("--potential=-1/r --psi exp(-e*r) --dimensions 3", "2.718", "e=1", -0.5),
        ("--potential m*x^2/2 --psi exp(-x^2) m=2", "mass is 1", '--mass "m"', 0.5),
        ("--potential mu*w^2*x^2/2 --psi exp(-3*x^2) μ=2 w=3", "mass is 1", '--mass "mu"', 1.5),
        ("--potential 2*x^2 --psi exp(-sqrt(M)*x^2) M=16", "mass is 1", '--mass "M"', 0.25),
        ("--potential x^2/2 --psi exp(-x^2/2/hbar) hbar=3", "ħ is 1", '--mass "1/hbar^2"', 1.5),
        (
            "--potential m_e*x^2/2 --psi exp(-m_e*x^2/2/ħ) m_e=2 ħ=3",
            "mass is 1 and ħ is 1",
            '--mass "m_e/ħ^2"',
            1.5,
        ),
        (
            "--potential x^2 --psi exp(-x^2/hbar) hbar=3 --mass 1+1",
            "ħ is 1",
            '--mass "(1+1)/hbar^2"',
            1.5,
        ),
        ("--potential r^2/2 --psi exp(-r^2/2)", "one dimension", "--dimensions 3", 1.5),
        (
            "--potential sum_i(r_i^2)/2 --psi exp(-sum_i(r_i^2)/2) --particles 2",
            "one dimension",
            "--dimensions 3",
            3,
        ),
    ],
)
def test_the_cure_in_a_note_gives_the_closed_form(cli, formulas, words, cure, energy):
    outcome = cli(f"run {formulas} {FLAGS} --json")
    (note,) = outcome.json["notes"]
    assert words in note and cure in note and outcome.err.count(note) == 1
    cured = cli(f"run {formulas} {cure} {FLAGS} --json").json
    assert not cured["notes"] and cured["points"][0]["energy"] == pytest.approx(energy)


def test_the_cures_for_a_file():
    text = 'potential = "V"\npsi = "exp(-m * r)"\n[define]\nV = "-e*e/r"\nm = "2*k"\n'
    text += "[constants]\nk = 1.5\n"
    found = gpuvmc.run(System(text), **TINY).metadata["notes"]
    charge, mass, space = (re.search(r"or (\w+ = \S+)", note)[1] for note in found)
    cured = gpuvmc.run(System(f"{mass}\n{space}\n{text}{charge}"), **TINY)
    assert not cured.metadata["notes"] and cured.energy[0] == pytest.approx(-3 / 2)


def test_unequal_masses_are_cured_by_species():
    masses, trap = {"m1": 2, "m2": 5}, "(m1*x1^2 + m2*x2^2)/2"
    (note,) = notes(trap, "exp(-x1^2-x2^2)", masses, particles=2)
    assert "[species.NAME]" in note
    species = {"light": {"count": 1, "mass": "m1"}, "heavy": {"count": 1, "mass": "m2"}}
    system = System.from_formulas(trap, f"exp(-{trap})", constants=masses, species=species)
    result = gpuvmc.run(system, **TINY)
    assert not result.metadata["notes"] and result.energy[0] == pytest.approx(1)


@pytest.mark.parametrize(
    ("potential", "keys", "words"),
    [
        (lambda x, e: e**2 * x**2, {}, "2.718"),
        ("e² * x^2", {}, "2.718"),
        ("x^2", {"observables": {"dipole": "e*x"}}, "2.718"),
        ("e * e^(-x^2)", {}, "write exp"),
        ("e * e^(-x^2)", {"constants": {"e": 1}}, "your own value"),
        ("m*g*abs(x)", {"constants": {"m": [1, 2], "g": 1}}, "mass is 1"),
        ("x^2 + 1/(2*m*x^2)", {"constants": {"m": 2}}, "mass is 1"),
        ("(m_eff*x)^2", {"constants": {"m_eff": 0.067}}, "mass is 1"),
        ("-G*M*m/(1+x^2)", {"constants": {"m": 2, "M": 9, "G": 1}}, 'mass = "m"'),
        (lambda r: r**2, {}, "one dimension"),
        ("r(1)^2", {}, "one dimension"),
        ("h * x^2", {"constants": {"h": 1.05e-34}}, "ħ is 1"),
        ("m1*x1^2 + m2*x2^2", {"constants": {"m1": 1, "m2": 4}, "particles": 2}, "[species.NAME]"),
    ],
)
def test_relatives_have_a_note(potential, keys, words):
    (note,) = notes(potential, **keys)
    assert words in note


@pytest.mark.parametrize(
    ("potential", "psi", "keys"),
    [
        ("e^(-x) + 1e-3", "e^(-a*x^2)", {"parameters": {"a": 1}}),
        ("e^x + ln(e + x^2)", "e^-x^2", {}),
        ("e^2 * x^2", "exp(-x^2)", {"constants": {"e": 1}}),
        ("m*x^2", "exp(-x^2)", {"constants": {"m": 1}}),
        ("m*x^2", "exp(-x^2)", {"constants": {"m": 2}, "mass": 1}),
        ("x^4 - mu*x^2", "exp(-x^2)", {"constants": {"mu": 2}}),
        ("h * x^2", "exp(-x^2)", {"constants": {"h": 2}}),
        ("(x-mu)^2", "exp(-(x-mu)^2)", {"constants": {"mu": 2}}),
        ("x^2", "exp(-(x-m1)^2) + exp(-(x-m2)^2)", {"parameters": {"m1": 2, "m2": 3}}),
        ("-exp(-mu*r)/r", "exp(-r)", {"constants": {"mu": 2}, "dimensions": 3}),
        ("-1/r", "exp(-mu*r)", {"parameters": {"mu": 2}, "dimensions": 3}),
        ("r^2 + m^2/(2*r^2) + m/2", "r^m*exp(-r^2)", {"constants": {"m": 2}, "dimensions": 2}),
        ("x^2 + m*(m+1)/x^2", "x^3*exp(-x^2)", {"constants": {"m": 2}}),
        ("x^(2*m)", "exp(-x^2)", {"constants": {"m": 2}}),
        ("m*x^2", "hermite(m, x)*exp(-x^2)", {"integers": {"m": 2}}),
        ("x^2", "exp(-m*x^2)", {"parameters": {"m": [0.4, 0.5]}}),
        ("hbar*x^2", "exp(-x^2)", {"constants": {"hbar": 1}}),
        ("r^2", "exp(-r^2)", {"dimensions": 1}),
        ("abs(x)", "exp(-x^2)", {}),
    ],
)
def test_lookalikes_have_none(potential, psi, keys):
    assert notes(potential, psi, **keys) == []


def test_no_system_that_we_ship_has_a_note():
    for source in [*gpuvmc.built_in_systems(), *(ROOT / "data/examples").glob("*.toml")]:
        assert notes_on(make_grid(System.load(source), {})) == [], source


@pytest.mark.parametrize("given", ["mass*x^2 mass=2", "x^2 m=2"])
def test_a_mass_as_a_value_is_sent_to_the_option(cli, given):
    cli(f"run --psi exp(-x^2) --potential {given}").assert_refused("--mass m")


@pytest.mark.parametrize("method", ["optimize --max-iterations 2", "dmc --warmup 5"])
def test_other_methods_give_a_note_once(cli, method):
    outcome = cli(f"{method} --potential r^2/2 --psi exp(-a*r^2) a=0.5 {FLAGS} --json")
    assert len(outcome.json["notes"]) == outcome.err.count("one dimension") == 1


def test_a_parameter_that_is_optimised_is_no_mass(cli):
    command = (
        f"optimize --potential x^2/2 --psi exp(-m*x^2) m=0.5 --max-iterations 2 {FLAGS} --json"
    )
    assert cli(command).json["notes"] == []


def test_a_note_stays_with_the_table_and_shows_once_on_a_terminal(cli, monkeypatch):
    command = f"run --potential r^2/2 --psi exp(-r^2/2) {FLAGS}"
    assert "note: this is one dimension" in cli(f"{command} -o a.npz").out
    result = gpuvmc.load("a.npz")
    assert "one dimension" in str(result) and "one dimension" in result._repr_html_()
    assert "--dimensions" not in result.command()
    cli(f"{command} --dimensions 1 -o b.npz")
    assert "--dimensions 1" in gpuvmc.load("b.npz").command()
    for stream in (sys.stdout, sys.stderr):
        monkeypatch.setattr(stream, "isatty", lambda: True)
    for words in (command, "show a.npz"):
        outcome = cli(words)
        assert (outcome.out + outcome.err).count("one dimension") == 1


@pytest.mark.parametrize("source", ["quantum-dot", "semiconductor-dot", "mine.toml"])
def test_more_than_two_electrons_are_called_bosons(cli, source):
    Path("mine.toml").write_text(
        System.load("quantum-dot").text.replace("in a 2D", "of a"), "utf-8"
    )
    result = gpuvmc.run(source, {"particles": 3, "alpha": 0.5}, **TINY)
    assert "3 particles are bosons, not electrons" in result.metadata["notes"][0]
    assert (
        "electrons" not in result.table().heading[0] and "3 particles" in result.metadata["title"]
    )


def test_six_in_the_dot_have_the_energy_of_bosons():
    """Without repulsion, all six are in the lowest orbital. Electrons would have 10."""
    result = gpuvmc.run(
        "quantum-dot", {"particles": 6, "lambda": 0, "alpha": 1}, walkers=64, steps=20, seed=1
    )
    np.testing.assert_allclose(result.energy, 6)
    assert "6 particles in a 2D quantum dot" in str(result) and "bosons, not" in str(result)


@pytest.mark.parametrize(
    ("title", "psi", "count", "changed", "has_note"),
    [
        ("Helium atom", "1", 3, "mine, changed to 3 particles", True),
        ("Two electrons in a trap", "1", 1, "1 particle in a trap", False),
        ("Two electrons in a singlet", "1", 4, "mine, changed to 4 particles", True),
        ("Two electrons in a trap", "prod_ij(x_i - x_j)", 3, "3 particles in a trap", False),
        ("Trapped bosons", "1", 5, "Trapped bosons", False),
        ("A pair of trapped bosons", "1", 5, "mine, changed to 5 particles", False),
        ("Two electrons in a trap", "1", 2, "Two electrons in a trap", False),
    ],
)
def test_titles_follow_the_number_of_particles(title, psi, count, changed, has_note):
    text = f'title = "{title}"\nparticles = 2\npotential = 0\npsi = "{psi}*exp(-sum_i(x_i^2))"'
    grid = make_grid(System(text, "mine"), {"particles": count})
    assert (grid.system.title, bool(notes_on(grid))) == (changed, has_note)
