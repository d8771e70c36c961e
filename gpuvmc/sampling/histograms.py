"""Densities: which ones a system has, and the bins that each walker falls into."""

from dataclasses import dataclass
from itertools import combinations

from gpuvmc.formula.expr import Expr, radius, separation
from gpuvmc.graph.program import Stage
from gpuvmc.graph.value import Value, apply, select, setting, to_word
from gpuvmc.systems.model import Model

LINE_BINS = 100
PLANE_BINS = 48
_MOST_PAIR_MAP = 6  # particles; more would make it the largest part of the kernel
_MOST_PLANES = 4  # with more particles than this, one map holds them all


@dataclass(frozen=True)
class Histogram:
    """`entries` has a tuple of formulas, one for each axis, for everything that a sample adds.

    An axis is named by the variable that sets its range: x, y, r or r12.
    """

    name: str
    axes: tuple[str, ...]
    entries: tuple[tuple[Expr, ...], ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return (LINE_BINS,) if len(self.axes) == 1 else (PLANE_BINS, PLANE_BINS)

    @property
    def slots(self) -> int:
        """Its bins, and a last one for what falls outside."""
        return int(self.shape[0] ** len(self.shape)) + 1


def histograms_of(model: Model) -> list[Histogram]:
    everyone, dimensions = range(model.particles), model.dimensions
    radii = [radius(i, dimensions) for i in everyone]
    pairs = {(i, j): separation(i, j, dimensions) for i, j in combinations(everyone, 2)}
    histograms = []
    if dimensions == 1:
        histograms.append(Histogram("x", ("x",), tuple((axes[0],) for axes in model.coordinates)))
    histograms.append(Histogram("r", ("r",), tuple((r,) for r in radii)))
    if pairs:
        histograms.append(Histogram("r12", ("r12",), tuple((r,) for r in pairs.values())))
    if dimensions > 1:
        planes = [tuple(axes[:2]) for axes in model.coordinates]
        if 1 < model.particles <= _MOST_PLANES:
            histograms += [Histogram(f"xy{i + 1}", ("x", "y"), (planes[i],)) for i in everyone]
        else:
            histograms.append(Histogram("xy", ("x", "y"), tuple(planes)))
    if 1 < model.particles <= _MOST_PAIR_MAP:
        entries = tuple((radii[i], r_ij) for pair, r_ij in pairs.items() for i in pair)
        histograms.append(Histogram("r_r12", ("r", "r12"), entries))
    return histograms


def range_settings(axis: str) -> tuple[str, str]:
    return f"low.{axis}", f"high.{axis}"


def tally_stage(model: Model, histograms: list[Histogram]) -> Stage:
    lower = model.lower
    tallies, first_slot = [], 0
    for histogram in histograms:
        for entry in histogram.entries:
            slot = _slot(histogram, [lower(variable) for variable in entry])
            tallies.append(to_word(slot) + first_slot)
        first_slot += histogram.slots
    return Stage(tallies=tuple(tallies))


def _slot(histogram: Histogram, variables: list[Value]) -> Value:
    slot, inside = None, None
    for axis, bins, variable in zip(histogram.axes, histogram.shape, variables, strict=True):
        low, high = map(setting, range_settings(axis))
        index = apply("floor", (variable - low) * (bins / (high - low)))
        within = (index >= 0) & (index < bins)  # false for NaN, so no tally is ever out of bounds
        slot = index if slot is None else slot * bins + index
        inside = within if inside is None else inside & within
    assert slot is not None and inside is not None
    return select(inside, slot, histogram.slots - 1)
