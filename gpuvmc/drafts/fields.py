"""The fields of a draft as a form shows them, each with the faults that its own text has."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from gpuvmc.drafts.document import ROLES, SPECIES, species_key
from gpuvmc.drafts.outline import OPTIONAL_NAMES, Outline
from gpuvmc.errors import InputError
from gpuvmc.formula.unknown import caveat_on, factor_in, nearest
from gpuvmc.formula.vocabulary import PROPERTY, needs_no_declaration
from gpuvmc.results.numbers import exactly
from gpuvmc.systems.reader import dimension_count
from gpuvmc.systems.species import MOST_SPECIES, STATISTICS, particle_count
from gpuvmc.systems.system import single
from gpuvmc.systems.tables import named_entries, whole
from gpuvmc.systems.values import read_number, read_values

_LABELS = {"potential": "V", "psi": "ψ", "log_psi": "ln ψ", SPECIES: "species"}
_HINTS = {
    "potential": "such as (x^2 - 2)^2",
    "psi": "none; solve needs none",
    "log_psi": "none; solve needs none",
    "box": "none: open space",
    SPECIES: "such as electron, hole",
    "title": "automatic",
    "spin": "as low as can be",
    **dict.fromkeys(("particles", "dimensions", "mass", "count"), "1"),
}
_ORBITAL_FORMS = "harmonic(omega), plane-waves, or formulas of r_i with commas between them"


class Field(NamedTuple):
    key: str
    label: str
    section: str
    text: str
    hint: str = ""  # what holds while it is empty
    choices: tuple[str, ...] = ()
    fault: str = ""
    reading: str = ""  # a formula in gpuvmc's own syntax, if it was typed in another


def fields_of(outline: Outline, sweep: bool) -> Iterator[Field]:
    """With `sweep`, a parameter that is left empty takes its file's sweep, as in `run`."""
    yield from (_formula(outline, key, "physics") for key in ("potential", outline.psi))
    if len(outline.species) < 2:
        text = outline.text("particles")
        is_formula = outline.species and read_number(text) is None
        count = _plain(outline, "particles", particle_count)
        yield _formula(outline, "particles", "physics") if is_formula else count
    yield _plain(outline, "dimensions", dimension_count)
    yield from (_formula(outline, key, "physics") for key in ("mass", "box"))
    yield _plain(outline, SPECIES, lambda _: _check_species(outline.species))
    yield _plain(outline, "title", str)
    for role in ROLES:
        names = [name for name, own in outline.roles.items() if own == role]
        yield from (_values(outline, name, sweep) for name in names)
    for species in outline.species[:MOST_SPECIES]:
        key, section = species_key(species, "statistics"), f"species {species}"
        yield Field(key, "statistics", section, outline.text(key) or "boson", "", STATISTICS)
        yield from (_formula(outline, key, section) for key in outline.species_keys(species))
    yield from (_formula(outline, key, "orbitals") for key in outline.orbital_keys)
    yield from (_formula(outline, f"[define] {own}", "definitions") for own in outline.definitions)
    yield from (_formula(outline, key, "observables") for key in outline.observable_keys)


def without_label(key: str, message: str) -> str:
    """A message that stands at its field need not name it."""
    return re.sub(rf"^{re.escape(key.removesuffix('='))}[,:] ", "", message)


def _label(key: str) -> str:
    return _LABELS.get(key) or key.rpartition(" ")[2]


def _fault(key: str, check: Callable[[], object]) -> str:
    try:
        check()
    except InputError as error:
        return without_label(key, str(error))
    return ""


def _plain(outline: Outline, key: str, check: Callable[[str], object]) -> Field:
    text = outline.text(key)
    fault = _fault(key, lambda: check(text)) if text else ""
    return Field(key, _label(key), "physics", text, _HINTS[key], fault=fault)


def _check_species(names: list[str]) -> None:
    named_entries({"species": dict.fromkeys(names)}, "species", MOST_SPECIES)


def _formula(outline: Outline, key: str, section: str) -> Field:
    text, usage = outline.text(key), outline.usage(key)
    fault, label = without_label(key, usage.fault), _label(key)
    hint = _HINTS.get(label if section.startswith("species") else key, "none")
    is_a_mass = label == "mass" and section.startswith(("physics", "species"))
    if is_a_mass and section != "physics":
        hint = outline.text("mass") or hint
    if not outline.species and not fault:
        owned = [own for own in usage.names if PROPERTY.fullmatch(own) and own not in outline.roles]
        owned = [own for own in owned if own not in outline.definitions]
        if unknown := [own for own in owned if not needs_no_declaration(own)]:
            fault = f"{unknown[0]} is a property of a species; name one under species, such as atom"
    if usage.orbitals and not any(map(outline.is_fermion, outline.species)):
        fault = fault or "slater is for fermions; name a species, and make its statistics fermion"
    if is_a_mass and (number := read_number(text)) is not None and number <= 0:
        fault = "needs a mass above 0"
    if not text and section == "orbitals" and "." not in label:
        fault = f"needs orbitals: {_ORBITAL_FORMS}"
    if not text and section in ("definitions", "observables"):
        fault = "needs a formula"
    return Field(key, label, section, text, hint, fault=fault, reading=usage.reading)


def _values(outline: Outline, name: str, sweep: bool) -> Field:
    key, role = f"{name}=", outline.roles[name]
    text, quantity = outline.text(key), outline.document.quantities.get(name)

    def check() -> None:
        values = read_values(name, text)
        if role == "integers":
            whole(name, single(name, values))
        for value in values if quantity else ():
            assert quantity is not None
            quantity.check(name, value)

    hint = OPTIONAL_NAMES.get(name, "")
    if quantity:
        hint = ((sweep or role == "constants") and quantity.sweep) or exactly(quantity.value)
    fault = _fault(key, check) if text else "" if hint else _lacks_a_value(outline, name)
    return Field(key, name, role, text, hint, fault=fault)


def _lacks_a_value(outline: Outline, name: str) -> str:
    others = [own for own in outline.roles if own != name and len(own) > 2]
    if factor := factor_in(name):
        return f"needs a value; if it is a product, write {factor}*{name[len(factor) :]}"
    near = nearest(name, others) if len(name) > 2 else None
    return "needs a value" + (f"; {near}" if near else caveat_on(name))
