"""The text of a system file, from formulas that were given some other way."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from itertools import starmap
from numbers import Real
from typing import Any

from gpuvmc.errors import InputError
from gpuvmc.systems.description import Quantity
from gpuvmc.systems.tables import is_a_molecule
from gpuvmc.systems.values import read_values


def system_text(
    keys: Mapping[str, Any],
    tables: Mapping[str, Mapping[str, Any] | None],
    references: Iterable[Mapping[str, Any]] = (),
    as_given: bool = False,
) -> str:
    """Unless `as_given`, a parameter or constant may be several values, which make a sweep."""
    lines = [f"{key} = {_toml(value)}" for key, value in keys.items() if value is not None]
    molecules = []  # they come last, since nobody reads their numbers
    for title, table in tables.items():
        if not isinstance(table, Mapping | None):
            raise InputError(f"{title} must be a dictionary of names", title)
        entries = []
        for key, value in (table or {}).items():
            if title == "orbitals" and is_a_molecule(value):
                molecules += ["", f"[orbitals.{_key(key)}]", *starmap(_in_rows, value.items())]
                continue
            if title == "species" and isinstance(value, Mapping):
                lines += ["", f"[species.{_key(key)}]"]
                lines += [f"{_key(name)} = {_toml(own)}" for name, own in value.items()]
                continue
            is_swept = title in ("parameters", "constants") and not as_given
            is_swept &= not isinstance(value, Real | Mapping)
            entries.append(f"{_key(key)} = {_toml(_swept(key, value) if is_swept else value)}")
        lines += ["", f"[{title}]", *entries] if entries else []
    for reference in references:
        lines += [
            "",
            "[[reference]]",
            *(f"{k} = {_toml(v)}" for k, v in reference.items() if v not in ("", {}, None)),
        ]
    return "\n".join(lines + molecules) + "\n"


def quantity_entry(quantity: Quantity) -> float | dict[str, Any]:
    given = {
        k: own for k, own in asdict(quantity).items() if own not in (None, -math.inf, math.inf)
    }
    return given if len(given) > 1 else quantity.value


def _in_rows(key: str, value: Any) -> str:
    if not isinstance(value, list):
        return f"{_key(key)} = {_toml(value)}"
    return "\n".join([f"{_key(key)} = [", *(f"    {_toml(row)}," for row in value), "]"])


def _swept(name: str, given: Any) -> Any:
    values = read_values(name, given)
    return values[0] if len(values) == 1 else {"sweep": given if isinstance(given, str) else values}


def _key(key: str) -> str:
    return key if str(key).isascii() and str(key).isidentifier() else _toml(str(key))


def _toml(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Real):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(k)} = {_toml(v)}" for k, v in value.items()) + " }"
    if isinstance(value, Iterable) and not isinstance(value, str):
        return f"[{', '.join(map(_toml, value))}]"
    if callable(value):
        raise InputError("orbitals, properties and values cannot be functions; write them as text")
    # JSON's strings are TOML's, except that TOML wants DEL escaped too.
    return json.dumps(str(value), ensure_ascii=False).replace("\x7f", "\\u007f")
