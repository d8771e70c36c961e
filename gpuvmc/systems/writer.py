"""The text of a system file, from formulas that were given some other way."""

import json
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import asdict
from itertools import starmap
from numbers import Real
from typing import Any

from gpuvmc.errors import InputError, quoted, suggestion
from gpuvmc.formula.notation.lexicon import Lexicon
from gpuvmc.formula.notation.reading import Readings
from gpuvmc.formula.syntax import Source, Tree, spell_out
from gpuvmc.formula.unknown import caveat_on, factor_in, nearest, unknown_function
from gpuvmc.formula.vocabulary import ARGUMENT_COUNTS, AXES, needs_no_declaration
from gpuvmc.systems.description import Quantity
from gpuvmc.systems.values import read_values

SIDES = ("box", *(f"box_{axis}" for axis in AXES))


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
            if title == "orbitals" and isinstance(value, Mapping) and "shells" in value:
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


def sort_names(
    formulas: Mapping[str, str], values: Mapping[str, Any]
) -> dict[str, dict[str, float]]:
    """The tables for formulas that come without any, each name with the middle one of its values.

    A name in the potential, the mass or the box is a constant, the order of a polynomial an
    integer, and any other a parameter.
    """
    given = {spell_out(key): entry for key, entry in values.items() if key != "particles"}
    tables: dict[str, dict[str, float]] = {"integers": {}, "constants": {}, "parameters": {}}
    roles: dict[str, str] = {}
    sides = SIDES if any(label.startswith("box") for label in formulas) else ()
    readings = Readings(Lexicon([*given, *sides]))
    for label in sorted(formulas, key=lambda label: label.endswith("psi")):
        source = Source(f"--{label.replace('_', '-')}", formulas[label])
        if "slater" in readings.words(source) and "slater" not in given:
            cure = "`gpuvmc systems electron-dot > mine.toml` starts one"
            raise InputError(f"slater needs the fermions and orbitals of a system file; {cure}")
        tree = readings.of(source).tree
        check_functions(tree, source, readings)
        for token, is_order in names_with_orders(tree):
            if token.text in given:
                role = "parameters" if label.endswith("psi") else "constants"
                roles[token.text] = "integers" if is_order else roles.get(token.text, role)
            elif token.text not in sides and not needs_no_declaration(token.text):
                problem = f"{quoted(token.text)} has no value; {_cure(token.text, given)}"
                raise readings.corrected(source.error(token.position, problem), source)
    for name, entry in given.items():
        if name == "mass":
            raise InputError("mass cannot be a name; call it m, and add --mass m", name)
        if name not in roles:
            is_mass = name == "m" and "mass" not in formulas
            cure = "to make it the mass, add --mass m" if is_mass else suggestion(name, roles)
            raise InputError(f"no formula uses {quoted(name)}; {cure}", name)
        numbers = read_values(name, entry)
        tables[roles[name]][name] = numbers[len(numbers) // 2]
    return tables


def plainly(formulas: Mapping[str, str], names: Collection[str], has_box: bool) -> dict[str, str]:
    """Each formula in gpuvmc's own syntax, and as typed if it was in that already."""
    readings = Readings(Lexicon([*map(spell_out, names), *SIDES * has_box]))
    return {key: readings.of(Source(key, text)).plain or text for key, text in formulas.items()}


def _cure(word: str, given: Collection[str]) -> str:
    cure = f"add {word}=VALUES"
    if factor := factor_in(word):
        cure += f", or {factor}=VALUES if it is {factor}*{word[len(factor) :]}"
    return nearest(word, given) or cure + caveat_on(word)


def check_functions(tree: Tree, source: Source, readings: Readings) -> None:
    """A misspelt name before a bracket would otherwise be reported as one that is not used."""
    for part in tree.walk():
        if part.kind == "call" and part.text not in (*ARGUMENT_COUNTS, *AXES, "r"):
            problem = unknown_function(part.text, readings.lexicon.declared)
            raise readings.corrected(source.error(part.position, problem), source)


def names_with_orders(tree: Tree) -> Iterable[tuple[Tree, bool]]:
    """Each name, and whether it is in the order of a polynomial."""
    waiting = [(tree, False)]
    while waiting:
        tree, is_order = waiting.pop()
        if tree.kind == "name":
            yield tree, is_order
        orders = {"hermite": 1, "laguerre": 1, "legendre": len(tree.children) - 1}.get(tree.text, 0)
        waiting += reversed([(own, is_order or k < orders) for k, own in enumerate(tree.children)])
