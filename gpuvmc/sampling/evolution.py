"""The programs that look at walkers while ψ moves in time.

Walkers sample |ψ|^(2β) of a slightly earlier ψ, and carry the weights that make up for both.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from gpuvmc.dynamics.terms import centre
from gpuvmc.dynamics.wave import SIZE, Complex, Wave, shift
from gpuvmc.formula.expr import ZERO, Expr, coordinate, name, total
from gpuvmc.formula.sums import sum_over
from gpuvmc.formula.vocabulary import AXES
from gpuvmc.graph.lowering import Lowering
from gpuvmc.graph.program import Program, Stage
from gpuvmc.graph.trace import Trace
from gpuvmc.graph.value import Value, constant, exp, row, select, setting
from gpuvmc.sampling.configuration import LOG_PSI
from gpuvmc.sampling.diffusion import tickets_for
from gpuvmc.sampling.histograms import Histogram
from gpuvmc.sampling.random import RandomStream
from gpuvmc.sampling.sums import sum_row
from gpuvmc.sampling.tallies import tally
from gpuvmc.systems.model import Model

LEVEL = setting("weight.level")  # the logarithm that keeps the weights near 1
TALLY_SCALE = setting("tally.scale")  # from a weight to a walker's chance of being counted
IMAGE = setting("image.sign")
OWN, MEAN = "own", "mean"


@dataclass(frozen=True)
class Look:
    """It assigns `rows`: each quantity times √weight, so that their products are weighted.

    They are 1, √weight and V, the `inertia`, and then the real and the imaginary parts of the
    tangents, those of the frame, and E_L. An imaginary part that is always zero has no row.
    """

    program: Program
    rows: list[Value]
    inertia: range
    real: list[int]
    imaginary: list[int | None]


ONES, ROOTS, POTENTIALS = range(3)


class _View:
    """Lowers formulas of the frame's coordinates and of the laboratory's."""

    def __init__(
        self, wave: Wave, code: Trace, sign: Value, names: Mapping[Expr, Value] | None = None
    ) -> None:
        """If ψ is even, a `sign` of -1 takes the walker's image through the origin instead."""
        layout = wave.model.positions
        positions = stored = layout.stored(code)
        if wave.form.is_even:
            positions = layout.temporary(code)
            for k in layout.each(code):
                positions[k] = [x * sign for x in stored[k]]
        self._wave, self.frame = wave, Lowering(code, positions, names)
        self.lab = self.frame
        if not wave.frame_coordinates:
            return
        lab, value = layout.temporary(code), self.frame
        for k in layout.each(code):
            place = list(positions[k])
            for axis in range(layout.dimensions if wave.form.dilates else 0):
                place[axis] = value(centre(axis)) + value(SIZE) * (
                    place[axis] - value(centre(axis))
                )
            for axis in wave.shifted_axes:
                place[axis] += value(shift(axis))
            lab[k] = place
        self.lab = Lowering(code, lab, names)

    def all(
        self, own: Sequence[Expr], in_lab: Sequence[Expr]
    ) -> tuple[Value, list[Value], list[Value]]:
        """√weight, and the values of both."""
        log_psi = self._wave.model.factored
        self.frame.prepare([log_psi, *own, *(in_lab if self.lab is self.frame else ())])
        root = exp(self.frame(log_psi) - LOG_PSI - LEVEL)
        return root, self.frame.all(own), self.lab.all(in_lab)


def _weighted(value: Value, weight: Value) -> Value:
    """A walker beyond a wall has no weight, whatever its formulas give there."""
    return select(weight <= 0, 0, weight * value)


def look_at(wave: Wave) -> Look:
    code, model = Trace(), wave.model
    parts: list[Complex] = [*wave.tangents, *wave.frame_tangents, wave.kinetic_energy]
    complex_ones = [k for k, (_, own) in enumerate(parts) if own is not ZERO]
    exprs = [*wave.inertia, *(own for own, _ in parts), *(parts[k][1] for k in complex_ones)]
    root, values, (potential,) = _View(wave, code, IMAGE).all(exprs, [model.potential])
    values = [constant(1), root, potential, *values]
    inertia = range(3, 3 + len(wave.inertia))
    real = list(range(inertia.stop, inertia.stop + len(parts)))
    values[real[-1]] += potential
    places = dict(zip(complex_ones, range(real[-1] + 1, len(values)), strict=True))
    rows = [row(f"look.{k}") for k in range(len(values))]
    stage = code.stage({own: _weighted(v, root) for own, v in zip(rows, values, strict=True)})
    return Look(Program(stage), rows, inertia, real, list(map(places.get, range(len(parts)))))


def moments_of(model: Model) -> dict[str, Expr]:
    """A particle's mean offset from the first centre along each axis, and its mean square."""
    groups, moments = model.groups_for(), {}
    for axis, letter in enumerate(AXES[: model.dimensions]):
        for key, power in ((f"first.{letter}", 1), (f"second.{letter}", 2)):
            terms = (sum_over(k, (coordinate(k, axis) - centre(axis)) ** power) for k in groups)
            moments[key] = total(terms) / model.particles
    return moments


def frame_rows(stage: str, quantities: Iterable[str]) -> list[Value]:
    """The sum of the weights, and the weighted sum of each quantity."""
    return [row(sum_row(f"{stage}.{key}")) for key in ("weight", *quantities)]


def measuring_stages(
    wave: Wave, formulas: Mapping[str, Expr], histograms: list[Histogram]
) -> dict[str, Stage]:
    """In the replica's `OWN` state, and in the `MEAN` one, whose settings start with that word."""
    model, stages = wave.model, {}
    mean = {name(key): setting(f"{MEAN}.{key}") for key in wave.settings(wave.start(1))}
    for stage, names in ((OWN, None), (MEAN, mean)):
        # A cloud's centre wanders slowly, but a coin for its image makes each snapshot a new one.
        random = RandomStream(code := Trace())
        chance, coin = random.uniform(), random.uniform()
        view = _View(wave, code, select(coin < 0.5, constant(1), -1), names)
        in_lab = [model.potential, *formulas.values()]
        root, (kinetic,), (potential, *seen) = view.all(wave.kinetic_energy[:1], in_lab)
        weight = root * root
        if histograms and stage == MEAN:
            tally(view.lab, model, histograms, chance < weight * TALLY_SCALE)
        values = [weight, *(_weighted(own, weight) for own in (kinetic + potential, *seen))]
        rows = frame_rows(stage, ["energy", *formulas])
        stages[stage] = code.stage({own: own + v for own, v in zip(rows, values, strict=True)})
    return stages


def comb_program(guide: Model) -> Program:
    """Tickets for resampling, from the guide that the walkers remember to this one."""
    log_guide = guide.lowering(code := Trace())(guide.factored)
    log_weight = 2 * (log_guide - LOG_PSI - LEVEL)
    return Program(code.stage(tickets_for(select(log_guide > -math.inf, log_weight, -math.inf))))
