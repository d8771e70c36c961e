"""The bins of the histograms that each walker falls into."""

from collections import defaultdict

from gpuvmc.formula.expr import Index
from gpuvmc.graph.lowering import Lowering
from gpuvmc.graph.program import Stage
from gpuvmc.graph.trace import Trace
from gpuvmc.graph.value import Kind, Value, constant, floor, row, select, setting, to_word
from gpuvmc.graph.vectors import VectorRows
from gpuvmc.sampling.histograms import Histogram
from gpuvmc.sampling.random import RandomStream
from gpuvmc.sampling.structure_factor import UNIT, structure_factors
from gpuvmc.systems.model import Model

FIRST_SLOT = row("tally.first.slot")  # of the walker's group, where groups are tallied apart


def tally_stage(
    model: Model,
    histograms: list[Histogram],
    positions: VectorRows | None = None,
    weight: Value | None = None,
    by_group: bool = False,
) -> Stage:
    """`positions` stand in for the walker's own.

    Tallies are whole, so a `weight` is a walker's chance to count.
    """
    lower = Lowering(code := Trace(), (positions or model.positions).stored(code))
    counts = None if weight is None else RandomStream(code).uniform() < weight
    tally(lower, model, histograms, counts, by_group)
    return code.stage()


def tally(
    lower: Lowering,
    model: Model,
    histograms: list[Histogram],
    counts: Value | None,
    by_group: bool = False,
) -> None:
    """Entries of the same particles share a loop. Unless a walker `counts`, it has a spare slot."""
    spare = constant(sum(own.slots for own in histograms), Kind.WORD)

    def add(slots: list[Value], amount: Value | None = None) -> None:
        slots = slots if counts is None else [select(counts, own, spare) for own in slots]
        lower.code.tally(
            [own + to_word(FIRST_SLOT) for own in slots] if by_group else slots, amount
        )

    by_particles, first_slot = defaultdict(list), 0
    for histogram in histograms:
        if model.box and histogram.shells:
            members = [particles[0] for particles, _ in histogram.entries]
            for shell, amount in structure_factors(lower, model.box, histogram.shells, members):
                add([shell + first_slot], amount)
            add([constant(first_slot + histogram.slots - 1, Kind.WORD)], constant(UNIT, Kind.WORD))
        for particles, variables in histogram.entries if not histogram.shells else ():
            is_looped = any(isinstance(particle, Index) for particle in particles)
            by_particles[particles if is_looped else (0,)].append(
                (histogram, variables, first_slot)
            )
        first_slot += histogram.slots
    for (first, *second), entries in by_particles.items():
        exprs = [variable for _, variables, _ in entries for variable in variables]
        for own in lower.each_pair(first, second[0], exprs) if second else lower.each(first, exprs):
            add([to_word(_slot(h, own.all(variables))) + at for h, variables, at in entries])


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
