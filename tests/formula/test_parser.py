import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpuvmc import InputError, System
from gpuvmc.formula.expr import Expr, name
from gpuvmc.formula.references import Kind
from gpuvmc.formula.scope import Scope
from gpuvmc.formula.syntax import Source
from gpuvmc.systems.inspection import evaluate
from gpuvmc.systems.model import Model
from gpuvmc.systems.species import Species
from tests.support.formulas import PLACE, A, formulas


def read(text, particles=1, dimensions=1, **definitions):
    names = {key: name(key) for key in ("a", "alpha", "lambda", "c1")}
    sources = {key: Source(key, body) for key, body in definitions.items()}
    scope = Scope([Kind("", range(particles), {})], dimensions, names, sources, written_out=True)
    return scope.read(Source("psi", text))


def value_of(text, positions, **values):
    positions = np.array(positions, float)
    expr = read(text, *positions.shape)
    everyone = Species("", range(len(positions)), expr)
    model = Model((everyone,), positions.shape[1], expr, expr, expr, written_out=True)
    return evaluate(model, [expr], positions, values)[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -9),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("2^-x^0", 0.5),
        ("8 / 4 / 2", 1),
        ("8 - 4 - 2", 2),
        ("1 / 2 * x", -1.5),
        ("1e-3 + .5 + 2.", 2.501),
        ("sqrt(x^2)", 3),
        ("(x^2)^1.5", 27),
        ("r", 3),
        ("x^a", -27),
        ("x^(a - 1)", 9),
        ("(x + 3)^(a - 3)", 1),
        ("e^2", math.e**2),
        ("where(x <= -3, 1, 2) + where(x > -3, 10, 20) + where(x >= -3, 100, 200)", 121),
        ("max(1, x, 2) + min(x, 0)", -1),
        ("x < 1", 1),
        ("where(-4 < x < 1, 1, 0) + where(0 < x < 1, 10, 0)", 1),
        ("hermite(4, x)", 16 * 81 - 48 * 9 + 12),
    ],
)
def test_values(text, expected):
    assert value_of(text, [[-3]], a=3) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("text", ["sqrt(x)", "x^0.3", "x^(a / 2)", "log(x)", "max(0, sqrt(x))"])
def test_what_is_not_real_is_nan(text):
    assert np.isnan(value_of(text, [[-3]], a=3))


@pytest.mark.parametrize(
    ("typed", "clean"),
    [
        ("exp(−α·x²)", "exp(-alpha*x^2)"),
        ("λ × π ÷ x⁻¹", "lambda*pi/x^-1"),
        ("ln(x)", "log(x)"),
        ("e^(-x)", "exp(-x)"),
        ("x **\r\n\t2", "x^2"),
        ("c₁ * x¹²", "c1*x^12"),
        ("2x", "2*x"),
        ("alpha x", "alpha*x"),
        ("alpha(x)", "alpha*x"),
        ("Exp(x)", "exp(x)"),
        ("np.exp(x)", "exp(x)"),
        ("|x|", "abs(x)"),
        ("1e−3", "0.001"),
        ("x\u00a0+\u200b1", "x+1"),
    ],
)
def test_text_as_people_type_it(typed, clean):
    assert read(typed) is read(clean)


def test_loops_and_numbered_particles():
    assert read("sum_ij(r_ij)", 3, 2) is read("r12 + r(3, 1) + r23", 3, 2)
    assert read("prod_i(x_i + i)", 2, 2) is read("(x1 + 1) * (x(2) + 2)", 2, 2)
    assert read("sum_ij(d)", 2, 2, d="y_i - y_j") is read("y1 - y2", 2, 2)
    assert value_of("r(1, 12)", np.arange(12)[:, None]) == 11


@pytest.mark.parametrize(
    ("text", "particles", "words"),
    [
        ("alpah * x", 1, ["did you mean 'alpha'"]),
        ("EXP(x)", 1, ["did you mean 'exp'"]),
        ("exp(x", 1, ["the end", "')'"]),
        ("x)", 1, ["closes nothing"]),
        ("0,5 * x", 1, ["0.5"]),
        ("", 1, ["expected a number"]),
        ("y", 1, ["no y", "dimensions"]),
        ("x", 2, ["which particle"]),
        ("r13", 2, ["no particle 3"]),
        ("x_i", 2, ["sum_i"]),
        ("sum_i(r_ij)", 2, ["sum_ij"]),
        ("sum_ij(oops)", 1, ["oops"]),
        ("hermite(a, x)", 1, ["whole number"]),
        ("hermite(41, x)", 1, ["0 to 40"]),
        ("1e999", 1, ["too large"]),
        ("__import__('os').system('true')", 1, ["no meaning"]),
        ("(" * 60 + "x" + ")" * 60, 1, ["nested"]),
        ("-" * 5000 + "x", 1, ["nested"]),
        ("x+" * 6000 + "x", 1, ["10,000 characters"]),
        ("sum_ij(sum_ij(sum_ij(r_ij)))", 20, ["expands to more than"]),
    ],
    ids=lambda value: str(value)[:20],
)
def test_errors_name_the_cause_and_the_place(text, particles, words):
    with pytest.raises(InputError) as caught:
        read(text, particles)
    assert all(word in str(caught.value) for word in words), caught.value


def test_definitions_in_a_circle_or_a_long_chain():
    with pytest.raises(InputError, match="p → q → p is a circle"):
        read("p", p="q + 1", q="2 * p")
    chain = {f"d{k}": f"sin(d{k + 1})" for k in range(500)} | {"d500": "x"}
    with pytest.raises(InputError, match="nest more than"):
        read("d0", **chain)


@given(formulas)
def test_any_formula_has_mpmaths_value(formula):
    text, function = formula
    expected = float(function(PLACE, A))
    assert value_of(text, np.reshape(PLACE, (2, 2)), a=A) == pytest.approx(expected, 1e-9, 1e-12)


_PIECES = [*"()+-*/^,<. ²x120", "a", "e", "r12", "exp(", "where(", "hermite(", "sum_i(", "1e308"]


@settings(max_examples=300)
@given(st.text(max_size=30) | st.lists(st.sampled_from(_PIECES), max_size=12).map("".join))
def test_any_text_is_a_formula_or_one_line_of_error(text):
    try:
        assert isinstance(read(text), Expr)
    except InputError as error:
        assert str(error).isprintable()


def test_terms_that_print_alike_are_both_printed():
    texts = {
        System.from_formulas(potential, "x^(-x^2)").local_energy_formula()
        for potential in ("-3/2", "log(abs(x)) - 3/2")
    }
    assert len(texts) == 2
