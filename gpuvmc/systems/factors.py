"""ψ as a product of factors, each of which knows what one particle's move does to it."""

from abc import ABC, abstractmethod
from functools import cached_property

from gpuvmc.formula.expand import displacements, separate_terms
from gpuvmc.formula.expr import (
    ONE,
    ZERO,
    Expr,
    Particle,
    terms_of,
    total,
    weighted_sum,
)
from gpuvmc.formula.orders import Orders
from gpuvmc.formula.sums import has_sums, moves_with, numbered_particles
from gpuvmc.graph.lowering import Lowering
from gpuvmc.systems.memory import KeptSums, Memory


class Factor(ABC):
    """Ratios, gradients, Laplacians and derivatives by parameters all follow from its formulas."""

    log: Expr  # of its absolute value

    @abstractmethod
    def share(self, particle: Particle) -> Expr:
        """The part of `log` that changes when this particle moves."""

    def recompute(self, lower: Lowering) -> Memory:
        """What it keeps up to date during a sweep, worked out afresh."""
        return Memory()


class SumFactor(Factor):
    """exp Σᵢ u(i) or exp Σᵢⱼ u(i, j). A move changes one term, or one for each partner."""

    def __init__(self, orders: Orders) -> None:
        self._orders, self.log = orders, orders.total()

    def share(self, particle: Particle) -> Expr:
        return self._orders.share(particle)


class FormulaFactor(Factor):
    """Anything else: determinants, numbered particles, functions of sums, and ψ's sign.

    It keeps its sums. Inverses outlast a sweep, so the walk keeps those.
    """

    def __init__(self, log: Expr, sign: Expr) -> None:
        self.log, self._sign = log, sign

    @cached_property
    def _terms(self) -> list[tuple[float, Expr]]:
        return separate_terms(self.log, displacements(self.log))

    def share(self, particle: Particle) -> Expr:
        return weighted_sum(
            (weight, term)
            for weight, term in self._terms
            if any(moves_with(leaf, particle) for leaf in term.geometry)
        )

    def recompute(self, lower: Lowering) -> Memory:
        return KeptSums([self.log, self._sign], lower)


def factorise(log_psi: Expr, sign: Expr) -> list[Factor]:
    orders = Orders.of(log_psi)
    local = orders.map(lambda body: _split(body)[0])
    others = orders.map(lambda body: _split(body)[1])
    factors: list[Factor] = [
        SumFactor(Orders(ZERO, local.one_body, {})),
        SumFactor(Orders(ZERO, {}, local.two_body)),
    ]
    general = Orders(orders.rest, others.one_body, others.two_body).total()
    kept = [factor for factor in factors if factor.log is not ZERO]
    return kept + [FormulaFactor(general, sign)] * (general is not ZERO or sign is not ONE)


def _split(body: Expr) -> tuple[Expr, Expr]:
    """The terms that depend on their own particles alone, and the others."""
    if _is_local(body):
        return body, ZERO
    local = total(weight * term for weight, term in terms_of(body) if _is_local(term))
    return local, total(weight * term for weight, term in terms_of(body) if not _is_local(term))


def _is_local(term: Expr) -> bool:
    return not has_sums(term) and not numbered_particles([term])
