"""Results of many particles and several species, in every format."""

import csv
import io
import json
import re
from dataclasses import replace

import numpy as np
import pytest

import gpuvmc
from gpuvmc import InputError
from gpuvmc.results.export import as_csv
from tests.results.species import SPECIES, three_particles, with_species
from tests.support.checks import assert_identical
from tests.support.tools import ROOT


@pytest.fixture(scope="module")
def plain():
    return three_particles(a=[0.3, 0.4])


def species(*counts, mass=1.0):
    return [{"name": "abcdefg"[k], "count": n, "mass": mass} for k, n in enumerate(counts)]


def titles(table):
    return [column.title for column in table.columns]


@pytest.mark.parametrize(
    ("changes", "ending"),
    [
        (
            {},
            ": 2 electron (mass 1), 1 Hole (mass 2.5), self-bound, "
            "bosons or a spin singlet within each species",
        ),
        ({"species": [], "mass": 1.0}, ", mass 1, self-bound, bosons"),
        ({"species": species(3), "self_bound": False}, ": 3 a (mass 1), bosons"),
        (
            {"species": species(1, 1, mass=[1, 2])},
            ": 1 a (mass 1 to 2), 1 b (mass 1 to 2), self-bound",
        ),
        (
            {"species": species(2, 1, 1, 1, 1, 1, 1), "statistics": "fermion"},
            ": 2 a, 1 b, 1 c, 1 d, 1 e and 2 more species, self-bound, "
            "fermions within each species",
        ),
    ],
)
def test_the_table_says_what_was_solved(plain, changes, ending):
    result = with_species(plain, **changes)
    assert result.table().heading[1] == "3 particles in 2D" + ending
    assert max(map(len, str(result).splitlines())) <= 80


def test_the_energy_per_particle_outlasts_the_diagnostics(plain):
    table = plain.table()
    cell = table.columns[titles(table).index("per particle")].cells[0]
    assert float(cell.partition("(")[0]) == pytest.approx(plain.energy[0] / 3, abs=plain.error[0])
    assert titles(table.fitted(38))[:3] == ["a", "energy", "per particle"]
    assert not {"variance", "accept", "tau"} & set(titles(table.fitted(38)))
    assert "<th>per particle</th>" in plain._repr_html_()


@pytest.mark.parametrize("name", ["run", "springs"])
def test_old_files_have_the_new_keys(name):
    result = gpuvmc.load(ROOT / f"tests/fixtures/format-1/{name}.npz")
    shown, many = json.loads(result.to_json()), name == "springs"
    assert shown["species"] == [] and shown["self_bound"] is False
    assert shown["points"][0]["energy_per_particle"] == result.energy[0] / shown["particles"]
    assert ("per particle" in str(result)) == ("energy_per_particle" in as_csv(result)) == many


def test_json_and_its_manual(plain):
    result = with_species(plain)
    shown = json.loads(result.to_json())
    assert (shown["species"], shown["self_bound"], shown["mass"]) == (SPECIES, True, None)
    point = shown["points"][1]
    assert point["mass"] is None and np.isnan(result.mass).all()
    assert (point["energy"], point["error_per_particle"]) == (plain.energy[1], plain.error[1] / 3)
    manual = (ROOT / "docs/results.md").read_text("utf-8")
    assert [key for key in (*shown, *point) if f"`{key}`" not in manual] == []


def test_csv_appends_its_columns_and_leaves_the_users_names(plain):
    assert (
        as_csv(plain).splitlines()[0].endswith(",energy_per_particle,error_per_particle,warnings")
    )
    own = replace(plain, observables={"energy_per_particle": plain.observables["kinetic"]})
    row = next(csv.DictReader(io.StringIO(as_csv(own))))
    assert float(row["energy_per_particle"]) == plain.observables["kinetic"].mean[0]
    assert float(row["energy_per_particle_"]) == plain.energy[0] / 3


def test_species_are_saved_and_loaded(plain, tmp_path):
    result = with_species(plain)
    result.densities["r.npy"] = result.densities["r.Hole"]
    result.save(tmp_path / "a.npz")
    with np.load(tmp_path / "a.npz") as file:
        assert {"density_r.Hole", "edges_r12.electron.Hole", "edges_xy.Hole_x"} <= set(file)
    loaded = gpuvmc.load(tmp_path / "a.npz")
    assert_identical(loaded, result)
    assert type(loaded) is gpuvmc.Result and loaded.to_json() == result.to_json()


@pytest.mark.parametrize(
    "changes",
    [
        {"species": None},
        {"species": ["electron"]},
        {"species": []},  # with no mass
        {"self_bound": "yes"},
        {"particles": 0},
        *(
            {"species": [SPECIES[0], SPECIES[1] | fault]}
            for fault in (
                *({"name": name} for name in ("a.b", "", 1)),
                *({"count": count} for count in (1.5, -1, True)),
                *({"mass": mass} for mass in (None, "1", [1.0, 2.0, 3.0], [])),
            )
        ),
    ],
)
def test_bad_species_are_damage(plain, tmp_path, changes):
    with_species(plain, **changes).save(tmp_path / "a.npz")
    with pytest.raises(InputError, match="damaged"):
        gpuvmc.load(tmp_path / "a.npz")


@pytest.mark.parametrize(
    ("draw", "names"),
    [
        ("R.Hole", ["r.Hole"]),
        ("r,r.Hole", ["r", "r.electron", "r.Hole"]),
        ("r12.Hole.electron", ["r12.electron.Hole"]),
        ("xy", ["xy1", "xy2", "xy3", "xy.electron", "xy.Hole"]),
    ],
)
def test_columns_of_species(cli, plain, draw, names):
    with_species(plain).save("a.npz")
    text = cli(f"plot a.npz a=0.3 --columns - --draw {draw}").out
    assert re.findall(r"density_(\S+)", text) == names
    assert ("from the centre of mass" in text) == ("r12" not in draw)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("plot a.npz --draw r.hole", "did you mean 'r.Hole'"),
        ("run helium --draw r12.Hole", "r12.NAME.OTHER"),
        ("run helium --draw energy.Hole", "r12.NAME.OTHER"),
        ("run helium --draw r.Hole --densities none", "no densities to draw"),
    ],
)
def test_wrong_names_are_refused(cli, plain, command, message):
    with_species(plain).save("a.npz")
    outcome = cli(f"{command} --columns out.dat")
    assert outcome.status == 2 and message in outcome.err


def test_several_species_move_by_particle_unless_told(plain):
    settings = plain.metadata["settings"]
    for moves, given in (("all", "all"), ("particle", None)):
        values, options = with_species(plain, settings=settings | {"moves": moves}).arguments()
        assert options.get("moves") == given and "particles" not in values
