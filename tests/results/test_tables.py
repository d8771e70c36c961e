import csv
import io
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuvmc
from gpuvmc.results.export import as_csv
from gpuvmc.results.numbers import with_error
from tests.support.checks import system_of
from tests.support.tools import WITHOUT_DETERMINANTS

SMALL = {"walkers": 300, "steps": 100, "seed": 1}


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (3.0005247, 1.2e-5, "3.000525(12)"),
        (-2.87817, 9.96e-4, "-2.8782(10)"),
        (12.34, 1.2, "12.3(12)"),
        (1234.5, 56, "1234(56)"),
        (12345, 560, "12340(560)"),
        (1.23456e-7, 1.2e-10, "1.2346(12)e-7"),
        (-1e-6, 0.02, "0.000(20)"),
        (0.5, 0, "0.5000000000(0)"),
        (0.5, 3e-19, "0.5000000000(0)"),
        (0, 0, "0.000000000(0)"),
        (0, 8.6e-151, "0(86)e-152"),
        (2e-19, 1e-17, "0(10)e-18"),
        (3, 1e7, "0(10)e6"),
        (0.3, 12345, "0(12000)"),
        (5e-324, 5e-324, "4.9(49)e-324"),
        (1.79e308, 1e308, "1.8(10)e308"),
        (1.5, math.nan, "1.5(?)"),
        (math.nan, math.nan, "-"),
    ],
)
def test_value_with_error(value, error, text):
    assert with_error(value, error) == text


@given(st.floats(), st.floats())
def test_any_value_with_error_is_short(value, error):
    assert len(with_error(value, error)) <= 24


@given(st.floats(-1e6, 1e6), st.floats(1e-2, 1e4), st.integers(-200, 200))
def test_any_value_with_error_reads_back(value, error, power):
    value, error = value * 10.0**power, error * 10.0**power
    number, _, rest = with_error(value, error).partition("(")
    digits, _, exponent = rest.partition(")")
    unit = float(f"1{exponent}") / 10 ** len(number.partition(".")[2])
    assert int(digits) * unit == pytest.approx(error, rel=0.051)
    assert abs(float(number + exponent) - value) <= 0.051 * error


@pytest.mark.parametrize(
    ("system", "values"),
    [
        *((name, {}) for name in WITHOUT_DETERMINANTS),
        pytest.param("lithium", {}, marks=pytest.mark.slow),
        ("anharmonic", {"g": [0.1, 1], "alpha": [0, 0.6]}),
        (
            "semiconductor-dot",
            dict.fromkeys(["alpha", "m_eff", "hbar_omega"], "0.4,0.5") | {"epsilon": "9,12"},
        ),
    ],
)
def test_tables_fit_80_columns_and_keep_the_known_values(system, values):
    result = gpuvmc.run(system, values, **SMALL)
    lines = str(result).splitlines()
    assert max(map(len, lines)) <= 80
    header = next(line for line in lines if " energy " in line).split()
    assert {*result.swept, *result.references, "variance"} <= set(header)


def test_each_curve_has_its_minimum_marked_unless_it_is_flat():
    result = gpuvmc.run("quantum-dot", {"alpha": [0.1, 0.4, 0.65], "lambda": [0, 1, 8]}, **SMALL)
    marked = [line.split()[:2] for line in str(result).splitlines() if line.endswith("min")]
    assert marked == [["1", "0.4"], ["8", "0.65"]]


def test_users_text_stays_text():
    more = 'title = "[bold]<b>x\\u001b[31m"\n[parameters]\nenergy = 0.4\n[observables]\nerror = "x"'
    result = gpuvmc.run(system_of("x^2/2", "exp(-energy*x^2)", more=more), **SMALL)
    assert str(result).startswith("[bold]<b>x [31m")
    assert "[bold]&lt;b&gt;x" in result._repr_html_() and "<table>" in result._repr_html_()
    (row,) = csv.DictReader(io.StringIO(as_csv(result)))
    assert [float(row[key]) for key in ("energy_", "energy", "error")] == [
        0.4,
        result.energy[0],
        result.error[0],
    ]


def test_a_table_fits_a_window_that_has_no_width_yet():
    table = gpuvmc.run("oscillator", {"alpha": 0.4}, walkers=64, steps=64, seed=1).table()
    assert [column.title for column in table.fitted(-4).columns][:2] == ["alpha", "energy"]
