"""Elements, where their nuclei are, and how many electrons they can have."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.errors import InputError, quoted
from gpuvmc.formula.orbitals import MOST_OF_ONE_SPIN

ANGSTROM = 1 / 0.529177210903  # in bohr
_PERIODS = """X
H He
Li Be B C N O F Ne
Na Mg Al Si P S Cl Ar
K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As Se Br Kr
Rb Sr Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe
Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy Ho Er Tm Yb Lu Hf Ta W Re Os Ir Pt Au Hg Tl Pb Bi Po At Rn
Fr Ra Ac Th Pa U Np Pu Am Cm Bk Cf Es Fm Md No Lr Rf Db Sg Bh Hs Mt Ds Rg Cn Nh Fl Mc Lv Ts Og"""
SYMBOLS = _PERIODS.split()  # by nuclear charge; X is a ghost atom

_CLOSEST = 0.1  # bohr; the shortest bond is 1.4
_FARTHEST = 1e5


class Request(NamedTuple):
    """What a user may say of a molecule, besides its file. `spin` is up minus down."""

    basis: str | None = None
    charge: int | None = None
    spin: int | None = None


def element_of(label: str) -> int:
    """From a symbol in either case, which may be numbered as in H2, or from the number itself."""
    if label.isdecimal() and 0 < int(label[:4]) < len(SYMBOLS):
        return int(label)
    found = re.fullmatch(r"([A-Za-z]+)[_-]?\d*", label)
    symbol = found[1].title() if found else ""
    if re.match(r"(?i)(ghost|gh|bq|x)(?![a-z])", label):
        return 0
    if symbol not in (*SYMBOLS, "D", "T"):
        raise InputError(f"unknown element {quoted(label)}; write its symbol, such as C or Cl")
    return SYMBOLS.index(symbol) if symbol in SYMBOLS else 1


def read_real(word: str) -> float:
    """Also as Fortran writes it: 1.0D-03, or 1.0-118. It raises `ValueError` unless finite."""
    word = word.lower().replace("d", "e").replace("\u2212", "-")
    number = float(re.sub(r"(?<=\d)(?=[-+]\d{3}$)", "e", word))
    if not np.isfinite(number):
        raise ValueError(word)
    return number


def distances_between(centres: Floats) -> Floats:
    """An atom is infinitely far from itself."""
    distances = np.linalg.norm(centres[:, None] - centres, axis=-1)
    return np.asarray(distances + np.diag(np.full(len(centres), np.inf)))


def check_geometry(charges: Floats, centres: Floats) -> None:
    nuclei = np.flatnonzero(charges)
    if not len(nuclei):
        raise InputError("it has no atoms; give a file with at least one")
    if not (np.abs(centres) < _FARTHEST).all():
        raise InputError(f"an atom is over {_FARTHEST:g} bohr from the origin; check its position")
    distances = distances_between(centres[nuclei])
    if distances.min() < _CLOSEST:
        pair = nuclei[list(np.unravel_index(distances.argmin(), distances.shape))]
        first, second = (f"{k + 1} ({SYMBOLS[int(charges[k])]})" for k in pair)
        cause = f"atoms {first} and {second} are on top of each other"
        raise InputError(f"{cause}, {distances.min():.2g} bohr apart; move or remove one")


def repulsion(charges: Floats, centres: Floats) -> float:
    """Of the nuclei."""
    own = charges[charges > 0]
    return float((np.outer(own, own) / distances_between(centres[charges > 0])).sum() / 2)


def electrons_of(protons: int, charge: int, spin: int) -> tuple[int, int]:
    """Those of spin up and of spin down."""
    electrons = protons - charge
    if electrons < 1:
        cure = f"give a --charge below {protons}"
        raise InputError(f"a charge of {charge} leaves no electrons; {cure}", "charge")
    if not 0 <= spin <= electrons or (electrons - spin) % 2:
        fitting = ", ".join(map(str, range(electrons % 2, electrons + 1, 2)[:3]))
        raise InputError(
            f"charge {charge} and spin {spin} do not fit: there are {electrons} electrons, and "
            f"--spin counts the unpaired ones; give {fitting}{', …' * (electrons > 5)}, or "
            "another --charge",
            "spin",
        )
    if (electrons + spin) // 2 > MOST_OF_ONE_SPIN:
        cure = f"use at most {MOST_OF_ONE_SPIN} of each spin"
        raise InputError(f"{electrons} electrons are too many for a determinant; {cure}")
    return (electrons + spin) // 2, (electrons - spin) // 2


def chemical_formula(charges: Iterable[float], charge: int) -> str:
    """As chemists write it: LiH, CH4, NH3, H2O."""
    counts = Counter(SYMBOLS[int(own)] for own in charges if own)
    first, last = ["C", "H"] * ("C" in counts), ["H", "Se", "S", "O", "I", "Br", "Cl", "F"]
    others = sorted(counts.keys() - {*first, *last})
    symbols = [own for own in dict.fromkeys([*first, *others, *last]) if own in counts]
    formula = "".join(own + str(counts[own]) * (counts[own] > 1) for own in symbols)
    return formula + f" with charge {charge:+d}" * bool(charge)
