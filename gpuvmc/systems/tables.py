"""The tables and values of a system file, each checked as it is taken."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from gpuvmc.errors import InputError, quoted, suggestion
from gpuvmc.formula.syntax import Source, spell_out
from gpuvmc.systems.values import is_finite_number, read_number

MOST_NAMES = 40  # constants, observables or properties

FORMULAS = ("potential", "psi", "log_psi", "mass")
DECLARATIONS = ("parameters", "constants", "integers", "define")
KEYS = (
    "title",
    "particles",
    "dimensions",
    "box",
    *FORMULAS,
    *DECLARATIONS,
    "species",
    "orbitals",
    "observables",
    "units",
    "reference",
)

Table = dict[str, Any]


def fields_of(table: Table, allowed: Collection[str], where: str) -> Table:
    """A table whose keys are the format's own, in any letter case."""
    fields: Table = {}
    for key, entry in table.items():
        known = [word for word in (spell_out(key), key.strip().lower()) if word in allowed]
        if not known:
            cure = suggestion(key, allowed)
            if where and key.lower() in KEYS:
                cure = "move it above the first [table]"
            if not where and key.lower() in ("statistics", "spin"):
                cure = "put it under a line such as [species.electron], with a count"
            raise InputError(f"{where}unknown key {quoted(key)}; {cure}")
        if known[0] in fields:
            raise InputError(f"{where}{known[0]} is given twice; keep one")
        fields[known[0]] = entry
    return fields


def table_of(parent: Table, key: str) -> Table:
    table = parent.get(key, {})
    if not isinstance(table, dict):
        raise InputError(f"{key} must be a table of name = value; start it with a line [{key}]")
    return table


def named_entries(parent: Table, key: str, most: float = MOST_NAMES) -> Table:
    """A table whose keys the user chooses."""
    named: Table = {}
    for typed, entry in table_of(parent, key).items():
        word = spell_out(typed.strip())
        if not re.fullmatch(r"[^\W\d]\w{0,39}", word):
            cure = "use up to 40 letters, digits and _, with a letter first"
            raise InputError(f"[{key}] {quoted(typed)} is not a name; {cure}")
        if word in named:
            raise InputError(f"[{key}] {word} is given twice; keep one")
        named[word] = entry
    if len(named) > most:
        raise InputError(f"[{key}] has more than {most} names; use fewer")
    return named


def number_of(label: str, given: Any) -> float:
    if isinstance(given, str) and (typed := read_number(given)) is not None:
        return float(typed)
    if not is_finite_number(given):
        raise InputError(f"{label} must be a number, not {quoted(given)}")
    return float(given) + 0.0


def whole(label: str, given: Any) -> int:
    value = number_of(label, given)
    if not value.is_integer():
        raise InputError(f"{label} must be a whole number, not {value:g}", label)
    return int(value)


def label_of(key: str, given: Any) -> str:
    """Text for display, on one line and without terminal control codes."""
    if isinstance(given, dict | list):
        raise InputError(f'{key} must be text; write it in "quotes"')
    return " ".join("".join(c if c.isprintable() else " " for c in str(given)).split())


def source_of(label: str, given: Any) -> Source:
    if not isinstance(given, str) and not is_finite_number(given):
        raise InputError(f'{label} must be a formula in "quotes", not {quoted(given)}')
    return Source(label, str(given))


def is_a_molecule(entry: object) -> bool:
    """Of an entry in [orbitals]."""
    return isinstance(entry, Mapping) and not entry.keys().isdisjoint({"shells", "atoms"})
