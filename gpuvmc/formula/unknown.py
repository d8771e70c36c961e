"""What to say of a name or function that a system does not have."""

import re
from collections.abc import Collection, Sequence

from gpuvmc.errors import quoted, suggestion
from gpuvmc.formula.notation.corrections import near_names
from gpuvmc.formula.notation.latex import LETTERS
from gpuvmc.formula.references import Kind
from gpuvmc.formula.vocabulary import ARGUMENT_COUNTS, AXES, PROPERTY


def unknown_name(
    word: str, declared: Collection[str], species: Sequence[Kind], dimensions: int
) -> str:
    if word in ARGUMENT_COUNTS:
        return f"{word} is a function; write {word}(…)"
    properties = {f"{key}_{n}" for kind in species for key in kind.properties for n in "ij"}
    if f"{word}_i" in properties and species[0].name:
        return f"{word} of which particle? Write {word}_i inside sum_i(…)"
    if word.endswith("_ji") and word[:-3] in ("r", "dx", "dy", "dz"):
        cure = "r_ij" if word == "r_ji" else f"(-{word[:2]}_ij)"
        return f"there is no {word}; write {cure}"
    letters, is_alone = [*AXES[:dimensions], "r"], species[-1].span.stop == 1
    positions = letters if is_alone else [f"{letter}_i" for letter in letters] + ["r_ij"]
    known = [*declared, *positions, *sorted(properties)]
    if near := nearest(word, known):
        return f"unknown name {quoted(word)}; {near}"
    cure = "declare it among the constants or parameters"
    if factor := factor_in(word):
        cure += f", or declare {factor} if it is {factor}*{word[len(factor) :]}"
    elif (found := PROPERTY.fullmatch(word)) and species[0].name:
        cure = f"no species has the property {found[1]}, so add it under [species.NAME]"
    return f"unknown name {quoted(word)}; {cure}{caveat_on(word)}"


def caveat_on(word: str) -> str:
    """For a name that a book may mean otherwise, so that giving it a value would go wrong."""
    if word == "box":
        return "; if it is the side of a periodic box, give --box, or box = … at the top of a file"
    if word in ("theta", "phi"):
        return "; if it is an angle of the position, write z/r for cos θ, or atan2(y, x) for φ"
    return "; if i is √-1, ψ must be real, so take its real part" * (factor_in(word) == "i")


def nearest(word: str, known: Collection[str]) -> str | None:
    """A question, if a known name is near. In bx, b is missing, and x alone is not meant."""
    near = near_names(word, set(known))
    if not near and factor_in(word):
        return None
    cure = suggestion(word, near if len(near) == 1 else known)
    return cure if cure.startswith("did") else None


def factor_in(word: str) -> str | None:
    """The b of bx, or the beta of betar12."""
    found = re.fullmatch(r"([^\W\d_]{1,7}?)([xyz][1-9]?|r[1-9]{0,2})", word)
    return found[1] if found and found[1] in (found[1][0], *LETTERS) else None


def unknown_function(word: str, declared: Collection[str]) -> str:
    if word in (*AXES, "r"):
        return f"{word} takes the number of a particle; write decimals as 0.5"
    if re.fullmatch(r"(sum|prod)_(i?j)?k", word):
        cure = "for three bodies, square a sum, as in sum_i(sum_j(f)^2 - sum_j(f^2))"
        return f"there is no index k; {cure}"
    near = near_names(word, {*ARGUMENT_COUNTS, *declared})
    cure = suggestion(word, near if len(near) == 1 else ARGUMENT_COUNTS)
    return f"unknown function {quoted(word)}; {cure}"
