"""What the pilot chains and the probes find out about each point before a run."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuvmc.arrays import Flags, Floats
from gpuvmc.systems.probes.chances import CHANCES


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
