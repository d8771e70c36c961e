"""The true motions of the files in examples/evolve, for the tests and the benchmark."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

LINE = np.linspace(-12, 12, 512, endpoint=False)


def breathing(start: float, omega: float, times: Floats) -> Floats:
    """⟨Σr²⟩, after a trap's frequency has jumped from 1 to omega."""
    return np.asarray(start * (np.cos(omega * times) ** 2 + np.sin(omega * times) ** 2 / omega**2))


def swinging(force: float, omega: float, times: Floats) -> Floats:
    """⟨x⟩ in a trap of frequency 1, under the force · sin(omega t)."""
    return np.asarray(force * (np.sin(omega * times) - omega * np.sin(times)) / (1 - omega**2))


def split_operator(potential: Callable[[float], Floats], psi: Floats, times: Floats) -> Floats:
    """|ψ|² on `LINE` by (time, place), normalised to a sum of 1. The times are equally spaced."""
    wave_numbers = 2 * np.pi * np.fft.fftfreq(len(LINE), LINE[1] - LINE[0])
    steps = int(np.ceil(times[1] / 1e-3))
    step, wave, densities = times[1] / steps, psi.astype(complex), []
    drift = np.exp(-0.5j * step * wave_numbers**2)
    for time in times:
        densities.append(np.abs(wave) ** 2 / np.sum(np.abs(wave) ** 2))
        for middle in time + step * (np.arange(steps) + 0.5):
            kick = np.exp(-0.5j * step * potential(middle))
            wave = kick * np.fft.ifft(drift * np.fft.fft(kick * wave))
    return np.array(densities)


def quartic_square(g: float, times: Floats, psi: Floats | None = None) -> Floats:
    """⟨x²⟩ in x²/2 + g x⁴, from this ψ or else the oscillator's ground state."""
    first = np.exp(-(LINE**2) / 2) if psi is None else psi
    return split_operator(lambda time: LINE**2 / 2 + g * LINE**4, first, times) @ LINE**2


# For each file: an observable, and its true value against time.
EXAMPLES: dict[str, tuple[str, Callable[[Floats], Floats]]] = {
    "quenched-oscillator": ("square", partial(breathing, 0.5, 0.5)),
    "driven-oscillator": ("mean_x", partial(swinging, 0.3, 0.5)),
    "calogero": ("square", partial(breathing, 95, 0.5)),
    "kohn-mode": ("mean_x", partial(swinging, 0.3, 0.5)),
    "quartic-quench": ("square", partial(quartic_square, 0.2)),
}
