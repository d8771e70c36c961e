"""A whole figure: the sections that were asked for, one above the other."""

import matplotlib
from matplotlib.axis import Tick
from matplotlib.figure import Figure

from gpuvmc.figures.animation import Animation
from gpuvmc.figures.densities import density_sections
from gpuvmc.figures.energy import energy_sections, has_energy_axis
from gpuvmc.figures.evolution import evolution_sections, motions_of
from gpuvmc.figures.history import history_sections
from gpuvmc.figures.style import Section, own_style, symbols
from gpuvmc.figures.styled import StyledFigure, drawing
from gpuvmc.figures.time_steps import time_step_sections
from gpuvmc.results.drawing import densities_among, figure_format
from gpuvmc.results.files import writing
from gpuvmc.results.result import FilePath, Result
from gpuvmc.results.selection import Selection


def draw_figure(
    selections: list[Selection], words: list[str], band: bool, path: FilePath | None
) -> Figure:
    is_animated = path is not None and figure_format(path) == "gif"
    sections = [] if is_animated else _sections(selections, words or _usual_words(selections), band)
    heights = [section.size[1] for section in sections]
    # Titles and units are the user's text, never markup.
    with own_style(), matplotlib.rc_context({"text.parse_math": False}):
        size = (
            (6.4, 5.0)
            if is_animated
            else (max(own.size[0] for own in sections), sum(heights) + 0.3)
        )
        figure = StyledFigure(figsize=size, layout="constrained")
        titles = dict.fromkeys(_title(selection.result) for selection in selections)
        figure.suptitle("\n".join(titles) if len(titles) < 3 else "")
        if path is not None and is_animated:
            animation = Animation(figure, motions_of(selections), densities_among(words))
            with writing(path) as file, drawing():
                animation.save(file)
            return figure
        canvases = figure.subfigures(len(sections), squeeze=False, height_ratios=heights)[:, 0]
        for section, canvas in zip(sections, canvases, strict=True):
            section.draw(canvas)
        # Matplotlib's own labels may be markup, as when the caller makes an axis logarithmic.
        for tick in figure.findobj(Tick):
            tick.label1.set_parse_math(True)
            tick.label2.set_parse_math(True)
    if path is not None:
        with writing(path) as file:
            figure.savefig(file, format=figure_format(path))
    return figure


def _title(result: Result) -> str:
    quench = result.metadata["settings"].get("quench") or {}
    changes = symbols(", ".join(f"{name} → {value:g}" for name, value in quench.items()))
    return str(result.metadata["title"]) + f": {changes}" * bool(changes)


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


def _sections(selections: list[Selection], words: list[str], band: bool) -> list[Section]:
    sections = []
    moves = "evolution" in words or any(selection.result.evolution for selection in selections)
    if moves:
        sections += evolution_sections(selections, words, densities_among(words))
    elif "energy" in words:
        sections += energy_sections(selections, band)
    if "history" in words:
        sections += history_sections(selections)
    if "time-steps" in words:
        sections += time_step_sections(selections)
    if not moves and ((names := densities_among(words)) or "density" in words):
        sections += density_sections(selections, [] if "density" in words else names)
    return sections
