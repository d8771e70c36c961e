"""Which roots and divisions go to the processor's divider, and which are refined from estimates.

The divider is slow, but works beside the other units. So it is free until it has more to do than
they have. The choice depends on the step and the processor alone, so widths agree in every bit.
"""

from typing import NamedTuple

from gpuvmc.executors.llvm.target import Target
from gpuvmc.graph.operations import Op
from gpuvmc.graph.statements import Block
from gpuvmc.graph.value import Kind, Value


class Divider(NamedTuple):
    """How many other instructions a kernel gets through while the divider does one of these."""

    division: float = 0
    root: float = 0
    has_estimates: bool = False  # AVX-512 gives a reciprocal or an inverse root to 14 bits


# By (made by AMD, bits in a register, precision). Zen 5 was measured on pair loops. The others are
# published cycle counts, at the 1.4 instructions a cycle that those loops reach.
_TIMES = {
    (True, 256, "float64"): (6.5, 12),
    (True, 256, "float32"): (4.5, 7),
    (True, 512, "float64"): (6.5, 12),
    (True, 512, "float32"): (4.5, 7),
    (False, 256, "float64"): (11, 15),
    (False, 256, "float32"): (7, 8),
    (False, 512, "float64"): (22, 35),
    (False, 512, "float32"): (15, 26),
}
_INSTRUCTIONS_PER_OPERATION = 0.6  # most products are fused with a sum
_REFINING, _ESTIMATING = 6, 6  # instructions

ALWAYS, EVERY_OTHER_TURN = 1.0, 0.5


def divider_of(target: Target) -> Divider:
    """One that is not in the table is trusted with everything."""
    times = _TIMES.get((target.is_amd, target.register_bits, target.precision), (0, 0))
    return Divider(*times, has_estimates=target.register_bits == 512)


def refined_in(block: Block, divider: Divider, is_a_loop: bool) -> dict[Value, float]:
    """The block's roots and reciprocals that the divider is spared, and how often."""
    values = [item for item in block if isinstance(item, Value) and item.kind is not Kind.INDEX]
    divisions = [value for value in values if value.op is Op.DIVIDE]
    roots = [value for value in values if value.op is Op.ROOT]
    reciprocals = [own for own in divisions if own.args[0].is_constant(1) and divider.has_estimates]
    others_busy = _INSTRUCTIONS_PER_OPERATION * len(values)
    busy = divider.division * len(divisions) + divider.root * len(roots)
    added = _REFINING + _ESTIMATING * (not divider.has_estimates)
    refined: dict[Value, float] = {}
    for value in roots + reciprocals:
        if value in refined:
            continue
        # A root's reciprocal comes with it.
        along = [own for own in divisions if own.args[1] is value and value.op is Op.ROOT]
        saved = divider.division * len(along)
        saved += divider.root if value.op is Op.ROOT else divider.division
        shares = [0, ALWAYS] + [EVERY_OTHER_TURN] * (is_a_loop and not along)
        if value.op is Op.ROOT and divider.has_estimates:  # the result also comes sooner
            shares = [ALWAYS]
        if share := min(shares, key=lambda s: max(busy - s * saved, others_busy + s * added)):
            refined |= dict.fromkeys([value, *along], share)
            busy, others_busy = busy - share * saved, others_busy + share * added
    return refined
