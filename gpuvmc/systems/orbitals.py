"""The [orbitals] table of a system file."""

from typing import Any

from gpuvmc.errors import InputError, quoted, suggestion
from gpuvmc.formula.box import NEEDS_A_BOX
from gpuvmc.formula.orbitals import SPINS, Orbitals
from gpuvmc.formula.syntax import Source
from gpuvmc.systems.molecule_table import molecule_in
from gpuvmc.systems.tables import Table, fields_of, is_a_molecule, named_entries, source_of

_MOST_SETS = 100
_FORMS = (
    'write a list such as ["exp(-a * r_i)"], or { family = "harmonic", omega = "…" }, '
    'or { file = "…" }'
)


def read_orbitals(top: Table) -> dict[str, Orbitals]:
    if isinstance(top.get("orbitals"), list):
        cure = "put NAME = [...] under a line [orbitals], and use it as slater(NAME)"
        raise InputError(f"orbitals need a name; {cure}")
    entries = named_entries(top, "orbitals", _MOST_SETS)
    orbitals = {name: _entry(f"[orbitals] {name}", entry) for name, entry in entries.items()}
    for own in orbitals.values():
        if own.are_plane_waves and "box" not in top:
            raise InputError(f"{own.label}: plane waves need a periodic box; {NEEDS_A_BOX}")
        if own.molecule and "box" in top:
            raise InputError(f"{own.label}: a molecule's orbitals are not periodic; remove the box")
    return orbitals


def _entry(label: str, entry: Any) -> Orbitals:
    if isinstance(entry, list):
        return Orbitals(label, dict.fromkeys(SPINS, _formulas(label, entry)))
    if not isinstance(entry, dict) or not entry:
        raise InputError(f"{label} cannot be {quoted(entry)}; {_FORMS}")
    if is_a_molecule(entry):  # which is what a file has become by now
        return Orbitals(label, {}, molecule=molecule_in(label, entry))
    fields = fields_of(entry, (*SPINS, "family", "omega", "file"), f"{label}: ")
    if fields.keys() <= set(SPINS):
        return Orbitals(label, {s: _formulas(f"{label}.{s}", fields.get(s, [])) for s in SPINS})
    if fields.keys() & set(SPINS):
        raise InputError(f"{label} has both formulas and a family's keys; keep one or the other")
    if "family" not in fields:
        raise InputError(f'{label} has no family; add family = "harmonic"')
    family = str(fields["family"]).strip().lower()
    if family == "plane-waves":
        if "omega" in fields:
            raise InputError(f"{label}: plane waves have no frequency; remove omega")
        return Orbitals(label, {}, are_plane_waves=True)
    if family != "harmonic":
        cure = suggestion(family, ["harmonic", "plane-waves"])
        raise InputError(f"{label} has no family {quoted(family)}; {cure}")
    if "omega" not in fields:
        raise InputError(f'{label} has no frequency; add omega = "…", as in omega = "alpha"')
    return Orbitals(label, {}, source_of(f"{label}: omega", fields["omega"]))


def _formulas(label: str, entry: Any) -> tuple[Source, ...]:
    if not isinstance(entry, list):
        raise InputError(f'{label} must be a list of formulas; write it as ["…", "…"]')
    return tuple(source_of(f"{label}, orbital {k}", text) for k, text in enumerate(entry, 1))
