"""Sums that stay sums, against the same formulas written out."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpuvmc import InputError, System
from gpuvmc.formula.derivatives import Differentiator
from gpuvmc.formula.expr import name
from gpuvmc.systems.inspection import evaluate, evaluate_field
from gpuvmc.systems.system import description_of, rewritten
from tests.support.checks import assert_kinetic_energy_by_finite_differences, system_of
from tests.support.many_body import KINDS, MIXTURE, TRAP, system_of_kind


def physics_of(system, written_out, places):
    model, values = description_of(rewritten(system, written_out)).model, {"p": 0.7}
    by_p = Differentiator(name("p"))
    exprs = [
        model.log_psi,
        model.factored,
        model.sign,
        model.local_energy,
        by_p(model.local_energy),
    ]
    drift = evaluate_field(model, model.drift, places, values)
    return np.vstack([*evaluate(model, exprs, places, values), drift.reshape(len(places), -1).T])


def assert_both_forms_agree(system):
    places = np.random.default_rng(1).normal(size=(5, system.particles, system.dimensions))
    looped, written = (physics_of(system, written_out, places) for written_out in (False, True))
    np.testing.assert_allclose(looped, written, rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_factor(kind):
    assert not description_of(system_of_kind(kind)).model.written_out
    assert_both_forms_agree(system_of_kind(kind))


_OF_I = ["x_i", "r_i", "p * y_i^2", "mass_i * i", "r(i, 2)^2", "x3"]
_OF_PAIRS = ["r_ij", "p * dx_ij", "x_j * y_i", "(r_i - r_j)^2", "charge_j * dy_ij^2", "j"]
_SPECIES = st.sampled_from(["", "", ", a", ", c"])


def bodies(leaves, depth):
    plain = st.sampled_from(leaves)
    if not depth:
        return plain
    inner = st.builds("sum_j({}{})".format, bodies(_OF_PAIRS, depth - 1), _SPECIES)
    either = plain | inner | sums(depth - 1)
    return either | st.builds("sin({} / 3) * {}".format, either, plain)


def sums(depth):
    pairs = _SPECIES | st.sampled_from([", c, a", ", a, b"])
    return st.builds("sum_i({}{})".format, bodies(_OF_I, depth), _SPECIES) | st.builds(
        "sum_ij({}{})".format, bodies(_OF_PAIRS, depth), pairs
    )


@settings(max_examples=25)
@given(sums(1), sums(1), st.sampled_from(["{} + {}", "{} * {} / 50", "cos({} / 9) + {}"]))
def test_any_nested_sums(first, second, joined):
    psi = f"exp(({joined.format(first, second)}) / 20)"
    assert_both_forms_agree(
        system_of(first.replace("p *", ""), psi, 6, 2, f"[parameters]\np = 1\n{MIXTURE}")
    )


def test_sums_three_deep_against_finite_differences():
    inner = "sum_j(r_ij * sum_i(x_i * exp(-r_ij^2))^2)"
    system = system_of("0", f"{TRAP} * exp(0.1 * sum_i(sqrt(1 + {inner})))", 7, 2)
    assert_kinetic_energy_by_finite_differences(system)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("sum_i(x_i, a)", lambda x: x[:3].sum()),
        ("sum_ij(dx_ij, c, a)", lambda x: 3 * x[4:].sum() - 2 * x[:3].sum()),
        ("sum_ij(dx_ij, a)", lambda x: 2 * (x[0] - x[2])),
        ("sum_i(x_i * sum_j(x_j))", lambda x: x.sum() ** 2 - x @ x),
        ("sum_i(sum_j(x_j, b), a)", lambda x: 3 * x[3]),
        ("prod_i(x_i) + prod_i(prod_j(x_j, c), c)", lambda x: x.prod() + x[4] * x[5]),
        ("sum_i(charge_i * mass_i + spin_i)", lambda x: 3),
        ("sum_ij(where(charge_i != charge_j, 0, x_i * x_j), c)", lambda x: x[4] * x[5]),
        ("sum_i(where(i == 5, x_i, 0))", lambda x: x[4]),
        ("sum_i(x(min(i + 1, particles)) * i)", lambda x: x[[1, 2, 3, 4, 5, 5]] @ np.arange(1, 7)),
        ("sum_i(hermite(i - 1, x_i), a)", lambda x: 1 + 2 * x[1] + 4 * x[2] ** 2 - 2),
    ],
)
@pytest.mark.parametrize("written_out", [False, True])
def test_what_sums_mean(formula, expected, written_out):
    system = System(f'potential = "0"\nlog_psi = "{formula}"\n{MIXTURE}')
    x = np.random.default_rng(3).normal(size=6)
    assert rewritten(system, written_out).log_psi(x) == pytest.approx(expected(x), 1e-12)


def test_a_sum_of_products_keeps_their_zeros():
    walls = "prod_i(max(0, 1 - x_i^2))"
    system = system_of("0", f"{walls} * exp(sum_i(x_i)) + {walls}", 6)
    assert system.log_psi(np.linspace(0, 1.5, 6)) == -np.inf


def test_a_users_own_names_win():
    own = "[constants]\ndx_ij = 2\nmass_i = 3\nsum_j = 5\nspin_i = 7\ncharge_i = 11\nspecies = 13"
    text = "sum_ij(dx_ij * mass_i * sum_j * spin_i * charge_i * species, c)"
    system = System(f'potential = "0"\nlog_psi = "{text}"\n{own}\n{MIXTURE}')
    assert system.log_psi(np.zeros(6)) == 30030


@pytest.mark.parametrize("kind", ["pairs", "hard cores"])
def test_a_printed_local_energy_reads_back(kind):
    system = system_of_kind(kind)
    first, *others = system.local_energy_formula().replace("\n    ", " ").split("\n")
    defined = "\n".join('{} = "{}"'.format(*line.split(" = ")) for line in others)
    text = (
        f'particles = 6\ndimensions = 2\npotential = "{first[6:]}"\npsi = "1"\n[define]\n{defined}'
    )
    x = np.random.default_rng(4).normal(size=(3, 6, 2))
    np.testing.assert_allclose(System(text).local_energy(x), system.local_energy(x), 1e-10)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("sum_i(x_i, cc)", "unknown species 'cc'; did you mean 'c'"),
        ("sum_i(0,5 * x_i)", "decimals as 0.5"),
        ("sum_i(x_i, a, b)", "at most 1 species; use one for each"),
        ("sum_i(charge)", "Write charge_i"),
        ("sum_ij(r_ji)", "write r_ij"),
        ("sum_ij(dx_ji)", r"write \(-dx_ij\)"),
        ("sum_ij(where(i = j, 0, 1))", "write == to compare"),
        ("sum_j(x_j)", "only works inside sum_i"),
        ("sum_i(dx_ij)", "sum_ij"),
        ("sum_ij(dy_ij)", "no y"),
        ("sum_i(colour_i)", "no species has the property colour"),
        ("sum_i(chrage_i)", "did you mean 'charge_i'"),
        ("sum_i(where(x_i == 0, 1, 2))", "compare it with < or >"),
    ],
)
def test_mistakes_in_sums(formula, words):
    with pytest.raises(InputError, match=words):
        System(f'potential = "{formula}"\npsi = "1"\n{MIXTURE}')
