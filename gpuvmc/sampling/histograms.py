"""Densities: which ones a system has."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

from gpuvmc.formula.box import Box
from gpuvmc.formula.expr import Expr, Particle, coordinate, radius, separation
from gpuvmc.formula.sums import any_of, lies_in, span_of
from gpuvmc.formula.vocabulary import AXES
from gpuvmc.sampling.structure_factor import Shell, shells_of
from gpuvmc.systems.model import Model

PAIR_FUNCTION, STRUCTURE_FACTOR = "g_r", "s_k"
LINE_BINS = 100
PLANE_BINS = 48
_MOST_PAIR_MAP = 6  # particles; more would make it the largest part of the kernel
_MOST_PLANES = 4  # with more particles than this, one map holds them all


Entry = tuple[tuple[Particle, ...], tuple[Expr, ...]]  # whose it is, and a formula for each axis


class Histogram(NamedTuple):
    """An axis is named by its variable, such as x, r or r12. Its range goes by that and `suffix`.

    S(k) is tallied like one, with a bin for each of its `shells`.
    """

    kind: str
    axes: tuple[str, ...]
    entries: tuple[Entry, ...]  # everything that a sample adds
    suffix: str = ""  # the species, as in .electron
    spin: str = ""  # .up, .down, .like or .unlike; these share their bins, and so can be compared
    shells: tuple[Shell, ...] = ()

    @property
    def name(self) -> str:
        return self.kind + self.suffix + self.spin

    @property
    def ranges(self) -> list[tuple[str, str]]:
        """For each axis, the settings that hold its ends."""
        return [(f"low.{axis}{self.suffix}", f"high.{axis}{self.suffix}") for axis in self.axes]

    @property
    def shape(self) -> tuple[int, ...]:
        if self.shells:
            return (len(self.shells),)
        return (LINE_BINS,) if len(self.axes) == 1 else (PLANE_BINS,) * len(self.axes)

    @property
    def slots(self) -> int:
        """Its bins, and a last one for what falls outside. There, S(k) counts its samples."""
        return int(self.shape[0] ** len(self.shape)) + 1


Singles = dict[str, list[Particle]]
Doubles = dict[str, list[tuple[Particle, Particle]]]


def _members(model: Model) -> tuple[Singles, Doubles]:
    """The particles and the pairs: all of them, and those of each species, by suffix."""
    groups = model.groups_for()
    pairs = [(i, any_of(span_of(j), [i])) for i, j in combinations_with_replacement(groups, 2)]
    pairs = [(i, j) for i, j in pairs if i != j]
    singles: Singles = defaultdict(list, {"": groups})
    doubles: Doubles = defaultdict(list, {"": pairs})
    if len(model.species) > 1:
        suffix = {k: f".{model.species[model.species_of(k)].name}" for p in pairs for k in p}
        for k in groups:
            singles[f".{model.species[model.species_of(k)].name}"].append(k)
        for i, j in pairs:
            doubles[suffix[i] + suffix[j]].append((i, j))
    return singles, doubles


def histograms_of(model: Model, is_uniform: bool = False) -> list[Histogram]:
    """The maps come last."""
    if model.box:
        return _in_a_box(model, model.box, is_uniform)
    (singles, doubles), d = _members(model), model.dimensions
    groups, pairs = singles[""], doubles[""]
    lines = ["x", "r"] if d == 1 else ["r"]
    histograms = [
        _of_singles(a, a, own, d, suffix) for a in lines for suffix, own in singles.items()
    ]
    histograms += [
        Histogram("r12", ("r12",), tuple((p, (separation(*p, d),)) for p in own), suffix)
        for suffix, own in doubles.items()
        if own
    ]
    if d > 1 and 1 < model.particles <= _MOST_PLANES:
        histograms += [_of_singles(f"xy{k + 1}", "xy", [k], d) for k in range(model.particles)]
        del singles[""]
    histograms += [
        _of_singles("xy", "xy", own, d, suffix) for suffix, own in singles.items() if d > 1
    ]
    histograms = [own for whole in histograms for own in [whole, *_by_spin(whole, model)]]
    if 1 < model.particles <= _MOST_PAIR_MAP:
        entries = tuple((p, (radius(k, d), separation(*p, d))) for p in pairs for k in p)
        histograms.append(Histogram("r_r12", ("r", "r12"), entries))
    if model.molecular_basis:  # for cube files
        histograms.append(_of_singles("xyz", "xyz", groups, d))
    return histograms


def _in_a_box(model: Model, box: Box, is_uniform: bool) -> list[Histogram]:
    singles, d = _members(model)[0], model.dimensions
    histograms = [
        own for whole in _pair_functions(model) for own in [whole, *_by_spin(whole, model)]
    ]
    shells = shells_of(box, model.particles)
    for suffix, own in singles.items():
        if sum(len(span_of(k)) for k in own) > 1:
            entries = tuple(((k,), ()) for k in own)
            histograms.append(Histogram(STRUCTURE_FACTOR, ("k",), entries, suffix, shells=shells))
    kinds = [*AXES[:d], *["xy"] * (d > 1)] * (not is_uniform or model.particles == 1)
    return histograms + [
        _of_singles(a, a, own, d, suffix) for a in kinds for suffix, own in singles.items()
    ]


def _pair_functions(model: Model) -> list[Histogram]:
    d, sides = model.dimensions, model.box.sides if model.box else ()
    return [
        Histogram(
            PAIR_FUNCTION, ("r",), tuple((p, (separation(*p, d, sides),)) for p in own), suffix
        )
        for suffix, own in _members(model)[1].items()
        if own
    ]


def histograms_in_time(model: Model, is_uniform: bool = False) -> list[Histogram]:
    """Of all particles and of each species: each coordinate, and r, or in a box g(r)."""
    members, d = _members(model)[0], model.dimensions
    kinds = AXES[:d] * (not is_uniform or model.particles == 1) + "r" * (d > 1 and not model.box)
    positions = [
        _of_singles(a, a, own, d, suffix) for suffix, own in members.items() for a in kinds
    ]
    return positions + (_pair_functions(model) if model.box else [])


def _of_singles(
    kind: str, axes: str, members: Sequence[Particle], dimensions: int, suffix: str = ""
) -> Histogram:
    def variable(axis: str, k: Particle) -> Expr:
        return radius(k, dimensions) if axis == "r" else coordinate(k, AXES.index(axis))

    entries = [((k,), tuple(variable(axis, k) for axis in axes)) for k in members]
    return Histogram(kind, tuple(axes), tuple(entries), suffix)


def _by_spin(whole: Histogram, model: Model) -> list[Histogram]:
    """The parts of one species' histogram, if it has more than one."""
    parts = defaultdict(list)
    for particles, variables in whole.entries:
        species = {model.species_of(particle) for particle in particles}
        if len(species) > 1 or (len(model.species) > 1 and not whole.suffix):
            return []
        spins = model.species[species.pop()].spins.items()
        own = [word for particle in particles for word, span in spins if lies_in(particle, span)]
        part = "".join(own) if len(own) < 2 else "like" if own[0] == own[1] else "unlike"
        parts[f".{part}"].append((particles, variables))
    split = [whole._replace(entries=(*own,), spin=spin) for spin, own in parts.items()]
    return split if len(split) > 1 else []
