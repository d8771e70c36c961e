"""Systems whose ground states have known observables."""

import numpy as np

from gpuvmc import System
from tests.support.many_body import springs


def observing(system, **observables):
    """With the constant `copy`, which does nothing but give each point other random numbers."""
    text = (System.load(system) if isinstance(system, str) else system).text
    if "[constants]" not in text:
        text += "\n[constants]\n"
    text = text.replace("[constants]\n", "[constants]\ncopy = 0\n")
    lines = [f'{name} = "{formula}"' for name, formula in observables.items()]
    return System("\n".join([text, "[observables]", *lines, 'label = "copy"']))


def hydrogen():
    return observing("hydrogen", radius="r", square="r^2"), {"radius": 1.5, "square": 3}


def oscillator():
    return observing("oscillator", square="x^2"), {"square": 0.5}


def helium():
    """The values are those of Pekeris (1959)."""
    system = observing("helium", radius="(r1 + r2) / 2", apart="r12")
    return system, {"radius": 0.929472, "apart": 1.422070}


def coupled(particles, trap=1, dimensions=3, **trial):
    """A normal mode has ⟨q²⟩ = 1/2ω. Without a trap, positions are from the centre of mass."""
    system = springs([particles], dimensions=dimensions, trap=trap, **trial)[0]
    internal = dimensions * (particles - 1) / (2 * np.sqrt(trap + particles))
    centre = dimensions / (2 * np.sqrt(trap)) if trap else 0
    observables, exact = {"pairs": "sum_ij(r_ij^2)"}, {"pairs": particles * internal}
    observables["square"], exact["square"] = "sum_i(r_i^2)", internal + centre
    return observing(system, **observables), exact
