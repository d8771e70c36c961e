"""The exercises of data/exercises.toml, and their energies by quadrature."""

import re
import tomllib

import numpy as np

from tests.support.checks import system_of
from tests.support.random_problems import function_of, variational_energy
from tests.support.tools import ROOT

EXERCISES = tomllib.loads((ROOT / "data/exercises.toml").read_text("utf-8"))


def system_for(name, more=""):
    own = EXERCISES[name]
    shape = own.get("particles", 1), own.get("dimensions", 1)
    return system_of(own["potential"], own["psi"], *shape, more)


def one_body(potential, psi, features=(), dimensions=1):
    """In more dimensions, V and ψ are of r alone."""
    functions = (function_of(re.sub(r"\br\b", "abs(x)", text)) for text in (potential, psi))
    return variational_energy(*functions, [0, *features, *(-at for at in features)], dimensions)


def _contact(psi):
    """⟨δ(x₁ - x₂)⟩ of two particles that each have this ψ."""
    x = np.linspace(-8, 8, 160_001)
    density = function_of(psi)(x) ** 2
    return np.trapezoid(density**2, x) / np.trapezoid(density, x) ** 2


# A pair in a trap separates into its centre and the distance √2 r, each with the mass 1.
_SEVERAL = {
    "two-bosons-with-a-contact-force": lambda: (
        0.5 + one_body("x^2/2 + sqrt(2)*delta(x)", "exp(-x^2/2)*(1 + 0.7*sqrt(2)*r)")
    ),
    "hookes-atom-with-a-capped-cusp": lambda: (
        1.5
        + one_body(
            "r^2/2 + 1/(sqrt(2)*r)", "exp(-r^2/2)*(1 + min(sqrt(2)*r, 1.5)/2)", [1.5 / 2**0.5], 3
        )
    ),
    "six-bosons-with-a-contact-force": lambda: (
        6 * one_body("x^2/2", "exp(-0.4*x^2)") + 0.5 * 15 * _contact("exp(-0.4*x^2)")
    ),
    "three-triangles-with-a-contact-force": lambda: (
        3 * one_body("0", "max(0, 1 - r)", [1]) + 3 * _contact("max(0, 1 - abs(x))")
    ),
    "four-lorentzians-in-a-trap": lambda: 4 * one_body("x^2/2", "1/(x^2 + 0.7)"),
}


def by_quadrature(name):
    if name in _SEVERAL:
        return _SEVERAL[name]()
    own = EXERCISES[name]
    return one_body(own["potential"], own["psi"], own.get("features", ()), own.get("dimensions", 1))
