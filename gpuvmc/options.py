"""The options of a run, checked in one place for the command line, the app and Python."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from decimal import Decimal
from numbers import Integral
from typing import Any, NamedTuple, TypedDict

from gpuvmc.errors import InputError, quoted, suggestion
from gpuvmc.sampling.samplers import SAMPLERS
from gpuvmc.systems.values import is_finite_number, read_number

CHOICES = {
    "sampler": ("auto", *SAMPLERS),
    "moves": ("auto", "all", "particle"),
    "densities": ("auto", "all", "none"),
    "backend": ("auto", "numpy", "cupy"),
    "kernel": ("auto", "fused", "array"),
    "precision": ("float64", "float32"),
}
# These shape a Metropolis move. Diffusion has its own, so `dmc` does not take them.
MOVE_OPTIONS = ("sampler", "step_size", "target_acceptance")
# These are read with the system, and are no settings of a run.
MOLECULE_OPTIONS = ("basis", "charge", "spin")

_DIFFUSING = ("dmc", "solve")
_MOST_MOVED_TOGETHER = 4  # particles, when `moves` is auto


class Options(TypedDict, total=False):
    """The keywords of `gpuvmc.run`. None means the default, and numbers may be given as text."""

    walkers: float | str | None
    steps: float | str | None
    warmup: float | str | None
    target_error: float | str | None
    max_time: float | str | None
    sampler: str | None
    moves: str | None
    step_size: float | str | None
    target_acceptance: float | str | None
    densities: str | None
    seed: int | str | None
    backend: str | None
    kernel: str | None
    precision: str | None
    threads: int | str | None
    device: int | str | None
    checkpoint: str | os.PathLike[str] | None
    checkpoint_every: float | str | None
    mpi: bool | None
    basis: str | None
    charge: int | str | None
    spin: int | str | None


@dataclass(frozen=True)
class Settings:
    """None is for the run to decide."""

    walkers: int | None = None
    steps: int | None = None
    warmup: int | None = None
    target_error: float | None = None
    max_time: float | None = None
    sampler: str = "auto"
    moves: str = "auto"
    step_size: float | None = None
    target_acceptance: float | None = None
    densities: str = "auto"
    seed: int | None = None
    backend: str = "auto"
    kernel: str = "auto"
    precision: str = "float64"
    threads: int | None = None
    device: int | None = None
    checkpoint: str | None = None
    checkpoint_every: float | None = None
    mpi: bool = False


class Option(NamedTuple):
    """What a form or a help text needs to know of an option."""

    methods: tuple[str, ...]  # the functions that take it
    default: Any = None  # None is for the run to decide
    choices: tuple[str, ...] = ()  # empty unless it is one of a few words

    def default_for(self, method: str) -> Any:
        """The ground state's own observables are what `solve` is for."""
        return "pure" if method == "solve" and "pure" in self.choices else self.default


OPTIONS: Mapping[str, Option] = {
    **{
        setting.name: Option(
            ("run", "optimize", "evolve") + _DIFFUSING * (setting.name not in MOVE_OPTIONS),
            setting.default,
            CHOICES.get(setting.name, ()),
        )
        for setting in fields(Settings)
    },
    "method": Option(("optimize",), "sr", ("sr", "golden")),
    "objective": Option(("optimize",), "energy", ("energy", "variance")),
    "vary": Option(("optimize",)),
    "bracket": Option(("optimize",)),
    "max_iterations": Option(("optimize",), 100),
    "time_steps": Option(_DIFFUSING),
    "population": Option(_DIFFUSING),
    "estimator": Option(_DIFFUSING, "mixed", ("mixed", "pure")),
    "forward_time": Option(_DIFFUSING),
    "no_dmc": Option(("solve",), False),
    "time": Option(("evolve",)),
    "quench": Option(("evolve",)),
    "frames": Option(("evolve",), 100),
    "replicas": Option(("evolve",)),
    "flexible": Option(("evolve",), "auto", ("auto", "always", "never")),
}


def chosen_moves(
    moves: str, method: str, particles: int, species: int, fermions: bool = False
) -> str:
    """`all` or `particle`, which is what `auto` has to become before a run.

    A move of all particles must shrink as they get more, and cannot be tuned for unlike ones
    at once. Diffusion tunes nothing, since the masses set its steps. A determinant of fermions is
    cheap to update for one particle.
    """
    if moves != "auto":
        return moves
    needs_own_steps = species > 1 and method not in _DIFFUSING
    are_many = particles > _MOST_MOVED_TOGETHER
    return "particle" if are_many or needs_own_steps or fermions else "all"


def chosen_sampler(settings: Settings, method: str, particles: int, fermions: bool) -> str:
    """What `auto` becomes, once the moves are chosen. `python -m bench samplers` is the evidence.

    A drift doubles the cost of a small system's step, and only halves its correlation time. It adds
    less to a sweep of many particles. A given step size or acceptance is that of a uniform move.
    """
    if settings.sampler != "auto":
        return settings.sampler
    is_large = settings.moves == "particle" and (particles > _MOST_MOVED_TOGETHER or fermions)
    is_given = settings.step_size or settings.target_acceptance
    return "langevin" if is_large and method in ("run", "optimize") and not is_given else "uniform"


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def _refuse(option: str, given: Any, wanted: str) -> InputError:
    return InputError(f"{flag(option)} cannot be {quoted(given)}; give {wanted}", option)


def _number(given: Any) -> Decimal | None:
    if isinstance(given, str):
        return read_number(given)
    if not is_finite_number(given):
        return None
    return Decimal(int(given) if isinstance(given, Integral) else float(given))


def whole(low: int, high: int) -> Callable[[str, Any], int]:
    def read(option: str, given: Any) -> int:
        number = _number(given)
        if number is None or not low <= number <= high or number != int(number):
            raise _refuse(option, given, f"a whole number from {low} to {high:,}".replace(",", "_"))
        return int(number)

    return read


def positive(option: str, given: Any) -> float:
    number = _number(given)
    if number is None or float(number) <= 0:
        raise _refuse(option, given, "a number above 0")
    return float(number)


def _share(option: str, given: Any) -> float:
    number = _number(given)
    if number is None or not 0.01 <= float(number) <= 0.99:
        raise _refuse(option, given, "a share from 0.01 to 0.99, such as 0.5")
    return float(number)


def _path(option: str, given: Any) -> str:
    if not isinstance(given, str | os.PathLike):
        raise _refuse(option, given, "the path of a file")
    return os.path.expanduser(given)


def one_of(choices: tuple[str, ...]) -> Callable[[str, Any], str]:
    def read(option: str, given: Any) -> str:
        word = str(given).strip().lower()
        if word not in choices:
            raise _refuse(option, given, ", ".join(choices[:-1]) + " or " + choices[-1])
        return word

    return read


Readers = Mapping[str, Callable[[str, Any], Any]]

_READERS: Readers = {
    "walkers": whole(1, 10**15),
    "steps": whole(1, 10**15),
    "warmup": whole(0, 10**15),
    "target_error": positive,
    "max_time": positive,
    "step_size": positive,
    "target_acceptance": _share,
    "seed": whole(0, 2**64 - 1),
    "threads": whole(1, 1024),
    "device": whole(0, 1023),
    "checkpoint": _path,
    "checkpoint_every": positive,
    "mpi": lambda option, given: bool(given),
    **{option: one_of(choices) for option, choices in CHOICES.items()},
}


def read_options(options: Mapping[str, Any], readers: Readers) -> dict[str, Any]:
    """Those of the options that have a reader here, and were given."""
    return {
        key: read(key, options[key])
        for key, read in readers.items()
        if options.get(key) is not None
    }


# On the command line these are options.
_FOR_THE_RESULT = {
    "output": "call save(path) on the result",
    "csv": "call save_csv(path) on the result",
    "save_system": "call save_system(path) on the result",
    "plot": "give the result to gpuvmc.plot",
}


def read_settings(options: Mapping[str, Any], others: Iterable[str] = ()) -> Settings:
    """`others` are the names of a method's own options."""
    known = [*_READERS, *others]
    for option in options:
        if option not in known:
            cure = suggestion(option, known)
            cure = cure if cure.startswith("did") else f"give a name's values as {{{option!r}: …}}"
            cure = _FOR_THE_RESULT.get(option, cure)
            raise InputError(f"unknown option {quoted(option)}; {cure}")
    settings = Settings(**read_options(options, _READERS))
    tuning = [key for key in ("step_size", "target_acceptance") if options.get(key) is not None]
    if len(tuning) == 2:
        message = "--step-size fixes the step and --target-acceptance tunes it; give one of them"
        raise InputError(message, "step_size")
    if settings.checkpoint_every and settings.checkpoint is None:
        raise InputError("--checkpoint-every needs a file; add --checkpoint FILE", "checkpoint")
    if settings.device is not None and settings.backend == "numpy":
        raise InputError("--device picks a GPU; leave it out, or use --backend cupy", "device")
    if settings.sampler == "direct":
        for option in tuning + ["moves"] * (settings.moves == "particle"):
            message = f"the direct sampler makes no moves; leave out {flag(option)}"
            raise InputError(message, option)
    return settings
