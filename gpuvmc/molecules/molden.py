"""Molden files. Programs write them loosely, so IOData gets a copy in the form that it reads."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

from gpuvmc.errors import InputError, quoted
from gpuvmc.formula.harmonics import LETTERS, Shape
from gpuvmc.molecules.atoms import ANGSTROM, SYMBOLS, element_of, read_real
from gpuvmc.molecules.listing import (
    WRITE_AGAIN,
    Listing,
    check_degree,
    listing_of,
    parsed_by_iodata,
    pseudopotential_error,
)

Lines = list[tuple[int, list[str]]]  # each one's number and words

_SPHERICAL = {"5d": (2, 3), "5d7f": (2, 3), "5d10f": (2,), "7f": (3,), "9g": (4,)}
_HEADING = re.compile(r"\s*\[([^]]*)\](.*)")


@dataclass
class _Orbital:
    facts: dict[str, str] = field(default_factory=dict)
    coefficients: dict[int, float] = field(default_factory=dict)


def read_molden(text: str) -> Listing:
    sections, units = _sections(text)
    if "sto" in sections:
        raise InputError("its orbitals are of Slater type; make them with a Gaussian basis")
    for name in ("pseudo", "core"):
        if _removes_electrons(name, sections):
            raise pseudopotential_error(f"it has a section [{name.title()}]")
    for name, what in (("atoms", "atoms"), ("gto", "basis"), ("mo", "orbitals")):
        if not sections.get(name):
            cause = f"it has no {what}: the section [{name.upper()}] is missing or empty"
            raise InputError(f"{cause}, or the file is truncated; write it again with the orbitals")
    atoms, (shells, degrees) = list(_atoms(sections["atoms"], units)), _shells(sections["gto"])
    orbitals = _orbitals(sections["mo"])
    longest = max(max(own.coefficients, default=0) for own in orbitals)
    spherical = _spherical_degrees(sections, degrees, longest)
    size = _size(degrees, spherical)
    _check_lengths(orbitals, size)
    flags = [f"[{k}]" for k in ("5d10f", "7f", "9g") if _SPHERICAL[k][0] in spherical]
    lines = ["[Molden Format]", "[Atoms] AU", *atoms, "[GTO]", *shells, *flags, "[MO]"]
    lines += [line for own in orbitals for line in _orbital_lines(own, size)]
    # IOData's own repairs look only at norms, which the signs of f functions hardly change.
    return listing_of(parsed_by_iodata(lines, "molden", norm_threshold=math.inf))


def _sections(text: str) -> tuple[dict[str, Lines], str]:
    """And what follows [Atoms] on its line."""
    sections, name, units = defaultdict[str, Lines](list), "", ""
    for number, line in enumerate(text.lower().split("\n"), 1):
        if heading := _HEADING.match(line):
            name = heading[1].strip()
            units = heading[2] if name == "atoms" else units
            sections.setdefault(name, [])
        elif (words := line.replace("=", " = ").split()) and words[0] != "=":  # Q-Chem's banners
            sections[name].append((number, words))
    return dict(sections), units


def _removes_electrons(name: str, sections: dict[str, Lines]) -> bool:
    """[Core] counts the electrons that are gone, and [Pseudo] the charge that is left."""
    if name == "core":
        return any(words[-1] != "0" for _, words in sections.get(name, []))
    return any(words[-1] != str(element_of(words[0])) for _, words in sections.get(name, []))


def _unreadable(number: int, words: list[str], wanted: str) -> InputError:
    cause = f"line {number}, {quoted(' '.join(words))}, should be {wanted}"
    return InputError(f"{cause}; the file is truncated or damaged, so {WRITE_AGAIN}")


def _reals(number: int, words: list[str], taken: slice, wanted: str) -> list[float]:
    try:
        if len(words) == taken.stop:
            return [read_real(word) for word in words[taken]]
    except ValueError:
        pass
    raise _unreadable(number, words, wanted)


def _atoms(lines: Lines, units: str) -> Iterator[str]:
    if not (found := re.search(r"(ang|ång)|au|a\.u|bohr", units)):
        raise InputError("[Atoms] has no unit; write [Atoms] AU for bohr, or [Atoms] Angs")
    for k, (number, words) in enumerate(lines, 1):
        charge, *place = _reals(number, words, slice(2, 6), "an atom")
        element = _element_labelled(words[0].title(), charge)
        position = " ".join(repr(x * (ANGSTROM if found[1] else 1)) for x in place)
        yield f"{SYMBOLS[element or 1]} {k} {charge * bool(element)} {position}"


def _element_labelled(label: str, charge: float) -> int:
    """A label is free, as in OW or O(1), so long as it starts with the symbol for that charge."""
    try:
        return element_of(label)
    except InputError:
        if charge in range(len(SYMBOLS)) and label.startswith(SYMBOLS[int(charge)]):
            return int(charge)
        raise


def _shells(lines: Lines) -> tuple[list[str], list[int]]:
    """Their lines, and the degree of each. An sp shell becomes two."""
    written, degrees, rest = list[str](), [], iter(lines)
    for number, words in rest:
        if words[0].isdecimal() and len(words) <= 2:
            written += [""] * bool(written) + [f"{words[0]} 0"]
            continue
        letters, count = words[0], "".join(words[1:2])
        check_degree(len(LETTERS) * (letters in ("h", "i", "k")))
        if letters not in (*LETTERS, "sp") or not count.isdecimal() or not written:
            raise _unreadable(number, words, "a shell")
        taken = slice(0, 1 + len(letters))
        primitives = [_reals(*own, taken, "a Gaussian") for own in islice(rest, int(count[:9]))]
        if len(primitives) < int(count[:9]):
            raise _unreadable(number, words, f"followed by {count[:9]} Gaussians")
        scale = _reals(number, words, slice(2, 3), "a shell")[0] if len(words) == 3 else 1
        for k, letter in enumerate(letters, 1):
            degrees.append(LETTERS.index(letter))
            written.append(f"{letter} {len(primitives)} 1")
            written += [f"{own[0] * (scale or 1) ** 2!r} {own[k]!r}" for own in primitives]
    return [*written, ""], degrees


def _orbitals(lines: Lines) -> list[_Orbital]:
    orbitals: list[_Orbital] = []
    for number, words in lines:
        if words[1:2] == ["="]:
            if not orbitals or orbitals[-1].coefficients or words[0] in orbitals[-1].facts:
                orbitals.append(_Orbital())
            if words[0] == "occup":
                _reals(number, words, slice(2, 3), "an occupation")
            if words[0] == "spin" and words[2:] not in (["alpha"], ["beta"]):
                raise _unreadable(number, words, "a spin, Alpha or Beta")
            orbitals[-1].facts[words[0]] = "".join(words[2:3])
        elif orbitals and words[0].isdecimal() and int(words[0][:9]):
            (value,) = _reals(number, words, slice(1, 2), "a coefficient")
            orbitals[-1].coefficients[int(words[0][:9])] = value
        else:
            raise _unreadable(number, words, "part of an orbital")
    return orbitals


def _size(degrees: list[int], spherical: set[int]) -> int:
    return sum(Shape(degree, degree in spherical).size for degree in degrees)


def _spherical_degrees(sections: dict[str, Lines], degrees: list[int], longest: int) -> set[int]:
    """As the file says, unless only the other kind fits its orbitals."""
    said = {degree for name in sections for degree in _SPHERICAL.get(name, ())}
    said -= {3} if "10f" in sections else set()
    return next((own for own in (said, {2, 3, 4}, set()) if _size(degrees, own) == longest), said)


def _check_lengths(orbitals: list[_Orbital], size: int) -> None:
    """Zeros may be left out, so a short last orbital shows a cut only if no other is short."""
    *others, last = (sorted(own.coefficients) for own in orbitals)
    stops_early = len(last) < size and last == list(range(1, len(last) + 1))
    if not last or (stops_early and others and all(len(own) == size for own in others)):
        cause = f"it is truncated: orbital {len(orbitals)} has {len(last)} of {size} coefficients"
        raise InputError(f"{cause}; {WRITE_AGAIN}")
    for number, own in enumerate(orbitals, 1):
        if max(own.coefficients, default=0) > size:
            cause = f"orbital {number} has more coefficients than the basis has functions, {size}"
            raise InputError(f"{cause}; {WRITE_AGAIN}")
        if "occup" not in own.facts:
            raise InputError(f"orbital {number} has no occupation; add its line Occup=")
    if all(own.facts.get("spin") == "beta" for own in orbitals):
        raise InputError(f"it has no orbitals of spin alpha; {WRITE_AGAIN}")


def _orbital_lines(orbital: _Orbital, size: int) -> Iterator[str]:
    try:
        energy = read_real(orbital.facts.get("ene", "0"))
    except ValueError:  # Fortran prints stars for a number that does not fit
        energy = 0
    yield f"Ene= {energy!r}"
    yield f"Spin= {orbital.facts.get('spin', 'alpha')}"
    yield f"Occup= {read_real(orbital.facts['occup'])!r}"
    yield from (f"{k} {orbital.coefficients.get(k, 0.0)!r}" for k in range(1, size + 1))
