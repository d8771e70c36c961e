"""The text of a system file, from formulas that were given some other way."""

import json
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from gpuvmc.errors import InputError, quoted, suggestion
from gpuvmc.formula.syntax import Source, Tree, parse, spell_out, words_in
from gpuvmc.formula.vocabulary import needs_no_declaration
from gpuvmc.systems.values import read_values


def system_text(keys: Mapping[str, Any], tables: Mapping[str, Mapping[str, Any] | None]) -> str:
    lines = [f"{key} = {_toml(value)}" for key, value in keys.items() if value is not None]
    for title, table in tables.items():
        if not isinstance(table, Mapping | None):
            raise InputError(f"{title} must be a dictionary of names", title)
        if table:
            lines += ["", f"[{title}]"]
        for key, value in (table or {}).items():
            is_swept = title in ("parameters", "constants") and not isinstance(
                value, Real | Mapping
            )
            lines.append(f"{_key(key)} = {_toml(_swept(key, value) if is_swept else value)}")
    return "\n".join(lines) + "\n"


def _swept(name: str, given: Any) -> Any:
    values = read_values(name, given)
    return values[0] if len(values) == 1 else {"sweep": given if isinstance(given, str) else values}


def _key(key: str) -> str:
    return key if str(key).isascii() and str(key).isidentifier() else _toml(str(key))


def _toml(value: Any) -> str:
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

    A name in the potential or the mass is a constant, a Hermite order an integer, and any other a
    parameter.
    """
    given = {spell_out(key): entry for key, entry in values.items() if key != "particles"}
    tables: dict[str, dict[str, float]] = {"integers": {}, "constants": {}, "parameters": {}}
    roles: dict[str, str] = {}
    for label in sorted(formulas, key=lambda label: label.endswith("psi")):
        source = Source(f"--{label.replace('_', '-')}", formulas[label])
        if "slater" in words_in(source.text) and "slater" not in given:
            cure = "`gpuvmc systems electron-dot > mine.toml` starts one"
            raise InputError(f"slater needs the fermions and orbitals of a system file; {cure}")
        for token, is_order in _names_in(parse(source), False):
            if token.text in given:
                role = "parameters" if label.endswith("psi") else "constants"
                roles[token.text] = "integers" if is_order else roles.get(token.text, role)
            elif not needs_no_declaration(token.text):
                near = suggestion(token.text, given)
                cure = near if near.startswith("did") else f"add {token.text}=VALUES"
                raise source.error(token.position, f"{quoted(token.text)} has no value; {cure}")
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


def _names_in(tree: Tree, is_order: bool) -> Iterable[tuple[Tree, bool]]:
    if tree.kind == "name":
        yield tree, is_order
    for index, child in enumerate(tree.children):
        yield from _names_in(child, is_order or (tree.text == "hermite" and index == 0))
