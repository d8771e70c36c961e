"""What the pilot chains and the probes find out about each point before a run."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuvmc.arrays import Flags, Floats
from gpuvmc.systems.probes.binding import breakup_energy, never_attracts
from gpuvmc.systems.probes.cloud import Cloud
from gpuvmc.systems.probes.divergence import find_divergence
from gpuvmc.systems.probes.fragments import fragments_energy
from gpuvmc.systems.probes.periodicity import breaks_periodicity
from gpuvmc.systems.probes.poles import closeups_of, find_poles, has_steep_nodes
from gpuvmc.systems.probes.rare import CHANCES, rare_energy
from gpuvmc.systems.probes.seams import find_seams
from gpuvmc.systems.probes.symmetry import wrong_symmetry
from gpuvmc.systems.probes.tails import tails_of

# Kicks cross a tail that falls as a power only slowly, and its Σr² has no error bar unless ∫|ψ|²
# falls faster than this power.
_SHORTEST_LONG_TAIL = 6


@dataclass
class Survey:
    """Arrays are by point."""

    failure: NDArray[np.str_]  # a warning's code, or ""
    settled: Flags
    one_sign: Flags
    nodeless: Flags  # so that |∇ ln ψ|² has a finite variance
    infinite_variance: Flags
    steep_zero: Flags  # the cause of that is a fractional power at a zero of ψ
    singular_potential: Flags  # V itself has infinite variance
    kink: Flags
    coarse: Flags  # the precision cannot resolve the system so far from the origin
    repulsive: Flags  # it is self-bound in form, but V cannot bind it
    not_bosons: Flags  # ψ lacks the symmetry of a species that is declared so
    not_fermions: Flags
    slight_step: Flags
    long_tail: Flags
    marginal: Flags  # the energy is so nearly infinite that no estimator reaches all of it
    energy: Floats
    variance: Floats
    energy_tau: Floats
    tau: Floats  # the longest of the probes' correlation times
    breakup_energy: Floats  # of a self-bound system's particles or fragments, far apart
    step_size: Floats  # by (kind of move, point)
    rare_energy: Floats  # in regions that are seldom visited; see probes/rare.py
    special: dict[str, Floats] = field(default_factory=dict)  # the settings of other estimators
    causes: dict[str, Flags] = field(default_factory=dict)  # for which they were chosen
    not_periodic: dict[str, Flags] = field(default_factory=dict)  # by warning

    @classmethod
    def blank(cls, points: int, kinds: int) -> "Survey":
        flags, figures = np.zeros((14, points), bool), np.full((5, points), np.nan)
        steps, rare = np.full((kinds, points), np.nan), np.zeros((points, 2, len(CHANCES)))
        fields: list[Any] = [np.full(points, "", "U32"), *flags, *figures, steps, rare]
        return cls(*fields)

    def probe(self, cloud: Cloud, precision: str) -> None:
        """Look for what the pilots cannot see, starting from where they ended."""
        # A kink may be within reach from only a small part of the cloud.
        is_in_pieces = cloud.model.has_branches and cloud.model.written_out
        seams = find_seams(cloud, min(16 * cloud.coordinates, 32) if is_in_pieces else 6)
        variance = np.fmin(self.variance, 100 * cloud.variance)
        closeups, tails = closeups_of(cloud, seams), tails_of(cloud)
        poles, heavy_tail = find_poles(cloud, closeups, variance), tails.heavy
        self.long_tail = heavy_tail | (tails.norm < _SHORTEST_LONG_TAIL)
        causes, self.slight_step, self.marginal = find_divergence(cloud, closeups, tails, precision)
        # Pilots that wander off into a long tail seem to run away.
        self.failure[self.long_tail & (self.failure == "not-normalisable")] = ""
        for key in ("kink:step", "infinite-energy:zero"):  # as ψ seems to have where it turns NaN
            causes[key] &= self.failure != "not-a-number"
        self.failure[:] = np.select([*causes.values()], [*causes], self.failure)
        self.kink, self.steep_zero = poles.kink, poles.at_a_zero | has_steep_nodes(cloud)
        self.infinite_variance = poles.local_energy | heavy_tail | self.steep_zero
        self.not_bosons, self.not_fermions = wrong_symmetry(cloud).values()
        self.not_periodic = breaks_periodicity(cloud)
        self.singular_potential = poles.potential | heavy_tail
        self.nodeless = self.one_sign & ~poles.gradient & (not cloud.model.matrices)
        self.rare_energy = rare_energy(cloud, seams, variance, self.step_size[0])
        self.breakup_energy = breakup_energy(cloud)
        self.repulsive = never_attracts(cloud, self.breakup_energy)
        grain = np.finfo(precision).eps * np.abs(cloud.positions).mean(axis=1)
        self.coarse = (grain > 1e-3 * cloud.positions.std(axis=1)).any(axis=(1, 2))

    def try_fragments(self, cloud: Cloud) -> None:
        free_to_part = np.isfinite(self.breakup_energy) & ~self.repulsive & (self.failure == "")
        self.breakup_energy = np.fmin(self.breakup_energy, fragments_energy(cloud, free_to_part))
