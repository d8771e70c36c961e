"""One step for many parameters, which takes the curvature as it was sampled.

Near an eigenstate, the unsymmetric ⟨s_k ∂E_L/∂θ_l⟩ and the gradient of the same samples have noise
that cancels in the step, as in the linear method of Nightingale and Melik-Alaverdian (2001). So
directions that few walkers see need no error bars of their own, which is what fails when there
are hundreds. The step is -(H + μS)⁻¹g, and μ falls from a safe value for as long as the step
goes downhill and stays in the trust region.
"""

import numpy as np

from gpuvmc.arrays import Flags, Floats
from gpuvmc.methods.optimization.sr_step import (
    REGULARISER,
    Derivatives,
    Step,
    error_of,
    orthonormal_basis,
)

_NOISE = 1.5  # a step that is no longer than this many times its own noise is taken for noise
_FALL, _MOST_FALLS = 0.6, 80  # of μ


def linear_step(derivatives: Derivatives, free: Flags, radius: Floats, precision: str) -> Step:
    active = free & derivatives.effective
    basis, redundant = orthonormal_basis(derivatives, active, precision)
    change, error = np.zeros((2, *free.shape))
    flat, (length, noise) = np.zeros(free.shape, bool), np.zeros((2, len(free)))
    for point in np.flatnonzero(basis.any(axis=(1, 2))):
        own = basis[point][:, basis[point].any(axis=0)]
        gradients, curvatures = derivatives.gradient[point], derivatives.curvature[point]
        curvature = own.T @ curvatures.mean(axis=0) @ own
        step, inverse, damping = _damped(own.T @ gradients, curvature, radius[point])
        change[point], length[point] = own @ step, np.linalg.norm(step)
        # Each superchain would have sent the step somewhere else.
        scatter = inverse @ own.T @ (gradients + (curvatures @ change[point]).T)
        error[point], noise[point] = error_of(own @ scatter), np.linalg.norm(error_of(scatter))
        held_back = np.linalg.norm(own @ inverse * damping, axis=1) / np.linalg.norm(own, axis=1)
        flat[point] = held_back > 0.1
    return Step(
        change=change,
        error=np.where(active & ~redundant & ~flat, error, np.nan),
        length=length,
        is_noise=(length <= _NOISE * noise) & (length < _FALL * radius),
        redundant=redundant,
        flat=flat & ~redundant,
    )


def _damped(gradients: Floats, curvature: Floats, radius: float) -> tuple[Floats, Floats, float]:
    """The step, (H + μ)⁻¹ and μ, in a basis where the overlap is 1."""
    from scipy.linalg import lapack, pinv

    gradient, one = gradients.mean(axis=1), np.eye(len(curvature))
    # Noise alone must not change a parameter by more than it takes to change ψ altogether.
    stiffness = np.abs(np.diag(curvature)[-3:]).min() + 1e-300
    least = min(error_of(gradients)[-3:].min() ** 2 / (REGULARISER * stiffness), 0.01 * stiffness)
    damping = (np.linalg.norm(gradient) / radius + np.linalg.norm(curvature)) / _FALL + 1e-300
    step = np.zeros(len(gradient))
    for _ in range(_MOST_FALLS):
        *_, tried, failed = lapack.dgesv(curvature + _FALL * damping * one, -gradient)
        if failed or not np.linalg.norm(tried) <= radius or gradient @ tried > 0:
            break
        step, damping = tried, _FALL * damping
        if damping < least:
            break
    return step, pinv(curvature + damping * one), float(damping)
