"""Independent samples, where the formula shows that |ψ|² is a Gaussian."""

from collections.abc import Sequence

from gpuvmc.errors import InputError
from gpuvmc.formula.derivatives import Differentiator
from gpuvmc.formula.expand import expand
from gpuvmc.formula.expr import (
    ZERO,
    Expr,
    Index,
    Particle,
    coordinate,
    is_sum_over,
    outside_sums,
    total,
)
from gpuvmc.formula.sums import body_at, excluded_from, leaves_in, lies_in, span_of, substitute
from gpuvmc.graph.lowering import Lowering
from gpuvmc.graph.trace import Trace
from gpuvmc.graph.value import Value, add_up, constant, sqrt
from gpuvmc.graph.vectors import Vectors
from gpuvmc.sampling.random import RandomStream
from gpuvmc.systems.grid import SELF_BOUND
from gpuvmc.systems.model import Model

Matrix = dict[tuple[int, int], Value]  # the lower triangle, without its zeros


def draw_directly(positions: Vectors, model: Model, code: Trace, random: RandomStream) -> None:
    """The groups' centres are drawn together, and then each particle's place about its centre."""
    gaussian, d = _Gaussian(model), model.dimensions
    centres = _sample(gaussian.of_centres(), gaussian.pull(), random)
    for number, particle in enumerate(model.groups):
        centre, span = centres[number * d : (number + 1) * d], span_of(particle)
        if isinstance(particle, int):
            positions[particle] = centre
            continue
        sums = [code.variable(0) for _ in centre]
        for k in code.each(span):
            positions[k] = own = _sample(gaussian.within(particle), [constant(0)] * d, random)
            for so_far, x in zip(sums, own, strict=True):
                so_far.value += x
        shift = [x - s.value * (1 / len(span)) for x, s in zip(centre, sums, strict=True)]
        for k in code.each(span):
            positions[k] = [x + dx for x, dx in zip(positions[k], shift, strict=True)]


def treats_particles_alike(model: Model) -> bool:
    """Whether no sum in ψ uses a particle's number, as the looped form of this sampler needs."""
    return all(leaf.op != "ordinal" for leaf in leaves_in([model.log_psi]))


class _Gaussian:
    """|ψ|² ∝ exp(b·x - x·Ax/2), read off the gradient for one particle of each group.

    All others of a group are put in the place of its first, which a linear gradient cannot notice.
    """

    def __init__(self, model: Model) -> None:
        if model.box:
            raise _refusal("the direct sampler needs |ψ|² to be a Gaussian, which is not periodic")
        if not treats_particles_alike(model):
            raise _refusal(
                "the direct sampler cannot tell so many particles apart by their number i"
            )
        if model.matrices:
            raise _refusal(
                "the direct sampler needs |ψ|² to be a Gaussian, but a determinant has nodes"
            )
        self._model, self._lower, self._axes = model, Lowering(), range(model.dimensions)
        self._gradients = {k: [self._linear(c, k) for c in vector] for k, vector in model.drift}

    def _linear(self, component: Expr, particle: Particle) -> Expr:
        linear = expand(self._collapsed(component, particle))
        offsets = [leaf for leaf in linear.geometry if leaf.op == "offset"]
        differences = {
            q: coordinate(q.data[0], q.data[2]) - coordinate(q.data[1], q.data[2]) for q in offsets
        }
        linear = substitute(linear, differences)
        # A distance that is left in the gradient comes from a term such as exp(-r).
        bent = any(
            q.op != "coordinate" or Differentiator(q)(linear).geometry for q in linear.geometry
        )
        if bent or self._model.has_branches:
            raise _refusal(
                "the direct sampler needs |ψ|² to be a Gaussian, but ln ψ is not quadratic in "
                "the coordinates here"
            )
        return linear

    def _collapsed(self, expr: Expr, particle: Particle) -> Expr:
        sums = {}
        for summed in filter(is_sum_over, outside_sums([expr])):
            excluded, terms = excluded_from(summed), []
            for span in (
                span_of(k) for k in self._model.groups if lies_in(k, summed.data.bound.span)
            ):
                count = len(span) - sum(lies_in(other, span) for other in excluded)
                if lies_in(particle, span) and particle not in excluded:
                    terms.append(body_at(summed, particle))
                    count -= 1
                terms += [count * body_at(summed, span.start)] if count else []
            sums[summed] = self._collapsed(total(terms), particle)
        return substitute(expr, sums)

    def _curvature(self, particle: Particle, axis: int, other: Particle, other_axis: int) -> Expr:
        return -2 * Differentiator(coordinate(other, other_axis))(self._gradients[particle][axis])

    def _matrix(self, entries: dict[tuple[int, int], Expr]) -> Matrix:
        kept = {(i, j): e for (i, j), e in entries.items() if i == j or (i > j and e is not ZERO)}
        return {place: self._lower(entry) for place, entry in kept.items()}

    def of_centres(self) -> Matrix:
        places = [(k, axis) for k in self._model.groups for axis in self._axes]
        entries = {}
        for i, (k, a) in enumerate(places):
            for j, (other, b) in enumerate(places[: i + 1]):
                movers = dict.fromkeys([span_of(other).start, *[k] * (other == k)])
                entries[i, j] = len(span_of(k)) * total(self._curvature(k, a, m, b) for m in movers)
        matrix = self._matrix(entries)
        # A self-bound ψ leaves its centre free. Any Gaussian will do for it, as it is then removed.
        first = self._model.groups[0]
        scale = matrix[0, 0] + (self.within(first)[0, 0] if isinstance(first, Index) else 0)
        return matrix | {(a, a): matrix[a, a] + SELF_BOUND * scale for a in self._axes}

    def within(self, k: Index) -> Matrix:
        """For the motions of a group that leave its centre where it is."""
        others = len(k.span) - 1
        return self._matrix(
            {
                (a, b): self._curvature(k, a, k, b) - self._curvature(k, a, k.start, b) / others
                for a in self._axes
                for b in self._axes
            }
        )

    def pull(self) -> list[Value]:
        return [
            self._lower(2 * len(span_of(k)) * substitute(own, dict.fromkeys(own.geometry, ZERO)))
            for k, gradient in self._gradients.items()
            for own in gradient
        ]


def _sample(precision: Matrix, pull: Sequence[Value], random: RandomStream) -> list[Value]:
    """With A = LLᵀ, a sample is x = L⁻ᵀ(L⁻¹b + ξ)."""
    size = len(pull)
    root = _cholesky(precision, size)
    centre: list[Value] = []
    for i in range(size):
        known = add_up([root[i, k] * centre[k] for k in range(i) if (i, k) in root])
        centre.append((pull[i] - known) / root[i, i])
    sample: dict[int, Value] = {}
    for i in reversed(range(size)):
        known = add_up([root[k, i] * sample[k] for k in sample if (k, i) in root])
        sample[i] = (centre[i] + random.normal() - known) * (1 / root[i, i])
    return [sample[i] for i in range(size)]


def _cholesky(matrix: Matrix, size: int) -> Matrix:
    root: Matrix = {}
    for i in range(size):
        for j in range(i + 1):
            products = [
                root[i, k] * root[j, k] for k in range(j) if (i, k) in root and (j, k) in root
            ]
            if products or (i, j) in matrix:
                rest = matrix.get((i, j), constant(0)) - add_up(products)
                root[i, j] = sqrt(rest) if i == j else rest / root[j, j]
    return root


def _refusal(cause: str) -> InputError:
    return InputError(f"{cause}; use --sampler uniform, gaussian or langevin", "sampler")
