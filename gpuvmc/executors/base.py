"""What every executor offers, and the storage that its kernels work on."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from gpuvmc.graph.interpreter import Array, dtype_of
from gpuvmc.graph.program import Program
from gpuvmc.graph.value import Kind


@dataclass
class Batch:
    """Walkers of any number of points, side by side. Every array is on the executor's device."""

    point: Array  # each walker's column in the table
    rows: dict[str, Array]
    counts: Array | None = None  # tallies, as (copies, points, bins); the copies add up

    @property
    def size(self) -> int:
        return int(self.point.size)


class Kernel(Protocol):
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

    def in_use(self) -> AbstractContextManager[None]:
        """All work on the device happens within this."""
        return nullcontext()


class Executor(ABC):
    kernel: str
    threads = 1

    def __init__(self, device: Device, precision: str) -> None:
        self.device = device
        self.precision = precision

    @abstractmethod
    def compile(self, program: Program) -> Kernel: ...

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
