"""What is drawn of each kind of result, where it goes, and the words that come with it."""

import itertools
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from textual.geometry import Region

import gpuvmc
from gpuvmc.statistics import warnings
from gpuvmc_tui.drawings.choice import charts_of, densities_of, overlaid
from gpuvmc_tui.layout import PAGES, Needs, arrange
from gpuvmc_tui.look import DARK
from gpuvmc_tui.processes.messages import View
from gpuvmc_tui.request import Request
from gpuvmc_tui.runs import Run
from gpuvmc_tui.words import TASKS, naming_fields
from tests.results.species import three_particles, with_species

SMALL = {"walkers": 500, "steps": 100, "seed": 1}


def snapshot(result, number=1):
    return Run(number, Request.repeating(result), View.of(result)).snapshot


def text_of(drawing, size=(76, 18)):
    return "\n".join("".join(part.text for part in line) for line in drawing.lines(*size, DARK))


def by_label(chart):
    return {own.label: own for own in chart.series}


@pytest.fixture(scope="module")
def wide_sweep():
    return gpuvmc.run("oscillator", {"alpha": "0.1:3:0.1"}, **SMALL)


def test_the_energy_axis_resolves_the_minimum_and_the_whole_curve_follows(wide_sweep):
    near, _, whole = charts_of(snapshot(wide_sweep))
    top = [max(map(float, re.findall(r"([\d.]+)┤", text_of(own)))) for own in (near, whole)]
    assert top[0] - 0.5 < (top[1] - 0.5) / 2 and "↑" in text_of(near) and "↑" not in text_of(whole)
    star = by_label(near)["min"]
    assert (*star.x, *star.y) == pytest.approx((0.5, 0.5))


def test_two_parameters_give_a_map_with_its_minimum_marked():
    result = gpuvmc.run("helium", {"alpha": "0.1:0.5:0.2", "zeta": "1.4:2.2:0.2"}, **SMALL)
    plane, *curves = charts_of(snapshot(result))
    assert plane.axes == ("alpha", "zeta") and "★ min" in text_of(plane)
    order = np.argsort(-plane.shades.T.ravel())
    np.testing.assert_array_equal(order, np.argsort(result.energy))
    assert {"energy against alpha", "energy against zeta"} <= {own.kind for own in curves}


def test_the_diffusion_chart_has_its_fit_and_the_exact_line(wide_sweep):
    result = gpuvmc.dmc("hydrogen", {"alpha": 0.9}, walkers=512, steps=100, warmup=50, seed=1)
    (chart,), runs = charts_of(snapshot(result)), result.time_steps
    line = np.polyfit(runs.time_step[0], runs.energy[0], 1, w=1 / runs.error[0])
    fit, exact = by_label(chart)["fit"], by_label(chart)["exact"]
    np.testing.assert_allclose(fit.y, np.polyval(line, fit.x))
    assert fit.x[0] == 0 and list(exact.y) == [-0.5, -0.5]
    across = overlaid(charts_of, snapshot(wide_sweep), snapshot(result, 2))[0]
    assert by_label(across)["#2 energy"].y[0] == result.energy[0] > across.limits[0]


def test_species_share_a_chart_and_pairs_come_first():
    run = snapshot(with_species(three_particles()))
    pairs, distances, plane, *_ = densities_of(run)
    assert "● electron–electron" in text_of(pairs) and "■ electron–Hole" in text_of(pairs)
    assert distances.title == "density P(r) from the centre of mass"
    assert plane.title == "electron from the centre of mass"
    (chart,) = charts_of(run)
    assert by_label(chart)["VMC"].y == run.result.energy / 3 and "per particle" in chart.title


def test_a_box_has_its_structure():
    system = gpuvmc.System.from_formulas("-exp(-r12^2)", "1", box=3, particles=2)
    kinds = [own.kind for own in densities_of(snapshot(gpuvmc.run(system, **SMALL)))]
    assert kinds[:2] == ["pair distribution g(r)", "structure factor S(k)"]


def test_the_energy_of_solve_falls_to_the_variational_one():
    result = gpuvmc.solve(gpuvmc.System.from_formulas("(x^2 - 2)^2"), no_dmc=True, **SMALL)
    falling = by_label(charts_of(snapshot(result))[0])["optimising ψ"].y
    assert falling[0] - 1e-3 > falling[-1] == pytest.approx(result.energy[0], abs=1e-5)


@given(
    st.tuples(st.integers(1, 250), st.integers(1, 80)),
    st.sampled_from(list(PAGES)),
    st.integers(4, 60),
    st.tuples(st.booleans(), st.booleans(), st.booleans()),
)
def test_the_parts_fill_the_screen_and_none_covers_another(size, page, height, flags):
    parts = arrange(size, page, Needs(2, height, lambda _: height, lambda _: 16, *flags))
    if size[0] >= 80 and size[1] >= 24:
        assert all(Region(0, 0, *size).contains_region(own) for own in parts.values())
        assert sum(own.area for own in parts.values()) == size[0] * size[1]
        assert not any(a.overlaps(b) for a, b in itertools.combinations(parts.values(), 2))
    if size[0] >= 120 and size[1] >= 40 and page == "table" and flags[0] and not flags[2]:
        assert parts.keys() >= {"form", "runs", "table", "charts", "densities"}


def test_no_warning_names_a_flag_and_each_field_that_one_names_is_there():
    tables = warnings.FAILURES | warnings.DOUBTS | warnings.VERDICTS | warnings.MISHAPS
    said = " ".join(map(naming_fields, tables.values()))
    labels = {own.label for task in TASKS for own in Request(gpuvmc.Draft(), task).fields()}
    assert "--" not in said and {"steps", "warm-up"} <= set(re.findall("“(.*?)”", said)) <= labels
    assert naming_fields("use --backend numpy, not '--x'") == "set “processor” to CPU, not '--x'"
