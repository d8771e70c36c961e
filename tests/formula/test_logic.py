"""Conditions and steps: their values, and that they are nested where(…) on plain comparisons."""

import numpy as np
import pytest

from gpuvmc import InputError, System
from gpuvmc.dag import in_order
from gpuvmc.systems.inspection import evaluate
from gpuvmc.systems.system import description_of

X = np.array([-2, -0.5, 0, 0.5, 2])
INF, NAN = np.inf, np.nan


def described(potential, definitions=""):
    text = f"potential = '{potential}'\npsi = 1\n[integers]\nn = 1\n[define]\n{definitions}"
    return description_of(System(text))


def values_of(potential, definitions=""):
    model = described(potential, definitions).model
    with np.errstate(all="ignore"):
        return evaluate(model, [model.potential], X[:, None, None], {})[0]


@pytest.mark.parametrize(
    "condition",
    ["x>0 and x<1", "(x>0)&(x<1)", "x>0 && x<1", "0<x<1", "not (x<=0 or x>=1)", "(x>0)*(x<1)"],
)
def test_logic_is_nested_where_and_needs_no_note(condition):
    own, nested = described(f"where({condition}, x, 7)"), "where(x>0, where(x<1, x, 7), 7)"
    assert (own.model.potential, own.reading_notes) == (described(nested).model.potential, ())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("(x < -1)|(x > 1)|(0 < x < 1)", [1, 0, 0, 1, 1]),
        ("x < -1 || x > 0 && x < 1", [1, 0, 0, 1, 0]),
        ("~(x > 0)*x + (!x < 1)", [-2, -0.5, 0, 0, 1]),
        ("inf*(abs(x) > 1)", [INF, 0, 0, 0, INF]),
        ("-(x > 1)*2*inf", [0, 0, 0, 0, -INF]),
        ("inf*((x < -1) + (x > 1))", [INF, 0, 0, 0, INF]),
        ("inf*(1 - (abs(x) < 1))", [INF, 0, 0, 0, INF]),
        ("inf*(n > 1) + x", X),
        ("sqrt(1 - 4*x^2)*(abs(x) < 1)", [0, 0, 1, 0, 0]),
        ("sqrt(1 - 4*x^2)*(theta(x + 1) - Θ(x - 1))", [0, 0, 1, 0, 0]),
        ("heaviside(x) + 10*heaviside(x, 0.5) + 100*heaviside(x, 0)", [0, 0, 6, 111, 111]),
        ("(sqrt(x) > 1)*3", [NAN, NAN, 0, 0, 3]),
        ("x > 1 and sqrt(x) > 1", [NAN, NAN, 0, 0, 1]),
        ("x < 1 or not sqrt(x) > 1", [NAN, NAN, 1, 1, 0]),
        ("inf*where(x > 1, 1, 0)", [NAN, NAN, NAN, NAN, INF]),
    ],
)
def test_values(text, expected):
    np.testing.assert_array_equal(values_of(text), expected)


def test_a_definition_may_be_a_condition():
    values = values_of("inf*out + where(out or x > 0, 0, 3) + out*out", "out = 'abs(x) > 1'")
    np.testing.assert_array_equal(values, [INF, 3, 3, 0, INF])


def test_the_size_grows_only_with_that_of_the_condition():
    condition = " and ".join(f"(x < {k} or x > {k}.5)" for k in range(50))
    parts = in_order([described(f"where({condition}, x, 0)").model.potential])
    assert sum(part.op == "where" for part in parts) == 100


def test_definitions_cannot_double_a_condition_without_end():
    chain = "\n".join(f"c{k + 1} = 'c{k} or c{k}'" for k in range(30))
    with pytest.raises(InputError, match="more than 100 comparisons"):
        described("c30", f"c0 = 'x > 0'\n{chain}")
