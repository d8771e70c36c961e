"""A system's file with another trial function in it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gpuvmc.ansatz.sheet import Sheet
from gpuvmc.formula.expr import names_in
from gpuvmc.formula.printing import in_one_line
from gpuvmc.systems.description import HARTREE_FOCK, Quantity
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.system import System
from gpuvmc.systems.tables import KEYS, fields_of, table_of
from gpuvmc.systems.text import parse_toml
from gpuvmc.systems.writer import quantity_entry, system_text


def with_psi(sheet: Sheet, psi: str) -> Grid:
    """The source's points, with this ψ and the sheet's parameters at their starts."""
    source, added = sheet.source, sheet.parameters
    quantities = {key: Quantity(float(own.start[0]), min=own.low) for key, own in added.items()}
    text = _rewritten(source, psi, sheet.definitions, quantities, sheet.orbitals)
    system = System(text, source.system.name)
    columns = source.columns | {key: own.start for key, own in added.items()}
    names = (*system.parameters, *system.constants, *system.integers)
    return Grid(system, np.array([columns[key] for key in names]).reshape(-1, len(source)).T.copy())


def text_at(grid: Grid, point: int, held: list[str]) -> str:
    """With the values of one point as the file's own. The `held` parameters become definitions."""
    values = {key: float(column[point]) for key, column in grid.columns.items()}
    fixed = {key: values[key] for key in held}
    return _rewritten(grid, None, fixed, {}, {}, values)


def _rewritten(
    grid: Grid,
    psi: str | None,
    definitions: Mapping[str, str | float],
    parameters: Mapping[str, Quantity],
    orbitals: Mapping[str, Any],
    values: Mapping[str, float] | None = None,
) -> str:
    system, description = grid.system, grid.description
    top = fields_of(parse_toml(system.text), KEYS, "")

    def entries(quantities: Mapping[str, Quantity]) -> dict[str, Any]:
        return {
            key: quantity_entry(replace(own, sweep=None, value=(values or {}).get(key, own.value)))
            for key, own in quantities.items()
            if key not in definitions
        }

    species = {key: dict(own) for key, own in table_of(top, "species").items()}
    for own in species.values() if not description.has_own_count else ():
        own[next(key for key in own if key.strip().lower() == "count")] = system.particles
    keys = {
        "title": system.title,
        "particles": None if species else system.particles,
        "dimensions": system.dimensions,
        **{key: top.get(key) for key in ("box", "mass", "potential")},
        **({"psi": psi} if psi else {key: top.get(key) for key in ("psi", "log_psi")}),
    }
    tables = {
        "species": species,
        "orbitals": {**table_of(top, "orbitals"), **orbitals},
        "integers": entries(system.integers),
        "constants": entries(system.constants),
        "observables": table_of(top, "observables"),
        "units": {key: unit for key, unit in system.units.items() if key not in definitions},
        "define": {**table_of(top, "define"), **definitions},
        "parameters": entries({**system.parameters, **parameters}),
    }
    # The other kinds of reference belong to the trial function as it was.
    references = [
        {
            "kind": own.kind,
            "energy": in_one_line(own.energy),
            "when": {key: q.value for key, q in system.integers.items()} | dict(own.when),
            "source": own.source,
        }
        for own in description.references
        if own.kind in ("exact", HARTREE_FOCK)
        and system.parameters.keys().isdisjoint({*own.when, *names_in(own.energy)})
    ]
    return system_text(keys, tables, references)
