"""What would have to be asked for to get a result again."""

import math
import shlex
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise
from typing import Any

from gpuvmc.arrays import Floats
from gpuvmc.molecules.formats import format_of
from gpuvmc.options import MOVE_OPTIONS, OPTIONS, Settings, chosen_moves, chosen_sampler, flag
from gpuvmc.results.data import ResultData, given_grid
from gpuvmc.results.npz import is_npz
from gpuvmc.results.numbers import exactly
from gpuvmc.systems.system import System, built_in_systems, description_of, molecules_of


def arguments_of(result: ResultData) -> tuple[dict[str, str], dict[str, str]]:
    metadata, request = result.metadata, given_grid(result)
    system, values = request.system, {}
    for name, quantity in {**system.parameters, **system.constants}.items():
        text = _as_typed(request.columns[name])
        if quantity.sweep or text != exactly(quantity.value) or _is_one_liner(result):
            values[name] = text
    in_file = System(system.text)
    usual = {name: quantity.value for name, quantity in in_file.integers.items()}
    # With several species, the number of particles is their sum, and cannot be given.
    usual["particles"] = result.particles if len(result.species) > 1 else in_file.particles
    for name, number in metadata["integers"].items():
        if number != usual.get(name) or (_is_one_liner(result) and name != "particles"):
            values[name] = str(number)
    defaults = {name: option.default_for(metadata["method"]) for name, option in OPTIONS.items()}
    options = {
        option: _option_text(option, value)
        for option, value in metadata["settings"].items()
        if value not in (None, {}) and value != defaults.get(option) and option != "threads"
    }
    if result.varied == list(system.parameters):
        options.pop("vary", None)
    fermions = any(own["statistics"] == "fermion" for own in result.species)
    automatic = chosen_moves(
        "auto", metadata["method"], result.particles, len(result.species), fermions
    )
    moves = {key: metadata["settings"].get(key) for key in ("moves", *MOVE_OPTIONS)}
    unsaid = replace(Settings(**moves), sampler="auto")
    if moves["sampler"] == chosen_sampler(unsaid, metadata["method"], result.particles, fermions):
        del options["sampler"]
    if options.get("moves") == automatic or options.get("sampler") == "direct":
        options.pop("moves", None)
    return values, options


def command_of(result: ResultData) -> str:
    """Points that are not all combinations of their values get a line each."""
    (values, options), columns = arguments_of(result), given_grid(result).columns
    if is_npz(result.metadata.get("system_path") or ""):
        values = {name: text for name, text in values.items() if name in columns}
    if math.prod(len(set(own.tolist())) for own in columns.values()) == len(result.values):
        return _command(result, values, options)
    swept = [name for name in values if name in columns]
    points = [{k: exactly(columns[k][point]) for k in swept} for point in range(len(result.values))]
    return "\n".join(_command(result, values | own, options) for own in points)


def _command(result: ResultData, values: dict[str, str], options: dict[str, str]) -> str:
    metadata = result.metadata
    if _is_one_liner(result):
        system = result.given_system
        shape = {"particles": system.particles, "dimensions": system.dimensions}
        given = {**system.formulas, **{key: str(n) for key, n in shape.items() if n > 1}}
        if sides := [given.pop(key) for key in system.formulas if key.startswith("box")]:
            given["box"] = ", ".join(sides)
        if description_of(system).states_dimensions:
            given["dimensions"] = str(system.dimensions)
        words = [word for key, text in given.items() for word in (flag(key), text)]
    else:
        words = [
            metadata.get("system_path") or metadata["system"] + ".toml" * (not _is_built_in(result))
        ]
        words += _molecule_words(result)
    words += [f"{name}={text}" for name, text in values.items()]
    for option, text in options.items():
        words += [flag(option)] if option == "no_dmc" else [flag(option), text]
    return shlex.join(["gpuvmc", metadata["method"], *words])


def _molecule_words(result: ResultData) -> list[str]:
    """What a molecule's file does not say by itself."""
    molecules = molecules_of(result.given_system)
    if not (molecules and format_of(result.metadata.get("system_path") or "")):
        return []
    (molecule,), (electrons,) = molecules.values(), result.species
    charge, name = int(molecule.basis.charges.sum()) - electrons["count"], molecule.basis_name
    words = ["--basis", name] * bool(name) + ["--charge", str(charge)] * bool(charge)
    return words + ["--spin", str(electrons["spin"])] * bool(name)


def _is_built_in(result: ResultData) -> bool:
    return result.metadata["system"] in built_in_systems()


def _is_one_liner(result: ResultData) -> bool:
    """Whether the system has no file, and --potential and its like can say all of it."""
    keys = {key.partition(" ")[0] for key in result.given_system.formulas}
    plain = keys <= {"potential", "psi", "log_psi", "mass", *["box"] * (result.box is not None)}
    plain &= not result.species
    return plain and not result.metadata.get("system_path") and not _is_built_in(result)


def _option_text(option: str, value: Any) -> str:
    if isinstance(value, dict):
        return ",".join(f"{name}={exactly(own)}" for name, own in value.items())
    if isinstance(value, list):
        return (":" if option == "bracket" else ",").join(
            _option_text(option, part) for part in value
        )
    return exactly(value) if isinstance(value, float) else str(value)


def _as_typed(column: Floats) -> str:
    texts = [exactly(value) for value in dict.fromkeys(column.tolist())]
    steps = {b - a for a, b in pairwise(map(Decimal, texts))}
    if len(texts) > 3 and len(steps) == 1 and (step := steps.pop()) > 0:
        return f"{texts[0]}:{texts[-1]}:{step.normalize():f}"
    return ",".join(texts)
