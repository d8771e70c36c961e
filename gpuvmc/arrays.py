"""Host arrays: their types, and stand-ins for parts of NumPy that are slow to import."""

import hashlib
import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def middle(samples: Floats) -> Floats:
    """Along the last axis. NumPy's median imports its masked arrays, a twentieth of a small run."""
    return np.sort(samples, axis=-1)[..., samples.shape[-1] // 2]


def scattered(*shape: int) -> Floats:
    """Numbers between -1 and 1 that have no pattern, and are the same every time."""
    bits = hashlib.shake_128().digest(8 * math.prod(shape))
    return np.asarray(np.frombuffer(bits, "<i8").reshape(shape) / 2.0**63)
