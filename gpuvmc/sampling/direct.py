"""Independent samples, where the formula shows that |ψ|² is a Gaussian."""

from gpuvmc.errors import InputError
from gpuvmc.formula.derivatives import Differentiator
from gpuvmc.formula.expand import expand
from gpuvmc.formula.expr import ZERO, Expr
from gpuvmc.formula.functions import substitute
from gpuvmc.graph.lowering import Lowering
from gpuvmc.graph.value import Kind, Value, add_up, constant, sqrt
from gpuvmc.sampling.metropolis import Transition, go_to
from gpuvmc.sampling.random import RandomStream
from gpuvmc.systems.model import Model

Matrix = dict[tuple[int, int], Value]  # the lower triangle, without its zeros


def draw_directly(model: Model, random: RandomStream) -> Transition:
    """With |ψ|² ∝ exp(b·x - x·Ax/2) and A = LLᵀ, a sample is x = L⁻ᵀ(L⁻¹b + ξ)."""
    precision, pull = _quadratic_form(model)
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
    axes = range(model.dimensions)
    positions = [[sample[i * len(axes) + k] for k in axes] for i in range(model.particles)]
    return go_to(model, positions, constant(1, Kind.WORD))


def _quadratic_form(model: Model) -> tuple[Matrix, list[Value]]:
    leaves = [leaf for axes in model.coordinates for leaf in axes]
    gradient = [expand(component) for axes in model.drift for component in axes]
    lower, origin = Lowering(), dict.fromkeys(leaves, ZERO)
    precision: Matrix = {}
    for j, leaf in enumerate(leaves):
        differentiate = Differentiator(leaf)
        for i, component in enumerate(gradient):
            curvature = differentiate(component)
            if curvature.geometry or not _is_smooth(component, origin) or model.has_branches:
                raise InputError(
                    "the direct sampler needs |ψ|² to be a Gaussian, but ln ψ is not quadratic in "
                    "the coordinates here; use --sampler uniform, gaussian or langevin",
                    "sampler",
                )
            if i == j or (i > j and curvature is not ZERO):
                precision[i, j] = lower(-2 * curvature)
    return precision, [lower(2 * substitute(component, origin)) for component in gradient]


def _is_smooth(component: Expr, coordinates: dict[Expr, Expr]) -> bool:
    """A distance that is left in the gradient comes from a term such as exp(-r)."""
    return component.geometry <= coordinates.keys()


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
