"""One step of stochastic reconfiguration, for every point at once.

The step is -(H + μS)⁻¹g. S is the overlap of ψ's derivatives, so it measures how much ψ itself
changes. Far from the minimum, μ is whatever keeps that change inside the trust region, and the
step is plain reconfiguration with a time step of 1/μ. Near it, μ is zero, and the measured
curvature H gives each direction its own time step.
"""

from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from gpuvmc.arrays import Flags, Floats

REGULARISER = 1e-4  # added to S, so that nearly redundant parameters cannot drift far apart
_NOISE = 4  # error bars
# The energy is no parabola, so a step of length L misses the minimum by a multiple of L². That is
# 5 for the power of a zero of ψ. The last step's miss must be lost in its noise.
_ANHARMONICITY = 8


@dataclass(frozen=True)
class Derivatives:
    """`gradient` and `curvature` have each superchain's own estimate."""

    gradient: Floats  # (points, k, superchains)
    curvature: Floats  # (points, superchains, k, k)
    overlap: Floats  # (points, k, k)
    effective: Flags  # (points, k): whether the parameter changes ψ at all

    @property
    def are_finite(self) -> Flags:
        by_point = [np.isfinite(a).reshape(len(a), -1).all(axis=1) for a in vars(self).values()]
        return np.asarray(np.all(by_point, axis=0))

    def zeroed_unless(self, kept: Flags) -> "Derivatives":
        copy = deepcopy(self)
        for array in vars(copy).values():
            array[~kept] = 0
        return copy


@dataclass(frozen=True)
class Step:
    change: Floats  # (points, k)
    error: Floats  # of the place that the step leads to; NaN if the data cannot tell
    length: Floats  # the standard deviation of the change in ln|ψ|
    is_noise: Flags  # whether the gradient was, and the step short enough to be the last
    redundant: Flags  # (points, k)
    flat: Flags  # (points, k): part of a direction with no measurable curvature


def reconfigure(derivatives: Derivatives, free: Flags, radius: Floats, precision: str) -> Step:
    basis, redundant = orthonormal_basis(derivatives, free & derivatives.effective, precision)
    mean_curvature = basis.swapaxes(1, 2) @ derivatives.curvature.mean(axis=1) @ basis
    curvature, rotation = np.linalg.eigh(mean_curvature)
    basis = basis @ rotation
    used = np.abs(basis).any(axis=1) & (curvature != 0)
    gradients = np.einsum("pki,pkf->pif", basis, derivatives.gradient)
    curvatures = basis.swapaxes(1, 2)[:, None] @ derivatives.curvature @ basis[:, None]
    gradient = gradients.mean(axis=-1)

    is_noise = np.abs(gradient) <= _NOISE * error_of(gradients)
    measured = np.abs(curvature) > _NOISE * error_of(np.einsum("pfii->pif", curvatures))
    flat = used & is_noise & ~measured
    on_a_ridge = used & is_noise & measured & (curvature < 0)
    stiffness = np.where(used & ~flat, np.abs(curvature), np.inf)
    push = np.where(on_a_ridge, stiffness * radius[:, None], -gradient)
    step = _within(radius, push, stiffness)

    # Each superchain would have sent the step somewhere else, by its gradient and by its curvature.
    scatter = (gradients + np.einsum("pfij,pj->pif", curvatures, step)) / stiffness[..., None]
    error = error_of(np.einsum("pki,pif->pkf", basis, scatter))
    share = basis**2 / (basis**2).sum(axis=2, keepdims=True)
    in_flat = (share * flat[:, None, :]).sum(axis=2) > 0.01
    length = np.linalg.norm(step, axis=1)
    noise = np.linalg.norm(error_of(scatter), axis=1)
    is_short = (_ANHARMONICITY * length**2 <= noise) & (length < 0.99 * radius)
    return Step(
        change=np.einsum("pki,pi->pk", basis, step),
        error=np.where(free & derivatives.effective & ~redundant & ~in_flat, error, np.nan),
        length=length,
        is_noise=((is_noise & ~on_a_ridge) | ~used).all(axis=1) & is_short,
        redundant=redundant,
        flat=in_flat,
    )


def error_of(by_superchain: Floats) -> Floats:
    return np.asarray(by_superchain.std(axis=-1, ddof=1) / np.sqrt(by_superchain.shape[-1]))


def orthonormal_basis(
    derivatives: Derivatives, active: Flags, precision: str
) -> tuple[Floats, Flags]:
    """Columns are changes of the parameters that each change ln|ψ| by one standard deviation.

    A direction that does not change ψ gets a column of zeros, and its parameters are redundant.
    """
    inverse_scale = np.where(active, np.einsum("pkk->pk", derivatives.overlap) ** -0.5, 0)
    correlation = derivatives.overlap * inverse_scale[:, :, None] * inverse_scale[:, None, :]
    weights, directions = np.linalg.eigh(correlation)
    real = weights > np.finfo(precision).eps ** 0.65
    redundant = active & ((directions**2 * ~real[:, None, :]).sum(axis=2) > 1e-4)
    lengths = np.where(real, (np.abs(weights) + REGULARISER) ** -0.5, 0)
    return inverse_scale[:, :, None] * directions * lengths[:, None, :], redundant


def _within(radius: Floats, push: Floats, stiffness: Floats) -> Floats:
    """push / (stiffness + μ), with the least μ ≥ 0 that keeps it within the radius."""
    low, high = np.zeros(len(push)), np.linalg.norm(push, axis=1) / radius
    high[np.linalg.norm(push / stiffness, axis=1) <= radius] = 0
    for _ in range(50):
        middle = (low + high) / 2
        too_long = np.linalg.norm(push / (stiffness + middle[:, None]), axis=1) > radius
        low, high = np.where(too_long, middle, low), np.where(too_long, high, middle)
    return np.asarray(push / (stiffness + high[:, None]))
