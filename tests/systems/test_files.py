import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpuvmc import InputError, System, built_in_systems

CLEAN = """title = "Puits carré"
potential = "k * x^2 / 2"
psi = "exp(-alpha * x^2)"

[constants]
k = 2

[parameters]
alpha = { value = 0.4, sweep = "0.2:0.8:0.1", min = 0 }
"""
ENERGY_AT_1 = 0.4 + 1 - 2 * 0.4**2


def test_all_sixteen_systems_are_built_in():
    assert len(built_in_systems()) == 18
    assert all(System.load(name).name == name for name in built_in_systems())


@pytest.mark.parametrize(
    "data",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ),
        *(CLEAN.replace("\n", end).encode() for end in ("\r\n", "\r")),
        CLEAN.replace("psi", "PSI").replace("[const", "[Const").replace("value", "Value").encode(),
        CLEAN.replace("alpha", "α").encode(),
        CLEAN.replace(" = ", "\u00a0= ").encode(),
        CLEAN.replace("k = 2", 'k = "2"').encode(),
        CLEAN.replace('"k * x^2 / 2"', '"""\n  k *\n  x^2 / 2\n"""').encode(),
        CLEAN.replace('psi = "exp', 'log_psi = "').encode(),
    ],
    ids=range(14),
)
def test_files_as_people_save_them(tmp_path, data):
    path = tmp_path / "mon système.toml"
    path.write_bytes(data)
    system = System.load(path)
    assert (system.name, system.title) == ("mon système", "Puits carré")
    assert system.local_energy(1.0) == pytest.approx(ENERGY_AT_1)


def test_a_number_may_stand_for_a_formula():
    system = System('potential = 3\nmass = 2\npsi = "exp(-x^2)"')
    assert system.local_energy(0.0) == pytest.approx(3.5)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("potential", "potentail", "did you mean 'potential'"),
        ("[constants]", "[constant]", "did you mean 'constants'"),
        ("sweep", "swep", "did you mean 'sweep'"),
        ("k = 2", "K = 2", "did you mean 'K'"),
        ("k = 2", "k = 2\nparticles = 2", "above the first"),
        ("k = 2", "k = 2\nx = 1", "already has a meaning"),
        ("k = 2", "k = 2\nalpha = 1", "in both"),
        ("k = 2", "k = 2,5", "decimals as 0.5"),
        ("k = 2", "k = nan", "must be a number"),
        ("k = 2", "k = true", "must be a number"),
        ("k = 2", "k = [1, 2]", "sweep"),
        ("k = 2", 'k = 2\n[define]\nunused = "kk"', "unknown name 'kk'"),
        ("k = 2", 'k = 2\n[units]\nenergie = "eV"', "did you mean 'energy'"),
        ("k = 2", 'k = 2\n[[reference]]\nkind = "exakt"\nenergy = 1', "did you mean 'exact'"),
        ("k = 2", 'k = 2\n[[reference]]\nkind = "exact"\nenergy = "x"', "depends on position"),
        ("k * x", "alpha * x", "variational parameter alpha"),
        ("min = 0", "min = 0.3", "too small"),
        ('"exp(-alpha * x^2)"', "exp(-alpha * x^2)", "line 3"),
        ('"exp(-alpha * x^2)"', "“exp(-x^2)”", "straight quotes"),
        ('"exp(-alpha * x^2)"', "0", "zero everywhere"),
        ("title", 'Psi = "1"\ntitle', "psi is given twice"),
        ("title", 'log_psi = "1"\ntitle', "one of psi and log_psi"),
        ("title", 'mass = "x"\ntitle', "mass depends on position"),
        ("title", "particles = 1001\ntitle", "at most 1000"),
        ("title", "dimensions = 1.5\ntitle", "whole number"),
        ("title", "#" * 100_000 + "\ntitle", "100,000 characters"),
        ("k = 2", "k = " + "[" * 5000, "nested too deeply"),
    ],
    ids=lambda value: value[:24],
)
def test_mistakes_are_named(old, new, words):
    with pytest.raises(InputError, match=words):
        System(CLEAN.replace(old, new))


@settings(max_examples=300)
@given(st.integers(0, len(CLEAN)), st.integers(0, 12), st.text('[]{}"=,.\n\\ae1α#', max_size=6))
def test_any_damage_gives_a_system_or_one_line_of_error(start, length, text):
    try:
        assert System(CLEAN[:start] + text + CLEAN[start + length :]).dimensions == 1
    except InputError as error:
        assert "\n" not in str(error)


def test_positions_may_leave_out_axes_of_length_one():
    assert System.load("oscillator").local_energy([0, 1, 2]).shape == (3,)
    assert System.load("hydrogen").local_energy([0, 0, 2], {"alpha": 1.2}) == pytest.approx(-0.62)
    with pytest.raises(InputError, match=r"shape \(\.\.\., 2, 3\)"):
        System.load("helium").local_energy([1, 2, 3])
