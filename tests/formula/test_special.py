"""The special functions as formulas: numbers, conventions, printing, ψ and seams."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy import special

from gpuvmc import InputError, System
from gpuvmc.formula.derivatives import Differentiator
from gpuvmc.formula.expr import coordinate, name, number
from gpuvmc.formula.printing import print_formula
from gpuvmc.formula.sums import substitute
from gpuvmc.systems.inspection import evaluate
from gpuvmc.systems.probes.cloud import Cloud
from gpuvmc.systems.probes.seams import find_seams
from gpuvmc.systems.system import description_of, rewritten
from tests.support.checks import assert_kinetic_energy_by_finite_differences, system_of

X = coordinate(0, 0)
EVERY_FUNCTION = [
    *(f"{function}(x)" for function in ("tan", "atan", "asin", "acos", "erf", "erfc", "sign")),
    *("atan2(x, -2)", "atan2(0.3, x)", "log(erfc(x))", "laguerre(5, x)", "laguerre(4, 1.5, x)"),
    *("legendre(6, x)", "legendre(5, 3, x)", "legendre(4, -2, x)", "keldysh(x, 0.5)"),
]


def model_of(*arguments, **options):
    return description_of(system_of(*arguments, **options)).model


def with_derivatives(text):
    model, by_x = model_of(text, "1"), Differentiator(X)
    return model, [model.potential, by_x(model.potential), by_x(by_x(model.potential))]


def at(model, exprs, x, **values):
    return np.array(evaluate(model, exprs, np.reshape(x, (-1, 1, 1)).astype(float), values))


@pytest.mark.parametrize("text", [*EVERY_FUNCTION, "keldysh(0.7, x)"])
def test_numbers_are_folded_to_what_kernels_compute(text):
    model, exprs = with_derivatives(text)
    for x in (-3, -0.6, 0.2, 0.9, 7, math.nan):
        folded = [substitute(expr, {X: number(x)}) for expr in exprs]
        # The root of a negative number stays as it is written.
        numbers = [expr.data if expr.op == "number" else math.nan for expr in folded]
        np.testing.assert_allclose(numbers, at(model, exprs, x)[:, 0], 1e-13)


@pytest.mark.parametrize("text", EVERY_FUNCTION)
def test_printed_derivatives_parse_back(text):
    model, exprs = with_derivatives(text)
    x = np.linspace(0.05, 0.95, 7)
    for expr in exprs[: 1 if "keldysh" in text else 3]:
        printed = print_formula("V", expr, {range(1): ""}).replace("\n ", "")
        potential, *definitions = (line.partition(" = ") for line in printed.splitlines())
        more = "[define]\n" + "\n".join(f'{key} = "{body}"' for key, _, body in definitions)
        again = model_of(potential[2], "1", more=more)
        np.testing.assert_allclose(at(again, [again.potential], x), at(model, [expr], x), 1e-12)


def test_infinity_is_printed_by_name_unless_the_name_is_taken():
    wall = system_of("where(x < 0, 1/0, -1/0)", "1")
    assert wall.local_energy_formula() == "E_L = where(x < 0, inf, -inf)"
    taken = system_of("where(x < 0, 1/0, inf)", "1", more="[constants]\ninf = 2")
    assert taken.local_energy_formula() == "E_L = where(x < 0, 1/0, inf)"


def test_the_conventions_are_scipys():
    x = np.linspace(-1, 1, 9)
    expected = {f"legendre(4, {m}, x)": special.lpmv(m, 4, x) for m in range(-4, 6)}
    expected |= {f"legendre({n}, x)": special.eval_legendre(n, x) for n in (0, 1, 9)}
    expected |= {f"laguerre({n}, x)": special.eval_laguerre(n, x) for n in (0, 1, 9)}
    expected |= {f"laguerre({n}, 0.5, x)": special.eval_genlaguerre(n, 0.5, x) for n in (0, 1, 9)}
    for text, values in expected.items():
        found = system_of(text, "1").local_energy(x)
        np.testing.assert_allclose(found, values, 1e-13, 1e-14, err_msg=text)


@pytest.mark.parametrize(("degree", "m"), [(40, 0), (7, 0), (6, 2), (9, 4)])
def test_legendres_derivatives_at_the_poles(degree, m):
    series = np.polynomial.Legendre.basis(degree).deriv(m) * (
        np.polynomial.Legendre.fromroots([-1, 1]) * -1
    ) ** (m // 2)
    expected = [series.deriv(order)([-1, 1]) for order in range(3)]
    found = at(*with_derivatives(f"legendre({degree}, {m}, x)"), [-1, 1])
    np.testing.assert_allclose(found, expected, 1e-13, 1e-14 * np.abs(expected).max())


def test_the_polar_angle_keeps_its_digits_near_the_axis():
    place = np.array([3e-12, 4e-12, 1])
    found = [
        system_of(text, "1", 1, 3).local_energy(place)
        for text in ("acos(z / r)", "legendre(1, 1, z / r)", "asin(z / r)")
    ]
    np.testing.assert_allclose(found, [5e-12, -5e-12, math.pi / 2 - 5e-12], 1e-15)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("laguerre(41, x)", "use 0 to 40"),
        ("legendre(-1, x)", "use 0 to 40"),
        ("laguerre(2, x, x)", "depends on position"),
        ("legendre(2, 0.5, x)", "whole number"),
        ("legendre(2, x, 1)", "whole number"),
        ("legendre(2, inf, x)", "whole number"),
        ("legendre(2, -3, x)", "use -2 or more"),
    ],
)
def test_bad_degrees_and_orders(text, words):
    with pytest.raises(InputError, match=words):
        system_of(text, "1")


def _keldysh(r, r0):
    return mp.pi / (2 * r0) * (mp.struveh(0, r / r0) - mp.bessely(0, r / r0))


@pytest.mark.parametrize(
    ("text", "psi"),
    [
        ("tan(a * x) * atan(x / a)", lambda x, a: mp.tan(a * x) * mp.atan(x / a)),
        ("atan2(x^2, a - 2 * x)", lambda x, a: mp.atan2(x * x, a - 2 * x)),
        ("asin(a * x) + acos(x - a)^2", lambda x, a: mp.asin(a * x) + mp.acos(x - a) ** 2),
        ("erf(a * x) * erfc(x / a)", lambda x, a: mp.erf(a * x) * mp.erfc(x / a)),
        ("laguerre(5, a^2, a * x)", lambda x, a: mp.laguerre(5, a * a, a * x)),
        ("legendre(5, 1, a * x)", lambda x, a: mp.legenp(5, 1, a * x)),
        ("keldysh(x, a)", _keldysh),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_the_local_energy_twice_by_a_parameter(text, psi):
    model, by_a = model_of("0", text, more="[parameters]\na = 1"), Differentiator(name("a"))
    exprs = [model.local_energy, by_a(model.local_energy), by_a(by_a(model.local_energy))]
    with mp.workdps(60):
        h, x = mp.mpf("1e-10"), mp.mpf(0.7)
        heights = [[psi(x + j * h, 0.6 + k * h) for j in (-1, 0, 1)] for k in (-1, 0, 1)]
        low, middle, high = ((2 * b - a - c) / (2 * h * h * b) for a, b, c in heights)
        expected = [middle, (high - low) / (2 * h), (high - 2 * middle + low) / h**2]
    np.testing.assert_allclose(
        at(model, exprs, 0.7, a=0.6)[:, 0], list(map(float, expected)), 1e-11
    )


@pytest.mark.slow
def test_inside_sums_over_particles():
    pair = "erf(dx_ij)^2 + atan(r_ij) + keldysh(r_ij, 2) + legendre(3, 2, dz_ij / r_ij) / 9"
    single = "laguerre(2, i, r_i) + cos(atan2(y_i, x_i)) + acos(z_i / r_i) + tan(erf(y_i))"
    system = system_of("0", f"exp(sum_ij({pair}) + sum_i({single})) * prod_i(erfc(x_i))", 5, 3)
    assert_kinetic_energy_by_finite_differences(system)
    x = np.random.default_rng(1).normal(size=(9, 5, 3))
    written_out = rewritten(system, written_out=True)
    np.testing.assert_allclose(system.local_energy(x), written_out.local_energy(x), 1e-11)


def test_in_orbitals():
    orbitals = ["erfc(r_i)", "laguerre(2, 1, r_i) * exp(-r_i)", "atan(x_i) * keldysh(r_i, 1)"]
    electrons = {"electron": {"count": 6, "statistics": "fermion"}}
    system = System.from_formulas(
        0, "slater(own)", dimensions=2, species=electrons, orbitals={"own": orbitals}
    )
    assert_kinetic_energy_by_finite_differences(system)


@pytest.mark.parametrize("x", [-30, -1, 0, 0.3, 5, 40, 1e4])
def test_erfc_never_underflows_in_psi(x):
    with mp.workdps(40):
        log_psi = mp.log(mp.erfc(x))
        energy = -2 * x / mp.sqrt(mp.pi) * mp.exp(-x * x - log_psi)
    for system in (system_of("0", "erfc(x)"), System.from_formulas(0, log_psi="log(erfc(x))")):
        assert system.log_psi(x) == pytest.approx(float(log_psi), rel=1e-14, abs=1e-15)
        assert system.local_energy(x) == pytest.approx(float(energy), rel=1e-14, abs=1e-15)


def test_sign_is_a_branch_and_gives_psi_its_sign():
    model = model_of("0", "sign(x) * x^2 * exp(-x^2)")
    assert model.has_branches and at(model, [model.sign], [-2, 3]).tolist() == [[-1, 1]]
    assert not model_of("0", "erfc(x) * atan(x) * legendre(3, x)").has_branches


@pytest.mark.parametrize(
    ("potential", "seams"),
    [
        ("tan(x)", {-math.pi / 2, math.pi / 2}),
        ("sign(x - 0.3)", {0.3}),
        ("atan2(x - 0.3, -1)", {0.3}),
        ("asin(x / 2)", {-2, 2}),
        ("acos(x - 0.5)", {-0.5, 1.5}),
        ("keldysh(x + 4, 2)", {-4}),
        ("atan(99 * (x - 1)) + erf(x - 2) + erfc(x - 3)", {1, 2, 3}),
    ],
)
def test_seams_are_found(potential, seams):
    starts = np.array([-1.3, -1.1, -0.9, 0.8, 1.1, 1.4]).reshape(1, -1, 1, 1)
    with np.errstate(all="ignore"):
        found = find_seams(Cloud(model_of(potential, "1"), starts, {}))
    ends = {round(x, 9) for seam in found for x in seam.end[seam.reached].ravel()}
    assert ends >= {round(x, 9) for x in seams}
