"""The usual moves beside the others, by the time that each takes to an error bar."""

import statistics
from dataclasses import replace
from typing import Any

import numpy as np

import gpuvmc
from bench.programs import print_table
from gpuvmc.sampling.vmc import step_stage
from gpuvmc.sampling.walk import Walk
from gpuvmc.systems.grid import make_grid

# The values, and the walkers for 2,000 steps.
_CASES: dict[str, tuple[dict[str, float], int]] = {
    "oscillator": ({"alpha": 0.4}, 2**16),
    "hydrogen": ({"alpha": 1.2}, 2**15),
    "helium": ({"alpha": 0.15}, 2**15),
    "helium-hylleraas": ({"zeta": 1.8}, 2**15),
    "quantum-dot": ({"alpha": 0.4}, 2**15),
    "lithium": ({}, 2**12),
    "electron-dot": ({"alpha": 0.92}, 2**12),
    "trapped-bosons": ({"alpha": 0.5}, 2**10),
    "neon": ({}, 2**10),
}
_RIVALS: dict[str, dict[str, Any]] = {
    f"`{sampler}`, {share:.0%}": {"sampler": sampler, "target_acceptance": share}
    for sampler, shares in (("uniform", (0.35, 0.5, 0.65)), ("langevin", (0.55, 0.7, 0.85)))
    for share in shares
}


def _seconds_to_an_error(result: gpuvmc.Result) -> float:
    """Without the variance, which is the same for all moves and would only add noise."""
    return float(result.tau[0] / result.metadata["samples_per_second"])


def _gain_from_measuring_less(result: gpuvmc.Result, tau: float) -> float:
    """With E_L only at the best interval, if its correlation decays as one exponential."""
    settings, grid = result.metadata["settings"], make_grid(result.system, None, sweep=False)
    walk = Walk.of(grid, settings["sampler"], settings["moves"])
    moving = step_stage(replace(walk, measures=False)).operations / step_stage(walk).operations
    intervals = np.arange(1, 33)
    memory = ((tau - 1) / (tau + 1)) ** intervals
    times = (1 + memory) / (1 - memory) * (1 + (intervals - 1) * moving)
    return float(times[0] / times.min())


def samplers(rounds: int) -> None:
    rows = []
    for system, (values, walkers) in _CASES.items():
        sizes: dict[str, Any] = {"walkers": walkers, "steps": 2000, "densities": "none"}
        turns = [
            [gpuvmc.run(system, values, **sizes | own) for own in ({}, *_RIVALS.values())]
            for _ in range(rounds)
        ]
        times = np.array([list(map(_seconds_to_an_error, turn)) for turn in turns])
        usual, tau = turns[0][0], statistics.median(turn[0].tau[0] for turn in turns)
        rows.append(
            [
                f"`{system}`",
                f"`{usual.metadata['settings']['sampler']}`, {usual.acceptance[0]:.0%}",
                *(f"{own:.2f}" for own in np.median(times[:, 1:] / times[:, :1], axis=0)),
                f"{1 / _gain_from_measuring_less(usual, tau):.2f}",
            ]
        )
    header = ["system", "default", *_RIVALS, "E_L less often"]
    print_table("Time to an error bar, over that of the default, by acceptance", header, rows)
