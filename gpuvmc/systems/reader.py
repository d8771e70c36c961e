"""The system-file format: TOML tables to a checked description. No key is ever ignored."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from gpuvmc.errors import InputError, quoted, suggestion
from gpuvmc.formula.budget import limited_algebra
from gpuvmc.formula.expr import ONE, ZERO, Expr, name, names_in, number
from gpuvmc.formula.logarithm import pull_out_exponentials
from gpuvmc.formula.scope import Scope, is_reserved
from gpuvmc.formula.syntax import Source, spell_out
from gpuvmc.systems.description import REFERENCE_KINDS, Description, Quantity, Reference
from gpuvmc.systems.model import Model
from gpuvmc.systems.text import parse_toml
from gpuvmc.systems.values import is_finite_number, read_number, read_values

PARTICLES = Quantity(1, min=1, max=20)
DIMENSIONS = Quantity(1, min=1, max=3)
MOST_NAMES = 40  # parameters, constants or observables

_FORMULAS = ("potential", "psi", "log_psi", "mass")
_DECLARATIONS = ("parameters", "constants", "integers", "define")
_KEYS = (
    "title",
    "particles",
    "dimensions",
    *_FORMULAS,
    *_DECLARATIONS,
    "observables",
    "units",
    "reference",
)
_BUILT_IN_OBSERVABLES = ("kinetic", "potential")

Table = dict[str, Any]


def describe(text: str, integers: Mapping[str, float]) -> Description:
    """Read a system file. `integers` replaces the file's own integers and `particles`."""
    with limited_algebra():
        description = _describe(_fields(parse_toml(text), _KEYS, ""), integers)
        description.model.derive()
    return description


def _describe(top: Table, integers: Mapping[str, float]) -> Description:
    declared = _declarations(top)
    parameters, constants, declared_integers = (
        {key: _quantity(key, entry, table) for key, entry in declared[table].items()}
        for table in ("parameters", "constants", "integers")
    )
    chosen = {
        k: replace(q, value=whole(k, integers.get(k, q.value), q))
        for k, q in declared_integers.items()
    }
    usual_particles = whole("particles", top.get("particles", 1), PARTICLES)
    particles = whole("particles", integers.get("particles", usual_particles), PARTICLES)
    dimensions = whole("dimensions", top.get("dimensions", 1), DIMENSIONS)

    names = {key: name(key) for key in (*parameters, *constants)}
    names |= {key: number(quantity.value) for key, quantity in chosen.items()}
    definitions = {k: _source(f"[define] {k}", text) for k, text in declared["define"].items()}
    scope = Scope(particles, dimensions, names, definitions)
    sources = {key: _source(key, top[key]) for key in _FORMULAS if key in top}
    model = _model(sources, scope, particles, dimensions, parameters)
    measured = _observables(top)
    observables = {key: scope.read(source) for key, source in measured.items()}
    settled = {"particles": particles} | {key: quantity.value for key, quantity in chosen.items()}
    references = _references(top, scope, [*parameters, *constants], settled, usual_particles)
    scope.check_unused_definitions()
    units = _fields(_table(top, "units"), ["energy", "length", *names, *observables], "[units] ")
    return Description(
        title=_label("title", top.get("title", "")),
        formulas={key: source.text for key, source in (sources | definitions).items()},
        model=model,
        constants=constants,
        parameters=parameters,
        integers=chosen,
        observables=observables,
        units={key: _label(f"[units] {key}", unit) for key, unit in units.items()},
        references=references,
        usual_particles=usual_particles,
        states_dimensions="dimensions" in top,
        observable_sources=tuple(measured.values()),
        fixed_definitions=_fixed_definitions(definitions, scope),
    )


def _fixed_definitions(definitions: Collection[str], scope: Scope) -> dict[str, Expr]:
    fixed = {}
    for key in definitions:
        # It may have a meaning only inside a sum. Trying must not count against the system.
        with suppress(InputError), limited_algebra():
            if not (expr := scope.read(Source(key, key))).geometry:
                fixed[key] = expr
    return fixed


def _fields(table: Table, allowed: Collection[str], where: str) -> Table:
    """A table whose keys are the format's own, in any letter case."""
    fields: Table = {}
    for key, entry in table.items():
        known = [word for word in (spell_out(key), key.strip().lower()) if word in allowed]
        if not known:
            cure = suggestion(key, allowed)
            if where and key.lower() in _KEYS:
                cure = "move it above the first [table]"
            raise InputError(f"{where}unknown key {quoted(key)}; {cure}")
        if known[0] in fields:
            raise InputError(f"{where}{known[0]} is given twice; keep one")
        fields[known[0]] = entry
    return fields


def _table(parent: Table, key: str) -> Table:
    table = parent.get(key, {})
    if not isinstance(table, dict):
        raise InputError(f"{key} must be a table of name = value; start it with a line [{key}]")
    return table


def _names(parent: Table, key: str) -> Table:
    """A table whose keys the user chooses."""
    named: Table = {}
    for typed, entry in _table(parent, key).items():
        word = spell_out(typed.strip())
        if not re.fullmatch(r"[^\W\d]\w{0,39}", word):
            cure = "use up to 40 letters, digits and _, with a letter first"
            raise InputError(f"[{key}] {quoted(typed)} is not a name; {cure}")
        if word in named:
            raise InputError(f"[{key}] {word} is given twice; keep one")
        named[word] = entry
    if key != "define" and len(named) > MOST_NAMES:
        raise InputError(f"[{key}] has more than {MOST_NAMES} names; use fewer")
    return named


def _declarations(top: Table) -> dict[str, Table]:
    tables = {key: _names(top, key) for key in _DECLARATIONS}
    seen: dict[str, str] = {}
    for table, entries in tables.items():
        for word in entries:
            if word in ("title", "particles", "dimensions", *_FORMULAS):
                cure = "move it above the first [table], or rename it"
                if word == "mass":
                    cure = 'call it m, and put mass = "m" above the first [table]'
                raise InputError(f"[{table}] {word} is a key of the file itself; {cure}")
            if is_reserved(word):
                raise InputError(f"[{table}] {word} already has a meaning in formulas; rename it")
            if word in seen:
                raise InputError(f"{word} is in both [{seen[word]}] and [{table}]; keep one")
            seen[word] = table
    return tables


def _number(label: str, given: Any) -> float:
    if isinstance(given, str) and (typed := read_number(given)) is not None:
        return float(typed)
    if not is_finite_number(given):
        raise InputError(f"{label} must be a number, not {quoted(given)}")
    return float(given) + 0.0


def whole(label: str, given: Any, bounds: Quantity) -> int:
    value = _number(label, given)
    if not value.is_integer():
        raise InputError(f"{label} must be a whole number, not {value:g}", label)
    bounds.check(label, value)
    return int(value)


def _label(key: str, given: Any) -> str:
    """Text for display, on one line and without terminal control codes."""
    if isinstance(given, dict | list):
        raise InputError(f'{key} must be text; write it in "quotes"')
    return " ".join("".join(c if c.isprintable() else " " for c in str(given)).split())


def _source(label: str, given: Any) -> Source:
    if not isinstance(given, str) and not is_finite_number(given):
        raise InputError(f'{label} must be a formula in "quotes", not {quoted(given)}')
    return Source(label, str(given))


def _quantity(word: str, entry: Any, table: str) -> Quantity:
    where = f"[{table}] {word}"
    allowed = ["value", "min", "max"] + ["sweep"] * (table != "integers")
    if isinstance(entry, list) or (isinstance(entry, str) and read_number(entry) is None):
        raise InputError(
            f'{where} must be a number or {{ sweep = "1:2:0.1" }}; put formulas in [define]'
        )
    fields = _fields(entry, allowed, f"{where}: ") if isinstance(entry, dict) else {"value": entry}
    sweep = fields.pop("sweep", None)
    swept = [] if sweep is None else read_values(f"{where}: sweep", sweep)
    if "value" not in fields and not swept:
        raise InputError(f"{where} has no value; add value = …")
    numbers = {key: _number(f"{where}: {key}", given) for key, given in fields.items()}
    if swept:
        numbers.setdefault("value", swept[len(swept) // 2])
        sweep = sweep if isinstance(sweep, str) else ",".join(map(repr, swept))
    quantity = Quantity(sweep=sweep, **numbers)
    if quantity.min > quantity.max:
        raise InputError(f"{where}: min is above max; swap them")
    for value in (quantity.value, *swept):
        quantity.check(where, value)
    return quantity


def _model(
    sources: Mapping[str, Source],
    scope: Scope,
    particles: int,
    dimensions: int,
    parameters: Collection[str],
) -> Model:
    if "potential" not in sources:
        raise InputError('there is no potential; add a line such as potential = "x^2 / 2"')
    if ("psi" in sources) == ("log_psi" in sources):
        raise InputError('give one of psi and log_psi, as in psi = "exp(-alpha * x^2)"')
    formulas = {key: scope.read(source) for key, source in sources.items()}
    mass = formulas.get("mass", ONE)
    for key, expr in (("potential", formulas["potential"]), ("mass", mass)):
        if varied := sorted(names_in(expr) & set(parameters)):
            raise InputError(
                f"the {key} uses the variational parameter {varied[0]}, so its energies could "
                "not be compared; move that name to [constants]"
            )
    if mass.geometry:
        raise InputError("the mass depends on position; use only constants in it")
    if "log_psi" in formulas:
        return Model(particles, dimensions, mass, formulas["potential"], formulas["log_psi"], ONE)
    if formulas["psi"] is ZERO:
        raise InputError("psi is zero everywhere; give another trial function")
    psi = pull_out_exponentials(formulas["psi"])
    return Model(particles, dimensions, mass, formulas["potential"], psi.log_abs(), psi.sign())


def _observables(top: Table) -> dict[str, Source]:
    formulas = _names(top, "observables")
    for word in _BUILT_IN_OBSERVABLES:
        if word in formulas:
            raise InputError(f"[observables] {word} is always measured; remove or rename it")
    return {k: _source(f"[observables] {k}", text) for k, text in formulas.items()}


def _references(
    top: Table, scope: Scope, names: list[str], settled: Mapping[str, float], usual_particles: int
) -> tuple[Reference, ...]:
    """Those that hold for the integers and the number of particles in use."""
    entries = top.get("reference", [])
    references = []
    for entry in entries if isinstance(entries, list) else [entries]:
        if not isinstance(entry, dict):
            raise InputError("reference must be a table; start it with a line [[reference]]")
        fields = _fields(entry, ("kind", "energy", "variance", "when", "source"), "[[reference]] ")
        kind = str(fields.get("kind", "")).strip().lower()
        if kind not in REFERENCE_KINDS:
            cure = suggestion(kind, REFERENCE_KINDS)
            raise InputError(f"[[reference]] has no kind {quoted(kind)}; {cure}")
        if "energy" not in fields:
            raise InputError("[[reference]] has no energy; add energy = …")
        formulas = {
            key: scope.read(_source(f"[[reference]] {key}", fields[key]))
            for key in ("energy", "variance")
            if key in fields
        }
        if any(formula.geometry for formula in formulas.values()):
            raise InputError("a [[reference]] depends on position; use constants and parameters")
        given = _fields(_table(fields, "when"), [*names, *settled], "[[reference]] when: ")
        when = {key: _number(f"[[reference]] when: {key}", value) for key, value in given.items()}
        if not re.search(r"\bparticles\b", str(fields["energy"])):
            when.setdefault("particles", usual_particles)
        if all(when.pop(key, value) == value for key, value in settled.items()):
            source = _label("[[reference]] source", fields.get("source", ""))
            energy, variance = formulas["energy"], formulas.get("variance")
            references.append(Reference(kind, energy, variance, when, source))
    return tuple(references)
