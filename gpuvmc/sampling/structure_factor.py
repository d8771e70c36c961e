"""S(k) = ⟨|Σ exp(ik·r)|²⟩/N, for the waves that fit into a periodic box."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from gpuvmc.formula.box import Box, Wave, waves_within
from gpuvmc.formula.expr import Particle
from gpuvmc.formula.sums import span_of
from gpuvmc.graph.cell import nearest_image
from gpuvmc.graph.lowering import Lowering
from gpuvmc.graph.operations import Op
from gpuvmc.graph.tables import Records
from gpuvmc.graph.value import Value, add_up, apply, constant, to_word

Shell = tuple[Wave, ...]  # waves of one length, whatever the box's size

UNIT = 2**20  # tallies are whole, so S(k) counts in such parts; N times that still fits a word

_PER_SPACING, _FEWEST_TURNS = 2, 4  # of the shortest wave; a liquid's first peak is near 1
_MOST_SHELLS, _MOST_WAVES = 40, 4  # each wave costs about as much as a partner in a sweep


def shells_of(box: Box, particles: int) -> tuple[Shell, ...]:
    """The longest ones all, and then a choice. Each has some of its waves."""
    shape = box.shapes[0]
    turns = max(_PER_SPACING * particles ** (1 / len(shape)), _FEWEST_TURNS)
    waves = waves_within(turns / np.prod(shape) ** (1 / len(shape)), shape)[1:]
    by_length: dict[tuple[int, ...], list[Wave]] = defaultdict(list)
    for wave in waves:
        along = [[n for n, own in zip(wave, box.sides, strict=True) if own is s] for s in box.sides]
        signed = dict.fromkeys(product(*((n, -n) for n in wave)))
        key = tuple(sum(n * n for n in own) for own in along)
        by_length[key] += [own for own in signed if own > (0,) * len(wave)]
    shells = list(by_length.values())
    first, rest = shells[: _MOST_SHELLS // 2], shells[_MOST_SHELLS // 2 :]
    if len(rest) > _MOST_SHELLS // 2:  # evenly in |k|, where they come ever more densely
        lengths = np.array([np.linalg.norm(np.divide(own[0], shape)) for own in rest])
        wanted = np.linspace(lengths[0], lengths[-1], _MOST_SHELLS // 2)
        rest = [rest[k] for k in np.unique(np.abs(lengths - wanted[:, None]).argmin(axis=1))]
    return tuple(tuple(own[:: -(-len(own) // _MOST_WAVES)]) for own in first + rest)


def structure_factors(
    lower: Lowering, box: Box, shells: Sequence[Shell], members: Sequence[Particle]
) -> Iterator[tuple[Value, Value]]:
    """A loop over the waves, which gives each one's shell and its share of that shell's S(k)."""
    code, particles = lower.code, sum(len(span_of(k)) for k in members)
    records = [
        {"shell": float(number), "weight": UNIT / (len(shell) * particles)}
        | {str(axis): float(n) for axis, n in enumerate(wave)}
        for number, shell in enumerate(shells)
        for wave in shell
    ]
    sides = lower.all(box.sides)
    for record in Records(records).each(code):
        wave = [record[str(axis)] * (1 / side) for axis, side in enumerate(sides)]
        real, imaginary = code.variable(0), code.variable(0)
        for k in members:
            for own in lower.with_index(0, 0).each(k):
                turns = add_up([n * x for n, x in zip(wave, own.position_of(k), strict=True)])
                real.value += apply(Op.COS_TURNS, turn := nearest_image(turns, constant(1)))
                imaginary.value += apply(Op.SIN_TURNS, turn)
        squared = real.value * real.value + imaginary.value * imaginary.value
        yield to_word(record["shell"]), to_word(squared * record["weight"] + 0.5)
