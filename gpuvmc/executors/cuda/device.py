"""One GPU: its arrays, its memory, and how many walkers fill it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuvmc.errors import GpuvmcError, first_line
from gpuvmc.executors.base import Device
from gpuvmc.executors.cuda.installation import (
    INSTALL,
    cache_advice,
    is_about_the_cache,
    unusable,
)
from gpuvmc.executors.cuda.render import THREADS_PER_BLOCK, render_chunk_sums
from gpuvmc.graph.interpreter import Array

_WARP = 32
_OUT_OF_MEMORY = 2  # the same number in the runtime's and the driver's interface


class Gpu(Device):
    name = "GPU"
    backend = "cupy"
    tile = 2**22

    def __init__(self, cupy: Any, number: int) -> None:
        self.xp, self.number = cupy, number
        self._handle = cupy.cuda.Device(number)
        runtime = cupy.cuda.runtime
        properties = runtime.getDeviceProperties(number)
        self.architecture = 10 * int(properties["major"]) + int(properties["minor"])
        ratio = runtime.cudaDevAttrSingleToDoublePrecisionPerfRatio
        self.float64_slowdown = int(runtime.deviceGetAttribute(ratio, number))
        model = properties["name"].decode(errors="replace")
        self._properties, memory = properties, properties["totalGlobalMem"] / 2**30
        self.description = f"{model}, sm_{self.architecture}, {memory:.0f} GiB"
        self._sum_kernels: dict[str, Any] = {}

    def walkers_to_fill(self, registers: int, bytes_each: int) -> int:
        """As many as it runs at once, if they fit in a quarter of its memory."""
        own = self._properties
        each = resident_threads(
            registers, own["regsPerMultiprocessor"], own["maxThreadsPerMultiProcessor"]
        )
        return int(
            min(own["multiProcessorCount"] * each, own["totalGlobalMem"] // (4 * bytes_each))
        )

    def zeros(self, size: int, dtype: np.dtype[Any]) -> Array:
        return self.xp.zeros(size, dtype)

    def to_host(self, array: Array) -> NDArray[Any]:
        return np.asarray(self.xp.asnumpy(array))

    def chunk_sums(self, row: Array, bounds: Array, longest: int) -> NDArray[np.float64]:
        """Not by CuPy's `sum`, whose order of addition depends on the shape of the whole array."""
        chunks = bounds.size - 1
        if longest > _WARP:
            row = self._add_up(row, bounds, _WARP)
            bounds = self.xp.arange(0, (chunks + 1) * _WARP, _WARP, dtype=np.int64)
        return self.to_host(self._add_up(row, bounds, 1))

    def _add_up(self, row: Array, bounds: Array, lanes: int) -> Array:
        dtype, chunks = row.dtype.name, bounds.size - 1
        if dtype not in self._sum_kernels:
            self._sum_kernels[dtype] = self.xp.RawKernel(render_chunk_sums(dtype), "chunk_sums")
        sums = self.xp.zeros(chunks * lanes, np.float64)
        arguments = (np.int64(chunks), np.int32(lanes), bounds, row, sums)
        self.start(self._sum_kernels[dtype], sums.size, arguments)
        return sums

    def start(self, kernel: Any, threads: int, arguments: tuple[Any, ...]) -> None:
        if threads:  # CuPy would run an empty grid as one block
            kernel((-(-threads // THREADS_PER_BLOCK),), (THREADS_PER_BLOCK,), arguments)

    def free_memory(self) -> int:
        free, _ = self._handle.mem_info
        return int(free + self.xp.get_default_memory_pool().free_bytes())

    def wait(self) -> None:
        self._handle.synchronize()

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """The current device belongs to the thread, so each run selects its own.

        It stays selected: going back to GPU 0 would start a context there, or fail if it is taken.
        """
        cuda = self.xp.cuda
        try:
            self._handle.use()
            yield
        except (cuda.runtime.CUDARuntimeError, cuda.driver.CUDADriverError) as error:
            if error.status == _OUT_OF_MEMORY:
                raise MemoryError from None
            cause = f"GPU {self.number} failed ({first_line(error)})"
            raise GpuvmcError(f"{cause}; run gpuvmc doctor, or use --backend numpy") from None
        except (cuda.compiler.CompileException, cuda.nvrtc.NVRTCError) as error:
            cause = f"CuPy cannot compile for GPU {self.number} ({first_line(error)})"
            raise unusable(f"{cause}; {INSTALL}") from None
        except OSError as error:
            if is_about_the_cache(error):
                raise unusable(cache_advice(error)) from None
            raise


def resident_threads(registers_each: int, registers: int, threads: int) -> int:
    """How many a multiprocessor holds at once. It hands out registers in eights."""
    fitting = registers // (-(-max(1, registers_each) // 8) * 8)
    return min(fitting, threads) // THREADS_PER_BLOCK * THREADS_PER_BLOCK
