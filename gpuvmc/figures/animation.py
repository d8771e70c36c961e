"""A motion as a GIF: the density frame by frame, above a trace with a moving mark."""

from typing import BinaryIO

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from gpuvmc.errors import InputError
from gpuvmc.figures.evolution import Motion, draw_trace, traces_of, usual_density
from gpuvmc.figures.style import axis_label, colours, height_label
from gpuvmc.results.columns import density_names

_MOST_FRAMES, _MILLISECONDS = 200, 80


class Animation:
    """It draws into `figure`. `wanted` may name the density."""

    def __init__(self, figure: Figure, motions: list[Motion], wanted: list[str]) -> None:
        first, self._figure = motions[0], figure
        names = density_names([own.selection for own in motions], wanted)
        name = names[0] if wanted else usual_density(first) or names[0]
        self._motions = [own for own in motions if name in own.evolution.densities]
        if any(not np.array_equal(own.evolution.time, first.evolution.time) for own in motions):
            raise InputError("these results have frames at different times; animate one at a time")
        above, below = figure.subplots(2, height_ratios=[3, 2])
        self._densities = [own.density(name) for own in self._motions]
        self._curves = [
            above.stairs(values[0], edges, fill=len(motions) == 1, color=colour, label=own.label)
            for own, (edges, values), colour in zip(
                self._motions, self._densities, colours(len(self._motions)), strict=True
            )
        ]
        result = first.selection.result
        above.set(
            ylim=(0, 1.05 * max(values.max() for _, values in self._densities) or 1),
            xlabel=axis_label(result, self._motions[0].evolution.densities[name].axes[0], "length"),
            ylabel=height_label(result, name),
        )
        if 1 < len(self._motions) <= 6:
            figure.legend(loc="outside lower center", ncols=3, handles=self._curves)
        draw_trace(below, motions, max(traces_of(motions), key=first.moves))
        self._mark, self._clock = below.axvline(0, color="0.3"), above.set_title("t = 0")

    def save(self, file: BinaryIO) -> None:
        """Only what moves is drawn again."""
        canvas, time = FigureCanvasAgg(self._figure), self._motions[0].evolution.time
        moving: list[Artist] = [*self._curves, self._mark, self._clock]
        for artist in moving:
            artist.set_animated(True)
        canvas.draw()  # type: ignore[no-untyped-call]
        background, pictures = canvas.copy_from_bbox(self._figure.bbox), []  # type: ignore[no-untyped-call]
        count = max(len(values) for _, values in self._densities)
        for frame in range(0, count, -(-count // _MOST_FRAMES)):
            canvas.restore_region(background)  # type: ignore[no-untyped-call]
            for curve, (_, values) in zip(self._curves, self._densities, strict=True):
                curve.set_data(values[min(frame, len(values) - 1)])
            is_poor = any(
                time[frame] > own.evolution.trusted_until[own.point] for own in self._motions
            )
            self._clock.set_text(f"t = {time[frame]:.4g}" + " (poor-ansatz)" * is_poor)
            self._mark.set_xdata([time[frame]] * 2)
            for artist in moving:
                self._figure.draw_artist(artist)
            pixels = np.asarray(canvas.buffer_rgba())[..., :3]  # type: ignore[no-untyped-call]
            pictures.append(Image.fromarray(pixels).quantize(64, Image.Quantize.FASTOCTREE))
        for artist in moving:
            artist.set_animated(False)
        pictures[0].save(
            file, "GIF", save_all=True, append_images=pictures[1:], duration=_MILLISECONDS, loop=0
        )
