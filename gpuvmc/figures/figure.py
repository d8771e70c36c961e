"""A whole figure: the sections that were asked for, one above the other."""

from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Tick
from matplotlib.figure import Figure

from gpuvmc.errors import InputError
from gpuvmc.figures.animation import Animation
from gpuvmc.figures.canvas import LentAxes, Section
from gpuvmc.figures.captions import caption_of, fixed_values
from gpuvmc.figures.densities import density_sections
from gpuvmc.figures.energy import energy_sections, has_energy_axis
from gpuvmc.figures.evolution import evolution_sections, motions_of
from gpuvmc.figures.history import history_sections
from gpuvmc.figures.legends import clear_legends
from gpuvmc.figures.style import MOST_PANELS
from gpuvmc.figures.styled import StyledFigure, drawing
from gpuvmc.figures.time_steps import time_step_sections
from gpuvmc.results.drawing import densities_among, figure_format
from gpuvmc.results.files import writing
from gpuvmc.results.result import FilePath
from gpuvmc.results.selection import Selection

# Titles and units are the user's text, never markup.
_NO_MARKUP: dict[Any, Any] = {"text.parse_math": False, "text.usetex": False}
_LINE_HEIGHT = 0.25  # inches, of the caption


def draw_figure(
    selections: list[Selection], words: list[str], band: bool, path: FilePath | None
) -> Figure:
    if path is not None and figure_format(path) == "gif":
        return _animate(selections, words, path)
    sections = _sections(selections, words, band, MOST_PANELS)
    widths, heights = zip(*(section.size for section in sections), strict=True)
    with drawing(), matplotlib.rc_context(_NO_MARKUP):
        figure = _captioned(selections, max(widths), sum(heights))
        canvases = figure.subfigures(len(sections), squeeze=False, height_ratios=heights)[:, 0]
        for section, canvas in zip(sections, canvases, strict=True):
            section.draw(canvas)
        _finish(figure.axes)
    _save(figure, path)
    return figure


def draw_into(
    lent: LentAxes, selections: list[Selection], words: list[str], band: bool, path: FilePath | None
) -> Figure:
    """In the caller's own style. The fixed values go below the first panel's title."""
    first, sections = lent.axes[0], _sections(selections, words, band, len(lent.axes))
    if path is not None and figure_format(path) == "gif":
        raise InputError("an animation needs a figure of its own; leave out ax", "ax")
    if sections[0].is_by_point and (needed := sections[0].columns) > len(lent.axes):
        cure = f"give a list of {needed} axes, or choose one point with values"
        raise InputError(f"each of the {needed} points needs a panel; {cure}", "ax")
    figure, own_title = first.get_figure(root=True), first.get_title()
    assert figure is not None
    with matplotlib.rc_context({**_NO_MARKUP, "legend.fontsize": "small"}):
        for section in sections:
            section.draw(lent)
        values = fixed_values(selections, first.bbox.width / figure.dpi)
        first.set_title(own_title or "\n".join(filter(None, [first.get_title(), *values])))
        for axes in lent.axes:  # these were made before, with the caller's settings
            for text in (axes.xaxis.label, axes.yaxis.label, *[axes.title] * (not own_title)):
                text.set(parse_math="$" not in text.get_text(), usetex=False)
        _finish(lent.axes)
    _save(figure, path)
    return figure


def _animate(selections: list[Selection], words: list[str], path: FilePath) -> Figure:
    with drawing(), matplotlib.rc_context(_NO_MARKUP):
        figure = _captioned(selections, 6.4, 4.7)
        animation = Animation(figure, motions_of(selections), densities_among(words))
        with writing(path) as file:
            animation.save(file)
    return figure


def _captioned(selections: list[Selection], width: float, height: float) -> Figure:
    caption = caption_of(selections, width)
    size = width, height + _LINE_HEIGHT * len(caption)
    figure = StyledFigure(figsize=size, layout="constrained")
    figure.suptitle("\n".join(caption))
    return figure


def _finish(panels: list[Axes]) -> None:
    # Matplotlib's own labels may be markup, as when the caller makes an axis logarithmic.
    for tick in (tick for axes in panels for tick in axes.findobj(Tick)):
        tick.label1.set_parse_math(True)
        tick.label2.set_parse_math(True)
    clear_legends(panels)


def _save(figure: Figure, path: FilePath | None) -> None:
    if path is not None:
        with writing(path) as file:
            figure.savefig(file, format=figure_format(path))


def _usual_words(selections: list[Selection]) -> list[str]:
    if any(selection.result.evolution for selection in selections):
        return ["evolution"]
    few = sum(len(selection.points) for selection in selections) <= 4
    if few and all(selection.result.history for selection in selections):
        return ["history"]
    swept = any(map(has_energy_axis, selections))
    is_solved = all(s.result.metadata["method"] == "solve" for s in selections)
    if few and not (is_solved and swept) and all(s.result.time_steps for s in selections):
        return ["time-steps"] + ["density"] * (
            is_solved and all(s.result.densities for s in selections)
        )
    return ["energy" if swept or not any(s.result.densities for s in selections) else "density"]


def _sections(
    selections: list[Selection], words: list[str], band: bool, room: int
) -> list[Section]:
    words, sections = words or _usual_words(selections), []
    moves = "evolution" in words or any(selection.result.evolution for selection in selections)
    if moves:
        sections += evolution_sections(selections, words, densities_among(words))
    elif "energy" in words:
        sections += energy_sections(selections, band, room)
    if "history" in words:
        sections += history_sections(selections)
    if "time-steps" in words:
        sections += time_step_sections(selections)
    if not moves and ((names := densities_among(words)) or "density" in words):
        sections += density_sections(selections, [] if "density" in words else names)
    return sections
