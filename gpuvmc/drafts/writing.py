"""The system file that a draft's fields make."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from gpuvmc.drafts.document import ROLES, SPECIES, automatic_title, orbitals_entry, species_key
from gpuvmc.drafts.outline import Outline
from gpuvmc.errors import InputError
from gpuvmc.formula.syntax import spell_out
from gpuvmc.systems.box import split_sides
from gpuvmc.systems.description import HARTREE_FOCK, Quantity
from gpuvmc.systems.reader import reference_kind
from gpuvmc.systems.tables import FORMULAS, Table
from gpuvmc.systems.titles import title_for
from gpuvmc.systems.values import read_number, read_values
from gpuvmc.systems.writer import quantity_entry, system_text

_EDITED = " (edited)"


def changed_keys(outline: Outline) -> set[str]:
    """Of the fields that differ from the file's, apart from the names' values."""
    before, now = (dict(_physics(own)) for own in (outline.as_in_the_file, outline))
    return {key for key in before.keys() | now.keys() if before.get(key) != now.get(key)}


def _physics(outline: Outline) -> Iterator[tuple[str, str]]:
    keys = [*outline.hamiltonian_keys, outline.psi, "dimensions", "title", *outline.orbital_keys]
    keys += ["particles"] * (len(outline.species) < 2) + outline.observable_keys
    keys += [f"[define] {name}" for name in outline.definitions]
    yield from ((key, text) for key in keys if (text := outline.text(key)))
    yield SPECIES, repr([(own, outline.is_fermion(own)) for own in outline.species])


def file_text(outline: Outline) -> str:
    def given(key: str) -> Any:
        return _number_or_text(outline.text(key))

    sides = [_number_or_text(side) for side in split_sides(outline.text("box"))]
    keys = {
        "title": _title(outline),
        "particles": None if outline.species else given("particles"),
        "dimensions": given("dimensions"),
        "box": sides if len(sides) > 1 else sides[0],
        "mass": given("mass"),
        "potential": outline.text("potential"),
        outline.psi: outline.text(outline.psi) or None,
    }
    quantities = dict(_quantities(outline))
    observables = {key.split()[1]: outline.text(key) for key in outline.observable_keys}
    measured = {"energy", "length", *quantities, *observables}
    tables: dict[str, Table] = {
        "species": {name: _species(outline, name) for name in outline.species},
        "orbitals": _orbitals(outline),
        "define": {name: outline.text(f"[define] {name}") for name in outline.definitions},
        **{
            role: {k: quantity_entry(q) for k, q in quantities.items() if outline.roles[k] == role}
            for role in ROLES
        },
        "observables": observables,
        "units": {
            k: u
            for k, u in outline.document.units.items()
            if {spell_out(k), k.strip().lower()} & set(measured)
        },
    }
    return system_text(keys, tables, _references(outline, quantities), as_given=True)


def _number_or_text(text: str) -> float | str | None:
    number = read_number(text)
    return (text or None) if number is None else float(number)


def _title(outline: Outline) -> str:
    """A title that the user has left alone must not pass other physics off as the file's."""
    title, changed = outline.text("title"), changed_keys(outline)
    if not title:
        return automatic_title({key: outline.text(key) for key in FORMULAS})
    if "title" in changed or not changed:
        return title
    if changed == {"particles"} and (count := outline.text("particles")).isdecimal():
        return title_for(int(count), title, title, any(map(outline.is_fermion, outline.species)))
    return title.removesuffix(_EDITED) + _EDITED


def _species(outline: Outline, name: str) -> Table:
    table: Table = {"count": _number_or_text(outline.text(outline.count_key(name)) or "1")}
    table["statistics"] = outline.text(species_key(name, "statistics")) or "boson"
    for key in outline.species_keys(name):
        if text := outline.text(key):
            table[key.rpartition(" ")[2]] = _number_or_text(text)
    return table


def _orbitals(outline: Outline) -> Table:
    table = dict(outline.document.molecules)
    spare = [key for key in outline.document.texts if key.startswith("[orbitals] ")]
    spare = [key for key in spare if key not in outline.as_in_the_file.orbital_keys]
    for key in outline.orbital_keys + spare:
        name, _, spin = key.split()[1].partition(".")
        entry = orbitals_entry(outline.text(key))
        table[name] = {**table.get(name, {}), spin: entry} if spin else entry
    return table


def _quantities(outline: Outline) -> Iterator[tuple[str, Quantity]]:
    """What was typed takes the place of the file's value and sweep, within the file's bounds."""
    for name, role in outline.roles.items():
        quantity, text = outline.document.quantities.get(name), outline.text(f"{name}=")
        with suppress(InputError):  # its field says so
            values = read_values(name, text)
            sweep = text if len(values) > 1 else None
            quantity = replace(quantity or Quantity(0), value=values[len(values) // 2], sweep=sweep)
        if quantity:
            yield name, replace(quantity, sweep=None) if role == "integers" else quantity


def _references(outline: Outline, quantities: dict[str, Quantity]) -> Iterator[Table]:
    """Known energies belong to the Hamiltonian with its old values, and some to ψ as well."""
    document, changed = outline.document, changed_keys(outline) - {"title"}
    of_psi = {outline.psi, *outline.orbital_keys, *outline.as_in_the_file.orbital_keys}
    of_psi |= {key for key in changed if key.startswith("[define]")}
    of_psi -= {f"[define] {name}" for name in outline.in_hamiltonian}
    counts = [name for name, role in document.roles.items() if role == "integers"]
    if any(quantities.get(own) != document.quantities[own] for own in counts):
        return
    if changed - of_psi - set(outline.observable_keys):
        return
    before = {*document.roles, *outline.as_in_the_file.definitions}
    gone = before - {*quantities, *outline.definitions}
    old = {
        name: own.value
        for name, own in document.quantities.items()
        if document.roles[name] == "constants" and quantities.get(name, own) != own
    }
    for reference in document.references:
        kind = reference_kind(reference.get("kind"))
        stated = " ".join(str(reference.get(key)) for key in ("energy", "variance", "when"))
        holds = kind in ("exact", HARTREE_FOCK) or not changed & of_psi
        words, when = set(re.findall(r"\w+", spell_out(stated))), reference.get("when", {})
        if holds and gone.isdisjoint(words) and isinstance(when, dict):
            yield reference | {"when": when | {k: v for k, v in old.items() if k not in words}}
