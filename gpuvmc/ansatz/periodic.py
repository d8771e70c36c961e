"""The trial function of a periodic box: orbitals for fermions, and factors that repeat."""

from collections import defaultdict
from typing import Any

import numpy as np

from gpuvmc.ansatz.bonds import Bond, bond_of
from gpuvmc.ansatz.document import with_psi
from gpuvmc.ansatz.orbitals import determinants_for
from gpuvmc.ansatz.periodic_pairs import PairFactor, side_of
from gpuvmc.ansatz.rough import Terms
from gpuvmc.ansatz.sheet import Sheet, added, multiplied
from gpuvmc.ansatz.trial import Trial, own_psi, product_of, trial_of
from gpuvmc.arrays import Flags
from gpuvmc.errors import InputError
from gpuvmc.formula.expr import ZERO
from gpuvmc.formula.plane_waves import StandingWave
from gpuvmc.formula.vocabulary import AXES
from gpuvmc.landscape.lattice import Ripple
from gpuvmc.landscape.periodic import BoxLandscape
from gpuvmc.systems.species import Species
from gpuvmc.systems.translation import absolute_part

_UNRESOLVED = (
    "V acts on one particle in a far smaller region than the box, which the waves of solve's ψ "
    "cannot follow, so the variational energy may be far too high; give a ψ that fits it"
)


class BoxComposer:
    """`sound` says which points have a ground state. The others are written like one that has."""

    def __init__(self, landscape: BoxLandscape, sound: Flags) -> None:
        self._landscape, self._source = landscape, landscape.grid
        self._sheet = Sheet(self._source)
        self._points = np.where(sound, np.arange(len(sound)), sound.argmax())
        lattices = [
            own for own in landscape.lattices if own and not self._source.description.has_psi
        ]
        if any(own.has_walls for own in lattices):
            raise InputError(
                "in a box, solve cannot follow walls that act on one particle; give a ψ that falls "
                "to zero at them, or make them steps of finite height"
            )
        self._determinants, self.notes = determinants_for(self._sheet, self._orbitals)
        self.notes += [_UNRESOLVED] * any(own.is_too_fine for own in lattices)

    def trial(self) -> Trial:
        sheet, landscape, model = self._sheet, self._landscape, self._source.model
        are_correlated = landscape.parts.interacts
        are_correlated |= model.has_like_spins and not self._source.uniform.all()
        keys = landscape.pairs if are_correlated else {}
        pairs = [PairFactor(sheet, landscape, key, self._points) for key in keys]
        factors = [*own_psi(sheet), *self._determinants, *(own.hard_core() for own in pairs)]
        base, frozen = with_psi(sheet, multiplied(*factors)), set[str]()
        terms: Terms = defaultdict(list)
        for pair in pairs:
            pair.add_to(terms, base, frozen)
        for k, lattice in enumerate(landscape.lattices):
            bond = bond_of(sheet, landscape.families, (k,), [])
            for ripple in lattice.ripples if lattice else ():
                terms[bond, ""].append(self._ripple(bond, ripple))
        return trial_of(sheet, product_of(sheet, factors, terms, []), frozen)

    def _orbitals(self, species: Species) -> tuple[Any, str]:
        landscape, sheet = self._landscape, self._sheet
        lattice = landscape.lattices[[own.species for own in landscape.families].index(species)]
        if lattice is None:
            return {"family": "plane-waves"}, "plane waves"
        by_count = {len(span): lattice.orbitals(len(span)) for span in species.groups}
        listed = {}
        for count, (orbitals, _) in by_count.items():
            words = ("w", species.name[:10], str(count))
            listed[count] = [
                added(
                    multiplied(
                        sheet.literal((*words, str(k), _label(wave)), size), self._wave(wave)
                    )
                    for wave, size in orbital
                )
                for k, orbital in enumerate(orbitals, 1)
            ]
        is_open = any(own for _, own in by_count.values())
        entry = {spin: listed[len(span)] for spin, span in species.spins.items()}
        return entry, "the lowest states of one particle" + ", whose last shell is open" * is_open

    def _ripple(self, bond: Bond, ripple: Ripple) -> str:
        # Orbitals or the system's own ψ may have it already.
        is_new = absolute_part(self._source.model.log_psi) is ZERO
        is_new &= not (bond.families[0].species.spins and self._source.model.has_like_spins)
        start = is_new * ripple.amplitude
        name = self._sheet.coefficient("b", bond.label, _label(ripple.wave), start=start)
        return multiplied(name, self._wave(ripple.wave))

    def _wave(self, wave: StandingWave) -> str:
        return multiplied(
            *(
                f"{f}({2 * n} * pi * {AXES[a]}_i / {side_of(self._sheet, a)})"
                for a, n, f in wave.factors
            )
        )


def _label(wave: StandingWave) -> str:
    return "".join(f"{function[0]}{n}{AXES[axis]}" for axis, n, function in wave.factors)
