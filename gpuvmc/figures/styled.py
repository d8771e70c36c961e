"""A figure that keeps its look, whenever it is drawn and whatever the rc settings are then."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from gpuvmc.figures.style import own_style


class StyledFigure(Figure):
    """Matplotlib makes ticks and looks up fonts only as it draws, and reads its settings again."""

    was_shown = False  # in a notebook

    def _repr_png_(self) -> bytes:
        self.savefig(file := io.BytesIO(), format="png", dpi=2 * self.dpi)
        return file.getvalue()

    def _ipython_display_(self) -> None:
        """It shows without pyplot's backend, and the same with it. Its pixels are half-size."""
        self.was_shown = True
        size = {"width": round(self.get_figwidth() * self.dpi)}
        import_module("IPython.display").display(
            {"image/png": base64.b64encode(self._repr_png_()).decode(), "text/plain": repr(self)},
            metadata={"image/png": size},
            raw=True,
        )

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
