"""Ground states of small quantum systems by Monte Carlo. The names here are the public API."""

from importlib import import_module
from typing import TYPE_CHECKING

from gpuvmc.errors import BackendError, GpuvmcError, InputError, OutputError
from gpuvmc.version import __version__

_HOMES = {
    "api": ["check", "dmc", "evolve", "optimize", "plot", "resume", "run", "solve"],
    "drafts.draft": ["Draft"],
    "drafts.fields": ["Field"],
    "results.density": ["Density"],
    "options": ["CHOICES", "OPTIONS", "Option"],
    "results.table": ["Table"],
    "methods.driver": ["Progress"],
    "results.result": [
        "Estimate",
        "Evolution",
        "History",
        "Minimum",
        "Result",
        "TimeSteps",
        "load",
    ],
    "statistics.warnings": ["PointWarning"],
    "systems.profile": ["Profile"],
    "systems.system": ["System", "built_in_systems"],
}

if TYPE_CHECKING:
    from gpuvmc.api import check, dmc, evolve, optimize, plot, resume, run, solve
    from gpuvmc.drafts.draft import Draft
    from gpuvmc.drafts.fields import Field
    from gpuvmc.methods.driver import Progress
    from gpuvmc.options import CHOICES, OPTIONS, Option
    from gpuvmc.results.density import Density
    from gpuvmc.results.result import Estimate, Evolution, History, Minimum, Result, TimeSteps, load
    from gpuvmc.results.table import Table
    from gpuvmc.statistics.warnings import PointWarning
    from gpuvmc.systems.profile import Profile
    from gpuvmc.systems.system import System, built_in_systems
else:

    def __getattr__(name: str) -> object:
        """NumPy waits for the first use, so that the command line can catch an early Ctrl-C."""
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"gpuvmc.{module}"), name)
        raise AttributeError(f"module 'gpuvmc' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__


__all__ = [
    "CHOICES",
    "OPTIONS",
    "BackendError",
    "Density",
    "Draft",
    "Estimate",
    "Evolution",
    "Field",
    "GpuvmcError",
    "History",
    "InputError",
    "Minimum",
    "Option",
    "OutputError",
    "PointWarning",
    "Profile",
    "Progress",
    "Result",
    "System",
    "Table",
    "TimeSteps",
    "__version__",
    "built_in_systems",
    "check",
    "dmc",
    "evolve",
    "load",
    "optimize",
    "plot",
    "resume",
    "run",
    "solve",
]
