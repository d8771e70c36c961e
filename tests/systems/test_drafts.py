"""A system as a form holds it: the fields that it gets, their faults, and the file they make."""

import pickle
from operator import attrgetter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuvmc
from gpuvmc import Draft
from gpuvmc.systems.system import description_of
from tests.support.tools import ROOT

EXAMPLES = [ROOT / "data/examples" / f"{name}.toml" for name in ("quantum-dot-rich", "solve/trion")]


def names_in(draft):
    return {own.label: own.section for own in draft.fields() if own.key.endswith("=")}


def kinds_known(draft):
    return {own.kind for own in description_of(draft.review().system).references}


@pytest.mark.parametrize(
    ("potential", "psi", "constants", "parameters"),
    [
        ("V0 (x^2 - a^2)^2", "exp(-b*x^2/a)", "V0 a", "b"),
        ("mω²x²/2", "", "m omega", ""),
        ("D(1 - exp(-a(x - x0)))^2", "", "D a x0", ""),
        (r"\frac{1}{2} k x^2", "sech(x)^p", "k", "p"),
        ("x^2 + (", "exp(-c*x^2)", "", "c"),
    ],
)
def test_new_names_become_fields(potential, psi, constants, parameters):
    expected = dict.fromkeys(constants.split(), "constants") | dict.fromkeys(
        parameters.split(), "parameters"
    )
    assert names_in(Draft({"potential": potential, "psi": psi})) == expected


def test_a_name_changes_its_role_and_keeps_its_text_while_it_is_away():
    draft = Draft({"potential": "x^2", "psi": "hermite(n, x)*exp(-a*x^2)", "a=": "0.5", "n=": "2"})
    assert names_in(draft) == {"n": "integers", "a": "parameters"}
    assert names_in(draft.edited("potential", "a*x^2"))["a"] == "constants"
    assert (away := draft.edited("psi", "")).values == {}
    assert away.edited("psi", "exp(-ax^2)").values == {"a": "0.5"}


def test_every_fault_is_found_at_once_and_at_its_field():
    typed = {"potential": "r12 + g", "psi": "y", "mass": "x", "box": "2 +", "g=": "1:0:1"}
    faults = Draft(typed).review().faults
    expected = {"potential": "no particle 2", "psi": "no y", "mass": "position", "box": "expected"}
    assert faults.keys() >= expected.keys() and all(expected[k] in faults[k] for k in expected)
    draft = Draft.load("helium").with_values({"alpha": "-1", "Z": "two", "particles": "0"})
    assert draft.review().faults.keys() == {"alpha=", "Z=", "particles"}


def test_typed_species_give_the_built_in_dot():
    draft = Draft({"potential": "sum_i(r_i^2)/2 + sum_ij(q_i*q_j/r_ij)", "dimensions": "2"})
    assert "name one under species" in draft.review().faults["potential"]
    for key, text in [
        ("[species]", "e"),
        ("[species.e] statistics", "fermion"),
        ("[species.e] q", "-1"),
        ("[species]", "electron"),
        ("particles", "6"),
        ("psi", "slater(s)*exp(sum_ij(where(spin_i == spin_j, 1/3, 1)*r_ij/(1 + 0.56*r_ij)))"),
        ("[orbitals] s", "harmonic(0.92)"),
    ]:
        assert key in {own.key for own in draft.fields()}
        draft = draft.edited(key, text)
    faults, system, _ = draft.review()
    positions = np.random.default_rng(1).normal(size=(6, 2))
    expected = gpuvmc.System.load("electron-dot").local_energy(positions)
    assert faults == {} and system.local_energy(positions) == pytest.approx(expected)
    two = draft.edited("[species]", "electron, hole").edited("[species.hole] q", "1")
    assert two.review().system.species == {"electron": 6, "hole": 1}


@pytest.mark.parametrize(
    "source", [*gpuvmc.built_in_systems(), *EXAMPLES], ids=lambda s: str(s)[-24:]
)
def test_a_file_that_is_written_again_means_the_same(source, tmp_path):
    original, draft = gpuvmc.System.load(source), Draft.load(source)
    assert not draft.is_edited and draft.review().system.text == original.text
    draft.edited("title", "mine").save(tmp_path / "a.toml")
    saved = gpuvmc.System.load(tmp_path / "a.toml")
    for member in ("parameters", "constants", "integers", "species", "units"):
        assert getattr(saved, member) == getattr(original, member)
    meaning = attrgetter(
        *(f"model.{own}" for own in ("potential", "log_psi", "sign", "species", "box")),
        "references",
        "observables",
    )
    assert meaning(description_of(saved)) == meaning(description_of(original))


def test_known_energies_and_titles_go_with_the_physics_that_they_are_for(tmp_path):
    draft = Draft.load("oscillator")
    assert kinds_known(draft.with_values({"alpha": "0.3"})) == {"analytic", "exact"}
    assert kinds_known(draft.edited("psi", "hermite(n, x)/cosh(alpha*x)")) == {"exact"}
    for key, text in [("potential", "x^2"), ("mass", "2"), ("dimensions", "2")]:
        system = (edited := draft.edited(key, text)).review().system
        assert kinds_known(edited) == set()
        assert (system.title, system.name) == ("Harmonic oscillator (edited)", "oscillator-edited")
    saved = (
        Draft.load("quantum-dot")
        .with_values({"particles": "3", "lambda": "1,2"})
        .save(tmp_path / "a.toml")
    )
    system = gpuvmc.System.load(saved.path)
    assert kinds_known(saved) == set() and system.title == "3 particles in a 2D quantum dot"
    assert (system.constants["lambda"].sweep, system.constants["lambda"].min) == ("1,2", 0)


def test_a_draft_with_mistakes_is_saved_and_opened_again(tmp_path):
    Draft({"potential": "k*x^2 + (", "psi": "exp(-a*x^2)"}).save(path := tmp_path / "a.toml")
    assert Draft.load(path).review().faults.keys() == {"potential", "a="}
    path.write_text('potential = "x^2"\nnonsense = 1')
    with pytest.raises(gpuvmc.InputError, match="unknown key"):
        Draft.load(path)


pieces = [
    "x",
    "r12",
    "a",
    "q_i",
    "sum_ij(",
    "slater(",
    "s",
    ")",
    "*",
    "^2",
    "2",
    "0",
    ",",
    " ",
    "e",
    'é"\\',
]


@given(
    st.sampled_from(["", "lithium", "positronium-ion"]),
    st.lists(
        st.tuples(st.integers(0, 30), st.lists(st.sampled_from(pieces), max_size=4).map("".join)),
        max_size=5,
    ),
)
def test_whatever_is_typed_gives_faults_or_a_system(start, edits):
    draft = Draft.load(start) if start else Draft({"potential": "x^2"})
    for place, text in edits:
        fields = draft.fields()
        draft = draft.edited(fields[place % len(fields)].key, text)
    faults, system, _ = pickle.loads(pickle.dumps(draft)).review()
    keys = [own.key for own in draft.fields()]
    assert len(set(keys)) == len(keys) and faults.keys() <= {"", *keys}
    assert faults or system.particles >= 1


@pytest.mark.parametrize(
    ("potential", "seen", "widest"),
    [
        ("(x^2 - 2)^2", 1.8, 8),
        ("10*(x^2 - 9)^2 + 5*x", 3.2, 12),
        ("-1/abs(x)", 1, 20),
        ("cos(x)", 4, 30),
    ],
)
def test_a_profile_covers_the_wells(potential, seen, widest):
    x, _, density, _ = gpuvmc.System.from_formulas(potential).profile()
    assert x[0] < -seen and x[-1] > seen and np.ptp(x) < widest and density is None


def test_a_profile_has_v_and_psi_squared_at_the_middle_value():
    x, potential, density, values = gpuvmc.System.load("anharmonic").profile(
        {"alpha": "1,2,3", "g": 2}
    )
    np.testing.assert_allclose(potential, x**2 / 2 + 2 * x**4)
    np.testing.assert_allclose(density, np.exp(-4 * x**2), 1e-3)
    assert values == {"alpha": 2, "g": 2} and density[[0, -1]].max() < 1e-4


def test_counts_outlast_edits_of_the_species():
    draft = Draft.load("positronium-ion")
    for text in ("electron, ", "electron, p", "electron, positron"):
        draft = draft.edited("[species]", text)
    assert not draft.is_edited
    lone = (
        draft.edited("potential", "sum_i(r_i^2)").edited("psi", "").edited("[species]", "electron")
    )
    assert lone.review().system.species == {"electron": 2}


def test_saving_keeps_sweeps_and_titles_and_ties_known_energies_to_the_old_values(tmp_path):
    text = 'title = "V = my own well"\npotential = "w^2*x^2/2"\npsi = "exp(-a*x^2)"\n'
    text += 'constants = {w = 1}\nparameters = {a = 1}\nreference = {kind = "exact", energy = 0.5}'
    saved = Draft({"w=": "3", "a=": "1,2"}, text).save(tmp_path / "a.toml")
    system = gpuvmc.System.load(saved.path)
    assert saved.values == {"a": "1,2"} and system.title == "V = my own well"
    assert description_of(system).references[0].when == {"w": 1}


def test_an_edit_keeps_what_is_spelt_loosely():
    text = 'potential = "x^2 / 2"\npsi = "exp(-x^2)"\n[units]\nEnergy = "meV"\n'
    text += '[[reference]]\nkind = "exact "\nenergy = 0.5\n'
    edited = Draft({"psi": "exp(-x^2 / 3)"}, text).review().system
    assert edited.units == {"energy": "meV"} and len(description_of(edited).references) == 1


def test_an_edit_keeps_orbitals_that_psi_does_not_use():
    text = gpuvmc.System.load(ROOT / "data/examples/molecules/h2.molden").text
    without_psi = text.replace('psi = "slater(molecule)"\n', "")
    assert (
        without_psi != text
        and "shells" in Draft({"title": "Mine"}, without_psi).review().system.text
    )
