"""A figure that keeps its look, whenever it is drawn and whatever the rc settings are then."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from gpuvmc.figures.style import own_style


class StyledFigure(Figure):
    """Matplotlib makes ticks and looks up fonts only as it draws, and reads its settings again."""

    def draw(self, renderer: RendererBase) -> None:
        with drawing():
            super().draw(renderer)

    def get_tightbbox(self, *arguments: Any, **options: Any) -> Bbox:
        with drawing():
            return super().get_tightbbox(*arguments, **options)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with drawing():
            super().savefig(*arguments, **options)


@contextmanager
def drawing() -> Iterator[None]:
    with own_style(), warnings.catch_warnings():
        # A missing glyph shows as a box, which says as much.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield
