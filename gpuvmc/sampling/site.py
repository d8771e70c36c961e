"""The trial function at one arrangement of the particles, as a move sees it."""

from dataclasses import dataclass

from gpuvmc.graph.lowering import Lowering
from gpuvmc.graph.value import Value, add_up, root, row, setting
from gpuvmc.systems.model import Model

Vectors = list[list[Value]]  # by particle, then by axis

STEP_SIZE = setting("step.size")  # users' names have no dot, so they cannot clash with these
LOG_PSI = row("log.psi")
SIGN = row("psi.sign")
LOCAL_ENERGY = row("local.energy")


@dataclass(frozen=True)
class Site:
    """Only what a move uses ends up in the kernel."""

    positions: Vectors  # of the particles that move
    log_psi: Value  # or at least the part of it that depends on them
    drift: Vectors


def site_at(model: Model, positions: Vectors, moving: range, taming: float = 1) -> Site:
    lower = Lowering(positions)
    log_psi = model.log_psi if len(moving) == model.particles else model.log_psi_of(moving[0])
    drift = [limited([lower(component) for component in model.drift[i]], taming) for i in moving]
    return Site([positions[i] for i in moving], lower(log_psi), drift)


def stored_site(model: Model) -> Site:
    """Where the walker is now, from what it stored on arriving."""
    drift = [[row(f"drift.{x.data}") for x in axes] for axes in model.position_rows]
    return Site(model.position_rows, LOG_PSI, drift)


def limited(velocity: list[Value], taming: float) -> list[Value]:
    """One particle's ∇ ln|ψ|, tamed near nodes after Umrigar, Nightingale and Runge (1993).

    It is unchanged where it is small, and carries the particle at most √(2/taming) step sizes.
    """
    speed_squared = add_up([component * component for component in velocity])
    factor = 2 / (1 + root(1 + speed_squared * (2 * taming * STEP_SIZE * STEP_SIZE)))
    return [component * factor for component in velocity]


def flat(vectors: Vectors) -> list[Value]:
    return [component for vector in vectors for component in vector]
