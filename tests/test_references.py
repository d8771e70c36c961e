"""The stored energies are what the script beside them computes."""

import runpy

import pytest

from tests.support.tools import ROOT

SCRIPT = runpy.run_path(ROOT / "data/regenerate_references.py")
ROWS = list(SCRIPT["stored_rows"]())


@pytest.mark.parametrize(
    ("kind", "row"), ROWS, ids=[f"{row['system']}{row['energy']}" for _, row in ROWS]
)
def test_a_row_holds_to_its_last_digit(kind, row):
    fresh = SCRIPT["recomputed"](kind, row)
    assert SCRIPT["differences"](kind, row, fresh) == [], fresh
    shifted = {name: value + 2e-4 for name, value in fresh.items()}
    given = {"energy", *row.get("best", []), *row.keys() & {"variance"}}
    assert set(SCRIPT["differences"](kind, row, shifted)) == given
