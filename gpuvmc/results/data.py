"""The numbers that a run found. Fits and formats read these, and `Result` offers them all."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuvmc.arrays import Flags, Floats, Ints
from gpuvmc.errors import InputError, quoted, suggestion
from gpuvmc.results.density import Density
from gpuvmc.statistics.extrapolation import extrapolate
from gpuvmc.statistics.warnings import PointWarning
from gpuvmc.systems.description import HARTREE_FOCK
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.system import System

REAL_COLUMNS = ("energy", "error", "variance", "acceptance", "step_size", "tau", "r_hat")
COUNT_COLUMNS = ("steps", "warmup", "samples")
COLUMNS = (*REAL_COLUMNS, *COUNT_COLUMNS, "status")
FEWEST_FOR_PER_PARTICLE = 3  # from so many particles, tables give the energy per particle too
MOST_SHOWN = 16  # parameters


class Estimate(NamedTuple):
    mean: Floats
    error: Floats


class TailCorrection(NamedTuple):
    """What pair forces would add beyond half the box, by point."""

    energy: Floats
    constant: Floats  # V's own constant term, which may stand for it

    @property
    def is_included(self) -> Flags:
        return np.isclose(self.constant, self.energy, rtol=0.03, atol=0)


class History(NamedTuple):
    """An optimisation, by (iteration, point). `values` also has an axis for the names."""

    values: Floats
    energy: Floats
    error: Floats
    variance: Floats


class TimeSteps(NamedTuple):
    """The runs behind a diffusion energy, by (point, time step), longest step first."""

    time_step: Floats
    energy: Floats
    error: Floats
    acceptance: Floats

    @property
    def slope(self) -> Floats:
        """By point, of the straight line that leads to zero time step."""
        with np.errstate(all="ignore"):
            return extrapolate(self.time_step, self.energy, self.error).slope


class Evolution(NamedTuple):
    """A motion, by (point, frame). A frame that was not reached is NaN."""

    time: Floats  # by frame
    energy: Estimate
    observables: dict[str, Estimate]
    residual: Floats  # ‖(i ∂/∂t - H) ψ‖/‖ψ‖, an energy
    trusted_until: Floats  # by point: the time of `poor-ansatz`, or NaN without it
    densities: dict[str, Density]  # values by (point, frame, bin), with the same edges throughout

    @property
    def frames_reached(self) -> Ints:
        """By point."""
        return np.asarray(np.isfinite(self.residual).sum(axis=1))


class Minimum(NamedTuple):
    """The minimum of one curve. Only the statuses `fitted` and `exact` have an energy."""

    status: str  # or edge, flat, too-few or unresolved
    point: int  # the best of the points that were run
    values: dict[str, float]  # of every name; without an energy, those of `point`
    values_error: dict[str, float]  # of the names that were fitted
    energy: float
    error: float
    message: str


@dataclass(repr=False, eq=False)
class ResultData:
    """Every array has an entry per point. What is undefined is NaN."""

    names: tuple[str, ...]
    values: Floats  # (points, names)
    energy: Floats
    error: Floats
    variance: Floats
    acceptance: Floats
    step_size: Floats
    tau: Floats
    r_hat: Floats
    steps: Ints
    warmup: Ints
    samples: Ints
    status: NDArray[np.str_]
    warnings: list[list[PointWarning]]
    metadata: dict[str, Any]
    references: dict[str, Floats] = field(default_factory=dict)
    observables: dict[str, Estimate] = field(default_factory=dict)
    densities: dict[str, Density] = field(default_factory=dict)
    values_error: Floats | None = None  # from `optimize`: like `values`, NaN where nothing varied
    history: History | None = None
    time_steps: TimeSteps | None = None  # from `dmc` and `solve`, like the next two
    vmc: Estimate | None = None  # the trial function's own energy
    population_bias: Floats | None = None  # an estimate; it has not been subtracted
    evolution: Evolution | None = None  # from `evolve`; the other figures are of its last frame

    def __len__(self) -> int:
        return len(self.energy)

    def column(self, name: str) -> Floats:
        """The value of one parameter or constant at every point."""
        if name not in self.names:
            raise InputError(f"there is no name {quoted(name)}; {suggestion(name, self.names)}")
        return self.values[:, self.names.index(name)]

    @property
    def swept(self) -> list[str]:
        """The names that take more than one value."""
        swept, hidden = compress(self.names, np.ptp(self.values, axis=0) > 0), self.coefficients
        return [name for name in swept if name not in hidden]

    @property
    def coefficients(self) -> list[str]:
        """The parameters, if they only follow the constants and are too many to show."""
        method, parameters = self.metadata["method"], self.metadata["parameters"]
        are_many = method != "optimize" and len(parameters) > MOST_SHOWN
        are_many |= method == "evolve" and len(parameters) > MOST_SHOWN // 2
        only_follow = method == "solve" or (are_many and len(self.curves) == len(self))
        return list(parameters) if only_follow else []

    @property
    def varied(self) -> list[str]:
        """The parameters that were optimised."""
        return [name for name in self.names if name in self.metadata["settings"].get("vary", ())]

    @property
    def curves(self) -> list[Ints]:
        """The points that share their constants, and so may be compared by energy."""
        constants = [k for k, n in enumerate(self.names) if n not in self.metadata["parameters"]]
        curves: dict[bytes, list[int]] = {}
        for point, values in enumerate(self.values[:, constants]):
            curves.setdefault(values.tobytes(), []).append(point)
        return [np.array(points) for points in curves.values()]

    @property
    def particles(self) -> int:
        """The first release kept their number only among the integers."""
        return int(self.metadata.get("particles") or self.metadata["integers"].get("particles", 1))

    @property
    def species(self) -> list[dict[str, Any]]:
        """The `name`, `count`, `mass`, `statistics` and `spin` of each, if the system names any."""
        return [
            {"statistics": "boson", "spin": 0} | own for own in self.metadata.get("species", [])
        ]

    @property
    def self_bound(self) -> bool:
        """If so, the energy is the internal one, and positions are from the centre of mass."""
        return bool(self.metadata.get("self_bound"))

    @property
    def box(self) -> Floats | None:
        """The sides of a periodic box, by (point, axis)."""
        return np.array(self.metadata["box"], np.float64) if "box" in self.metadata else None

    @property
    def tail_correction(self) -> TailCorrection | None:
        """In a box, if V has pair forces that reach beyond half of it."""
        if (tail := self.metadata.get("tail_correction")) is None:
            return None
        return TailCorrection(np.array(tail["energy"], float), np.array(tail["constant"], float))

    @property
    def estimator(self) -> str | None:
        """After diffusion: whether the observables and densities are `mixed` or `pure`."""
        if self.time_steps is None:
            return None
        return "pure" if self.metadata["settings"].get("estimator") == "pure" else "mixed"

    @property
    def energy_estimators(self) -> list[str]:
        """How each point's variational energy was found; `local-energy` is the usual way."""
        return list(self.metadata.get("energy_estimators") or ["local-energy"] * len(self))

    @property
    def forward_time(self) -> Floats:
        """How far pure estimates looked ahead, at every point. It is NaN where there are none."""
        return np.full(len(self), np.array(self.metadata.get("forward_time"), np.float64))

    @property
    def descent(self) -> Estimate | None:
        """After `solve`: the energy while ψ was optimised, by (iteration, point)."""
        if (descent := self.metadata.get("search", {}).get("descent")) is None:
            return None
        return Estimate(*np.array(descent, np.float64).reshape(2, -1, len(self)))

    @property
    def per_particle(self) -> Estimate:
        """The energy and its error, over the number of particles."""
        return Estimate(self.energy / self.particles, self.error / self.particles)

    @property
    def correlation_energy(self) -> Estimate | None:
        """The energy minus that of Hartree–Fock, if the system states that."""
        if HARTREE_FOCK not in self.references or self.evolution:
            return None
        return Estimate(self.energy - self.references[HARTREE_FOCK], self.error)

    @property
    def mass(self) -> Floats:
        """The particles' mass at every point. It is NaN if the species' masses differ."""
        mass = self.metadata.get("mass")
        return np.full(len(self), np.nan if mass is None else mass, np.float64)

    @cached_property
    def system(self) -> System:
        """The system that was run, from the copy of its file that the result keeps."""
        metadata = self.metadata
        return System(
            metadata["system_file"],
            metadata["system"],
            metadata["integers"],
            metadata.get("system_path"),
        )

    @cached_property
    def given_system(self) -> System:
        """The system as it was given. After `solve`, `system` has the flexible ψ in its place."""
        metadata = self.metadata
        if "source" not in metadata:
            return self.system
        names = (metadata["system"], metadata["integers"], metadata.get("system_path"))
        return System(metadata["source"]["system_file"], *names)


def blank_columns(points: int) -> dict[str, Any]:
    """For a run that has measured nothing yet."""
    columns: dict[str, Any] = {key: np.full(points, np.nan) for key in REAL_COLUMNS}
    return columns | {key: np.zeros(points, np.int64) for key in COUNT_COLUMNS}


def given_grid(result: ResultData) -> Grid:
    """The points as they were asked for, before any search."""
    metadata = result.metadata
    values = np.array(metadata.get("source", {}).get("values", result.values), np.float64)
    for name, start in metadata.get("start", {}).items():
        values[:, result.names.index(name)] = start
    return Grid(result.given_system, values)


def lowest_points(result: ResultData, fitted: Sequence[Minimum]) -> list[int]:
    """Of each curve that is not flat: the point that its fit favours, or else the lowest."""
    favoured = {minimum.point for minimum in fitted}
    minima = []
    for curve in result.curves if result.time_steps is None and result.evolution is None else []:
        measured = curve[np.isfinite(result.energy[curve])]
        energy = result.energy[measured]
        if len(measured) > 1 and np.ptp(energy) > 1e-12 * np.abs(energy).max():
            chosen = favoured.intersection(measured.tolist())
            minima.append(chosen.pop() if chosen else int(measured[energy.argmin()]))
    return minima
