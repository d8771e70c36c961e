"""The time-dependent variational principle, from the walkers' sums to the coefficients' rates.

The rates ċ make the residual r = Σ ċₖ Oₖ + i E_L as level as it can be, so S ċ = -i F, with the
metric S = ⟨ΔO* ΔO⟩ and the force F = ⟨ΔO* ΔE_L⟩. Both come from the same walkers. So where ψ can
follow the motion exactly, the rates have no noise at all.
"""

from dataclasses import dataclass

import numpy as np

from gpuvmc.arrays import Flags, Floats
from gpuvmc.dynamics.wave import Complexes, Wave
from gpuvmc.sampling.evolution import ONES, POTENTIALS, ROOTS, Look

_FLOOR = {"float64": 1e-10, "float32": 1e-6}  # of the metric's diagonal, against rounding errors
# A direction of the metric counts half if its weight is that of so many walkers.
_UNRESOLVED_WALKERS = 0.3
# The quadratics and the polynomials can make up for one another, and the polynomials are to yield.
_STIFFER = 100


@dataclass(frozen=True)
class Rates:
    """By replica. One whose sums are not finite has NaN."""

    velocity: Complexes  # of the state
    metric: Complexes  # of the state, the frame included
    slopes: Complexes  # the mean derivatives of ln ψ by the state
    squared_residual: Floats
    variance: Floats  # of the energy
    weight: Floats  # the walkers' mean
    effective: Floats  # the number of unweighted walkers that they are worth
    has_potential: Flags  # V was finite for all of them

    def squared_length(self, change: Complexes) -> Floats:
        """The Fubini–Study distance that a small change of the state makes."""
        return _form(self.metric, change)


def rates_from(
    gram: Floats, wave: Wave, look: Look, state: Complexes, walkers: int, precision: str
) -> Rates:
    total, count = gram[:, ONES, ONES], wave.coefficients
    has_potential = np.isfinite(gram[:, POTENTIALS, POTENTIALS]) | ~np.isfinite(total)
    moments = np.pad(gram / total[:, None, None], ((0, 0), (0, 1), (0, 1)))
    effective = total**2 / gram[:, ROOTS, ROOTS]
    # After a step that is far too long, one walker may have all the weight.
    is_sound = np.isfinite(moments).all(axis=(1, 2)) & (effective > 2)
    moments[~is_sound] = 1 + np.eye(moments.shape[1])
    means = moments[:, ONES]
    spread = moments - means[:, :, None] * means[:, None, :]
    real, imaginary = np.array(look.real), np.array([k or -1 for k in look.imaginary])
    mixed = spread[:, real[:, None], imaginary]
    plain = spread[:, real[:, None], real] + spread[:, imaginary[:, None], imaginary]
    overlap = np.asarray(plain + 1j * (mixed - mixed.transpose(0, 2, 1)), complex)

    # At a fixed place, ln ψ changes against the frame's motion.
    size, scales = wave.size(state), np.ones((len(state), len(real)))
    scales[:, count:-1] = -1
    scales[:, count : count + len(wave.shifted_axes)] /= size[:, None]
    overlap *= scales[:, :, None] * scales[:, None, :]

    velocity = np.zeros(scales.shape, complex)
    velocity[:, -1] = 1j
    momenta = means[:, imaginary[count:-1]] / size[:, None]
    velocity[:, count:-1] = _frame_rates(wave, means[:, look.inertia], momenta, size)
    noise = _UNRESOLVED_WALKERS / np.where(is_sound, effective, 1)
    _fit(velocity, overlap, wave, noise, _FLOOR[precision])
    tangents = np.asarray(means[:, real] + 1j * means[:, imaginary], complex)
    # A polynomial's norm and phase mean nothing. Held still, they stay alike in all replicas.
    for factor in wave.factors:
        own, rate = state[:, factor], velocity[:, factor]
        drift = (tangents[:, factor] * rate).sum(axis=1) / (tangents[:, factor] * own).sum(axis=1)
        rate -= np.where(is_sound, drift, 0)[:, None] * own
    velocity[~is_sound] = np.nan
    return Rates(
        velocity[:, :-1],
        overlap[:, :-1, :-1],
        (tangents * scales)[:, :-1],
        np.maximum(_form(overlap, velocity), 0),
        np.maximum(overlap[:, -1, -1].real, 0),
        total / walkers,
        effective,
        has_potential,
    )


def _form(matrix: Complexes, vector: Complexes) -> Floats:
    return np.asarray((vector.conj() * (matrix @ vector[..., None])[..., 0]).sum(axis=-1).real)


def _frame_rates(wave: Wave, inertia: Floats, momenta: Floats, size: Floats) -> Floats:
    """The shift and swelling that come closest to the cloud's own flow, ∇Φ/m."""
    if not wave.form.dilates:
        return momenta / inertia
    mass, moment, (spread, outflow) = inertia[:, :1], inertia[:, 1:-2], inertia.T[-2:]
    along, outwards = momenta[:, :-1], momenta[:, -1] - outflow / size
    if not wave.swells_inwardly:  # then it swells around the cloud's mean position
        outwards = outwards - (moment * along / mass).sum(axis=1)
        spread = spread - (moment**2 / mass).sum(axis=1)
    swelling = (outwards / spread)[:, None]
    return np.hstack([(along - swelling * moment) / mass, swelling / size[:, None]])


def _fit(velocity: Complexes, overlap: Complexes, wave: Wave, noise: Floats, floor: float) -> None:
    """Fills in the coefficients' rates. The exponents go first, and then all of them together.

    Each pass adds to the metric's diagonal what a fraction of one walker would. That holds back
    the directions that too few walkers have seen, and fades as they get more.
    """
    exponents, count = wave.exponents, wave.coefficients
    diagonal = np.maximum(np.einsum("rkk->rk", overlap).real[:, :count], 1e-300)

    def corrections(ridge: Floats, *targets: Complexes) -> Complexes:
        """For each target, the change of the first so many rates that cancels most of it."""
        own = len(ridge.T)
        added = (ridge + floor * diagonal[:, :own])[..., None] * np.eye(own)
        forces = overlap[:, :own] @ np.stack(targets, axis=-1)
        changes = np.zeros((*velocity.shape, len(targets)), complex)
        changes[:, :own] = -np.linalg.solve(overlap[:, :own, :own] + added, forces)
        return np.moveaxis(changes, -1, 0)

    # What the exponents fit exactly has no noise, and needs no holding back.
    ridge = noise[:, None] * diagonal
    (exact,) = corrections(0 * ridge[:, :exponents], velocity)
    unfitted = np.nan_to_num(_form(overlap, velocity + exact) / _form(overlap, velocity))
    ridge[:, :exponents] *= np.clip(unfitted, 0, 1)[:, None]
    velocity += corrections(ridge[:, :exponents], velocity)[0]
    for factor in wave.factors:  # each polynomial's terms are of one size, wherever walkers are
        ridge[:, factor] = ridge[:, factor].mean(axis=1, keepdims=True)
    ridge[:, :exponents] *= _STIFFER if wave.factors else 1
    energy = np.zeros(velocity.shape, complex)
    energy[:, -1] = 1
    change, downhill = corrections(ridge, velocity, energy)
    velocity += change
    # Once more, so that a well-seen direction loses only the square of its small share.
    velocity += corrections(ridge, velocity)[0] if wave.factors else 0
    # One fit conserves the energy by itself. Two fits in a moving frame need a little correction.
    if wave.factors and exponents:
        gain, loss = (
            (overlap[:, -1] * own)[:, :-1].sum(axis=1).real for own in (velocity, downhill)
        )
        share = gain * loss / (loss**2 + (floor * overlap[:, -1, -1].real) ** 2 + 1e-300)
        velocity -= share[:, None] * downhill
