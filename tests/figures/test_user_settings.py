"""No rc setting of the user's may change a pixel."""

import io

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import imread

import gpuvmc

HOSTILE = {
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (0, 0),
    "axes.prop_cycle": "cycler(color=['w'])",
    "axes.unicode_minus": False,
    "figure.autolayout": True,
    "figure.dpi": 20,
    "font.family": "serif",
    "font.sans-serif": ["cmex10"],
    "font.size": 40,
    "lines.linewidth": 12,
    "savefig.bbox": "tight",
    "savefig.facecolor": "black",
    "savefig.transparent": True,
    "text.color": "white",
    "text.usetex": True,
    "xtick.labelsize": 30,
    "ytick.minor.visible": True,
}


@pytest.fixture(scope="module")
def result():
    return gpuvmc.run("hydrogen", {"alpha": [0.8, 1, 1.2]}, walkers=300, steps=50, seed=1)


def saved_at_once(result, path):
    gpuvmc.plot(result, path)
    return imread(path)


def saved_later(result, path):
    gpuvmc.plot(result).savefig(path)
    return imread(path)


def shown_in_a_notebook(result, path):
    canvas = FigureCanvasAgg(gpuvmc.plot(result))
    canvas.draw()
    return np.array(canvas.buffer_rgba())


@pytest.mark.parametrize("pixels", [saved_at_once, saved_later, shown_in_a_notebook])
def test_a_figure_is_the_same_under_any_settings(result, tmp_path, pixels):
    usual = pixels(result, tmp_path / "usual.png")
    with matplotlib.rc_context(HOSTILE):
        before = dict(matplotlib.rcParams.copy().find_all("font|axes|text"))
        assert np.array_equal(pixels(result, tmp_path / "hostile.png"), usual)
        assert dict(matplotlib.rcParams.copy().find_all("font|axes|text")) == before


def test_the_caller_may_make_an_axis_logarithmic_and_keep_text_as_text(result):
    figure, file = gpuvmc.plot(result), io.StringIO()
    figure.axes[1].set(yscale="log", ylim=(1e-3, 1))
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(file, format="svg")
    shown = [line for line in file.getvalue().splitlines() if "</text>" in line]
    assert any("Hydrogen atom" in line for line in shown)
    assert not any("mathdefault" in line for line in shown)
