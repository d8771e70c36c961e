"""A figure can be read by itself, and can be part of the caller's own."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import gpuvmc
from tests.support.checks import system_of

SMALL = {"walkers": 500, "steps": 100, "seed": 1}


@pytest.fixture(scope="module")
def dot():
    return gpuvmc.run(
        "quantum-dot", {"alpha": "0.1:1:0.15", "lambda": [1, 2, 4], "omega": 0.5}, **SMALL
    )


def ink_under_the_legends(figure):
    """The pixels that are not white where each legend stood."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    figure.set_layout_engine("none")
    legends = [own for axes in figure.axes if (own := axes.get_legend())]
    boxes = [own.get_window_extent().extents.astype(int) for own in legends]
    for legend in legends:
        legend.set_visible(False)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1]
    return [int((pixels[y0:y1, x0:x1] < 255).sum()) for x0, y0, x1, y1 in boxes]


@pytest.mark.parametrize("options", [{}, {"band": True}, {"draw": "r,r12"}], ids=str)
def test_no_legend_covers_any_data(dot, options):
    ink = ink_under_the_legends(gpuvmc.plot(dot, **options))
    assert ink and not any(ink)


def test_a_figure_states_its_fixed_values_and_plain_units(dot):
    figure = gpuvmc.plot(dot, values={"lambda": 2}, draw="energy,xy1")
    assert figure.get_suptitle().splitlines()[1] == "λ = 2, ω = 0.5"
    assert figure.axes[-1].get_ylabel() == "density  [mω₀/ħ]"


def test_contours_are_labelled_with_their_levels():
    result = gpuvmc.run("helium", {"alpha": "0.1:0.6:0.1", "zeta": "1.5:2.1:0.1"}, **SMALL)
    axes = gpuvmc.plot(result).axes[0]
    labels = {float(text.get_text()) for text in axes.texts}
    assert len(labels) > 2 and labels <= set(axes.collections[1].levels)
    assert max(len(text.get_text()) for text in axes.texts) <= 7


def test_the_callers_axes_take_the_first_panels(dot):
    figure = Figure(layout="constrained", figsize=(8, 6))
    (energy, pairs), (variance, spare) = figure.subplots(2, 2)
    assert gpuvmc.plot(dot, values={"lambda": 1}, ax=[energy, variance]) is figure
    gpuvmc.plot(dot, draw="r12", ax=pairs)
    gpuvmc.plot(dot, ax=spare)
    np.testing.assert_array_equal(energy.containers[0].lines[0].get_ydata(), dot.energy[:7])
    assert variance.get_ylabel().startswith("variance") and "λ = 1, ω = 0.5" in energy.get_title()
    assert len(spare.containers) == 3 and len(figure.axes) == 4
    assert ink_under_the_legends(figure) == [0, 0, 0]


def test_axes_that_cannot_serve_are_refused(dot):
    axes = Figure().add_subplot()
    with pytest.raises(gpuvmc.InputError, match="list of 3 axes"):
        gpuvmc.plot(dot, draw="xy1", ax=axes)
    with pytest.raises(gpuvmc.InputError, match="Matplotlib axes"):
        gpuvmc.plot(dot, ax=axes.figure)
    assert not axes.has_data()


def test_a_unit_stays_text_in_the_callers_axes():
    system = system_of("x^2", "exp(-x^2)", more="[units]\nlength = '$_^$'")
    figure = gpuvmc.plot(gpuvmc.run(system, **SMALL), ax=Figure().add_subplot())
    FigureCanvasAgg(figure).draw()
    assert "$_^$" in figure.axes[0].get_xlabel()
