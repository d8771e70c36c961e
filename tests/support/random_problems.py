"""Random problems in one dimension, with answers from quadrature and from a grid.

Formulas are written in u, a coordinate in which the ground state is about 1 wide. gpuvmc gets them
in x, with a random origin and unit of length.
"""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from tests.support.checks import system_of

_NUMPY = {name: getattr(np, name) for name in ("exp", "sqrt", "cos", "cosh", "tanh", "where", "pi")}
_NUMPY |= {"abs": np.abs, "max": np.maximum, "min": np.minimum, "sech": lambda u: 1 / np.cosh(u)}
# A peak that the quadrature's grid resolves, as it closes in on a feature.
_NUMPY |= {"inf": np.inf, "delta": lambda u: np.exp(-((u / 1e-8) ** 2)) / (1e-8 * np.sqrt(np.pi))}


def function_of(text):
    code = compile(text.replace("^", "**"), "formula", "eval")

    def function(u):
        with np.errstate(all="ignore"):
            return eval(code, _NUMPY | {"u": u, "x": u}) + 0 * u

    return function


def _grid(features, spacing, reach, finest):
    """Even around the origin, wider far out, and closing in on each feature from both sides."""
    even = 6 * np.sinh(np.arange(-(end := np.arcsinh(reach / 6)), end, spacing / 6))
    near = np.exp(np.arange(np.log(finest), np.log(50 * spacing), 0.005 if finest < 1e-8 else 0.1))
    nodes = np.unique(np.concatenate([even, *(at + s * near for at in features for s in (1, -1))]))
    nodes = nodes[np.append(True, np.diff(nodes) > 0.01 * finest)]
    return np.unique(np.concatenate([nodes, features]))


def variational_energy(potential, psi, features=(), dimensions=1):
    """⟨ψ'²/2 + Vψ²⟩, which holds across kinks. It is infinite if it grows with the grid's range."""
    fine = _quadrature(potential, psi, features, 1e35, 1e-13, dimensions)
    coarse = _quadrature(potential, psi, features, 1e25, 1e-11, dimensions)
    is_finite = np.isfinite(fine) and abs(fine - coarse) < 0.01 * (abs(coarse) + 0.1)
    return fine if is_finite else np.inf


@np.errstate(all="ignore")
def _quadrature(potential, psi, features, reach, finest, dimensions):
    tail = np.exp(np.arange(np.log(1e3), np.log(reach), 1e-3))
    edges = np.concatenate([-tail[::-1], _grid(features, 1e-4, 999, finest), tail])
    u, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    shell = np.abs(u) ** (dimensions - 1)
    inside, at_edges = np.nan_to_num(psi(u)), np.nan_to_num(psi(edges))  # 0 × an overflow is 0
    weight = inside**2 * widths * shell
    kinetic = np.sum(np.diff(at_edges) ** 2 / widths * shell) / 2
    return (kinetic + weight[weight > 0] @ potential(u[weight > 0])) / weight.sum()


def ground_state(potential, features=(), nodes=(), spacing=1e-3):
    """The lowest energy with ψ = 0 at `nodes`, and its mean and width, by linear elements."""
    features = [*features, *nodes]
    u, fine = _grid(features, spacing, 80, 1e-4), _grid(features, spacing / 4, 81, 1e-13)
    edges = (u[1:] + u[:-1]) / 2
    fine = np.unique(np.concatenate([fine, edges]))
    areas = np.minimum(potential((fine[1:] + fine[:-1]) / 2), 1e14) * np.diff(fine)
    widths, hop = np.diff(edges), 1 / (2 * np.diff(u))
    mean_potential = np.add.reduceat(areas, np.searchsorted(fine, edges))[:-1] / widths
    diagonal = (hop[1:] + hop[:-1]) / widths + mean_potential + 1e30 * np.isin(u[1:-1], nodes)
    beside = -hop[1:-1] / np.sqrt(widths[1:] * widths[:-1])
    (energy,), state = linalg.eigh_tridiagonal(
        diagonal, beside, select="i", select_range=(0, 0), tol=1e-12
    )
    mean = state[:, 0] ** 2 @ u[1:-1]
    return energy, mean, np.sqrt(state[:, 0] ** 2 @ (u[1:-1] - mean) ** 2)


@dataclass
class Problem:
    potential: str
    psi: str
    features: list  # where V or ψ is not smooth
    nodes: list  # where ψ changes sign
    well_behaved: bool
    origin: float
    unit: float

    def system(self):
        def in_x(text):
            return re.sub(r"\bu\b", f"((x - {self.origin}) / {self.unit})", text)

        return system_of(f"({in_x(self.potential)}) / {self.unit}^2", in_x(self.psi))

    @cached_property
    def variational_energy(self):
        formulas = map(function_of, (self.potential, self.psi))
        return variational_energy(*formulas, self.features) / self.unit**2

    @cached_property
    def fixed_node_energy(self):
        """A cut-off of ψ does not count: only V can have a wall."""
        return (
            ground_state(function_of(self.potential), self.features, self.nodes)[0] / self.unit**2
        )


class _Dice:
    def __init__(self, number):
        self.random = np.random.default_rng([2026, number])

    def between(self, low, high):
        return round(float(self.random.uniform(low, high)), 3)

    def magnitude(self, low, high):
        return float(f"{np.exp(self.random.uniform(np.log(low), np.log(high))):.3g}")

    def one_of(self, choices):
        return choices[self.random.integers(len(choices))]


def _smooth_potential(dice):
    """Its text, and whether it grows exponentially."""
    a, b = dice.between(0.1, 1), dice.between(-0.3, 0.3)
    text = dice.one_of(
        [
            f"u^2/2 + {b}*u",
            f"{a}*u^4 + {b}*u^2",
            f"u^2/2 + {a}*u^6/10",
            f"{a}*(u^2 - 1)^2 + {b}*u",
            f"-{2 + 4 * a:.3f}*sech(u/2)^2",
            f"-{2 + 4 * a:.3f}*exp(-u^2/4)",
            f"-{2 + 4 * a:.3f}/sqrt(2 + u^2)",
            f"u^2/2 + {a}*cos(3*u + {b})",
            f"{4 + 8 * a:.3f}*(1 - exp(-u/4))^2",
            f"{1 + a}*cosh(u/1.5)",
        ]
    )
    return text, "cosh" in text or "1 - exp" in text


def _sharp_potential(dice):
    """Its text and its features."""
    at, edge = dice.between(-1.5, 1.5), dice.between(1, 4)
    width, height = dice.magnitude(1e-9, 0.3), dice.magnitude(1, 1e10)
    peak = f"{dice.one_of([1, -1]) * dice.magnitude(0.003, 1) / width:.4g}"
    return dice.one_of(
        [
            (f"{dice.between(0.5, 2)}*abs(u - {at})", [at]),
            (f"where(abs(u) < {edge / 2}, -{dice.between(2, 10)}, 0)", [-edge / 2, edge / 2]),
            (f"u^2/2 + where(u > {at}, {dice.magnitude(0.1, 30)}, 0)", [at]),
            (f"where(abs(u) < {edge}, 0, {height})", [-edge, edge]),
            (f"u^2/2 + where(u > {edge}, {height}, 0)", [edge]),
            (f"u^2/2 + {height}*(1 + tanh((u - {edge})/{width / 3}))", [edge]),
            (
                f"u^2/2 + where(abs(u - {at}) < {width / 2}, {peak}, 0)",
                [at - width / 2, at + width / 2],
            ),
            (f"u^2/2 + {peak}*exp(-((u - {at})/{width})^2)", [at]),
            (f"u^2/2 + {peak}/(3 + 3*((u - {at})/{width})^2)", [at]),
            (f"(u/2)^{dice.one_of([8, 12, 20, 40])}", []),
            (f"-1/sqrt(u^2 + {dice.magnitude(1e-3, 0.3)})", [0]),
            (f"min(u^2/2, (u - {3 * edge:.3f})^2/2 + {at / 10:.4f})", []),
            (f"(u^2 - {edge**2:.3f})^2/{8 * edge**2:.3f} + {dice.magnitude(1e-4, 0.1)}*u", []),
        ]
    )


def _smooth_psi(dice, v, gaussian_tail):
    a = dice.between(0.05, 0.3)
    gaussians = [
        f"exp(-{v}^2/4)",
        f"(1 + {a / 2}*{v}^2)*exp(-{v}^2/3)",
        f"exp(-({v} - {2 * a})^2/3.5) + exp(-({v} + {2 * a})^2/3.5)",
    ]
    exponentials = [f"sech({v}/2.5)^4", f"exp(-2*sqrt(12 + {v}^2))"]
    return dice.one_of(gaussians + exponentials * (not gaussian_tail))


def _awkward_psi(dice, v):
    """Its text, its features and its nodes, both as values of v."""
    at, edge, bell = dice.between(-1, 1), dice.between(1.5, 6), f"exp(-{v}^2/4)"
    slight, power = dice.magnitude(1e-4, 0.3), dice.one_of([0.7, 1, 1, 1.3, 1.6, 2, 2, 4])
    return dice.one_of(
        [
            (f"({v} - {slight})*{bell}", [], [slight]),
            (f"({v} - {2 * at})*{bell}", [], [2 * at]),
            (f"({v} + 1)*({v} - {1 + slight})*{bell}", [], [-1, 1 + slight]),
            (f"abs({v} - {at})*{bell}", [at], []),
            (f"max(0, 1 - ({v}/{edge})^2)^{power}", [-edge, edge], []),
            (f"where(abs({v}) < {edge}, cos(pi*{v}/{2 * edge}), 0)", [-edge, edge], []),
            (f"max(0, {v} + {edge})*{bell}", [-edge], []),
            (f"max(0, {edge} - abs({v}))", [-edge, 0, edge], []),
            (f"where(abs({v}) < {edge}, {bell}, 0)", [-edge, edge], []),
            (f"exp(-{slight}*abs({v} - {at}))*{bell}", [at], []),
            (f"exp(-{slight * 3:.3g}*sqrt({v}^2 + {dice.magnitude(1e-18, 0.1)}))*{bell}", [0], []),
            (f"(1 + {slight}*tanh(({v} - {at})/{dice.magnitude(1e-7, 0.3)}))*{bell}", [at], []),
            (f"(1 + {v}^2/3)^-{dice.between(0.8, 4)}", [], []),
            (f"(1 + {v}^2/3)^-{dice.between(0.8, 4)}", [], []),
        ]
    )


def draw(number):
    """Two in five are smooth and well-behaved. The others have a sharp V, an awkward ψ, or both."""
    dice, kind = _Dice(number), number % 5
    if kind in (2, 4):
        (potential, features), steep = _sharp_potential(dice), True
    else:
        (potential, steep), features = _smooth_potential(dice), []
    _, mean, width = ground_state(function_of(potential), features, spacing=0.02)
    if kind in (2, 4) and dice.between(0, 1) < 0.5:  # as if the user had not noticed the feature
        mean, width = 0, 0.7
    mean, width = round(mean + width * dice.between(-0.2, 0.2), 3), width * dice.between(0.8, 1.3)
    v = f"((u - {mean})/{(width := round(width, 3))})"
    psi, seams, nodes = _awkward_psi(dice, v) if kind > 2 else (_smooth_psi(dice, v, steep), [], [])
    seams, nodes = ([mean + width * at for at in own] for own in (seams, nodes))
    origin, unit = dice.one_of([(0, 1), (dice.between(-5, 5), dice.magnitude(0.1, 10))])
    return Problem(potential, psi, features + seams, nodes, kind < 2, origin, unit)
