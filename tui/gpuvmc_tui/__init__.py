"""The terminal app. It uses only gpuvmc's public API."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gpuvmc_tui.app import GpuvmcApp
else:

    def __getattr__(name: str) -> object:
        """The process that does the sampling imports this package too, and needs no Textual."""
        if name != "GpuvmcApp":
            raise AttributeError(f"module 'gpuvmc_tui' has no attribute {name!r}")
        from gpuvmc_tui.app import GpuvmcApp

        return GpuvmcApp


__all__ = ["GpuvmcApp"]
