"""Parameters that a search cannot be trusted with, because of what they do where ψ is zero."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gpuvmc.arrays import Flags
from gpuvmc.errors import InputError
from gpuvmc.systems.probes.cloud import Cloud
from gpuvmc.systems.probes.poles import Closeup
from gpuvmc.systems.probes.seams import find_seams


def refuse_what_misleads(cloud: Cloud, vary: Sequence[str], ended: Flags | None = None) -> None:
    """`ended` has the points that were searched, once the search is over."""
    for name, here, nudged in _closeups(cloud, vary):
        if (here.is_edge & ~nudged.is_edge).any():
            cause = f"{name} moves the edge where ψ becomes zero, and samples cannot see beyond it"
            raise InputError(f"{cause}; sweep it with gpuvmc run, or hold it with --vary", "vary")
        if ended is not None and ended.any():
            sets_power = here.is_zero & nudged.is_zero & (np.abs(nudged.power - here.power) > 1e-5)
            too_steep = (here.power < 1.55) & (np.abs(here.power - 1) > 1e-3)
            if (sets_power & too_steep)[ended].any(axis=1).all():
                raise InputError(
                    f"{name} sets the power with which ψ falls to zero, and the search ran into "
                    "powers below 3/2, where the local energy has infinite variance and misleads "
                    "it; hold the power at 1 or 2, and vary a smooth factor such as exp(-b*x^2)",
                    "vary",
                )


def _closeups(cloud: Cloud, vary: Sequence[str]) -> Iterator[tuple[str, Closeup, Closeup]]:
    """Each place where ψ is zero, as it is and with one parameter changed a little."""
    for seam in find_seams(cloud):
        here = Closeup(cloud, seam)
        for name in vary if (here.is_edge | here.is_zero).any() else ():
            value = cloud.values[name]
            nudged = {name: value + 1e-2 * np.where(value == 0, cloud.size, value)}
            yield name, here, Closeup(replace(cloud, values={**cloud.values, **nudged}), seam)
