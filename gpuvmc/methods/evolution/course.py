"""How far a motion has come. With the walkers, it is all that a checkpoint must keep of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuvmc.arrays import Floats
from gpuvmc.dynamics.wave import Complexes
from gpuvmc.methods.evolution.frames import Frames
from gpuvmc.methods.evolution.trust import Trust

BIAS = 0.15  # what the integrator may add over the whole run, in error bars of a frame


@dataclass
class Course:
    """All that changes, besides the walkers."""

    state: Complexes  # by replica
    frames: Frames
    trust: Trust
    ending: NDArray[np.str_]  # by point: why it broke down, or ""
    ended: Floats  # and when
    sums: Floats  # of the frame that is being measured, by (row, replica)
    offsets: Floats  # of its own state's values from the mean one's, by (quantity, point, replica)
    step: float  # the next one to try
    time: float = 0
    frame: int = 0  # the next to be measured
    rounds: int = 0  # of the warm-up
    snapshots: int = 0  # in `sums`
    samples: int = 0  # snapshots of the last frame
    time_steps: int = 0
    crawl: int = 0


def by_point(values: NDArray[Any], replicas: int) -> NDArray[Any]:
    """The mean over each point's replicas, which lie together along the first axis."""
    return np.asarray(values.reshape(-1, replicas, *values.shape[1:]).mean(axis=1))
