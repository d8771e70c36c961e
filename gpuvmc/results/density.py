"""A sampled density, as a result keeps it."""

from dataclasses import dataclass

from gpuvmc.arrays import Floats

FUNCTIONS = {"g_r": "g(r)", "s_k": "S(k)"}  # the kinds that are no probability densities


@dataclass(frozen=True)
class Density:
    """A probability density for every point. It integrates to 1 within its edges.

    g(r) and S(k) are kept in the same form, and tend to 1 instead.
    """

    axes: tuple[str, ...]
    values: Floats  # by point, and then by the bins of each axis
    edges: tuple[Floats, ...]  # (points, bins + 1) for each axis
    outside: Floats  # the share of the samples that fell outside the edges
    error: Floats | None = None  # of each value; `run` knows it only in a box
    places: Floats | None = None  # of the values of S(k), which has no bins

    @property
    def centres(self) -> tuple[Floats, ...]:
        """Where each value belongs, by (point, bin), for each axis."""
        if self.places is not None:
            return (self.places,)
        return tuple((edges[:, :-1] + edges[:, 1:]) / 2 for edges in self.edges)


def kind_of(name: str) -> str:
    """`r12` for both `r12` and `r12.electron.hole`."""
    return name.partition(".")[0]


def species_in(name: str) -> list[str]:
    """Whose density this is. It is empty for one over all particles."""
    return name.split(".")[1:]


def whose(name: str, species: int) -> str:
    """In words, in a system of so many species: "electron–hole", or "electron, spin up"."""
    words = species_in(name)
    named = 0 if species == 1 else 2 if kind_of(name) in ("r12", "g_r") else 1
    spins = [f"{word} spins" if word.endswith("like") else f"spin {word}" for word in words[named:]]
    return ", ".join(filter(None, ["–".join(words[:named]), *spins]))
