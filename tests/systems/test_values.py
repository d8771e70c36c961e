import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpuvmc import InputError, System
from gpuvmc.systems.grid import make_grid
from gpuvmc.systems.values import read_values


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("0.4", [0.4]),
        ("1, 2 ,8", [1, 2, 8]),
        ("0.1:0.5:0.1", [0.1, 0.2, 0.3, 0.4, 0.5]),
        ("0:1:0.3", [0, 0.3, 0.6, 0.9]),
        ("−1:1:1,1e3", [-1, 0, 1, 1000]),
        ("2:2:1", [2]),
        (np.float32(0.5), [0.5]),
        (np.arange(2), [0, 1]),
        (range(2), [0, 1]),
    ],
)
def test_values(typed, values):
    assert read_values("a", typed) == values


@given(st.integers(-999, 999), st.integers(1, 99), st.integers(0, 200))
def test_ranges_are_exact_decimals_and_include_their_stop(start, step, count):
    values = read_values("a", f"{start}e-3:{start + count * step}e-3:{step}e-3")
    assert values == [float(f"{start + k * step}e-3") for k in range(count + 1)]


@pytest.mark.parametrize(
    "typed",
    [
        "",
        "1,",
        "1:2",
        "nan",
        "inf",
        "1e999",
        "0:1:0",
        "1:0:1",
        "0:1:1e-99",
        "1/2",
        [],
        [np.nan],
        None,
        True,
        [[1]],
        10**400,
    ],
    ids=lambda value: str(value)[:12],
)
def test_bad_values(typed):
    with pytest.raises(InputError) as caught:
        read_values("a", typed)
    assert caught.value.field == "a"


def test_a_grid_keeps_curves_together_and_fills_in_defaults():
    grid = make_grid(System.load("quantum-dot"), {"λ": [1, 2], "alpha": "0.3,0.4"})
    assert grid.names == ("alpha", "lambda", "omega")
    assert grid.values.tolist() == [[0.3, 1, 1], [0.4, 1, 1], [0.3, 2, 1], [0.4, 2, 1]]
    assert len(make_grid(System.load("quantum-dot"), {})) == 19


def test_references_show_only_where_they_hold():
    dot = System.load("quantum-dot")
    known = make_grid(dot, {"alpha": 1, "lambda": [0, 1, 3]}).known_energies()
    np.testing.assert_array_equal(known["exact"], [2, 3, np.nan])
    known = make_grid(dot, {"alpha": 1, "lambda": [0, 1], "particles": 6}).known_energies()
    np.testing.assert_array_equal(known["exact"], [6, np.nan])
