"""XYZ files: a count, a comment, and then each atom's symbol and position in ångström."""

import re
from contextlib import suppress

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.errors import InputError, quoted
from gpuvmc.molecules.atoms import ANGSTROM, check_geometry, element_of, read_real

# A comment such as "H2 at 1.4 bohr" says nothing of the unit that the positions are in.
_BOHR = r"(bohrs?|a\.?u\.?|atomic units)"
_IN_BOHR = re.compile(
    rf"(?i)^\W*{_BOHR}\W*$|\b(units?|coordinates|positions|geometry)\W+(are )?(in )?{_BOHR}(?!\w)"
    r"|(^|[^\d\s]\s+)in bohrs?\b|(^|[^\d\s]\s*|[a-z]\d+\s*)\(bohrs?\)|[a-z]\d+ in bohrs?\b"
)
_AS_BOHR = "the positions were read in bohr, as the file's comment says"


def read_xyz(text: str) -> tuple[Floats, Floats, str]:
    """The charges, the positions in bohr, and any note. The first two lines may be left out."""
    lines, count, comment = list(enumerate(text.split("\n"), 1)), None, ""
    while lines and not lines[0][1].strip():
        del lines[0]
    if lines and re.fullmatch(r"\s*\d{1,9}\s*", lines[0][1]):
        count, comment = int(lines[0][1]), "".join(line for _, line in lines[1:2])
        lines = lines[2:]
    lines = [(number, line) for number, line in lines if line.strip()]
    if count is not None and len(lines) < count:
        cause = f"it is truncated: {len(lines)} of its {count} atoms follow the comment on line 2"
        raise InputError(f"{cause}; add the others, or correct the count on line 1")
    if count is not None and len(lines) > count:
        cause = f"it goes on after its {count} atoms, on line {lines[count][0]}"
        raise InputError(f"{cause}; keep one geometry, or correct the count on line 1")
    is_in_bohr = bool(_IN_BOHR.search(comment)) and not re.search("(?i)[aå]ngstr|å", comment)
    rows = [_atom(*line) for line in lines]
    # GAMESS repeats the nuclear charge before the position.
    skipped = all(len(row) > 4 and row[1] == row[0] for row in rows)
    atoms = np.array([[row[0], *row[1 + skipped :][:3]] for row in rows]).reshape(-1, 4)
    charges, centres = atoms[:, 0], atoms[:, 1:] * (1 if is_in_bohr else ANGSTROM)
    check_geometry(charges, centres)
    return charges, centres, _AS_BOHR * is_in_bohr


def _atom(number: int, line: str) -> list[float]:
    """Its element, and the three or four numbers after that."""
    label, *words = line.split()
    try:
        x, y, z = map(read_real, words[:3])
    except ValueError:
        cause = f"line {number}, {quoted(line.strip())}, is truncated or is not an atom"
        raise InputError(f"{cause}; write a symbol and three numbers, as in H 0 0 0.74") from None
    if not (element := element_of(label)):
        raise InputError(f"unknown element {quoted(label)}; leave out dummy and ghost atoms")
    with suppress(ValueError):
        return [element, x, y, z, *map(read_real, words[3:4])]
    return [element, x, y, z]
