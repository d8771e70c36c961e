"""Near a nucleus, an electron moves on the scale of its core.

One step size for all would leave either the 1s electrons stuck or the valence electrons crawling.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gpuvmc.formula.gaussians import Basis
from gpuvmc.graph.gaussians import offset_from
from gpuvmc.graph.tables import Records
from gpuvmc.graph.trace import Trace
from gpuvmc.graph.value import TINY, Value, exp, log, root, select
from gpuvmc.graph.vectors import Vector, dot, either
from gpuvmc.sampling.configuration import limited, squared_length
from gpuvmc.sampling.moves import Move, Proposal, displacement
from gpuvmc.sampling.random import RandomStream

_CORE = 0.5  # in bohr/Z; three times as much costs LiH a fifth more time
_LONGEST = 3  # bohr
_LOGISTIC = 1.7  # with this rate, the logistic curve is within 0.01 of the normal distribution


class Nearest(NamedTuple):
    """The nucleus that an electron is closest to."""

    offset: Vector  # of the electron
    distance: Value
    charge: Value


def nearest_nucleus(code: Trace, basis: Basis, position: Sequence[Value]) -> Nearest:
    fields = (zip("xyzZ", [*basis.centres[k], basis.charges[k]], strict=True) for k in basis.nuclei)
    least, *others = known = [code.variable(value) for value in (math.inf, 1, 0, 0, 0)]
    for nucleus in Records(list(map(dict, fields))).each(code):
        offset, r2 = offset_from(nucleus, position)
        is_nearer = r2 < least.value
        for own, new in zip(known, [r2, nucleus["Z"], *offset], strict=True):
            own.value = select(is_nearer, new, own.value)
    charge, *offset = (own.value for own in others)
    return Nearest(offset, root(least.value + TINY), charge)


class ScaledProposal(Proposal):
    """For variational moves. The step size is multiplied by the distance from the nucleus."""

    def __init__(
        self, code: Trace, basis: Basis, move: Move, random: RandomStream, step: Value
    ) -> None:
        super().__init__(move, random, step, drift_limit=1)
        self._code, self._basis, self._unit = code, basis, self._step

    def _step_at(self, position: Sequence[Value]) -> Value:
        nucleus = nearest_nucleus(self._code, self._basis, position)
        scale = nucleus.distance + _CORE / nucleus.charge
        return self._unit * select(scale < _LONGEST, scale, _LONGEST)

    def shift(self, position: Sequence[Value], gradient: Vector) -> Vector:
        self._step = self._step_at(position)
        self._shift = super().shift(position, gradient)
        return self._shift

    def log_bias(self, position: Sequence[Value], gradient: Vector) -> Value:
        move, forth, back = self._move, self._step, self._step_at(position)
        assert move.half_log_density is not None
        drift = limited(gradient, back, self._drift_limit) if move.drifts else None
        to_go = move.half_log_density([own * (1 / forth) for own in self._kick])
        undoing = displacement(self._shift, drift, back)
        to_return = move.half_log_density([own * (1 / back) for own in undoing])
        return to_return - to_go + 1.5 * log(forth / back)


class _Aim(NamedTuple):
    """Where a diffusing electron may land. Vectors start at the electron."""

    drift: Vector  # the middle of the Gaussian
    nucleus: Vector  # that of the exponential
    decay: Value
    chance: Value  # of the exponential


class CuspProposal(Proposal):
    """For diffusion, after Umrigar, Nightingale and Runge (1993).

    The drift stops at the nucleus. An electron that would have passed it lands in a 1s orbital.
    """

    def __init__(
        self, code: Trace, basis: Basis, move: Move, random: RandomStream, step: Value
    ) -> None:
        super().__init__(move, random, step, drift_limit=1)
        self._code, self._basis = code, basis

    def _aim(self, position: Sequence[Value], gradient: Vector) -> _Aim:
        offset, z, charge = nearest_nucleus(self._code, self._basis, position)
        outwards, tau = [own * (1 / z) for own in offset], self._step * self._step
        # A drift towards a nucleus needs hardly any limit, and one away from a node all of it.
        cosine = dot(gradient, outwards) / root(squared_length(gradient) + TINY)
        far = (charge * z) * (charge * z)
        velocity = limited(gradient, self._step, abs(1 + cosine) / 2 + far / (40 + 10 * far))
        along = dot(velocity, outwards)
        reached = z + along * tau
        stopped = select(reached > 0, reached, 0)
        sideways = 2 * tau * stopped / (z + stopped)
        drift = [
            (stopped - z) * way + sideways * (v - along * way)
            for v, way in zip(velocity, outwards, strict=True)
        ]
        passing = _LOGISTIC * reached / self._step
        chance = 1 / (1 + exp(select(passing > 300, 300, passing)))
        return _Aim(drift, [-own for own in offset], root(charge * charge + 1 / tau), chance)

    def shift(self, position: Sequence[Value], gradient: Vector) -> Vector:
        random, self._forth = self._random, (aim := self._aim(position, gradient))
        normal = [random.normal() for _ in position]
        radius = -log(random.uniform() * random.uniform() * random.uniform()) / (2 * aim.decay)
        stretch = radius / root(squared_length(normal) + TINY)
        self._shift = either(
            random.uniform() < aim.chance,
            [centre + stretch * way for centre, way in zip(aim.nucleus, normal, strict=True)],
            [centre + self._step * way for centre, way in zip(aim.drift, normal, strict=True)],
        )
        return self._shift

    def log_bias(self, position: Sequence[Value], gradient: Vector) -> Value:
        back = self._density(self._aim(position, gradient), [-own for own in self._shift])
        return log(back / self._density(self._forth, self._shift)) / 2

    def _density(self, aim: _Aim, shift: Vector) -> Value:
        from_drift, from_nucleus = (
            squared_length([own - centre for own, centre in zip(shift, middle, strict=True)])
            for middle in (aim.drift, aim.nucleus)
        )
        width, decay = self._step * math.sqrt(math.tau), aim.decay
        gaussian = exp(from_drift * (-0.5 / (self._step * self._step))) / (width * width * width)
        exponential = exp(-2 * decay * root(from_nucleus + TINY)) * (
            decay * decay * decay / math.pi
        )
        return (1 - aim.chance) * gaussian + aim.chance * exponential
