"""The matrices of stochastic reconfiguration, and searches that have many parameters."""

from itertools import combinations_with_replacement, product

import numpy as np
import pytest

import gpuvmc
from gpuvmc.ensemble.communicator import Communicator
from gpuvmc.ensemble.products import Products
from gpuvmc.ensemble.walkers import Layout, Walkers
from gpuvmc.executors.array import ArrayExecutor
from gpuvmc.executors.host import Host
from gpuvmc.graph.value import row
from gpuvmc.methods.optimization import sr
from tests.support.checks import assert_agrees, assert_calibrated, codes, system_of

AXES = [f"{axis}{particle}" for particle in range(1, 8) for axis in "xyz"][:20]
SPRINGS = np.linspace(1, 4.8, len(AXES)).round(1)


def quartic_wells():
    """20 Gaussians, each with its own width and centre, in V = k x²/2 + x⁴/10. z7 is exact."""
    potential = "+".join(f"{k}*{x}^2/2+{x}^4/10" for k, x in zip(SPRINGS, AXES, strict=True))
    exponent = "".join(f"-a{n}*({x}-b{n})^2" for n, x in enumerate(AXES))
    starts = "".join(f"a{n} = 0.7\nb{n} = 0.2\n" for n in range(len(AXES)))
    return system_of(
        f"{potential}+z7^2/2", f"exp({exponent}-z7^2/2)", 7, 3, "[parameters]\n" + starts
    )


@pytest.mark.slow
@pytest.mark.statistical
def test_forty_parameters_reach_their_optimum():
    """A centred Gaussian has E(a) = a/2 + k/(8a) + 0.3/(16a²)."""
    widths = np.array([np.roots([4, 0, -k, -0.3]).real.max() for k in SPRINGS])
    energy = 0.5 + (widths / 2 + SPRINGS / (8 * widths) + 0.3 / (16 * widths**2)).sum()
    best = np.column_stack([widths, np.zeros(len(widths))]).ravel()
    result = gpuvmc.optimize(quartic_wells(), walkers=4096, steps=4000, seed=1, densities="none")
    assert_agrees(result.values[0], result.values_error[0], best, 0.01)
    assert_calibrated(result.values[0], result.values_error[0], best)
    assert_agrees(result.energy, result.error, energy, 2e-3, rounding=5e-4)
    assert codes(result) == [[]]


@pytest.mark.parametrize("objective", ["energy", "variance"])
def test_the_matrices_match_a_closed_form(monkeypatch, objective):
    """The widths u = ab and w = b² give second derivatives on and off the diagonal."""

    def exact(a, b):
        widths = np.array([a * b, b * b])
        if objective == "energy":
            return (widths / 2 + 1 / (8 * widths)).sum()
        return ((1 - 4 * widths**2) ** 2 / (32 * widths**2)).sum()

    seen, reconfigure = [], sr.reconfigure
    monkeypatch.setattr(
        sr, "reconfigure", lambda *given: seen.append(given[0]) or reconfigure(*given)
    )
    more = "[parameters]\na = 0.9\nb = 0.6"
    system = system_of("(x^2 + y^2) / 2", "exp(-a * b * x^2 - b^2 * y^2)", 1, 2, more)
    gpuvmc.optimize(system, objective=objective, max_iterations=1, walkers=60_000, steps=8, seed=1)

    start, h = np.array([0.9, 0.6]), 1e-4 * np.eye(2)
    hessian = [
        [sum(s * t * exact(*start + s * u + t * v) for s in (1, -1) for t in (1, -1)) for v in h]
        for u in h
    ]
    (curvature,) = seen[0].curvature
    assert_agrees(curvature.mean(0), curvature.std(0) / 16, np.array(hessian) / 4e-8, 0.4)
    # x² has the variance 1/(8u²).
    changes = np.array([[0.6 / 0.54, 0], [0.9 / 0.54, 1.2 / 0.36]])
    np.testing.assert_allclose(seen[0].overlap[0], changes @ changes.T / 8, rtol=0.04)


@pytest.mark.parametrize("objective", ["energy", "variance"])
def test_without_second_derivatives_the_minimum_is_the_same(monkeypatch, objective):
    monkeypatch.setattr("gpuvmc.sampling.parameter_derivatives._MOST_SECOND_DERIVATIVES", 0)
    system = system_of("x^2 / 2", "exp(-a^2 * x^2)", more="[parameters]\na = 1.5")
    result = gpuvmc.optimize(system, objective=objective, walkers=1000, steps=100, seed=1)
    assert_agrees(result.values, result.values_error, 0.5**0.5, 1e-6, rounding=1e-9)


@pytest.mark.parametrize("count", [5, 256, 1000])
def test_products_are_means_over_each_superchain(count):
    layout, names = Layout(count, min(count, 256)), ["a", "b", "c", "d"]
    walkers = Walkers(ArrayExecutor(Host(), "float32"), Communicator(), layout, np.array([0, 2]))
    walkers.batch.keep_rows(map(row, names))
    products = Products(walkers, {"left": names[:2], "right": names[2:]}, [("left", "right")])
    samples = np.random.default_rng(1).integers(-9, 9, (3, 4, 2, count))
    for snapshot in samples:
        for name, values in zip(names, snapshot, strict=True):
            walkers.batch.rows[name][:] = values.ravel()
        products.add()
    by_walker = np.einsum("sjpw,skpw->pwjk", samples[:, :2], samples[:, 2:])
    sums = np.add.reduceat(by_walker, layout.bounds[:-1], axis=1)
    expected = sums / (3 * layout.superchain_sizes[:, None, None])
    np.testing.assert_array_equal(products.means(("left", "right")), expected)


def test_other_points_change_no_shape_of_a_matrix_product(stand_in):
    options = {"walkers": 700, "steps": 20, "max_iterations": 1, "seed": 1, "backend": "cupy"}
    for strengths in ([1], [0.5, 1, 2]):
        gpuvmc.optimize("anharmonic", {"g": strengths}, **options)
    assert stand_in.products == {((256, 1, 3), (256, 3, 1))}


def test_the_matrices_count_as_memory(monkeypatch):
    monkeypatch.setattr(Host, "free_memory", lambda self: 4 * 10**6)
    with pytest.raises(gpuvmc.InputError, match="--vary fewer parameters"):
        gpuvmc.optimize(quartic_wells(), walkers=256)


def series(terms):
    """The tables that define `series` as Σ c_k term_k, with every c_k starting at 0."""
    terms = [f"c{k}*{term}" for k, term in enumerate(terms)]
    more = "".join(f'part{k} = "{"+".join(terms[k::4])}"\n' for k in range(4))
    more += 'series = "part0 + part1 + part2 + part3"\n[parameters]\n'
    return "[define]\n" + more + "".join(f"c{k} = 0\n" for k in range(len(terms)))


@pytest.mark.slow
def test_two_hundred_couplings_find_the_normal_modes_of_a_chain():
    springs = "+".join(f"(x({k}) - x({k + 1}))^2" for k in range(1, 20))
    more = series(f"x({i})*x({j})" for i, j in combinations_with_replacement(range(1, 21), 2))
    system = system_of(f"(sum_i(x_i^2) + {springs})/2", "exp(series - sum_i(x_i^2)/2)", 20, 1, more)
    result = gpuvmc.optimize(system, walkers=2048, steps=200, seed=1, densities="none")
    frequencies = np.sqrt(3 - 2 * np.cos(np.pi * np.arange(20) / 20))
    assert len(system.parameters) == 210 and codes(result) == [[]]
    assert_agrees(result.energy, result.error, frequencies.sum() / 2, 1e-8, rounding=1e-10)


@pytest.mark.full_only
@pytest.mark.parametrize(
    "terms",
    [
        [f"exp(-((x - ({x:.3f}))/0.045)^2)" for x in np.linspace(-3, 3, 200)],
        [f"{wave}({k / 2}*x)" for k in range(1, 101) for wave in ("cos", "sin")],
    ],
    ids=["bumps", "waves"],
)
def test_terms_that_no_walker_sees_do_not_run_away(terms):
    """The start is 0.02 too high."""
    system = system_of("x^4", "exp(series - x^2)", more=series(terms))
    result = gpuvmc.optimize(system, walkers=2048, steps=2000, seed=1, densities="none")
    assert_agrees(result.energy, result.error, 0.667986259, 2e-3)
    assert result.history.variance.max() < 1


@pytest.mark.full_only
def test_two_hundred_terms_find_helium_from_a_cold_start():
    """Boys and Handy's powers of r/(1 + r), which are all but linearly dependent."""
    powers = [p for p in product(range(12), repeat=3) if 0 < sum(p) <= 11 and p[0] >= p[1]]
    a, b, u = (f"({r}/(1 + {r}))" for r in ("r1", "r2", "r12"))
    terms = [f"({a}^{m}*{b}^{n} + {a}^{n}*{b}^{m})*{u}^{o}" for m, n, o in powers]
    system = system_of("-2/r1 - 2/r2 + 1/r12", "exp(series - 2*(r1 + r2))", 2, 3, series(terms))
    result = gpuvmc.optimize(system, walkers=2048, steps=4000, seed=1, densities="none")
    assert len(terms) > 200 and set(codes(result)[0]) <= {"redundant", "flat"}
    assert_agrees(result.energy, result.error, -2.903724, 3e-5, rounding=3e-5)
