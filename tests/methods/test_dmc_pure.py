"""Forward walking: pure estimates against known ground states, and what results say of them."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest

import gpuvmc
from gpuvmc.results.normalisation import normalise
from gpuvmc.sampling.histograms import Histogram
from tests.support.checks import assert_agrees, assert_calibrated, assert_identical, codes
from tests.support.pure import coupled, helium, hydrogen, oscillator
from tests.support.tools import ROOT

slow, statistical, full_only = pytest.mark.slow, pytest.mark.statistical, pytest.mark.full_only
PURE = {"estimator": "pure", "seed": 1}
TINY = PURE | {"walkers": 64, "steps": 60, "warmup": 20, "time_steps": "0.1,0.05"}


@pytest.fixture
def brief_start(monkeypatch):
    """The variational run would take longer than a tiny diffusion run."""
    monkeypatch.setattr("gpuvmc.methods.diffusion.diffusion._VARIATIONAL_RUN", (256, 100))


def radial_pulls(density, exponent):
    """Against r² exp(-exponent r), in the bins that are often visited."""
    x = exponent * density.edges[0]
    below = -np.exp(-x) * (x * x + 2 * x + 2)
    expected = np.diff(below) / np.diff(density.edges[0]) / (below[:, -1:] - below[:, :1])
    common = expected > 0.01
    assert np.all(density.error[common] < 0.04)
    return (density.values - expected)[common] / density.error[common]


@statistical
def test_hydrogen_is_pure_where_the_mixed_estimate_is_not(size):
    """ψ ψ₀ = exp(-1.8 r) has ⟨r⟩ = 5/3."""
    system, exact = hydrogen()
    sizes = size({"walkers": 2048, "steps": 3000, "time_steps": "0.08,0.04"}, {})
    pure = gpuvmc.dmc(system, {"alpha": 0.8}, **PURE | sizes)
    mixed = gpuvmc.dmc(system, {"alpha": 0.8}, seed=1, **sizes)
    assert_agrees(*pure.observables["radius"], exact["radius"], size(0.02, 0.003))
    assert_agrees(*pure.observables["square"], exact["square"], size(0.1, 0.015))
    assert_agrees(*mixed.observables["radius"], 5 / 3, 0.01)
    assert codes(pure) == [[]]
    for result, right, wrong in ((pure, 2, 1.8), (mixed, 1.8, 2)):
        # Neighbouring bins go together, so one run's spread is rougher than their number says.
        assert 0.6 < np.sqrt(np.mean(radial_pulls(result.densities["r"], right) ** 2)) < 1.6
        assert np.sqrt(np.mean(radial_pulls(result.densities["r"], wrong) ** 2)) > 3


@full_only
@pytest.mark.parametrize(
    ("known", "values", "sizes", "largest_share"),
    [
        (oscillator, {"alpha": 0.7}, {"steps": 1500}, 0.04),
        (oscillator, {"alpha": 0.3}, {"steps": 1500}, 0.04),
        (hydrogen, {"alpha": 0.8}, {"steps": 3000}, 0.04),
        (hydrogen, {"alpha": 1.2}, {"steps": 3000}, 0.06),
        (helium, {}, {"steps": 2000}, 0.02),
        (
            partial(coupled, 10, dimensions=1, b=0.8),
            {},
            {"walkers": 1024, "steps": 1500, "time_steps": "0.04,0.02"},
            0.04,
        ),
    ],
    ids=["narrow", "wide", "hydrogen-wide", "hydrogen-narrow", "helium", "springs"],
)
def test_error_bars_are_calibrated(known, values, sizes, largest_share):
    system, exact = known()
    values = values | {"copy": list(range(32))}
    result = gpuvmc.dmc(system, values, **PURE | {"walkers": 2048} | sizes)
    for name, truth in exact.items():
        assert result.observables[name].error.mean() < largest_share * truth
        assert_calibrated(*result.observables[name], truth)
    assert not any(codes(result))


@full_only
@pytest.mark.parametrize(("estimator", "exponent"), [("pure", 2), ("mixed", 1.8)])
@pytest.mark.parametrize(("population", "steps"), [(128, 6000), (1024, 24_000)])
def test_the_errors_of_bins_are_calibrated(estimator, exponent, population, steps):
    """A few bins of each run, far enough apart to be independent.

    Two populations need a long run to fill all their groups.
    """
    values = {"alpha": 0.8, "copy": list(range(32))}
    options = {"walkers": 2048, "population": population, "steps": steps, "time_steps": 0.02}
    result = gpuvmc.dmc(hydrogen()[0], values, estimator=estimator, seed=1, **options)
    assert_calibrated(radial_pulls(result.densities["r"], exponent)[::13], 1, 0)


@slow
@statistical
@pytest.mark.parametrize("trap", [pytest.param(1, marks=full_only), 0])
def test_looped_particles_in_a_trap_or_bound_to_one_another(trap, size):
    system, exact = coupled(6, trap, dimensions=2, a=0.45, b=0.8)
    sizes = size({"walkers": 1024, "steps": 1800, "time_steps": "0.04,0.02"}, {})
    result = gpuvmc.dmc(system, **PURE | sizes)
    assert result.self_bound == (not trap) and codes(result) == [[]]
    for name, truth in exact.items():
        assert_agrees(*result.observables[name], truth, 0.02 * truth)
    # Each pair's distance has a Rayleigh distribution.
    density = result.densities["r12"]
    edges = density.edges[0][0]
    below = -np.exp(-(edges**2) * 15 / exact["pairs"])
    expected = np.diff(below) / np.diff(edges) / (below[-1] - below[0])
    common = expected > 0.1
    pulls = (density.values[0] - expected)[common] / density.error[0, common]
    assert 0.6 < np.sqrt(np.mean(pulls**2)) < 1.6 and density.error[0, common].max() < 0.03


@slow
@statistical
def test_a_short_forward_time_is_warned_of_and_in_the_error_bar():
    system, exact = oscillator()
    options = PURE | {"walkers": 2048, "steps": 1500, "time_steps": "0.04,0.02"}
    short, cured = (gpuvmc.dmc(system, {"alpha": 0.3}, forward_time=t, **options) for t in (1, 4))
    assert codes(short) == [["short-forward-time"]] and codes(cured) == [[]]
    assert_agrees(*short.observables["square"], exact["square"], 0.04)
    assert_agrees(*cured.observables["square"], exact["square"], 0.01)


@slow
@statistical
def test_few_ancestors_are_warned_of_even_with_only_densities():
    system, exact = oscillator()
    options = PURE | {"walkers": 1024, "steps": 3000, "time_steps": "0.1,0.05"}
    few, cured = (gpuvmc.dmc(system, {"alpha": 0.3}, population=n, **options) for n in (4, 256))
    assert "few-ancestors" in codes(few)[0] and codes(cured) == [[]]
    mean, error = few.observables["square"]
    assert mean - exact["square"] > 4 * cured.observables["square"].error
    assert_agrees(mean, error, exact["square"], 0.06)
    assert_agrees(*cured.observables["square"], exact["square"], 0.01)
    plain = gpuvmc.dmc("oscillator", {"alpha": 0.3}, population=4, **options | {"steps": 1500})
    assert "few-ancestors" in codes(plain)[0]


@slow
@statistical
@pytest.mark.parametrize(
    ("alpha", "population"), [pytest.param(0.7, 16, marks=full_only), (1.3, 256)]
)
def test_the_rare_large_families_of_a_narrow_psi_are_warned_of(alpha, population):
    system, exact = oscillator()
    options = {"walkers": 4096, "steps": 4000, "time_steps": "0.04,0.02", "population": population}
    result = gpuvmc.dmc(system, {"alpha": alpha, "copy": list(range(4))}, **PURE | options)
    mean, error = result.observables["square"]
    assert np.all(mean < exact["square"]) and all("few-ancestors" in own for own in codes(result))
    assert_agrees(mean, error, exact["square"], 0.06)


@pytest.mark.parametrize(
    "where",
    [
        pytest.param("numpy-array", marks=slow),
        "stand_in-fused",
        pytest.param("stand_in-array", marks=full_only),
        *(pytest.param(f"cupy-{kernel}", marks=pytest.mark.gpu) for kernel in ("fused", "array")),
    ],
    indirect=True,
)
def test_every_executor_takes_the_same_run(where, brief_start):
    found, expected = (
        gpuvmc.dmc(oscillator()[0], **TINY | {"forward_time": 1} | options)
        for options in (where, {"backend": "numpy"})
    )
    np.testing.assert_allclose(found.observables["square"], expected.observables["square"], 1e-6)
    for part in ("values", "error"):
        np.testing.assert_allclose(*(getattr(r.densities["x"], part) for r in (found, expected)))


def test_a_sweep_with_a_failed_point_says_everywhere_that_it_is_pure(cli, brief_start):
    result = gpuvmc.dmc(oscillator()[0], {"alpha": [0, 0.5], "copy": 3}, **TINY)
    assert result.estimator == "pure" and "--estimator pure" in result.command()
    np.testing.assert_allclose(result.observables["label"].mean, [np.nan, 3], 1e-12)
    assert np.isnan(result.forward_time[0]) and result.forward_time[1] > 6
    result.save("d.npz")
    assert_identical(gpuvmc.load("d.npz"), result)
    shown = cli("show d.npz --csv d.csv --columns d.dat").out
    assert "square (pure)" in shown and "forward time" in shown
    assert "square_pure_error" in Path("d.csv").read_text()
    assert "(pure estimate)" in Path("d.dat").read_text()
    density = result.densities["x"]
    np.testing.assert_allclose(np.loadtxt("d.dat")[:100, 2], density.error[1], 0.01)
    point = cli("show d.npz --json").json["points"][1]
    assert (point["estimator"], point["forward_time"]) == ("pure", result.forward_time[1])
    (axes,) = gpuvmc.plot(result, values={"alpha": 0.5}, draw="x").axes
    assert "pure-estimate" in axes.get_ylabel()
    band = axes.patches[-1].get_data()
    np.testing.assert_allclose(band.values - band.baseline, 2 * density.error[1])


def test_with_nothing_to_measure_it_says_so_and_costs_nothing(brief_start):
    options = TINY | {"densities": "none"}
    pure, mixed = (gpuvmc.dmc("oscillator", **options | {"estimator": e}) for e in ("pure", None))
    assert "nothing to measure" in pure.metadata["notes"][0] and not mixed.metadata["notes"]
    assert_identical(pure, mixed)


def test_older_results_are_mixed_and_have_no_errors_of_bins(tmp_path, monkeypatch):
    monkeypatch.setattr("gpuvmc.ensemble.pacer._REPORT_SECONDS", 0)
    (path := tmp_path / "c.npz").write_bytes(
        (ROOT / "tests/fixtures/format-2/checkpoint-dmc.npz").read_bytes()
    )
    before = gpuvmc.load(path)
    restored = gpuvmc.resume(path, progress=lambda progress: progress.stop())
    for result in (before, restored):
        assert result.estimator == "mixed" and result.densities["x"].error is None
    np.testing.assert_array_equal(restored.densities["x"].values, before.densities["x"].values)


def test_errors_of_bins_from_unequal_and_empty_groups():
    """Samples that each count 100 times have the binomial error, however they are grouped."""
    sizes = np.tile([4000, 1000, 0, 2000], (50, 1))
    counts = np.random.default_rng(1).multinomial(sizes, [0.01] * 100 + [0]).astype(np.uint64)
    counts *= np.uint64(100)
    counts[0, 1:] = counts[1, :, 0] = 0
    ranges = {"low.x": np.zeros(50), "high.x": np.full(50, 2.0)}
    with np.errstate(invalid="ignore"):
        error = normalise([Histogram("x", ("x",), ())], counts, ranges)["x"].error
    assert np.isnan(error[0]).all()
    assert error[1, 0] == pytest.approx(1 / counts[1].sum() / 0.02)
    variances = error[2:].ravel() ** 2 / (0.01 * 0.99 / 7000 / 0.02**2)
    assert_agrees(variances.mean(), variances.std() / np.sqrt(variances.size), 1, 0.02)


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        ("--estimator best", "give mixed or pure"),
        ("--forward-time 5", "add --estimator pure"),
        ("--estimator pure --forward-time 0", "above 0"),
    ],
)
def test_bad_input(cli, words, cure):
    outcome = cli(f"dmc oscillator {words}")
    assert outcome.status == 2 and cure in outcome.err and outcome.err.count("\n") == 1
