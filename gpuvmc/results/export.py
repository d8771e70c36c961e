"""A result as JSON, as CSV and as a pandas table."""

import csv
import io
import json
import math
import re
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.errors import MissingLibraryError
from gpuvmc.results.data import (
    COLUMNS,
    FEWEST_FOR_PER_PARTICLE,
    Evolution,
    Minimum,
    ResultData,
    TimeSteps,
)
from gpuvmc.results.files import FilePath, writing
from gpuvmc.results.frames import evolution_as_json, frames_in, is_trusted

_RUN_KEYS = (
    "system",
    "method",
    "backend",
    "kernel",
    "precision",
    "seed",
    "walkers",
    "samples_per_second",
    "seconds",
    "units",
    "notes",
)
_SPECIES_KEYS = ("name", "count", "mass", "statistics", "spin")


def _plain(number: Any) -> Any:
    """A NumPy scalar as a Python one, and None for what is undefined."""
    value = number.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_json(result: ResultData, fitted: Sequence[Minimum]) -> str:
    masses = result.mass
    more = {"mass": masses, **_per_particle(result)}
    points = [
        _point(result, k) | {key: _plain(column[k]) for key, column in more.items()}
        for k in range(len(result))
    ]
    run = {key: result.metadata[key] for key in _RUN_KEYS}
    run |= {key: result.metadata.get(key) for key in ("particles", "dimensions", "statistics")}
    run["mass"] = None if np.ptp(masses) else _plain(masses[0])
    run["species"] = [{key: own[key] for key in _SPECIES_KEYS} for own in result.species]
    run["self_bound"] = result.self_bound
    run["fixed_node"] = bool(result.metadata.get("fixed_node"))
    if result.evolution:
        run["quench"] = result.metadata["settings"]["quench"]
        run["replicas"] = result.metadata["motion"]["replicas"]
    run["fitted_minima"] = [_minimum(minimum) for minimum in fitted]
    return json.dumps(run | {"points": points}, allow_nan=False)


def _per_particle(result: ResultData) -> dict[str, Floats]:
    energy, error = result.per_particle
    return {"energy_per_particle": energy, "error_per_particle": error}


def _minimum(minimum: Minimum) -> dict[str, Any]:
    return minimum._asdict() | {
        key: _plain(np.float64(getattr(minimum, key))) for key in ("energy", "error")
    }


def _point(result: ResultData, index: int) -> dict[str, Any]:
    point = {
        "values": dict(zip(result.names, result.values[index].tolist(), strict=True)),
        **{column: _plain(getattr(result, column)[index]) for column in COLUMNS},
        "warnings": [warning._asdict() for warning in result.warnings[index]],
        "references": {kind: _plain(known[index]) for kind, known in result.references.items()},
        "observables": {
            name: {"mean": _plain(mean[index]), "error": _plain(error[index])}
            for name, (mean, error) in result.observables.items()
        },
    }
    if result.correlation_energy:
        point["correlation_energy"] = _plain(result.correlation_energy.mean[index])
    if (sides := result.box) is not None:
        point["box"] = sides[index].tolist()
    if tail := result.tail_correction:
        point["tail_correction"] = {
            "energy": _plain(tail.energy[index]),
            "included": _plain(tail.is_included[index]),
        }
    if result.evolution:
        point["evolution"] = evolution_as_json(result.evolution, index)
    elif result.time_steps is None:
        point["energy_estimator"] = result.energy_estimators[index]
    if result.vmc:
        point["vmc"] = {
            "energy": _plain(result.vmc.mean[index]),
            "error": _plain(result.vmc.error[index]),
        }
    if result.metadata["method"] == "solve":
        point |= {"time_steps": [], "population_bias": None, "estimator": None}
        point["energy_from"] = "vmc" if result.time_steps is None else "dmc"
        point["breakup_energy"] = result.metadata["breakup_energy"][index]
    if result.values_error is not None and result.history is not None:
        errors = dict(zip(result.names, result.values_error[index], strict=True))
        point["values_error"] = {name: _plain(errors[name]) for name in result.varied}
        unsettled = {"not-converged"} & {warning.code for warning in result.warnings[index]}
        point["converged"] = not unsettled and bool(np.isfinite(result.energy[index]))
        point["iterations"] = len(result.history.energy)
    if result.time_steps and result.vmc and result.population_bias is not None:
        runs = zip(*(array[index] for array in result.time_steps), strict=True)
        point["time_steps"] = [
            dict(zip(TimeSteps._fields, map(_plain, run), strict=True)) for run in runs
        ]
        point["population_bias"] = _plain(result.population_bias[index])
        point["estimator"] = result.estimator  # of the observables and densities
        if result.estimator == "pure":
            point["forward_time"] = _plain(result.forward_time[index])
    return point


def as_csv(result: ResultData) -> str:
    text, columns = io.StringIO(), _columns(result)
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*(map(_plain, own) for own in columns.values()), strict=True))
    return text.getvalue()


def as_data_frame(result: ResultData) -> Any:
    try:
        pandas = import_module("pandas")
    except ImportError:
        raise MissingLibraryError(
            "to_pandas needs pandas; pip install pandas, or use save_csv"
        ) from None
    frame = pandas.DataFrame(_columns(result), copy=True)
    frame.attrs["units"] = dict(result.metadata["units"])
    return frame


def _columns(result: ResultData) -> dict[str, Any]:
    if result.evolution:
        return _columns_by_frame(result, result.evolution)
    measured = [(column, getattr(result, column)) for column in COLUMNS]
    measured += result.references.items()
    if result.vmc is not None:
        measured += [("vmc_energy", result.vmc.mean), ("vmc_error", result.vmc.error)]
    if result.correlation_energy:
        measured.append(("correlation_energy", result.correlation_energy.mean))
    if result.tail_correction:
        measured.append(("tail_correction", result.tail_correction.energy))
    hidden = result.coefficients if result.metadata["method"] == "solve" else []
    names = [name for name in result.names if name not in hidden]
    columns = [(name, result.column(name)) for name in names] + measured
    if (errors := result.values_error) is not None:
        columns += [(f"{n}_error", errors[:, result.names.index(n)]) for n in result.varied]
    for name, (mean, error) in result.observables.items():
        name += f"_{result.estimator}" if result.estimator else ""
        columns += [(name, mean), (f"{name}_error", error)]
    if result.particles >= FEWEST_FOR_PER_PARTICLE:
        columns += _per_particle(result).items()
    codes = [[warning.code for warning in point] for point in result.warnings]
    return _named(columns, range(len(names), len(names) + len(measured)), codes)


def _columns_by_frame(result: ResultData, evolution: Evolution) -> dict[str, Any]:
    """A row for each frame. `poor-ansatz` stands only in those that it is about."""
    rows = points, frames = frames_in(evolution)
    columns = [(n, result.column(n)[points]) for n in result.names if n not in result.coefficients]
    measured = range(len(columns), len(columns) + 4)
    columns += [("time", evolution.time[frames]), ("energy", evolution.energy.mean[rows])]
    columns += [("error", evolution.energy.error[rows]), ("residual", evolution.residual[rows])]
    for name, (mean, error) in evolution.observables.items():
        columns += [(name, mean[rows]), (f"{name}_error", error[rows])]
    codes = [
        [own.code for own in result.warnings[point] if not (trusted and own.code == "poor-ansatz")]
        for point, trusted in zip(points, is_trusted(evolution)[rows], strict=True)
    ]
    return _named(columns, measured, codes)


def _named(
    columns: list[tuple[str, Any]], measured: range, codes: list[list[str]]
) -> dict[str, Any]:
    """`measured` are the numbers of the columns that keep their names."""
    # A user's name gives way to a measured column, so that `energy` always means the energy. The
    # columns per particle give way to the user's, which programs may already read by those names.
    taken, named = {"warnings", *(columns[k][0] for k in measured)}, {}
    for index, (name, values) in enumerate(columns):
        while name in taken and index not in measured:
            name += "_"
        taken.add(name)
        named[name] = values
    # Codes may come from a file, and a spreadsheet must never take one for a formula.
    cells = [" ".join(re.sub(r"^\W+|[^\w-]", "", str(code)) for code in own) for own in codes]
    return named | {"warnings": np.array(cells, str)}


def save_csv(result: ResultData, path: FilePath) -> None:
    with writing(path) as file:
        file.write(as_csv(result).encode())
