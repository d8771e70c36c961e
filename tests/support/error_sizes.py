"""How large an error bar may be, derived from the physics and not from a run."""

import numpy as np

CHANCE_OF_4_SIGMA = 6.3e-5


def chance_of_a_close_pass(samples, tau):
    """That hydrogen at α = 1.2, whose usual τ is 13.2, shows more than this τ.

    E_L holds c/r, and its variance is (αc)². A walker that stays k steps at a small r adds
    (kc/r)² to N² error², and k(c/r)² to N variance. It comes within r once in 3⟨k⟩/(4α³r³) steps.
    There a move is accepted with the mean of ψ²/ψ(0)² over the step's cube, 0.122.
    """
    accepted, k = 0.122, np.arange(1, 2000)
    stays = accepted * (1 - accepted) ** (k - 1)
    closeness = (np.maximum(k * (k - tau), 0) / (tau - 13.2)) ** 1.5
    return 4 / 3 * accepted * (stays @ closeness) / np.sqrt(samples)


def samples_beside_a_nucleus(tau):
    """So many that a close pass breaks this bound no more often than chance breaks 4σ."""
    return (chance_of_a_close_pass(1, tau) / CHANCE_OF_4_SIGMA) ** 2


def error_of_a_minimum(system, best, samples):
    """The noise of the gradient 2⟨ΔE_L ΔO⟩, with O = ∂ ln ψ/∂θ, over the energy's curvature."""
    random, count = np.random.default_rng(1), 10**6
    if system == "anharmonic":  # g = 0.1
        x = random.normal(0, 0.5 / np.sqrt(best), count)
        energy, slope = (0.5 - 2 * best**2) * x**2 + 0.1 * x**4, -(x**2)
        curvature = 1 / (4 * best**3) + 0.1 * 9 / (8 * best**4)
    elif system == "hydrogen-gaussian":
        r = np.sqrt(random.chisquare(3, count) / (4 * best))
        energy, slope = -2 * best**2 * r**2 - 1 / r, -(r**2)
        curvature = np.sqrt(8 / np.pi) / (4 * best**1.5)
    elif system == "helium-screened":
        r1, r2 = random.gamma(3, 0.5 / best, (2, count))
        r12 = np.sqrt(r1**2 + r2**2 - 2 * r1 * r2 * random.uniform(-1, 1, count))
        energy, slope, curvature = (best - 2) * (1 / r1 + 1 / r2) + 1 / r12, -(r1 + r2), 2
    else:  # ψ is exact at the minimum, so E_L has no noise
        return 0
    gradient = 2 * (energy - energy.mean()) * (slope - slope.mean())
    return gradient.std() / curvature / np.sqrt(samples)
