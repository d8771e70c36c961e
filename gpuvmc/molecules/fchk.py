"""Formatted checkpoint files. IOData gets a copy with just the fields that orbitals need."""

import re
from dataclasses import replace

from gpuvmc.errors import InputError, quoted
from gpuvmc.molecules.atoms import read_real
from gpuvmc.molecules.listing import WRITE_AGAIN, Listing, listing_of, parsed_by_iodata

_NEEDED = {
    "atoms": ("Atomic numbers", "Current cartesian coordinates"),
    "basis": (
        *("Number of basis functions", "Shell types", "Number of primitives per shell"),
        *("Shell to atom map", "Primitive exponents", "Contraction coefficients"),
    ),
    "orbitals": (
        *("Number of alpha electrons", "Number of beta electrons"),
        *("Alpha Orbital Energies", "Alpha MO coefficients"),
    ),
}
_BETA = ("Beta Orbital Energies", "Beta MO coefficients")
_OPTIONAL = ("Nuclear charges", "P(S=P) Contraction coefficients", "SCF Energy", *_BETA)
_LABELS = {own.lower(): own for group in (*_NEEDED.values(), _OPTIONAL) for own in group}
_RUN_TOGETHER = re.compile(r"(?<=\d)-(?=\d\.)")  # a long exponent fills the column
_FIELD = re.compile(r"(?im)^[ \t]*([a-z].*?)[ \t]+([irclh])[ \t]+(n=)?[ \t]*(\S+)[ \t]*$")


def read_fchk(text: str) -> Listing:
    fields = _fields(text)
    method = "".join(text.lower().split("\n")[1:2])
    is_unrestricted = fields.keys() & _BETA or re.match(r"\s*\S+\s+u", method)
    for what, labels in {**_NEEDED, "orbitals of spin beta": _BETA * bool(is_unrestricted)}.items():
        if missing := [label for label in labels if label not in fields]:
            cause = f"it has no {what}: '{missing[0]}' is missing, or the file is truncated"
            raise InputError(f"{cause}; write it again with the orbitals")
    fields.setdefault("Nuclear charges", fields["Atomic numbers"].replace("I", "R", 1))
    lines = ["title", "SP HF basis", *(f"{label:<43}{own}" for label, own in fields.items())]
    listing = listing_of(data := parsed_by_iodata(lines, "fchk"))
    counts = [int(fields[f"Number of {spin} electrons"][2:]) for spin in ("alpha", "beta")]
    if data.mo.nelec != sum(counts):
        raise InputError(f"it has too few orbitals for its {sum(counts)} electrons; {WRITE_AGAIN}")
    is_known = "SCF Energy" in fields and re.search(r"\b(r|u|ro)?hf\b", method)
    energy = float(fields["SCF Energy"].split()[-1]) if is_known else None
    return replace(listing, counts_spins=True, hartree_fock_energy=energy)


def _fields(text: str) -> dict[str, str]:
    """What follows each label, with its numbers as Python reads them."""
    headings, fields = list(_FIELD.finditer(text)), {}
    for heading, end in zip(headings, [*(h.start() for h in headings[1:]), None], strict=False):
        label, kind, is_array, last = heading.groups()
        # The last field shows whether the file is whole, even if it is not needed.
        label = _LABELS.get(" ".join(label.lower().split()), "")
        if not label and not (end is None and kind in "iIrR"):
            continue
        try:
            count = int(last) if is_array else 1
            body = _RUN_TOGETHER.sub(" -", text[heading.end() : end])
            words = body.split()[:count] if is_array else [last]
            numbers = [int(word) if kind in "iI" else read_real(word) for word in words]
        except ValueError:
            cause = f"{quoted(heading[1])} holds something that is not a number"
            raise InputError(
                f"{cause}; the file is truncated or damaged, so {WRITE_AGAIN}"
            ) from None
        if len(numbers) < count:
            cause = f"{quoted(heading[1])} has {len(numbers)} of its {count} numbers"
            raise InputError(f"it is truncated: {cause}; {WRITE_AGAIN}")
        fields[label] = f"{kind.upper()} " + f"N= {count}\n" * bool(is_array)
        fields[label] += "\n".join(map(repr, numbers))
    return {label: own for label, own in fields.items() if label}
