"""Host arrays: their types, and a median that is quick to import."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def middle(samples: Floats) -> Floats:
    """Along the last axis. NumPy's median imports its masked arrays, a twentieth of a small run."""
    return np.sort(samples, axis=-1)[..., samples.shape[-1] // 2]
