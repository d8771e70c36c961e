"""The NPZ file of a result. docs/results.md describes every key."""

import io
import json
import os
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuvmc.errors import InputError, first_line, quoted
from gpuvmc.results.data import (
    COLUMNS,
    COUNT_COLUMNS,
    REAL_COLUMNS,
    Estimate,
    History,
    ResultData,
    TimeSteps,
)
from gpuvmc.results.density import Density
from gpuvmc.results.files import FilePath, writing
from gpuvmc.results.frames import evolution_arrays, evolution_from
from gpuvmc.statistics.warnings import PointWarning
from gpuvmc.systems.description import REFERENCE_KINDS
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.problem import problem_of
from gpuvmc.systems.species import STATISTICS

FORMAT_VERSION = 1

Arrays = Mapping[str, NDArray[Any]]

_SIGNS_OF_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, SyntaxError),  # in the bytes
    *(LookupError, ValueError, TypeError, AttributeError),  # in what they hold
)
_METADATA_TYPES: dict[str, Any] = {
    **dict.fromkeys(("method", "system", "title", "system_file", "backend", "kernel"), str),
    **dict.fromkeys(("precision", "device"), str),
    **dict.fromkeys(("settings", "integers", "units", "reference_sources"), dict),
    **dict.fromkeys(("parameters", "notes"), list),
    **dict.fromkeys(("seed", "walkers", "threads"), int),
    "samples_per_second": float | None,
    "seconds": float,
}
_PROBLEM_TYPES: dict[str, Any] = {
    **dict.fromkeys(("particles", "dimensions"), int),
    "mass": float | list | None,
    "statistics": str | None,
    "bounds": dict,
}


def write_arrays(path: FilePath, arrays: Arrays) -> None:
    with writing(path) as file:
        if file.seekable() and os.path.isfile(file.name):
            np.savez(file, allow_pickle=False, **arrays)
        else:  # a ZIP writer goes back to fill in sizes
            np.savez(whole := io.BytesIO(), allow_pickle=False, **arrays)
            file.write(whole.getbuffer())


def arrays_of(result: ResultData) -> dict[str, NDArray[Any]]:
    metadata = result.metadata | {
        "warnings": [[warning._asdict() for warning in point] for point in result.warnings],
        "density_axes": {name: density.axes for name, density in result.densities.items()},
    }
    arrays = {
        "format_version": np.array(FORMAT_VERSION),
        "metadata": np.array(json.dumps(metadata, allow_nan=False)),
        "names": np.array(result.names, str),
        "values": result.values,
        **{column: getattr(result, column) for column in COLUMNS},
        **{f"reference_{kind}": energy for kind, energy in result.references.items()},
    }
    if result.values_error is not None and result.history is not None:
        arrays["values_error"] = result.values_error
        arrays |= {f"history_{key}": array for key, array in result.history._asdict().items()}
    if result.time_steps and result.vmc and result.population_bias is not None:
        arrays |= {f"dmc_{key}": array for key, array in result.time_steps._asdict().items()}
        arrays["population_bias"] = result.population_bias
    if result.vmc:
        arrays |= {"vmc_energy": result.vmc.mean, "vmc_error": result.vmc.error}
    if result.evolution:
        arrays |= evolution_arrays(result.evolution)
    if result.observables:
        arrays["observable_names"] = np.array(list(result.observables))
        arrays["observables"] = np.array([e.mean for e in result.observables.values()]).T
        arrays["observables_error"] = np.array([e.error for e in result.observables.values()]).T
    for name, density in result.densities.items():
        arrays |= {f"density_{name}": density.values, f"outside_{name}": density.outside}
        arrays |= {} if density.error is None else {f"density_error_{name}": density.error}
        arrays |= {} if density.places is None else {f"places_{name}": density.places}
        arrays |= dict(zip(_edge_keys(name, density.axes), density.edges, strict=True))
    return arrays


def _edge_keys(name: str, axes: tuple[str, ...]) -> list[str]:
    return [f"edges_{name}"] if len(axes) == 1 else [f"edges_{name}_{axis}" for axis in axes]


@contextmanager
def reading(path: FilePath) -> Iterator[Arrays]:
    """The arrays of a gpuvmc file. Whatever goes wrong while they are used means damage."""
    shown = quoted(os.fspath(path), 200)
    foreign = f"{shown} is not a gpuvmc result; give a file that was written with -o"
    try:
        file = open(os.path.expanduser(path), "rb")  # noqa: SIM115 (closed below)
    except OSError as error:
        raise InputError(f"cannot read {shown}: {error.strerror}; check the path") from None
    with file, damage_to(path):
        if (start := file.read(2)) != b"PK" and len(start) == 2:
            raise InputError(foreign)
        if broken := zipfile.ZipFile(file).testzip():  # before NumPy parses any of it
            raise zipfile.BadZipFile(f"wrong checksum in {broken}")
        with np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
            if not {"format_version", "metadata"} <= set(arrays):
                raise InputError(foreign)
            if (version := int(arrays["format_version"])) > FORMAT_VERSION:
                cause = (
                    f"{shown} has the newer format {version}, and this is format {FORMAT_VERSION}"
                )
                raise InputError(f"{cause}; upgrade gpuvmc")
            yield arrays


@contextmanager
def damage_to(path: FilePath) -> Iterator[None]:
    """Whatever goes wrong within this is blamed on the file."""
    try:
        yield
    except InputError:
        raise
    except _SIGNS_OF_DAMAGE as error:
        cause = f"{quoted(os.fspath(path), 200)} is damaged or incomplete ({first_line(error)})"
        raise InputError(f"{cause}; copy it again, or repeat the run") from None


def is_npz(path: FilePath) -> bool:
    return os.fspath(path).lower().endswith(".npz") or (
        os.path.isfile(path) and zipfile.is_zipfile(path)
    )


def _checked(arrays: Arrays, key: str, kind: str, *shape: int | None) -> NDArray[Any]:
    """An array, if it has this kind of element and this shape. None stands for any length."""
    # For a species called npy, NumPy would take density_r.npy for the file that holds density_r.
    array = arrays[f"{key}.npy" if key.endswith(".npy") else key]
    fits = array.ndim == len(shape) and all(
        n in (None, m) for n, m in zip(shape, array.shape, strict=True)
    )
    if array.dtype.kind != kind or not fits:
        raise ValueError(f"{key} has the wrong type or shape")
    return array


def _identifiers(arrays: Arrays, key: str) -> tuple[str, ...]:
    names = tuple(map(str, _checked(arrays, key, "U", None)))
    if not all(re.fullmatch(r"\w+", name) for name in names):
        raise ValueError(f"{key} holds something that is not a name")
    return names


def result_from(arrays: Arrays) -> ResultData:
    metadata = json.loads(str(_checked(arrays, "metadata", "U")))
    for key, kind in _METADATA_TYPES.items():
        if not isinstance(metadata[key], kind):
            raise ValueError(f"the metadata's {key} has the wrong type")
    names = _identifiers(arrays, "names")
    values = _checked(arrays, "values", "f", None, len(names))
    points = len(values)
    warnings = [[PointWarning(**entry) for entry in point] for point in metadata.pop("warnings")]
    status = _checked(arrays, "status", "U", points)
    if not points or len(warnings) != points or not set(status) <= {"ok", "partial", "failed"}:
        raise ValueError("its points do not match their status and warnings")
    columns: dict[str, Any] = {key: _checked(arrays, key, "f", points) for key in REAL_COLUMNS}
    columns |= {key: _checked(arrays, key, "i", points) for key in COUNT_COLUMNS}
    result = ResultData(
        names, values, status=status, warnings=warnings, metadata=metadata, **columns
    )
    for kind in REFERENCE_KINDS:
        if f"reference_{kind}" in arrays:
            result.references[kind] = _checked(arrays, f"reference_{kind}", "f", points)
    if metadata["method"] == "optimize":
        result.values_error = _checked(arrays, "values_error", "f", *values.shape)
        path = _checked(arrays, "history_values", "f", None, *values.shape)
        rest = (
            _checked(arrays, f"history_{key}", "f", len(path), points)
            for key in History._fields[1:]
        )
        result.history = History(path, *rest)
    if metadata["method"] in ("dmc", "solve"):
        result.vmc = Estimate(
            *(_checked(arrays, f"vmc_{key}", "f", points) for key in ("energy", "error"))
        )
    if metadata["method"] == "solve":
        _check_solving(result)
    if metadata["method"] == "dmc" or "dmc_time_step" in arrays:
        runs = _checked(arrays, "dmc_time_step", "f", points, None).shape
        result.time_steps = TimeSteps(
            *(_checked(arrays, f"dmc_{key}", "f", *runs) for key in TimeSteps._fields)
        )
        result.population_bias = _checked(arrays, "population_bias", "f", points)
        if (result.forward_time <= 0).any():
            raise ValueError("the metadata's forward_time is not above 0")
    if "observables" in arrays:
        labels = _identifiers(arrays, "observable_names")
        means = _checked(arrays, "observables", "f", points, len(labels))
        errors = _checked(arrays, "observables_error", "f", points, len(labels))
        result.observables = dict(zip(labels, map(Estimate, means.T, errors.T), strict=True))
    if metadata["method"] == "evolve":
        result.evolution = evolution_from(partial(_checked, arrays), points, [*result.observables])
        _check_evolving(result)
    for name, axes in metadata.pop("density_axes").items():
        edges = tuple(_checked(arrays, key, "f", points, None) for key in _edge_keys(name, axes))
        heights = _checked(arrays, f"density_{name}", "f", points, *(e.shape[1] - 1 for e in edges))
        outside = _checked(arrays, f"outside_{name}", "f", points)
        error, places = (
            _checked(arrays, key, "f", *heights.shape) if key in arrays else None
            for key in (f"density_error_{name}", f"places_{name}")
        )
        result.densities[name] = Density(tuple(axes), heights, edges, outside, error, places)
    _check_box(result)
    _check_species(result)
    _complete_problem(result)
    return result


def _check_solving(result: ResultData) -> None:
    source, search = result.metadata["source"], result.metadata["search"]
    np.array(source["values"], float).reshape(len(result), -1)
    np.array(result.metadata["breakup_energy"], float).reshape(len(result))
    is_known = {*search["varied"], *search["held"]} <= set(result.names)
    if not (
        is_known and isinstance(source["system_file"], str) and type(search["iterations"]) is int
    ):
        raise ValueError("the metadata's source or search has the wrong type")


def _check_evolving(result: ResultData) -> None:
    quench, motion = result.metadata["settings"]["quench"], result.metadata["motion"]
    counts = [motion[key] for key in ("replicas", "coefficients", "time_steps")]
    np.array(list(quench.values()), float)
    if not set(quench) <= set(result.names) or any(type(own) is not int for own in counts):
        raise ValueError("the metadata's quench or motion has the wrong type")


def _check_box(result: ResultData) -> None:
    sides, tail = result.box, result.tail_correction
    if sides is not None and (
        sides.ndim != 2 or len(sides) != len(result) or not (sides > 0).all()
    ):
        raise ValueError("the metadata's box has the wrong shape")
    if tail and any(own.shape != (len(result),) for own in tail):
        raise ValueError("the metadata's tail_correction has the wrong shape")


def _check_species(result: ResultData) -> None:
    """Both keys may be absent, as they are in files of the first release."""
    for key, kind in (("species", list), ("self_bound", bool)):
        if not isinstance(result.metadata.get(key, kind()), kind):
            raise ValueError(f"the metadata's {key} has the wrong type")
    for species in result.species:
        name, count, mass = species["name"], species["count"], np.array(species["mass"])
        if not re.fullmatch(r"\w+", name) or type(count) is not int or count < 0:
            raise ValueError("a species in the metadata has a bad name or count")
        if species["statistics"] not in STATISTICS or type(species["spin"]) is not int:
            raise ValueError(f"the species {quoted(name)} has bad statistics or a bad spin")
        fits = mass.dtype.kind in "fi" and mass.shape in ((), (len(result),))
        if not fits or not np.isfinite(mass).all():
            raise ValueError(f"the mass of the species {quoted(name)} has the wrong type or shape")


def _complete_problem(result: ResultData) -> None:
    """The first release did not store what was solved, but its copy of the system tells."""
    metadata = result.metadata
    if "statistics" not in metadata:
        with suppress(InputError):  # the numbers are worth having even so
            metadata |= problem_of(Grid(result.system, result.values))
        return
    for key, kind in _PROBLEM_TYPES.items():
        if not isinstance(metadata[key], kind):
            raise ValueError(f"the metadata's {key} has the wrong type")
    if metadata["particles"] < 1:
        raise ValueError("the metadata has no particles")
    if metadata["mass"] is not None:
        np.broadcast_to(np.array(metadata["mass"], float), len(result))
    elif len(result.species) < 2:
        raise ValueError("the metadata has no mass")
    if any(np.array(pair, float).shape != (2,) for pair in metadata["bounds"].values()):
        raise ValueError("the metadata's bounds are not pairs")
