"""Densities: which ones a system has, and the bins that each walker falls into."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

from gpuvmc.formula.expr import Expr, Index, Particle, coordinate, radius, separation
from gpuvmc.formula.sums import any_of, lies_in, span_of
from gpuvmc.formula.vocabulary import AXES
from gpuvmc.graph.lowering import Lowering
from gpuvmc.graph.program import Stage
from gpuvmc.graph.trace import Trace
from gpuvmc.graph.value import Kind, Value, constant, floor, select, setting, to_word
from gpuvmc.graph.vectors import VectorRows
from gpuvmc.sampling.random import RandomStream
from gpuvmc.systems.model import Model

LINE_BINS = 100
PLANE_BINS = 48
_MOST_PAIR_MAP = 6  # particles; more would make it the largest part of the kernel
_MOST_PLANES = 4  # with more particles than this, one map holds them all


Entry = tuple[tuple[Particle, ...], tuple[Expr, ...]]  # whose it is, and a formula for each axis


@dataclass(frozen=True)
class Histogram:
    """An axis is named by its variable: x, y, z, r or r12. Its range goes by that and `suffix`."""

    kind: str
    axes: tuple[str, ...]
    entries: tuple[Entry, ...]  # everything that a sample adds
    suffix: str = ""  # the species, as in .electron
    spin: str = ""  # .up, .down, .like or .unlike; these share their bins, and so can be compared

    @property
    def name(self) -> str:
        return self.kind + self.suffix + self.spin

    @property
    def ranges(self) -> list[tuple[str, str]]:
        """For each axis, the settings that hold its ends."""
        return [(f"low.{axis}{self.suffix}", f"high.{axis}{self.suffix}") for axis in self.axes]

    @property
    def shape(self) -> tuple[int, ...]:
        return (LINE_BINS,) if len(self.axes) == 1 else (PLANE_BINS,) * len(self.axes)

    @property
    def slots(self) -> int:
        """Its bins, and a last one for what falls outside."""
        return int(self.shape[0] ** len(self.shape)) + 1


def histograms_of(model: Model) -> list[Histogram]:
    """The maps come last."""
    groups, d = model.groups_for(), model.dimensions
    pairs = [(i, any_of(span_of(j), [i])) for i, j in combinations_with_replacement(groups, 2)]
    pairs = [(i, j) for i, j in pairs if i != j]
    singles: dict[str, list[Particle]] = defaultdict(list, {"": groups})
    doubles: dict[str, list[tuple[Particle, Particle]]] = defaultdict(list, {"": pairs})
    if len(model.species) > 1:
        suffix = {k: f".{model.species[model.species_of(k)].name}" for p in pairs for k in p}
        for k in groups:
            singles[f".{model.species[model.species_of(k)].name}"].append(k)
        for i, j in pairs:
            doubles[suffix[i] + suffix[j]].append((i, j))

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


def histograms_in_time(model: Model) -> list[Histogram]:
    """Each coordinate, and the distance from the origin, of all particles and of each species."""
    members, d = {"": model.groups_for()}, model.dimensions
    for k in model.groups_for() if len(model.species) > 1 else ():
        members.setdefault(f".{model.species[model.species_of(k)].name}", []).append(k)
    kinds = AXES[:d] + "r" * (d > 1)
    return [_of_singles(a, a, own, d, suffix) for suffix, own in members.items() for a in kinds]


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
    split = [replace(whole, entries=(*own,), spin=spin) for spin, own in parts.items()]
    return split if len(split) > 1 else []


def tally_stage(
    model: Model,
    histograms: list[Histogram],
    positions: VectorRows | None = None,
    weight: Value | None = None,
) -> Stage:
    """`positions` stand in for the walker's own.

    Tallies are whole, so a `weight` is a walker's chance to count.
    """
    lower = Lowering(code := Trace(), (positions or model.positions).stored(code))
    tally(lower, histograms, None if weight is None else RandomStream(code).uniform() < weight)
    return code.stage()


def tally(lower: Lowering, histograms: list[Histogram], counts: Value | None) -> None:
    """Entries of the same particles share a loop. Unless a walker `counts`, it has a spare slot."""
    by_particles, first_slot = defaultdict(list), 0
    for histogram in histograms:
        for particles, variables in histogram.entries:
            is_looped = any(isinstance(particle, Index) for particle in particles)
            by_particles[particles if is_looped else (0,)].append(
                (histogram, variables, first_slot)
            )
        first_slot += histogram.slots
    spare = constant(first_slot, Kind.WORD)
    for (first, *second), entries in by_particles.items():
        exprs = [variable for _, variables, _ in entries for variable in variables]
        for own in lower.each_pair(first, second[0], exprs) if second else lower.each(first, exprs):
            slots = [to_word(_slot(h, own.all(variables))) + at for h, variables, at in entries]
            own.code.tally(slots if counts is None else [select(counts, s, spare) for s in slots])


def _slot(histogram: Histogram, variables: list[Value]) -> Value:
    slot, inside = None, None
    for ends, bins, variable in zip(histogram.ranges, histogram.shape, variables, strict=True):
        low, high = map(setting, ends)
        index = floor((variable - low) * (bins / (high - low)))
        within = (index >= 0) & (index < bins)  # false for NaN, so no tally is ever out of bounds
        slot = index if slot is None else slot * bins + index
        inside = within if inside is None else inside & within
    assert slot is not None and inside is not None
    return select(inside, slot, histogram.slots - 1)
