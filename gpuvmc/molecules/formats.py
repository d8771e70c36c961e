"""Which files are molecules'. Every system asks, so this imports nothing heavy."""

import os
import re

_ENDINGS = {
    "molden": (".molden", ".molden.input", ".molf", ".mold"),
    "fchk": (".fchk", ".fch"),
    "xyz": (".xyz",),
}
_SIGNS = {
    "molden": re.compile(r"(?i)\A\s*\[molden format\]"),
    "fchk": re.compile(r"(?im)^number of atoms +i +\d+ *$"),
}


def format_of(path: str | os.PathLike[str], start: str = "") -> str | None:
    """By how the file starts, or else by its name. It is None for any other file."""
    by_content = (kind for kind, sign in _SIGNS.items() if sign.search(start[:1000]))
    by_name = (kind for kind, ends in _ENDINGS.items() if os.fspath(path).lower().endswith(ends))
    return next(by_content, None) or next(by_name, None)
