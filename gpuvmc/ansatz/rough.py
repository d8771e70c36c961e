"""What V asks of any trial function: its walls, cusps and cores, and a tail."""

from collections import defaultdict

import numpy as np

from gpuvmc.ansatz import centres, cores, envelopes, series
from gpuvmc.ansatz.anatomy import Anatomy
from gpuvmc.ansatz.bonds import Bond
from gpuvmc.ansatz.coordinates import Frame
from gpuvmc.ansatz.cusps import missing_cusps, pole_power
from gpuvmc.ansatz.envelopes import NEEDED, SPARE, Role
from gpuvmc.ansatz.sheet import multiplied
from gpuvmc.arrays import Floats
from gpuvmc.errors import InputError
from gpuvmc.landscape.landscape import Landscape
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.probes.cloud import Cloud
from gpuvmc.systems.probes.tails import escapes

_SAMPLES = 16

Terms = dict[tuple[Bond, str], list[str]]  # of ln ψ, by bond and by the condition of a channel


def wall_factors(bond: Bond) -> list[str]:
    """ψ falls to zero in a straight line."""
    if any(own.has_odd_walls for own in bond.readings):
        raise InputError(
            "solve cannot follow walls of this shape, only hard spheres and those of a convex "
            "room; give a ψ that falls to zero at them, or make them steps of finite height"
        )
    ramps = []
    for number, edges in enumerate(series.edges_of(bond, are_walls=True).values(), 1):
        words = (f"wall{number}", bond.label)
        ramp = f"max(0, {series.depth_of(bond, words, edges)})"
        if bond.is_pair:  # it must level off, since a pair may have no tail of its own
            length = bond.sheet.number(("scale", *words), [own.distance for own in edges])
            ramp = f"{ramp} / ({length} + {ramp})"
        ramps.append(ramp)
    return [bond.over_all(multiplied(*ramps), loop="prod")] * bool(ramps)


class RoughTerms:
    """`base` has the factors that these terms will multiply."""

    def __init__(self, landscape: Landscape, anatomies: list[Anatomy], base: Grid) -> None:
        self._landscape, self._anatomies, self._base = landscape, anatomies, base
        self._places = self._scattered()
        self._decays = not escapes(Cloud(base.model, self._places, base.by_point)).any()
        self.terms: Terms = defaultdict(list)
        self.frozen: set[str] = set()  # the system's own parameters that would change a cusp
        for anatomy in anatomies:
            self._add_cusps(anatomy)
            self.terms[anatomy.bond, ""] += [*self._core(anatomy), *self._tail(anatomy)]

    def _scattered(self) -> Floats:
        """Configurations of about the right size, by (point, sample, particle, axis)."""
        model, random = self._base.model, np.random.default_rng(0)
        places = np.empty((len(self._base), _SAMPLES, model.particles, model.dimensions))
        for family in self._landscape.families:
            held = next(a for a in self._anatomies if a.bond.is_held and family in a.bond.families)
            for point, own in enumerate(held.spreads):
                shape, shares = (_SAMPLES, len(family.span)), own.shares / own.shares.sum()
                chosen = own.places[random.choice(len(shares), shape, p=shares)]
                blur = 1e-2 * own.radius(own.mean(own.places)) * random.normal(size=chosen.shape)
                places[point][:, family.span] = chosen + blur
        return places

    def _add_cusps(self, anatomy: Anatomy) -> None:
        for hub in (own for own in anatomy.hubs if pole_power(own)):
            found = missing_cusps(hub, self._base, self._places, anatomy.radii(hub), self.frozen)
            for condition, terms in found:
                self.terms[anatomy.bond, condition] += terms

    def _core(self, anatomy: Anatomy) -> list[str]:
        role = SPARE if self._landscape.grid.description.has_psi else NEEDED
        return cores.core_terms(anatomy.hubs[0], role) if anatomy.is_radial else []

    def _tail(self, anatomy: Anatomy) -> list[str]:
        bond, spreads, terms = anatomy.bond, anatomy.spreads, list[str]()
        if not bond.is_held and not (bond.is_pair and self._landscape.is_self_bound):
            return terms
        role, share = self._role_of(bond), 1.0
        if bond.is_pair:
            counts = [len(own.span) for own in bond.families]
            share = 2 / counts[0] if bond.families[0] is bond.families[1] else 1 / max(counts)
        if anatomy.is_radial:
            return envelopes.radial_envelope(anatomy.hubs[0], spreads, role, share)
        is_alone = self._landscape.only_field is not None  # then its mesh shows all the wells
        needs_wells = not (bond.is_pair or is_alone or self._decays)
        if needs_wells and (bells := centres.envelope_of_wells(bond)):
            terms, role = [bells], SPARE
        elif (nuclei := anatomy.nuclei) and not self._decays:
            kinds = [anatomy.kinds[anatomy.hubs.index(hub)] for hub in nuclei]
            sizes = [bond.sheet.number(("size", *hub.words), anatomy.radii(hub)) for hub in nuclei]
            terms, role = [centres.envelope_of_nuclei(nuclei, sizes, kinds, is_alone)], SPARE
        if not anatomy.has_only_poles:
            frame = Frame(bond, spreads, "far")
            is_narrow = frame.narrow_to(anatomy.where_v_acts(spreads))
            terms += envelopes.cartesian_envelope(frame, spreads, role, share, is_narrow)
        return terms

    def _role_of(self, bond: Bond) -> Role:
        """Two particles that a well holds anyway need no tail between them."""
        role = NEEDED if bond.is_held and not self._decays else SPARE
        singles = [a.bond for a in self._anatomies if not a.bond.is_pair]
        ends = [own.is_held for own in singles if own.families[0] in bond.families]
        if bond.is_pair and ends and all(ends):
            return Role(role.start * all(own.binds for own in bond.readings), 0)
        return role
