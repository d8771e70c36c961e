"""What each name is, in formulas that come without a file to declare it."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from gpuvmc.errors import InputError, quoted, suggestion
from gpuvmc.formula.notation.lexicon import Lexicon
from gpuvmc.formula.notation.reading import Readings
from gpuvmc.formula.syntax import Source, Tree, spell_out
from gpuvmc.formula.unknown import caveat_on, factor_in, nearest, unknown_function
from gpuvmc.formula.vocabulary import ARGUMENT_COUNTS, AXES, needs_no_declaration
from gpuvmc.systems.values import read_values

SIDES = ("box", *(f"box_{axis}" for axis in AXES))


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
