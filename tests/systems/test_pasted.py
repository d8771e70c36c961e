"""Pasted formulas in files and on the command line, and the notes on how they were read."""

import math
import re

import pytest

from gpuvmc import InputError, System
from gpuvmc.systems.grid import make_grid
from gpuvmc.systems.naming import sort_names
from gpuvmc.systems.notes import notes_on
from tests.support.tools import ROOT

FLAGS = "--walkers 64 --steps 20 --seed 1 --kernel array --densities none --json"
MANUAL = (ROOT / "docs/formulas.md").read_text("utf-8")
FILE = 'potential = "x^2/2"\npsi = "exp(-x^2/2)"\n'


def notes(*formulas, **keys):
    return notes_on(make_grid(System.from_formulas(*formulas, **keys), {}))


def test_the_manuals_five_runs_are_the_same(cli):
    commands = re.findall("^gpuvmc (.*)", MANUAL, re.MULTILINE)[:5]
    outcomes = [cli(f"{command} {FLAGS}") for command in commands]
    assert all(own.json["points"] == outcomes[0].json["points"] for own in outcomes)
    assert outcomes[0].json["notes"] == []
    assert outcomes[1].json["notes"] == ["psi was read as exp(-a*x^2)"]
    assert "psi was read as exp(-a*x^2)" in outcomes[4].err


def test_a_box_made_of_conditions_has_its_exact_energy(cli):
    formulas = "--potential '1e10*(x<0 or x>1)' --psi '(x>0)*(x<1)*sin(pi*x)'"
    outcome = cli(f"run {formulas} {FLAGS}").json
    assert outcome["points"][0]["energy"] == pytest.approx(math.pi**2 / 2)
    assert outcome["notes"] == []


def test_names_are_sorted_through_any_spelling():
    formulas = {"potential": r"\frac12 kx^2", "mass": "2μ", "psi": "HermiteH[n, x] E^(-αkx^2)"}
    assert sort_names(formulas, {"k": "1", "mu": "2", "α": "3", "n": "4"}) == {
        "integers": {"n": 4},
        "constants": {"k": 1, "mu": 2},
        "parameters": {"alpha": 3},
    }


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        ("--psi 'exp(-ax^2)'", "a=VALUES if it is a*x"),
        ("--psi 'alpah(1+x^2)' alpha=1", '"alpha*(1 + x^2)"'),
        ("--log-psi 'ψ(x) = exp(-x^2)'", "give it as psi"),
        ("--psi 'exp(-alpha x^2)' alpha=0,2:0,8:0,1", "decimal commas"),
        ("--psi 'exp(-alpha x^2)' alpha=0,2:1:0,1", "alpha=0.2:1:0.1"),
    ],
)
def test_cures_on_the_command_line(cli, words, cure):
    cli(f"run --potential x^2 {words}").assert_refused(cure)


def test_every_place_in_a_file_takes_any_spelling():
    text = r"""
        potential = '\sum_i q_ix_i^2'
        psi = 'f slater(own)'
        [species.E]
        count = '2n'
        spin = '2n'
        statistics = 'fermion'
        mass = '2m'
        q = '½'
        [orbitals]
        own = ['Exp[-x^2]', 'x(1-x)e^{-x^2}']
        [define]
        f = 'np.exp(-sum_i(x_i**2, E))'
        [integers]
        n = 1
        [constants]
        m = 1
        k = 1
        [observables]
        width = 'k|x_1|'
        [[reference]]
        kind = 'estimate'
        energy = '\sqrt{2}'
    """
    readings = dict(note.split(" was read as ") for note in notes_on(make_grid(System(text), {})))
    assert len(readings) == 11
    assert readings["potential"] == "sum_i(q_i*x_i^2)"
    assert readings["[orbitals] own, orbital 2"] == "x*(1 - x)*e^(-x^2)"


@pytest.mark.parametrize(
    ("potential", "constants", "words"),
    [
        (r"\frac12 mx^2", {"m": 2}, "the mass is 1"),
        (r"x^2 - eFx", {"F": 2}, "Euler's number"),
        (r"-\frac{1}{\sqrt{1+r^2}}", {}, "one dimension"),
        (r"ax^2", {"a": 1, "b": 2}, "no formula uses b,"),
    ],
)
def test_other_notes_see_through_a_spelling(potential, constants, words):
    reading, other = notes(potential, "exp(-x^2)", constants=constants)
    assert "was read as" in reading and words in other


def test_an_exponent_without_brackets_keeps_its_meaning_and_gets_a_note():
    system = System.from_formulas("e^-x^2/2", "1")
    assert system.local_energy(0.0) == 0.5
    assert '"e^(-x^2/2)"' in notes_on(make_grid(system, {}))[0]
    assert notes("e^-r/r", "e^-r*r", dimensions=3) == []


@pytest.mark.parametrize(
    ("potential", "psi", "dimensions", "has_note"),
    [
        ("1/abs(r1-r2)", "1", 3, True),
        ("1/|r_2-r_1|", "1", 2, True),
        ("1/sqrt((r1-r2)^2)", "1", 3, True),
        ("1/r12", "1 + |r1-r2|/2", 3, True),
        ("1/abs(r1-r2)", "1", 1, False),
        ("1/r12", "1 + (r1-r2)^2", 3, False),
        ("1/r12", "cosh(r1-r2)", 3, False),
        ("1/r12", "1 + r12 + abs(r1-r2)^3", 3, False),
    ],
)
def test_a_difference_of_radii_is_not_a_distance(potential, psi, dimensions, has_note):
    found = notes(potential, f"exp(-r1-r2)*({psi})", particles=2, dimensions=dimensions)
    assert any("write r12" in note for note in found) == has_note


@pytest.mark.parametrize(
    "frame", ["```toml\n{}```", "Try this:\n\n~~~\n{}~~~\nGood luck.", "{}```"]
)
def test_a_file_in_its_markdown_fence(frame):
    assert System(frame.format(FILE)).local_energy(1.0) == 0.5


def test_a_key_outside_the_fence_is_not_ignored():
    with pytest.raises(InputError, match="every key inside"):
        System(f"```toml\n{FILE}```\nmass = 2")


@pytest.mark.parametrize(
    "formula",
    [
        r"\frac{1}{2}\beta x^2",
        r"\tau\rho\nu x",
        r"\alpha\tanh(x)\times\beta",
        r"\left|x\right|\,\theta(x)",
        r"\beta_{\text{eff}} x",
        r"\begin{cases} \tau & x<0 \\ \infty & x>5 \\\nu & \text{else} \end{cases}",
    ],
)
@pytest.mark.parametrize("quotes", ['"', '"""'])
def test_latex_between_double_quotes(formula, quotes):
    names = "[constants]\nalpha=2\nbeta=3\ntau=5\nrho=7\nnu=11\nbeta_eff=13"
    own, literal = (System(f"potential = {q}{formula}{q}\npsi = 1\n{names}") for q in (quotes, "'"))
    assert own.local_energy(0.7) == literal.local_energy(0.7) != 0


def test_a_line_that_begins_with_a_name_is_not_latex():
    text = 'potential = "1 +\\nu +\\ne^x"\npsi = 1\n[constants]\nu = 2\n'
    assert System(text).local_energy(0.0) == 4
    with pytest.raises(InputError, match="single quotes"):
        System(text + "nu = 3")


def test_the_manuals_file():
    (text,) = re.findall(r"```toml\n.*?```", MANUAL, re.DOTALL)
    assert System(text).local_energy(0.0) == pytest.approx(0.4)
