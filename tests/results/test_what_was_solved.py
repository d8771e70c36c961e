"""Every table and JSON result gives the particles, dimensions, mass and statistics."""

import json

import pytest

import gpuvmc
from gpuvmc import InputError, System
from gpuvmc.systems.exchange import statistics_of
from gpuvmc.systems.grid import make_grid
from tests.support.checks import system_of
from tests.support.tools import ROOT, WITH_DETERMINANTS

TINY = {"walkers": 64, "steps": 20, "seed": 1, "kernel": "array", "densities": "none"}
KEYS = ("particles", "dimensions", "mass", "statistics")
TRAP = "exp(-sum_i(r_i^2))"
DETERMINANT = "(x2*y3 - x3*y2 - x1*y3 + x3*y1 + x1*y2 - x2*y1)"


@pytest.mark.parametrize(
    ("psi", "particles", "dimensions", "statistics"),
    [
        (TRAP, 1, 3, "single"),
        (f"{TRAP} * prod_ij(max(0, 1 - 5/r_ij))", 20, 2, "boson"),
        ("exp(-r1 - 2*r2) + exp(-2*r1 - r2)", 2, 3, "boson"),
        ("exp(-r1 - 2*r2) - exp(-2*r1 - r2)", 2, 3, "fermion"),
        ("exp(-1e10*r1 - 2e10*r2) - exp(-2e10*r1 - 1e10*r2)", 2, 3, "fermion"),
        ("exp(-r1/1e6 - r2/2e6) - exp(-r1/2e6 - r2/1e6)", 2, 3, "fermion"),
        ("exp(-r1 - 2*r2) - 0.999*exp(-2*r1 - r2)", 2, 3, "distinguishable"),
        ("exp(-r1 - 1.001*r2)", 2, 3, "distinguishable"),
        ("exp(-1e10*r1 - 2e10*r2)", 2, 3, "distinguishable"),
        (f"{TRAP} * abs(x1 - x2)", 2, 1, "boson"),
        (f"{TRAP} * max(0, x1 - x2)", 2, 1, "distinguishable"),
        (f"{TRAP} * {DETERMINANT}", 3, 2, "fermion"),
        (f"{TRAP} * (x1 - x2)", 3, 1, "distinguishable"),
        (f"{TRAP} * (x1 - x2) * (x3 - x4)", 4, 1, "distinguishable"),
        (f"{TRAP} * exp(-r(19, 20)^2)", 20, 1, "distinguishable"),
        (
            "prod_i(max(0, x_i*(9 - x_i))) * prod_ij(where(r_ij < 0.4, 0, x_i - x_j))",
            12,
            1,
            "fermion",
        ),
        (f"{TRAP} * prod_ij(x_i - x_j)", 20, 1, "fermion"),
        ("where(min(x1,x2) > 100, where(max(x1,x2) < 101, sin(x1-x2), 0), 0)", 2, 1, "fermion"),
        ("exp(-(x1 - 1000)^2 - (x2 - 1000)^2) * (x1 - x2)", 2, 1, "fermion"),
        ("max(0, -1 - (x1 - 2*x2)^2)", 2, 1, None),
    ],
)
def test_statistics_follow_from_psi(psi, particles, dimensions, statistics):
    assert statistics_of(make_grid(system_of("0", psi, particles, dimensions), {})) == statistics


@pytest.mark.parametrize(
    ("signs", "statistics"),
    [(1, "boson"), (-1, "fermion"), ([1, -1], "mixed"), ("-1:1:0.1", "distinguishable")],
)
def test_statistics_follow_the_values(signs, statistics):
    system = system_of("0", "exp(-r1-2*r2) + s*exp(-2*r1-r2)", 2, 3, "[parameters]\ns = 0")
    assert statistics_of(make_grid(system, {"s": signs})) == statistics


def test_the_statistics_of_what_we_ship():
    for source in [*gpuvmc.built_in_systems(), *(ROOT / "data/examples").glob("*.toml")]:
        system = System.load(source)
        many = (
            "fermion"
            if system.name in ("helium-triplet", "electron-gas", *WITH_DETERMINANTS)
            else "boson"
        )
        assert statistics_of(make_grid(system, {})) == (many if system.particles > 1 else "single")


@pytest.mark.parametrize(
    ("method", "options"),
    [("run", {}), ("optimize", {"max_iterations": 2}), ("dmc", {"warmup": 5})],
)
def test_each_method_says_it(method, options):
    result = getattr(gpuvmc, method)("semiconductor-dot", {"alpha": 0.4}, **TINY, **options)
    line = "2 particles in 2D, mass 0.000879269, bosons or two electrons in a spin singlet"
    assert line in str(result) and line in result._repr_html_()
    shown = json.loads(result.to_json())
    assert [shown[key] for key in KEYS] == [2, 2, pytest.approx(0.067 / 76.19964), "boson"]


def test_a_swept_mass(cli):
    system = System.from_formulas("x^2", "exp(-x^2)", mass="2*m", constants={"m": [1, 3]})
    gpuvmc.run(system, **TINY).save("a.npz")
    shown = cli("show a.npz --json").json
    assert shown["mass"] is None and [point["mass"] for point in shown["points"]] == [2, 6]
    assert "1 particle in 1D, mass 2 to 6\n" in cli("show a.npz").out


@pytest.mark.parametrize("name", ["run", "optimize", "dmc"])
def test_files_of_the_first_release_say_it_too(cli, name):
    path = ROOT / f"tests/fixtures/format-1/{name}.npz"
    system, shown = gpuvmc.load(path).system, cli(f"show '{path}' --json").json
    assert (shown["particles"], shown["dimensions"]) == (system.particles, system.dimensions)
    assert shown["statistics"] == ("single" if system.particles == 1 else "boson")
    assert f"in {system.dimensions}D, mass {shown['mass']:g}" in cli(f"show '{path}'").out


def test_an_old_title_is_corrected_and_damage_is_named(tmp_path):
    result = gpuvmc.run("quantum-dot", {"particles": 3, "alpha": 0.5}, **TINY)
    result.metadata["mass"] = [1.0, 2.0]
    result.save(tmp_path / "a.npz")
    with pytest.raises(InputError, match="damaged"):
        gpuvmc.load(tmp_path / "a.npz")
    for key in (*KEYS, "bounds"):
        del result.metadata[key]
    result.metadata["title"] = "Two electrons in a 2D quantum dot"
    result.save(tmp_path / "a.npz")
    old = gpuvmc.load(tmp_path / "a.npz")
    assert gpuvmc.plot(old).get_suptitle().startswith("3 particles in a 2D quantum dot\n")
    assert "3 particles in 2D, mass 1, bosons\n" in str(old)
