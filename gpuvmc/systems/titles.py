"""A title for a system that has none, or whose number of particles is no longer its file's."""

import re
from collections.abc import Mapping

_SYMBOLS = {"potential": "V", "mass": "m", "psi": "ψ", "log_psi": "ln ψ"}
_COUNT = (
    r"\d+|one|two|three|four|five|six|seven|eight|nine|ten|eleven|twelve|\w+teen|twenty"
    r"|single|pair|couple|dozen|dimer|trimer|tetramer"
)
_COUNTED_IN_A_PLACE = re.compile(
    rf"(?:an?|{_COUNT}) (?:electron|particle|boson|fermion)s? (in .*)", re.IGNORECASE
)
_ANY_NUMBER_OF = re.compile(r"\b(bosons|particles|spheres|rods|atoms)\b", re.IGNORECASE)
_PARTICULAR = re.compile(rf"\b({_COUNT})\b|electron|fermion|singlet|triplet", re.IGNORECASE)


def title_of_formulas(formulas: Mapping[str, str]) -> str:
    return ", ".join(f"{_SYMBOLS[key]} = {text}" for key, text in formulas.items())


def title_for(particles: int, title: str, name: str, fermions: bool = False) -> str:
    """Words such as "helium" imply a number too, so a title stays only if it plainly has none."""
    count = f"{particles} particle{'s' * (particles > 1)}"
    if (found := _COUNTED_IN_A_PLACE.fullmatch(title)) and not _PARTICULAR.search(found[1]):
        return f"{count} {found[1]}"
    # Declared fermions stay what they are, however many they become.
    general = re.sub(r"(?i)\b(electrons|fermions)\b", "particles", title) if fermions else title
    if _ANY_NUMBER_OF.search(general) and not _PARTICULAR.search(general):
        return title
    return f"{name}, changed to {count}"
