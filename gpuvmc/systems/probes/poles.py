"""Kinks, zeros and singularities. Walkers never land on one, so a run alone would look healthy.

ψ and the local energy are compared on both sides of each seam, at a few tiny distances.
"""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from gpuvmc.arrays import Flags, Floats
from gpuvmc.formula.derivatives import Differentiator
from gpuvmc.formula.determinants import log_det
from gpuvmc.systems.probes.cloud import Cloud, dot, length
from gpuvmc.systems.probes.seams import NEAR, Seam

_ROUNDING = 1e-9  # terms that cancel at a seam leave less than this share of the energy
# The ground state does not get into these either, or so little that the time step's fit takes it.
_HARD_CORE = 1e4  # V m d², where d is the distance, or for a finite V the system's size
_REPELLING_POLE = 0.37  # V m d², at which the ground state falls as d^1.5
_MILD = 0.6  # -E_L/V beside such a pole; a ψ that is flatter still leaves a bias
_LOG_OF_A_CLIFF = 12  # a cut-off may be written as ln ψ = -1e10, or leave rounding errors for zero


@dataclass(frozen=True)
class Poles:
    """By point. All but the first say that something has infinite variance."""

    kink: Flags  # or a step
    local_energy: Flags
    at_a_zero: Flags  # the local energy has, because ψ vanishes as a fractional power
    gradient: Flags  # |∇ ln ψ|²
    potential: Flags


def closeups_of(cloud: Cloud, seams: list[Seam]) -> list["Closeup"]:
    return [Closeup(cloud, seam) for seam in seams if seam.reached.any()]


def find_poles(cloud: Cloud, closeups: list["Closeup"], variance: Floats) -> Poles:
    found = np.zeros((len(fields(Poles)), len(cloud)), bool)
    for closeup in closeups:
        found |= list(vars(closeup.poles(variance)).values())
    return Poles(*found)


def has_steep_nodes(cloud: Cloud, highest: float = 1.5) -> Flags:
    """Whether a determinant has a power p up to `highest` in ψ. E_L then goes as p(p - 1)/d²."""
    steep = np.zeros(len(cloud), bool)
    for matrix in cloud.model.matrices:
        if not (exponent := Differentiator(log_det(matrix))(cloud.model.log_psi)).geometry:
            power = cloud.evaluate([exponent], cloud.positions[:, :1])[0][:, 0]
            steep |= (power <= highest) & (power != 0) & (power != 1)
    return steep


class Closeup:
    """Arrays are by (side, distance, point, start). The first side faces the start."""

    def __init__(self, cloud: Cloud, seam: Seam) -> None:
        self._cloud, self.seam = cloud, seam
        self._near = seam.beside(cloud.size)
        self._usual = cloud.usual(seam.starts)
        self._log_psi = cloud.evaluate([cloud.model.log_psi], self._near)[0] - self._usual[0]

    @property
    def is_edge(self) -> Flags:
        """By (point, start): whether ψ is cut off to zero on one side of the seam."""
        sides = self._log_psi[:, 0]
        alike = np.abs(sides[0] - sides[1]) < _LOG_OF_A_CLIFF
        return np.asarray(self.seam.reached & np.isfinite(sides).any(axis=0) & ~alike)

    @property
    def power(self) -> Floats:
        """By (point, start): ψ goes as this power of the distance, on a side where it is not 0."""
        powers = (self._log_psi[:, 0] - self._log_psi[:, 1]) / np.log(NEAR[0] / NEAR[1])
        return np.asarray(np.fmax(*powers))

    @property
    def is_zero(self) -> Flags:
        """By (point, start): whether ψ falls to zero along a surface here."""
        return np.asarray(self.seam.reached & (self.power > 0.1) & (self._codimension == 1))

    @property
    def needless_zero(self) -> Floats:
        """By (point, start): ψ² a system's size away from a zero that is flatter than V allows.

        There E_L falls as -1/d², as it does for r e^(-r) in hydrogen. Elsewhere this is 0.
        """
        cloud, model = self._cloud, self._cloud.model
        energies = cloud.evaluate([model.local_energy, model.potential], self._near[0, :2])
        mass = cloud.mass_along(self.seam.direction)
        local, potential = np.array(energies) * mass * (NEAR[:2, None, None] * cloud.size) ** 2
        is_needless = self.seam.reached & (self.power > 0.1) & (local < -0.01).all(axis=0)
        is_needless &= ~((potential > _REPELLING_POLE) & (-local < _MILD * potential)).all(axis=0)
        is_needless &= ~(potential > _HARD_CORE).all(axis=0)
        height = energies[1] * mass * cloud.size**2
        is_needless &= ~((height[0] > _HARD_CORE) & (height[1] < 2 * height[0]))
        log_height = self._log_psi[0, 0] - self.power * np.log(NEAR[0])
        return np.where(is_needless, np.exp(2 * np.fmin(log_height, 0)), 0)

    @property
    def changes_sign(self) -> Flags:
        return np.asarray(self._signs[0, 0] * self._signs[1, 0] < 0)

    @cached_property
    def _signs(self) -> Floats:
        return self._cloud.evaluate([self._cloud.model.sign], self._near)[0]

    @cached_property
    def _codimension(self) -> Floats:
        """The seam's function goes as ρ^power, at a distance ρ from a set of this codimension."""
        cloud, function, near = self._cloud, self.seam.function, self._near[0]
        gradient, laplacian = self.seam.derivatives
        height, bend = cloud.evaluate([function, laplacian], near)
        steepness = length(cloud.vectors(gradient, near))
        power = np.log(np.abs(height[0] / height[1])) / np.log(NEAR[0] / NEAR[1])
        return np.asarray(np.round(power * (bend * height / steepness**2)[0] - power + 2).clip(1))

    @cached_property
    def _energies(self) -> list[Floats]:
        """E_L, V and the drift."""
        cloud, model = self._cloud, self._cloud.model
        energies = cloud.evaluate([model.local_energy, model.potential], self._near)
        return [*energies, cloud.vectors(model.drift, self._near)]

    @property
    def _unresolved(self) -> Flags:
        """By (point, start): whether rounding blurs the nearest distance."""
        return np.asarray(NEAR[2] * self._cloud.size < 1e-14 * length(self.seam.end))

    @property
    def _volume(self) -> Floats:
        return np.asarray(NEAR[:, None, None] ** self._codimension)

    @cached_property
    def _jump(self) -> tuple[Floats, Floats]:
        """Of ψ|ψ| across the seam, and the least that counts."""
        height = np.nan_to_num(np.exp(2 * self._log_psi))
        signed = np.nan_to_num(height * self._signs)
        # A step has infinite kinetic energy, so it counts even far out in ψ's tail.
        least = 1e-6 * np.maximum(height[:, 1].max(axis=0), 1e-8)
        return np.abs(signed[0] - signed[1]) * self._volume / NEAR[:, None, None], least

    @property
    def step(self) -> Floats:
        """By point: how far ψ² jumps, over its usual value. A steep but smooth rise is no step."""
        jump, least = self._jump
        is_step = self._persists(jump, least) & (self._persists(jump[1:], least) | self._unresolved)
        return np.asarray((jump[1] * is_step).max(axis=1))

    @property
    def decays(self) -> Floats:
        """By (V or T, point): the energy within d of the seam goes as d to this power."""
        (_, potential, drift), weight = self._energies, np.exp(2 * self._log_psi)
        size, scale = self._cloud.size, np.abs(self._usual[1]) + np.abs(self._usual[2])
        densities = np.array([np.abs(potential) / scale, dot(drift, drift) * size**2])
        held = np.nan_to_num(weight * densities, posinf=0).sum(axis=1) * self._volume
        outer, inner = (np.log(held[:, k] / held[:, k + 1]) / np.log(100) for k in (0, 1))
        # A narrow but finite spike levels off further in.
        powers = np.where(self._unresolved, outer, np.maximum(outer, inner))
        counts = self.seam.reached & (held[:, 1] > _ROUNDING) & np.isfinite(powers)
        return np.asarray(np.where(counts, powers, np.inf).min(axis=-1))

    def poles(self, variance: Floats) -> Poles:
        cloud, near, unresolved = self._cloud, self._near, self._unresolved
        (_, usual_energy, usual_potential), (energy, potential, drift) = self._usual, self._energies
        weight, volume = np.exp(2 * self._log_psi), self._volume

        def diverges(values: Floats, usual: Floats, least: Floats) -> Flags:
            """A pole grows all the way in, where a narrow but finite spike levels off."""
            # Without the usual value, one that happens to cross zero here would seem to grow.
            squares = np.nan_to_num(weight * (values**2 + usual**2)).sum(axis=0) * volume
            least = least + 1e-20 * usual**2
            further_in = self._persists(squares[1:], least) | unresolved
            return np.asarray(self._persists(squares, least) & further_in)

        least = 1e-8 * variance[:, None]
        if (unbounded := diverges(energy, usual_energy, least)).any():
            resolved = np.where(cloud.is_rounding(energy, energy, near), 0, energy)
            unbounded = diverges(resolved, usual_energy, least)
        by_potential = diverges(potential, usual_potential, least)
        one, area = np.ones(1), volume / NEAR[:, None, None]
        flux = np.nan_to_num(weight * dot(drift, self.seam.direction) * cloud.size)
        kink = self._persists(np.abs(flux[0] - flux[1]) * area, 1e-6 * one)
        by_start = (
            kink | self._persists(*self._jump),
            unbounded,
            unbounded & self.is_zero & ~by_potential,
            diverges(dot(drift, drift) * cloud.size**2, one, 1e-8 * one),
            by_potential,
        )
        return Poles(*(np.asarray(flags.any(axis=1)) for flags in by_start))

    def _persists(self, share: Floats, least: Floats) -> Flags:
        """Whether something that should vanish on coming a hundred times closer does not."""
        return np.asarray(self.seam.reached & (share[1] > 0.5 * share[0]) & (share[1] > least))
