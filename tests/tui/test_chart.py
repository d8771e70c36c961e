from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.style import Style

from gpuvmc_tui.drawings.axis import Axis
from gpuvmc_tui.drawings.canvas import Canvas

numbers = st.floats(-1e30, 1e30).filter(lambda x: x == 0 or abs(x) > 1e-30)


@given(st.lists(numbers, min_size=1, max_size=4), st.integers(8, 200), st.integers(2, 12))
def test_an_axis_holds_its_values_and_each_label_is_true_of_its_cell(values, cells, gap):
    axis = Axis(np.array(values), cells, gap)
    places = axis.places(np.array(values))
    assert places.min() >= 0 and places.max() <= cells
    ticks = [Decimal(label).scaleb(axis.power) + axis.offset for label in axis.labels.values()]
    labelled = axis.places(np.array(ticks, float))
    assert max(map(len, axis.labels.values()), default=0) <= 7
    assert labelled == pytest.approx(np.array(list(axis.labels)) + 0.5, abs=1e-2)
    assert (np.diff(list(axis.labels)) >= gap - 1).all()


def test_a_canvas_draws_bars_to_scale_and_markers_over_them():
    canvas = Canvas(3, 3, Style())
    canvas.pen(Style(color="red"))
    canvas.strokes(*np.array([[0.2, 0.1, 0.2, 2.4], [1.1, 0.1, 2.9, 0.1]]).T)
    canvas.mark(np.array([0.2]), np.array([1.5]), "•")
    assert ["".join(s.text for s in line) for line in canvas.lines()] == ["⡄  ", "•  ", "⡇⣀⣀"]


@pytest.mark.parametrize("cells", [9, 14, 30, 70])
def test_ticks_are_values_that_the_quantity_can_take(cells):
    assert not any("-" in text for text in Axis(np.array([0, 0.82]), cells, 2).labels.values())
    assert all(text.isdigit() for text in Axis(np.arange(1.0, 5), cells, 2).labels.values())
