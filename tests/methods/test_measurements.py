import re

import numpy as np
import pytest
from scipy import stats

import gpuvmc
from tests.support import physics
from tests.support.checks import assert_agrees, assert_calibrated, system_of
from tests.support.tools import ROOT, WITHOUT_DETERMINANTS


@pytest.mark.statistical
@pytest.mark.parametrize(("walkers", "steps"), [(4, 20_000), (1000, 600)])
def test_the_dots_kinetic_and_potential_errors_are_calibrated(walkers, steps, size):
    """Sampled plainly, both would have infinite variance."""
    alphas = np.linspace(0.2, 0.8, size(200, 1000))
    result = gpuvmc.run(
        "quantum-dot", {"alpha": alphas}, walkers=walkers, steps=steps, seed=1, densities="none"
    )
    kinetic, energy = (np.vectorize(f)(alphas) for f in (physics.dot_kinetic, physics.dot))
    assert_calibrated(*result.observables["kinetic"], kinetic)
    assert_calibrated(*result.observables["potential"], energy - kinetic)
    assert result.observables["kinetic"].error.max() < 0.02


@pytest.mark.statistical
def test_the_kinetic_energy_with_nodes(size):
    """There it is the gradient form that would have infinite variance."""
    alphas = np.linspace(0.3, 0.45, size(200, 1000))
    result = gpuvmc.run("oscillator", {"alpha": alphas, "n": 2}, walkers=1000, steps=50, seed=1)
    assert_calibrated(*result.observables["kinetic"], 2.5 * alphas)
    assert result.observables["kinetic"].error.max() < 0.03


@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_a_files_observables(where, precision):
    observed = '[observables]\nradius = "r"\ninside = "where(r < 1, 1, 0)"\nfixed = "0.1"'
    system = system_of("-1/r", "exp(-1.2 * r)", 1, 3, observed)
    result = gpuvmc.run(system, walkers=1000, steps=300, seed=1, precision=precision, **where)
    assert_agrees(*result.observables["radius"], 1.5 / 1.2, 0.01)
    assert_agrees(*result.observables["inside"], stats.gamma(3).cdf(2.4), 0.01)
    assert_agrees(*result.observables["kinetic"], 0.72, 1e-6)
    assert_agrees(*result.observables["fixed"], 0.1, 1e-7)


def test_a_single_chain_gives_a_smooth_histogram():
    result = gpuvmc.run("oscillator", {"alpha": 0.4}, walkers=1, steps=100_000, seed=1)
    density = result.densities["x"]
    exact = stats.norm(0, 1 / np.sqrt(1.6)).pdf
    centres = (density.edges[0][0, 1:] + density.edges[0][0, :-1]) / 2
    assert np.abs(density.values[0] - exact(centres)).max() < 0.12 * exact(0)
    np.testing.assert_allclose(*(lambda x, y: (y, exact(x)))(*result.trial_density("x", 0)), 1e-3)


def test_maps_have_the_right_axes_and_moments():
    system = system_of("0", "exp(-(x1 - 3)^2 - y1^2 / 4 - (x2 - 1)^2 - (y2 + 1)^2)", 2, 2)
    densities = gpuvmc.run(system, seed=1).densities
    assert list(densities) == ["r", "r12", "xy1", "xy2", "r_r12"]

    def means(name):
        xs, ys = (edges[0] for edges in densities[name].edges)
        mass = densities[name].values[0] * np.outer(np.diff(xs), np.diff(ys))
        assert mass.sum() == pytest.approx(1)
        return [mass.sum(axis=1 - k) @ (e[1:] + e[:-1]) / 2 for k, e in enumerate((xs, ys))]

    assert means("xy1") == pytest.approx([3, 0], abs=0.02)
    assert means("xy2") == pytest.approx([1, -1], abs=0.02)
    lines = [densities[name] for name in ("r", "r12")]
    expected = [d.values[0] @ (np.diff(d.edges[0][0] ** 2) / 2) for d in lines]
    assert means("r_r12") == pytest.approx(expected, abs=0.01)


def test_what_falls_outside_is_counted():
    density = gpuvmc.run(system_of("0", "1 / (1 + x^2)^1.25"), seed=1).densities["x"]
    low, high = density.edges[0][0, [0, -1]] * 2  # |ψ|² is Student's t with 4 degrees, halved
    assert density.outside[0] == pytest.approx(stats.t(4).cdf(low) + stats.t(4).sf(high), rel=0.2)


def test_densities_keep_to_a_budget_and_say_so(monkeypatch):
    monkeypatch.setattr("gpuvmc.ensemble.densities._BUDGET_BYTES", 10**5)
    kept, every, none = (
        gpuvmc.run("quantum-dot", walkers=100, steps=20, densities=d)
        for d in ("auto", "all", "none")
    )
    assert [list(r.densities) for r in (kept, none)] == [["r", "r12"], []] and len(
        every.densities
    ) == 5
    assert "xy1, xy2, r_r12" in kept.metadata["notes"][0] and not every.metadata["notes"]


@pytest.mark.parametrize("name", [*WITHOUT_DETERMINANTS, "data/examples/hydrogen-molecule.toml"])
def test_the_printed_local_energy_reads_back_as_itself(name):
    system = gpuvmc.System.load(ROOT / name if "/" in name else name)
    integers = dict.fromkeys(system.integers, 3)
    parts = re.split(r"^(\w+) = ", system.local_energy_formula(integers), flags=re.MULTILINE)[1:]
    lines = [f'{key} = """{text}"""' for key, text in zip(parts[::2], parts[1::2], strict=True)]
    names = [f"{key} = {q.value}" for key, q in {**system.parameters, **system.constants}.items()]
    more = "\n".join(["[define]", *lines, "[constants]", *names])
    again = system_of("E_L", "1", system.particles, system.dimensions, more)
    positions = np.random.default_rng(1).normal(size=(9, system.particles, system.dimensions))
    np.testing.assert_allclose(
        again.local_energy(positions), system.local_energy(positions, integers), 1e-9
    )


def test_the_printed_local_energy_is_the_textbooks(cli):
    assert cli("systems hydrogen --local-energy").out.split() == [
        "E_L",
        "=",
        "(alpha",
        "-",
        "1)/r",
        "-",
        "alpha^2/2",
    ]
    assert "- 1/(4*(1 + alpha*r12)^4)" in cli("systems helium --local-energy").out
