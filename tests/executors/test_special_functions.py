"""The special functions and their derivatives against mpmath, on every executor."""

import math
from functools import cache, partial

import mpmath as mp
import numpy as np
import pytest
from scipy import special

from tests.support.checks import system_of
from tests.support.special import OF_ONE_ARGUMENT, computed, errors, exactly, keldysh, sizes
from tests.support.tools import need_module
from tests.support.walks import program_of, walk

inf, nan = math.inf, math.nan


@pytest.fixture(params=["float64", "float32"])
def precision(request):
    return request.param


@pytest.fixture
def count(size):
    return size(25, 1000)


def assert_within(most, label, found, expected, precision, scale=None):
    worst = errors(found, expected, precision, scale).max()
    print(f"{label} in {precision}: {worst:.1f} epsilons")
    assert worst <= most, label


@cache
def of_one_argument(precision, count):
    near_one = 1 - np.geomspace(np.finfo(precision).eps, 0.1, count).astype(precision)
    poles = (np.arange(1, count) * math.pi / 2).astype(precision)
    x = np.concatenate([sizes(precision, count, 1, 3, 10, 28), near_one, poles])
    x = np.concatenate([x, -x])
    inside = {f: np.abs(x) < (1 if f in ("asin", "acos") else inf) for f in OF_ONE_ARGUMENT}
    return x, {
        (function, "x" * order): (inside[function], exactly(exact, x[inside[function]]))
        for function, derivatives in OF_ONE_ARGUMENT.items()
        for order, exact in enumerate(derivatives)
    }


def test_functions_of_one_argument(make_executor, precision, count):
    x, exact = of_one_argument(precision, count)
    found = computed(make_executor(precision), [(f"{f}(x)", by) for f, by in exact], x)
    for values, (key, (inside, expected)) in zip(found, exact.items(), strict=True):
        assert_within(10, key, values[inside], expected, precision)


def test_the_ends_of_the_ranges(make_executor, precision):
    x = np.array([0, 1, -1, 1.5, -1.5, inf, -inf, nan])
    references = {"tan": np.tan, "atan": np.arctan, "asin": np.arcsin, "acos": np.arccos}
    references |= {"erf": special.erf, "erfc": special.erfc, "sign": np.sign}
    with np.errstate(all="ignore"):
        expected = {(f"{f}(x)", ""): reference(x) for f, reference in references.items()}
        flat = np.where(np.isinf(x), 0, x)
        expected["atan(x)", "xx"] = -2 * flat / (1 + x * x) ** 2
        expected["erf(x)", "xx"] = -4 / math.sqrt(math.pi) * flat * np.exp(-x * x)
        expected["asin(x)", "x"] = (1 - x * x) ** -0.5 + 0 * x
        expected["legendre(5, x)", ""] = x * (15 + x * x * (63 * x * x - 70)) / 8
        expected["legendre(3, 1, x)", ""] = 1.5 * (1 - 5 * x * x) * np.sqrt(1 - x * x)
        expected["laguerre(4, x)", ""] = 1 + x * (x * (x * (x - 16) + 72) - 96) / 24
    found = computed(make_executor(precision), list(expected), x)
    for values, (key, own) in zip(found, expected.items(), strict=True):
        np.testing.assert_allclose(values, own, 10 * np.finfo(precision).eps, err_msg=str(key))


def test_atan2_all_round(make_executor, precision, count):
    random = np.random.default_rng(2)
    edges = np.array([0.0, -0.0, 1, -1, inf, -inf, nan], precision)
    length, angle = sizes(precision, 2 * count, 3), random.uniform(-math.pi, math.pi, 4 * count)
    x = np.concatenate([length * np.cos(angle), length * random.choice([-1, 1], len(length))])
    y = np.concatenate([length * np.sin(angle), random.permutation(x)[: len(length)]])
    x, y = x.astype(precision), y.astype(precision)
    exact = {
        "": lambda x, y: mp.atan2(y, x),
        "x": lambda x, y: -y / (x * x + y * y),
        "y": lambda x, y: x / (x * x + y * y),
        "xx": lambda x, y: 2 * x * y / (x * x + y * y) ** 2,
        "yy": lambda x, y: -2 * x * y / (x * x + y * y) ** 2,
    }
    on_axes = [own.ravel() for own in np.meshgrid(edges, edges)]
    wanted = [("atan2(y, x)", by) for by in exact]
    found = computed(make_executor(precision), wanted, *map(np.append, (x, y), on_axes))
    np.testing.assert_allclose(
        found[0, len(x) :], np.arctan2(*on_axes[::-1]), 2 * np.finfo(precision).eps
    )
    # The ratio of the arguments, or a first derivative, may underflow before a product with it.
    tiny = np.finfo(precision).smallest_normal
    short, long = np.sort(np.abs([x, y]).astype(float), axis=0)
    usable = np.log(short) - np.log(long) > math.log(tiny)
    for values, (by, function) in zip(found[:, : len(x)], exact.items(), strict=True):
        chosen = usable | (by == "")
        expected = exactly(function, x[chosen], y[chosen])
        assert_within(10, ("atan2", by), values[chosen], expected, precision)


@cache
def keldysh_table(precision, count, orders):
    """Wherever the powers of r and r0 that make up these derivatives stay in range."""
    widest = np.finfo(precision).max ** (1 / (2 * max(map(sum, orders)) + 2))
    random = np.random.default_rng(3)
    wide = widest ** random.uniform(-1, 1, (2, count))
    ratio = np.append(random.uniform(0, 4, count), np.geomspace(1e-3, 1e3, count))
    r0 = 10 ** random.uniform(-0.5, 0.5, len(ratio))
    r, r0 = np.append(wide, [ratio * r0, r0], axis=1).astype(precision)

    def exact(by_r, by_r0):
        return exactly(partial(keldysh, by_r, by_r0), r, r0)

    # From the second derivative by r0 on, there are zeros, where only the argument has digits.
    return (r, r0), [
        (exact(a, b), np.abs(exact(a, b)) + (b > 1) * np.abs(r * exact(a + 1, b)))
        for a, b in orders
    ]


@pytest.mark.parametrize(
    ("orders", "most"),
    [
        (((0, 0), (1, 0), (2, 0), (0, 1), (1, 1), (0, 2)), 30),
        pytest.param(((3, 0), (4, 0), (2, 1), (2, 2), (0, 4)), 450, marks=pytest.mark.slow),
    ],
    ids=["to-second", "to-fourth"],
)
def test_keldysh(make_executor, precision, size, orders, most):
    places, exact = keldysh_table(precision, size(12, 400), orders)
    wanted = [("keldysh(x, y)", "x" * by_r + "y" * by_r0) for by_r, by_r0 in orders]
    found = computed(make_executor(precision), wanted, *places)
    for key, values, (expected, scale) in zip(wanted, found, exact, strict=True):
        assert_within(most, key, values, expected, precision, scale)


def test_the_limits_of_keldysh(make_executor, precision):
    tiny, huge = float(np.finfo(precision).smallest_normal), float(np.finfo(precision).max) / 8
    core = math.log(2 / tiny) - np.euler_gamma
    r, r0, *expected = np.transpose(
        [
            (2, 0, 1 / 2, -1 / 4, 0),
            (0, 3, inf, -inf, -inf),
            (tiny, 1, core, -1 / tiny, 1 - core),
            (huge, 1, 1 / huge, 0, 0),
            (inf, 1, 0, 0, 0),
            (-1, 1, nan, nan, nan),
            (1, -1, nan, nan, nan),
            (nan, 1, nan, nan, nan),
            (1, nan, nan, nan, nan),
        ]
    )
    wanted = [("keldysh(x, y)", by) for by in ("", "x", "y")]
    found = computed(
        make_executor(precision), wanted, np.append(r, [0, 1]), np.append(r0, [0, inf])
    )
    np.testing.assert_allclose(found[:, :-2], expected, 10 * np.finfo(precision).eps, tiny)
    assert found[0, -2:].tolist() == [inf, 0]


def laguerre(degree, k, order, x):
    """By its power series, for which the digits suffice."""
    return mp.polyval(laguerre_series(degree, k, order), x)


@cache
def laguerre_series(degree, k, order):
    return [
        (-1) ** j * mp.binomial(degree + k, degree - j) / math.factorial(j - order)
        for j in range(degree, order - 1, -1)
    ] or [0]


def legendre(degree, m, order, x):
    """Leibniz's rule on (1 - x²)^(m/2) times derivative m of Rodrigues' polynomial."""

    def polynomial(n):
        terms = (
            (-1) ** j
            * (math.comb(degree, j) * math.perm(2 * degree - 2 * j, degree + n))
            * x ** (degree - 2 * j - n)
            for j in range((degree - n) // 2 + 1)
        )
        return mp.fsum(terms) / (2**degree * math.factorial(degree))

    # The derivatives of the first factor, over itself.
    w, factors = 1 - x * x, [1, 0, 0, 0]
    if m:
        factors[1] = -m * x / w
        factors[2] = m * ((m - 1) * x * x - 1) / w**2
        factors[3] = m * (m - 2) * x * (3 - (m - 1) * x * x) / w**3
    terms = (math.comb(order, j) * factors[j] * polynomial(m + order - j) for j in range(order + 1))
    return (-1) ** m * w ** (mp.mpf(m) / 2) * sum(terms)


@cache
def polynomial_table(family, precision, count):
    random = np.random.default_rng(4)
    if family == "laguerre":
        x = np.append(np.geomspace(1e-30, 1e3, count), random.uniform(-5, 170, count))
        cases, exact = [(2, 0), (7, 2.5), (40, 0), (40, -0.5), (25, 11)], laguerre
    else:
        x = np.append(1 - np.geomspace(1e-6, 1, count)[:-1], random.uniform(-1, 1, count))
        x = np.append(x, [1e-30, -1e-10])
        cases, exact = [(2, 0), (5, 2), (39, 0), (40, 1), (40, 7), (12, 12)], legendre
    x, table = x.astype(precision), {}
    for degree, order in cases:
        values = [exactly(partial(exact, degree, order, n), x, digits=80) for n in range(4)]
        for n in range(3):
            scale = np.abs(values[n]) + np.abs(x * values[n + 1])
            table[f"{family}({degree}, {order}, x)", "x" * n] = values[n], scale
    return x, table


@pytest.mark.slow
@pytest.mark.parametrize("family", ["laguerre", "legendre"])
def test_polynomials_up_to_the_highest_degree(make_executor, precision, size, family):
    """Relative to |f| + |x f'|, since near a zero only the argument has digits."""
    x, table = polynomial_table(family, precision, size(8, 300))
    found = computed(make_executor(precision), list(table), x)
    for values, (key, (expected, scale)) in zip(found, table.items(), strict=True):
        assert_within(100, key, values, expected, precision, scale)


EVERY_FUNCTION = system_of(
    "-keldysh(r, 2) + atan2(y, x) + asin(x / (1 + r)) + acos(x / r) + sign(y) * erf(x)",
    "erfc(r - 2) * (3 + atan(x)) * laguerre(3, 0.5, -r) * (9 + legendre(3, 1, x / r))",
    dimensions=2,
)


@pytest.mark.slow
def test_the_vector_width_changes_no_bit(precision):
    need_module("llvmlite")
    from gpuvmc.executors.llvm.executor import FusedExecutor

    walks = []
    for registers in (1, 2):
        executor = FusedExecutor(precision, 1)
        executor.registers = registers
        walks.append(walk(executor, EVERY_FUNCTION))
    for key, rows in walks[0].items():
        assert np.isfinite(rows).all(), key
        np.testing.assert_array_equal(walks[1][key], rows, err_msg=key)


@pytest.mark.slow
def test_the_kernel_calls_no_library():
    need_module("llvmlite")
    import llvmlite.binding as llvm

    from gpuvmc.executors.llvm.executor import FusedExecutor, Processor
    from gpuvmc.executors.llvm.render import render

    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    machine = llvm.Target.from_triple("x86_64-unknown-linux-gnu").create_target_machine("haswell")
    target = FusedExecutor("float64", 1, Processor("haswell", "+avx2")).target(1, False)
    assembly = machine.emit_assembly(
        llvm.parse_assembly(render(program_of(EVERY_FUNCTION), target))
    )
    assert "vfmadd213pd" in assembly and "call" not in assembly
