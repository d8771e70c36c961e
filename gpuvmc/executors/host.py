"""The machine's own memory and cores."""

import itertools
import os
import platform
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuvmc.executors import cgroups
from gpuvmc.executors.base import PADDING, Device

_CACHE_LINE = 64
_PAGE = 4096
_CACHED_ELEMENTS = 2**15


class Host(Device):
    name = "machine"
    backend = "numpy"
    xp = np
    tile = 8192  # long enough to hide NumPy's cost per call, and short enough to stay in cache

    def __init__(self) -> None:
        self.description = f"{platform.machine()} CPU"
        self._allocations = itertools.count()

    def zeros(self, size: int, dtype: np.dtype[Any]) -> NDArray[Any]:
        # Arrays start on different cache lines of a page, or they would all evict one another.
        wanted = next(self._allocations) * 5 * _CACHE_LINE % _PAGE
        memory = np.zeros((size + PADDING) * dtype.itemsize + _PAGE, np.uint8)
        start = (wanted - memory.ctypes.data) % _PAGE
        return memory[start : start + size * dtype.itemsize].view(dtype)

    def to_host(self, array: NDArray[Any]) -> NDArray[Any]:
        return array.copy()

    def chunk_sums(
        self, row: NDArray[Any], bounds: NDArray[Any], longest: int
    ) -> NDArray[np.float64]:
        if longest == 1 or not row.size:
            return row.astype(np.float64)
        # NumPy makes a float64 copy of what it is given, which had best stay in the cache.
        at_once = max(1, _CACHED_ELEMENTS // longest)
        slabs = (bounds[k : k + at_once + 1] for k in range(0, len(bounds) - 1, at_once))
        return np.concatenate(
            [np.add.reduceat(row[s[0] : s[-1]], s[:-1] - s[0], dtype=np.float64) for s in slabs]
        )

    def free_memory(self) -> int | None:
        limits = [int(kb) * 1024 for kb in _numbers("/proc/meminfo", r"MemAvailable: +(\d+)")]
        if (allowed := cgroups.memory_left()) is not None:
            limits.append(allowed)
        if "SC_PHYS_PAGES" in getattr(os, "sysconf_names", {}):
            limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        return min(limits, default=None)

    def wait(self) -> None:
        """NumPy queues nothing."""


def usable_cores() -> int:
    """The cores that this process may use, within its affinity mask and its cgroups' quotas."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(filter(None, [cores or 1, cgroups.core_quota()]))


def _numbers(path: str, pattern: str) -> tuple[str, ...]:
    try:
        found = re.search(pattern, Path(path).read_text())
    except OSError:
        return ()
    return found.groups() if found else ()
