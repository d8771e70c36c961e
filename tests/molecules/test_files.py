"""Molden, FCHK and XYZ files as programs and people write them, and as they should not."""

import re
import sys
from math import prod
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuvmc
from data.molecules import write_fchk
from gpuvmc import InputError, System
from gpuvmc.molecules.atoms import ANGSTROM, Request
from gpuvmc.molecules.files import read_molecule
from tests.support.molecules import (
    ASKEW,
    EXAMPLES,
    H2,
    LIH,
    assert_same_psi,
    field_of,
    molden_of,
    stated_energies,
)

LIH_TEXT, LI_TEXT = ((EXAMPLES / name).read_text("utf-8") for name in ("lih.molden", "li.fchk"))
PLACES = np.random.default_rng(0).normal(size=(5, 4, 3))


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def loaded(name, text, **keywords):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return System.load(name, **keywords)


def spins_of(system):
    count, spin = map(int, re.search(r"(?s)count = (\d+).*?spin = (\d+)", system.text).groups())
    return (count + spin) // 2, (count - spin) // 2


def with_d_exponents(text):
    return re.sub(
        r"(?<![\w.])-?\d+\.\d+(?i:e[-+]\d+)?",
        lambda x: f"{float(x[0]):.15E}".replace("E", "D"),
        text,
    )


def in_angstrom(text):
    return text.replace("(AU)", "Angs").replace("3.01500000000000", f"{3.015 / ANGSTROM:.14f}")


SPELLINGS = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "upper": str.upper,
    "lower": str.lower,
    "fortran": with_d_exponents,
    "lower fortran": lambda text: with_d_exponents(text).lower(),
    "utf-16": lambda text: text.encode("utf-16"),
    "no last line end": str.rstrip,
}
MOLDEN_SPELLINGS = {
    "angstrom": in_angstrom,
    "blank lines": lambda text: text.replace("\n", "\n\n"),
    "no blank lines": lambda text: re.sub(r"\n\s*\n", "\n", text),
    "tabs": lambda text: re.sub(r"(?<=\d) +", "\t", text),
    "numbered atoms": lambda text: re.sub(r"(?m)^(Li|H) ", r"\g<1>1 ", text),
    "no zeros": lambda text: re.sub(r"(?m)^ +\d+ +(-?0|\S+e-[1-9]\d)\n", "", text),
    "free labels": lambda text: text.replace("\nH ", "\nH(w) "),
    "banners": lambda text: f"=== MOLDEN FILE FOLLOWS ===\n{text}=== END ===\n",
    "no flags": lambda text: re.sub(r"\[\d\w\]", "", text),
    "occupations of 1": lambda text: text.replace("2.00000", "1.0"),
}


@pytest.mark.parametrize("spelling", SPELLINGS | MOLDEN_SPELLINGS)
def test_a_molden_file_reads_the_same_however_it_is_written(spelling):
    text = (SPELLINGS | MOLDEN_SPELLINGS)[spelling](LIH_TEXT)
    assert text != LIH_TEXT
    usual = System.load(EXAMPLES / "lih.molden").local_energy(PLACES)
    np.testing.assert_allclose(loaded("LIH.MOLDEN", text).local_energy(PLACES), usual, 1e-8)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_so_does_an_fchk_file(spelling):
    usual = System.load(EXAMPLES / "li.fchk").log_psi(PLACES[:, :3])
    assert (loaded("li.fch", SPELLINGS[spelling](LI_TEXT)).log_psi(PLACES[:, :3]) == usual).all()


@pytest.mark.parametrize(
    "text",
    [
        f"2\nLiH at 3.015 bohr\nLi 0 0 0\nH 0 0 {3.015 / ANGSTROM}\n\n",
        f"2\r\n\r\nLI 0 0 0 0.3\r\nh\t0 0 {3.015 / ANGSTROM / 10}D1 -0.3",
        "2\nunits=bohr\n3 0 0 0\n1 0 0 3.015",
        "2\nLiH in bohr\nLi 3.0 0 0 0\nH 1.0 0 0 3.015",
        f"2\na.u. energy = -7.98\nLi 0 0 0\nH 0 0 {3.015 / ANGSTROM}",
        f"Li1 0 0 0\nH2 0 0 {3.015 / ANGSTROM}",
    ],
)
def test_so_does_an_xyz_file(text):
    assert_same_psi(loaded("lih.xyz", text, basis="6-31G"), field_of(LIH), 1e-4)


def test_a_geometry_has_pyscfs_orbitals_with_d_and_f_shells():
    text = "3\nbohr\n" + ASKEW.replace("; ", "\n")
    system = loaded("nh2.xyz", text, basis="def2-tzvp", charge=-1)
    assert_same_psi(system, field_of(ASKEW, "def2-tzvp", charge=-1), 1e-3)
    assert system.title == "NH2 with charge -1, with orbitals in def2-tzvp"


@pytest.mark.parametrize(
    ("symbol", "keywords", "spins"),
    [
        ("N", {}, (5, 2)),
        ("O", {}, (5, 3)),
        ("N", {"spin": "1"}, (4, 3)),
        ("O", {"charge": 1}, (5, 2)),
        ("He", {"charge": 1}, (1, 0)),
    ],
)
def test_an_atom_follows_hunds_rule(symbol, keywords, spins):
    assert spins_of(loaded("a.xyz", f"{symbol} 0 0 0", basis="6-31g", **keywords)) == spins


@pytest.mark.parametrize(("method", "cartesian"), [("ROHF", True), ("UHF", False)])
def test_an_fchk_file_with_high_shells(method, cartesian):
    write_fchk(field := field_of(ASKEW, "up to g", method, spin=1, cart=cartesian), Path("m.fchk"))
    assert_same_psi(System.load("m.fchk"), field, 1e-5)  # the format has nine digits


def odd_factorials(*powers):
    return prod(prod(range(1, 2 * power, 2)) for power in powers)


def shares(_, monomial):
    return odd_factorials(*map(monomial.count, "xyz"))


CONVENTIONS = {
    "ORCA's signs": (False, lambda _, m: -1 if m[-1:] in ("3", "4") else 1),
    "Psi4 1.3": (True, lambda k, m: (odd_factorials(len(m)) / shares(k, m)) ** 0.5),
    "CFOUR": (True, lambda k, m: shares(k, m) ** -0.5),
    "Turbomole": (True, lambda _, m: odd_factorials(len(m)) ** -0.5),
}


@pytest.mark.parametrize("program", CONVENTIONS)
def test_each_programs_convention_is_found(program):
    cartesian, factors = CONVENTIONS[program]
    field = field_of(ASKEW, "up to g", "ROHF", spin=1, cart=cartesian)
    assert_same_psi(System.load(molden_of(field, Path("m.molden"), factors)), field)


def test_weights_that_include_the_norms():
    lines, degree = LIH_TEXT.split("\n"), None
    for k, words in enumerate(map(str.split, lines[: lines.index("[MO]")])):
        if len(words) == 3 and words[0] in "spdf":
            degree = "spdf".index(words[0])
        elif len(words) == 2 and words[1] != "0" and degree is not None:
            lines[k] = f"{words[0]} {float(words[1]) * float(words[0]) ** (0.75 + degree / 2)}"
    usual = System.load(EXAMPLES / "lih.molden").log_psi(PLACES)
    np.testing.assert_allclose(loaded("m.molden", "\n".join(lines)).log_psi(PLACES), usual, 1e-9)


@pytest.mark.parametrize(
    ("atoms", "keywords", "spins"),
    [
        (H2, {}, (1, 1)),
        (H2, {"charge": 1, "spin": 1}, (1, 0)),
        (H2, {"spin": 2}, (2, 0)),
        ("H 0 0 0", {"spin": 1}, (1, 0)),
        ("H 0 0 0", {"charge": -1}, (1, 1)),
        ("He 0 0 0", {"charge": 1, "spin": 1}, (1, 0)),
        ("Li 0 0 0", {"charge": 1}, (1, 1)),
    ],
)
def test_an_occupation_of_1_may_be_one_electron_or_two(atoms, keywords, spins):
    text = molden_of(field_of(atoms, **keywords), Path("m.molden")).read_text()
    system = loaded("m.molden", text.replace("2.00000\n", "1.0\n"))
    assert spins_of(system) == spins and ("closed shell" in system.text) == (spins[1] > 0)


def cut(text, mark, more=0):
    return text[: text.rindex(mark) + more]


@pytest.mark.parametrize(
    ("name", "text", "options", "cause"),
    [
        ("m.molden", LIH_TEXT[:-200], "", "truncated"),
        ("m.molden", cut(LIH_TEXT, " Sym="), "", "seems truncated"),
        ("m.molden", cut(LIH_TEXT, " Occup="), "", "truncated"),
        ("m.molden", LIH_TEXT[:500], "", "truncated"),
        ("m.molden", cut(LIH_TEXT, "[MO]"), "", "no orbitals"),
        ("m.molden", "", "", "no atoms"),
        ("m.molden", LIH_TEXT.replace("2.00000", "0.0"), "", "no occupied orbitals"),
        ("m.molden", LIH_TEXT.replace("2.00000", "1.98"), "", "fractional occupations"),
        ("m.molden", LIH_TEXT.replace("(AU)", "(Angs)"), "", "not orthonormal"),
        ("m.molden", LIH_TEXT.replace("(AU)", ""), "", "no unit"),
        ("m.molden", LIH_TEXT.replace("3.015", "0.000"), "", "on top of each other"),
        ("m.molden", LIH_TEXT.replace("\nLi ", "\nQq "), "", "unknown element 'Qq'"),
        ("m.molden", LIH_TEXT.replace("[GTO]", "[STO]"), "", "Slater type"),
        ("m.molden", LIH_TEXT.replace(" f ", " h "), "", "beyond g"),
        ("m.molden", LIH_TEXT + "[Pseudo]\nLi 1 1\n", "", "pseudopotentials"),
        ("m.molden", LIH_TEXT, "--basis sto-3g", "basis of its own"),
        ("m.molden", LIH_TEXT, "--spin 2", "--spin 2 does not fit"),
        ("m.fchk", cut(LI_TEXT, "Alpha MO", 900), "", "truncated"),
        ("m.fchk", LI_TEXT + "Total SCF Density   R   N=  465\n 0.1 0.2", "", "truncated"),
        ("m.fchk", cut(LI_TEXT, "Alpha Orbital"), "", "no orbitals"),
        ("m.fchk", LI_TEXT.replace("3.00000000E+00", "1.0", 1), "", "pseudopotentials"),
        ("m.xyz", "2\n\nH 0 0 0\n", "", "truncated"),
        ("m.xyz", "1\n\nH 0 0\n", "", "line 3"),
        ("m.xyz", "1\n\nH 0 0 nan\n", "", "line 3"),
        ("m.xyz", "1\n\nH 0 0 0\n" * 2, "", "one geometry"),
        ("m.xyz", "1\n\nQq 0 0 0\n", "", "unknown element 'Qq'"),
        ("m.xyz", "H 0 0 1\nH 0 0 1", "", "on top of each other"),
        ("m.xyz", "He 0 0 0", "--basis cc-pvqq", "unknown basis"),
        ("m.xyz", "He 0 0 0", "--basis m.xyz", "unknown basis"),
        ("m.xyz", "U 0 0 0", "", "unknown basis 'cc-pvtz' for U"),
        ("m.xyz", "C 0 0 0", "--basis ccecp-cc-pvdz", "pseudopotentials"),
        ("m.xyz", "I 0 0 0", "--basis def2-svp", "pseudopotentials"),
        ("m.xyz", "Ne 0 0 0", "--basis cc-pv5z", "beyond g"),
        ("m.xyz", "He 0 0 0", "--spin 1", "do not fit"),
        ("m.xyz", "He 0 0 0", "--charge 2", "no electrons"),
        ("m.xyz", "He 0 0 0", "--charge 0.5", "whole number"),
        ("m.xyz", "He 0 0 0", "--basis sto-3g --spin 2", "larger --basis"),
        ("m.toml", 'potential = "x^2"', "--charge 1", "molecule's file"),
        ("m.toml", 'orbitals.mo = { file = "gone.molden" }', "", "gone.molden"),
        ("m.toml", 'orbitals.mo = { file = "m.toml" }', "", "holds no orbitals"),
        ("m.toml", "orbitals.mo = { shells = [[1]] }", "", "do not fit together"),
    ],
    ids=lambda value: value[-20:],
)
def test_bad_input_names_its_cause(cli, name, text, options, cause):
    Path(name).write_text(text)
    cli(f"solve {name} {options}").assert_refused(name, cause)


@pytest.mark.parametrize("hidden", ["nothing", "section", "section and charge"])
def test_pseudopotentials_are_recognised_even_if_the_file_does_not_say(hidden):
    field = field_of("O 0 0 0; H 0 1.4 1.1; H 0 -1.4 1.1", "ccecp-cc-pvdz", ecp="ccecp")
    text = molden_of(field, Path("m.molden")).read_text()
    text = re.sub(r"\[core\][^[]*", "", text) if "section" in hidden else text
    text = re.sub(r"(?m)^(O +1 +)6", r"\g<1>8", text) if "charge" in hidden else text
    with pytest.raises(InputError, match="pseudopotentials"):
        loaded("m.molden", text)


def test_no_cut_between_orbitals_gives_another_ion():
    text = molden_of(field_of("Li 0 0 0", method="UHF", spin=1), Path("m.molden")).read_text()
    cuts = [found.start() for found in re.finditer(" Sym=", text)]
    for end in cuts[1:10]:  # the tenth orbital is the first of spin beta
        with pytest.raises(InputError, match="truncated"):
            loaded("m.molden", text[:end])
    assert spins_of(loaded("m.molden", text[: cuts[10]])) == (2, 1)


def test_an_unrestricted_fchk_file_needs_all_of_its_second_spin():
    write_fchk(field_of("Li 0 0 0", method="UHF", spin=1), Path("m.fchk"))
    text = Path("m.fchk").read_text().replace("Beta Orbital Energies", "Something else       ")
    with pytest.raises(InputError, match="truncated"):
        loaded("m.fchk", text)


def test_numbers_that_fill_their_columns():
    text = LI_TEXT.replace(
        "  0.00000000E+00" * 3, "  0.00000000E+00-3.46281773E-118  3.46281773-118", 1
    )
    assert text != LI_TEXT and spins_of(loaded("m.fchk", text)) == (2, 1)


def test_rounded_coefficients_leave_the_energy_alone():
    head, orbitals = LIH_TEXT.split("[MO]")
    text = head + "[MO]" + re.sub(r"-?\d\.\d{8,}(e-\d+)?", lambda x: f"{float(x[0]):.5f}", orbitals)
    energy = stated_energies(loaded("m.molden", text))["hartree_fock"]
    assert energy == pytest.approx(-7.98663415, abs=1e-7)


def test_an_ion_with_only_its_occupied_orbitals_needs_its_charge():
    assert spins_of(loaded("m.molden", cut(LIH_TEXT, " Sym="), charge=2)) == (1, 1)


@pytest.mark.parametrize(
    ("kind", "text"), [("molden", LIH_TEXT), ("fchk", LI_TEXT[:3500])], ids=["molden", "fchk"]
)
@given(data=st.data())
@settings(max_examples=40)
def test_damage_never_gives_a_traceback(kind, text, data):
    start = data.draw(st.integers(0, len(text)))
    new = data.draw(st.sampled_from(["", "-", "0", "9" * 30, "\n", " 1e400 ", "x", "[", "=", "²"]))
    whole = text if kind == "molden" else LI_TEXT
    damaged = whole[:start] + new + whole[start + data.draw(st.sampled_from([0, 1, 5, 60])) :]
    try:
        molecule, _ = read_molecule(damaged, kind, Request())
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert np.isfinite(molecule.up.coefficients).all()


@pytest.mark.parametrize(("module", "name"), [("iodata", "lih.molden"), ("pyscf", "water.xyz")])
def test_a_missing_library_is_named_with_its_cure(cli, monkeypatch, module, name):
    for key in [module, *(key for key in sys.modules if key.startswith(f"{module}."))]:
        monkeypatch.setitem(sys.modules, key, None)
    cli(f"run {EXAMPLES / name}").assert_refused(module, 'pip install "gpuvmc[molecules]"')


def test_kohn_sham_orbitals_do_not_pass_for_hartree_focks():
    from pyscf import dft

    field = dft.RKS(field_of(LIH).mol).run(chkfile=None)
    system = System.load(molden_of(field, Path("m.molden")))
    energy = field_of(LIH).energy_tot(field.make_rdm1())
    assert stated_energies(system) == {"analytic": pytest.approx(energy, abs=1e-7)}


def test_a_system_file_finds_orbitals_beside_it_and_then_holds_them():
    (folder := Path("own")).mkdir()
    (folder / "lih.molden").write_text(LIH_TEXT)
    text = System.load(folder / "lih.molden").text.split("[orbitals.molecule]")[0]
    system = loaded("own/lih.toml", text + '[orbitals]\nmolecule = { file = "lih.molden" }')
    (folder / "lih.molden").unlink()
    usual = System.load(EXAMPLES / "lih.molden").local_energy(PLACES)
    assert (System(system.text).local_energy(PLACES) == usual).all()
    with pytest.raises(InputError, match="too few orbitals: 2 for the 3 spin-up"):
        gpuvmc.check("run", system, {"particles": 6})


def test_a_large_molecule_is_not_too_long_for_a_system():
    head, rows = System.load(EXAMPLES / "lih.molden").text.split("up = [\n")
    text = head + "up = [\n" + rows.removesuffix("]\n") * 100 + "]\n"
    assert len(text) > 100_000 and System(text).particles == 4
