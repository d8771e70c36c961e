"""The minimum of a sweep is a fit, whose uncertainties are checked against closed forms."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import gpuvmc
from gpuvmc import PointWarning, System
from gpuvmc.results.result import COLUMNS
from gpuvmc.results.selection import select
from gpuvmc.systems.grid import make_grid
from tests.support.checks import assert_agrees, assert_calibrated

QUARTIC_AT = 0.75 ** (1 / 3)


def quartic(a):
    """A Gaussian's energy in V = x⁴."""
    return a / 2 + 3 / (16 * a**2)


@cache
def template():
    system = System.from_formulas(
        "k*x^2",
        "exp(-(a+b+c)*x^2)",
        constants={"k": 1},
        parameters={"a": {"value": 1, "min": 0.01}, "b": 0, "c": 0},
    )
    return gpuvmc.run(system, walkers=300, steps=50, seed=1, kernel="array", densities="none")


def made_up(values, truth, error, curves=1):
    """A result with Gaussian noise on a known curve."""
    one = template()
    grid = make_grid(one.system, values | {"k": range(1, curves + 1)})
    columns = {key: np.repeat(getattr(one, key), len(grid)) for key in COLUMNS}
    places = [grid.columns[name] for name in values]
    columns["error"] = np.full(len(grid), error(*places) if callable(error) else float(error))
    noise = np.random.default_rng(1).normal(size=len(grid))
    columns["energy"] = truth(*places) + columns["error"] * noise
    warnings = [[] for _ in range(len(grid))]
    return replace(one, values=grid.values, warnings=warnings, observables={}, **columns)


def figures(result, name="a"):
    rows = [(m.values[name], m.values_error[name], m.energy, m.error) for m in result.fitted_minima]
    return np.array(rows).T


@pytest.mark.parametrize(
    ("values", "error", "largest"),
    [
        ("0.4:2:0.01", 1e-2, 0.03),
        ("0.4:2:0.1", 1e-3, 0.02),
        ([2, 0.5, 0.9, 1.3, 0.6, 0.75, 1.05, 3, 0.4, 1.6], 1e-3, 0.02),
        ("0.4:2:0.02", lambda a: 1e-2 * abs(a - QUARTIC_AT), 0.01),
    ],
    ids=["dense", "coarse", "uneven", "nearly exact"],
)
def test_pulls_have_mean_zero_and_spread_one(values, error, largest):
    place, place_error, energy, bar = figures(made_up({"a": values}, quartic, error, 200))
    assert_calibrated(place, place_error, QUARTIC_AT)
    assert_calibrated(energy, bar, quartic(QUARTIC_AT))
    assert np.median(place_error) < largest and np.median(bar) < 3e-3


@pytest.mark.parametrize(
    ("values", "largest"),
    [("0.7:1.2:0.25", 0.1), ("0.6:1.35:0.25", 0.1), ("0.5:1.5:0.25", 0.05), ("0.3:2:0.15", 1e-3)],
)
@pytest.mark.parametrize("error", [0, 1e-7])
def test_precise_points_leave_the_error_of_the_polynomial(values, largest, error):
    place, place_error, energy, bar = figures(made_up({"a": values}, quartic, error))
    assert_agrees(place, place_error, QUARTIC_AT, largest)
    assert_agrees(energy, bar, quartic(QUARTIC_AT), largest / 4)


def test_two_and_three_parameters_in_a_slanting_valley():
    def valley(a, b, c=0.2):
        return quartic(a) + np.cosh(b - a + QUARTIC_AT - 0.3) - 1 + (c - 0.2) ** 2

    values = {"a": "0.5:1.5:0.1", "b": "-0.5:1:0.25"}
    result = made_up(values, valley, 1e-3, 100)
    for name, truth in (("a", QUARTIC_AT), ("b", 0.3)):
        place, place_error, energy, bar = figures(result, name)
        assert_calibrated(place, place_error, truth)
        assert place_error.max() < 0.02
    assert_calibrated(energy, bar, quartic(QUARTIC_AT))
    place, place_error, energy, bar = figures(
        made_up(values | {"c": "-1:1:0.5"}, valley, 1e-3), "c"
    )
    assert_agrees(place, place_error, 0.2, 0.01)
    assert_agrees(energy, bar, quartic(QUARTIC_AT), 1e-3)


def test_failed_and_warned_points_are_left_out():
    result = made_up({"a": "0.4:2:0.05"}, quartic, 1e-3)
    result.energy[[0, 9]] = np.nan
    result.energy[[11, 25]] -= 1
    for point in (11, 25):
        result.warnings[point].append(PointWarning("slow-mixing", "stuck"))
    place, place_error, energy, bar = figures(result)
    assert_agrees(place, place_error, QUARTIC_AT, 0.01)
    assert_agrees(energy, bar, quartic(QUARTIC_AT), 1e-3)
    assert result.minima == [10] and "without 2 points" in result.fitted_minima[0].message


def test_a_lucky_point_is_not_taken():
    result = made_up({"a": "0.4:2:0.01"}, quartic, 1e-2, 20)
    lucky = np.array([curve[result.energy[curve].argmin()] for curve in result.curves])
    misses = [np.abs(result.column("a")[own] - QUARTIC_AT).mean() for own in (result.minima, lucky)]
    assert misses[0] < 0.02 < 0.04 < misses[1]
    assert select([result], None)[0].best_points() == result.minima
    marks = result.table().columns[-1].cells
    assert [point for point, mark in enumerate(marks) if "min" in mark] == result.minima


@pytest.mark.parametrize(
    ("values", "truth", "status", "words"),
    [
        ({"a": "0.3:0.7:0.1"}, quartic, "edge", "extend a above 0.7"),
        ({"a": "0.3:0.5:0.1"}, quartic, "edge", "extend a above 0.5"),
        ({"a": "1.2:2:0.02"}, quartic, "edge", "extend a below 1.2"),
        ({"a": "0.01:1:0.1"}, lambda a: a, "edge", "the system's own min"),
        ({"a": "0.5:1.5:0.1", "b": "0:1:0.2"}, lambda a, b: quartic(a) - b, "edge", "b above 1"),
        ({"a": "0.5:1.5:0.01"}, lambda a: 0 * a + 1, "flat", "flat within its errors"),
        ({"a": [0.8, 1.5]}, quartic, "too-few", "too few values of a"),
        ({"a": [0.8, 0.8, 1.5]}, quartic, "too-few", "too few values of a"),
        ({"a": "0.5:1.5:0.01"}, lambda a: quartic(a) - (a == 1.2), "unresolved", "a = 1.2"),
    ],
)
def test_where_there_is_no_minimum_it_says_why(values, truth, status, words):
    result = made_up(values, truth, 1e-3)
    (shown,) = json.loads(result.to_json())["fitted_minima"]
    assert (shown["status"], shown["energy"]) == (status, None)
    assert words in shown["message"] and shown["message"] in result.table().footing


def test_noise_alone_seldom_has_a_minimum():
    result = made_up({"a": "0.5:1.5:0.02"}, lambda a: 0 * a, 1e-3, 500)
    assert sum(minimum.status != "flat" for minimum in result.fitted_minima) <= 10


def test_an_exact_point_is_the_minimum_and_its_neighbours_find_it_too():
    size = {"walkers": 100, "steps": 1000, "seed": 1, "densities": "none"}
    result = gpuvmc.run("oscillator", {"alpha": "0.202:0.8:0.002"}, **size)
    (minimum,) = result.fitted_minima
    assert result.energy.min() < 0.5 and result.column("alpha")[result.minima] == [0.5]
    assert (minimum.status, minimum.values["alpha"], minimum.energy) == ("exact", 0.5, 0.5)
    result = gpuvmc.run("oscillator", {"alpha": "0.203:0.8:0.002"}, **size)
    place, place_error, energy, bar = figures(result, "alpha")
    assert_agrees(place, place_error, 0.5, 1e-3)
    assert_agrees(energy, bar, 0.5, 2e-5)


def test_the_dot_on_a_coarse_grid_and_its_figure():
    """The truth is from quadrature over the pair's distance."""
    r = np.linspace(0, 14, 20_001)[1:]
    alphas = np.linspace(0.38, 0.39, 101)[:, None]
    weight = r * np.exp(-(r**2) / 2 + 2 * r / (1 + alphas * r))
    local = (1 / (1 + alphas * r) ** 2 - r / 2) ** 2 + r**2 / 4 + 1 / r
    first = r[0] / 2  # the trapezoid's end at r = 0, where only r · 1/r is left
    truth = 1 + ((weight * local).sum(axis=1) * r[0] + first) / (weight.sum(axis=1) * r[0])
    result = gpuvmc.run("quantum-dot", walkers=2000, seed=1, densities="none")
    place, place_error, energy, bar = figures(result, "alpha")
    assert_agrees(place, place_error, alphas[truth.argmin()], 2e-3)
    assert_agrees(energy, bar, truth.min(), 1e-4)
    (star,) = [line for line in gpuvmc.plot(result).axes[0].lines if line.get_marker() == "*"]
    assert star.get_xydata().tolist() == [[*place, *energy]]
    assert star.get_label().split()[-1] == result.fitted_minima[0].message.split()[-1]


def test_extending_the_range_cures_an_edge():
    size = {"walkers": 1000, "steps": 300, "seed": 1, "densities": "none"}
    short = gpuvmc.run("quantum-dot", {"lambda": 2, "alpha": "0.1:0.3:0.1"}, **size)
    assert "edge; extend alpha above 0.3" in short.table().footing[0]
    assert "edge" in "".join(gpuvmc.plot(short).axes[0].get_legend_handles_labels()[1])
    longer = gpuvmc.run("quantum-dot", {"lambda": 2, "alpha": "0.1:0.8:0.1"}, **size)
    assert longer.fitted_minima[0].status == "fitted"
