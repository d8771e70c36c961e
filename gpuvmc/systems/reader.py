"""The system-file format: TOML tables to a checked description. No key is ever ignored."""

import math
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from gpuvmc.dag import in_order
from gpuvmc.errors import InputError, quoted, suggestion
from gpuvmc.formula.box import Shape
from gpuvmc.formula.budget import limited_algebra
from gpuvmc.formula.ewald import ewald_nodes
from gpuvmc.formula.expr import ONE, ZERO, Expr, is_sum_over, name, names_in, number
from gpuvmc.formula.logarithm import pull_out_exponentials
from gpuvmc.formula.references import Kind
from gpuvmc.formula.scope import Scope
from gpuvmc.formula.sums import has_sums
from gpuvmc.formula.syntax import Source
from gpuvmc.formula.vocabulary import is_reserved
from gpuvmc.systems.box import names_of_sides, read_box, sources_of_sides
from gpuvmc.systems.contacts import refuse_deltas, split_contacts
from gpuvmc.systems.description import REFERENCE_KINDS, TIME, Description, Quantity, Reference
from gpuvmc.systems.model import Model
from gpuvmc.systems.orbitals import read_orbitals
from gpuvmc.systems.species import Census, Species, particle_count
from gpuvmc.systems.tables import (
    DECLARATIONS,
    FORMULAS,
    KEYS,
    MOST_NAMES,
    Table,
    fields_of,
    label_of,
    named_entries,
    number_of,
    source_of,
    table_of,
    whole,
)
from gpuvmc.systems.text import parse_toml
from gpuvmc.systems.values import read_number, read_values

# Up to so many particles, sums are written out and positions stay in registers. With more, loops
# run as fast and compile far sooner.
ALWAYS_WRITTEN_OUT = 4
MOST_WRITTEN_OUT = 20

_DIMENSIONS = Quantity(1, min=1, max=3)
_MOST_DECLARED = {"parameters": 500, "define": math.inf}
_BUILT_IN_OBSERVABLES = ("kinetic", "potential")


def describe(
    text: str,
    integers: Mapping[str, float],
    written_out: bool | None = None,
    shapes: tuple[Shape, ...] | None = None,
) -> Description:
    """Read a system file. `integers` replaces the file's own integers and `particles`.

    `shapes` are those that its box will have, if they are not the file's own.
    """
    top = fields_of(parse_toml(text), KEYS, "")
    with limited_algebra():
        description = _describe(top, integers, written_out, shapes)
        if written_out is not None or not _is_better_written_out(description):
            description.model.derive()
            return description
    return describe(text, integers, True, shapes)


def _is_better_written_out(description: Description) -> bool:
    """If it has no sums to keep, or adds products, whose zeros only the written-out form keeps."""
    model = description.model
    if model.written_out or model.matrices or model.particles > MOST_WRITTEN_OUT:
        return False
    exponents = [part.args[0] for part in in_order([model.log_psi]) if part.op == "exp"]
    summed = [part for part in in_order(exponents) if is_sum_over(part)]
    adds_products = any(part.op in ("log", "log_abs") for part in in_order(summed))
    formulas = (description.driven_potential, model.log_psi, model.sign)
    return adds_products or not any(map(has_sums, formulas))


def dimension_count(given: Any) -> int:
    return _bounded("dimensions", given, _DIMENSIONS)


def _bounded(label: str, given: Any, bounds: Quantity) -> int:
    bounds.check(label, value := whole(label, given))
    return value


def _describe(
    top: Table,
    integers: Mapping[str, float],
    written_out: bool | None,
    shapes: tuple[Shape, ...] | None,
) -> Description:
    declared = _declarations(top)
    parameters, constants, declared_integers = (
        {key: read_quantity(key, entry, table) for key, entry in declared[table].items()}
        for table in ("parameters", "constants", "integers")
    )
    chosen = {
        k: replace(q, value=_bounded(k, integers.get(k, q.value), q))
        for k, q in declared_integers.items()
    }
    names = {key: name(key) for key in (*parameters, *constants)}
    names |= {key: number(quantity.value) for key, quantity in chosen.items()}
    definitions = {k: source_of(f"[define] {k}", text) for k, text in declared["define"].items()}
    dimensions, typed = dimension_count(top.get("dimensions", 1)), dict(definitions)
    sides = sources_of_sides(top, dimensions)
    definitions |= names_of_sides(sides, {*names, *definitions})
    census = Census(top, names, definitions)
    particles = particle_count(integers.get("particles", census.usual))
    kinds = census.kinds(particles)
    written_out = particles <= ALWAYS_WRITTEN_OUT if written_out is None else written_out
    orbitals = read_orbitals(top)
    has_like_spins = any(len(span) > 1 for kind in kinds for span in kind.spins.values())
    if any(has_like_spins or own.molecule for own in orbitals.values()):
        written_out = False  # a matrix is filled by a loop

    scope = Scope(kinds, dimensions, names, definitions, written_out, orbitals, census.readings)
    sources, box = {key: source_of(key, top[key]) for key in FORMULAS if key in top}, None
    if sides:
        scope.enclose(
            box := read_box(sides, scope, {k: q.value for k, q in constants.items()}, shapes)
        )
    species = tuple(_species(kind, scope, parameters) for kind in kinds)
    potential, log_psi, sign = _formulas(sources, scope, parameters)
    refuse_deltas("psi", log_psi, sign)
    if ewald_nodes(log_psi, sign):
        raise InputError("psi has an Ewald sum; use ewald(…) only in V and observables")
    driven = potential
    if "t" in census.readings.words(sources["potential"], *definitions.values()):
        timed = names if "t" in definitions else {"t": TIME} | names
        later = Scope(kinds, dimensions, timed, definitions, written_out, orbitals, census.readings)
        if box:
            later.enclose(box)
        _refuse_parameters("the potential", driven := later.read(sources["potential"]), parameters)
    potential, contact = split_contacts("the potential", potential, dimensions, box)
    fillings, open_shells = tuple(scope.determinants.fillings), (*scope.determinants.open_shells,)
    measured = _observables(top)
    observables = {key: scope.read(source) for key, source in measured.items()}
    for key, observable in observables.items():
        split_contacts(f"[observables] {key}", observable, dimensions, box)
    # A reference holds for the counts that the file has as it stands.
    own = names | {key: number(quantity.value) for key, quantity in declared_integers.items()}
    usual_particles = Census(top, own, definitions, census.readings).usual
    settled = {"particles": particles} | {key: quantity.value for key, quantity in chosen.items()}
    counts = {key: q.value for key, q in declared_integers.items() if census.counts_by(key)}
    references = _references(
        top, scope, [*parameters, *constants], settled, counts or {"particles": usual_particles}
    )
    scope.check_unused_definitions()
    units = fields_of(
        table_of(top, "units"), ["energy", "length", *names, *observables], "[units] "
    )
    of_species = {f"{s}.{key}": own[key] for s, own in census.sources.items() for key in own}
    shown = {own.label: own for own in sides} | sources | typed | of_species
    return Description(
        title=label_of("title", top.get("title", "")),
        formulas={key: source.text for key, source in shown.items()},
        model=Model(species, dimensions, potential, log_psi, sign, written_out, contact, box=box),
        driven_potential=driven,
        constants=constants,
        parameters=parameters,
        integers=chosen,
        observables=observables,
        units={key: label_of(f"[units] {key}", unit) for key, unit in units.items()},
        references=references,
        usual_particles=usual_particles,
        states_dimensions="dimensions" in top,
        observable_sources=tuple(measured.values()),
        fixed_definitions=_fixed_definitions(typed, scope),
        has_own_count=particles == census.usual,
        orbitals=orbitals,
        fillings=fillings,
        open_shells=open_shells,
        sides=tuple(sides),
        readings=census.readings,
        reading_notes=tuple(census.readings.notes()),
    )


def _fixed_definitions(definitions: Collection[str], scope: Scope) -> dict[str, Expr]:
    fixed = {}
    for key in definitions:
        # It may have a meaning only inside a sum. Trying must not count against the system.
        with suppress(InputError), limited_algebra():
            if not (expr := scope.read(Source(key, key))).geometry:
                fixed[key] = expr
    return fixed


def _declarations(top: Table) -> dict[str, Table]:
    tables = {
        key: named_entries(top, key, _MOST_DECLARED.get(key, MOST_NAMES)) for key in DECLARATIONS
    }
    seen: dict[str, str] = {}
    for table, entries in tables.items():
        for word in entries:
            if word in ("title", "particles", "dimensions", *FORMULAS):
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


def read_quantity(word: str, entry: Any, table: str) -> Quantity:
    where = f"[{table}] {word}"
    allowed = ["value", "min", "max"] + ["sweep"] * (table != "integers")
    if isinstance(entry, list) or (isinstance(entry, str) and read_number(entry) is None):
        raise InputError(
            f'{where} must be a number or {{ sweep = "1:2:0.1" }}; put formulas in [define]'
        )
    fields = (
        fields_of(entry, allowed, f"{where}: ") if isinstance(entry, dict) else {"value": entry}
    )
    sweep = fields.pop("sweep", None)
    swept = [] if sweep is None else read_values(f"{where}: sweep", sweep)
    if "value" not in fields and not swept:
        raise InputError(f"{where} has no value; add value = …")
    numbers = {key: number_of(f"{where}: {key}", given) for key, given in fields.items()}
    if swept:
        numbers.setdefault("value", swept[len(swept) // 2])
        sweep = sweep if isinstance(sweep, str) else ",".join(map(repr, swept))
    quantity = Quantity(sweep=sweep, **numbers)
    if quantity.min > quantity.max:
        raise InputError(f"{where}: min is above max; swap them")
    for value in (quantity.value, *swept):
        quantity.check(where, value)
    return quantity


def _formulas(
    sources: Mapping[str, Source], scope: Scope, parameters: Collection[str]
) -> tuple[Expr, Expr, Expr]:
    """V, ln|ψ| and the sign of ψ. Without a trial function, ψ is 1."""
    if "potential" not in sources:
        raise InputError('there is no potential; add a line such as potential = "x^2 / 2"')
    if "psi" in sources and "log_psi" in sources:
        raise InputError('give one of psi and log_psi, as in psi = "exp(-alpha * x^2)"')
    formulas = {key: scope.read(source) for key, source in sources.items()}
    _refuse_parameters("the potential", formulas["potential"], parameters)
    if "log_psi" in formulas:
        return formulas["potential"], formulas["log_psi"], ONE
    if formulas.get("psi") is ZERO:
        raise InputError("psi is zero everywhere; give another trial function")
    psi = pull_out_exponentials(formulas.get("psi", ONE))
    return formulas["potential"], psi.log_abs(), psi.sign()


def _species(kind: Kind, scope: Scope, parameters: Collection[str]) -> Species:
    properties = {key: scope.read(source) for key, source in kind.properties.items()}
    for key, expr in properties.items():
        what = f"the {key}" + f" of {kind.name}" * bool(kind.name)
        if key == "mass":
            _refuse_parameters(what, expr, parameters)
        if expr.geometry:
            raise InputError(f"{what} depends on position; use only constants in it")
    return Species(kind.name, kind.span, properties["mass"], kind.spins)


def _refuse_parameters(what: str, expr: Expr, parameters: Collection[str]) -> None:
    if varied := sorted(names_in(expr) & set(parameters)):
        raise InputError(
            f"{what} uses the variational parameter {varied[0]}, so its energies could not be "
            "compared; move that name to [constants]"
        )


def _observables(top: Table) -> dict[str, Source]:
    formulas = named_entries(top, "observables")
    for word in _BUILT_IN_OBSERVABLES:
        if word in formulas:
            raise InputError(f"[observables] {word} is always measured; remove or rename it")
    return {k: source_of(f"[observables] {k}", text) for k, text in formulas.items()}


def _references(
    top: Table,
    scope: Scope,
    names: list[str],
    settled: Mapping[str, float],
    counts: Mapping[str, float],
) -> tuple[Reference, ...]:
    """Those that hold for the `settled` integers. Each is for the file's `counts` by default."""
    references = []
    for entry in reference_tables(top):
        fields = fields_of(
            entry, ("kind", "energy", "variance", "when", "source"), "[[reference]] "
        )
        kind = reference_kind(fields.get("kind", ""))
        if kind not in REFERENCE_KINDS:
            cure = suggestion(kind, REFERENCE_KINDS)
            raise InputError(f"[[reference]] has no kind {quoted(kind)}; {cure}")
        if "energy" not in fields:
            raise InputError("[[reference]] has no energy; add energy = …")
        formulas = {
            key: scope.read(source_of(f"[[reference]] {key}", fields[key]))
            for key in ("energy", "variance")
            if key in fields
        }
        if any(formula.geometry for formula in formulas.values()):
            raise InputError("a [[reference]] depends on position; use constants and parameters")
        given = fields_of(table_of(fields, "when"), [*names, *settled], "[[reference]] when: ")
        when = {key: number_of(f"[[reference]] when: {key}", value) for key, value in given.items()}
        named = scope.readings.words(source_of("[[reference]] energy", fields["energy"]))
        if "particles" not in (named := named | when.keys()):
            when |= {key: count for key, count in counts.items() if key not in named}
        if all(when.pop(key, value) == value for key, value in settled.items()):
            source = label_of("[[reference]] source", fields.get("source", ""))
            energy, variance = formulas["energy"], formulas.get("variance")
            references.append(Reference(kind, energy, variance, when, source))
    return tuple(references)


def reference_tables(top: Mapping[str, Any]) -> list[dict[str, Any]]:
    entries = top.get("reference", [])
    tables = entries if isinstance(entries, list) else [entries]
    if not all(isinstance(own, dict) for own in tables):
        raise InputError("reference must be a table; start it with a line [[reference]]")
    return tables


def reference_kind(given: object) -> str:
    return re.sub("[-– ]", "_", str(given).strip().lower())
