"""Ground states of small quantum systems by Monte Carlo. The names here are the public API."""

from gpuvmc.api import optimize, plot, run
from gpuvmc.ensemble.densities import Density
from gpuvmc.errors import BackendError, GpuvmcError, InputError, OutputError
from gpuvmc.methods.base import Progress
from gpuvmc.results.npz import load
from gpuvmc.results.result import Estimate, History, Result
from gpuvmc.statistics.warnings import PointWarning
from gpuvmc.systems.system import System, built_in_systems
from gpuvmc.version import __version__

__all__ = [
    "BackendError",
    "Density",
    "Estimate",
    "GpuvmcError",
    "History",
    "InputError",
    "OutputError",
    "PointWarning",
    "Progress",
    "Result",
    "System",
    "__version__",
    "built_in_systems",
    "load",
    "optimize",
    "plot",
    "run",
]
