from pathlib import Path

import numpy as np
import pytest

import gpuvmc
from tests.support import physics
from tests.support.checks import system_of

SMALL = {"walkers": 1000, "steps": 200, "seed": 1}


@pytest.fixture(scope="module")
def dot():
    return gpuvmc.run("quantum-dot", {"alpha": "0.3:0.7:0.1", "lambda": [0, 1, 8]}, **SMALL)


@pytest.fixture(scope="module")
def oscillator():
    return gpuvmc.run("oscillator", {"alpha": "0:0.8:0.1"}, **SMALL)


def lines(axes):
    return {line.get_label(): line.get_xydata() for line in axes.lines}


def test_energy_has_error_bars_the_analytic_curve_and_the_minimum(oscillator):
    energy, variance = gpuvmc.plot(oscillator, band=True).axes
    x, y = lines(energy)["analytic"].T
    np.testing.assert_allclose(y, physics.oscillator(x))
    (minimum,) = [xy for label, xy in lines(energy).items() if label.startswith("minimum")]
    assert minimum.tolist() == [[0.5, 0.5]]
    bars = np.array(energy.containers[0].lines[2][0].get_segments())
    np.testing.assert_allclose(np.diff(bars[..., 1]).ravel(), 2 * oscillator.error[1:], atol=1e-14)
    assert "± √variance" in energy.get_legend_handles_labels()[1]
    assert [energy.get_ylabel(), variance.get_xlabel()] == ["energy  [ħω]", "α"]


def test_a_panel_for_each_value_of_the_constants(dot):
    assert [axes.get_title() for axes in gpuvmc.plot(dot).axes[:3]] == ["λ = 0", "λ = 1", "λ = 8"]
    assert len(gpuvmc.plot(dot, values={"λ": 8}).axes) == 2


def test_two_swept_parameters_give_a_map():
    result = gpuvmc.run("helium", {"alpha": [0.1, 0.3, 0.5], "zeta": [1.7, 1.8, 1.9, 2]}, **SMALL)
    axes = gpuvmc.plot(result).axes[0]
    np.testing.assert_array_equal(axes.collections[0].get_array(), result.energy.reshape(4, 3))
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("α", "ζ")


def test_the_coulomb_hole_opens(dot):
    (axes,) = gpuvmc.plot(dot, draw="r12").axes
    steps = [patch.get_data() for patch in axes.patches if not patch.get_fill()]
    inside = [
        heights[edges[1:] <= 1] @ np.diff(edges)[edges[1:] <= 1] for heights, edges, _ in steps
    ]
    assert inside[0] > 0.3 > inside[1] > 0.1 > 0.01 > inside[2]


def test_several_results_share_a_figure_with_psi_squared_over_each(oscillator):
    other = gpuvmc.run("anharmonic", {"g": 1, "alpha": 1}, **SMALL)
    (axes,) = gpuvmc.plot([oscillator, other], draw="density").axes
    assert axes.get_legend_handles_labels()[1] == [
        "oscillator, α = 0.5",
        "anharmonic",
        "normalised |ψ|²",
    ]
    peaks = [line.get_ydata().max() for line in axes.lines]
    assert peaks == pytest.approx(np.sqrt(np.array([1, 2]) / np.pi), rel=1e-3)


def test_history_and_time_steps():
    best = gpuvmc.optimize("helium", **SMALL)
    assert len(lines(gpuvmc.plot(best).axes[1])) == 2
    exact = gpuvmc.dmc("hydrogen", walkers=512, steps=50, warmup=20, seed=1)
    assert "exact: -0.5" in lines(gpuvmc.plot(exact).axes[0])
    assert "mixed-estimate" in gpuvmc.plot(exact, draw="r").axes[0].get_ylabel()


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("PDF", b"%PDF"), ("svg", b"<?xml")]
)
def test_formats_with_a_title_that_looks_like_markup(tmp_path, suffix, start):
    more = "title = '$\\nope{ 中$'\n[units]\nlength = '$_^$'"
    result = gpuvmc.run(system_of("x^2", "exp(-x^2)", more=more), **SMALL)
    assert gpuvmc.plot(result, tmp_path / f"a.{suffix}").get_suptitle() == "$\\nope{ 中$"
    assert (tmp_path / f"a.{suffix}").read_bytes().startswith(start)


def test_columns_for_gnuplot(cli, dot):
    dot.save("dot.npz")
    assert len(gpuvmc.plot("dot.npz").axes) == 6
    assert cli("plot dot.npz alpha=0.4 lambda=1,8 --draw r12,r_r12 --columns d.dat").status == 0
    blocks = Path("d.dat").read_text().split("\n\n\n")
    assert len(blocks) == 4 and "lambda=8" in blocks[1]
    line, plane = (np.loadtxt(blocks[k].splitlines()) for k in (1, 3))
    np.testing.assert_allclose(line[:, 1], dot.densities["r12"].values[11], 1e-5)
    np.testing.assert_allclose(plane[:, 2], dot.densities["r_r12"].values[11].ravel(), 1e-5)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("plot dot.npz", "name a result and a figure"),
        ("plot dot.npz -o a.jpg", ".png, .pdf or .svg"),
        ("plot dot.npz -o a.png alpha=0.42", "nearest is 0.4"),
        ("plot dot.npz -o a.png lamda=1", "did you mean 'lambda'"),
        ("plot dot.npz -o a.png --draw x", "no density 'x'"),
        ("plot dot.npz -o a.png --draw densty", "did you mean 'density'"),
        ("plot dot.npz -o a.png --draw history", "optimize"),
        ("plot dot.npz -o a.png --draw xy alpha=0.3:0.7:0.1", "15 panels"),
        ("run helium --plot a.bmp", ".png, .pdf or .svg"),
        ("run helium --plot a.png --draw r --densities none", "no densities"),
        ("run helium --band", "name its file"),
    ],
)
def test_bad_requests(cli, dot, command, words):
    dot.save("dot.npz")
    cli(command).assert_refused(words)
    assert not Path("a.png").exists()
