"""What every executor offers, and the storage that its kernels work on."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from itertools import accumulate
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from gpuvmc.cache import hardware_identity
from gpuvmc.graph.interpreter import Array, dtype_of
from gpuvmc.graph.program import Program
from gpuvmc.graph.value import Kind, Value

PADDING = 64  # spare elements after a row, so that a kernel may finish with a whole vector
_ROW_ALIGNMENT = 16


class Batch:
    """Walkers of any number of points, side by side. Every array is on the executor's device.

    Their state is one buffer of reals and one of words, by (slot, walker). `rows` are views of it.
    """

    def __init__(self, executor: "Executor", size: int) -> None:
        self._executor, self.size = executor, size
        self.point = executor.device.zeros(size, executor.dtype(Kind.WORD))  # a column of the table
        self.counts: Array | None = None  # tallies, as (copies, points, bins); the copies add up
        # An odd multiple starts the rows on different cache lines, or they would evict one another.
        self.stride = (-(-(size + PADDING) // _ROW_ALIGNMENT) | 1) * _ROW_ALIGNMENT
        self.buffers: dict[Kind, Array] = {}
        self.slots: dict[Value, int] = {}
        self.rows: dict[str, Array] = {}

    def keep_rows(self, rows: Iterable[Value]) -> None:
        """Have just these rows. New ones start at zero."""
        wanted, earlier, device = list(dict.fromkeys(rows)), self.rows, self._executor.device
        self.slots, self.rows = {}, {}
        for kind in (Kind.REAL, Kind.WORD):
            own = [row for row in wanted if row.kind is kind]
            *starts, slots = accumulate((max(1, row.length) for row in own), initial=0)
            memory = device.zeros(max(1, slots) * self.stride, self._executor.dtype(kind))
            self.buffers[kind] = buffer = memory.reshape(-1, self.stride)
            for row, slot in zip(own, starts, strict=True):
                view = buffer[slice(slot, slot + row.length) if row.length else slot, : self.size]
                self.slots[row], self.rows[row.data] = slot, view
                if row.data in earlier:
                    view[...] = earlier.pop(row.data)


class Kernel(Protocol):
    registers: int = 0  # that a GPU gives each walker

    def launch(self, batch: Batch, table: Array, steps: range, periods: Mapping[str, int]) -> None:
        """Take these steps, and return when they are done.

        An extra stage named in `periods` runs whenever the steps taken so far are a multiple of
        its period. How steps are split over launches never changes a bit.
        """


class Device(ABC):
    """Where arrays live."""

    name: str  # for messages
    backend: str
    xp: Any
    description: str
    tile: int  # walkers that array operations had best take at a time

    @abstractmethod
    def zeros(self, size: int, dtype: np.dtype[Any]) -> Array:
        """A row that kernels may work on."""

    @abstractmethod
    def to_host(self, array: Array) -> NDArray[Any]: ...

    @abstractmethod
    def chunk_sums(self, row: Array, bounds: Array, longest: int) -> NDArray[np.float64]:
        """The sum of row[bounds[k]:bounds[k + 1]] for each k, on the host.

        The order of additions may depend on `longest`, the most that a chunk can hold, but on
        nothing else outside the chunk.
        """

    @abstractmethod
    def free_memory(self) -> int | None:
        """Bytes, if known."""

    @abstractmethod
    def wait(self) -> None:
        """Return when all queued work is done."""

    def walkers_to_fill(self, registers: int, bytes_each: int) -> int:
        """With fewer, part of it would be idle. A few dozen are enough for a CPU."""
        return 0

    def in_use(self) -> AbstractContextManager[None]:
        """All work on the device happens within this."""
        return nullcontext()


class Executor(ABC):
    kernel: str
    threads = 1
    libraries: Mapping[str, str] = {}  # versions, of those that it may not have imported

    def __init__(self, device: Device, precision: str) -> None:
        self.device = device
        self.precision = precision

    @abstractmethod
    def compile(self, program: Program) -> Kernel: ...

    @property
    def identity(self) -> bytes:
        """A digest of all that the bits of its results depend on."""
        device, cupy = self.device, getattr(self.device.xp, "__version__", "")
        own = (self.kernel, self.precision, device.backend, device.description, cupy)
        return hashlib.blake2b(repr((own, self.libraries, hardware_identity())).encode()).digest()

    def dtype(self, kind: Kind) -> np.dtype[Any]:
        return dtype_of(kind, self.precision)

    def upload(self, array: NDArray[Any], kind: Kind = Kind.REAL) -> Array:
        with np.errstate(over="ignore"):
            return self.device.xp.asarray(np.ascontiguousarray(array, self.dtype(kind)))


def countdowns(program: Program, steps: range, periods: Mapping[str, int]) -> list[int]:
    """For each extra stage, the steps until it is next due, then its period."""
    numbers = []
    for name in program.extras:
        period = periods.get(name)
        numbers += [period - steps.start % period, period] if period else [len(steps) + 1, 0]
    return numbers


def slots_in(batch: Batch, program: Program, periods: Mapping[str, int]) -> list[int]:
    """Where each of the program's rows starts. One that no running stage uses may be missing."""
    needed = set(program.rows_for(periods))
    return [batch.slots[row] if row in needed else 0 for row in program.rows]
