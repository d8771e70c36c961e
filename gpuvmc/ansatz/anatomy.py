"""The shape of one bond's field, as far as it decides which terms the bond gets."""

from functools import cached_property

import numpy as np

from gpuvmc.ansatz.bonds import Bond
from gpuvmc.ansatz.coordinates import Hub, hubs_of, is_round
from gpuvmc.ansatz.envelopes import coulomb_rates
from gpuvmc.arrays import Floats
from gpuvmc.landscape.reading import Spread

_ATOMIC_RADIUS = 1.3  # the geometric mean of a 1s electron's distance, times its decay rate


class Anatomy:
    """`bonds` are all of the system's."""

    def __init__(self, bond: Bond, bonds: list[Bond]) -> None:
        self.bond, self.hubs = bond, hubs_of(bond)
        self.spreads = bond.spreads(None) if bond.is_held else _as_wide_as(bonds, bond.dimensions)
        self.nuclei = [hub for hub in self.hubs if coulomb_rates(hub).all()]
        self.is_radial = is_round(bond) and len(self.hubs) == 1

    def radii(self, hub: Hub, spreads: list[Spread] | None = None) -> Floats:
        """By point. Among several nuclei, each has that of its own atom."""
        if len(self.nuclei) > 1 and hub in self.nuclei:
            return np.asarray(_ATOMIC_RADIUS / coulomb_rates(hub))
        return hub.radii(spreads or self.spreads)

    def where_v_acts(self, spreads: list[Spread]) -> list[Spread]:
        """A state that is hardly bound is far wider than its well, which is where the detail is."""
        meshes = [own.states for own in self.bond.readings]
        return [
            Spread(mesh.places, mesh.force) if mesh and mesh.force.any() else spread
            for mesh, spread in zip(meshes, spreads, strict=True)
        ]

    @cached_property
    def has_only_poles(self) -> bool:
        """As the field of a molecule has."""
        for reading, spread in zip(self.bond.readings, self.spreads, strict=True):
            whole = reading.field(spread.places)
            rest = whole - sum(
                own.strength * np.linalg.norm(spread.places - own.centre, axis=1) ** -own.power
                for own in reading.poles
            )
            if not reading.poles or not np.ptp(rest) < 1e-5 * np.ptp(whole):
                return False
        return True

    @cached_property
    def kinds(self) -> list[str]:
        """A label for each hub. Those that have the same surroundings share it."""
        hubs, kinds = self.hubs, dict[tuple[str, ...], str]()
        if len(hubs) < 2 or not self.has_only_poles:
            return [hub.label for hub in hubs]
        views = [tuple(sorted(_seen_from(hub, other) for other in hubs)) for hub in hubs]
        return [kinds.setdefault(view, hub.label) for view, hub in zip(views, hubs, strict=True)]


def _seen_from(hub: Hub, other: Hub) -> str:
    apart = np.linalg.norm(hub.centres - other.centres, axis=1)
    return " ".join(f"{x:.6g}" for x in (*apart, *(own.strength for own in other.poles if own)))


def _as_wide_as(bonds: list[Bond], dimensions: int) -> list[Spread]:
    """A pair that nothing holds together is as far apart as the system is wide."""
    held = [own.spreads(None) for own in bonds if own.is_held]
    scatter = np.random.default_rng(0).normal(size=(256, dimensions))
    sizes = [max(s.radius(s.mean(s.places)) for s in own) for own in zip(*held, strict=True)]
    return [Spread(size * scatter, np.ones(len(scatter))) for size in sizes]
