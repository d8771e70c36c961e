"""Densities by species share axes, and say where they are measured from."""

import pytest

import gpuvmc
from tests.results.species import three_particles, with_species

CENTRE = "from the centre of mass"


@pytest.fixture(scope="module")
def result():
    return with_species(three_particles(a=[0.3, 0.4]))


def contents(figure):
    """Each panel's title, with its legend."""
    return {
        axes.get_title(): [text.get_text() for text in legend.get_texts()] if legend else []
        for axes in figure.axes
        for legend in [axes.get_legend()]
        if axes.get_title()
    }


def test_the_default_density_figure(result, tmp_path):
    assert contents(gpuvmc.plot(result, tmp_path / "a.png", {"a": 0.3})) == {
        f"distance {CENTRE}\na = 0.3": ["all particles", "electron", "Hole"],
        "distance within a pair\na = 0.3": ["all pairs", "electron–electron", "electron–Hole"],
        **{f"{what}\n{CENTRE}\na = 0.3": [] for what in ("electron", "Hole", "r₁₂ against r")},
    }


def test_a_panel_compares_species_or_points(result):
    assert contents(gpuvmc.plot(result, draw="r")) == {
        f"distance {CENTRE}\na = {a}": ["all particles", "electron", "Hole"] for a in (0.3, 0.4)
    }
    assert contents(gpuvmc.plot(result, draw="r.Hole")) == {
        f"distance {CENTRE}\nHole": ["a = 0.3", "a = 0.4"]
    }


def test_one_dimension_leaves_out_r_and_any_name_reaches_the_legend():
    result = with_species(three_particles(dimensions=1), self_bound=False)
    result.densities["x._alpha"] = result.densities.pop("x.Hole")
    shown = contents(gpuvmc.plot(result))
    assert shown["position\na = 0.4"] == ["all particles", "electron", " _alpha"]
    assert not any("distance from" in title for title in shown)
