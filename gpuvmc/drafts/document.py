"""A system file as the texts of a form's fields, and back.

A field's key is what the reader's messages call it, such as `psi` or `[define] u`. That of a name's
values is the name and an equals sign.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from gpuvmc.formula.orbitals import SPINS
from gpuvmc.systems.box import split_sides
from gpuvmc.systems.description import Quantity
from gpuvmc.systems.reader import read_quantity, reference_tables
from gpuvmc.systems.species import OWN_KEYS, statistics_word
from gpuvmc.systems.tables import (
    FORMULAS,
    KEYS,
    Table,
    fields_of,
    is_a_molecule,
    named_entries,
    table_of,
)
from gpuvmc.systems.text import parse_toml
from gpuvmc.systems.titles import title_of_formulas

SPECIES = "[species]"
ROLES = ("integers", "constants", "parameters")


@dataclass(frozen=True)
class Document:
    texts: Mapping[str, str]
    roles: Mapping[str, str]  # the table that each name is declared in
    quantities: Mapping[str, Quantity]
    molecules: Table  # the entries of [orbitals] that are rows of numbers
    units: Table
    references: list[Table]


def species_key(species: str, key: str) -> str:
    return f"[species.{species}] {key}"


def entries_of(table: str, texts: Mapping[str, str]) -> dict[str, str]:
    """The texts of one table's fields, by name."""
    start = f"[{table}] "
    return {key.removeprefix(start): text for key, text in texts.items() if key.startswith(start)}


def automatic_title(texts: Mapping[str, str]) -> str:
    keys = ("potential", "mass", "psi", "log_psi")
    return title_of_formulas({key: texts[key] for key in keys if texts.get(key)})


@lru_cache(maxsize=4)
def read_document(text: str) -> Document:
    top = fields_of(parse_toml(text), KEYS, "")
    plain = ("title", "particles", "dimensions", "box", *FORMULAS)
    texts = {key: _as_text(top[key]) for key in plain if key in top}
    # An automatic title follows the formulas. The command line's has no words side by side.
    if (title := texts.get("title")) and (
        title == automatic_title(texts) or re.fullmatch(r"V = (?!.*\w \w).*", title)
    ):
        del texts["title"]
    species = named_entries(top, "species")
    texts[SPECIES] = ", ".join(species)
    for name in species:
        for key, entry in named_entries(species, name).items():
            texts[species_key(name, key.lower() if key.lower() in OWN_KEYS else key)] = str(entry)
        if statistics := texts.get(key := species_key(name, "statistics")):
            texts[key] = statistics_word(statistics)
        if len(species) == 1:
            texts["particles"] = texts.get(species_key(name, "count"), "")
    for table in ("define", "observables"):
        entries = named_entries(top, table, float("inf"))
        texts |= {f"[{table}] {name}": _as_text(entry) for name, entry in entries.items()}
    molecules = {}
    for name, entry in named_entries(top, "orbitals", float("inf")).items():
        if is_a_molecule(entry):
            molecules[name] = entry
        else:
            texts |= _orbital_texts(f"[orbitals] {name}", entry)
    declared = {role: named_entries(top, role, float("inf")) for role in ROLES}
    roles = {name: role for role, entries in declared.items() for name in entries}
    quantities = {
        name: read_quantity(name, declared[role][name], role) for name, role in roles.items()
    }
    references = [
        {key.lower(): entry for key, entry in own.items()} for own in reference_tables(top)
    ]
    return Document(texts, roles, quantities, molecules, table_of(top, "units"), references)


def _as_text(entry: Any) -> str:
    parts = entry if isinstance(entry, list) else [entry]
    return ", ".join(str(part).strip() for part in parts)


def _orbital_texts(key: str, entry: Any) -> dict[str, str]:
    if not isinstance(entry, dict):
        return {key: _as_text(entry)}
    fields = fields_of(entry, (*SPINS, "family", "omega"), f"{key}: ")
    if "family" not in fields:
        return {f"{key}.{spin}": _as_text(fields.get(spin, [])) for spin in SPINS}
    family = str(fields["family"]).strip().lower()
    return {key: f"{family}({fields['omega']})" if "omega" in fields else family}


def orbitals_entry(text: str) -> list[str] | dict[str, str]:
    """From harmonic(FREQUENCY), plane-waves, or formulas with commas between them."""
    if found := re.fullmatch(r"harmonic\s*(?:\((.*)\))?", text, re.DOTALL):
        return {"family": "harmonic", "omega": found[1] or "1"}
    if re.fullmatch(r"plane[- ]?waves", text):
        return {"family": "plane-waves"}
    return split_sides(text) if text else []


def formulas_in(key: str, text: str) -> list[str]:
    """Most fields have one, but a box and a set of orbitals may have several."""
    if not text:
        return []
    if key.startswith("[orbitals]"):
        entry = orbitals_entry(text)
        return entry if isinstance(entry, list) else [entry["omega"]] if "omega" in entry else []
    return split_sides(text) if key == "box" else [text]
